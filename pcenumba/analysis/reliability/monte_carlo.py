"""Plain Monte Carlo, in bounded memory."""

import numpy as np
from scipy import special

from pcenumba.analysis.reliability.estimate import Estimate, Goal, totals_above, totals_by_band
from pcenumba.analysis.reliability.response import Response
from pcenumba.arrays import Floats

_FIRST_SAMPLES = 2000
_MOST_AT_ONCE = 2**19


def monte_carlo(
    response: Response, levels: Floats, goal: Goal, generator: np.random.Generator
) -> Estimate:
    """Count failures at all levels until the rarest reaches the goal."""
    bands, n = np.zeros(len(levels) + 1), 0
    more = min(_FIRST_SAMPLES, goal.max_samples)
    while more:
        bands += totals_by_band(levels, response.sample(more, generator))
        n += more
        failures = totals_above(bands)
        with np.errstate(divide="ignore"):
            cov = np.sqrt(1 / failures - 1 / n)
        more = min(goal.more_samples(n, cov, response.n_samples), _MOST_AT_ONCE)
    return Estimate(failures / n, cov, *binomial_interval(failures, n, goal.confidence))


def binomial_interval(count: Floats, n: int, confidence: float) -> tuple[Floats, Floats]:
    """The exact interval of a probability seen `count` times in `n` (Clopper and Pearson)."""
    tail = (1 - confidence) / 2
    low = special.betaincinv(np.maximum(count, 1), n - count + 1, tail)
    high = special.betaincinv(count + 1, np.maximum(n - count, 1), 1 - tail)
    return np.where(count > 0, low, 0.0), np.where(count < n, high, 1.0)
