"""Where the next runs teach most about a failure probability."""

import numpy as np
from scipy import special

from pcenumba.analysis.reliability.doubt import Doubt
from pcenumba.arrays import Floats, Integers

_CANDIDATES = 500
_MOST_LEVELS = 32
_LEAST_SPREAD = 0.02  # of the demand's range; even an exact surrogate has a limit state to check
_OWN_VARIANCE = 0.05  # the share of a point's variance that no other point can explain


def next_runs(
    doubt: Doubt, levels: Floats, urgency: Floats, size: int, generator: np.random.Generator
) -> Floats:
    """Up to `size` points (n, d) of the doubt's sample. `urgency` (T,) weighs the levels."""
    spaced = np.linspace(len(levels) - 1, 0, min(len(levels), _MOST_LEVELS)).astype(int)[::-1]
    levels, urgency = levels[spaced], urgency[spaced]
    suspect = np.isinf(doubt.demand)
    # Points that fail only because the nearest run did get up to half of the batch.
    share = suspected_share(doubt, levels[-1])
    n_probes = min(int(np.ceil(size * min(share, 0.5))), int(suspect.sum()))
    chances = np.where(suspect, np.log(doubt.weights), -np.inf)
    probes = _draw_distinct(chances, n_probes, generator)
    if suspect.all():
        return doubt.u[probes]

    deviations = doubt.deviations()[:, ~suspect]
    demand, weights = doubt.demand[~suspect], doubt.weights[~suspect]
    least = _LEAST_SPREAD * np.ptp(np.quantile(demand, [0.1, 0.9])) + 1e-100
    spread = np.maximum(np.sqrt(np.mean(deviations**2, axis=0)), least)
    # Each level draws candidates by their share in the probability that may be misjudged.
    misjudged = np.log(weights) + special.log_ndtr(-np.abs(demand - levels[:, None]) / spread)
    misjudged += np.log(urgency)[:, None] - special.logsumexp(misjudged, axis=1, keepdims=True)
    count = max(_CANDIDATES, 2 * size)
    candidates = _draw_distinct(special.logsumexp(misjudged, axis=0), count, generator)
    chosen = candidates[_most_telling(deviations[:, candidates], size - n_probes)]
    return np.vstack([doubt.u[probes], doubt.u[~suspect][chosen]])


def suspected_share(doubt: Doubt, level: float) -> float:
    """The share of the failure probability that comes from the neighbourhood of failed runs."""
    suspected = doubt.weights[np.isinf(doubt.demand)].sum()
    return float(suspected and suspected / doubt.weights[doubt.demand > level].sum())


def _draw_distinct(log_chances: Floats, count: int, generator: np.random.Generator) -> Integers:
    """A weighted draw without replacement, by the Gumbel trick."""
    return np.argsort(-(log_chances + generator.gumbel(size=len(log_chances))))[:count]


def _most_telling(deviations: Floats, count: int) -> list[int]:
    """Candidates, one at a time, whose result would most reduce the variance at all of them."""
    scaled = deviations / (np.abs(deviations).max() + 1e-300)
    covariance = scaled.T @ scaled
    own = _OWN_VARIANCE * covariance.diagonal() + 1e-12
    chosen: list[int] = []
    for _ in range(min(count, len(covariance))):
        variance = covariance.diagonal() + own
        gain = np.einsum("ij,ij->j", covariance, covariance) / variance
        gain[chosen] = -1
        chosen.append(best := int(np.argmax(gain)))
        covariance = covariance - np.outer(covariance[best], covariance[best]) / variance[best]
    return chosen
