"""Evaluating the terms of a basis at many points."""

from collections.abc import Sequence

import numpy as np

from _pcejit import helper, in_threads, kernel
from pcenumba.arrays import Floats, Integers
from pcenumba.polynomials.families import Family
from pcenumba.polynomials.index_sets import Indices

_BLOCK = 256  # points at a time, so that their table stays in the first-level caches


class Terms:
    """Multi-indices in the form that the kernels read.

    Each 1-D polynomial in use has a row in a table of values, and row 0 holds ones. Term t is
    the product of the rows `factors[starts[t]:starts[t + 1]]`, so its cost does not grow with
    the number of inputs. All `points` below are standardised, (n, d).
    """

    def __init__(self, families: Sequence[Family], indices: Indices) -> None:
        degrees = indices.max(axis=0, initial=0).astype(np.int64)
        self.first_rows = np.cumsum(np.append(1, degrees))
        self.recurrences = np.zeros((self.first_rows[-1], 3))
        for axis in np.flatnonzero(degrees).tolist():
            a, b = families[axis].recurrence(int(degrees[axis]))
            rows = self.recurrences[self.first_rows[axis] : self.first_rows[axis + 1]]
            rows[:, 0], rows[:, 1], rows[:, 2] = a[:-1], b[:-1], 1 / b[1:]
            rows[0, 1] = 0.0
        terms, axes = np.divmod(np.flatnonzero(indices != 0), indices.shape[1])
        self.starts = np.searchsorted(terms, np.arange(len(indices) + 1))
        self.factors = self.first_rows[axes] + indices[terms, axes] - 1

    def __len__(self) -> int:
        return len(self.starts) - 1

    def table(self, points: Floats) -> Floats:
        """The values of the 1-D polynomials, (rows, n)."""
        table = np.empty((len(self.recurrences), len(points)))
        _fill_table(_by_axis(points), self.first_rows, self.recurrences, table)
        return table

    def values(self, points: Floats) -> Floats:
        """Every term at every point, (P, n)."""
        values = np.empty((len(self), len(points)))
        _fill_values(self.table(points), self.starts, self.factors, values)
        return values

    def combine(self, points: Floats, coefficients: Floats) -> Floats:
        """The sum of the terms times `coefficients` (P,) or (P, Q) at each point."""
        if coefficients.size > len(self):
            blocks = np.array_split(points, 1 + len(points) * len(self) // 2**22)
            return np.vstack([self.values(block).T @ coefficients for block in blocks])
        total = np.zeros(len(points))
        table = np.empty((len(self.recurrences), _BLOCK))
        layout = self.first_rows, self.recurrences, self.starts, self.factors
        _sum_terms(_by_axis(points), *layout, coefficients.flatten(), table, total)
        return total.reshape(len(points), *coefficients.shape[1:])

    def products(
        self, points: Floats, vectors: Floats, weights: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Each term's products (P, R) with `vectors` (n, R), and its weighted squares' sum (P,)."""
        weights = np.ones(len(points)) if weights is None else weights
        by_column = _by_axis(vectors)

        def add_up(starts: range) -> Floats:
            sums = np.zeros((len(self), len(by_column) + 1))
            for start in starts:
                rows = slice(start, start + _BLOCK)
                block = self.table(points[rows]), by_column[:, rows].copy(), weights[rows].copy()
                _add_products(*block, self.starts, self.factors, sums)
            return sums

        # A fixed split, so that the round-off does not depend on the number of cores.
        starts = range(0, len(points), _BLOCK)
        count = 4 if len(starts) >= 16 else 1
        total = np.sum(in_threads(add_up, [starts[k::count] for k in range(count)]), axis=0)
        return total[:, :-1], total[:, -1]


def _by_axis(points: Floats) -> Floats:
    return np.require(points.T, float, ["C", "W"])


@helper
def _tabulate(
    points: Floats, start: int, n: int, first_rows: Integers, recurrences: Floats, table: Floats
) -> None:
    for i in range(n):
        table[0, i] = 1.0
    for axis in range(len(points)):
        x, last, before_last = points[axis][start:], table[0], table[0]
        for row in range(first_rows[axis], first_rows[axis + 1]):
            a, b, scale = recurrences[row, 0], recurrences[row, 1], recurrences[row, 2]
            new = table[row]
            for i in range(n):
                new[i] = ((x[i] - a) * last[i] - b * before_last[i]) * scale
            last, before_last = new, last


@helper
def multiply_rows(table: Floats, rows: Integers, product: Floats) -> None:
    """Set `product` to the product of the given rows of `table`."""
    first = table[rows[0] if len(rows) > 0 else 0]
    second = table[rows[1] if len(rows) > 1 else 0]
    for i in range(len(product)):
        product[i] = first[i] * second[i]
    for k in range(2, len(rows)):
        further = table[rows[k]]
        for i in range(len(product)):
            product[i] *= further[i]


@kernel
def _fill_table(points: Floats, first_rows: Integers, recurrences: Floats, table: Floats) -> None:
    _tabulate(points, np.int64(0), table.shape[1], first_rows, recurrences, table)


@kernel
def _fill_values(table: Floats, starts: Integers, factors: Integers, values: Floats) -> None:
    for term in range(len(values)):
        multiply_rows(table, factors[starts[term] : starts[term + 1]], values[term])


@kernel
def _add_products(
    table: Floats,
    vectors: Floats,
    weights: Floats,
    starts: Integers,
    factors: Integers,
    sums: Floats,
) -> None:
    values = np.empty(len(weights))
    for term in range(len(sums)):
        multiply_rows(table, factors[starts[term] : starts[term + 1]], values)
        for column in range(len(vectors)):
            vector, product = vectors[column], 0.0
            for i in range(len(values)):
                product += values[i] * vector[i]
            sums[term, column] += product
        squares = 0.0
        for i in range(len(values)):
            squares += weights[i] * values[i] * values[i]
        sums[term, len(vectors)] += squares


@kernel
def _sum_terms(
    points: Floats,
    first_rows: Integers,
    recurrences: Floats,
    starts: Integers,
    factors: Integers,
    coefficients: Floats,
    table: Floats,
    total: Floats,
) -> None:
    leading = np.empty(_BLOCK)
    for start in range(0, len(total), _BLOCK):
        block = total[start : start + _BLOCK]
        _tabulate(points, start, len(block), first_rows, recurrences, table)
        for term in range(len(coefficients)):
            begin, end, coefficient = starts[term], starts[term + 1], coefficients[term]
            # Most terms have one or two factors, and need only the last loop.
            last = table[factors[end - 1] if end > begin else 0]
            if end - begin > 2:
                multiply_rows(table, factors[begin : end - 1], leading[: len(block)])
                others = leading
            else:
                others = table[factors[begin] if end - begin == 2 else 0]
            for i in range(len(block)):
                block[i] += coefficient * others[i] * last[i]
