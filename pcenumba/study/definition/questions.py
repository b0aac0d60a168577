"""What a study asks of its surrogate: the tables [sensitivity], [[failure]] and [report]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.analysis.reliability.failure import METHODS, POLICIES
from pcenumba.arrays import Floats, as_floats
from pcenumba.errors import warn
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.tabular import Discrete
from pcenumba.study import sensitivity
from pcenumba.study.definition.section import (
    FRACTION,
    NUMBER,
    NUMBERS,
    TEXT,
    TEXTS,
    Section,
    either,
    whole,
)

_SIDES = ("above", "below")
_SYSTEMS = {"series": " or ", "parallel": " and "}
_SAMPLING = {"cov": FRACTION, "max_samples": whole(1), "confidence": FRACTION}
_LEARNING = {"max_runs": whole(1), "tolerance": FRACTION, "batch_size": whole(1)}
_OPTIONS = _SAMPLING | _LEARNING


class Limit(NamedTuple):
    """Failure is where `output` lies on that `side` of a threshold."""

    output: str
    side: str
    thresholds: tuple[float, ...]

    @classmethod
    def at(cls, output: str, side: str, thresholds: ArrayLike) -> "Limit":
        """The limit at one threshold or at a list of them."""
        return cls(output, side, tuple(np.ravel(as_floats(thresholds, side)).tolist()))

    def margin(self, y: Floats) -> Floats:
        """How far values are from failing, in units of the first threshold."""
        threshold = self.thresholds[0]
        return (threshold - y if self.side == "above" else y - threshold) / (abs(threshold) or 1)


@dataclass(frozen=True)
class Failure:
    """One [[failure]] table: a limit, or a `system` of several."""

    limits: tuple[Limit, ...]
    system: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_active(self) -> bool:
        """Whether it spends more runs of the model near the limit."""
        return "max_runs" in self.options

    @property
    def events(self) -> list[str]:
        """In words, each event whose probability is asked for."""
        words = [[f"{o} {side} {t:.10g}" for t in limits] for o, side, limits in self.limits]
        return [_SYSTEMS[self.system].join(w[0] for w in words)] if self.system else words[0]

    def __str__(self) -> str:
        return ", ".join(self.events)

    def without_runs(self) -> "Failure":
        """The same question, put to the surrogate alone."""
        kept = {key: value for key, value in self.options.items() if key in _SAMPLING}
        return replace(self, options=kept) if self.is_active else self

    def arguments(self, outputs: Sequence[str]) -> dict[str, Any]:
        """The keywords of `failure_probability`, for a model or surrogate with these outputs."""
        options = {"confidence": sensitivity.CONFIDENCE, **self.options}
        if self.system is None:
            output, side, thresholds = self.limits[0]
            return {"output": outputs.index(output), side: list(thresholds), **options}

        def margins(x: Floats, y: Floats) -> Floats:
            columns = y.reshape(len(y), -1).T
            return np.column_stack(
                [m.margin(columns[outputs.index(m.output)]) for m in self.limits]
            )

        return {"limit_state": margins, "system": self.system, **options}


@dataclass(frozen=True)
class Questions:
    """The analyses to make.

    Attributes
    ----------
    sensitivity
        Methods to use besides those that suit the inputs.
    detailed
        The outputs that get intervals and plots. None of them means the first few.
    """

    sensitivity: tuple[str, ...] = ()
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    failures: tuple[Failure, ...] = ()
    detailed: tuple[str, ...] = ()

    def about(self, outputs: Sequence[str]) -> "Questions":
        """Those of the questions that concern only these outputs."""
        failures = [f for f in self.failures if all(m.output in outputs for m in f.limits)]
        for failure in self.failures:
            if failure not in failures:
                warn(f"The probability of {failure} is left out, as that output is not fitted.")
        detailed = tuple(name for name in self.detailed if name in outputs)
        return replace(self, failures=tuple(failures), detailed=detailed)


def read_sensitivity(section: Section, inputs: Inputs) -> tuple[str, ...]:
    """The methods that [sensitivity] asks for."""
    section.allow("methods")
    written = section.get("methods", TEXTS, [])
    methods = tuple(section.among("methods", name, sensitivity.METHODS) for name in written)
    if "sobol" in methods and not inputs.independent:
        raise section.error(
            "methods",
            'Sobol\' indices need independent inputs. Choose "shapley" or "ancova", or else '
            '"decorrelated-sobol" for the indices of the decorrelated variables.',
        )
    if "decorrelated-sobol" in methods and inputs.independent:
        raise section.error("methods", 'The inputs are independent already. Choose "sobol".')
    return methods


def read_detailed(section: Section, outputs: Sequence[str]) -> tuple[str, ...]:
    """The outputs that [report] asks to see in detail."""
    section.allow("outputs")
    written = section.get("outputs", TEXTS, [])
    return tuple(section.among("outputs", name, outputs) for name in written)


def read_failure(section: Section, inputs: Inputs, outputs: Sequence[str]) -> Failure:
    """One [[failure]] table."""
    section.allow("output", *_SIDES, *_SYSTEMS, "method", "on_failure", *_OPTIONS)
    options = section.options(**_OPTIONS)
    options["method"] = method = section.choice("method", METHODS, "auto")
    discrete = [name for name, law in inputs.random.items() if isinstance(law, Discrete)]
    if method in ("form", "sorm") and discrete:
        raise section.error(
            "method", f'It needs continuous inputs, unlike {discrete[0]!r}. Use "auto".'
        )
    if method == "active" or any(key in section for key in ("on_failure", *_LEARNING)):
        section.need("max_runs", _OPTIONS["max_runs"])
    if "max_runs" in section:
        if method not in ("auto", "active"):
            raise section.error("max_runs", f'It asks for active learning, not for "{method}".')
        options["on_failure"] = section.choice("on_failure", POLICIES, "unsafe")
    if (system := section.one_of(*_SIDES, *_SYSTEMS)) in _SIDES:
        return Failure((_read_limit(section, outputs, several=True),), None, options)
    section.allow(system, "method", "on_failure", *_OPTIONS)
    parts = section.sections(system)
    for part in parts:
        part.allow("output", *_SIDES)
    limits = tuple(_read_limit(part, outputs, several=False) for part in parts)
    return Failure(limits, system, options)


def _read_limit(section: Section, outputs: Sequence[str], *, several: bool) -> Limit:
    if not outputs:
        raise section.error("", 'First name the outputs under [model], as in outputs = ["stress"].')
    if len(outputs) > 1:
        section.need("output", TEXT)
    side = section.one_of(*_SIDES)
    thresholds = section.get(side, either(NUMBER, NUMBERS) if several else NUMBER)
    output = section.choice("output", outputs, outputs[0])
    return Limit.at(output, side, thresholds)
