"""What every solver is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pcenumba.arrays import Floats, Integers
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import MAX_TERMS, Indices, index_set

ROUND_OFF = 1e-26
"""A relative squared error below which a fit is exact."""


@dataclass(frozen=True, eq=False)
class Task:
    """Distinct runs to fit, and the user's options.

    Attributes
    ----------
    points : (n, d) array
    y : (n, R) array
        Centred, with a mean square of about 1. Several columns share their terms.
    shuffled : (n,) array
        The rows in a random order, from which folds are cut.
    """

    basis: Basis
    points: Floats
    y: Floats
    shuffled: Integers
    degree: int | None = None
    q: float | None = None
    max_rank: int | None = None
    anisotropic: bool = False
    selection: str | None = None
    folds: int = 10

    @property
    def n(self) -> int:
        """The number of runs."""
        return len(self.y)

    def subset(self, rows: Integers) -> "Task":
        """The same task on some of its runs."""
        shuffled = np.argsort(np.argsort(self.shuffled)[rows])
        return replace(self, points=self.points[rows], y=self.y[rows], shuffled=shuffled)

    def splits(self, enough: int | None = None) -> list[tuple[Integers, Integers]]:
        """The training and test rows of each fold, or of as many as hold out `enough` runs."""
        tests = np.array_split(self.shuffled, min(self.folds, self.n))
        tests = tests if enough is None else tests[: -(-enough // len(tests[0]))]
        return [(np.delete(np.arange(self.n), test), test) for test in tests]

    def index_set(
        self, degree: int, q: float, weights: Floats | None = None, max_terms: int = MAX_TERMS
    ) -> Indices:
        """The hyperbolic set, within the user's rank and the degrees that the laws have."""
        options = {"q": q, "max_rank": self.max_rank, "weights": weights, "max_terms": max_terms}
        return self.basis.supported(index_set(self.basis.dimension, degree, **options))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent zero-mean normal coefficients, and normal noise on every run."""

    indices: Indices
    variances: Floats
    noise: float


@dataclass(frozen=True, eq=False)
class Solution:
    """Terms and coefficients (P, R) for a task.

    Attributes
    ----------
    error, loo_error : (R,) arrays
        The honest and the classical estimate of the mean squared error.
    held_out : (n, R) array
        Each run's residual in a fit that did not see it; NaN for runs never held out.
    prior
        What the solver learned about the coefficients' sizes, if it works that way.
    """

    indices: Indices
    coefficients: Floats
    error: Floats
    loo_error: Floats
    held_out: Floats
    prior: Prior | None = None

    def predict(self, basis: Basis, points: Floats) -> Floats:
        """The fit at `points`, (n, R)."""
        return basis.terms(self.indices).combine(points, self.coefficients)


Solver = Callable[[Task], Solution]


def mean_square(residuals: Floats) -> Floats:
    """Of each column, over the rows that are not NaN; NaN if there are none."""
    known = residuals[~np.isnan(residuals[:, 0])]
    return np.mean(known**2, axis=0) if len(known) else np.full(residuals.shape[1], np.nan)
