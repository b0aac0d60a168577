"""Cholesky solution of many systems that share one narrow band."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from _pcejit import helper, kernel
from fem.checks import Floats, Integers, check_numbers


class Band:
    """An order of the unknowns, and the place of each entry in a band of varying width.

    Parameters
    ----------
    pattern : (n, n) CSR array
        The non-zero entries, which `scatter @ coefficients` lists in the same order.
    scatter : (n_entries, n_terms) CSR array
    orders : iterable of (n,) permutations
        Tried beside reverse Cuthill-McKee; the one that needs the least work is kept.
    """

    def __init__(
        self, pattern: sparse.csr_array, scatter: sparse.csr_array, orders: Iterable[Integers]
    ) -> None:
        candidates = [reverse_cuthill_mckee(pattern, symmetric_mode=True), *orders]
        self._order = min(candidates, key=lambda order: np.square(_widths(pattern, order)).sum())
        self._order = self._order.astype(np.int64)
        self.widths = _widths(pattern, self._order)
        self._starts = np.concatenate([[0], np.cumsum(self.widths + 1)])
        rank = np.argsort(self._order)
        rows, columns = np.repeat(rank, np.diff(pattern.indptr)), rank[pattern.indices]
        lower = np.flatnonzero(columns <= rows)
        slots = (self._starts[rows + 1] - 1 - (rows - columns))[lower]
        shares = scatter[lower].tocoo()
        self._shares = (
            slots[shares.row].astype(np.uint64),
            shares.col.astype(np.uint64),
            shares.data,
        )

    def solve(self, coefficients: Floats, loads: Floats) -> Floats:
        """Solve (n_samples, n) systems. One that is not positive definite gives NaN."""
        check_numbers(int(self._starts[-1]), "The band", 'Use solver="sparse".')
        ordered = np.ascontiguousarray(loads[:, self._order])
        _solve_all(coefficients, *self._shares, self._starts, np.empty(self._starts[-1]), ordered)
        solutions = np.empty_like(ordered)
        solutions[:, self._order] = ordered
        return solutions


def _widths(pattern: sparse.csr_array, order: Integers) -> Integers:
    """How far each reordered row reaches to the left of the diagonal."""
    rank = np.argsort(order)
    return (rank - np.minimum.reduceat(rank[pattern.indices], pattern.indptr[:-1]))[order]


@kernel
def _solve_all(
    coefficients: Floats,
    slots: Integers,
    terms: Integers,
    shares: Floats,
    starts: Integers,
    band: Floats,
    loads: Floats,
) -> None:
    """Overwrite each row of `loads` with its solution."""
    for sample in range(len(loads)):
        for k in range(len(band)):
            band[k] = 0.0
        for k in range(len(slots)):
            band[slots[k]] += shares[k] * coefficients[sample, terms[k]]
        if _factor(band, starts):
            _substitute(band, starts, loads[sample])
        else:
            for k in range(loads.shape[1]):
                loads[sample, k] = np.nan


@helper
def _factor(band: Floats, starts: Integers) -> bool:
    """Cholesky factor in place, row by row. The diagonal keeps its reciprocal."""
    for row in range(len(starts) - 1):
        first, width = starts[row], starts[row + 1] - starts[row] - 1
        for k in range(width):
            column = row - width + k
            diagonal = starts[column + 1] - 1
            overlap = min(k, diagonal - starts[column])
            known = _dot(band, first + k - overlap, band, diagonal - overlap, overlap)
            band[first + k] = (band[first + k] - known) * band[diagonal]
        pivot = band[first + width] - _dot(band, first, band, first, width)
        if not 0.0 < pivot < np.inf:
            return False
        band[first + width] = 1.0 / np.sqrt(pivot)
    return True


@helper
def _substitute(band: Floats, starts: Integers, u: Floats) -> None:
    for row in range(len(u)):
        first, width = starts[row], starts[row + 1] - starts[row] - 1
        u[row] = (u[row] - _dot(band, first, u, row - width, width)) * band[first + width]
    for row in range(len(u) - 1, -1, -1):
        first, width = starts[row], starts[row + 1] - starts[row] - 1
        value = u[row] = u[row] * band[first + width]
        for k in range(width):
            u[np.uint64(row - width + k)] -= band[np.uint64(first + k)] * value


@helper
def _dot(a: Floats, a_start: int, b: Floats, b_start: int, count: int) -> float:
    total = 0.0
    for k in range(count):  # unsigned indices need no test for wrapping, so the loop vectorises
        total += a[np.uint64(a_start + k)] * b[np.uint64(b_start + k)]
    return total
