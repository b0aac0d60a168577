"""Fitting the logarithm of an output, and expanding the exponential of that fit.

Many models multiply their inputs, and their logarithm is far simpler than they are. Once that is
fitted, runs of it cost nothing, and thousands of them give an ordinary expansion.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from pcenumba.arrays import Floats
from pcenumba.probability.designs import unit_design
from pcenumba.regression.pursuit import fit_by_pursuit
from pcenumba.regression.task import Solution, Task, mean_square

_SMALLEST = 1e-9  # of the output's std; centring has taken the digits of anything smaller
_TAIL_ALLOWANCE = 1.4  # beyond the runs, a large error of the logarithm meets a steep slope
_SHARE_OF_ERROR = 0.03  # what the expansion may add to the error of the logarithm's fit


class Logarithm:
    """The logarithm of the output of `whole`. `task` is for fitting it."""

    def __init__(self, whole: Task) -> None:
        self._whole = whole
        self._sign = np.sign(whole.y[0, 0] - whole.origin)
        logs = np.log(self._sign * (whole.y - whole.origin))
        self._level, self._scale = logs.mean(), logs.std(ddof=1)
        self.task = replace(whole, y=(logs - self._level) / self._scale, origin=np.nan)

    @staticmethod
    def suits(task: Task) -> bool:
        """Whether the output keeps one sign, and varies enough for its logarithm to differ."""
        if not abs(task.origin) < 1e4 or not task.basis.orthonormal:
            return False
        if task.has_limits:
            return False  # the user's terms cannot be expected to hold an exponential
        offsets = task.y - task.origin
        return bool((offsets > _SMALLEST).all() or (offsets < -_SMALLEST).all())

    def undo(self, values: Floats) -> Floats:
        """The output from values of the logarithm's fit, which is not trusted far past the runs."""
        low, high = self.task.y.min(), self.task.y.max()
        values = np.clip(values, low - 2 * (high - low), high + (high - low))
        return self._whole.origin + self._sign * np.exp(self._level + self._scale * values)

    def residuals(self, own: Floats) -> Floats:
        """Residuals of the output, from those of its logarithm."""
        return self._whole.y - self.undo(self.task.y - own)

    def error(self, solution: Solution) -> Floats:
        """The error of the output, from that of its logarithm."""
        slopes = self._scale * (self._whole.y - self._whole.origin)
        by_slopes = solution.error * mean_square(slopes)
        held_out = solution.held_out
        growth = mean_square(self.residuals(held_out)) / np.maximum(mean_square(held_out), 1e-300)
        return _TAIL_ALLOWANCE * np.maximum(by_slopes, solution.error * growth)

    def expand(self, solution: Solution) -> Solution:
        """The solution for the output, from that for its logarithm."""
        whole, error = self._whole, self.error(solution)
        u, weights = _wide_sample(whole.basis.dimension)
        points = whole.basis.from_normal(u)
        y = self.undo(solution.predict(whole.basis, points))
        free_runs = replace(whole, points=points, y=y, shuffled=np.arange(len(y)), folds=None)
        expanded = fit_by_pursuit(free_runs, weights, max(_SHARE_OF_ERROR * error[0], 1e-14))
        held_out = self.residuals(solution.held_out)
        at_runs = whole.basis, whole.points
        lost = self.undo(solution.predict(*at_runs)) - expanded.predict(*at_runs)
        return Solution(
            expanded.indices,
            expanded.coefficients,
            error + expanded.error,
            solution.loo_error * error / np.maximum(solution.error, 1e-300) + expanded.error,
            held_out + lost,
        )


def _wide_sample(dimension: int) -> tuple[Floats, Floats]:
    """Normal scores (n, d), half of them spread wider to pin the tails, and their weights."""
    n = 2**13 if dimension <= 30 else 2**14
    u = special.ndtri(unit_design(np.empty((0, dimension)), n, "sobol", seed=0))
    spread = 1 + 1.5 / np.sqrt(dimension + 1)
    u[np.arange(n) // (n // 16) % 2 == 1] *= spread
    log_ratio = np.sum(u**2, axis=1) * (1 - spread**-2) / 2 - dimension * np.log(spread)
    return u, 2 * special.expit(-log_ratio)
