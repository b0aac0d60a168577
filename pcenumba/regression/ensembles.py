"""How far a regression may be from the truth, as random changes to its coefficients."""

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.expansion.evidence import Ensemble
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import Indices, distinct, merge_terms
from pcenumba.regression.bayes import MANY_RUNS
from pcenumba.regression.growth import learn_prior
from pcenumba.regression.outputs import Combined, Part
from pcenumba.regression.posterior import LinearModel, Posterior
from pcenumba.regression.task import Prior

_DRAWS = 100
_SAMPLE = 4000
_MOST_NUMBERS = 2**22
_LEFT_OUT = 0.005  # the share of the variance whose terms go into the scatter


def draw_ensemble(basis: Basis, combined: Combined, repeats: Floats) -> Ensemble:
    """Draws from the posterior of each part, scaled so that they account for its honest error.

    What the draws leave of it is scatter, as is the std (Q,) of `repeats` of the same run.
    """
    generator = np.random.default_rng(0)
    # Sizes are measured on a sample: a high degree has most of its norm where no input ever falls.
    sample = basis.standardize(basis.inputs.sample(_SAMPLE, "random", generator))
    drawn = [_draw(part, sample, generator) for part in combined.parts]
    constant = np.zeros((1, basis.dimension), np.int16)
    indices, rows = distinct(np.vstack([constant, *(own for own, _ in drawn)]))
    own_rows = np.split(rows, np.cumsum([1, *(len(own) for own, _ in drawn)]))[1:-1]
    mixing = np.vstack([np.empty((0, len(repeats))), *(part.mixing for part in combined.parts)])

    shares = np.zeros(len(indices))
    for where, (_, changes) in zip(own_rows, drawn, strict=True):
        squares = np.sum(changes**2, axis=(1, 2))
        shares[where] += squares / (squares.sum() or 1.0)
    shares[0] = np.inf
    falling = np.argsort(-shares, kind="stable")
    needed = np.sum(np.cumsum(shares[falling[::-1]]) > _LEFT_OUT)
    kept = falling[: min(needed, max(_MOST_NUMBERS // _DRAWS // max(len(mixing), 1), 50))]
    slots = np.full(len(indices), -1)
    slots[kept] = np.arange(len(kept))

    deviations, column = np.zeros((len(kept), _DRAWS // 2, len(mixing))), 0
    for where, (_, changes) in zip(own_rows, drawn, strict=True):
        used, width = slots[where] >= 0, changes.shape[2]
        deviations[slots[where[used]], :, column : column + width] = changes[used]
        column += width
    explained = _mean_squares(basis, indices[kept], deviations, sample) @ mixing**2
    scatter = np.fmax(combined.error - explained, 0) * combined.scale**2 + repeats**2
    mirrored = np.concatenate([deviations, -deviations], axis=1)  # centred on the fit
    return Ensemble(indices[kept], mirrored, mixing * combined.scale, scatter)


def _mean_squares(basis: Basis, indices: Indices, changes: Floats, sample: Floats) -> Floats:
    """Of changes (P, K, R), over the draws and the points of `sample`: (R,)."""
    values = basis.terms(indices).values(sample).T
    return np.array([np.mean((values @ own) ** 2) for own in changes.transpose(2, 0, 1)])


def _draw(part: Part, sample: Floats, generator: np.random.Generator) -> tuple[Indices, Floats]:
    """Terms (P, d), and changes to their coefficients (P, K, R)."""
    indices, posterior, noise = _posterior_of(part)
    width = part.task.y.shape[1]
    changes = posterior.draw(generator.normal(size=(len(indices), _DRAWS // 2 * width)), generator)
    changes = changes.reshape(len(indices), -1, width)
    expected = _mean_squares(part.task.basis, indices, changes, sample) + noise
    solution, error = part.solution, np.nan_to_num(part.solution.error, nan=1.0)
    changes *= np.sqrt(error / expected)
    if solution.prior is not None or part.task.n > MANY_RUNS:
        return indices, changes

    # Another solver's error is partly systematic, such as too small a variance. Its gap to the
    # posterior mean shows which way, and takes up to half of the error.
    both = np.vstack([indices, solution.indices])
    indices, gap = merge_terms(both, np.vstack([posterior.mean, -solution.coefficients]))
    size = np.maximum(_mean_squares(part.task.basis, indices, gap[:, None], sample), 1e-300)
    share = np.minimum(size / np.maximum(error, 1e-300), 0.5)
    amounts = generator.normal(size=(changes.shape[1], 1))
    mixed = gap[:, None] * amounts / np.sqrt(np.mean(amounts**2)) * np.sqrt(share * error / size)
    mixed[: len(changes)] += changes * np.sqrt(1 - share)
    return indices, mixed


def _posterior_of(part: Part) -> tuple[Indices, Posterior, float]:
    """Terms for a part, their posterior, and the noise on one run."""
    task, solution, prior = part.task, part.solution, part.solution.prior
    if prior is None and task.n <= MANY_RUNS:
        indices, posterior = learn_prior(task.without_limits())
        return indices, posterior, posterior.noise
    if prior is None:
        noise = max(float(np.nan_to_num(solution.error.mean(), nan=1.0)), 1e-30)
        prior = Prior(solution.indices, np.mean(solution.coefficients**2, axis=1) + noise, noise)
    # Some of the runs, with less noise, tell as much as all of them.
    rows = task.shuffled[: max(MANY_RUNS, 2 * len(prior.indices))]
    model = LinearModel(task.basis.terms(prior.indices).values(task.points[rows]), task.y[rows])
    posterior = model.posterior(prior.variances, prior.noise * len(rows) / task.n)
    return prior.indices, posterior, posterior.noise * task.n / len(rows)
