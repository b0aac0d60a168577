"""Tensor, Smolyak and anisotropic Smolyak grids."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pcenumba.arrays import Floats, as_count, as_floats, check_size
from pcenumba.display import Table, Tabular
from pcenumba.errors import unknown
from pcenumba.polynomials.basis import Basis, Variables
from pcenumba.polynomials.families import Hermite, Legendre
from pcenumba.polynomials.index_sets import MAX_ENTRIES, MAX_TERMS, Indices
from pcenumba.probability.inputs import Inputs
from pcenumba.quadrature.lattice import combination_factors, count_within, list_within
from pcenumba.quadrature.rules import Ladder, ladder_for, physical_nodes
from pcenumba.quadrature.tensors import Numbering, Tensors

MAX_NODES = 10_000_000
_REMEDY = "Lower the level, give minor inputs larger weights, or use pce.learn_on_grid."

Rules = str | Mapping[str, str]
PerInput = Mapping[str, float] | Sequence[float] | Floats


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Tabular):
    """Runs to make, and weights such that `weights @ model(x)` is the mean.

    Attributes
    ----------
    x : (n, M) array
        Each distinct node once.
    weights : (n,) array
        They sum to 1. Some are negative in a sparse grid.
    points : (n, d) array
        The nodes in standardised variables.
    indices : (P, d) array
        The polynomial terms that `project` recovers exactly.
    """

    basis: Basis
    ladders: Sequence[Ladder]
    tensors: Tensors
    nodes: Numbering
    kind: str

    def __len__(self) -> int:
        return len(self.nodes.weights)

    @property
    def inputs(self) -> Inputs:
        """The inputs that it covers."""
        return self.basis.inputs

    @property
    def weights(self) -> Floats:
        if not self.basis.orthonormal:
            raise ValueError(
                "No weights give the mean of dependent inputs that include a discrete one. "
                "Use pce.project(grid, y).mean."
            )
        return _read_only(self.nodes.weights)

    @cached_property
    def points(self) -> Floats:
        tensors, axes = self.tensors, np.arange(self.basis.dimension)
        return _read_only(tensors.spread(self.nodes, tensors.slot_nodes, tensors.centre, axes))

    @cached_property
    def x(self) -> Floats:
        if self.basis.coupling is not None:
            return self.basis.physical(self.points)
        tensors, centre = self.tensors, np.empty((self.basis.dimension, 1))
        values = np.empty(len(tensors.slot_nodes))
        for axis, variable in enumerate(self.basis.variables):
            own = tensors.slot_axes == axis
            found = physical_nodes(
                variable, np.append(tensors.centre[axis], tensors.slot_nodes[own])
            )
            centre[axis], values[own] = found[0], found[1:]
        base = self.inputs.with_fixed(centre)[0]
        return tensors.spread(self.nodes, values, base, self.inputs.random_columns)

    @cached_property
    def terms(self) -> Numbering:
        """Where each tensor's coefficients go. There are never more terms than nodes."""
        return self.tensors.number_terms(len(self))

    @cached_property
    def indices(self) -> Indices:
        tensors, axes = self.tensors, np.arange(self.basis.dimension)
        constant = np.zeros(len(axes), np.int16)
        return _read_only(tensors.spread(self.terms, tensors.slot_degrees, constant, axes))

    def table(self) -> Table:
        degrees = np.zeros(self.basis.dimension, int)
        np.maximum.at(degrees, self.tensors.slot_axes, self.tensors.slot_degrees)
        columns = self.inputs.random, [ladder.name for ladder in self.ladders], degrees.tolist()
        rows = list(zip(*columns, strict=True))
        return Table(f"{self.kind} of {len(self)} nodes", ["input", "rule", "degree"], rows)


def sparse_grid(
    inputs: Inputs,
    level: int,
    rule: Rules = "gauss",
    *,
    weights: PerInput | None = None,
    variables: Variables = "auto",
) -> Grid:
    """Smolyak's grid: the tensor rules whose levels l satisfy Σ weights[j] l[j] ≤ `level`.

    Parameters
    ----------
    level
        0 is one node. Without `weights`, the grid resolves every term of this total degree.
    rule : {"gauss", "nested", "clenshaw-curtis", "leja"}, or a dict by name
        If no input has "gauss", each level's rows begin with those of the level below.
    weights
        By name, or one for each random input. A larger weight gives an input fewer levels.
    variables
        As in `Basis`.
    """
    plan = _Smolyak(Basis(inputs, variables), level, rule, weights)
    if plan.nested or not plan.listable:
        _check_nodes(plan.most_nodes, inputs)
    tensors, most = plan.tensors()
    return _built(plan.basis, plan.ladders, tensors, most, f"Sparse grid, level {plan.level},")


def tensor_grid(
    inputs: Inputs, level: int | PerInput, rule: Rules = "gauss", *, variables: Variables = "auto"
) -> Grid:
    """The full product of 1-D rules. `level` is one number, or one for each random input."""
    basis = Basis(inputs, variables)
    ladders = ladders_for(basis, rule)
    steps, size = _tensor_steps(inputs, ladders, level)
    _check_nodes(size, inputs)
    tensors = Tensors(ladders, np.array([steps], np.int16), np.ones(1))
    return _built(basis, ladders, tensors, size, "Tensor grid")


