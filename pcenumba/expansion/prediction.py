"""Evaluating an expansion at any number of points, on all cores and in bounded memory."""

from collections.abc import Callable

import numpy as np

from _pcejit import in_threads, thread_count
from pcenumba.arrays import Floats
from pcenumba.errors import warn
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.terms import Terms

_CHUNK_NUMBERS = 2**17  # working arrays of a megabyte stay in the cache


def evaluate_in_chunks(
    terms: Terms, coefficients: Floats, n: int, points_of: Callable[[slice], Floats]
) -> Floats:
    """The expansion at n points, (n,) or (n, Q). `points_of` supplies them a slice at a time."""
    several_outputs = coefficients.size > len(terms)
    width = len(terms) + len(terms.recurrences) if several_outputs else len(terms.first_rows)
    chunk = max(256, _CHUNK_NUMBERS // width // 256 * 256)
    y = np.empty((n, *coefficients.shape[1:]))

    def fill(starts: range) -> None:
        for start in starts:
            rows = slice(start, start + chunk)
            y[rows] = terms.combine(points_of(rows), coefficients)

    starts = range(0, n, chunk)
    shares = max(1, min(thread_count(), len(starts) // 2))
    in_threads(fill, [starts[share::shares] for share in range(shares)])
    return y


def predict(basis: Basis, terms: Terms, coefficients: Floats, x: Floats) -> Floats:
    """The expansion at rows of inputs (n, M). Rows outside the support get a warning."""
    doubtful: list[slice] = []

    def points_of(rows: slice) -> Floats:
        points, sound = basis.standardize_unchecked(x[rows])
        if not sound:
            basis.refuse_unmapped(x[rows], points, rows.start)
            doubtful.append(rows)
        return points

    y = evaluate_in_chunks(terms, coefficients, len(x), points_of)
    if doubtful:
        inputs = basis.inputs
        outside = ~((x >= inputs.lowest) & (x <= inputs.highest))
        for column in np.setdiff1d(
            np.flatnonzero(outside.any(axis=0)), inputs.random_columns
        ).tolist():
            row = int(np.argmax(outside[:, column]))
            found = inputs.describe_impossible(row, column, x[row, column])
            raise ValueError(f"{found} The surrogate knows nothing of other values.")
        row, column = divmod(int(np.argmax(outside)), outside.shape[1])
        found = inputs.describe_impossible(row, column, x[row, column])
        warn(f"{found} The surrogate extrapolates in {outside.any(axis=1).sum()} row(s).")
    return y
