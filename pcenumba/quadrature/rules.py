"""One-dimensional rules. Each kind is a ladder of ever finer rules for one variable."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pcenumba.arrays import Floats, as_count
from pcenumba.errors import unknown
from pcenumba.polynomials.families import Hermite, Legendre
from pcenumba.polynomials.variables import Variable, variable_for
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.tabular import Discrete
from pcenumba.quadrature.extensions import added_nodes, normal_moment, uniform_moment

RULES = ("gauss", "nested", "clenshaw-curtis", "leja")
_SAME_NODE = 1e-12  # in standardised units


@dataclass(frozen=True, eq=False)
class Rule:
    """n standardised `nodes`, and the (n, n) `transform` from values there to coefficients.

    The coefficients are those of the interpolating polynomial, so no degree is aliased to another.
    """

    nodes: Floats
    transform: Floats

    @property
    def weights(self) -> Floats:
        """The quadrature weights, which give the mean."""
        return self.transform[0]


class Ladder(ABC):
    """The distinct rules of one kind, numbered by `step`. Step 0 is a single node.

    Attributes
    ----------
    sizes, first_levels
        Each step's number of nodes, and the lowest level that uses it.
    last_level
        Where the ladder ends. It has no end if it reaches every value of a discrete law.
    """

    name: str
    nested = True

    def __init__(
        self,
        variable: Variable,
        sizes: Sequence[int],
        first_levels: Sequence[int] = (),
        last_level: int = 0,
    ) -> None:
        self.variable, self.family = variable, variable.family
        most = self.family.max_degree + 1
        self.sizes = [size for size in sizes if size < most] + [most] * (sizes[-1] >= most)
        self.first_levels = list(first_levels or range(len(self.sizes)))
        complete = isinstance(variable.law, Discrete) and self.sizes[-1] == most
        self.last_level = math.inf if complete else max(last_level, self.first_levels[-1])
        self._rules: dict[int, Rule] = {}

    @abstractmethod
    def _nodes(self, size: int) -> Floats:
        """The nodes of one rule. Those of a nested rule begin with those of the step below."""

    def step(self, level: int, what: str) -> int:
        """The step that serves `level`. `what` names the input for the refusal."""
        if level > self.last_level:
            other = "" if self.name == "Gauss" else ', or use rule="gauss"'
            raise ValueError(
                f"The {self.name} rule for {what} ends at level {self.last_level} "
                f"({self.sizes[-1]} nodes), so it has no level {level}. Lower the level{other}."
            )
        return int(np.searchsorted(self.first_levels, level, "right")) - 1

    def added(self, step: int) -> int:
        """The number of nodes that no lower step has."""
        return self.sizes[step] - (self.sizes[step - 1] if step else 0)

    def rule(self, step: int) -> Rule:
        """The rule of one step."""
        if step not in self._rules:
            nodes = self._nodes(self.sizes[step]) + 0.0  # −0.0 and 0.0 are one node
            self._rules[step] = Rule(nodes, self._transform(nodes))
        return self._rules[step]

    def _transform(self, nodes: Floats) -> Floats:
        values, scales = self._unit_values(nodes)
        return np.linalg.inv(values.T) * scales

    def _unit_values(self, nodes: Floats) -> tuple[Floats, Floats]:
        """The polynomials' values with each node's column scaled to length 1, and those scales."""
        values = self.family.values(nodes, len(nodes) - 1)
        scales = 1 / np.hypot.reduce(values, axis=0)
        return values * scales, scales


class Gauss(Ladder):
    """Level l has l + 1 nodes and is exact to degree 2l + 1 (Golub and Welsch 1969)."""

    name = "Gauss"
    nested = False

    def __init__(self, variable: Variable) -> None:
        super().__init__(variable, range(1, 257))

    def added(self, step: int) -> int:
        diagonal = self.family.recurrence(step)[0]
        has_centre = step > 0 and step % 2 == 0 and np.ptp(diagonal) < _SAME_NODE / 10
        return self.sizes[step] - int(has_centre)

    def _nodes(self, size: int) -> Floats:
        jacobi = self.family.jacobi_matrix(size)
        nodes, landmarks = np.linalg.eigvalsh(jacobi).astype(float), jacobi[0, :1]
        if not jacobi.diagonal().any():
            nodes = (nodes - nodes[::-1]) / 2
        if isinstance(self.variable.law, Discrete):
            landmarks = np.append(self.variable.standardize(self.variable.law.values), landmarks)
        # A node that several rules share must be the same number in each.
        for row, column in np.argwhere(np.abs(nodes[:, None] - landmarks) < _SAME_NODE)[::-1]:
            nodes[row] = landmarks[column]
        return nodes

    def _transform(self, nodes: Floats) -> Floats:
        # The recurrence keeps tiny weights accurate, but drifts at a node where the law has a gap.
        vectors, _ = self._unit_values(nodes)
        if not np.abs(vectors @ vectors.T - np.eye(len(nodes))).max() < 1e-11:
            vectors = np.linalg.eigh(self.family.jacobi_matrix(len(nodes)))[1]
        return vectors * vectors[0]


class ClenshawCurtis(Ladder):
    """Level l > 0 has the 2ˡ + 1 extrema of a Chebyshev polynomial, both bounds among them."""

    name = "Clenshaw-Curtis"

    def __init__(self, variable: Variable) -> None:
        law = variable.law
        if variable.kind == "hermite" or isinstance(law, Discrete) or np.isinf(law.support).any():
            raise ValueError(
                f"Clenshaw-Curtis needs a continuous law with two bounds and no Hermite variable, "
                f'which {law!r} is not. Give this input rule="nested" or "gauss".'
            )
        super().__init__(variable, [1] + [2**level + 1 for level in range(1, 12)])

    def _nodes(self, size: int) -> Floats:
        turns = [0.0, -1.0, 1.0]
        while len(turns) < size:
            gaps = len(turns) - 1
            turns += [k / gaps for k in range(1 - gaps, gaps, 2)]
        nodes = np.array([math.sin(turn * math.pi / 2) for turn in turns[:size]])
        if isinstance(self.family, Legendre):
            return nodes
        low, high = self.variable.standardize(np.array(self.variable.law.support))
        return (low + high) / 2 + nodes * (high - low) / 2


class KronrodPatterson(Ladder):
    """For a uniform variable. Level l has the smallest rule that is exact to degree 2l + 1."""

    name = "Kronrod-Patterson"

    def __init__(self, variable: Variable) -> None:
        super().__init__(variable, [1, 3, 7, 15, 31, 63], [0, 1, 3, 6, 12, 24], last_level=47)

    def _nodes(self, size: int) -> Floats:
        pairs = tuple(2**k for k in range(size.bit_length() - 1))
        added = [added_nodes(uniform_moment, pairs[: k + 1]) for k in range(len(pairs))]
        return _centre_and_pairs([node for nodes in added for node in nodes])


class GenzKeister(Ladder):
    """For a normal variable. Level l is exact to degree 2l + 1 (Heiss and Winschel 2008).

    The optimal extensions have 3, 9, 19 and 35 nodes. The steps between hold back a pair or two.
    """

    name = "Genz-Keister"
    _PAIRS = (1, 3, 5, 8)
    _ORDERS = ((0,), (0, 2, 1), (0, 1, 3, 4, 2), (0, 1, 2, 5, 6, 7, 4, 3))

    def __init__(self, variable: Variable) -> None:
        sizes, first_levels = [1, 3, 7, 9, 17, 19, 31, 33, 35], [0, 1, 3, 4, 8, 9, 15, 16, 17]
        super().__init__(variable, sizes, first_levels, last_level=25)

    def _nodes(self, size: int) -> Floats:
        positive: list[float] = []
        for k, order in enumerate(self._ORDERS):
            if 2 * len(positive) + 1 < size:
                positive += [added_nodes(normal_moment, self._PAIRS[: k + 1])[i] for i in order]
        return _centre_and_pairs(positive)[:size]


class Leja(Ladder):
    """For any law. Level l has 2l + 1 nodes and is exact to degree 2l.

    Each node is where the polynomial that vanishes at the earlier ones is largest, weighted by
    the square root of the probability (Narayan and Jakeman 2014).
    """

    name = "Leja"

    def __init__(self, variable: Variable) -> None:
        super().__init__(variable, range(1, 130, 2))

    @cached_property
    def _start(self) -> tuple[float, Floats, Floats]:
        """The first node, the candidates for the others, and the logarithms of their weights."""
        variable, law = self.variable, self.variable.law
        if isinstance(law, Discrete):
            candidates = variable.standardize(law.values)
            nearest = candidates[np.argmin(np.abs(law.values - law.mean))]
            return nearest, candidates, np.log(law.probabilities) / 2
        # Towards a bound, quantiles past a score of 9 gain nothing and are slow to compute.
        low, high = (law.reach if math.isinf(end) else min(law.reach, 9) for end in law.support)
        scores = np.arange(-low, high, 1 / 256)
        candidates = variable.from_normal(scores)
        finite = np.isfinite(candidates)
        return self.family.recurrence(0)[0][0], candidates[finite], -(scores[finite] ** 2) / 4

    def _nodes(self, size: int) -> Floats:
        first, candidates, merit = self._start
        nodes = [first]
        while len(nodes) < size:
            with np.errstate(divide="ignore"):
                merit = merit + np.log(np.abs(candidates - nodes[-1]))
            nodes.append(candidates[np.argmax(merit.round(9))])  # round-off must not break ties
        return np.array(nodes)


def _centre_and_pairs(positive: Sequence[float]) -> Floats:
    return np.append(0.0, np.outer(positive, [-1, 1]))


def ladder_for(variable: Variable, rule: str) -> Ladder:
    """The ladder that the name `rule` means for this variable."""
    if rule not in RULES:
        raise unknown("rule", rule, RULES)
    if rule == "gauss":
        return Gauss(variable)
    if rule == "clenshaw-curtis":
        return ClenshawCurtis(variable)
    if rule == "nested" and isinstance(variable.family, Legendre):
        return KronrodPatterson(variable)
    if rule == "nested" and isinstance(variable.family, Hermite):
        return GenzKeister(variable)
    return Leja(variable)


def physical_nodes(variable: Variable, nodes: Floats) -> Floats:
    """The input's values at standardised nodes. A discrete law's values come out exactly."""
    x = variable.physical(nodes)
    if isinstance(variable.law, Discrete):
        values = variable.law.values
        rows, columns = np.nonzero(nodes[:, None] == variable.standardize(values))
        x[rows] = values[columns]
    if not np.isfinite(x).all():
        raise ValueError(f"A node lies too far in the tail of {variable.law!r}. Lower the level.")
    return x


def quadrature_rule(
    law: Any, level: int, rule: str = "gauss", *, variable: str = "own"
) -> tuple[Floats, Floats]:
    """Rising nodes (n,) and their weights (n,), which sum to 1, for one law.

    Parameters
    ----------
    law
        A marginal or a SciPy distribution.
    level
        0 is one node. A Gauss rule has `level` + 1.
    rule : {"gauss", "nested", "clenshaw-curtis", "leja"}
    variable : {"own", "auto", "hermite", "legendre"}
        The rule is exact for polynomials in this variable.
    """
    standard = variable_for(Inputs({"law": law}).random["law"], variable)
    ladder = ladder_for(standard, rule)
    found = ladder.rule(ladder.step(as_count(level, "level", 0), repr(standard.law)))
    order = np.argsort(found.nodes)
    return physical_nodes(standard, found.nodes[order]), found.weights[order]
