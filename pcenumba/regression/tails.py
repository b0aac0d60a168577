"""Keeping a fit tame where an input's law reaches further than the runs.

A polynomial of high degree in an unbounded variable has most of its norm far out in the tails.
Such terms can cancel on every run and on every likely new point, and still give the expansion
a variance that the model does not have. Held-out runs cannot show this.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import Indices
from pcenumba.regression.posterior import LinearModel
from pcenumba.regression.task import ROUND_OFF, Solution, Task, mean_square

_HARMLESS_DEGREE = 4
_HARMLESS_STEP = 3e-4  # of the output's variance
_NOISES = 10.0 ** -np.arange(-1, 14)


def tail_degrees(basis: Basis, indices: Indices) -> Floats:
    """Each term's total degree in the variables that reach beyond any runs, (P,)."""
    return indices[:, basis.long_tailed].sum(axis=1, dtype=float)


def largest_variances(basis: Basis, indices: Indices) -> Floats:
    """An upper limit on the prior variance of each term, (P,). Even a kink's terms fall faster."""
    degrees = tail_degrees(basis, indices)
    return np.where(degrees > 2, 3 / np.maximum(degrees, 1) ** 3, 150.0)


def may_be_wild(basis: Basis, solution: Solution) -> bool:
    """Whether the solution has high degrees in such variables, and is not simply exact."""
    high = tail_degrees(basis, solution.indices).max() > _HARMLESS_DEGREE
    return bool(high and not solution.loo_error.max() <= ROUND_OFF)


def last_tame(
    fit_with: Callable[[float], Solution], least_noise: float, final: Solution
) -> Solution:
    """`final`, or a smoother fit on its terms if it gains its accuracy by going wild.

    Fits that allow ever less noise approach `final`. While they learn about the model, the
    steps between them shrink. Steps that grow again, far past the error on the runs, are all in
    the tails: the last fit before them is kept (Tikhonov's rule of quasi-optimality).
    """
    fits = chain(map(fit_with, _NOISES[least_noise < _NOISES]), [final])
    smallest = np.inf
    for last, fit in pairwise(fits):
        step = np.sum((fit.coefficients - last.coefficients) ** 2) / final.coefficients.shape[1]
        if step > max(3 * smallest, min(10 * last.loo_error.mean(), 0.02), _HARMLESS_STEP):
            return replace(last, error=np.fmax(final.error, last.error + smallest))
        smallest = min(smallest, step)
    return final


def tamed(task: Task, solution: Solution, variances: Floats, least_noise: float = 0) -> Solution:
    """`last_tame` among the posterior means for the prior `variances` (P,)."""
    model = LinearModel(task.basis.terms(solution.indices).values(task.points), task.y)

    def fit_with(noise: float) -> Solution:
        posterior = model.posterior(variances, noise)
        loo = posterior.loo_residuals()
        error, prior = mean_square(loo), solution.prior and replace(solution.prior, noise=noise)
        return Solution(solution.indices, posterior.mean, error, error, loo, prior)

    return last_tame(fit_with, least_noise, solution)


def tamed_if_adaptive(task: Task, solution: Solution) -> Solution:
    """`tamed` for a solver without a prior. A degree that the user fixed is left as it is."""
    if task.degree is not None or not may_be_wild(task.basis, solution):
        return solution
    return tamed(task, solution, largest_variances(task.basis, solution.indices))
