"""`failure_probability`: one entry to every method."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.analysis.reliability.criterion import (
    Criterion,
    LimitState,
    check_output,
    read_thresholds,
    select_output,
)
from pcenumba.analysis.reliability.estimate import Goal
from pcenumba.analysis.reliability.monte_carlo import binomial_interval
from pcenumba.analysis.reliability.question import Question
from pcenumba.analysis.reliability.results import FailureProbability
from pcenumba.analysis.reliability.surrogate import (
    checked_inputs,
    error_is_known,
    output_names,
    response_of,
)
from pcenumba.arrays import Model, Seed, as_confidence, as_count
from pcenumba.errors import abridged, unknown
from pcenumba.expansion.expansion import Expansion
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.marginal import as_number

METHODS = ("auto", "monte-carlo", "importance", "subset", "form", "sorm", "active")
POLICIES = ("unsafe", "raise", "drop")
_SEARCH_SAMPLES = 20_000  # about the fewest that importance sampling and subset simulation take


def failure_probability(
    model: Model,
    inputs: Inputs | None = None,
    *,
    above: ArrayLike | None = None,
    below: ArrayLike | None = None,
    output: int | str | None = None,
    outputs: Sequence[str] | None = None,
    limit_state: LimitState | None = None,
    system: str | None = None,
    method: str = "auto",
    cov: float | None = None,
    max_samples: int | None = None,
    max_runs: int | None = None,
    tolerance: float = 0.005,
    batch_size: int | None = None,
    known: tuple[ArrayLike, ArrayLike] | None = None,
    on_failure: str = "unsafe",
    confidence: float = 0.95,
    seed: Seed = 0,
    **run_options: Any,
) -> FailureProbability:
    """The probability that an output of a model or a surrogate lies above or below a threshold.

    Parameters
    ----------
    inputs
        A surrogate's own are the default.
    above, below
        A threshold, or a list of thresholds, which then share their samples.
    output, outputs
        Which output, by number or name; and the names, for a model that has none.
    limit_state
        A function of the inputs x (n, M) and the outputs y, which takes the output's place.
        Without a threshold, it fails below 0.
    system
        For several outputs or limit states: "series" fails if any does, "parallel" if all do.
    method
        "monte-carlo", "importance", "subset", "form", "sorm" or "active". "auto" is active
        learning if `max_runs` is given, and otherwise importance sampling over all regions.
    cov, max_samples
        Sampling ends at this coefficient of variation, or after this many evaluations. The
        defaults are 0.01 and 10⁷ on a surrogate, and 0.03 and 10⁶ on a model. A search for the
        regions of failure is always finished.
    max_runs, tolerance, batch_size, known
        Active learning: the most new runs; the relative accuracy of β at which it stops sooner;
        the runs in a batch; and earlier runs (x, y) to start from.
    on_failure
        Runs without a result count as failures with a warning ("unsafe"), "raise" an error, or
        in active learning are left to the surrogate with a warning ("drop").
    **run_options
        Those of `run`, such as `workers`, `comm` and `store`.
    """
    inputs = checked_inputs(model, inputs)
    side, thresholds = read_thresholds(above, below, limit_state is not None)
    criterion = Criterion(1.0 if side == "above" else -1.0, limit_state, system)
    method = _chosen_method(method, max_runs, known, on_failure)
    is_expansion = isinstance(model, Expansion)
    goal = _goal(method, is_expansion, cov, max_samples, confidence)
    question = Question(side, thresholds, method, goal)
    names = output_names(model, outputs or run_options.get("output_names"))
    check_output(output, names)
    if output is None and limit_state is None:
        criterion.check_width(len(names))
    if method == "active" and _is_fitted(model):
        raise ValueError("max_runs is for the true model. Pass that, or leave max_runs out.")

    def ask(evaluate: Model, seed: Seed) -> FailureProbability:
        response = response_of(evaluate, inputs, criterion, output, names, on_failure == "raise")
        result = question.ask(response, np.random.default_rng(seed))
        return _within_the_data(_with_provenance(result, model), inputs)

    if method != "active" and not run_options:
        return ask(model, seed)
    if method != "active" and is_expansion:
        raise TypeError(f"Unknown option for a surrogate: {abridged(run_options)}.")

    from pcenumba.analysis.reliability.active import Budget, Learner
    from pcenumba.execution.runner import Runner

    def learn(budget: Budget) -> FailureProbability:
        generator = np.random.default_rng(runner.seed(seed))
        select = partial(select_output, output=output, names=names)
        learner = Learner(runner, inputs, criterion, select, on_failure, known, generator)
        return _within_the_data(learner.answer(question, budget), inputs)

    budget = Budget.checked(max_runs, tolerance, batch_size) if method == "active" else None
    with Runner(model, **run_options) as runner:
        if budget is not None:
            return runner.share(partial(learn, budget))
        return runner.share(lambda: ask(lambda x: runner.run(x).y, runner.seed(seed)))


def _is_fitted(model: Model) -> bool:
    """Whether this is a surrogate, of any kind, that was made from runs."""
    return hasattr(model, "error") and getattr(model, "n_runs", 0) > 0


def _with_provenance(result: FailureProbability, surrogate: Any) -> FailureProbability:
    """The result with the true runs behind it, if it comes from a surrogate."""
    if not (isinstance(surrogate, Expansion) or _is_fitted(surrogate)):
        return result
    note = result.note
    if result.method not in ("form", "sorm") and not error_is_known(surrogate):
        note = f"{note} The interval is that of sampling alone, without the surrogate's error."
    return replace(result, n_runs=surrogate.n_runs, note=note.strip())


def _within_the_data(result: FailureProbability, inputs: Inputs) -> FailureProbability:
    """The result with the error of counting rows, if the inputs' law is a table of data."""
    if (rows := inputs.data_rows()) is None:
        return result
    n, (low, high) = len(rows), result.interval
    low = binomial_interval(np.floor(n * low), n, result.confidence)[0][()]
    high = binomial_interval(np.rint(n * high), n, result.confidence)[1][()]
    probability = np.where(result.is_bound, high, result.probability)[()]
    note = f"{result.note} The interval allows for a law that is known from only {n:,} rows."
    return replace(result, probability=probability, interval=(low, high), note=note.strip())


