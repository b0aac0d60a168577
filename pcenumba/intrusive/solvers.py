"""Linear solvers for symmetric operators, which report one that is not positive definite."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pcenumba.arrays import Floats

Operator = Callable[[Floats], Floats]

MAX_ITERATIONS = 2000
_LEAST_PIVOT = 1e-13  # of its diagonal entry; a smaller one is round-off


class NotPositiveDefiniteError(ValueError):
    """A stiffness matrix, or the Galerkin operator made from it, is not positive definite."""


def factorize(matrix: sparse.csr_array) -> Operator | None:
    """The solver of (n,) or (n, k) loads, or None if `matrix` is not positive definite."""
    try:
        factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:  # exactly singular
        return None
    # Without row exchanges, the pivots have the signs of the eigenvalues.
    pivots = factors.U.diagonal()[factors.perm_c]
    positive = (pivots > _LEAST_PIVOT * np.abs(matrix.diagonal())).all()
    return factors.solve if positive and np.array_equal(factors.perm_r, factors.perm_c) else None


def conjugate_gradients(
    operator: Operator, precondition: Operator, load: Floats, tolerance: float
) -> Floats:
    """Solve until the preconditioned residual has fallen by `tolerance`. Any shape will do."""
    solution, residual = np.zeros(load.shape), load.copy()
    direction = np.array(precondition(residual), order="C")
    size = first = np.vdot(residual, direction)
    for _ in range(MAX_ITERATIONS):
        if size <= tolerance**2 * first:
            return solution
        response = operator(direction)
        if not (curvature := np.vdot(direction, response)) > 0:
            raise NotPositiveDefiniteError(
                "The Galerkin operator is not positive definite: K(x) loses its stiffness at "
                "inputs that the polynomials reach, as a normal modulus does in its lower tail. "
                "Use a lognormal or bounded law, or a lower degree. If K(x) is always positive "
                "definite, its integration is too coarse: raise level, up to twice the degree."
            )
        solution += size / curvature * direction
        residual -= size / curvature * response
        smoothed = precondition(residual)
        before, size = size, np.vdot(residual, smoothed)
        direction *= size / before
        direction += smoothed
    raise ValueError(
        f"Conjugate gradients reduced the residual only to {np.sqrt(size / first):.1g} in "
        f"{MAX_ITERATIONS} steps: K(x) strays too far from its mean. Lower the degree, or use "
        "pce.project."
    )


def check_definite(operator: Operator, precondition: Operator, scales: Floats) -> None:
    """Raise if `operator` has a direction of negative stiffness, even one that no load excites.

    While all its steps meet positive stiffness, conjugate gradients cannot reduce the residual
    along such a direction, and a random load has a share of about 1 / √size there. `scales` has
    the shape of a load, and holds the square roots of the operator's diagonal, or near enough.
    """
    load = scales * np.random.default_rng(0).standard_normal(scales.shape)
    conjugate_gradients(operator, precondition, load, 0.01 / np.sqrt(1 + load.size))
