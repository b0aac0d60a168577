"""What a sampling method returns, and the arithmetic that the methods share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pcenumba.arrays import Booleans, Floats
from pcenumba.expansion.intervals import two_sided_score

_LARGEST_BETA = 37.0


@dataclass(frozen=True)
class Goal:
    """Sample until the coefficient of variation is `cov`, or `max_samples` are spent."""

    cov: float
    max_samples: int
    confidence: float

    @property
    def z(self) -> float:
        """The half-width of a normal interval, in standard deviations."""
        return two_sided_score(self.confidence)

    def bound(self, n: float) -> float:
        """The largest probability of an event that `n` independent samples all missed."""
        return float(-np.expm1(np.log((1 - self.confidence) / 2) / n))

    def more_samples(self, n: int, cov: Floats, spent: int) -> int:
        """How many to add to `n` samples that gave `cov`; 0 when done."""
        worst = cov.max(initial=0)
        if worst <= self.cov and self.cov > 0:
            return 0
        # An early coefficient of variation is itself rough, so growth is limited.
        growth = min(3.0, 1.05 * (worst / self.cov) ** 2 - 1) if self.cov > 0 else 3.0
        return max(0, min(int(np.ceil(growth * n)), self.max_samples - spent))


@dataclass(frozen=True)
class Estimate:
    """Probabilities of exceeding rising levels; every array is (T,).

    Where no failure was seen, `probability` is 0, `cov` is infinite and `high` is a bound.
    `unfinished` is the probability of a run without a result, if the method can tell.
    """

    probability: Floats
    cov: Floats
    low: Floats
    high: Floats
    unfinished: float = np.nan

    @property
    def is_bound(self) -> Booleans:
        """Where no failure was seen."""
        return (self.probability == 0) & np.isinf(self.cov)


def totals_by_band(levels: Floats, demand: Floats, weights: Floats | None = None) -> Floats:
    """The weight (T + 1,) of the samples that exceed none, one, ... or all of the levels."""
    return np.bincount(np.searchsorted(levels, demand), weights, len(levels) + 1).astype(float)


def totals_above(bands: Floats) -> Floats:
    """From totals by band (..., T + 1), the total above each level (..., T)."""
    return np.cumsum(bands[..., :0:-1], axis=-1)[..., ::-1]


def finite_beta(probability: ArrayLike) -> Floats:
    """The reliability index −Φ⁻¹(p), kept finite so that differences of it are defined."""
    return np.clip(-special.ndtri(np.clip(probability, 0, 1)), -_LARGEST_BETA, _LARGEST_BETA)
