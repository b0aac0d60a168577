"""A linear model in the form that intrusive methods need."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pcenumba.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class AffineSystem:
    """K(x) u = f(x) and y = `observe @ u`, on the n free degrees of freedom.

    Attributes
    ----------
    matrices : list of (n, n) sparse arrays
        K(x) = Σ `coefficients(x)[:, k]` × `matrices[k]`.
    loads : (n_loads, n) array
        f(x) = `load_coefficients(x) @ loads`.
    coefficients, load_coefficients : callable
        From (rows, M) inputs to a column for each matrix, or for each load.
    observe : (Q, n) array
    """

    matrices: list[sparse.csr_array]
    coefficients: Callable[[Floats], Floats]
    loads: Floats
    load_coefficients: Callable[[Floats], Floats]
    observe: Floats


def constant_load(x: Floats) -> Floats:
    """The coefficient of a single load that is not random."""
    return np.ones((len(x), 1))