def grid_size(
    inputs: Inputs,
    level: Any,
    rule: Rules = "gauss",
    *,
    weights: PerInput | None = None,
    variables: Variables = "auto",
    tensor: bool = False,
) -> int:
    """The number of nodes in `sparse_grid` or, if `tensor`, in `tensor_grid`, without building it.

    For a Gauss grid that is too large to build, the number can be an upper bound.
    """
    basis = Basis(inputs, variables)
    if tensor:
        if weights is not None:
            raise ValueError("A tensor grid takes a level for each input, not weights.")
        return _tensor_steps(inputs, ladders_for(basis, rule), level)[1]
    plan = _Smolyak(basis, level, rule, weights)
    if plan.nested or not plan.listable:
        return plan.most_nodes
    tensors, most = plan.tensors()
    return most if most > MAX_NODES else len(tensors.number_nodes(most).weights)


def ladders_for(basis: Basis, rule: Rules) -> list[Ladder]:
    """A ladder for each random input. Inputs with the same standardised law share one."""
    names = basis.inputs.random
    rules = (
        [rule] * len(names) if isinstance(rule, str) else _each(basis.inputs, rule, "rule", "gauss")
    )
    ladders: list[Ladder] = []
    shared: dict[object, Ladder] = {}
    for name, variable, kind in zip(names, basis.variables, rules, strict=True):
        try:
            ladder = ladder_for(variable, kind)
        except ValueError as cause:
            raise ValueError(f"Input {name!r}: {cause}") from None
        standard = isinstance(variable.family, Hermite | Legendre) and ladder.name != "Leja"
        ladders.append(
            shared.setdefault((kind, type(variable.family) if standard else name), ladder)
        )
    return ladders


class _Smolyak:
    """What is known about a sparse grid before any of it is allocated."""

    def __init__(self, basis: Basis, level: int, rule: Rules, weights: PerInput | None) -> None:
        self.basis, self.level = basis, as_count(level, "level", 0)
        self.ladders = ladders_for(basis, rule)
        self.nested = all(ladder.nested for ladder in self.ladders)
        scales = as_floats(
            _each(basis.inputs, {} if weights is None else weights, "weights", 1), "weights"
        )
        if scales.ndim != 1 or not (np.isfinite(scales) & (scales > 0)).all():
            raise ValueError(f"weights must be positive finite numbers, not {weights}.")
        self.costs, added = [], []
        for name, ladder, scale in zip(basis.inputs.random, self.ladders, scales, strict=True):
            count = ladder.step(math.floor(self.level / scale + 1e-9), f"input {name!r}") + 1
            self.costs.append(scale * np.array(ladder.first_levels[:count]))
            added.append([ladder.added(step) for step in range(count)])
        self.most_nodes = count_within(self.costs, added, self.level)
        self.n_tensors = count_within(self.costs, [[1] * len(a) for a in added], self.level)
        self.listable = self.n_tensors <= min(MAX_TERMS, MAX_ENTRIES // basis.dimension)

    def tensors(self) -> tuple[Tensors, int]:
        """The tensor rules, and a bound on their distinct nodes."""
        if not self.listable:
            raise ValueError(f"This grid combines {self.n_tensors:,} tensor rules. {_REMEDY}")
        steps = list_within(self.costs, self.level, self.n_tensors)
        factors = combination_factors(steps)
        # Nested rules that cancel add no nodes; they are kept for the order that they give.
        kept = (factors != 0) | self.nested
        tensors = Tensors(self.ladders, steps[kept], factors[kept])
        return tensors, min(self.most_nodes, int(tensors.sizes.sum(dtype=float)))


def _tensor_steps(inputs: Inputs, ladders: list[Ladder], level: Any) -> tuple[list[int], int]:
    """Each input's step, and the number of nodes."""
    levels = (
        _each(inputs, level, "level", None) if hasattr(level, "__len__") else [level] * len(ladders)
    )
    steps = [
        ladder.step(as_count(own, f"The level of input {name!r}", 0), f"input {name!r}")
        for name, ladder, own in zip(inputs.random, ladders, levels, strict=True)
    ]
    return steps, math.prod(ladder.sizes[k] for ladder, k in zip(ladders, steps, strict=True))


def _each(inputs: Inputs, given: Any, what: str, default: Any) -> list[Any]:
    """One value for each random input, from a dict by name or a list."""
    if isinstance(given, Mapping):
        for name in given.keys() - inputs.random.keys():
            raise unknown("random input", name, inputs.random)
        return [given.get(name, default) for name in inputs.random]
    if not hasattr(given, "__len__") or len(given) != inputs.dimension:
        raise ValueError(
            f"{what} must be a dict by name, or have one entry for each of the "
            f"{inputs.dimension} random inputs, not {given!r}."
        )
    return list(given)


def _check_nodes(count: int, inputs: Inputs) -> None:
    if count > MAX_NODES:
        raise ValueError(
            f"This grid has up to {count:,} nodes; the limit is {MAX_NODES:,}. {_REMEDY}"
        )
    check_size(count * len(inputs), "This grid", _REMEDY)


def _built(basis: Basis, ladders: list[Ladder], tensors: Tensors, most: int, kind: str) -> Grid:
    _check_nodes(most, basis.inputs)
    check_size(int(tensors.sizes.sum()), "The grid's tensor rules", _REMEDY)
    return Grid(basis, ladders, tensors, tensors.number_nodes(most), kind)


def _read_only(array: Any) -> Any:
    array.flags.writeable = False
    return array
