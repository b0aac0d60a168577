"""Marginals and copulas by name, for study files and saved surrogates."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pcenumba.errors import unknown
from pcenumba.probability.copula import Copula, GaussianCopula
from pcenumba.probability.empirical import Empirical, EmpiricalCopula
from pcenumba.probability.laws import Beta, Gamma, Gumbel, Lognormal, Normal, Uniform, Weibull
from pcenumba.probability.marginal import Marginal
from pcenumba.probability.scipy_laws import scipy_by_name
from pcenumba.probability.tabular import Discrete, Histogram, Tabulated
from pcenumba.probability.vines import PairCopula, VineCopula


def _truncated(*, law: Mapping[str, Any], **limits: float) -> Marginal:
    return marginal_from_record(law).truncated(**limits)


_CLASSES = (
    Normal,
    Lognormal,
    Uniform,
    Gumbel,
    Weibull,
    Gamma,
    Beta,
    Histogram,
    Discrete,
    Tabulated,
    Empirical,
)
LAWS: dict[str, Callable[..., Marginal]] = {law.name: law for law in _CLASSES}
LAWS |= {"scipy": scipy_by_name, "truncated": _truncated}


def marginal_from_record(record: Mapping[str, Any]) -> Marginal:
    """Build the law `record["distribution"]`, with the other keys as its parameters."""
    parameters = dict(record)
    name = parameters.pop("distribution")
    if name not in LAWS:
        raise unknown("distribution", name, LAWS)
    return LAWS[name](**parameters)


def _pair(*, between: Sequence[str], **settings: Any) -> PairCopula:
    if isinstance(between, str) or len(between) != 2:
        raise ValueError(f"between must name two inputs, not {between!r}.")
    return _build(PairCopula, {"first": between[0], "second": between[1]} | settings, "a pair")


def _vine(*, pairs: Sequence[Mapping[str, Any]]) -> VineCopula:
    if not all(isinstance(pair, Mapping) and "between" in pair for pair in pairs):
        raise ValueError('Each of the pairs needs its two inputs, as between = ["a", "b"].')
    return VineCopula([_pair(**pair) for pair in pairs])


COPULAS: dict[str, Callable[..., Copula]] = {
    "gaussian": GaussianCopula,
    "vine": _vine,
    "empirical": EmpiricalCopula,
}


def copula_from_record(record: Mapping[str, Any]) -> Copula:
    """Build the copula `record["copula"]`, with the other keys as its parameters."""
    parameters = dict(record)
    name = parameters.pop("copula", None)
    if not isinstance(name, str) or name not in COPULAS:
        raise unknown("copula", name, COPULAS)
    return _build(COPULAS[name], parameters, f"a {name} copula")


def _build(make: Callable[..., Any], settings: Mapping[str, Any], what: str) -> Any:
    """`make(**settings)`, with messages that speak of keys and not of Python."""
    accepted = inspect.signature(make).parameters
    for key in set(settings).difference(accepted):
        raise unknown(f"key of {what}", key, accepted)
    for key, parameter in accepted.items():
        if parameter.default is parameter.empty and key not in settings:
            raise ValueError(f"The key {key!r} of {what} is missing.")
    return make(**settings)
