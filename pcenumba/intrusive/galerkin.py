"""The stochastic Galerkin method, or spectral stochastic finite elements."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pcenumba.arrays import check_size
from pcenumba.expansion.expansion import Expansion
from pcenumba.intrusive.equations import Equations
from pcenumba.intrusive.solvers import check_definite, conjugate_gradients
from pcenumba.intrusive.systems import System
from pcenumba.polynomials.basis import Basis, Variables
from pcenumba.probability.inputs import Inputs

_TOLERANCE = 1e-11
_VECTORS = 8  # arrays of the solution's size that exist at a time


def galerkin(
    system: System,
    inputs: Inputs,
    degree: int,
    *,
    q: float = 1.0,
    level: int | None = None,
    variables: Variables = "auto",
    outputs: Sequence[str] | None = None,
) -> Expansion:
    """Solve K(x) u = f(x) for all terms of u at once (Blatman 2009, eq. 3.29).

    The coupled matrix is never formed: conjugate gradients apply it through the sparse triple
    products, with the mean stiffness as preconditioner.

    Parameters
    ----------
    system : AffineSystem or AssembledSystem
    degree, q
        The solution's terms, as in `index_set`.
    level
        Integrate K and f on the Gauss sparse grid of this level. By default, linear and lognormal
        coefficients are expanded exactly, and others get a level from `degree` to twice that.
    variables
        As in `Basis`.

    Raises
    ------
    NotPositiveDefiniteError
        If the mean stiffness or the coupled operator is not positive definite.
    """
    equations = Equations(system, Basis(inputs, variables), degree, q, level)
    shape = len(equations.loads), len(equations.indices)
    check_size(
        _VECTORS * shape[0] * shape[1],
        f"The solver for {shape[0]:,} unknowns times {shape[1]:,} terms",
        "Lower the degree or q, or use pce.spectral_decomposition.",
    )
    operator = partial(equations.parts.product, equations.stiffness, equations.triples)
    scales = np.broadcast_to(np.sqrt(equations.mean.diagonal())[:, None], shape)
    check_definite(operator, equations.solve_mean, scales)
    load = equations.loads @ equations.load_terms
    u = conjugate_gradients(operator, equations.solve_mean, load, _TOLERANCE)
    return equations.expansion(equations.observe @ u, "Galerkin", outputs)
