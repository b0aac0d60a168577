"""`learn`: design, run and fit, until the surrogate is good enough."""

import hashlib
import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pcenumba.arrays import Floats, Model, Seed, as_count
from pcenumba.errors import PceWarning, unknown, warn
from pcenumba.execution.runner import Runner
from pcenumba.execution.runs import Runs, check_policy
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import index_set
from pcenumba.probability import designs
from pcenumba.probability.inputs import Inputs
from pcenumba.regression import next_runs
from pcenumba.regression.coverage import probes
from pcenumba.regression.fitting import checked_options, fit, warn_if_poor
from pcenumba.regression.observations import FEWEST_RUNS, TooFewRuns

DESIGNS = ("active", *designs.METHODS)
_FIRST_RUNS, _FIRST_RUNS_PER_INPUT = 20, 2
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 1.5
_ASSUMED_RATE = 3  # the error falls as this power of the runs


def learn(
    model: Model,
    inputs: Inputs,
    target: float = 1e-3,
    max_runs: int = 500,
    seed: Seed = 0,
    *,
    design: str | None = None,
    min_batch: int = 1,
    on_failure: str = "raise",
    callback: Callable[[Expansion], object] | None = None,
    **options: Any,
) -> Expansion:
    """Add runs in batches until every output's `error` is at most `target`.

    Before it stops, a few runs try any tail or rare value of an input that the others missed.
    If `max_runs` comes first, the last fit is returned with a warning.

    Parameters
    ----------
    design
        "active" chooses each batch from what the runs so far leave open. "sobol", "lhs",
        "nested-lhs" and "random" extend that design. None suits the method.
    min_batch
        The fewest runs in a batch, such as the number of workers.
    on_failure
        "raise" stops after a batch in which a run failed; "drop" goes on, and warns at the end.
    callback
        Called with the surrogate after each batch.
    options
        Those of `fit` (such as `method`, `outputs`) and of `run` (such as `workers`, `store`).
    """
    if not isinstance(inputs, Inputs):
        raise TypeError("Call learn(model, inputs, ...) with a pce.Inputs in second place.")
    if not target >= 0:
        raise ValueError(f"target must be a relative error such as 1e-3, not {target}.")
    check_policy(on_failure)
    for_fit = {key: options.pop(key) for key in list(options) if key in _keys(fit)}
    checked_options(**{key: for_fit[key] for key in for_fit if key in _keys(checked_options)})
    if design is None:
        design = "active" if for_fit.get("method", "auto") in ("auto", "bayes") else "sobol"
    if design not in DESIGNS:
        raise unknown("design", design, DESIGNS)
    max_runs = as_count(max_runs, "max_runs", FEWEST_RUNS)
    if "names" in for_fit:
        raise TypeError("learn takes no names: the inputs have theirs. Did you mean outputs=?")
    basis = Basis(inputs, for_fit.get("variables", "auto"))
    if (fewest := _fewest(basis, for_fit)) > max_runs:
        raise ValueError(f"This fit needs {fewest} runs or more, but max_runs is {max_runs}.")
    first = max(_FIRST_RUNS, _FIRST_RUNS_PER_INPUT * basis.dimension, math.ceil(1.2 * fewest))
    plan = _Plan(inputs, design, target, first, as_count(min_batch, "min_batch"))

    def grow() -> Expansion:
        design_seed = int(np.random.default_rng(runner.seed(seed)).integers(2**63))
        x, batches, history = np.empty((0, len(inputs))), [], []
        added = plan.first_batch(design_seed)
        while True:
            # Batches are planned whole and cut here, so a larger budget reuses every run.
            batches.append(runner.run(added[: max_runs - len(x)]))
            runs = Runs.concatenate(batches)
            x, good = runs.x, runs.usable(on_failure, quiet=True)
            if (surrogate := _fit_quietly(inputs, good, for_fit, len(x) == max_runs)) is not None:
                history.append([len(x), np.max(surrogate.error)])
                failed = len(x) - len(good.x)
                surrogate = replace(surrogate, history=np.array(history), n_failed=failed)
                if callback:
                    callback(surrogate)
                if len(x) == max_runs or plan.is_done(x, surrogate):
                    runs.usable(on_failure)
                    _warn_if_short(surrogate, target)
                    return surrogate
            # A resumed study takes the stored batch, even if its fit differs in the last digit.
            key = f"learn/{design}/{hashlib.sha256(x.tobytes()).hexdigest()}"
            added = runner.remember(key, partial(plan.next_batch, x, good, surrogate, design_seed))

    with Runner(model, **options) as runner:
        return runner.share(grow)


