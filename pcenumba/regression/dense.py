"""Solvers that keep every term: least squares and ridge regression."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.errors import warn
from pcenumba.polynomials.index_sets import Indices
from pcenumba.probability.tabular import Discrete
from pcenumba.regression.adaptive import search
from pcenumba.regression.observations import TooFewRuns
from pcenumba.regression.tails import tamed_if_adaptive
from pcenumba.regression.task import Solution, Task, mean_square

_SEARCH_TERMS = 2000
_SEARCH_NUMBERS = 2**25
_SINGULAR = 1e-12
_INTERPOLATED = 1e-10
_PENALTIES = np.logspace(-24, 2, 79)  # relative to the number of runs


def fit_least_squares(task: Task) -> Solution:
    """Ordinary least squares, with the corrected leave-one-out error."""
    adaptive = task.degree is None or task.q is None
    max_terms = min(task.n - 1, _SEARCH_TERMS, _SEARCH_NUMBERS // task.n)
    full = None
    if task.degree is not None:
        smallest = task.index_set(task.degree, task.q or 0.4)
        if not adaptive or len(smallest) >= task.n:
            full = task.index_set(task.degree, task.q or 1.0)
    elif task.n <= task.basis.dimension + 1:
        raise TooFewRuns(_too_few_runs(task.n, task.basis.dimension + 1))
    if full is not None and len(full) > task.n:
        raise TooFewRuns(_too_few_runs(task.n, len(full)))

    solve = partial(_least_squares, task)
    solution = search(task, solve, max_terms)[0] if full is None else solve(full)
    if np.isnan(solution.coefficients).any():
        raise ValueError(
            f"These runs cannot tell the {len(solution.indices)} terms apart: an input takes too "
            "few values, or inputs vary together. Lower the degree, or add runs from inputs.sample."
        )
    if np.isnan(solution.error).any():
        warn(
            f"With {len(solution.indices)} terms and {task.n} runs, some run decides a term by "
            "itself, so the error is undefined (NaN). Add runs, or use method='lar'."
        )
    return tamed_if_adaptive(task, _judged(solution))


def _judged(solution: Solution) -> Solution:
    """The corrected leave-one-out error chooses well, but overstates; the plain one understates."""
    return replace(solution, error=np.sqrt(solution.error * solution.loo_error))


def _too_few_runs(n: int, terms: int) -> str:
    return (
        f"Least squares with {terms} terms needs more than {terms} distinct runs, and about "
        f"{2 * terms} to be stable; there are {n}. Add runs, lower the degree, or use a sparse "
        "method such as method='lar' or 'auto'."
    )


def _least_squares(task: Task, indices: Indices) -> Solution:
    matrix = task.basis.matrix(task.points, indices)
    scales = np.linalg.norm(matrix, axis=0)
    orthonormal, triangle = np.linalg.qr(matrix / np.where(scales > 0, scales, 1))
    unknown = np.full(task.y.shape[1], np.nan)
    if np.abs(np.diag(triangle)).min() < _SINGULAR:
        return Solution(indices, np.outer(scales, unknown), unknown, unknown, task.y * np.nan)
    inverse = np.linalg.inv(triangle) / scales[:, None]
    components = orthonormal.T @ task.y
    held_out = _leave_out(task.y - orthonormal @ components, 1 - np.sum(orthonormal**2, axis=1))
    # The correction for few runs: Blatman 2009, 4.38.
    correction = task.n / max(task.n - len(indices), 1) * (1 + np.sum(inverse**2))
    loo_error = mean_square(held_out)
    return Solution(indices, inverse @ components, loo_error * correction, loo_error, held_out)


def _leave_out(residual: Floats, unexplained: Floats) -> Floats:
    if unexplained.min() < _INTERPOLATED:
        return np.full(residual.shape, np.nan)
    return residual / unexplained[:, None]


def covers_support(task: Task) -> bool:
    """Whether the inputs take only a few values, and the runs hold every combination of them."""
    combinations = math.prod(int(degree) + 1 for degree in task.basis.max_degrees)
    laws = task.basis.inputs.random.values()
    exhausted = combinations == task.n <= _SEARCH_TERMS and all(
        type(law) is Discrete for law in laws
    )
    return exhausted and not task.has_limits


def interpolate(task: Task) -> Solution:
    """The polynomial through runs that cover the support. There is no new point to miss."""
    indices = np.array(list(np.ndindex(*task.basis.max_degrees + 1)), np.int16)
    coefficients: Any = np.linalg.solve(task.basis.matrix(task.points, indices), task.y)
    exact = np.zeros(task.y.shape[1])
    return Solution(indices, coefficients, exact, exact, np.zeros(task.y.shape))


def fit_ridge(task: Task) -> Solution:
    """Ridge regression (Blatman 2009, 5.2), with the penalty chosen by leave-one-out."""
    max_terms = min(_SEARCH_TERMS, _SEARCH_NUMBERS // task.n)
    return tamed_if_adaptive(task, _judged(search(task, partial(_ridge, task), max_terms)[0]))


def _ridge(task: Task, indices: Indices) -> Solution:
    matrix = task.basis.matrix(task.points, indices[1:])
    means, level = matrix.mean(axis=0), task.y.mean(axis=0)  # the constant is not penalised
    left, singular, right = np.linalg.svd(matrix - means, full_matrices=False)
    kept = singular > _SINGULAR * singular.max(initial=0)
    left, singular, right = left[:, kept], singular[kept], right[kept]
    components, squares = left.T @ (task.y - level), left**2
    # Sums over what the penalty takes away, which stay accurate as it vanishes.
    spans_all = len(singular) >= task.n - 1
    beyond = 0.0 if spans_all else task.y - level - left @ components
    room = 0.0 if spans_all else np.maximum(1 - 1 / task.n - squares.sum(axis=1), _INTERPOLATED)

    def solve(penalty: float) -> Solution:
        lost = penalty / (singular**2 + penalty)
        held_out = (beyond + (left * lost) @ components) / (room + squares @ lost)[:, None]
        gains = singular / (singular**2 + penalty)
        slopes = right.T @ (gains[:, None] * components)
        coefficients = np.vstack([level - means @ slopes, slopes])
        loo_error = mean_square(held_out)
        return Solution(indices, coefficients, loo_error * (1 + gains @ gains), loo_error, held_out)

    return min(map(solve, task.n * _PENALTIES), key=lambda solution: solution.error.sum())
