"""Exact derivatives of an expansion."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, check_size
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.families import Family, Hermite, Legendre
from pcenumba.polynomials.variables import Variable
from pcenumba.probability.copula import GaussianCopula
from pcenumba.probability.tabular import Discrete


def gradient(surrogate: Expansion, x: ArrayLike) -> Floats:
    """Derivatives by each input at rows `x` (n, M): (n, M), or (n, M, Q) for several outputs.

    Fixed inputs get 0.
    """
    if not isinstance(surrogate, Expansion):
        raise TypeError(f"gradient needs an Expansion, not a {type(surrogate).__name__}.")
    basis, inputs = surrogate.basis, surrogate.inputs
    x = inputs.check(x)
    slopes = gradient_at_points(surrogate, basis.standardize(x))
    if basis.coupling is not None:
        if not isinstance(basis.coupling, GaussianCopula):
            raise ValueError(
                "Derivatives by dependent inputs are exact only under a Gaussian copula. "
                "Use finite differences of the surrogate."
            )
        axes = inputs.dependent_axes
        by_score = basis.coupling.decorrelate(np.eye(len(axes)))
        slopes[:, axes] = np.einsum("ij,njq->niq", by_score, slopes[:, axes])
    result = np.zeros((*x.shape, surrogate.n_outputs))
    for axis, column in enumerate(inputs.random_columns):
        stretch = _point_by_value(basis.variables[axis], x[:, column])
        result[:, column] = slopes[:, axis] * stretch[:, None]
    return surrogate.per_output(result)


def gradient_at_normal(surrogate: Expansion, u: Floats) -> Floats:
    """Derivatives (n, d, Q) of `surrogate.at_normal(u)`. The basis must be orthonormal."""
    basis = surrogate.basis
    pairs = zip(basis.variables, u.T, strict=True)
    stretch = np.column_stack([_point_by_score(variable, scores) for variable, scores in pairs])
    return gradient_at_points(surrogate, basis.from_normal(u)) * stretch[..., None]


def gradient_at_points(surrogate: Expansion, points: Floats) -> Floats:
    """Derivatives (n, d, Q) by the standardised variables, at `points` (n, d)."""
    indices, basis = surrogate.indices, surrogate.basis
    numbers = len(points) * max(len(indices), basis.dimension * surrogate.n_outputs)
    check_size(numbers, "The gradient", "Pass fewer rows at a time.")
    slopes = np.zeros((*points.shape, surrogate.n_outputs))
    for axis in np.flatnonzero(indices.any(axis=0)):
        holding = indices[:, axis] > 0
        degrees, others = indices[holding, axis], indices[holding]
        others[:, axis] = 0
        derivatives = _derivatives(basis.families[axis], points[:, axis], int(degrees.max()))
        terms = basis.matrix(points, others) * derivatives[degrees].T
        slopes[:, axis] = terms @ surrogate.columns[holding]
    return slopes


def _derivatives(family: Family, points: Floats, degree: int) -> Floats:
    """ψ₀′ to ψ′_degree, (degree + 1, n), from the derivative of the recurrence."""
    a, b = family.recurrence(degree)
    values = family.values(points, degree)
    table = np.zeros_like(values)
    for k in range(degree):
        table[k + 1] = (values[k] + (points - a[k]) * table[k] - b[k] * table[k - 1]) / b[k + 1]
    return table


def _point_by_value(variable: Variable, x: Floats) -> Floats:
    """dξ/dx."""
    if variable.kind == "own":
        return np.full(len(x), 1 / variable.scale)
    density = variable.law.pdf(x)
    if variable.kind == "legendre":
        return 2 * density
    return density / _normal_density(variable.law.to_normal(x))


def _point_by_score(variable: Variable, u: Floats) -> Floats:
    """dξ/du."""
    if isinstance(variable.family, Hermite):
        return np.ones(len(u))
    if isinstance(variable.family, Legendre):
        return 2 * _normal_density(u)
    law = variable.law
    if isinstance(law, Discrete):
        return np.zeros(len(u))
    # Far out in a bounded law the value rounds to the bound, where the density may be 0.
    density = law.pdf(law.from_normal(u)) * variable.scale
    return np.divide(_normal_density(u), density, out=np.zeros(len(u)), where=density > 0)


def _normal_density(u: Floats) -> Floats:
    return np.exp(-0.5 * u**2) / math.sqrt(2 * math.pi)
