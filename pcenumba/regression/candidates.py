"""The terms that a sparse solver chooses from, laid out for fast correlation."""

from itertools import pairwise
from typing import Any

import numpy as np

from _pcejit import in_threads, kernel, thread_count
from pcenumba.arrays import Floats, Integers, check_size
from pcenumba.polynomials.terms import Terms, multiply_rows

_LANES = 32  # rows are padded to whole vector registers
_THREADED_FROM = 2**21  # numbers; a smaller pass is over before a thread has started
_CONSTANT = 1e-9


class Candidates:
    """P terms at n points. Term 0 is the constant.

    A path reads all of them at every step, so memory traffic sets its speed: `rows` holds them
    centred, of unit length and in single precision. That only ranks them. A chosen term is
    computed afresh in double precision.

    Attributes
    ----------
    norms : (P,) array
        The length of each centred term; 0 for one that does not vary over the points.
    """

    def __init__(self, terms: Terms, points: Floats) -> None:
        self.n, self._terms = len(points), terms
        width = -(-self.n // _LANES) * _LANES
        check_size(len(terms) * width // 2, "The matrix of terms", "Lower the degree or q.")
        self._table = terms.table(points)
        self.rows = np.empty((len(terms), width), np.float32)
        self.norms = np.empty(len(terms))
        self.all = np.arange(len(terms))
        self._pair = np.zeros((2, width), np.float32)
        count = thread_count() if self.rows.size > _THREADED_FROM else 1
        ends = [len(terms) * share // count for share in range(count + 1)]
        layout = self._table, terms.starts, terms.factors
        in_threads(lambda share: _fill_rows(*layout, *share, self.rows, self.norms), pairwise(ends))

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, term: int) -> Floats:
        """One term at the points, (n,), neither centred nor scaled."""
        begin, end = self._terms.starts[term : term + 2]
        return self._table[self._terms.factors[begin:end]].prod(axis=0)

    def correlate(
        self, first: Floats, second: Floats | float = 0.0, among: Integers | None = None
    ) -> Floats:
        """The products (2, P) of `rows`, or of those `among`, with two vectors (n,)."""
        among = self.all if among is None else among
        self._pair[0, : self.n], self._pair[1, : self.n] = first, second
        products = np.empty((2, len(among)))
        _correlate(self.rows, among, self._pair, products)
        return products


@kernel
def _fill_rows(
    table: Floats,
    starts: Integers,
    factors: Integers,
    begin: int,
    end: int,
    rows: Any,
    norms: Floats,
) -> None:
    n = table.shape[1]
    values = np.empty(n)
    for term in range(begin, end):
        multiply_rows(table, factors[starts[term] : starts[term + 1]], values)
        mean, squared, row = 0.0, 0.0, rows[term]
        for i in range(n):
            mean += values[i]
        mean /= n
        for i in range(n):
            values[i] -= mean
            squared += values[i] * values[i]
        # Terms have unit variance under their law, so a smaller spread is round-off.
        varies = _CONSTANT**2 * n * (1 + mean * mean) < squared < np.inf
        norms[term] = np.sqrt(squared) if varies else 0.0
        scale = 1 / norms[term] if varies else 0.0
        for i in range(n):
            row[i] = values[i] * scale
        for i in range(n if varies else 0, len(row)):
            row[i] = 0.0


@kernel
def _correlate(rows: Any, among: Integers, pair: Any, products: Floats) -> None:
    first, second = pair[0], pair[1]
    for k in range(len(among)):
        row, with_first, with_second = rows[among[k]], np.float32(0), np.float32(0)
        for i in range(len(row)):
            with_first += row[i] * first[i]
            with_second += row[i] * second[i]
        products[0, k], products[1, k] = with_first, with_second
