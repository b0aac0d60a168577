"""The law of one output: its density, distribution function and quantiles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.analysis.reliability.criterion import Criterion, check_output
from pcenumba.analysis.reliability.doubt import with_tail_error
from pcenumba.analysis.reliability.monte_carlo import binomial_interval
from pcenumba.analysis.reliability.response import Response
from pcenumba.analysis.reliability.surrogate import (
    ExpansionResponse,
    error_is_known,
    output_names,
    response_of,
)
from pcenumba.arrays import Floats, Model, Seed, as_confidence, as_count, as_floats, check_size
from pcenumba.display import Table, Tabular
from pcenumba.expansion.intervals import two_sided_score
from pcenumba.probability.inputs import Inputs

_PLAUSIBLE_SAMPLES = 10_000
_BINS_PER_BANDWIDTH = 16
_KERNEL_REACH = 8.0  # in bandwidths
_SHOWN = (0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999)

Values = Any
"""A number for a number, and an array of the same shape for an array."""

Statistic = Callable[[Floats, Floats], Floats]
"""From a sorted sample and places (m,) to values (m,)."""


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(Tabular):
    """An output's law, from its sorted `sample` (n,).

    Intervals are pointwise, at the given `confidence`, and include a surrogate's own error.
    """

    sample: Floats
    confidence: float
    _response: Response
    _seed: int

    @cached_property
    def bandwidth(self) -> float:
        """The Gaussian kernel's standard deviation, by Silverman's rule; 0 for a constant."""
        sample = self.sample
        if sample[0] == sample[-1]:
            return 0.0
        std, quartiles = sample.std(ddof=1), np.ptp(_quantile(sample, np.array([0.25, 0.75])))
        return float(0.9 * min(std, quartiles / 1.349 or std) * len(sample) ** -0.2)

    def pdf(self, y: ArrayLike) -> Values:
        """The density at `y`, by kernel smoothing."""
        return _shaped(y, self._density(self.sample, _places(y)))

    def cdf(self, y: ArrayLike) -> Values:
        """The probability of a value up to `y`."""
        return _shaped(y, _cdf(self.sample, _places(y)))

    def quantile(self, p: ArrayLike) -> Values:
        """The value with probability `p` below it."""
        return _shaped(p, _quantile(self.sample, _probabilities(p)))

    def pdf_interval(self, y: ArrayLike) -> tuple[Values, Values]:
        """(low, high) for the smoothed density. The bias of smoothing is not part of it."""
        places = _places(y)
        root = np.sqrt(self._density(self.sample, places))
        # The estimate's square root has the same variance everywhere.
        std = 0.5 / np.sqrt(2 * np.sqrt(np.pi) * len(self.sample) * self.bandwidth)
        reach = self._z * std
        ends = np.maximum(root - reach, 0) ** 2, (root + reach) ** 2
        low, high = self._widened(self._density, places, *ends)
        return _shaped(y, np.maximum(low, 0)), _shaped(y, high)

    def cdf_interval(self, y: ArrayLike) -> tuple[Values, Values]:
        """(low, high) for the probability of a value up to `y`."""
        places, n = _places(y), len(self.sample)
        ends = binomial_interval(np.rint(n * _cdf(self.sample, places)), n, self.confidence)
        low, high = self._with_tail_error(*np.clip(self._widened(_cdf, places, *ends), 0, 1))
        return _shaped(y, low), _shaped(y, high)

    def quantile_interval(self, p: ArrayLike) -> tuple[Values, Values]:
        """(low, high) from order statistics; infinite on a side that the sample cannot reach."""
        from scipy.stats import binom

        places, tail = _probabilities(p), (1 - self.confidence) / 2
        reached = self._with_tail_error(places, places)
        ranks = binom.ppf([[tail], [1 - tail]], len(self.sample), reached).astype(int)
        padded = np.concatenate([[-np.inf], self.sample, [np.inf]])
        low, high = self._widened(_quantile, places, padded[ranks[0]], padded[ranks[1] + 1])
        return _shaped(p, low), _shaped(p, high)

    def _density(self, sample: Floats, places: Floats) -> Floats:
        if not (bandwidth := self.bandwidth):
            raise ValueError(f"The output is always {sample[0]:g}, so it has no density.")
        # Narrow bins, of which only the occupied are kept: a heavy tail costs no resolution.
        bins = np.floor((sample - sample[len(sample) // 2]) * (_BINS_PER_BANDWIDTH / bandwidth))
        starts = np.flatnonzero(np.append(True, bins[1:] != bins[:-1]))
        counts = np.diff(starts, append=len(sample))
        centres = np.add.reduceat(sample, starts) / counts
        first = np.searchsorted(centres, places - _KERNEL_REACH * bandwidth)
        last = np.searchsorted(centres, places + _KERNEL_REACH * bandwidth)
        total = np.zeros(len(places))
        for offset in range((last - first).max(initial=0)):
            near = np.flatnonzero(first + offset < last)
            held = first[near] + offset
            scores = (places[near] - centres[held]) / bandwidth
            total[near] += counts[held] * np.exp(-0.5 * scores**2)
        return total / (len(sample) * bandwidth * np.sqrt(2 * np.pi))

    @property
    def _z(self) -> float:
        return two_sided_score(self.confidence)

    def _with_tail_error(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        response = self._response
        error = response.surrogate.error if isinstance(response, ExpansionResponse) else 0.0
        return with_tail_error(low, high, np.nan_to_num(error).item(), self._z)

    @cached_property
    def _plausible(self) -> Floats | None:
        """Sorted samples at common inputs: by the surrogate, then by each plausible one."""
        response, generator = self._response, np.random.default_rng(self._seed)
        if not (isinstance(response, ExpansionResponse) and error_is_known(response.surrogate)):
            return None
        n = min(len(self.sample), _PLAUSIBLE_SAMPLES)
        u = generator.standard_normal((n, response.dimension))
        return np.sort(np.vstack([response(u), response.plausible(u, generator)]), axis=1)

    def _widened(
        self, statistic: Statistic, places: Floats, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """The sampling interval with the surrogate's error added in squares."""
        if self._plausible is None:
            return low, high
        check_size(len(self._plausible) * len(places), "The interval", "Ask for fewer values.")
        own, *others = (statistic(sample, places) for sample in self._plausible)
        tail = (1 - self.confidence) / 2
        down, up = np.quantile(others, [tail, 1 - tail], axis=0, method="weibull") - own
        value = statistic(self.sample, places)
        below = np.hypot(value - low, np.minimum(down, 0))
        return value - below, value + np.hypot(high - value, np.maximum(up, 0))

    def table(self) -> Table:
        rows = np.transpose([_SHOWN, self.quantile(_SHOWN), *self.quantile_interval(_SHOWN)])
        level = f"{100 * self.confidence:g}%"
        header = ["probability", "quantile", f"{level} low", f"{level} high"]
        return Table(f"Distribution from {len(self.sample):,} samples", header, rows.tolist())


