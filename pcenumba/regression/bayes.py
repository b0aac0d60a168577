"""The fit under the structured prior, and its error by cross-validation."""

from dataclasses import replace

import numpy as np

from _pcejit import in_threads
from pcenumba.arrays import Floats
from pcenumba.polynomials.index_sets import merge_terms
from pcenumba.regression import paths
from pcenumba.regression.growth import learn_prior
from pcenumba.regression.pursuit import fit_many_runs
from pcenumba.regression.sparse import by_loo
from pcenumba.regression.tails import may_be_wild, tamed, tamed_if_adaptive
from pcenumba.regression.task import Prior, Solution, Solver, Split, Task, mean_square

MANY_RUNS = 4000
"""With more runs than this, a prior adds little and its cost grows."""

_FOLDS, _ENOUGH_HELD_OUT = 6, 250
_NEGLIGIBLE = 1e-3  # the share of the error that dropping the smallest terms may add
_WEIGHT_OF_FOLDS, _CALIBRATION = 0.6, 0.9  # fitted to the true errors on 29 models


def fit_bayes(task: Task) -> Solution:
    """The posterior mean under the structured prior, with an honest error."""
    if task.n > MANY_RUNS:
        return fit_many_runs(task)
    return judged(task, posterior_fit(task))


def posterior_fit(task: Task) -> Solution:
    """The posterior mean, with the error that the posterior itself expects."""
    indices, posterior = learn_prior(task)
    loo = posterior.loo_residuals()
    loo_error, prior = mean_square(loo), Prior(indices, posterior.variances, posterior.noise)
    error = posterior.expected_error() * loo_error / (loo_error.mean() or 1.0)
    solution = Solution(indices, posterior.mean, error, loo_error, loo, prior)

    if posterior.at_floor and task.y.shape[1] == 1:
        # The posterior resolves 7 digits. Least squares on the right few terms resolves all 16.
        sharp = tamed_if_adaptive(task, by_loo(task, paths.omp, indices))
        if sharp.error[0] < 1e-2 * min(loo_error[0], 1e-10) and len(sharp.indices) < 0.7 * task.n:
            return replace(sharp, prior=prior)
    if may_be_wild(task.basis, solution):
        solution = tamed(task, solution, posterior.variances, posterior.noise)
    elif posterior.at_floor and error.max() < 1e-10:
        solution = replace(solution, error=loo_error)  # the rest is noise that is not there
    return _without_tiny_terms(solution)


def _without_tiny_terms(solution: Solution) -> Solution:
    squares = np.append(np.inf, np.mean(solution.coefficients[1:] ** 2, axis=1))
    rising = np.argsort(squares)
    allowed = _NEGLIGIBLE * min(solution.error.mean(), solution.loo_error.mean())
    kept = np.sort(rising[np.cumsum(squares[rising]) >= allowed])
    indices, coefficients = solution.indices[kept], solution.coefficients[kept]
    return replace(solution, indices=indices, coefficients=coefficients)


def splits_of(task: Task) -> list[Split]:
    """The folds. A few hundred held-out runs are enough, however many there are."""
    return task.splits(_ENOUGH_HELD_OUT, _FOLDS)


def judged(task: Task, solution: Solution) -> Solution:
    """A `posterior_fit`, with its error corrected by how far off the same claim is in folds.

    Each fold repeats the whole fit, the choice of terms included. Its error shows on its held-out
    runs, and in its distance from `solution`, which also counts tails where there are no runs.
    The posterior's claim is biased and the folds' verdict is noisy, so each gets a say.
    """
    splits = splits_of(task)
    folds = in_threads(lambda split: posterior_fit(task.subset(split[0])), splits)
    held_out = np.full(task.y.shape, np.nan)
    for (_, test), fold in zip(splits, folds, strict=True):
        held_out[test] = task.y[test] - fold.predict(task.basis, task.points[test])
    found = mean_square(held_out)
    if task.basis.orthonormal:
        found += np.mean([_squared_distance(fold, solution) for fold in folds], axis=0)
    factor = found / np.maximum(np.mean([fold.error for fold in folds], axis=0), 1e-300)
    error = solution.error * np.maximum(_CALIBRATION * factor**_WEIGHT_OF_FOLDS, factor / 3)
    return replace(solution, error=error, held_out=held_out)


def with_second_opinion(solver: Solver, task: Task) -> Solution:
    """The solution of `solver`, its error raised if its tails are far from the posterior's."""
    solution = solver(task)
    if not may_be_wild(task.basis, solution):
        return solution
    referee = fit_many_runs if task.n > MANY_RUNS else posterior_fit
    return blamed(solution, referee(task.without_limits()))


def blamed(solution: Solution, other: Solution) -> Solution:
    """`solution` with an error of half its distance to `other`, or more if that one is sure."""
    distance = _squared_distance(solution, other)
    blame = distance - np.minimum(other.error, distance / 2)
    return replace(solution, error=np.maximum(solution.error, blame))


def _squared_distance(first: Solution, second: Solution) -> Floats:
    """The mean squared difference under the inputs' law, (R,)."""
    both = np.vstack([first.indices, second.indices])
    gap = merge_terms(both, np.vstack([first.coefficients, -second.coefficients]))[1]
    return np.sum(gap**2, axis=0)
