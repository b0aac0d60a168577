"""Marginals by name, for study files and saved surrogates."""

from collections.abc import Callable, Mapping
from typing import Any

from pcenumba.errors import unknown
from pcenumba.probability.laws import Beta, Gamma, Gumbel, Lognormal, Normal, Uniform, Weibull
from pcenumba.probability.marginal import Marginal
from pcenumba.probability.scipy_laws import scipy_by_name
from pcenumba.probability.tabular import Discrete, Histogram, Tabulated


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
