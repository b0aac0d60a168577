"""Sparse fits in polynomials that are orthonormal on the runs, however those depend on each other.

These are the two methods of Liu and Choe. Either one puts the polynomials in an order, and a
threshold on their correlation with the output cuts that order short. So one path in each fold
cross-validates every threshold.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from _pcejit import in_threads
from pcenumba.arrays import Floats, Integers, check_size
from pcenumba.errors import warn
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import Indices
from pcenumba.regression.active_set import ActiveSet
from pcenumba.regression.adaptive import search
from pcenumba.regression.task import ROUND_OFF, Solution, Task, mean_square

_MOST_RUNS = 4000  # that choose the terms; the coefficients come from all runs
_ENOUGH_HELD_OUT = 1000
_TERMS_PER_RUN = 0.75
_MOST_CHOSEN = 400
_SEARCH_NUMBERS = 2**21  # the largest matrix of terms that the search over degree and q tries
_SPANNED = 1e-13  # of a candidate's squared length; running sums cannot resolve less


@dataclass(frozen=True)
class _Path:
    """k polynomials, orthonormal on the training runs, in order of entry. The first is constant.

    Row j of `polynomials` (k, len(terms)) gives polynomial j in the candidates `terms`.
    """

    terms: list[int]
    polynomials: Floats
    coefficients: Floats

    def lengths(self, thresholds: Floats) -> Integers:
        """How many polynomials enter before the first whose correlation is under a threshold."""
        levels = np.minimum.accumulate(np.abs(self.coefficients[1:]))
        return 1 + np.searchsorted(-levels, -thresholds, side="right")

    def predictions(self, values: Floats) -> Floats:
        """The fit after each step, (k, n), from the candidates' values (P, n)."""
        return np.cumsum(self.coefficients[:, None] * (self.polynomials @ values[self.terms]), 0)


def fit_gram_schmidt(task: Task) -> Solution:
    """LAR on the candidates, made orthonormal in order of degree (Liu and Choe, algorithm 2)."""
    most = max(2, int(_TERMS_PER_RUN * task.n))
    solution, indices = search(
        task,
        lambda indices: _cross_validate(task, _least_angle, indices[:most]),
        max(min(most, _MOST_CHOSEN), task.basis.dimension + 1),
    )
    if len(indices) > most:
        warn(
            f"{task.n} runs can make only {most} of the {len(indices)} terms orthonormal, so the "
            "highest degrees were left out. method='fss' can choose among all of them."
        )
    return solution


