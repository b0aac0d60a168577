"""Several outputs, as components that are fitted one group at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.polynomials.index_sets import Indices, merge_terms
from pcenumba.regression.task import ROUND_OFF, Solution, Solver, Task, mean_square

_CONSTANT = 8 * np.finfo(float).eps  # relative variation that a constant output may show
_ALWAYS_SEPARATE = 8
_SEPARATE_IF_UNRELATED = 50
_NEGLIGIBLE = 0.02  # of an output's error


@dataclass(frozen=True, eq=False)
class Part:
    """The solution for R components, and the outputs in terms of them: `mixing` (R, Q)."""

    task: Task
    solution: Solution
    mixing: Floats


@dataclass(frozen=True, eq=False)
class Combined:
    """The fit of Q outputs. Errors and `held_out` residuals are in units of their `scale`."""

    parts: list[Part]
    level: Floats
    scale: Floats
    error: Floats
    loo_error: Floats
    held_out: Floats

    def terms(self, dimension: int) -> tuple[Indices, Floats]:
        """The indices (P, d) and coefficients (P, Q) of all outputs."""
        indices = [part.solution.indices for part in self.parts]
        values = [part.solution.coefficients @ part.mixing * self.scale for part in self.parts]
        constant = np.zeros((1, dimension), np.int16)
        return merge_terms(np.vstack([constant, *indices]), np.vstack([self.level, *values]))


def fit_outputs(task: Task, solver: Solver, widening: float) -> Combined:
    """Fit the columns of `task.y`, which are in the user's units.

    A few outputs each get their own fit. A field goes through its principal components, in
    groups that share their terms; a group holds `widening` times as many as all before it.
    """
    level, scale, standard = standardized(task.y)
    varying = np.flatnonzero(scale)
    directions = _principal_directions(standard[:, varying])
    if directions is None:
        return _fit_separately(replace(task, y=standard), solver, level, scale)
    # A few outputs that are unlike all others, such as round-off, would spoil every component.
    loners = varying[np.sum(directions**2, axis=0) > 0.999]
    loners = loners[: 0 if len(loners) > _ALWAYS_SEPARATE else None]
    if len(loners):
        varying = np.setdiff1d(varying, loners)
        directions = _singular_directions(standard[:, varying])[1]
    axes = np.zeros((len(directions), len(scale)))
    axes[:, varying] = directions
    groups = [np.eye(1, len(scale), k) for k in loners.tolist()]
    groups += [axes[group] for group in _groups(len(axes), widening)]
    return _fit_components(replace(task, y=standard), solver, groups, level, scale)


def _fit_separately(task: Task, solver: Solver, level: Floats, scale: Floats) -> Combined:
    parts, held_out = [], np.zeros(task.y.shape)
    error, loo_error = np.zeros((2, len(scale)))
    for k in np.flatnonzero(scale).tolist():
        own = replace(task, y=task.y[:, [k]], origin=-level[k] / scale[k])
        solution = solver(own)
        parts.append(Part(own, solution, np.eye(1, len(scale), k)))
        error[k], loo_error[k] = _credible(solution.error[0], own.y), solution.loo_error[0]
        held_out[:, k] = solution.held_out[:, 0]
    return Combined(parts, level, scale, error, loo_error, held_out)


def _fit_components(
    task: Task, solver: Solver, groups: list[Floats], level: Floats, scale: Floats
) -> Combined:
    """Go on until the rest no longer matter to any output (Blatman 2009, section 4.4.5)."""
    parts, rest = [], task.y
    held_out, honest, classical = np.zeros((3, *task.y.shape))
    for axes in groups:
        components = task.y @ axes.T
        size = np.sqrt(np.sum(components**2) / (task.n - 1) / len(axes))
        own = replace(task, y=components / size)
        solution, mixing = solver(own), axes * size
        parts.append(Part(own, solution, mixing))
        rest = rest - components @ axes
        held_out += solution.held_out @ mixing
        honest += _rescaled(solution.held_out, solution.error) @ mixing
        classical += _rescaled(solution.held_out, solution.loo_error) @ mixing
        if (mean_square(rest) <= _NEGLIGIBLE * mean_square(honest) + ROUND_OFF).all():
            break
    error, loo_error = mean_square(honest + rest), mean_square(classical + rest)
    return Combined(parts, level, scale, error, loo_error, held_out + rest)


def _credible(error: float, y: Floats) -> float:
    """`error`, raised if a few runs hold nearly all of the variance and the fit is not close.

    The tail is then so heavy that the runs have not seen most of the variance, whether or not
    those few happen to predict each other.
    """
    squares = np.sort(y.ravel() ** 2)
    share = squares[-max(3, len(y) // 200) :].sum() / squares.sum()
    return max(error, share) if len(y) >= 30 and share > 0.85 and error > 0.01 else error


def standardized(y: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's mean, its std (0 if it is constant), and the column in those terms."""
    largest = np.abs(y).max(axis=0)
    unit = 2.0 ** np.frexp(largest)[1].clip(-1000, 1000)  # exact, and keeps squares in range
    y = y / unit
    level = y[0] + (y - y[0]).mean(axis=0)
    centred = y - level
    std = np.sqrt(np.sum(centred**2, axis=0) / (len(y) - 1))
    std[std <= _CONSTANT * largest / unit] = 0
    return level * unit, std * unit, centred / np.where(std > 0, std, np.inf)


def _principal_directions(standard: Floats) -> Floats | None:
    """The principal axes (R, Q) of the outputs; None if they are better fitted one by one."""
    count = standard.shape[1]
    if count <= _ALWAYS_SEPARATE:
        return None
    singular, directions = _singular_directions(standard)
    if count <= _SEPARATE_IF_UNRELATED and np.sum(singular > 1e-2 * singular[0]) > count / 2:
        return None
    return directions


def _singular_directions(standard: Floats) -> tuple[Floats, Floats]:
    _, singular, directions = np.linalg.svd(standard, full_matrices=False)
    return singular, directions[singular > 1e-14 * singular[0]]


def _groups(count: int, widening: float) -> Iterator[slice]:
    start = 0
    while start < count:
        width = count if widening == np.inf else max(1, int(widening * start))
        yield slice(start, start + width)
        start += width


def _rescaled(residuals: Floats, error: Floats) -> Floats:
    """Residuals whose mean square is `error`, so that mixing them keeps their correlation."""
    return residuals * np.sqrt(error / np.maximum(mean_square(residuals), 1e-300))
