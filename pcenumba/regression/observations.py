"""Checking finished runs before they are fitted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Booleans, Floats, as_floats
from pcenumba.errors import abridged, warn
from pcenumba.execution.runs import check_policy
from pcenumba.polynomials.basis import Basis
from pcenumba.regression.coverage import warn_of_gaps

FEWEST_RUNS = 3
_SAME_POINT = 1e-9  # in the standardised variables
_NEAR = 1e-3  # of the usual spacing; many pairs as close as this are no accident


class TooFewRuns(ValueError):
    """The method needs more distinct runs than it was given."""


@dataclass(frozen=True, eq=False)
class Observations:
    """The distinct runs that finished.

    Attributes
    ----------
    points : (n, d) array
    y : (n, Q) array
        The mean result at each point.
    scatter : (Q,) array
        The standard deviation of repeated runs about those means.
    shape
        That of one of the user's results: () or (Q,).
    """

    points: Floats
    y: Floats
    scatter: Floats
    shape: tuple[int, ...]
    n_runs: int
    n_failed: int

    def with_repeats(self, error: Floats, scale: Floats) -> Floats:
        """The relative error on single runs, from that on the means, whose std is `scale`."""
        share = self.scatter / np.maximum(np.hypot(self.scatter, scale), np.finfo(float).tiny)
        return error * (1 - share**2) + share**2


def observe(basis: Basis, x: ArrayLike, y: ArrayLike, on_failure: str) -> Observations:
    """Check runs, and put them in the form that solvers read."""
    points = basis.standardize(x)
    y = as_results(y, len(points))
    finished = finished_rows(y, on_failure)
    if finished.sum() < FEWEST_RUNS:
        raise TooFewRuns(f"A fit needs {FEWEST_RUNS} finished runs or more, not {finished.sum()}.")
    merged = _merge_repeats(points[finished], y.reshape(len(y), -1)[finished])
    if len(merged[0]) < FEWEST_RUNS:
        raise TooFewRuns(f"A fit needs {FEWEST_RUNS} distinct runs or more, not {len(merged[0])}.")
    warn_of_gaps(basis.inputs, basis.inputs.as_rows(x)[finished])
    return Observations(*merged, y.shape[1:], int(finished.sum()), int(np.sum(~finished)))


def as_results(y: ArrayLike, n: int) -> Floats:
    """`y` as an (n,) or (n, Q) array."""
    y = as_floats(y, "y")
    if y.ndim not in (1, 2) or len(y) != n or not y.size:
        raise ValueError(
            f"y must have shape ({n},) or ({n}, Q), a row for each of x, not {y.shape}."
        )
    return y


def finished_rows(y: Floats, on_failure: str) -> Booleans:
    """The runs whose results are all finite. Others are refused unless they are to be dropped."""
    check_policy(on_failure)
    finished: Booleans = np.all(np.isfinite(y.reshape(len(y), -1)), axis=1)
    if not finished.all():
        failed = np.flatnonzero(~finished)
        found = (
            f"y is NaN or infinite in {len(failed)} of {len(y)} runs: rows {abridged(failed, 20)}."
        )
        if on_failure == "raise":
            raise ValueError(
                f"{found} Run them again, or pass on_failure='drop' to leave them out."
            )
        warn(
            f"{found} They are left out. Runs often fail where the inputs are extreme, so this "
            "may bias the results, above all in the tails."
        )
    return finished


def _merge_repeats(points: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Each distinct point once with its mean result, and the scatter (Q,) that this hides.

    Otherwise a held-out run would have its twin in the fit, and the error would look too small.
    Twins may differ by rounding, or by the step of a finite difference.
    """
    n, dimension = points.shape
    # Along any direction, twins are next to each other.
    order = np.argsort(points @ np.random.default_rng(0).normal(size=dimension), kind="stable")
    gaps = np.abs(np.diff(points[order], axis=0)).max(axis=1)
    near = gaps < _NEAR * n ** (-1 / dimension)
    twins = near if near.sum() > n / 20 else gaps < _SAME_POINT
    if not twins.any():
        return points, y, np.zeros(y.shape[1])
    group = np.empty(n, int)
    group[order] = np.cumsum(np.append(0, ~twins))
    _, first, counts = np.unique(group, return_index=True, return_counts=True)

    def means(values: Floats) -> Floats:
        result = values[first]
        np.add.at(result, group, (values - result[group]) / counts[group, None])
        return result

    order, results = np.argsort(first), means(y)
    return means(points)[order], results[order], np.std(y - results[group], axis=0)
