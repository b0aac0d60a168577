"""The surrogate's own error, carried into any result by other surrogates that are as plausible."""

import numpy as np
from scipy import special

from pcenumba.analysis.reliability.estimate import (
    Estimate,
    Goal,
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
_TAIL_RULE = 50.0
_UNSEEN_BETA = 24.0  # only a probability of 0 or 1 lies beyond
_ROUND_OFF = 1e-13


def is_flat(demand: Floats) -> bool:
    """Whether all finite demands are equal, but for round-off."""
    finite = demand[np.isfinite(demand)]
    return not finite.size or bool(np.ptp(finite) <= _ROUND_OFF * np.abs(finite).max())


def with_tail_error(low: Floats, high: Floats, error: float, z: float) -> tuple[Floats, Floats]:
    """An interval of a probability, widened for a fit whose runs did not seek out the tails.

    What an expansion lacks is mostly terms of high degree. An ensemble gives them random signs,
    but in a tail they add up. With the relative `error` of the fit, that moves β by about
    √error β⁴ / 50, a rule fitted to the published problems. `z` of those are added on each side.
    """

    def moved(probability: Floats, towards: int) -> Floats:
        beta = finite_beta(probability)
        stretch = (1 + 4 * z * np.sqrt(error) * np.abs(beta) ** 3 / _TAIL_RULE) ** 0.25
        return special.ndtr(-beta * stretch ** (-towards * np.sign(beta)))

    return np.minimum(low, moved(low, -1)), np.maximum(high, moved(high, 1))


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
        self.plausible = response.plausible(self.u, generator)
        self._n_runs = response.n_runs
        if inflation > 1:
            self.plausible += (inflation - 1) * self.deviations()

    def deviations(self) -> Floats:
        """The plausible demands less the surrogate's, (K, n); 0 where either is not finite."""
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(self.plausible - self.demand, posinf=0, neginf=0)

    def relative_error(self) -> float:
        """The mean squared deviation over all inputs, as a share of the demand's variance."""
        finite = np.isfinite(self.demand)
        if is_flat(self.demand):
            return 0.0
        variance = np.cov(self.demand[finite], aweights=self.weights[finite], ddof=0)
        squares = np.mean(self.deviations()[:, finite] ** 2, axis=0)
        return float(np.average(squares, weights=self.weights[finite]) / variance)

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

    def widen(self, estimate: Estimate, levels: Floats, goal: Goal) -> tuple[Floats, Floats]:
        """The estimate's interval with the surrogate's error, added in squares on the β scale."""
        own, lowest, highest = self.beta_range(levels, goal.confidence)
        beta = finite_beta(estimate.probability)
        # Without a failure, or without a survivor, there is no difference to take.
        comparable = np.maximum(np.abs(own), np.abs(beta)) < _UNSEEN_BETA
        unsafe = beta - np.hypot(beta - finite_beta(estimate.high), own - lowest)
        safe = beta + np.hypot(finite_beta(estimate.low) - beta, highest - own)
        low, high = special.ndtr(-np.where(comparable, [safe, unsafe], [highest, lowest]))
        if self._n_runs and is_flat(self.demand):
            # A fit to equal runs seems exact, but knows only how many of them there were.
            unseen = goal.bound(self._n_runs)
            low, high = np.minimum(low, 1 - unseen), np.maximum(high, unseen)
        return np.minimum(low, estimate.low), np.maximum(high, estimate.high)