def _keys(function: Callable[..., Any]) -> set[str]:
    return set(inspect.signature(function).parameters)


def _fewest(basis: Basis, options: dict[str, Any]) -> int:
    """The runs that a first fit needs. A fixed set of terms that is too large is refused here."""
    method, degree = options.get("method", "auto"), options.get("degree")
    if method in ("auto", "bayes") or degree is None:
        return basis.dimension + 2 if method == "ols" else FEWEST_RUNS
    limits: dict[str, Any] = {"q": options.get("q") or 0.4, "max_rank": options.get("max_rank")}
    terms = basis.supported(index_set(basis.dimension, degree, **limits))
    return len(terms) + 1 if method == "ols" else FEWEST_RUNS


def _fit_quietly(
    inputs: Inputs, runs: Runs, options: dict[str, Any], last: bool
) -> Expansion | None:
    """The fit so far, or None if it has to wait for more runs."""
    named: dict[str, Any] = {"outputs": runs.output_names} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PceWarning)
        try:
            return fit(inputs, runs.x, runs.y, **named)
        except TooFewRuns:
            if last:
                raise
            return None


@dataclass(frozen=True)
class _Plan:
    """Where the runs go, and how many at a time."""

    inputs: Inputs
    design: str
    target: float
    first: int
    min_batch: int

    @property
    def _sequence(self) -> str:
        return "sobol" if self.design == "active" else self.design

    def first_batch(self, seed: int) -> Floats:
        return self.inputs.sample(max(self.first, self.min_batch), self._sequence, seed)

    def is_done(self, x: Floats, surrogate: Expansion) -> bool:
        """Whether the target is met, by runs that have been in every input's tails."""
        return np.max(surrogate.error) <= self.target and not len(probes(self.inputs, x, 0))

    def next_batch(self, x: Floats, good: Runs, surrogate: Expansion | None, seed: int) -> Floats:
        """The rows to follow `x`: about as many as the target seems to need, within limits."""
        errors = np.nan_to_num(np.atleast_1d(surrogate.error if surrogate else np.inf), nan=np.inf)
        if errors.max() <= self.target:
            return probes(self.inputs, x, seed)
        excess = float(errors.max()) / self.target if self.target else math.inf
        growth = min(max(excess ** (1 / _ASSUMED_RATE), _LEAST_GROWTH), _MOST_GROWTH)
        count = max(math.ceil((growth - 1) * len(x)), self.min_batch)
        # A region where runs fail stays uncertain, and would draw every later batch.
        active = self.design == "active" and len(good.x) == len(x)
        if active and surrogate and next_runs.worth_choosing(len(x), count, errors.max()):
            pool = self.inputs.sample(
                next_runs.POOL, "sobol", np.random.default_rng([seed, len(x)])
            )
            worst = good.y.reshape(len(x), -1)[:, errors.argmax()]
            return next_runs.most_informative(surrogate.basis, x, worst, pool, count)
        return self.inputs.extend(x, count, self._sequence, seed)[len(x) :]


def _warn_if_short(surrogate: Expansion, target: float) -> None:
    warn_if_poor(surrogate)
    runs, error = surrogate.history[-1]
    if not error <= target:
        warn(
            f"The budget of {runs:.0f} runs ended at an error of {error:.2g}, above the target of "
            f"{target:g}. Raise max_runs; with a store, no run is repeated."
        )
    elif not np.any(surrogate.std):
        warn(
            f"All {surrogate.n_runs} runs gave the same result, so the surrogate is a constant. "
            "Check that the model reads its inputs. For a rare event, fit the margin instead."
        )
