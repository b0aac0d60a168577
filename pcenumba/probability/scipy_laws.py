"""SciPy's distributions as marginals."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats
from pcenumba.errors import warn
from pcenumba.probability.laws import Normal, Uniform
from pcenumba.probability.marginal import Marginal
from pcenumba.probability.tabular import Discrete, Tabulated

_MOST_VALUES = 1_000_000


class ScipyLaw(Marginal):
    """A continuous SciPy distribution: a frozen one, or an object with `icdf` and `iccdf`."""

    name = "scipy"
    reach = 8.0  # many of SciPy's laws find upper quantiles from 1 - p

    def __init__(self, law: Any) -> None:
        self.law, self._frozen = law, hasattr(law, "ppf")
        self.parameters = _by_name(law) or {"law": law}
        low, high = law.support()
        if np.ndim(low) or not low < high:
            raise ValueError(f"{self!r} has invalid parameters. Each must be one number in range.")
        self.support = (float(low), float(high))
        self.light_tails = math.isfinite(high - low)
        if "name" in self.parameters:
            self.mean, self.std = float(law.mean()), float(law.std())

    def pdf(self, x: ArrayLike) -> Floats:
        return self.law.pdf(x)

    def cdf(self, x: ArrayLike) -> Floats:
        return self.law.cdf(x)

    def sf(self, x: ArrayLike) -> Floats:
        return self.law.sf(x) if self._frozen else self.law.ccdf(x)

    def ppf(self, p: ArrayLike) -> Floats:
        return self.law.ppf(p) if self._frozen else self.law.icdf(p)

    def isf(self, p: ArrayLike) -> Floats:
        return self.law.isf(p) if self._frozen else self.law.iccdf(p)

    def record(self) -> dict[str, Any]:
        if "name" in self.parameters:
            return super().record()
        warn(f"{self!r} is defined by code, so it is saved as a table of its quantiles.")
        scores = np.linspace(-self.reach, self.reach, 8001)
        values, first = np.unique(self.from_normal(scores), return_index=True)
        finite = np.isfinite(values)
        table = Tabulated(scores=scores[first][finite], values=values[finite])
        return table.record()

    def __repr__(self) -> str:
        if "name" not in self.parameters:
            return f"A {type(getattr(self.law, 'dist', self.law)).__name__} law"
        listed = ", ".join(f"{key}={value}" for key, value in self.parameters["arguments"].items())
        return f"scipy.stats.{self.parameters['name']}({listed})"


def _by_name(law: Any) -> dict[str, Any] | None:
    """The name and arguments that rebuild a frozen law, if it is one of SciPy's own."""
    import scipy.stats

    family: Any = getattr(law, "dist", None)
    built_in = getattr(scipy.stats, getattr(family, "name", ""), None)
    if built_in is None or family.__class__ is not built_in.__class__:
        return None
    keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    arguments = dict(zip(keys, law.args, strict=False)) | law.kwds
    plain = {key: np.asarray(value).tolist() for key, value in arguments.items()}
    return {"name": family.name, "arguments": plain}


def from_scipy(law: Any) -> Marginal:
    """The marginal for a SciPy distribution."""
    import scipy.stats

    family = getattr(law, "dist", law)
    if isinstance(family, scipy.stats.rv_discrete) or not hasattr(law, "pdf"):
        return _discrete(law)
    if family is law and getattr(law, "numargs", None):
        raise TypeError(f"scipy.stats.{law.name} needs its parameters: {law.name}({law.shapes}).")
    marginal = ScipyLaw(law)
    if marginal.parameters.get("name") == "norm":
        return Normal(mean=marginal.mean, std=marginal.std)
    if marginal.parameters.get("name") == "uniform":
        return Uniform(low=marginal.support[0], high=marginal.support[1])
    return marginal


def scipy_by_name(*, name: str, arguments: dict[str, float]) -> Marginal:
    """The marginal `scipy.stats.<name>(**arguments)`. Nothing but a distribution is called."""
    import scipy.stats

    family = getattr(scipy.stats, name, None)
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise ValueError(f"SciPy has no distribution named {name!r}.")
    return from_scipy(family(**arguments))


def _discrete(law: Any) -> Discrete:
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):  # a table of values, which need not be whole numbers
        return Discrete(values=family.xk + law.support()[0] - family.xk[0], weights=family.pk)
    low, high = law.ppf(1e-15), law.isf(1e-15)
    if not high - low < _MOST_VALUES:
        raise ValueError(
            f"The discrete law {family.name} has invalid parameters, or spreads over more than "
            f"{_MOST_VALUES:,} values. A continuous law can stand in for a wide one."
        )
    values = np.arange(low, high + 1)
    return Discrete(values=values, weights=law.pmf(values))
