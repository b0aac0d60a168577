"""The default fit: the structured prior, on the output or its logarithm, blended with LAR."""

from dataclasses import replace

import numpy as np

from _pcejit import in_threads
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import merge_terms
from pcenumba.regression import paths
from pcenumba.regression.bayes import MANY_RUNS, blamed, fit_bayes, judged, posterior_fit, splits_of
from pcenumba.regression.logarithm import Logarithm
from pcenumba.regression.outputs import standardized
from pcenumba.regression.sparse import by_loo, repeat_in_folds, search_path
from pcenumba.regression.tails import tamed_if_adaptive
from pcenumba.regression.task import ROUND_OFF, Solution, Task, mean_square

_MOST_RUNS_FOR_LAR = 600  # beyond, its search costs more than all the rest
_LAR_IN_REACH = 4  # LAR joins the blend if it claims at most this multiple of the error
_CLEARLY_BETTER = 0.5
_GAIN_FOR_OWN_VARIABLES = 10


def fit_auto(task: Task) -> Solution:
    """Fit in several ways, and choose or blend by what held-out runs say."""
    if task.n > MANY_RUNS or task.y.shape[1] > 1:
        return fit_bayes(task)
    if task.n > _MOST_RUNS_FOR_LAR:
        return _plain_or_logarithm(task)
    sparse, candidates = search_path(task, paths.lar, by_loo)
    if sparse.error[0] <= ROUND_OFF:
        return sparse
    solution = _plain_or_logarithm(task)
    if not sparse.error[0] <= _LAR_IN_REACH * solution.error[0]:
        return solution
    held_out = repeat_in_folds(task, paths.lar, candidates, splits_of(task))
    sparse = tamed_if_adaptive(task, sparse)
    if task.basis.orthonormal:
        sparse = blamed(sparse, solution)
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
        return fit_bayes(task)
    logarithm = Logarithm(task)
    plain, of_logarithm = in_threads(posterior_fit, [task, logarithm.task])
    # Two quick opinions decide which of the two fits are worth cross-validating.
    loo_error = mean_square(logarithm.residuals(of_logarithm.held_out))
    ratios = np.append(logarithm.error(of_logarithm), loo_error)
    ratios /= np.maximum(np.append(plain.error, plain.loo_error), 1e-300)
    if ratios.prod() >= 1:
        return judged(task, plain)
    expanded = replace(logarithm.expand(judged(logarithm.task, of_logarithm)), prior=plain.prior)
    if ratios.max() < _CLEARLY_BETTER and expanded.error[0] < plain.error[0]:
        return expanded
    return _blend(judged(task, plain), expanded)


def _blend(first: Solution, second: Solution) -> Solution:
    """The weighted mean that does best on held-out runs, which the two must share."""
    shares = np.linspace(0, 1, 11)
    blends = first.held_out * (1 - shares) + second.held_out * shares
    # In squares, one run in a far tail would decide alone.
    best = np.nansum(np.abs(blends), axis=0).argmin()
    if best == 0:
        return first
    share, held_out = shares[best], blends[:, [best]]
    indices, coefficients = merge_terms(
        np.vstack([first.indices, second.indices]),
        np.vstack([(1 - share) * first.coefficients, share * second.coefficients]),
    )
    # The two errors cancel in part, as far as their held-out residuals are uncorrelated.
    sizes = mean_square(first.held_out), mean_square(second.held_out)
    correlation = np.nanmean(first.held_out * second.held_out) / (np.sqrt(np.prod(sizes)) or 1.0)
    a, b = (1 - share) * np.sqrt(first.error), share * np.sqrt(second.error)
    error = a * a + b * b + 2 * max(correlation, 0) * a * b
    loo_error = (1 - share) * first.loo_error + share * second.loo_error
    return Solution(indices, coefficients, error, loo_error, held_out, first.prior)
