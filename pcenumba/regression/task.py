"""What every solver is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pcenumba.arrays import Floats, Integers
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import MAX_TERMS, Indices, index_set

ROUND_OFF = 1e-26
"""A relative squared error below which a fit is exact."""

Split = tuple[Integers, Integers]
_HIGHEST_GROWN_DEGREE = 40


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
    origin
        The value of `y` at which the user's output is zero, if `y` is one whole output.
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
    folds: int | None = None
    origin: float = np.nan

    @property
    def n(self) -> int:
        """The number of runs."""
        return len(self.y)

    def subset(self, rows: Integers) -> "Task":
        """The same task on some of its runs."""
        shuffled = np.argsort(np.argsort(self.shuffled)[rows])
        return replace(self, points=self.points[rows], y=self.y[rows], shuffled=shuffled)

    @property
    def has_limits(self) -> bool:
        """Whether the user has limited the terms."""
        return (self.degree, self.q, self.max_rank) != (None, None, None)

    def without_limits(self) -> "Task":
        """The same runs with any terms allowed, as they are in the model itself."""
        return replace(self, degree=None, q=None, max_rank=None)

    def splits(self, enough: int | None = None, folds: int = 10) -> list[Split]:
        """The training and test rows of each fold, or of as many as hold out `enough` runs."""
        tests = np.array_split(self.shuffled, min(self.folds or folds, self.n))
        tests = tests if enough is None else tests[: -(-enough // len(tests[0]))]
        return [(np.delete(np.arange(self.n), test), test) for test in tests]

    def index_set(
        self, degree: int, q: float, weights: Floats | None = None, max_terms: int = MAX_TERMS
    ) -> Indices:
        """The hyperbolic set, within the user's rank and the degrees that the laws have."""
        limits: dict[str, Any] = {"q": q, "max_rank": self.max_rank, "max_terms": max_terms}
        indices = index_set(self.basis.dimension, degree, weights=weights, **limits)
        return self.basis.supported(indices)

    def allowed(self, indices: Indices) -> Indices:
        """Those of `indices` that lie within the user's limits."""
        degree, q = self.degree, self.q or 1.0
        if degree is None and q == 1:
            allowed = indices.max(axis=1) <= _HIGHEST_GROWN_DEGREE
        else:
            norms = (np.arange(indices.max() + 1.0) ** q)[indices].sum(axis=1)
            allowed = norms <= (_HIGHEST_GROWN_DEGREE if degree is None else degree) ** q + 1e-10
        if self.max_rank is not None:
            allowed &= np.count_nonzero(indices, axis=1) <= self.max_rank
        return self.basis.supported(indices[allowed])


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
