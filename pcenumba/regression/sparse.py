"""Choosing the step along a sparse solver's path, and judging the choice."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from _pcejit import in_threads
from pcenumba.arrays import Floats, Integers, check_size
from pcenumba.polynomials.index_sets import Indices
from pcenumba.regression.active_set import ActiveSet
from pcenumba.regression.adaptive import refine, search
from pcenumba.regression.candidates import Candidates
from pcenumba.regression.paths import Path
from pcenumba.regression.tails import tamed_if_adaptive
from pcenumba.regression.task import ROUND_OFF, Solution, Split, Task, mean_square

_MOST_ACTIVE = 3000
_SEARCH_NUMBERS = 2**24  # the largest matrix of terms that the search over degree and q tries
_SEARCH_TERMS = 20_000
_ENOUGH_HELD_OUT = 1000
_FEW_RUNS = 30


def fit_sparse(task: Task, path: Path, greedy: bool = False) -> Solution:
    """Fit one column by `path`.

    A `greedy` path soon fits its own leave-one-out error, as does any path on few runs. Then
    only folds that repeat the selection can judge it.
    """
    selection = task.selection or ("kfold" if greedy else "loo")
    solution, indices = search_path(task, path, by_kfold if selection == "kfold" else by_loo)
    if selection == "loo" and (greedy or task.n <= _FEW_RUNS):
        held_out = repeat_in_folds(task, path, indices, task.splits(_ENOUGH_HELD_OUT))
        error = mean_square(held_out)
        error = error if greedy else np.fmax(solution.error, error)
        solution = replace(solution, held_out=held_out, error=error)
    elif selection == "loo" and task.degree is None and task.q is None:
        solution = refine(task, partial(by_loo, task, path), solution)
    return tamed_if_adaptive(task, solution)


def search_path(
    task: Task, path: Path, select: Callable[[Task, Path, Indices], Solution]
) -> tuple[Solution, Indices]:
    """The best solution over degree and q, and the candidates that it was chosen from."""
    max_terms = min(_SEARCH_TERMS, _SEARCH_NUMBERS // task.n)
    return search(task, partial(select, task, path), max_terms)


def _start(task: Task, path: Path, indices: Indices) -> tuple[ActiveSet, Iterator[None]]:
    capacity = max(1, min(task.n - 1, len(indices), _MOST_ACTIVE))
    check_size(capacity * task.n, "The chosen terms", "Use method='auto', or a lower degree.")
    active = ActiveSet(task.y[:, 0], capacity)
    return active, path(Candidates(task.basis.terms(indices), task.points), active)


def _patience(n: int) -> int:
    """Steps without a better error before a path is given up. The first bad step says nothing."""
    return min(max(30, n // 10), 300)


def _solution(active: ActiveSet, indices: Indices, error: float, held_out: Floats) -> Solution:
    loo_error = np.mean(active.loo_residuals() ** 2, keepdims=True)
    coefficients = active.coefficients()[:, None]
    return Solution(indices[active.terms], coefficients, np.array([error]), loo_error, held_out)


def by_loo(task: Task, path: Path, indices: Indices) -> Solution:
    """The step with the smallest corrected leave-one-out error."""
    active, steps = _start(task, path, indices)
    lowest, since = np.inf, 0
    for step, _ in enumerate(steps):
        error, since = active.corrected_loo(), since + 1
        if error < lowest or step == 0:
            lowest, since = error, 0
            best = active.terms.copy(), active.coefficients(), active.loo_residuals()
        if lowest <= ROUND_OFF or since > _patience(task.n):
            break
    terms, coefficients, loo = best
    errors, held_out = np.array([lowest if lowest < np.inf else np.nan]), loo[:, None]
    return Solution(indices[terms], coefficients[:, None], errors, mean_square(held_out), held_out)


def repeat_in_folds(task: Task, path: Path, indices: Indices, splits: list[Split]) -> Floats:
    """The held-out residuals of `by_loo`, with the choice of terms repeated in each fold."""
    held_out = np.full(task.y.shape, np.nan)

    def hold_out(split: Split) -> None:
        train, test = split
        solution = by_loo(task.subset(train), path, indices)
        held_out[test] = task.y[test] - solution.predict(task.basis, task.points[test])

    in_threads(hold_out, splits)
    return held_out


def by_kfold(task: Task, path: Path, indices: Indices) -> Solution:
    """The step with the smallest error on held-out runs (Blatman 2009, section 5.3.2)."""
    splits = task.splits(_ENOUGH_HELD_OUT)
    by_fold = in_threads(lambda split: _held_out_path(task, path, indices, *split), splits)
    steps = max(map(len, by_fold))
    residuals = np.hstack([np.pad(r, [(0, steps - len(r)), (0, 0)], "edge") for r in by_fold])
    errors = np.mean(residuals**2, axis=1)
    best = int(np.argmin(np.maximum(errors, ROUND_OFF)))
    held_out = np.full(task.y.shape, np.nan)
    held_out[np.concatenate([test for _, test in splits]), 0] = residuals[best]

    active, steps_taken = _start(task, path, indices)
    for step, _ in enumerate(steps_taken):
        if step == best or np.mean(active.residual**2) <= ROUND_OFF:
            break
    return _solution(active, indices, errors[best], held_out)


def _held_out_path(
    task: Task, path: Path, indices: Indices, train: Integers, test: Integers
) -> Floats:
    """The residuals on the `test` runs at each step of a path on the `train` runs."""
    active, steps = _start(task.subset(train), path, indices)
    values = task.basis.terms(indices).values(task.points[test])
    residuals, lowest, since = [], np.inf, 0
    for _ in steps:
        residuals.append(task.y[test, 0] - active.coefficients() @ values[active.terms])
        error = np.mean(residuals[-1] ** 2)
        lowest, since = (error, 0) if error < lowest else (lowest, since + 1)
        if np.mean(active.residual**2) <= ROUND_OFF or since > 2 * _patience(task.n):
            break
    return np.array(residuals)