def fit_forward_selection(task: Task) -> Solution:
    """FSS-PCE: orthonormalise only the terms that are chosen (Liu and Choe, algorithm 3)."""
    most = max(min(5000, _SEARCH_NUMBERS // min(task.n, _MOST_RUNS)), task.basis.dimension + 1)

    def solve(indices: Indices) -> Solution:
        # In the paper's monomials a product of inputs is one term, which few runs can find. But
        # they suit only inputs whose zero means something, so the centred terms compete.
        centred = _cross_validate(task, _forward_selection, indices)
        if centred.error[0] <= ROUND_OFF:
            return centred
        select = partial(_select_monomials, _monomials(task.basis, indices))
        raw = _cross_validate(task, select, indices)
        return raw if raw.error[0] < centred.error[0] else centred

    return search(task, solve, most)[0]


def _monomials(basis: Basis, indices: Indices) -> sparse.csr_array:
    """Row i holds the monomial with the powers `indices[i]` in the terms `indices`, (P, P).

    They are powers of the inputs themselves, or else of the variables that those are mapped to.
    Their scale and, except for the first, their mean are left out, as no fit depends on them.
    """
    position = {row.tobytes(): k for k, row in enumerate(indices)}
    change = sparse.eye_array(len(indices), format="csr")
    for axis, variable in enumerate(basis.variables):
        size = int(indices[:, axis].max()) + 1
        times_x = variable.family.jacobi_matrix(size)
        times_x += variable.shift / variable.scale * np.eye(size)
        powers = np.eye(size)
        for power in range(1, size):
            raised = times_x @ powers[power - 1]
            powers[power] = raised / np.linalg.norm(raised)
        rows, lower = np.nonzero(np.arange(size) < indices[:, [axis]])
        lowered, degrees = indices[rows], indices[:, axis]
        lowered[:, axis] = lower
        columns = np.array([position[row.tobytes()] for row in lowered], int)
        below = sparse.csr_array((powers[degrees[rows], lower], (rows, columns)), change.shape)
        change = change @ (sparse.diags_array(powers[degrees, degrees]) + below)
    change = change.tolil()
    change[1:, 0] = 0
    return change.tocsr()


def _select_monomials(monomials: sparse.csr_array, values: Floats, y: Floats) -> _Path:
    """Forward selection among `monomials`, with its polynomials put back into the terms."""
    path = _forward_selection(monomials @ values, y)
    chosen = monomials[path.terms]
    terms = np.unique(chosen.indices)
    return _Path(terms.tolist(), path.polynomials @ chosen[:, terms].toarray(), path.coefficients)


def _least_angle(values: Floats, y: Floats) -> _Path:
    """On orthonormal columns, LAR takes them by the size of their least-squares coefficients."""
    active = ActiveSet(y, min(len(values), len(y)))
    for term in range(1, len(values)):
        if not active.full:
            active.add(term, values[term])
    path = _as_path(active, y)
    order = np.append(0, 1 + np.argsort(-np.abs(path.coefficients[1:]), kind="stable"))
    return _Path(path.terms, path.polynomials[order], path.coefficients[order])


def _forward_selection(values: Floats, y: Floats) -> _Path:
    """Add the candidate whose part outside the fit is most correlated with the output."""
    active = ActiveSet(y, min(len(values), len(y) - 1, _MOST_CHOSEN) or 1)
    lengths = np.einsum("pn,pn->p", values, values)
    outside, products = lengths.copy(), values @ y
    while not active.full and np.mean(active.residual**2) > ROUND_OFF:
        overlaps, products = np.array([active.vectors[-1], active.residual]) @ values.T
        outside -= overlaps**2
        gains = products**2 / np.where(outside > _SPANNED * lengths, outside, np.inf)
        while gains[term := int(gains.argmax())] > 0:
            gains[term] = outside[term] = 0
            if active.add(term, values[term]):
                break
        else:
            break
    return _as_path(active, y)


def _as_path(active: ActiveSet, y: Floats) -> _Path:
    """With a mean square of 1 for y and each polynomial, a coefficient is their correlation."""
    scale = np.sqrt(len(y))
    return _Path(active.terms, active.weights * scale, active.vectors @ y / scale)


def _cross_validate(
    whole: Task, build: Callable[[Floats, Floats], _Path], indices: Indices
) -> Solution:
    """The fit at the threshold with the least held-out error (Liu and Choe, equation 9)."""
    rows = np.sort(whole.shuffled[: max(_MOST_RUNS, 4 * len(indices))])
    task = whole.subset(rows)
    check_size(2 * task.n * len(indices), "The matrix of terms", "Lower the degree or q.")
    values, y = task.basis.terms(indices).values(task.points), task.y[:, 0].copy()
    splits = task.splits(_ENOUGH_HELD_OUT)
    paths = in_threads(lambda split: build(values.take(split[0], 1), y[split[0]]), splits)

    # Between two neighbouring correlations of any fold, all thresholds give the same fits.
    floor = np.sqrt(ROUND_OFF)
    ends = np.concatenate([[2.0, floor], *(np.abs(path.coefficients[1:]) for path in paths)])
    ends = np.unique(ends[ends >= floor])[::-1]
    thresholds = np.sqrt(ends[:-1] * ends[1:])
    residuals, errors = [], np.empty((len(splits), len(thresholds)))
    for fold, (path, (_, test)) in enumerate(zip(paths, splits, strict=True)):
        residuals.append(y[test] - path.predictions(values[:, test]))
        errors[fold] = np.sum(residuals[-1] ** 2, axis=1)[path.lengths(thresholds) - 1]

    # A fold is judged at the threshold that the others choose, so its error is not flattered.
    held_out = np.full(whole.y.shape, np.nan)
    for fold, (path, (_, test)) in enumerate(zip(paths, splits, strict=True)):
        chosen = _best(thresholds, np.delete(errors, fold, axis=0))
        held_out[rows[test], 0] = residuals[fold][path.lengths(chosen) - 1]

    path = build(values, y)
    polynomials = path.polynomials[: path.lengths(_best(thresholds, errors))]
    used = np.flatnonzero(polynomials.any(axis=0))
    terms, polynomials = np.array(path.terms)[used], polynomials[:, used]
    orthonormal = polynomials @ values[terms]
    coefficients = path.coefficients[: len(polynomials)]
    leverage = np.minimum(np.sum(orthonormal**2, axis=0) / task.n, 1 - 1e-10)
    loo_error = np.mean(((y - coefficients @ orthonormal) / (1 - leverage)) ** 2, keepdims=True)
    if task.n < whole.n:
        coefficients = _least_squares(whole, indices[terms], polynomials)
    coefficients = (coefficients @ polynomials)[:, None]
    return Solution(indices[terms], coefficients, mean_square(held_out), loo_error, held_out)


def _best(thresholds: Floats, errors: Floats) -> Floats:
    """The middle of the range of thresholds with the least sum of `errors` (folds, thresholds)."""
    total = errors.sum(axis=0)
    tied = thresholds[total == total.min()]
    return np.sqrt(tied[0] * tied[-1])


def _least_squares(task: Task, indices: Indices, polynomials: Floats) -> Floats:
    """Coefficients from all runs. Nearly orthonormal columns make the normal equations safe."""
    terms = task.basis.terms(indices)
    gram, products = np.zeros((len(polynomials),) * 2), np.zeros(len(polynomials))
    for start in range(0, task.n, _MOST_RUNS):
        rows = slice(start, start + _MOST_RUNS)
        values = polynomials @ terms.values(task.points[rows])
        gram += values @ values.T
        products += values @ task.y[rows, 0]
    return np.linalg.solve(gram, products).astype(float)
