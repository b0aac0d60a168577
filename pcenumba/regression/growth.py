"""Learning the structured prior while the set of terms grows towards what matters."""

import math

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.polynomials.index_sets import Indices, distinct
from pcenumba.regression.posterior import LinearModel, Posterior
from pcenumba.regression.structure import Effects, Structure
from pcenumba.regression.tails import largest_variances
from pcenumba.regression.task import Task

_ROUNDS, _MOST_ROUNDS = 9, 16
_STEPS_PER_ROUND = 2
_TERMS_PER_RUN, _FEWEST_TERMS, _MOST_TERMS = 5, 400, 1500
_FIRST_DEGREE = 6
_FIRST_NOISE = 0.1
_PAIRS_TRIED = 3000  # of a term and an input, in each round
_WEIGHT_OF_EVIDENCE = 5  # a newcomer's own estimate, against its prior variance
# Many small terms explain noise as well as noise does, and predict worse. These lean to noise.
_NOISE_FACTOR, _RUNS_SPENT = 1.3, 4


def learn_prior(task: Task) -> tuple[Indices, Posterior]:
    """Terms for the task, and their posterior under the prior that the runs support best."""
    size = int(np.clip(_TERMS_PER_RUN * task.n, _FEWEST_TERMS, _MOST_TERMS))
    size = max(size, 2 * task.basis.dimension)
    indices, effects, noise = first_terms(task, size), Effects(), _FIRST_NOISE
    errors = []
    while True:
        model = LinearModel(task.basis.terms(indices).values(task.points), task.y)
        structure = Structure(indices, effects, largest_variances(task.basis, indices))
        posterior = model.posterior(structure.variances(), noise)
        for _ in range(_STEPS_PER_ROUND):
            found = np.sum(posterior.mean**2, axis=1) / posterior.variances
            structure.update(found, posterior.determined * task.y.shape[1])
            freedom = max(posterior.freedom - _RUNS_SPENT, posterior.freedom / 2)
            noise = _NOISE_FACTOR * float(np.mean(posterior.residual**2)) * task.n / freedom
            posterior = model.posterior(structure.variances(), noise)
        errors.append(posterior.expected_error())
        # Further rounds overfit, unless the error is still collapsing towards an exact fit.
        if len(errors) == _MOST_ROUNDS or (len(errors) >= _ROUNDS and errors[-1] > errors[-2] / 2):
            return indices, posterior
        effects = structure.effects
        indices = _grown(task, indices, effects, posterior, size)


def first_terms(task: Task, size: int) -> Indices:
    """About `size` terms: each input alone to a moderate degree, and low interactions."""
    dimension = task.basis.dimension
    alone = np.eye(dimension, dtype=np.int16)
    degree = int(np.clip(size // (2 * dimension), 1, _FIRST_DEGREE))
    total = sum(math.comb(dimension + p, p) <= size // 2 for p in range(1, _FIRST_DEGREE + 1))
    parts = [task.index_set(total, 1.0), *(k * alone for k in range(1, degree + 1))]
    return task.allowed(distinct(np.vstack(parts))[0])


def with_neighbours(task: Task, indices: Indices, squares: Floats, pairs: int) -> Indices:
    """`indices`, then the largest terms with one degree raised by one or two, or lowered by one.

    `squares` (P,) are the squared coefficients. Only so many `pairs` of a term and an input are
    tried: first the inputs that a term already has, then those that matter most.
    """
    sizes = np.append(2 * squares.max() + 1e-300, squares[1:])
    parents = np.argsort(-sizes, kind="stable")[: max(task.n // 2, 30)]
    importance = squares @ (indices > 0)
    likelihood = np.outer(sizes[parents], importance + 1e-3 * importance.mean())
    likelihood[indices[parents] > 0] *= 1e3
    likelihood[0] = np.inf
    chosen = np.argsort(-likelihood, axis=None, kind="stable")[:pairs]
    rows, axes = np.unravel_index(chosen, likelihood.shape)
    moved = []
    for change in (1, 2, -1):
        moved.append(indices[parents[rows]])
        moved[-1][np.arange(len(rows)), axes] += change
    moved[-1] = moved[-1][indices[parents[rows], axes] > 0]
    return distinct(np.vstack([indices, task.allowed(np.vstack([indices[:1], *moved]))]))[0]


def _grown(
    task: Task, indices: Indices, effects: Effects, posterior: Posterior, size: int
) -> Indices:
    """The `size` most promising among the present terms and their neighbours."""
    squares = np.mean(posterior.mean**2, axis=1)
    pool = with_neighbours(task, indices, squares, _PAIRS_TRIED)
    variances = Structure(pool, effects, largest_variances(task.basis, pool)).variances()
    new = slice(len(indices), None)

    # What each newcomer's coefficient would be if it alone were added.
    products, lengths = task.basis.terms(pool[new]).products(task.points, posterior.residual)
    stiffness = lengths * posterior.freedom / task.n + posterior.noise / variances[new]
    estimates = np.mean(products**2, axis=1) / stiffness**2
    promise = variances + np.append(squares, _WEIGHT_OF_EVIDENCE * estimates)
    promise[0] = np.inf
    return pool[np.argsort(-promise, kind="stable")[:size]]
