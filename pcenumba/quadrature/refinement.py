"""A sparse grid that grows where the model varies (after Gerstner and Griebel 2003).

The grid is a set of blocks. A block is one tensor rule, and its surplus is what that rule adds
to the expansion from all the coarser ones.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import Indices, merge_terms
from pcenumba.quadrature.projection import variation
from pcenumba.quadrature.rules import Ladder, physical_nodes
from pcenumba.quadrature.truncation import decay, ratio

Block = tuple[tuple[int, int], ...]
"""(axis, step) for each axis above step 0, by rising axis."""
Node = tuple[tuple[int, float], ...]
"""(axis, standardised value) for each axis off the centre."""

_BATCH_RANGE = 4  # a batch takes the blocks that promise at least a quarter of the best's gain
_BLIND = 10  # checks this much worse than the surpluses foretold show that these miss something


class Refinement:
    """The state of an adaptive grid.

    Parameters
    ----------
    evaluate
        From rows of inputs (n, M) to finite outputs (n, Q).
    checks : (n, M) array
        Random rows that stay out of the grid. They expose a model that only looks simple on it,
        such as one where an input has no effect while the others are at their centres.

    Attributes
    ----------
    indices, coefficients : (P, d) and (P, Q) arrays
    error : (Q,) array
    """

    def __init__(
        self,
        basis: Basis,
        ladders: Sequence[Ladder],
        evaluate: Callable[[Floats], Floats],
        checks: Floats,
    ) -> None:
        self.basis, self.ladders, self._evaluate = basis, ladders, evaluate
        self._checks, self._check_points = checks, basis.standardize(checks)
        self._centre = [float(ladder.rule(0).nodes[0]) for ladder in ladders]
        self._values: dict[Node, Floats] = {}
        self._interpolants: dict[Block, Floats] = {}
        self._surpluses: dict[Block, Floats] = {}  # their norms, (Q,)
        self._promises: dict[Block, Floats] = {}  # the norms expected one step on
        self._candidates: dict[Block, Floats] = {}  # with the norm expected of each

    @property
    def n_runs(self) -> int:
        """The rows evaluated so far, checks included."""
        return len(self._values) + len(self._checks)

    def grow(self, target: float, max_runs: int) -> Iterator[None]:
        """Add batches until the error or the budget is reached, yielding after each.

        The budget only cuts the last batch short, so a larger one passes through the same runs.
        """
        batch: list[Block] = [(), *(((axis, 1),) for axis in range(len(self.ladders)))]
        fitting, nodes = self._affordable(batch, max_runs)
        if fitting != batch:
            needed = self.n_runs + len({node for block in batch for node in self._nodes(block)})
            raise ValueError(
                f"max_runs must be at least {needed} for a grid in {len(self.ladders)} inputs, "
                f"not {max_runs}. With fewer runs, use pce.learn."
            )
        while fitting:
            self._run(nodes)
            self._add(fitting)
            self._estimate()
            yield
            if self.error.max() <= target or fitting != batch:
                return
            batch = self._next_batch()
            fitting, nodes = self._affordable(batch, max_runs)

    def _nodes(self, block: Block) -> list[Node]:
        lines = [[(a, x) for x in self.ladders[a].rule(step).nodes.tolist()] for a, step in block]
        return [
            tuple((axis, x) for axis, x in node if x != self._centre[axis])
            for node in itertools.product(*lines)
        ]

    def _cost(self, block: Block) -> int:
        return math.prod(self.ladders[axis].added(step) for axis, step in block)

    def _affordable(self, batch: list[Block], max_runs: int) -> tuple[list[Block], list[Node]]:
        """The blocks of `batch` that the budget allows, and their new nodes."""
        fitting: list[Block] = []
        nodes: dict[Node, None] = {}
        for block in batch:
            new = [n for n in self._nodes(block) if n not in self._values and n not in nodes]
            if self.n_runs + len(nodes) + len(new) <= max_runs:
                fitting.append(block)
                nodes.update(dict.fromkeys(new))
        return fitting, list(nodes)

    def _run(self, nodes: list[Node]) -> None:
        basis, points = self.basis, np.tile(self._centre, (len(nodes), 1))
        for point, node in zip(points, nodes, strict=True):
            for axis, value in node:
                point[axis] = value
        if basis.coupling is None:
            x = basis.inputs.with_fixed(list(map(physical_nodes, basis.variables, points.T)))
        else:
            x = basis.physical(points)
        if self._values:
            y = self._evaluate(x) if nodes else np.empty(0)
        else:
            y, self._check_y = np.split(self._evaluate(np.vstack([x, self._checks])), [len(x)])
            self.indices: Indices = np.zeros((1, basis.dimension), np.int16)
            self.coefficients = y[:1].copy()
        self._values.update(zip(nodes, y, strict=True))

    def _add(self, blocks: list[Block]) -> None:
        indices, coefficients = [self.indices], [self.coefficients]
        for block in blocks:
            surplus = self._surplus(block)
            shape = surplus.shape[:-1]
            indices.append(np.zeros((math.prod(shape), self.basis.dimension), np.int16))
            indices[-1][:, [axis for axis, _ in block]] = list(np.ndindex(shape))
            coefficients.append(surplus.reshape(-1, surplus.shape[-1]))
            norm = self._surpluses[block] = np.hypot.reduce(coefficients[-1], axis=0, initial=0.0)
            before = np.min([self._surpluses[parent] for parent in _parents(block)] or [norm], 0)
            self._promises[block] = norm * decay(norm, before)
            self._candidates.pop(block, None)
        self.indices, self.coefficients = merge_terms(np.vstack(indices), np.vstack(coefficients))

        for block in blocks:
            for axis, ladder in enumerate(self.ladders):
                if (step := dict(block).get(axis, 0) + 1) == len(ladder.sizes):
                    continue
                child = tuple(sorted((dict(block) | {axis: step}).items()))
                known = all(parent in self._surpluses for parent in _parents(child))
                if known and child not in self._surpluses:
                    self._candidates[child] = np.min(
                        [self._promises[p] for p in _parents(child)], 0
                    )

    def _surplus(self, block: Block) -> Floats:
        """The block's interpolant less what the coarser ones hold, (degrees + 1 ..., Q)."""
        rules = [self.ladders[axis].rule(step) for axis, step in block]
        y = variation(np.array([self._values[n] for n in self._nodes(block)]), self._values[()])
        interpolant = y.reshape(*(len(rule.nodes) for rule in rules), -1)
        for k, rule in enumerate(rules):
            interpolant = np.moveaxis(np.tensordot(rule.transform, interpolant, (1, k)), 0, k)
        self._interpolants[block] = interpolant
        surplus = np.zeros_like(interpolant)
        for drops in itertools.product((0, 1), repeat=len(block)):
            steps = [(axis, step - drop) for (axis, step), drop in zip(block, drops, strict=True)]
            corner = tuple(slice(self.ladders[a].sizes[step]) if step else 0 for a, step in steps)
            coarser = self._interpolants[tuple(pair for pair in steps if pair[1])]
            surplus[corner] += (-1) ** sum(drops) * coarser
        return surplus

    def _estimate(self) -> None:
        check_y = variation(self._check_y, self._values[()])
        predicted = self.basis.terms(self.indices).combine(self._check_points, self.coefficients)
        misfit = check_y - variation(predicted, self._values[()])
        std = np.hypot.reduce(self.coefficients[1:], axis=0)
        self._scale = np.maximum(std, np.hypot.reduce(check_y, axis=0) / len(check_y))
        self._checked = np.mean(ratio(misfit, self._scale) ** 2, axis=0)
        expected = np.reshape(list(self._candidates.values()), (-1, len(std)))
        self._expected = ratio(expected, self._scale) ** 2
        # One block's promise limits many candidates, but is counted once.
        ranked = np.sort(self._expected, axis=0)
        self._foretold = np.sum(ranked * (np.diff(ranked, axis=0, prepend=0) > 0), axis=0)
        # Both fall short: aliasing adds to the terms left out, and few checks miss the tails.
        self.error = 2 * np.maximum(self._foretold, self._checked)

    def _next_batch(self) -> list[Block]:
        blocks = list(self._candidates)
        if not blocks:
            return []
        costs = np.array([self._cost(block) for block in blocks])
        gains = self._expected.max(axis=1) / costs
        order = np.argsort(-gains.astype(np.float32), kind="stable")  # round-off breaks no tie
        chosen = []
        if self._foretold.max() > 1e-3 * self.error.max():
            chosen = order[gains[order] >= gains.max() / _BATCH_RANGE].tolist()
        if self._checked.max() > _BLIND * self._foretold.max():
            chosen += self._coarsest(blocks, costs)
        return [blocks[k] for k in dict.fromkeys(chosen)]

    def _coarsest(self, blocks: list[Block], costs: Floats) -> list[int]:
        """Low blocks for a quarter more runs, whatever they promise; first those by large ones."""

        def rank(k: int) -> tuple[int, float]:
            beside = np.max([self._surpluses[parent] for parent in _parents(blocks[k])], axis=0)
            return sum(step for _, step in blocks[k]), -round(ratio(beside, self._scale).max(), 9)

        order = sorted(range(len(blocks)), key=rank)
        return order[: np.searchsorted(np.cumsum(costs[order]), self.n_runs / 4) + 1]


def _parents(block: Block) -> Iterator[Block]:
    """The blocks one step lower along one axis."""
    for k, (axis, step) in enumerate(block):
        yield block[:k] + (((axis, step - 1),) if step > 1 else ()) + block[k + 1 :]
