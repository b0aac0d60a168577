"""Drawing some inputs anew while the others keep their values."""

import numpy as np
from scipy import special

from _pcejit import kernel
from pcenumba.arrays import Booleans, Floats, Integers, check_size
from pcenumba.probability.copula import GaussianCopula
from pcenumba.probability.designs import unit_design
from pcenumba.probability.empirical import EmpiricalCopula
from pcenumba.probability.inputs import Inputs

_POOL = 2**15  # draws that stand for a vine
_WINDOW = 1024  # the most rows searched for one neighbour


class Redraws:
    """`n` quasi-random rows `x` of the inputs, and copies in which some inputs are drawn anew.

    Redrawn scores are those of a donor row, moved along the scores' linear regression to the
    values that are kept. For a Gaussian copula that is exact with any donor. For the others
    the donor is a near neighbour in the kept inputs, so little is left to the regression.
    """

    def __init__(self, inputs: Inputs, n: int, generator: np.random.Generator) -> None:
        d, axes, copula = inputs.dimension, inputs.dependent_axes, inputs.coupling
        check_size(4 * n * len(inputs), "The sample", "Lower n.")
        u = special.ndtri(unit_design(np.empty((0, 2 * d)), n, "sobol", generator))
        self.inputs, self._laws = inputs, list(inputs.random.values())
        self._scores, self._other_scores = inputs.scores(u[:, :d]), inputs.scores(u[:, d:])
        self.x, self.other_x = map(inputs.from_scores, (self._scores, self._other_scores))
        self._pool = None
        if isinstance(copula, GaussianCopula):
            self._covariance = copula.matrix
        elif copula is not None:
            if isinstance(copula, EmpiricalCopula):
                pool = copula.scores[
                    generator.choice(len(copula.scores), min(len(copula.scores), _POOL), False)
                ]
            else:
                pool = copula.correlate(
                    generator.standard_normal((min(_POOL, 2 * n + 64), len(axes)))
                )
            self._covariance = np.cov(pool, rowvar=False) + 1e-9 * np.eye(len(axes))
            # A short window from a random start varies the donors, and breaks ties fairly.
            self._window = min(len(pool), max(16, len(pool) // 4), _WINDOW)
            self._pool = np.ascontiguousarray(np.vstack([pool, pool[: self._window]]).T)
            self._starts = generator.integers(len(pool), size=n)

    def keeping(self, kept: Booleans, rows: slice = slice(None)) -> Floats:
        """`x[rows]` with the random inputs outside `kept` (d,) drawn from their conditional law."""
        inputs, axes = self.inputs, self.inputs.dependent_axes
        columns = inputs.random_columns
        from_x = np.zeros(len(inputs), bool)
        from_x[columns[kept]] = True
        x = np.where(from_x, self.x[rows], self.other_x[rows])
        known = kept[axes]
        if known.all() or not known.any():
            return x
        own, donors = self._scores[rows][:, axes], self._other_scores[rows][:, axes]
        if self._pool is not None:
            nearest, scratch = np.empty(len(x), np.int64), np.empty(self._window)
            own = np.ascontiguousarray(own)
            _find_donors(own, self._pool, known, self._starts[rows], scratch, nearest)
            donors = self._pool[:, nearest].T
        covariance = self._covariance[known]
        slopes = np.linalg.solve(covariance[:, known], covariance[:, ~known])
        scores = donors[:, ~known] + (own - donors)[:, known] @ slopes
        for axis, column in zip(axes[~known], scores.T, strict=True):
            x[:, columns[axis]] = self._laws[axis].from_normal(column)
        return x


@kernel
def _find_donors(
    own: Floats, pool: Floats, known: Booleans, starts: Integers, distances: Floats, found: Integers
) -> None:
    for row in range(len(own)):
        distances[:] = 0.0
        for axis in range(len(known)):
            if known[axis]:
                candidates, value = pool[axis][starts[row] :], own[row, axis]
                for k in range(len(distances)):
                    distances[k] += (candidates[k] - value) ** 2
        least, best, matches = np.inf, 0, 0
        for k in range(len(distances)):
            matches += distances[k] == 0
        for k in range(len(distances)):
            # A lone exact match is the row itself; several are the rows that share its values.
            if distances[k] < least and (distances[k] > 0 or matches > 1):
                least, best = distances[k], k
        found[row] = starts[row] + best