def distribution(
    model: Model,
    inputs: Inputs | None = None,
    *,
    output: int | str | None = None,
    outputs: Sequence[str] | None = None,
    n_samples: int = 100_000,
    confidence: float = 0.95,
    seed: Seed = 0,
) -> Distribution:
    """The law of an output of a model or a surrogate, by sampling.

    `output` chooses among several by number or name; `outputs` names those of a model. For
    tails beyond about 100 / `n_samples`, use `failure_probability`.
    """
    n_samples, confidence = as_count(n_samples, "n_samples", 2), as_confidence(confidence)
    check_size(n_samples, "The sample", "Lower n_samples.")
    names = output_names(model, outputs)
    check_output(output, names)
    response = response_of(model, inputs, Criterion(), output, names, strict=True)
    generator, sample = np.random.default_rng(seed), np.empty(n_samples)
    for part in np.array_split(sample, -(-n_samples // (16 * response.block))):
        part[:] = response.sample(len(part), generator)
    sample.sort()
    sample.flags.writeable = False
    return Distribution(sample, confidence, response, int(generator.integers(2**63)))


def _cdf(sample: Floats, places: Floats) -> Floats:
    return np.searchsorted(sample, places, side="right") / len(sample)


def _quantile(sample: Floats, probabilities: Floats) -> Floats:
    """The smallest value at which `_cdf` reaches each probability."""
    return sample[np.ceil(probabilities * len(sample) - 1e-9).astype(int).clip(1) - 1]


def _places(y: ArrayLike) -> Floats:
    places = as_floats(y, "y").ravel()
    if np.isnan(places).any():
        raise ValueError("y must hold numbers, not NaN.")
    return places


def _probabilities(p: ArrayLike) -> Floats:
    probabilities = as_floats(p, "p").ravel()
    if not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise ValueError(f"p must lie between 0 and 1, such as 0.95, not {p!r}.")
    return probabilities


def _shaped(like: ArrayLike, values: Floats) -> Values:
    return values.reshape(np.shape(like)) if np.ndim(like) else float(values[0])
