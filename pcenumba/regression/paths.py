"""Sparse solvers as paths: each changes an active set step by step, and yields after every step.

The fit at a step is least squares on the terms chosen so far, as in hybrid LAR (Blatman 2009,
section 5.2.6.3).
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from _pcejit import kernel
from pcenumba.arrays import Booleans, Floats, Integers
from pcenumba.regression.active_set import ActiveSet
from pcenumba.regression.candidates import Candidates

Path = Callable[[Candidates, ActiveSet], Iterator[None]]

_SHORTLIST_FROM = 512  # candidates
_SHORTLIST_STEPS, _SHORTLIST_FALL = 10, 0.8  # it lasts so many steps, or to this share of the level
_STAGEWISE_RATE = 0.02
_STAGEWISE_MOST_STEPS = 20_000  # for one new term
_SPANNED = 1e-5  # single precision cannot resolve less of a term's squared length than this


class _LeastAngle:
    """The state of LAR (Efron et al. 2004) at a common correlation `level`.

    Its residual is the least-squares residual plus `level` times `direction`, the vector whose
    correlation with every active term is that term's sign. So a step needs one pass over the
    candidates, and no error builds up from step to step.

    Among many candidates, most steps read only a shortlist of those nearest to a tie. It is
    renewed well before another is likely to catch up, and one that did would enter then.
    """

    def __init__(self, candidates: Candidates, active: ActiveSet) -> None:
        self.candidates, self.active = candidates, active
        self.free = candidates.norms > 0
        self.signed_norms = np.zeros(len(candidates))
        self.direction = np.zeros(candidates.n)
        self._shortlist, self._steps_left, self._lowest_level = candidates.all, 0, 0.0

    def next_entry(self) -> tuple[int, float]:
        """The term that ties next, and the level at which it does, signed as its correlation."""
        if self._steps_left:
            self._steps_left -= 1
            term, level = self._next_among(self._shortlist)[:2]
            if abs(level) > self._lowest_level:
                return term, level
        term, level, products = self._next_among(self.candidates.all)
        if len(self.free) >= _SHORTLIST_FROM:
            nearness = np.abs(products[0] + abs(level) * products[1]) * self.free
            count = max(len(self.free) // 8, _SHORTLIST_FROM // 4)
            self._shortlist = np.sort(np.argpartition(-nearness, count)[:count])
            self._steps_left, self._lowest_level = _SHORTLIST_STEPS, _SHORTLIST_FALL * abs(level)
        return term, level

    def _next_among(self, terms: Integers) -> tuple[int, float, Floats]:
        products = self.candidates.correlate(self.active.residual, self.direction, terms)
        position, level = _next_tie(products, self.free[terms])
        return int(terms[position]), level, products

    def enter(self, term: int, sign: float) -> None:
        active = self.active
        self.free[term] = False
        if active.add(term, self.candidates.column(term)):
            self.signed_norms[term] = self.candidates.norms[term] * (1 if sign > 0 else -1)
            weight = active.weights[-1] @ self.signed_norms.take(active.terms)
            self.direction += weight * active.vectors[-1]

    def next_zero(self) -> tuple[int, float]:
        """The position of the coefficient that reaches zero next, and the level where it does."""
        weights, signed = self.active.weights, self.signed_norms[self.active.terms]
        slopes = weights @ signed @ weights
        falling = np.flatnonzero(slopes * signed < 0)
        levels = np.zeros(len(signed))
        levels[falling] = self.active.coefficients()[falling] / slopes[falling]
        return int(levels.argmax()), float(levels.max())

    def leave(self, position: int) -> None:
        self.free[self.active.terms[position]], self._steps_left = True, 0
        lost = self.active.remove(position)
        self.direction -= (lost @ self.direction) * lost


def lar(candidates: Candidates, active: ActiveSet) -> Iterator[None]:
    """Least angle regression."""
    state = _LeastAngle(candidates, active)
    while True:
        yield None
        term, level = state.next_entry()
        if level == 0 or active.full:
            return
        state.enter(term, level)


def lasso(candidates: Candidates, active: ActiveSet) -> Iterator[None]:
    """LAR, but a term leaves when its coefficient reaches zero."""
    state = _LeastAngle(candidates, active)
    for _ in range(8 * active.capacity):
        yield None
        term, level = state.next_entry()
        position, zero_level = state.next_zero()
        if zero_level > abs(level):
            state.leave(position)
        elif level == 0 or active.full:
            return
        else:
            state.enter(term, level)


def omp(candidates: Candidates, active: ActiveSet) -> Iterator[None]:
    """Orthogonal matching pursuit: add the term most correlated with the residual."""
    free = candidates.norms > 0
    yield None
    while free.any() and not active.full:
        term = int(np.where(free, np.abs(candidates.correlate(active.residual)[0]), -1).argmax())
        free[term] = False
        if active.add(term, candidates.column(term)):
            yield None


def stepwise(candidates: Candidates, active: ActiveSet) -> Iterator[None]:
    """Forward-backward stepwise regression (Blatman 2009, section 4.4.2).

    Forward, add the term that lowers the squared residual most. Backward, drop any whose loss
    is under half that gain. The path so runs through every cut-off, from large to small.
    """
    outside = (candidates.norms > 0).astype(float)  # each term's squared length outside the fit
    correlations = candidates.correlate(active.residual)[0]
    yield None
    for _ in range(4 * active.capacity):
        gains = np.where(outside > _SPANNED, correlations**2 / np.maximum(outside, _SPANNED), 0)
        term = int(gains.argmax())
        if gains[term] == 0 or active.full:
            return
        if not active.add(term, candidates.column(term)):
            outside[term] = 0
            continue
        correlations, overlaps = candidates.correlate(active.residual, active.vectors[-1])
        outside -= overlaps**2
        while len(active.terms) > 2:
            losses = (active.coefficients() ** 2 / np.sum(active.weights**2, axis=0))[1:-1]
            if losses.min() > gains[term] / 2:
                break
            lost = active.remove(1 + int(losses.argmin()))
            correlations, overlaps = candidates.correlate(active.residual, lost)
            outside += overlaps**2
        yield None


def stagewise(candidates: Candidates, active: ActiveSet) -> Iterator[None]:
    """Forward stagewise regression: many small steps, each along the most correlated term.

    A step is a fixed fraction of that correlation, so the path does not depend on y's units.
    """
    correlations = candidates.correlate(active.residual)[0]
    overlaps = np.empty((active.capacity, len(candidates)), np.float32)
    slots = np.full(len(candidates), -1)
    yield None
    for slot in range(active.capacity - 1):
        term = _step_until_new_term(correlations, overlaps, slots)
        if term < 0 or correlations[term] == 0:
            return
        slots[term] = slot
        overlaps[slot] = candidates.correlate(candidates.rows[term, : candidates.n].astype(float))[
            0
        ]
        if active.add(term, candidates.column(term)):
            yield None


@kernel
def _next_tie(products: Floats, free: Booleans) -> tuple[int, float]:
    """A free term's correlation at level λ is e + λ a. Find the largest λ where that is ±λ."""
    best, best_level = 0, 0.0
    for term in range(len(free)):
        e, a = products[0, term], products[1, term]
        gap = 1 - a if e > 0 else 1 + a
        if abs(e) > best_level * gap and gap > 1e-6 and free[term]:
            best, best_level = term, abs(e) / gap
    return best, best_level if products[0, best] > 0 else -best_level


@kernel
def _step_until_new_term(correlations: Floats, overlaps: Any, slots: Any) -> int:
    for _ in range(_STAGEWISE_MOST_STEPS):
        best, largest = 0, 0.0
        for term in range(len(correlations)):
            if abs(correlations[term]) > largest:
                best, largest = term, abs(correlations[term])
        if slots[best] < 0:
            return best
        step, overlap = _STAGEWISE_RATE * correlations[best], overlaps[slots[best]]
        for term in range(len(correlations)):
            correlations[term] -= step * overlap[term]
    return -1
