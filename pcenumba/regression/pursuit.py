"""Least squares on terms that grow by whole blocks, for runs that far outnumber the terms."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from _pcejit import in_threads
from pcenumba.arrays import Booleans, Floats, Integers
from pcenumba.polynomials.index_sets import Indices
from pcenumba.regression.growth import first_terms, with_neighbours
from pcenumba.regression.tails import largest_variances, last_tame, may_be_wild
from pcenumba.regression.task import Solution, Task, mean_square

_MOST_TERMS = 3000
_RUNS_PER_TERM = 3
_MOST_ROUNDS = 30
_PAIRS_TRIED = 6000
_EXACT_ENOUGH = 1e-16
_TAMING = 10
_CHUNK = 1024
_RIDGE = 1e-13  # keeps terms that the runs cannot tell apart from breaking the factorisation
# A term's gain, in squared standard errors, to enter and to stay.
_TO_ENTER, _TO_STAY = 6.0, 4.0


class _NormalEquations:
    """ΨᵀWΨ for a changing set of terms. The runs are read in chunks, so Ψ is never held."""

    def __init__(self, task: Task, weights: Floats) -> None:
        self.task, self.weights = task, weights
        self.indices: Indices = np.empty((0, task.basis.dimension), np.int16)
        self.gram = np.empty((0, 0))

    def add(self, indices: Indices) -> None:
        old, self.indices = len(self.indices), np.vstack([self.indices, indices])
        terms, starts = self.task.basis.terms(self.indices), range(0, self.task.n, _CHUNK)

        def accumulate(share: range) -> Floats:
            total = np.zeros((len(indices), len(self.indices)))
            for start in share:
                rows = slice(start, start + _CHUNK)
                values = terms.values(self.task.points[rows])
                total += (values[old:] * self.weights[rows]) @ values.T
            return total

        new = np.sum(in_threads(accumulate, [starts[k::4] for k in range(4)]), axis=0)
        self.gram = np.vstack([np.hstack([self.gram, new[:, :old].T]), new])

    def keep(self, kept: Booleans) -> None:
        self.indices, self.gram = self.indices[kept], self.gram[np.ix_(kept, kept)]

    def solve(self, noise: float) -> tuple[Floats, Floats, Floats]:
        """The coefficients (P, R), the residual (n, R), and the diagonal of (ΨᵀWΨ)⁻¹."""
        task, terms = self.task, self.task.basis.terms(self.indices)
        ridge = _RIDGE * (self.gram.diagonal() + self.weights.sum()) * len(self.gram) ** 0.5
        # A weak prior keeps the terms tame in the tails.
        penalty = _TAMING * noise / largest_variances(task.basis, self.indices)
        factor = linalg.cholesky(
            self.gram + np.diag(ridge + penalty), lower=True, check_finite=False
        )
        whiten, _ = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)
        coefficients, residual = np.zeros((len(self.gram), task.y.shape[1])), task.y
        for _ in range(2):  # the second pass wins back the digits that normal equations lose
            products, _ = terms.products(task.points, residual * self.weights[:, None])
            coefficients += whiten.T @ (whiten @ (products - penalty[:, None] * coefficients))
            residual = task.y - terms.combine(task.points, coefficients)
        return coefficients, residual, np.einsum("ij,ij->j", whiten, whiten)


def fit_by_pursuit(task: Task, weights: Floats, target: float) -> Solution:
    """Add the neighbouring terms that the residual calls for, until held-out runs stop gaining.

    `weights` (n,) make the runs stand for the inputs' law. An error of `target` is enough.
    """
    train, test = task.splits(enough=1, folds=8)[0]
    system = _NormalEquations(task.subset(train), weights[train])
    most = min(_MOST_TERMS, len(train) // _RUNS_PER_TERM)
    new, tried = first_terms(task, min(most, 100))[:most], []
    noise = 0.1
    for _ in range(_MOST_ROUNDS):
        system.add(new)
        coefficients, residual, spreads = system.solve(noise)
        tried.append(_on_held_out(task, weights, test, system.indices, coefficients))
        errors = [solution.error.mean() for solution in tried]
        stalled = len(errors) > 3 and min(errors[-3:]) > 0.9 * min(errors[:-3])
        if stalled or errors[-1] <= target:
            break

        noise = float(np.mean(system.weights[:, None] * residual**2))
        squares = np.mean(coefficients**2, axis=1)
        kept = np.append(True, squares[1:] > _TO_STAY * noise * spreads[1:])
        system.keep(kept)
        if not len(new := _newcomers(system, squares[kept], residual, noise, most)):
            break
    return min(tried, key=lambda solution: solution.error.mean())


def _newcomers(
    system: _NormalEquations, squares: Floats, residual: Floats, noise: float, most: int
) -> Indices:
    """The neighbours that would lower the residual most: at most as many again as there are."""
    task, size = system.task, len(system.indices)
    pool = with_neighbours(task, system.indices, squares, _PAIRS_TRIED)[size:]
    weighted = residual * system.weights[:, None]
    products, lengths = task.basis.terms(pool).products(task.points, weighted, system.weights)
    gains = np.mean(products**2, axis=1) / (lengths + 1e-300)
    best = np.argsort(-gains, kind="stable")[: min(max(size, 40), most - size)]
    return pool[best[gains[best] > _TO_ENTER * noise]]


def _on_held_out(
    task: Task, weights: Floats, test: Integers, indices: Indices, coefficients: Floats
) -> Solution:
    held_out = np.full(task.y.shape, np.nan)
    held_out[test] = task.y[test] - task.basis.terms(indices).combine(
        task.points[test], coefficients
    )
    error = mean_square(held_out * np.sqrt(weights / weights[test].mean())[:, None])
    return Solution(indices, coefficients, error, error, held_out)


def fit_many_runs(task: Task) -> Solution:
    """`fit_by_pursuit`, with the held-out runs joining the last solve."""
    found = fit_by_pursuit(task, np.ones(task.n), _EXACT_ENOUGH)
    system, least_noise = _NormalEquations(task, np.ones(task.n)), float(found.error.mean())
    system.add(found.indices)

    def fit_with(noise: float) -> Solution:
        coefficients, residual, _ = system.solve(noise)
        error = np.maximum(found.error, mean_square(residual))
        return replace(found, coefficients=coefficients, error=error, loo_error=error)

    final = fit_with(least_noise)
    return last_tame(fit_with, least_noise, final) if may_be_wild(task.basis, final) else final
