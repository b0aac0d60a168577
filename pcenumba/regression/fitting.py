"""`fit`: from finished runs to an expansion."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, Seed, as_count
from pcenumba.errors import abridged, unknown, warn
from pcenumba.expansion.evidence import Diagnostics
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.basis import Basis, Variables
from pcenumba.probability.inputs import Inputs
from pcenumba.regression import paths
from pcenumba.regression.dantzig import dantzig
from pcenumba.regression.dense import fit_least_squares, fit_ridge
from pcenumba.regression.observations import as_results, finished_rows, merge_repeats
from pcenumba.regression.outputs import Combined, fit_outputs
from pcenumba.regression.sparse import fit_sparse
from pcenumba.regression.task import Solver, Task

FEWEST_RUNS = 3
_POOR_ERROR = 0.5


class _Method(NamedTuple):
    solver: Solver
    widening: float = 0  # how many of a field's components share their terms: see `fit_outputs`


METHODS = {
    "auto": _Method(partial(fit_sparse, path=paths.lar, selection="loo")),
    "ols": _Method(fit_least_squares, np.inf),
    "ridge": _Method(fit_ridge, 1),
    "lar": _Method(partial(fit_sparse, path=paths.lar, selection="loo")),
    "lasso": _Method(partial(fit_sparse, path=paths.lasso, selection="loo")),
    "stagewise": _Method(partial(fit_sparse, path=paths.stagewise, selection="loo")),
    "dantzig": _Method(partial(fit_sparse, path=dantzig, selection="loo")),
    "omp": _Method(partial(fit_sparse, path=paths.omp, selection="kfold")),
    "stepwise": _Method(partial(fit_sparse, path=paths.stepwise, selection="kfold")),
}


def fit(
    inputs: Inputs | Basis | None,
    x: ArrayLike,
    y: ArrayLike,
    method: str = "auto",
    degree: int | None = None,
    q: float | None = None,
    *,
    max_rank: int | None = None,
    anisotropic: bool = False,
    selection: str | None = None,
    folds: int = 10,
    variables: Variables = "auto",
    names: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    on_failure: str = "raise",
    seed: Seed = 0,
) -> Expansion:
    """Fit an expansion to runs: inputs `x` (n, M) and results `y` (n,) or (n, Q).

    Parameters
    ----------
    inputs
        The inputs' laws. With None, the polynomials are orthonormal to the columns of `x`,
        which `names` may label.
    method
        "auto", "bayes", "ols", "ridge", "lar", "lasso", "stagewise", "dantzig", "omp" or
        "stepwise".
    degree, q, max_rank
        The candidate terms: see `index_set`. None adapts.
    anisotropic
        Give lower degrees to the inputs that prove to matter less.
    selection
        How a sparse solver chooses along its path: "loo" or "kfold". None suits the solver.
    folds
        The number of folds, wherever there is cross-validation.
    variables
        The standardised variables: see `Basis`.
    outputs
        The outputs' names.
    on_failure
        For runs with NaN or infinite results: "raise", or "drop" them with a warning.
    seed
        Shuffles the runs into folds.
    """
    options = checked_options(degree, q, max_rank, anisotropic, selection, folds)
    if inputs is None:
        from pcenumba.regression.from_data import fit_from_data

        options |= {"outputs": outputs, "on_failure": on_failure, "seed": seed}
        y = as_results(y, len(x))  # type: ignore[arg-type]
        return fit_from_data(x, y, method, names=names, variables=variables, **options)
    if names is not None:
        raise TypeError("names labels the columns when inputs is None; these inputs have names.")
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    basis = inputs if isinstance(inputs, Basis) else Basis(inputs, variables)
    points = basis.standardize(x)
    y = as_results(y, len(points))
    finished = finished_rows(y, on_failure)
    points, results, hidden = merge_repeats(points[finished], y.reshape(len(y), -1)[finished])
    if len(points) < FEWEST_RUNS:
        raise ValueError(f"A fit needs {FEWEST_RUNS} distinct runs or more, not {len(points)}.")

    task = Task(
        basis, points, results, np.random.default_rng(seed).permutation(len(points)), **options
    )
    combined = fit_outputs(task, *METHODS[method])
    indices, coefficients = combined.terms(basis.dimension)
    scale = np.where(combined.scale > 0, combined.scale, 1.0)
    surrogate = Expansion(
        basis,
        indices,
        coefficients.reshape(len(indices), *y.shape[1:]),
        error=(combined.error + hidden / scale / scale) / (1 + hidden / scale / scale),
        n_runs=int(finished.sum()),
        n_failed=int(np.sum(~finished)),
        method=method,
        outputs=tuple(outputs or ()),
        diagnostics=_diagnostics(task, combined, scale),
    )
    _warn_if_poor(surrogate)
    return surrogate


def checked_options(
    degree: int | None = None,
    q: float | None = None,
    max_rank: int | None = None,
    anisotropic: bool = False,
    selection: str | None = None,
    folds: int = 10,
) -> dict[str, Any]:
    """The options of `fit` that its solvers read, refused if they make no sense."""
    if q is not None and not 0 < q <= 1:
        raise ValueError(f"q must be above 0 and at most 1, not {q}.")
    if selection not in (None, "loo", "kfold"):
        raise unknown("selection", selection, ("loo", "kfold"))
    return {
        "degree": None if degree is None else as_count(degree, "degree", 0),
        "q": q,
        "max_rank": None if max_rank is None else as_count(max_rank, "max_rank"),
        "anisotropic": bool(anisotropic),
        "selection": selection,
        "folds": as_count(folds, "folds", 2),
    }


def _diagnostics(task: Task, combined: Combined, scale: Floats) -> Diagnostics:
    residual = (task.y - combined.level) / scale
    for part in combined.parts:
        residual -= part.solution.predict(task.basis, task.points) @ part.mixing
    r2 = 1 - np.sum(residual**2, axis=0) / (task.n - 1)
    rows = ~np.isnan(combined.held_out).any(axis=1)
    held_out = task.y - combined.held_out * combined.scale
    return Diagnostics(r2, combined.loo_error, task.y[rows], held_out[rows])


def _warn_if_poor(surrogate: Expansion) -> None:
    error = np.atleast_1d(surrogate.error)
    if (poor := np.flatnonzero(error > _POOR_ERROR)).size:
        warn(
            f"The fit explains next to nothing of {abridged(surrogate.outputs[k] for k in poor)}: "
            f"its relative error is {error[poor].max():.2g}. Do not rely on its moments or "
            "indices. Add runs, look for noise or missing inputs, or fit a transformed output."
        )
