"""What every law of one input offers, and truncation of any of them."""

import math
import numbers
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pcenumba.arrays import Floats

# The normal score of the smallest probability that can be told from 0 next to 1.
_SCORE_AT_BOUND = 8.2


class Marginal(ABC):
    """The probability law of one input.

    Both tails keep full relative accuracy: the lower through `cdf` and `ppf`, the upper
    through `sf` and `isf`.
    """

    name: ClassVar[str]
    """The law's name in study files and saved surrogates."""

    parameters: dict[str, Any]
    """The keyword arguments that build this law again."""

    support: tuple[float, float] = (-math.inf, math.inf)

    light_tails: bool = True
    """Whether the tails fall at least exponentially, so that the law's own polynomials converge."""

    reach: float = 37.0
    """The largest normal score at which the quantiles are reliable."""

    @abstractmethod
    def pdf(self, x: ArrayLike) -> Floats:
        """Density at `x`."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats:
        """P(X <= x)."""

    @abstractmethod
    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x)."""

    @abstractmethod
    def ppf(self, p: ArrayLike) -> Floats:
        """The value with probability `p` below it."""

    @abstractmethod
    def isf(self, p: ArrayLike) -> Floats:
        """The value with probability `p` above it."""

    @cached_property
    def mean(self) -> float:
        """Expected value."""
        nodes, weights = self.discretized()
        return float(weights @ nodes)

    @cached_property
    def std(self) -> float:
        """Standard deviation."""
        nodes, weights = self.discretized()
        return math.sqrt(weights @ (nodes - self.mean) ** 2)

    def to_normal(self, x: ArrayLike) -> Floats:
        """The standard normal values with the same probability as `x`."""
        below, above = self.cdf(x), self.sf(x)
        distance = -special.ndtri(np.minimum(below, above))
        on_bound = np.isinf(distance) & np.isin(x, self.support) & np.isfinite(x)
        return np.copysign(np.where(on_bound, _SCORE_AT_BOUND, distance), below - above)

    def from_normal(self, u: ArrayLike) -> Floats:
        """The values with the same probability as the standard normal values `u`."""
        u = np.asarray(u, dtype=float)
        tail, upper = special.ndtr(-np.abs(u)), u > 0
        x = np.empty(u.shape)
        x[upper], x[~upper] = self.isf(tail[upper]), self.ppf(tail[~upper])
        return x

    def truncated(self, low: float | None = None, high: float | None = None) -> "Marginal":
        """This law, given that the value lies between `low` and `high`."""
        return Truncated(law=self, low=low, high=high)

    def discretized(self, degree: int = 64) -> tuple[Floats, Floats]:
        """Nodes and weights that integrate products of two polynomials of up to `degree`.

        This is the trapezoidal rule in the normal score, which converges exponentially for
        smooth laws and reaches far into the tails.
        """
        left, right = (
            self.reach if math.isinf(end) else min(self.reach, 9) for end in self.support
        )
        u = np.linspace(-left, right, max(4001, int((left + right) * degree)))
        nodes, weights = self.from_normal(u), np.exp(-0.5 * u**2)
        finite = np.isfinite(nodes)
        return nodes[finite], weights[finite] / weights[finite].sum()

    def record(self) -> dict[str, Any]:
        """The law as JSON data, which `marginal_from_record` reads back."""
        return {"distribution": self.name} | self.parameters

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.parameters == other.parameters

    def __hash__(self) -> int:
        return hash((self.name, self.support))

    def __repr__(self) -> str:
        listed = ", ".join(f"{key}={value:g}" for key, value in self.parameters.items())
        return f"{type(self).__name__}({listed})"

    def _accept(self, *forms: str, positive: str = "", **given: float | None) -> None:
        """Keep the parameters that were given, if they are sound and make one of the `forms`."""
        law = type(self).__name__
        given = {key: value for key, value in given.items() if value is not None}
        if set(given) not in [set(form.split()) for form in forms]:
            choices = " or ".join("(" + "=, ".join(form.split()) + "=)" for form in forms)
            raise TypeError(f"{law} takes {choices}, but got ({', '.join(given)}).")
        self.parameters = {key: as_number(value, f"{law}: {key}") for key, value in given.items()}
        for key, value in self.parameters.items():
            if not math.isfinite(value):
                raise ValueError(f"{self!r}: {key} must be a finite number.")
            if key in positive.split() and value <= 0:
                raise ValueError(f"{self!r}: {key} must be positive.")
        if self.parameters.get("low", -math.inf) >= self.parameters.get("high", math.inf):
            raise ValueError(f"{self!r}: low must be less than high.")


