"""The standardised variable of one input, with the polynomials that are orthonormal in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pcenumba.arrays import Floats
from pcenumba.errors import unknown
from pcenumba.polynomials.families import Family, Hermite, Jacobi, Laguerre, Legendre, Numerical
from pcenumba.probability.laws import Beta, Gamma, Normal, Uniform
from pcenumba.probability.marginal import Marginal
from pcenumba.probability.tabular import Discrete

KINDS = ("auto", "own", "hermite", "legendre")


@dataclass(frozen=True)
class Variable:
    """The map from an input x to the variable ξ of its polynomials.

    `kind` is "own" for ξ = (x − shift) / scale, with polynomials orthonormal to the law itself;
    "hermite" for the normal score of x; or "legendre" for 2 F(x) − 1.
    """

    law: Marginal
    kind: str
    family: Family
    shift: float = 0.0
    scale: float = 1.0

    @property
    def long_tailed(self) -> bool:
        """Whether ξ can lie over four standard deviations from its mean."""
        if self.kind != "own":
            return self.kind == "hermite"
        return max(abs(end - self.law.mean) for end in self.law.support) > 4 * self.law.std

    def standardize(self, x: Floats) -> Floats:
        """ξ from x."""
        if self.kind == "own":
            return (x - self.shift) / self.scale
        return self.law.to_normal(x) if self.kind == "hermite" else 2 * self.law.cdf(x) - 1

    def physical(self, points: Floats) -> Floats:
        """x from ξ."""
        if self.kind == "own":
            return np.clip(self.shift + self.scale * points, *self.law.support)
        if self.kind == "hermite":
            return self.law.from_normal(points)
        return self.law.ppf((points + 1) / 2)

    def from_normal(self, u: Floats) -> Floats:
        """ξ from the normal score of x."""
        if isinstance(self.family, Hermite):
            return u
        if isinstance(self.family, Legendre):
            return special.erf(u / math.sqrt(2))
        return self.standardize(self.law.from_normal(u))

    def record(self, degree: int) -> dict[str, Any]:
        """JSON data that pins the polynomials up to `degree`, however later versions find them."""
        if not isinstance(self.family, Numerical):
            return {"kind": self.kind}
        recurrence = [row.tolist() for row in self.family.recurrence(degree)]
        return {"kind": "own", "shift": self.shift, "scale": self.scale, "recurrence": recurrence}


def variable_from_record(law: Marginal, record: Mapping[str, Any]) -> Variable:
    """The variable that `Variable.record` described."""
    if "recurrence" not in record:
        return variable_for(law, record["kind"])
    shift, scale = float(record["shift"]), float(record["scale"])
    return Variable(law, "own", Numerical(law, shift, scale, record["recurrence"]), shift, scale)


def variable_for(law: Marginal, kind: str = "auto") -> Variable:
    """The variable of the given kind. "auto" is "own" unless the law has heavy tails."""
    if kind not in KINDS:
        raise unknown("kind of variable", kind, KINDS)
    if kind == "auto":
        kind = "own" if law.light_tails else "hermite"
    if isinstance(law, Discrete) and kind != "own":
        raise ValueError(f"{law!r} has no {kind} variable, as it is not continuous.")
    if isinstance(law, Normal) and kind != "legendre":
        return Variable(law, "own", Hermite(), law.mean, law.std)
    if isinstance(law, Uniform) and kind != "hermite":
        return Variable(law, "own", Legendre(), law.mean, (law.high - law.low) / 2)
    if kind != "own":
        return Variable(law, kind, Hermite() if kind == "hermite" else Legendre())
    if isinstance(law, Gamma):
        return Variable(law, kind, Laguerre(law.shape), 0.0, law.scale)
    if isinstance(law, Beta):
        middle, half = (law.low + law.high) / 2, (law.high - law.low) / 2
        return Variable(law, kind, Jacobi(law.alpha, law.beta), middle, half)
    if not math.isfinite(law.std):
        raise ValueError(f"{law!r} has no variance, so no polynomials of its own. Use 'hermite'.")
    return Variable(law, kind, Numerical(law, law.mean, law.std), law.mean, law.std)
