"""All that is known at the end of a study. The summary, results.json and the report show it."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

import pcenumba as pce
from pcenumba.analysis.distribution import Distribution
from pcenumba.analysis.reliability.results import FailureProbability
from pcenumba.arrays import Floats, Integers
from pcenumba.errors import warn
from pcenumba.execution.runs import Runs
from pcenumba.expansion.expansion import Expansion
from pcenumba.probability.empirical import Empirical
from pcenumba.study.definition.questions import Failure, Questions
from pcenumba.study.definition.study import Study
from pcenumba.study.sensitivity import CONFIDENCE, Data, Indices, indices_by

MOST_DETAILED = 6


@dataclass(frozen=True, eq=False)
class Output:
    """The findings on one output. Only one that is shown in detail has a distribution.

    Attributes
    ----------
    surrogate
        Of this output alone.
    mean_interval, std_interval : (2,) arrays or None
    indices, group_indices
        By the name of the method.
    """

    surrogate: Expansion
    indices: Mapping[str, Indices]
    group_indices: Mapping[str, Indices]
    distribution: Distribution | None = None
    mean_interval: Floats | None = None
    std_interval: Floats | None = None

    @property
    def name(self) -> str:
        """The output's name."""
        return self.surrogate.outputs[0]


class Event(NamedTuple):
    """One threshold of a [[failure]] table: number `position` in the `result`."""

    words: str
    failure: Failure
    result: FailureProbability
    position: int

    def get(self, attribute: str) -> Floats:
        """This event's entry in one of the result's attributes: a number, or an interval (2,)."""
        values = np.array(getattr(self.result, attribute))
        return values[..., self.position] if np.ndim(self.result.threshold) else values


class FailedRun(NamedTuple):
    """A run without a result. Its `row` is that of the design, from 0, or that of the file."""

    row: int
    reason: str
    inputs: dict[str, float]


@dataclass(frozen=True, eq=False)
class Findings:
    """A finished study.

    Attributes
    ----------
    unanswered
        Why failure probabilities that were asked for are missing.
    n_runs
        The runs that gave a result, those of active learning included.
    warnings, notes
        Doubts about the results, and remarks on how the files were read.
    source, study
        The table and the study file that it came from, where there is one.
    """

    surrogate: Expansion
    outputs: tuple[Output, ...]
    events: tuple[Event, ...]
    unanswered: tuple[str, ...]
    seed: int
    n_runs: int
    title: str = "Study"
    target: float | None = None
    failed: tuple[FailedRun, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    source: str = ""
    study: Study | None = None

    @property
    def detailed(self) -> list[Output]:
        """The outputs that get words and plots."""
        return [output for output in self.outputs if output.distribution is not None]

    @property
    def is_from_data(self) -> bool:
        """Whether the laws are nothing but the columns of a table."""
        return all(isinstance(law, Empirical) for law in self.surrogate.inputs.random.values())


def analyse(
    surrogate: Expansion,
    questions: Questions,
    seed: int,
    runs: Runs | None = None,
    learned: Mapping[int, FailureProbability] | None = None,
) -> Findings:
    """Answer the questions, from a surrogate and the `runs` behind it.

    `learned` holds, by position, the failure probabilities that are known already.
    """
    detailed, outputs = questions.detailed or surrogate.outputs[:MOST_DETAILED], []
    for k, name in enumerate(surrogate.outputs):
        if name in detailed:
            data = None if runs is None else (runs.x, runs.y.reshape(runs.n_runs, -1)[:, k])
            outputs.append(_in_detail(surrogate.output(k), questions, seed, data))
        else:
            outputs.append(_in_brief(surrogate.output(k), seed))
    events, unanswered = [], []
    for k, failure in enumerate(questions.failures):
        try:
            result = (learned or {}).get(k) or _on_surrogate(surrogate, failure, seed)
        except (ValueError, RuntimeError) as cause:  # the other results must still appear
            unanswered.append(f"The probability of {failure} could not be found. {cause}")
            warn(unanswered[-1])
        else:
            events += [Event(words, failure, result, j) for j, words in enumerate(failure.events)]
    answers = tuple(outputs), tuple(events), tuple(unanswered)
    return Findings(surrogate, *answers, seed, surrogate.n_runs)


def _in_brief(surrogate: Expansion, seed: int) -> Output:
    """Only what the coefficients give at once, since a field may have thousands of outputs."""
    if not surrogate.inputs.independent:
        return Output(surrogate, {}, {})
    return Output(surrogate, indices_by(["sobol"], surrogate, None, seed, intervals=False), {})


def _in_detail(surrogate: Expansion, questions: Questions, seed: int, data: Data | None) -> Output:
    always = "sobol" if surrogate.inputs.independent else "shapley"
    methods = list(dict.fromkeys([always, *questions.sensitivity]))
    output = Output(
        surrogate,
        indices_by(methods, surrogate, None, seed, data=data),
        indices_by(methods, surrogate, questions.groups, seed) if questions.groups else {},
        pce.distribution(surrogate, confidence=CONFIDENCE, seed=seed),
    )
    if surrogate.make_ensemble is None:
        return output
    intervals = pce.intervals(surrogate, CONFIDENCE)
    return replace(output, mean_interval=intervals.mean, std_interval=intervals.std)


def _on_surrogate(surrogate: Expansion, failure: Failure, seed: int) -> FailureProbability:
    if surrogate.n_failed:
        warn(
            f"The probability of {failure} ignores the {surrogate.n_failed} run(s) that failed. If "
            "the model breaks down where the structure fails, it is too low. Active learning "
            "(max_runs under [[failure]]) counts such runs as failures."
        )
    arguments = failure.without_runs().arguments(surrogate.outputs)
    return pce.failure_probability(surrogate, seed=seed, **arguments)


def failed_runs(runs: Runs, names: Sequence[str], rows: Integers) -> tuple[FailedRun, ...]:
    """The runs that failed, under the numbers `rows` that messages give to the runs."""
    return tuple(
        FailedRun(int(rows[k]), reason, dict(zip(names, runs.x[k].tolist(), strict=True)))
        for k, reason in sorted(runs.errors.items())
    )


def versions() -> dict[str, str]:
    """The releases that the numbers depend on."""
    libraries = ("pcenumba", "numpy", "scipy", "numba")
    found = {name: import_module(name).__version__ for name in libraries}
    return found | {"python": platform.python_version()}
