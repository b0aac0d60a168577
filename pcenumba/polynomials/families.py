"""Orthonormal polynomials of one variable, each family defined by its three-term recurrence."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats
from pcenumba.probability.marginal import Marginal
from pcenumba.probability.tabular import Discrete

MAX_DEGREE = 4096


class Family(ABC):
    """Polynomials with ψ₀ = 1 and b[k+1] ψₖ₊₁ = (ξ − a[k]) ψₖ − b[k] ψₖ₋₁."""

    max_degree: int = MAX_DEGREE

    @abstractmethod
    def _recurrence(self, k: Floats) -> tuple[Floats, Floats]:
        """a[k] and b[k] for k = 0, 1, ...; b[0] is not used."""

    def recurrence(self, degree: int) -> tuple[Floats, Floats]:
        """The arrays a and b, each (degree + 1,)."""
        if degree > self.max_degree:
            raise ValueError(
                f"This law has polynomials up to degree {self.max_degree}, not {degree}."
            )
        return self._recurrence(np.arange(degree + 1.0))

    def values(self, points: ArrayLike, degree: int) -> Floats:
        """ψ₀ to ψ_degree at n points, (degree + 1, n)."""
        points = np.atleast_1d(np.asarray(points, float))
        a, b = self.recurrence(degree)
        table = np.zeros((degree + 1, len(points)))
        table[0] = 1
        for k in range(degree):
            table[k + 1] = ((points - a[k]) * table[k] - b[k] * table[k - 1]) / b[k + 1]
        return table

    def jacobi_matrix(self, size: int) -> Floats:
        """E[ξ ψᵢ ψⱼ] for i, j < size: multiplication by the variable."""
        a, b = self.recurrence(size - 1)
        return np.diag(a) + np.diag(b[1:], 1) + np.diag(b[1:], -1)

    def triple_products(self, degree: int) -> Floats:
        """E[ψᵢ ψⱼ ψₖ] for i, j up to `degree` and k up to twice that, where the law has them."""
        size = min(2 * degree, self.max_degree) + 1
        a, b = self.recurrence(degree)
        multiply = self.jacobi_matrix(size)
        products = np.zeros((degree + 1, degree + 1, size))
        products[0] = np.eye(degree + 1, size)
        for i in range(degree):
            raised = products[i] @ multiply - a[i] * products[i] - b[i] * products[i - 1]
            products[i + 1] = raised / b[i + 1]
        # The recurrence is accurate where it raises the lower of the two degrees.
        i, j, k = np.indices(products.shape)
        products = np.where(i <= j, products, products.transpose(1, 0, 2))
        return np.where(k >= np.abs(i - j), products, 0.0)


class Hermite(Family):
    """For the standard normal law."""

    def _recurrence(self, k: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(k), np.sqrt(k)


class Legendre(Family):
    """For the uniform law on [−1, 1]."""

    def _recurrence(self, k: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(k), k / np.sqrt(np.abs(4 * k**2 - 1))


class Laguerre(Family):
    """For the gamma law of the given `shape` and scale 1, with positive leading coefficients."""

    def __init__(self, shape: float) -> None:
        self.shape = shape

    def _recurrence(self, k: Floats) -> tuple[Floats, Floats]:
        return 2 * k + self.shape, np.sqrt(np.abs(k * (k + self.shape - 1)))


class Jacobi(Family):
    """For the beta law on [−1, 1], with density ∝ (1 + ξ)^(alpha − 1) (1 − ξ)^(beta − 1)."""

    def __init__(self, alpha: float, beta: float) -> None:
        self.alpha, self.beta = alpha, beta

    def _recurrence(self, k: Floats) -> tuple[Floats, Floats]:
        alpha, beta, total = self.alpha, self.beta, self.alpha + self.beta
        s = 2 * k + total - 2
        # The general formulas are 0/0 at their first entries for some shapes.
        with np.errstate(divide="ignore", invalid="ignore"):
            a = (alpha - beta) * (total - 2) / (s * (s + 2))
            product = k * (k + alpha - 1) * (k + beta - 1) * (k + total - 2)
            b = 2 / s * np.sqrt(product / (s**2 - 1))
        a[0], b[0] = (alpha - beta) / total, 0.0
        b[1:2] = 2 / total * math.sqrt(alpha * beta / (total + 1))
        return a, b


class Numerical(Family):
    """For (X − shift) / scale, where X follows any `law`: Lanczos' method on a fine rule.

    `known` holds recurrence coefficients that are kept as they are, such as a saved surrogate's.
    """

    def __init__(
        self, law: Marginal, shift: float, scale: float, known: ArrayLike = ((), ())
    ) -> None:
        self.law, self.shift, self.scale = law, shift, scale
        self.known = np.array(known, dtype=float)
        if isinstance(law, Discrete):
            self.max_degree = min(len(law.values) - 1, MAX_DEGREE)

    def _recurrence(self, k: Floats) -> tuple[Floats, Floats]:
        known = self.known
        if len(k) > known.shape[1]:
            degree = min(max(16, 2 * len(k)), self.max_degree)
            nodes, weights = self.law.discretized(max(degree, 64))
            found = _lanczos((nodes - self.shift) / self.scale, weights, degree)
            known = self.known = np.hstack([known, found[:, known.shape[1] :]])
        return known[0, : len(k)], known[1, : len(k)]


def _lanczos(nodes: Floats, weights: Floats, degree: int) -> Floats:
    """Recurrence coefficients (2, degree + 1) of a discrete law, with full reorthogonalisation."""
    coefficients = np.zeros((2, degree + 1))
    vectors = np.zeros((degree + 1, len(nodes)))
    vectors[0] = np.sqrt(weights)
    for k in range(degree + 1):
        raised = nodes * vectors[k]
        coefficients[0, k] = raised @ vectors[k]
        if k < degree:
            for _ in range(2):
                raised -= (vectors[: k + 1] @ raised) @ vectors[: k + 1]
            coefficients[1, k + 1] = np.linalg.norm(raised)
            vectors[k + 1] = raised / coefficients[1, k + 1]
    return coefficients
