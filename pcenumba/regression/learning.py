"""`learn`: design, run and fit, until the surrogate is good enough."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pcenumba.arrays import Model, Seed, as_count
from pcenumba.errors import PceWarning, unknown, warn
from pcenumba.execution.runner import Runner
from pcenumba.execution.runs import Runs, check_policy
from pcenumba.expansion.expansion import Expansion
from pcenumba.probability import designs
from pcenumba.probability.inputs import Inputs
from pcenumba.regression.fitting import FEWEST_RUNS, fit

_GROWTH = 1.5


def learn(
    model: Model,
    inputs: Inputs,
    target: float = 1e-3,
    max_runs: int = 500,
    seed: Seed = 0,
    *,
    design: str | None = None,
    on_failure: str = "raise",
    callback: Callable[[Expansion], object] | None = None,
    **options: Any,
) -> Expansion:
    """Add runs in batches until every output's `error` is at most `target`."""
    max_runs = as_count(max_runs, "max_runs", FEWEST_RUNS)
    check_policy(on_failure)
    design = design or "sobol"
    if design not in designs.METHODS:
        raise unknown("design", design, designs.METHODS)
    fit_keys = inspect.signature(fit).parameters
    fit_options = {key: options.pop(key) for key in list(options) if key in fit_keys}

    def grow() -> Expansion:
        design_seed = np.random.default_rng(runner.seed(seed)).integers(2**63)
        x, batches, history = np.empty((0, len(inputs))), [], []
        while True:
            size = min(max_runs, max(int(_GROWTH * len(x)), 20, 3 * inputs.dimension))
            added = inputs.extend(x, size - len(x), design, design_seed)[len(x) :]
            x = np.vstack([x, added])
            batches.append(runner.run(added))
            runs = Runs.concatenate(batches)
            good = runs.usable(on_failure, quiet=True)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", PceWarning)
                surrogate = fit(
                    inputs, good.x, good.y, **{"outputs": runs.output_names} | fit_options
                )
            history.append([len(x), np.max(surrogate.error)])
            surrogate = replace(surrogate, history=np.array(history), n_failed=len(x) - len(good.x))
            if callback:
                callback(surrogate)
            if history[-1][1] <= target or len(x) == max_runs:
                break
        runs.usable(on_failure)
        if not history[-1][1] <= target:
            warn(
                f"The budget of {max_runs} runs ended at an error of {history[-1][1]:.2g}, above the target of {target:g}. Raise max_runs."
            )
        return surrogate

    with Runner(model, **options) as runner:
        return runner.share(grow)
