"""The fit under the structured prior, and its error by cross-validation."""

from dataclasses import replace

import numpy as np

from _pcejit import in_threads
from pcenumba.regression import paths
from pcenumba.regression.growth import learn_prior
from pcenumba.regression.pursuit import fit_many_runs
from pcenumba.regression.sparse import by_loo
from pcenumba.regression.task import Prior, Solution, Split, Task, mean_square

MANY_RUNS = 4000
"""With more runs than this, a prior adds little and its cost grows."""

_FOLDS, _ENOUGH_HELD_OUT = 6, 250
_NEGLIGIBLE = 1e-3  # the share of the error that dropping the smallest terms may add
# A posterior takes its learned prior as given, and so expects about a third of its true error.
_OVERCONFIDENCE = 3.0
_MOST_OVER_LOO = 20
_BENEFIT_OF_DOUBT = 0.6


def fit_bayes(task: Task) -> Solution:
    """The posterior mean under the structured prior, with an honest error."""
    if task.n > MANY_RUNS:
        return fit_many_runs(task)
    return judged(task, posterior_fit(task))


def posterior_fit(task: Task) -> Solution:
    """The posterior mean, with the error that the posterior itself leads one to expect."""
    indices, posterior = learn_prior(task)
    loo = posterior.loo_residuals()
    loo_error, expected = mean_square(loo), posterior.expected_error()
    prior = Prior(indices, posterior.variances, posterior.noise)
    if posterior.at_floor and task.y.shape[1] == 1:
        # The posterior resolves 7 digits. Least squares on the right few terms resolves all 16.
        sharp = by_loo(task, paths.omp, indices)
        if sharp.error[0] < 1e-2 * min(loo_error[0], 1e-10) and len(sharp.indices) < 0.7 * task.n:
            return replace(sharp, prior=prior)

    squares = np.mean(posterior.mean**2, axis=1)
    rising = np.argsort(squares)
    kept = np.ones(len(indices), bool)
    kept[rising[np.cumsum(squares[rising]) < _NEGLIGIBLE * min(expected, loo_error.mean())]] = False
    kept[0] = True
    # The posterior also expects errors from round-off's noise, and in tails where no input falls.
    limit = 1 if posterior.at_floor else _MOST_OVER_LOO
    error = loo_error * min(_OVERCONFIDENCE * expected / (loo_error.mean() or 1.0), limit)
    return Solution(indices[kept], posterior.mean[kept], error, loo_error, loo, prior)


def splits_of(task: Task) -> list[Split]:
    """The folds. A few hundred held-out runs are enough, however many there are."""
    return task.splits(_ENOUGH_HELD_OUT, _FOLDS)


def judged(task: Task, solution: Solution) -> Solution:
    """A `posterior_fit` with its own error brought within what cross-validation finds credible.

    Each fold repeats the whole fit, the choice of terms included. The folds lack some runs, so
    their error is an upper limit. The lower limit follows from how far their own claims fell short.
    """
    splits = splits_of(task)
    folds = in_threads(lambda split: posterior_fit(task.subset(split[0])), splits)
    held_out = np.full(task.y.shape, np.nan)
    for (_, test), fold in zip(splits, folds, strict=True):
        held_out[test] = task.y[test] - fold.predict(task.basis, task.points[test])
    measured, claimed = mean_square(held_out), np.mean([fold.error for fold in folds], axis=0)
    corrected = solution.error * measured / np.maximum(claimed, 1e-300)
    error = np.minimum(measured, np.maximum(solution.error, _BENEFIT_OF_DOUBT * corrected))
    return replace(solution, error=error, held_out=held_out)
