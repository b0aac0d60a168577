"""The structured prior: what a term's degrees say about the size of its coefficient.

Real models have structure. An input that matters little matters little in every term, and
coefficients fall with degree. So the log-variance of each coefficient is a sum of effects that
terms share, and the runs decide those effects.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from _pcejit import kernel
from pcenumba.arrays import Floats, Integers
from pcenumba.polynomials.index_sets import Indices, key_weights

# What each kind of effect is expected to be before any run: mean and standard deviation.
_BELIEFS = {
    "overall": (0.0, 4.0),
    "rank": (-1.0, 2.0),
    "degree": (-1.0, 1.5),
    "log degree": (-1.0, 2.0),
    "orderings": (0.5, 0.7),
    "even": (0.0, 2.0),
    "each degree": (0.0, 0.75),
    "input": (0.0, 2.5),
    "input's degree": (0.0, 0.7),
    "input's parity": (0.0, 1.5),
    "input's interactions": (0.0, 1.5),
    "each factor": (0.0, 1.0),
    "each interaction": (0.0, 1.5),
    "each term": (0.0, 0.6),
}
_MEANS, _SPREADS = np.array([*_BELIEFS.values()]).T
_BELIEF_WEIGHT = 3  # a kind's standard deviation counts as if this many effects had shown it
_KIND_BITS = np.uint64(4)
_LARGEST_STEP = 4.0


class Effects(NamedTuple):
    """The effects' departures from their means, under sorted keys, and each kind's spread."""

    keys: Any = np.zeros(1, np.uint64)
    departures: Floats = np.zeros(1)
    spreads: Floats = _SPREADS


class Structure:
    """The log-variances of the terms `indices`: a sparse matrix times a vector of effects.

    No variance exceeds `largest` (P,).
    """

    def __init__(self, indices: Indices, known: Effects, largest: Floats) -> None:
        self._size, self._largest = len(indices), largest
        kinds = _features(indices)
        rows, keys, values = [], [], []
        for number, name in enumerate(_BELIEFS):
            terms, labels, sizes = np.broadcast_arrays(*kinds[name])
            used = sizes != 0
            rows.append(terms[used])
            keys.append(labels[used].astype(np.uint64) << _KIND_BITS | np.uint64(number))
            values.append(sizes[used])
        self._rows, self._values = np.concatenate(rows), np.concatenate(values, dtype=float)
        self._keys, self._columns = np.unique(np.concatenate(keys), return_inverse=True)
        self._kinds = (self._keys & np.uint64(2**_KIND_BITS - 1)).astype(int)
        position = np.searchsorted(known.keys[:-1], self._keys)
        is_known = known.keys[position] == self._keys
        self._departures = np.where(is_known, known.departures[position], 0)
        self._spreads = known.spreads

    @property
    def effects(self) -> Effects:
        """What has been learned, to carry over to another set of terms."""
        return Effects(self._keys, self._departures, self._spreads)

    def _on_terms(self, effects: Floats) -> Any:
        return np.bincount(self._rows, self._values * effects[self._columns], self._size)

    def variances(self) -> Floats:
        """Each coefficient's prior variance, (P,). The constant has no effects, and gets 1."""
        logs = self._on_terms(_MEANS[self._kinds] + self._departures)
        return np.minimum(np.exp(np.clip(logs, -80, 80)), self._largest)

    def update(self, found: Floats, expected: Floats) -> None:
        """Take a step towards the largest marginal likelihood.

        For each term, `found` is the squared posterior mean over the prior variance, and
        `expected` is what that should be on average. MacKay's rule multiplies a variance by
        their ratio; this is the weighted regression of that rule on the shared effects.
        """
        precisions = self._spreads[self._kinds] ** -2.0
        found = np.where(self.variances() < self._largest, found, np.minimum(found, expected))
        found, expected = found + 1e-30, expected + 1e-30
        wanted = np.log(found / expected)
        flat = np.abs(wanted) < 1e-6
        weights = np.where(flat, expected, (found - expected) / np.where(flat, 1, wanted)) / 2
        weights = np.maximum(weights, expected / 4)
        pull = self._values * (found - expected)[self._rows] / 2
        gradient = np.bincount(self._columns, pull) - precisions * self._departures
        step = np.zeros(len(gradient))
        layout = self._rows, self._columns, self._values
        _solve_normal_equations(*layout, weights, precisions, gradient, step)
        typical = np.sqrt(weights @ self._on_terms(step) ** 2 / weights.sum())
        self._departures = self._departures + step * _LARGEST_STEP / max(typical, _LARGEST_STEP)
        self._update_spreads(expected, precisions)

    def _update_spreads(self, expected: Floats, precisions: Floats) -> None:
        """The same rule one level up: a sparse model needs wide spreads, a dense one narrow."""
        information = np.bincount(self._columns, 0.4 * (self._values * expected[self._rows]) ** 2)
        settled = np.bincount(self._kinds, information / (information + precisions), len(_SPREADS))
        squares = np.bincount(self._kinds, self._departures**2, len(_SPREADS))
        squares = squares + _BELIEF_WEIGHT * _SPREADS**2
        self._spreads = np.sqrt(squares / (settled + _BELIEF_WEIGHT))