def _chosen_method(method: str, max_runs: int | None, known: object, on_failure: str) -> str:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if on_failure not in POLICIES:
        raise unknown("on_failure", on_failure, POLICIES)
    if method == "auto":
        method = "importance" if max_runs is None else "active"
    if method != "active" and (max_runs is not None or known is not None or on_failure == "drop"):
        raise ValueError(
            "max_runs, known and on_failure='drop' belong to active learning, not to "
            f"method={method!r}. A sampling method is limited by max_samples."
        )
    return method


def _goal(
    method: str, is_expansion: bool, cov: float | None, max_samples: int | None, confidence: float
) -> Goal:
    if cov is None:
        cov = {"active": 0.003, "subset": 0.05}.get(method, 0.01 if is_expansion else 0.03)
    if not 0 <= as_number(cov, "cov") < np.inf:
        raise ValueError(f"cov must be 0 or more, such as 0.05, not {cov}.")
    default = 10**7 if is_expansion else 10**6
    max_samples = as_count(default if max_samples is None else max_samples, "max_samples")
    if method in ("importance", "subset") and max_samples < _SEARCH_SAMPLES:
        raise ValueError(
            f"The search for failure takes {_SEARCH_SAMPLES:,} evaluations or more, and "
            f"max_samples is {max_samples:,}. For a slow model pass max_runs instead, or choose "
            "method='form' or 'monte-carlo'."
        )
    return Goal(cov, max_samples, as_confidence(confidence))
