"""Several outputs, as components that are fitted one group at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.polynomials.index_sets import Indices, merge_terms
from pcenumba.regression.task import Solution, Solver, Task, mean_square

_ROUND_OFF = 8 * np.finfo(float).eps  # relative variation that a constant output may show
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

    A few outputs each get their own fit. A field goes through its principal components
    (Blatman 2009, section 4.4.5), until the rest no longer matter to any output. A group of
    components shares its terms, and holds `widening` times as many as all groups before it.
    """
    level, scale, standard = _standardized(task.y)
    varying = np.flatnonzero(scale)
    directions = _principal_directions(standard[:, varying])
    separate = directions is None
    axes = np.zeros((len(varying if directions is None else directions), len(scale)))
    axes[:, varying] = np.eye(len(varying)) if directions is None else directions

    parts, rest = [], standard
    held_out, honest, classical = np.zeros((3, *standard.shape))
    for group in _groups(len(axes), 0 if separate else widening):
        components = standard @ axes[group].T
        size = np.sqrt(np.sum(components**2) / (task.n - 1) / components.shape[1])
        own = replace(task, y=components / size)
        part = Part(own, solver(own), axes[group] * size)
        parts.append(part)
        rest = rest - components @ axes[group]
        solution = part.solution
        held_out += solution.held_out @ part.mixing if not separate else _placed(part)
        for total, error in ((honest, solution.error), (classical, solution.loo_error)):
            total += _rescaled(solution.held_out, error) @ part.mixing if not separate else 0
        if not separate and (mean_square(rest) <= _NEGLIGIBLE * mean_square(honest)).all():
            break

    error, loo_error = np.zeros((2, len(scale)))
    if separate:
        error[varying] = [part.solution.error[0] for part in parts]
        loo_error[varying] = [part.solution.loo_error[0] for part in parts]
    else:
        held_out += rest
        error[varying] = mean_square((honest + rest)[:, varying])
        loo_error[varying] = mean_square((classical + rest)[:, varying])
    return Combined(parts, level, scale, error, loo_error, held_out)


def _placed(part: Part) -> Floats:
    return np.where(part.mixing != 0, part.solution.held_out * part.mixing, 0.0)


def _standardized(y: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's mean, its std (0 if it is constant), and the column in those terms."""
    largest = np.abs(y).max(axis=0)
    unit = 2.0 ** np.frexp(largest)[1].clip(-1000, 1000)  # exact, and keeps squares in range
    y = y / unit
    level = y[0] + (y - y[0]).mean(axis=0)
    centred = y - level
    std = np.sqrt(np.sum(centred**2, axis=0) / (len(y) - 1))
    std[std <= _ROUND_OFF * largest / unit] = 0
    return level * unit, std * unit, centred / np.where(std > 0, std, np.inf)


def _principal_directions(standard: Floats) -> Floats | None:
    """The principal axes (R, Q) of the outputs; None if they are better fitted one by one."""
    count = standard.shape[1]
    if count <= _ALWAYS_SEPARATE:
        return None
    _, singular, directions = np.linalg.svd(standard, full_matrices=False)
    if count <= _SEPARATE_IF_UNRELATED and np.sum(singular > 1e-2 * singular[0]) > count / 2:
        return None
    return directions[singular > 1e-14 * singular[0]]


def _groups(count: int, widening: float) -> Iterator[slice]:
    start = 0
    while start < count:
        width = count if widening == np.inf else max(1, int(widening * start))
        yield slice(start, start + width)
        start += width


def _rescaled(residuals: Floats, error: Floats) -> Floats:
    """Residuals whose mean square is `error`, so that mixing them keeps their correlation."""
    return residuals * np.sqrt(error / np.maximum(mean_square(residuals), 1e-300))