def _features(indices: Indices) -> dict[str, tuple[Any, Any, Any]]:
    """For each kind of effect: the terms it acts on, which effect of the kind, and how strongly."""
    size, dimension = indices.shape
    owner, axis = np.divmod(np.flatnonzero(indices != 0), dimension)
    degree = indices[owner, axis].astype(np.int64)
    term = np.arange(size)

    def summed(values: Any) -> Any:
        return np.bincount(owner, values, size)

    def keyed(values: Any) -> Any:
        keys = np.zeros(size, np.uint64)
        np.add.at(keys, owner, values * key_weights(dimension)[axis])
        return keys

    rank, total, even = summed(None), summed(degree), 1 - degree % 2
    return {
        "overall": (term, 0, rank > 0),
        "rank": (term, 0, np.maximum(rank - 1, 0)),
        "degree": (term, 0, np.maximum(total - 1, 0)),
        "log degree": (term, 0, summed(np.log(degree))),
        "orderings": (term, 0, gammaln(total + 1) - summed(gammaln(degree + 1))),
        "even": (term, 0, summed(even)),
        "each degree": (term, total, rank > 0),
        "input": (owner, axis, 1),
        "input's degree": (owner, axis, degree - 1),
        "input's parity": (owner, axis, even - 0.5),
        "input's interactions": (owner, axis, rank[owner] > 1),
        "each factor": (owner, axis + dimension * degree, 1),
        "each interaction": (term, keyed(np.uint64(1)), rank > 1),
        "each term": (term, keyed(degree.astype(np.uint64)), rank > 0),
    }


@kernel
def _solve_normal_equations(
    rows: Integers,
    columns: Integers,
    values: Floats,
    weights: Floats,
    precisions: Floats,
    residual: Floats,
    solution: Floats,
) -> None:
    """Solve (FᵀWF + diag(precisions)) solution = residual by preconditioned conjugate gradients."""
    size = len(solution)
    diagonal, direction, image = np.empty(size), np.empty(size), np.empty(size)
    by_term = np.empty(len(weights))
    for j in range(size):
        diagonal[j], direction[j] = precisions[j], 0.0
    for k in range(len(rows)):
        diagonal[columns[k]] += weights[rows[k]] * values[k] * values[k]
    first = previous = 1.0
    for iteration in range(60):
        current = 0.0
        for j in range(size):
            current += residual[j] * residual[j] / diagonal[j]
        if iteration == 0:
            first = current
        if current <= 1e-4 * first:
            return
        for j in range(size):
            direction[j] = residual[j] / diagonal[j] + current / previous * direction[j]
            image[j] = precisions[j] * direction[j]
        for t in range(len(by_term)):
            by_term[t] = 0.0
        for k in range(len(rows)):
            by_term[rows[k]] += values[k] * direction[columns[k]]
        for k in range(len(rows)):
            image[columns[k]] += values[k] * weights[rows[k]] * by_term[rows[k]]
        curvature = 0.0
        for j in range(size):
            curvature += direction[j] * image[j]
        for j in range(size):
            solution[j] += current / curvature * direction[j]
            residual[j] -= current / curvature * image[j]
        previous = current
