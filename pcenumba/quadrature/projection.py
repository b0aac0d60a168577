"""Coefficients from runs on a grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, as_floats
from pcenumba.errors import abridged, warn
from pcenumba.expansion.expansion import Expansion
from pcenumba.expansion.prediction import evaluate_in_chunks
from pcenumba.polynomials.families import MAX_DEGREE
from pcenumba.quadrature.grids import Grid
from pcenumba.quadrature.lattice import combination_factors
from pcenumba.quadrature.rules import ClenshawCurtis, Leja
from pcenumba.quadrature.truncation import (
    decay,
    depths,
    next_level,
    ratio,
    truncation_error,
    warn_if_poor,
)

_ROUND_OFF = 16 * np.finfo(float).eps  # a smaller relative range is no variation
_MOST_PRODUCTS = 2**26  # nodes times terms; beyond it, only some nodes are checked


def project(grid: Grid, y: ArrayLike, *, outputs: Sequence[str] | None = None) -> Expansion:
    """The expansion of `y`, the model's (n,) or (n, Q) results at `grid.x`.

    Each tensor rule gives only the terms that it resolves, and Smolyak's formula combines those
    (Conrad and Marzouk 2013), so every polynomial in `grid.indices` is recovered exactly. On a
    nested grid or a tensor grid the result passes through the runs: it is stochastic collocation.
    """
    if not isinstance(grid, Grid):
        raise TypeError(
            f"grid must come from pce.sparse_grid or pce.tensor_grid, not be a "
            f"{type(grid).__name__}. For a random design, use pce.project_sample."
        )
    y = checked_outputs(y, len(grid))
    columns = y.reshape(len(y), -1)
    coefficients = grid_coefficients(grid, columns)
    surrogate = Expansion(
        grid.basis,
        grid.indices,
        coefficients.reshape(-1, *y.shape[1:]),
        error=_error(grid, columns, coefficients),
        n_runs=len(grid),
        method="projection",
        outputs=tuple(outputs or ()),
    )
    # With a single level, an error of 1 only says that there is no estimate.
    if surrogate.columns[1:].any() and depths(grid.indices, grid.basis.max_degrees)[0] > 1:
        warn_if_poor(surrogate, columns, "Raise the level or, at a jump or kink, use pce.fit.")
    return surrogate


def grid_coefficients(grid: Grid, y: Floats) -> Floats:
    """The coefficients (P, Q) of `grid.indices`, from values (n, Q)."""
    offset, changes = _split(grid, y)
    coefficients = grid.tensors.transform(grid.nodes, grid.terms, changes, grid.tensors.factors)
    coefficients[0] += offset
    return coefficients


def variation(y: Floats, offset: Floats) -> Floats:
    """`y` (n, Q) less `offset` (Q,), and exactly 0 for an output that varies only by round-off."""
    changes = y - offset
    return changes * (np.abs(changes).max(axis=0) > _ROUND_OFF * np.abs(offset))


def _split(grid: Grid, y: Floats) -> tuple[Floats, Floats]:
    """A typical run and the changes from it, in which Smolyak's factors magnify less round-off."""
    offset = y[np.argmax(np.abs(grid.nodes.weights))]
    return offset, variation(y, offset)


def _error(grid: Grid, y: Floats, coefficients: Floats) -> Floats:
    error = truncation_error(grid.basis, grid.indices, coefficients)
    changes, std = _split(grid, y)[1], np.hypot.reduce(coefficients[1:], axis=0, initial=0.0)
    steady = [isinstance(ladder, ClenshawCurtis | Leja) for ladder in grid.ladders]
    if not all(ladder.nested for ladder in grid.ladders):
        error = np.maximum(error, _error_at_nodes(grid, y, coefficients, std))
    elif any(steady):
        by_surplus = _error_by_surplus(grid, ratio(changes, std), error)
        error = by_surplus if all(steady) else np.maximum(error, by_surplus)
    unexplained = std < 1e-9 * (np.abs(grid.nodes.weights) @ np.abs(changes))
    if unexplained.any():
        warn(
            "The runs vary, but in no term that this grid resolves, so the surrogate is constant. "
            "Raise the level."
        )
    return np.where(unexplained, 1.0, error)


def _error_at_nodes(grid: Grid, y: Floats, coefficients: Floats, std: Floats) -> Floats:
    """The misfit to the runs. Gauss rules disagree at a kink or a jump, and this shows it."""
    rows = slice(None, None, 1 + len(grid) * len(coefficients) // _MOST_PRODUCTS)
    points, weights = grid.points[rows], np.abs(grid.nodes.weights[rows])
    terms = grid.basis.terms(grid.indices)
    predicted = evaluate_in_chunks(terms, coefficients, len(points), points.__getitem__)
    return weights @ ratio(y[rows] - predicted, std) ** 2 / weights.sum()


def _error_by_surplus(grid: Grid, y: Floats, otherwise: Floats) -> Floats:
    """The error from how far the last two levels each moved the expansion of `y`, of variance 1.

    Rules that add several degrees at every level need this: at a kink, the top ones are
    deceptively small.
    """
    steps = grid.tensors.steps
    # A rule that holds every value of a discrete law lacks no further step.
    ends = [len(own.sizes) - 1 if np.isinf(own.last_level) else MAX_DEGREE for own in grid.ladders]
    if len(steps) == 1 or (levels := depths(steps, np.array(ends)))[0] < 2:
        return otherwise
    factors = np.zeros((3, len(steps)))
    for k in range(3):
        factors[k, levels >= k] = combination_factors(steps[levels >= k])
    last, second = (
        np.sum(grid.tensors.transform(grid.nodes, grid.terms, y, change) ** 2, axis=0)
        for change in np.diff(factors, axis=0)
    )
    return next_level(last, decay(last, second))


def checked_outputs(y: ArrayLike, n_runs: int) -> Floats:
    """`y` as an (n,) or (n, Q) array without failed runs."""
    y = as_floats(y, "y")
    if y.ndim not in (1, 2) or len(y) != n_runs or not y.size:
        raise ValueError(
            f"y must have shape ({n_runs},) or ({n_runs}, Q), a row for each row of x. "
            f"Its shape is {y.shape}."
        )
    failed = np.flatnonzero(~np.isfinite(y.reshape(n_runs, -1)).all(axis=1))
    if len(failed):
        raise ValueError(
            f"y is NaN or infinite in {len(failed)} of {n_runs} runs, in rows {abridged(failed)}. "
            "A projection needs every run. Repair those, or fit the others by regression: "
            'pce.fit(inputs, x, y, on_failure="drop").'
        )
    return y
