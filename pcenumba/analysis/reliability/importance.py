"""Importance sampling from a mixture over the regions of failure."""

import numpy as np

from pcenumba.analysis.reliability.estimate import Estimate, Goal, totals_above, totals_by_band
from pcenumba.analysis.reliability.regions import Regions
from pcenumba.analysis.reliability.response import Response
from pcenumba.arrays import Booleans, Floats

_FIRST_SAMPLES = 4000
_MOST_AT_ONCE = 2**15


def importance_sampling(
    response: Response, regions: Regions, levels: Floats, goal: Goal, generator: np.random.Generator
) -> Estimate:
    """Estimate all levels from one weighted sample."""
    mixture, ladder_bound = regions.mixture, regions.ladder.bound(goal)
    # Where no failure is in sight, go on only if that can lower the bound.
    keep_looking = goal.bound(goal.max_samples * regions.plain_share) < ladder_bound
    sums, unfinished, n, more = np.zeros((2, len(levels) + 1)), 0.0, 0, _FIRST_SAMPLES
    while more:
        u = mixture.draw(min(more, _MOST_AT_ONCE, max(response.block, _FIRST_SAMPLES)), generator)
        demand, weights = response(u), mixture.weights(u)
        sums += [totals_by_band(levels, demand, weights**power) for power in (1, 2)]
        unfinished += weights[demand == np.inf].sum()
        n += len(u)
        rarer, std, mostly_fails = _rarer_side(sums / n, n)
        probability = np.where(mostly_fails, 1 - rarer, rarer)
        seen = probability > 0
        cov = np.divide(std, probability, out=np.full(len(levels), np.inf), where=seen)
        more = goal.more_samples(n, cov[seen | keep_looking], response.n_samples)

    factor = np.exp(goal.z * std / np.where(rarer > 0, rarer, 1))
    bound = goal.bound(n * regions.plain_share)
    bounds = np.where(mostly_fails, bound, min(bound, ladder_bound))
    least, most = rarer / factor, np.where(rarer > 0, np.minimum(rarer * factor, 1), bounds)
    low, high = np.where(mostly_fails, [1 - most, 1 - least], [least, most])
    return Estimate(probability, cov, low, high, unfinished / n)


def _rarer_side(means: Floats, n: int) -> tuple[Floats, Floats, Booleans]:
    """The probability of failure or of survival, whichever is smaller; its error; and which.

    `means` (2, T + 1) are those of the weights and their squares, by band. Weights do not add
    up to exactly 1, so a probability near 1 is known better from its complement.
    """
    failing, surviving = totals_above(means), np.cumsum(means[:, :-1], axis=1)
    mostly_fails = failing[0] > surviving[0]
    mean, square = np.where(mostly_fails, surviving, failing)
    return mean, np.sqrt(np.maximum(square - mean**2, 0) / n), mostly_fails
