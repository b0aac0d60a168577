"""The surrogate's own error, carried into any result by other surrogates that are as plausible."""

import numpy as np
from scipy import special

from pcenumba.analysis.reliability.estimate import (
    Estimate,
    finite_beta,
    totals_above,
    totals_by_band,
)
from pcenumba.analysis.reliability.mixture import Mixture
from pcenumba.analysis.reliability.regions import Regions
from pcenumba.analysis.reliability.response import Approximation
from pcenumba.arrays import Floats

_SAMPLES = 4000  # and as many again for every two further anchors
_WIDE_SHARE = 0.25  # looks for failure where the surrogate itself sees none
_DEEPEST = 8.0


def depth_of(demand: Floats, weights: Floats) -> Floats:
    """The normal score of each demand in the weighted sample, without its sign."""
    order = np.argsort(-demand)
    beyond = np.empty(len(demand))
    beyond[order] = np.cumsum(weights[order]) - weights[order] / 2
    # Weighted samples are thin on the safe side, where the ranks say little.
    share = np.minimum(beyond / weights.sum(), 1 - 1 / len(demand))
    return np.minimum(np.abs(finite_beta(share)), _DEEPEST)


class Doubt:
    """A weighted sample of the regions of failure, judged by plausible surrogates.

    Attributes
    ----------
    u : (n, d) array
    weights, demand : (n,) arrays
    plausible : (K, n) array
    """

    def __init__(
        self,
        response: Approximation,
        regions: Regions,
        generator: np.random.Generator,
        inflation: float = 1.0,
    ) -> None:
        mixture = Mixture.joined([regions.mixture, regions.wide], [1 - _WIDE_SHARE, _WIDE_SHARE])
        count = _SAMPLES * (2 + regions.n_anchors) // 2
        self.u = response.within_reach(mixture.draw(count, generator))
        self.weights, self.demand = mixture.weights(self.u), response(self.u)
        self.plausible = response.plausible(self.u, depth_of(self.demand, self.weights), generator)
        if inflation > 1:
            self.plausible += (inflation - 1) * self.deviations()

    def deviations(self) -> Floats:
        """The plausible demands less the surrogate's, (K, n); 0 where either is not finite."""
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(self.plausible - self.demand, posinf=0, neginf=0)

    def probabilities(self, levels: Floats, demand: Floats) -> Floats:
        """The probability (T,) of exceeding each level, if the sample had this demand (n,)."""
        bands = totals_by_band(levels, demand, self.weights)
        return totals_above(bands) / bands.sum()

    def beta_range(self, levels: Floats, confidence: float) -> tuple[Floats, Floats, Floats]:
        """The surrogate's β on this sample, and the plausible surrogates' lowest and highest.

        All share the sample, so its noise cancels from their differences.
        """
        betas = finite_beta([self.probabilities(levels, demand) for demand in self.plausible])
        tail = (1 - confidence) / 2
        lowest, highest = np.quantile(betas, [tail, 1 - tail], axis=0, method="weibull")
        own = finite_beta(self.probabilities(levels, self.demand))
        return own, np.minimum(lowest, own), np.maximum(highest, own)

    def widen(self, estimate: Estimate, levels: Floats, confidence: float) -> tuple[Floats, Floats]:
        """The estimate's interval with the surrogate's error, added in squares on the β scale."""
        own, lowest, highest = self.beta_range(levels, confidence)
        beta = finite_beta(estimate.probability)
        # Without a failure, or without a survivor, there is no difference to take.
        comparable = np.maximum(np.abs(own), np.abs(beta)) < 3 * _DEEPEST
        unsafe = beta - np.hypot(beta - finite_beta(estimate.high), own - lowest)
        safe = beta + np.hypot(finite_beta(estimate.low) - beta, highest - own)
        low, high = special.ndtr(-np.where(comparable, [safe, unsafe], [highest, lowest]))
        return np.minimum(low, estimate.low), np.maximum(high, estimate.high)