def as_number(value: object, name: str) -> float:
    """A real parameter as a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    return float(value)


class NormalScoreLaw(Marginal):
    """A law whose map to the standard normal is the closed form that all else follows from."""

    def cdf(self, x: ArrayLike) -> Floats:
        return special.ndtr(self.to_normal(x))

    def sf(self, x: ArrayLike) -> Floats:
        return special.ndtr(-self.to_normal(x))

    def ppf(self, p: ArrayLike) -> Floats:
        return self.from_normal(special.ndtri(p))

    def isf(self, p: ArrayLike) -> Floats:
        return self.from_normal(-special.ndtri(p))

    def _score_density(self, x: ArrayLike) -> Floats:
        return np.exp(-0.5 * self.to_normal(x) ** 2) / math.sqrt(2 * math.pi)


class Truncated(Marginal):
    """`law`, given that the value lies between `low` and `high`."""

    name = "truncated"

    def __init__(self, *, law: Marginal, low: float | None, high: float | None) -> None:
        limits = {"low": low, "high": high}
        limits = {key: as_number(end, key) for key, end in limits.items() if end is not None}
        self.law, self.parameters = law, {"law": law} | limits
        low, high = (-math.inf if low is None else low), (math.inf if high is None else high)
        if not low < high:
            raise ValueError(f"{self!r}: low must be less than high.")
        low, high = self.support = (max(low, law.support[0]), min(high, law.support[1]))
        self._mass = float(self._between(low, high)) if low < high else 0.0
        if not self._mass > 1e-280:
            raise ValueError(f"{self!r}: the law has no probability between these limits.")
        self._cut_below, self._cut_above = float(law.cdf(low)), float(law.sf(high))
        self.light_tails = law.light_tails or math.isfinite(high - low)
        self.reach = law.reach

    def _between(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """The parent's probability of an interval, from the tail that does not cancel."""
        law, below = self.law, self.law.cdf(low)
        return np.where(below < 0.5, law.cdf(high) - below, law.sf(low) - law.sf(high))

    def _quantile(self, below: Floats, above: Floats) -> Floats:
        below, above = self._cut_below + below * self._mass, self._cut_above + above * self._mass
        tail = np.minimum(below, above)
        x = np.where(below < above, self.law.ppf(tail), self.law.isf(tail))
        return np.clip(x, *self.support)

    def pdf(self, x: ArrayLike) -> Floats:
        inside = np.clip(np.asarray(x, float), *self.support)
        return np.where(inside == x, self.law.pdf(inside) / self._mass, 0.0)

    def cdf(self, x: ArrayLike) -> Floats:
        inside = np.clip(np.asarray(x, float), *self.support)
        return np.clip(self._between(self.support[0], inside) / self._mass, 0, 1)

    def sf(self, x: ArrayLike) -> Floats:
        inside = np.clip(np.asarray(x, float), *self.support)
        return np.clip(self._between(inside, self.support[1]) / self._mass, 0, 1)

    def ppf(self, p: ArrayLike) -> Floats:
        p = np.asarray(p, float)
        return self._quantile(p, 1 - p)

    def isf(self, p: ArrayLike) -> Floats:
        p = np.asarray(p, float)
        return self._quantile(1 - p, p)

    def _limits(self) -> dict[str, float]:
        return {key: end for key, end in self.parameters.items() if key != "law"}

    def record(self) -> dict[str, Any]:
        finite = {key: end for key, end in self._limits().items() if math.isfinite(end)}
        return {"distribution": self.name, "law": self.law.record()} | finite

    def __repr__(self) -> str:
        listed = ", ".join(f"{key}={end:g}" for key, end in self._limits().items())
        return f"{self.law!r}.truncated({listed})"
