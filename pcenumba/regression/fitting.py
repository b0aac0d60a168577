"""`fit`: from finished runs to an expansion."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from pcenumba.arrays import Seed, as_count
from pcenumba.errors import abridged, unknown, warn
from pcenumba.expansion.evidence import Diagnostics, Sample
from pcenumba.expansion.expansion import Expansion, as_names
from pcenumba.polynomials.basis import Basis, Variables
from pcenumba.probability.inputs import Inputs
from pcenumba.regression import paths
from pcenumba.regression.auto import better_variables, fit_auto
from pcenumba.regression.bayes import fit_bayes, with_second_opinion
from pcenumba.regression.dantzig import dantzig
from pcenumba.regression.dense import covers_support, fit_least_squares, fit_ridge, interpolate
from pcenumba.regression.ensembles import draw_ensemble
from pcenumba.regression.gram_schmidt import fit_forward_selection, fit_gram_schmidt
from pcenumba.regression.observations import as_results, observe
from pcenumba.regression.outputs import Combined, fit_outputs, standardized
from pcenumba.regression.sparse import fit_sparse
from pcenumba.regression.task import Solver, Task

_POOR_ERROR = 0.5
_SURELY_THE_MODEL = 1e-12
_FEWEST_FOR_STD, _STD_IN_EXCESS = 20, 1.6


class _Method(NamedTuple):
    solver: Solver
    widening: float = 0  # how many of a field's components share their terms: see `fit_outputs`


METHODS = {
    "auto": _Method(fit_auto, 1),
    "bayes": _Method(fit_bayes, 1),
    "ols": _Method(fit_least_squares, np.inf),
    "ridge": _Method(fit_ridge, 1),
    "lar": _Method(partial(fit_sparse, path=paths.lar)),
    "lasso": _Method(partial(fit_sparse, path=paths.lasso)),
    "stagewise": _Method(partial(fit_sparse, path=paths.stagewise)),
    "dantzig": _Method(partial(fit_sparse, path=dantzig)),
    "omp": _Method(partial(fit_sparse, path=paths.omp, greedy=True)),
    "stepwise": _Method(partial(fit_sparse, path=paths.stepwise, greedy=True)),
    "gram-schmidt": _Method(fit_gram_schmidt),
    "fss": _Method(fit_forward_selection),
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
    folds: int | None = None,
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
        "auto", "bayes", "ols", "ridge", "lar", "lasso", "stagewise", "dantzig", "omp",
        "stepwise", "gram-schmidt" or "fss".
    degree, q, max_rank
        The candidate terms: see `index_set`. None adapts.
    anisotropic
        Give lower degrees to the inputs that prove to matter less.
    selection
        How a sparse solver chooses along its path: "loo" or "kfold". None suits the solver.
    folds
        The number of folds, wherever there is cross-validation. None suits the solver.
    variables
        The standardised variables: see `Basis`.
    outputs
        The outputs' names.
    on_failure
        For runs with NaN or infinite results: "raise", or "drop" them with a warning.
    seed
        Shuffles the runs into folds.
    """
    options = checked_options(method, degree, q, max_rank, anisotropic, selection, folds)
    if inputs is None:
        from pcenumba.regression.from_data import fit_from_data

        options |= {"outputs": outputs, "on_failure": on_failure, "seed": seed}
        y = as_results(y, len(x))  # type: ignore[arg-type]
        return fit_from_data(x, y, method, names=names, variables=variables, **options)
    if names is not None:
        raise TypeError("names labels the columns when inputs is None; these inputs have names.")
    basis = inputs if isinstance(inputs, Basis) else Basis(inputs, variables)
    runs = observe(basis, x, y, on_failure)
    shuffled = np.random.default_rng(seed).permutation(len(runs.y))
    task = Task(basis, runs.points, runs.y, shuffled, **options)
    with one_blas_thread():
        if method == "auto" and basis is not inputs and basis.coupling is not None:
            task = better_variables(task, Basis(basis.inputs, variables, decorrelate=False))
        chosen = _Method(interpolate, np.inf) if covers_support(task) else METHODS[method]
        solver = chosen.solver
        if method not in ("auto", "bayes") and task.basis.orthonormal:
            solver = partial(with_second_opinion, solver)
        combined = fit_outputs(task, solver, chosen.widening)
    indices, coefficients = combined.terms(basis.dimension)
    surrogate = Expansion(
        task.basis,
        indices,
        coefficients.reshape(len(indices), *runs.shape),
        error=runs.with_repeats(combined.error, combined.scale),
        n_runs=runs.n_runs,
        n_failed=runs.n_failed,
        method=method,
        outputs=as_names(outputs),
        diagnostics=_diagnostics(task, combined),
        make_ensemble=partial(draw_ensemble, task.basis, combined, runs.scatter),
        sample=_sample_to_keep(task),
    )
    warn_if_poor(surrogate)
    return surrogate


