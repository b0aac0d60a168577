"""A least-squares fit that gains or loses one term at a time."""

import numpy as np

from _pcejit import kernel
from pcenumba.arrays import Floats

_DEPENDENT = 1e-9  # a column with less of its length outside the fit would only add round-off
_INTERPOLATED = 1e-10  # a run whose leverage is this close to 1 cannot be left out


class ActiveSet:
    """Least squares of `y` (n,) on a constant and the columns added so far.

    The columns are held as orthonormal `vectors`, with `vectors = weights @ columns`. Each
    change then updates the residual, the leverages and the trace of (ΨᵀΨ)⁻¹, so that every fit
    along a path has its leave-one-out error without a refit.
    """

    def __init__(self, y: Floats, capacity: int) -> None:
        self.terms: list[int] = []
        self.residual, self.leverage = y.copy(), np.zeros(len(y))
        self.trace = 0.0
        self.capacity = capacity
        self._vectors = np.empty((capacity, len(y)))
        self._weights = np.zeros((capacity, capacity))
        self._components = np.zeros(capacity)
        self.add(0, np.ones(len(y)))

    @property
    def full(self) -> bool:
        """Whether there is no room for another term."""
        return len(self.terms) == self.capacity

    @property
    def vectors(self) -> Floats:
        """An orthonormal basis of the columns, (k, n). The last is what `add` last gained."""
        return self._vectors[: len(self.terms)]

    @property
    def weights(self) -> Floats:
        """W (k, k), with WᵀW = (ΨᵀΨ)⁻¹."""
        return self._weights[: len(self.terms), : len(self.terms)]

    def coefficients(self) -> Floats:
        """The least-squares coefficient of each of `terms`."""
        return self._components[: len(self.terms)] @ self.weights

    def add(self, term: int, column: Floats) -> bool:
        """Add a column, unless the fit already spans it."""
        state = self._vectors, self._weights, self._components, self.residual, self.leverage
        added_trace = _append(column, len(self.terms), *state)
        if added_trace > 0:
            self.terms.append(term)
            self.trace += added_trace
        return added_trace > 0

    def remove(self, position: int) -> Floats:
        """Drop `terms[position]`, and return the unit vector (n,) that the fit has lost."""
        vectors, weights = self.vectors, self.weights
        components = self._components[: len(weights)]
        # Reflect the basis so that only its last vector involves this term.
        normal = weights[:, position] / np.linalg.norm(weights[:, position])
        normal[-1] += np.copysign(1.0, normal[-1])
        normal *= np.sqrt(2 / (normal @ normal))
        for rows in (vectors, weights, components):
            rows -= np.multiply.outer(normal, normal @ rows)
        lost = vectors[-1].copy()
        self.residual += components[-1] * lost
        self.leverage -= lost**2
        weights[:, position:-1] = weights[:, position + 1 :]
        weights[-1] = weights[:, -1] = 0.0
        del self.terms[position]
        self.trace = float(np.sum(self.weights**2))
        return lost

    def loo_residuals(self) -> Floats:
        """Each run's residual when it is left out of the fit (Blatman 2009, 4.31)."""
        return self.residual / np.maximum(1 - self.leverage, _INTERPOLATED)

    def corrected_loo(self) -> float:
        """The leave-one-out error with the correction for few runs (Blatman 2009, 4.38)."""
        n, k = len(self.residual), len(self.terms)
        if k >= n:
            return np.inf
        return _loo_error(self.residual, self.leverage) * n / (n - k) * (1 + self.trace)


@kernel
def _loo_error(residual: Floats, leverage: Floats) -> float:
    total, interpolated = 0.0, 0
    for i in range(len(residual)):
        total += (residual[i] / (1 - leverage[i])) ** 2
        interpolated += 1 - leverage[i] < _INTERPOLATED
    return np.inf if interpolated else total / len(residual)


@kernel
def _append(
    column: Floats,
    k: int,
    vectors: Floats,
    weights: Floats,
    components: Floats,
    residual: Floats,
    leverage: Floats,
) -> float:
    """Gram-Schmidt, repeated once after cancellation. Returns the gain in trace, or 0."""
    new, new_weights, n = vectors[k], weights[k], len(column)
    original = 0.0
    for i in range(n):
        new[i] = column[i]
        original += column[i] * column[i]
    for j in range(k):
        new_weights[j] = 0.0
    new_weights[k] = 1.0
    squared = original
    for _ in range(2):
        for m in range(k):
            old, old_weights, overlap = vectors[m], weights[m], 0.0
            for i in range(n):
                overlap += old[i] * new[i]
            for i in range(n):
                new[i] -= overlap * old[i]
            for j in range(k):
                new_weights[j] -= overlap * old_weights[j]
        squared = 0.0
        for i in range(n):
            squared += new[i] * new[i]
        if squared > 0.1 * original:
            break
    if not squared > _DEPENDENT**2 * original:
        return 0.0

    scale, component, trace = 1 / np.sqrt(squared), 0.0, 0.0
    for i in range(n):
        new[i] *= scale
        component += new[i] * residual[i]
    for i in range(n):
        residual[i] -= component * new[i]
        leverage[i] += new[i] * new[i]
    for j in range(k + 1):
        new_weights[j] *= scale
        trace += new_weights[j] * new_weights[j]
    components[k] = component
    return trace
