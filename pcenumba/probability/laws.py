"""The closed-form laws of engineering practice."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pcenumba.arrays import Floats
from pcenumba.probability.marginal import Marginal, NormalScoreLaw

# Logarithms of 0 and overflows give the right limits in the formulas below.
_limits_allowed = np.errstate(divide="ignore", over="ignore")


class Normal(NormalScoreLaw):
    """Normal law."""

    name = "normal"

    def __init__(self, *, mean: float = 0.0, std: float = 1.0) -> None:
        self._accept("mean std", positive="std", mean=mean, std=std)
        self.mean, self.std = float(mean), float(std)

    def pdf(self, x: ArrayLike) -> Floats:
        return self._score_density(x) / self.std

    def to_normal(self, x: ArrayLike) -> Floats:
        return (np.asarray(x, float) - self.mean) / self.std

    def from_normal(self, u: ArrayLike) -> Floats:
        return self.mean + self.std * np.asarray(u, float)


class Lognormal(NormalScoreLaw):
    """Lognormal law, by its `mean` and `std` or by those of its logarithm."""

    name = "lognormal"
    support = (0.0, math.inf)
    light_tails = False

    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        mu_log: float | None = None,
        sigma_log: float | None = None,
    ) -> None:
        given = {"mean": mean, "std": std, "mu_log": mu_log, "sigma_log": sigma_log}
        self._accept("mean std", "mu_log sigma_log", positive="mean std sigma_log", **given)
        if mean is not None and std is not None:
            self.mean, self.std = float(mean), float(std)
            self.sigma_log = math.sqrt(math.log1p((std / mean) ** 2))
            self.mu_log = math.log(mean) - self.sigma_log**2 / 2
            return
        self.mu_log, self.sigma_log = self.parameters["mu_log"], self.parameters["sigma_log"]
        if abs(self.mu_log) + self.sigma_log**2 > 350:
            raise ValueError(
                f"{self!r} has a variance that floating point cannot hold. mu_log and sigma_log "
                "describe the logarithm; for the input itself, use mean= and std=."
            )
        self.mean = math.exp(self.mu_log + self.sigma_log**2 / 2)
        self.std = self.mean * math.sqrt(math.expm1(self.sigma_log**2))

    def pdf(self, x: ArrayLike) -> Floats:
        return self._score_density(x) / (self.sigma_log * np.where(np.greater(x, 0), x, 1.0))

    @_limits_allowed
    def to_normal(self, x: ArrayLike) -> Floats:
        return (np.log(np.maximum(x, 0.0)) - self.mu_log) / self.sigma_log

    @_limits_allowed
    def from_normal(self, u: ArrayLike) -> Floats:
        return np.exp(self.mu_log + self.sigma_log * np.asarray(u, float))


class Uniform(Marginal):
    """Uniform law between `low` and `high`."""

    name = "uniform"

    def __init__(self, *, low: float, high: float) -> None:
        self._accept("low high", low=low, high=high)
        self.low, self.high = self.support = (float(low), float(high))
        self._width = self.high - self.low
        self.mean, self.std = (self.low + self.high) / 2, self._width / math.sqrt(12)

    def pdf(self, x: ArrayLike) -> Floats:
        return (np.greater_equal(x, self.low) & np.less_equal(x, self.high)) / self._width

    def cdf(self, x: ArrayLike) -> Floats:
        return np.clip(np.subtract(x, self.low) / self._width, 0, 1)

    def sf(self, x: ArrayLike) -> Floats:
        return np.clip(np.subtract(self.high, x) / self._width, 0, 1)

    def ppf(self, p: ArrayLike) -> Floats:
        return np.minimum(self.low + self._width * np.asarray(p, float), self.high)

    def isf(self, p: ArrayLike) -> Floats:
        return np.maximum(self.high - self._width * np.asarray(p, float), self.low)


class Gumbel(Marginal):
    """Gumbel law of maxima, by `mean` and `std` or by `location` and `scale`."""

    name = "gumbel"

    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        location: float | None = None,
        scale: float | None = None,
    ) -> None:
        given = {"mean": mean, "std": std, "location": location, "scale": scale}
        self._accept("mean std", "location scale", positive="std scale", **given)
        known, std_per_scale = self.parameters, math.pi / math.sqrt(6)
        self.scale = known.get("scale") or known["std"] / std_per_scale
        offset = np.euler_gamma * self.scale
        self.location = known["location"] if mean is None else mean - offset
        self.mean = known.get("mean", self.location + offset)
        self.std = known.get("std", self.scale * std_per_scale)

    @_limits_allowed
    def _minus_log_cdf(self, x: ArrayLike) -> Floats:
        return np.exp(np.subtract(self.location, x) / self.scale)

    def pdf(self, x: ArrayLike) -> Floats:
        t = np.minimum(self._minus_log_cdf(x), 1e3)
        return t * np.exp(-t) / self.scale

    def cdf(self, x: ArrayLike) -> Floats:
        return np.exp(-self._minus_log_cdf(x))

    def sf(self, x: ArrayLike) -> Floats:
        return -np.expm1(-self._minus_log_cdf(x))

    @_limits_allowed
    def ppf(self, p: ArrayLike) -> Floats:
        return self.location - self.scale * np.log(-np.log(p))

    @_limits_allowed
    def isf(self, p: ArrayLike) -> Floats:
        return self.location - self.scale * np.log(-np.log1p(np.negative(p)))


class _ShapeScaleLaw(Marginal):
    """A law of positive values, by `mean` and `std` or by `shape` and `scale`."""

    support = (0.0, math.inf)

    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        shape: float | None = None,
        scale: float | None = None,
    ) -> None:
        given = {"mean": mean, "std": std, "shape": shape, "scale": scale}
        self._accept("mean std", "shape scale", positive="mean std shape scale", **given)
        known = self.parameters
        self.shape: float = known.get("shape") or self._shape_for(known["std"] / known["mean"])
        unit_mean, unit_std = self._unit_moments(self.shape)
        self.scale: float = known.get("scale") or known["mean"] / unit_mean
        self.mean = known.get("mean", self.scale * unit_mean)
        self.std = known.get("std", self.scale * unit_std)

    def _unit_moments(self, shape: float) -> tuple[float, float]:
        """Mean and standard deviation at scale 1."""
        raise NotImplementedError

    def _shape_for(self, variation: float) -> float:
        """The shape that gives this ratio of standard deviation to mean."""
        raise NotImplementedError

    def _scaled(self, x: ArrayLike) -> Floats:
        return np.maximum(x, 0.0) / self.scale


class Weibull(_ShapeScaleLaw):
    """Weibull law of minima, by `mean` and `std` or by `shape` and `scale`."""

    name = "weibull"
    _SHAPES = (0.02, 1e5)

    @property
    def light_tails(self) -> bool:  # type: ignore[override]
        return self.shape >= 1

    def _unit_moments(self, shape: float) -> tuple[float, float]:
        if not self._SHAPES[0] <= shape <= self._SHAPES[1]:
            raise ValueError(f"{self!r}: the shape must lie within {self._SHAPES}.")
        first, second = math.lgamma(1 + 1 / shape), math.lgamma(1 + 2 / shape)
        return math.exp(first), math.exp(first) * math.sqrt(math.expm1(second - 2 * first))

    def _shape_for(self, variation: float) -> float:
        from scipy.optimize import brentq

        def mismatch(shape: float) -> float:
            mean, std = self._unit_moments(shape)
            return math.log(std / mean / variation)

        if mismatch(self._SHAPES[0]) * mismatch(self._SHAPES[1]) > 0:
            raise ValueError(f"{self!r} needs a shape outside {self._SHAPES}.")
        return brentq(mismatch, *self._SHAPES, xtol=1e-14)

    @_limits_allowed
    def pdf(self, x: ArrayLike) -> Floats:
        z = self._scaled(x)
        density = np.exp(special.xlogy(self.shape - 1, z) - z**self.shape)
        return np.where(np.less(x, 0), 0.0, density * self.shape / self.scale)

    @_limits_allowed
    def cdf(self, x: ArrayLike) -> Floats:
        return -np.expm1(-(self._scaled(x) ** self.shape))

    @_limits_allowed
    def sf(self, x: ArrayLike) -> Floats:
        return np.exp(-(self._scaled(x) ** self.shape))

    @_limits_allowed
    def ppf(self, p: ArrayLike) -> Floats:
        return self.scale * (-np.log1p(np.negative(p))) ** (1 / self.shape)

    @_limits_allowed
    def isf(self, p: ArrayLike) -> Floats:
        return self.scale * (-np.log(p)) ** (1 / self.shape)


class Gamma(_ShapeScaleLaw):
    """Gamma law, by `mean` and `std` or by `shape` and `scale`."""

    name = "gamma"

    def _unit_moments(self, shape: float) -> tuple[float, float]:
        return shape, math.sqrt(shape)

    def _shape_for(self, variation: float) -> float:
        return variation**-2

    def pdf(self, x: ArrayLike) -> Floats:
        z = self._scaled(x)
        density = np.exp(special.xlogy(self.shape - 1, z) - z - math.lgamma(self.shape))
        return np.where(np.less(x, 0), 0.0, density / self.scale)

    def cdf(self, x: ArrayLike) -> Floats:
        return special.gammainc(self.shape, self._scaled(x))

    def sf(self, x: ArrayLike) -> Floats:
        return special.gammaincc(self.shape, self._scaled(x))

    def ppf(self, p: ArrayLike) -> Floats:
        return self.scale * special.gammaincinv(self.shape, p)

    def isf(self, p: ArrayLike) -> Floats:
        return self.scale * special.gammainccinv(self.shape, p)


class Beta(Marginal):
    """Beta law between `low` and `high`, by shapes `alpha` and `beta` or by `mean` and `std`."""

    name = "beta"

    def __init__(
        self,
        *,
        alpha: float | None = None,
        beta: float | None = None,
        mean: float | None = None,
        std: float | None = None,
        low: float = 0.0,
        high: float = 1.0,
    ) -> None:
        given = {"alpha": alpha, "beta": beta, "mean": mean, "std": std, "low": low, "high": high}
        self._accept("alpha beta low high", "mean std low high", positive="alpha beta std", **given)
        self._range = Uniform(low=low, high=high)
        self.low, self.high = self.support = self._range.support
        width = self.high - self.low
        if mean is not None and std is not None:
            total = (mean - low) * (high - mean) / std**2 - 1
            if total <= 0:
                raise ValueError(f"{self!r}: std² must be less than (mean − low)(high − mean).")
            self.alpha, self.beta = total * (mean - low) / width, total * (high - mean) / width
        else:
            self.alpha, self.beta = self.parameters["alpha"], self.parameters["beta"]
        total = self.alpha + self.beta
        self.mean = self.low + width * self.alpha / total
        self.std = width / total * math.sqrt(self.alpha * self.beta / (total + 1))

    def pdf(self, x: ArrayLike) -> Floats:
        left, right, flat = self._range.cdf(x), self._range.sf(x), self._range.pdf(x)
        log_shape = special.xlogy(self.alpha - 1, left) + special.xlogy(self.beta - 1, right)
        log_shape = np.where(flat > 0, log_shape, -np.inf)
        return flat * np.exp(log_shape - special.betaln(self.alpha, self.beta))

    def cdf(self, x: ArrayLike) -> Floats:
        return special.betainc(self.alpha, self.beta, self._range.cdf(x))

    def sf(self, x: ArrayLike) -> Floats:
        return special.betainc(self.beta, self.alpha, self._range.sf(x))

    def ppf(self, p: ArrayLike) -> Floats:
        return self._range.ppf(special.betaincinv(self.alpha, self.beta, p))

    def isf(self, p: ArrayLike) -> Floats:
        return self._range.isf(special.betaincinv(self.beta, self.alpha, p))