def checked_options(
    method: str = "auto",
    degree: int | None = None,
    q: float | None = None,
    max_rank: int | None = None,
    anisotropic: bool = False,
    selection: str | None = None,
    folds: int | None = None,
) -> dict[str, Any]:
    """The options of `fit` that its solvers read, refused if they make no sense."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if q is not None and not 0 < q <= 1:
        raise ValueError(f"q must be above 0 and at most 1, not {q}.")
    if selection not in (None, "loo", "kfold"):
        raise unknown("selection", selection, ("loo", "kfold"))
    if selection is not None and method in ("auto", "bayes", "ols", "ridge"):
        raise ValueError(f"selection cuts a sparse solver's path, and {method!r} has none.")
    return {
        "degree": None if degree is None else as_count(degree, "degree", 0),
        "q": q,
        "max_rank": None if max_rank is None else as_count(max_rank, "max_rank"),
        "anisotropic": bool(anisotropic),
        "selection": selection,
        "folds": None if folds is None else as_count(folds, "folds", 2),
    }


def one_blas_thread() -> AbstractContextManager[Any]:
    """Our own threads share small factorisations better, and round-off stays the same anywhere."""
    return _blas().limit(limits=1, user_api="blas")


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _sample_to_keep(task: Task) -> Sample | None:
    if task.basis.coupling is None:
        return None
    return Sample(task.basis.physical(task.points), task.y.copy())


def _diagnostics(task: Task, combined: Combined) -> Diagnostics:
    residual = standardized(task.y)[2]
    for part in combined.parts:
        residual -= part.solution.predict(task.basis, task.points) @ part.mixing
    r2 = 1 - np.sum(residual**2, axis=0) / (task.n - 1)
    rows = ~np.isnan(combined.held_out).any(axis=1)
    held_out = task.y - combined.held_out * combined.scale
    return Diagnostics(r2, combined.loo_error, task.y[rows], held_out[rows])


def warn_if_poor(surrogate: Expansion) -> None:
    """Say so if the surrogate explains little, or has a variance that its runs do not show."""
    error = np.atleast_1d(surrogate.error)
    if (poor := np.flatnonzero(error > _POOR_ERROR)).size:
        warn(
            f"The fit explains next to nothing of {abridged(surrogate.outputs[k] for k in poor)}: "
            f"its relative error is {error[poor].max():.2g}. Do not rely on its moments or "
            "indices. Add runs, look for noise or missing inputs, or fit a transformed output."
        )
    runs = surrogate.diagnostics
    if runs is None or len(runs.y) < _FEWEST_FOR_STD or not surrogate.basis.orthonormal:
        return
    std, shown = np.atleast_1d(surrogate.std), standardized(runs.y)[1]
    doubtful = (std > _STD_IN_EXCESS * shown) & (error > _SURELY_THE_MODEL) & (error <= _POOR_ERROR)
    if (wild := np.flatnonzero(doubtful)).size:
        warn(
            f"The expansion gives {abridged(surrogate.outputs[k] for k in wild)} a std of "
            f"{std[wild[0]]:.3g}, where the runs show {shown[wild[0]]:.3g}. Its moments rest "
            "on inputs that no run reached. Lower the degree, or add runs in the tails."
        )
