"""Choosing the runs that would teach a fit the most."""

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.polynomials.basis import Basis
from pcenumba.regression.bayes import MANY_RUNS
from pcenumba.regression.fitting import one_blas_thread
from pcenumba.regression.growth import learn_prior
from pcenumba.regression.outputs import standardized
from pcenumba.regression.task import Task

POOL = 3000
"""Candidates enough for any batch that is chosen."""

_WELL_FITTED = 1e-2


def worth_choosing(n_runs: int, batch: int, error: float) -> bool:
    """Whether to choose a batch at all.

    While polynomials fit poorly, the posterior is a worse guide than an even spread. Among many
    runs, an even spread does as well.
    """
    return error < _WELL_FITTED and n_runs + batch <= MANY_RUNS // 2 and batch <= POOL // 4


def most_informative(basis: Basis, x: Floats, y: Floats, pool: Floats, count: int) -> Floats:
    """The `count` rows of `pool` that most lower the posterior variance, averaged over `pool`.

    `x` and `y` (n,) are the runs so far. A posterior's variance does not depend on the results,
    so each choice can allow for the earlier ones before any of them is run.
    """
    task = Task(basis, basis.standardize(x), standardized(y[:, None])[2], np.arange(len(x)))
    with one_blas_thread():
        indices, posterior = learn_prior(task)
        values = basis.terms(indices).values(basis.standardize(pool))
        covariance = values.T @ posterior.covariance_times(values)
    noise = max(posterior.noise, 1e-6 * covariance.diagonal().mean())

    # With C = covariance − FᵀF, keep C's diagonal and the squared lengths of its rows.
    variances, reach = covariance.diagonal().copy(), np.einsum("ij,ij->i", covariance, covariance)
    factors = np.empty((count, len(pool)))
    chosen: list[int] = []
    for k in range(count):
        gains = reach / (np.maximum(variances, 0) + noise)
        gains[chosen] = -np.inf
        chosen.append(best := int(gains.argmax()))
        earlier = factors[:k]
        new = (covariance[best] - earlier[:, best] @ earlier) / np.sqrt(
            max(variances[best], 0) + noise
        )
        limits = np.sqrt(np.maximum(variances, 0))
        new = np.clip(new, -limits, limits)  # as it would be but for round-off
        reach += new * (new * (new @ new) - 2 * (covariance @ new - earlier @ new @ earlier))
        variances -= new**2
        factors[k] = new
    return pool[chosen]
