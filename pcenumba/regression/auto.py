"""The default fit: the structured prior, on the output or its logarithm, blended with LAR."""

from dataclasses import replace

import numpy as np

from _pcejit import in_threads
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import merge_terms
from pcenumba.regression import paths
from pcenumba.regression.bayes import MANY_RUNS, cross_validate, posterior_fit, splits_of
from pcenumba.regression.logarithm import Logarithm
from pcenumba.regression.outputs import standardized
from pcenumba.regression.pursuit import fit_many_runs
from pcenumba.regression.sparse import by_loo, repeat_in_folds, search_path
from pcenumba.regression.task import ROUND_OFF, Solution, Task, mean_square

_LAR_IN_REACH = 4  # LAR joins the blend if it claims at most this multiple of the error
_LOGARITHM_IN_REACH = 0.7
_GAIN_FOR_OWN_VARIABLES = 10


def fit_auto(task: Task) -> Solution:
    """Fit in several ways, and choose or blend by what held-out runs say."""
    if task.n > MANY_RUNS:
        return fit_many_runs(task)
    if task.y.shape[1] > 1:
        return cross_validate(task, posterior_fit).judge(posterior_fit(task))
    sparse, candidates = search_path(task, paths.lar, by_loo)
    if sparse.error[0] <= ROUND_OFF and len(sparse.indices) <= 0.7 * task.n:
        return sparse
    solution = _plain_or_logarithm(task)
    if not sparse.error[0] <= _LAR_IN_REACH * solution.error[0]:
        return solution
    held_out = repeat_in_folds(task, paths.lar, candidates, splits_of(task))
    return _blend(solution, replace(sparse, held_out=held_out))


def better_variables(task: Task, marginal: Basis) -> Task:
    """`task` in decorrelated variables, or in each input's own if LAR does far better there.

    A model that is smooth in its inputs can be far from polynomial in decorrelated ones. Those
    give exact moments, though, so they are not given up for a small gain.
    """
    other = replace(
        task, basis=marginal, points=marginal.standardize(task.basis.physical(task.points))
    )
    y = standardized(task.y)[2]
    errors = np.zeros(2)
    for column in np.flatnonzero(y.any(axis=0))[:3]:
        for k, candidate in enumerate((task, other)):
            trial = replace(candidate, y=y[:, [column]]).subset(task.shuffled[:1000])
            errors[k] += max(search_path(trial, paths.lar, by_loo)[0].error[0], ROUND_OFF)
    return other if errors[1] < errors[0] / _GAIN_FOR_OWN_VARIABLES else task


def _plain_or_logarithm(task: Task) -> Solution:
    if not Logarithm.suits(task):
        return cross_validate(task, posterior_fit).judge(posterior_fit(task))
    logarithm = Logarithm(task)
    plain, of_logarithm = in_threads(posterior_fit, [task, logarithm.task])
    if logarithm.error(of_logarithm)[0] < _LOGARITHM_IN_REACH * plain.error[0]:
        judged = cross_validate(logarithm.task, posterior_fit).judge(of_logarithm)
        expanded = replace(logarithm.expand(judged), prior=plain.prior)
        if expanded.error[0] < plain.error[0] / 3:
            return expanded
        return _blend(cross_validate(task, posterior_fit).judge(plain), expanded)
    return cross_validate(task, posterior_fit).judge(plain)


def _blend(first: Solution, second: Solution) -> Solution:
    """The weighted mean that does best on held-out runs, which the two must share."""
    gap = first.held_out - second.held_out
    share = float(np.clip(np.nansum(first.held_out * gap) / (np.nansum(gap**2) or 1.0), 0, 1))
    if share < 0.05:
        return first
    held_out = first.held_out - share * gap
    indices, coefficients = merge_terms(
        np.vstack([first.indices, second.indices]),
        np.vstack([(1 - share) * first.coefficients, share * second.coefficients]),
    )
    # The blend's gain on the held-out runs is fitted to them, so the error takes no credit for it.
    parts = mean_square(first.held_out), mean_square(second.held_out)
    gain = np.minimum(*parts) / np.maximum(parts[0], 1e-300)
    error = np.maximum(first.error * gain, np.fmin(first.error, second.error))
    return Solution(indices, coefficients, error, first.loo_error * gain, held_out, first.prior)
