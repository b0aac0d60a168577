"""The search over degree and q (Blatman 2009, section 5.4.1)."""

from collections.abc import Callable

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.polynomials.index_sets import Indices, TooManyTerms, distinct
from pcenumba.regression.task import ROUND_OFF, Solution, Task

_Q_VALUES = (0.4, 0.6, 0.8, 1.0)
_DEGREES = (*range(1, 11), *range(12, 21, 2), 23, 26, 30)
_PATIENCE = 3  # an even or odd model gains nothing from every second degree
_WORTH_GOING_ON = 0.97
_REFINEMENTS = 2


def search(
    task: Task, solve: Callable[[Indices], Solution], max_terms: int
) -> tuple[Solution, Indices]:
    """The solution with the smallest `error` over growing index sets, and the set it came from.

    Sets of more than `max_terms` are passed over, unless the options leave no smaller one.
    """
    q_values = _Q_VALUES if task.q is None else (task.q,)
    degrees = _DEGREES if task.degree is None else (task.degree,)
    tried: dict[bytes, tuple[Solution, Indices]] = {}

    def attempt(indices: Indices) -> Solution:
        if (key := indices.tobytes()) not in tried:
            tried[key] = solve(indices), indices
        return tried[key][0]

    def best() -> tuple[Solution, Indices]:
        return min(tried.values(), key=lambda pair: _score(pair[0]))

    for q in q_values:
        lowest, failures, latest = np.inf, 0, None
        for degree in degrees:
            weights = _anisotropy(best()[0]) if task.anisotropic and tried else None
            try:
                indices = task.index_set(degree, q, weights, max_terms)
            except TooManyTerms:
                break
            if (solution := attempt(indices)) is latest:
                continue
            latest, score = solution, _score(solution)
            if score <= ROUND_OFF:
                return solution, indices
            failures = 0 if score < _WORTH_GOING_ON * lowest else failures + 1
            lowest = min(lowest, score)
            if failures == _PATIENCE:
                break
    if not tried:
        attempt(task.index_set(degrees[0], q_values[0]))
    if task.anisotropic and task.degree is not None:
        attempt(task.index_set(task.degree, task.q or q_values[0], _anisotropy(best()[0])))
    return best()


def refine(task: Task, solve: Callable[[Indices], Solution], solution: Solution) -> Solution:
    """Solve again on the chosen terms and their likeliest successors, while that helps.

    A degree and q admit a few useful terms only along with many useless ones.
    """
    for _ in range(_REFINEMENTS):
        indices, squares = solution.indices, np.sum(solution.coefficients**2, axis=1)
        importance = squares @ (indices > 0)
        if _score(solution) <= ROUND_OFF or not importance.any():
            break
        likelihood = np.outer(np.append(1.0, squares[1:]), importance)
        likeliest = np.argsort(-likelihood, axis=None, kind="stable")[: 20 * len(indices)]
        parents, axes = np.unravel_index(likeliest, likelihood.shape)
        raised = indices[parents]
        raised[np.arange(len(raised)), axes] += 1
        pool = task.allowed(distinct(np.vstack([indices, raised]))[0])
        if _score(refined := solve(pool[: 3 * len(indices) // 2 + 5])) >= _score(solution):
            break
        solution = refined
    return solution


def _score(solution: Solution) -> float:
    return float(np.nan_to_num(solution.error.mean(), nan=np.inf, posinf=np.inf))


def _anisotropy(solution: Solution) -> Floats:
    """Weights that hold back the inputs with small total indices (Blatman 2009, 4.21)."""
    totals = np.sum(solution.coefficients**2, axis=1) @ (solution.indices > 0)
    return 1 + (totals.max() - totals) / (totals.sum() or 1.0)
