"""Projection on a dimension-adaptive grid, with the model's runs sent through a `Runner`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pcenumba.arrays import Floats, Model, Seed, as_count
from pcenumba.errors import warn
from pcenumba.execution.runner import Runner
from pcenumba.execution.runs import FailedRunsError, describe
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.basis import Basis, Variables
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.marginal import as_number
from pcenumba.quadrature.grids import Rules, ladders_for
from pcenumba.quadrature.refinement import Refinement

_CHECKS = 10


def learn_on_grid(
    model: Model,
    inputs: Inputs,
    target: float = 1e-3,
    max_runs: int = 500,
    seed: Seed = 0,
    *,
    rule: Rules = "nested",
    variables: Variables = "auto",
    outputs: Sequence[str] | None = None,
    callback: Callable[[Expansion], object] | None = None,
    **run_options: Any,
) -> Expansion:
    """Refine a sparse grid along the inputs that matter, until `target` or `max_runs` is reached.

    Parameters
    ----------
    target
        The `error` to reach in every output. With 0, only the budget ends it.
    max_runs
        Ten of these runs are random checks, drawn with `seed`, that stay out of the grid.
    rule, variables
        As in `sparse_grid`.
    callback
        Receives the expansion after each batch.
    **run_options
        Those of `run`. With `comm` the call is collective; with `store` it resumes.

    Raises
    ------
    FailedRunsError
        If a run fails: a grid cannot do without it.
    """
    if not as_number(target, "target") >= 0:
        raise ValueError(f"target must be 0 or more, such as 1e-3, not {target}.")
    max_runs, basis = as_count(max_runs, "max_runs"), Basis(inputs, variables)
    ladders = ladders_for(basis, rule)
    if outputs is not None:
        run_options.setdefault("output_names", outputs)

    def refine(runner: Runner) -> Expansion:
        batches = []

        def evaluate(x: Floats) -> Floats:
            batches.append(runs := runner.run(x))
            if runs.errors:
                raise FailedRunsError(
                    f"{len(runs.errors)} of a batch of {len(x)} runs failed:\n"
                    f"{describe(runs.errors)}\nA grid needs every run. Mend the model, raise "
                    '`retries`, or use pce.learn with on_failure="drop".',
                    runs,
                )
            return runs.y.reshape(len(x), -1)

        checks = inputs.sample(_CHECKS, "lhs", runner.seed(seed))
        grid, history = Refinement(basis, ladders, evaluate, checks), []
        for _ in grid.grow(target, max_runs):
            history.append((grid.n_runs, grid.error.max()))
            surrogate = Expansion(
                basis,
                grid.indices,
                grid.coefficients.reshape(-1, *batches[0].y.shape[1:]),
                error=grid.error,
                n_runs=grid.n_runs,
                method="adaptive projection",
                outputs=tuple(outputs or batches[0].output_names or ()),
                history=np.array(history),
            )
            if callback is not None:
                callback(surrogate)
        if grid.error.max() > target > 0:
            warn(
                f"The error is {grid.error.max():.2g} after {grid.n_runs} runs, above the target "
                f"{target:g}, and no further refinement fits max_runs={max_runs} or the rule's "
                "levels. Raise max_runs; with a store, the finished runs are reused."
            )
        return surrogate

    with Runner(model, **run_options) as runner:
        return runner.share(lambda: refine(runner))
