"""The Dantzig selector (Candès and Tao 2007) as a path."""

from collections.abc import Iterator

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.regression.active_set import ActiveSet
from pcenumba.regression.candidates import Candidates

_PIVOT = 1e-9  # smaller rates of change are round-off


def dantzig(candidates: Candidates, active: ActiveSet) -> Iterator[None]:
    """Least squares on the terms of the Dantzig selector, as its bound falls."""
    rows = np.array([candidates.column(term) for term in range(len(candidates))])
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.where(candidates.norms > 0, candidates.norms, np.inf)[:, None]
    yield None
    if not candidates.norms.any():
        return
    for step, (_, support, _) in enumerate(dantzig_solutions(rows, active.residual.copy())):
        if len(support) >= active.capacity or step > 20 * active.capacity:
            return
        leaving, entering = set(active.terms[1:]) - set(support), set(support) - set(active.terms)
        for term in leaving:
            active.remove(active.terms.index(term))
        for term in entering:
            active.add(term, candidates.column(term))
        if entering:
            yield None


def dantzig_solutions(rows: Floats, y: Floats) -> Iterator[tuple[float, list[int], Floats]]:
    """Minimise ‖β‖₁ subject to ‖X(y − Xᵀβ)‖∞ ≤ λ, for X = `rows` (P, n) and every λ.

    Yields λ, the support and β on it at each breakpoint. One pivot of the dual simplex method
    leads from each to the next, which is far cheaper than a linear program for each λ.
    """
    initial = rows @ y
    first = int(np.abs(initial).argmax())
    # The non-zero coefficients and the constraints that are met exactly, each with its sign.
    support, tight = {first: np.sign(initial[first])}, {first: np.sign(initial[first])}
    while True:
        terms, constraints = list(support), list(tight)
        term_signs, tight_signs = np.array([*support.values()]), np.array([*tight.values()])
        term_rows, tight_rows = rows[terms], rows[constraints]
        inverse = np.linalg.inv(tight_rows @ term_rows.T)

        # Primal step: β = end − λ slope, until a constraint tightens or a coefficient vanishes.
        end, slope = inverse @ initial[constraints], inverse @ tight_signs
        e, a = rows @ (y - end @ term_rows), rows @ (slope @ term_rows)
        tightens = _ratios(np.abs(e), 1 - np.sign(e) * a, otherwise=0)
        tightens[constraints] = 0
        vanishes = _ratios(-term_signs * end, -term_signs * slope, otherwise=0)
        level = max(tightens.max(), vanishes.max())
        yield level, terms, end - level * slope
        if level <= 1e-13 * abs(initial[first]):
            return

        # Dual step: move the multipliers the one way that the change has opened.
        multipliers = term_signs @ inverse
        if tightens.max() >= vanishes.max():
            new = int(tightens.argmax())
            tight[new] = np.sign(e[new])
            move = -tight[new] * (term_rows @ rows[new]) @ inverse
            moved = move @ tight_rows + tight[new] * rows[new]
        else:
            position = int(vanishes.argmax())
            move = -support.pop(terms[position]) * inverse[position]
            moved = move @ tight_rows
        dual, rate = rows @ (multipliers @ tight_rows), rows @ moved
        enters = _ratios(1 - np.sign(rate) * dual, np.abs(rate), otherwise=np.inf)
        enters[list(support)] = np.inf
        loosens = _ratios(tight_signs * multipliers, -tight_signs * move, otherwise=np.inf)
        if min(enters.min(), loosens.min()) == np.inf:
            return
        if enters.min() <= loosens.min():
            support[int(enters.argmin())] = np.sign(rate[enters.argmin()])
        else:
            del tight[constraints[loosens.argmin()]]


def _ratios(distance: Floats, rate: Floats, otherwise: float) -> Floats:
    return np.divide(distance, rate, out=np.full(len(rate), float(otherwise)), where=rate > _PIVOT)
