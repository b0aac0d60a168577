"""How a surrogate's error grows under another law than the one it was fitted for."""

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.errors import warn
from pcenumba.expansion.expansion import Expansion
from pcenumba.probability.inputs import Inputs

ROWS = 2048
"""Enough rows to judge a law by."""

_MOST_TERMS = 256
_HARMFUL_ERROR = 0.001  # moves a share of the variance by a few hundredths
_HARMFUL_GROWTH = 3


def warn_if_extrapolating(surrogate: Expansion, x: Floats, where: str, remedy: str) -> None:
    """Warn if the surrogate is likely to be far worse at the rows `x` than its `error` says."""
    growth = _error_growth(surrogate, x)
    error = np.fmax.reduce(np.atleast_1d(surrogate.error))
    # An unknown error, NaN, is no reason to trust the surrogate.
    if growth > _HARMFUL_GROWTH and not growth * error < _HARMFUL_ERROR:
        to = "" if np.isnan(error) else f", to {growth * error:.2g}"
        warn(
            f"The surrogate extrapolates {where}: its relative error may grow {growth:.2g} "
            f"times{to}. Do not rely on these indices. {remedy}"
        )


def _error_growth(surrogate: Expansion, x: Floats) -> float:
    """The factor on an error that is spread evenly over the surrogate's terms.

    It is the mean square at `x` of those terms, once they are orthonormal under their own law.
    """
    basis = surrogate.basis
    step = -(-len(surrogate.indices) // _MOST_TERMS)
    terms = basis.terms(surrogate.indices[::step])
    points, _ = basis.standardize_unchecked(x)
    basis.refuse_unmapped(x, points)
    values = terms.values(points)
    if not basis.orthonormal:
        own = terms.values(basis.standardize(rows_of(basis.inputs)))
        directions, sizes, _ = np.linalg.svd(own / np.sqrt(own.shape[1]), full_matrices=False)
        values = directions.T @ values / np.maximum(sizes, 1e-14 * sizes[0])[:, None]
    return float(np.mean(values**2))


def rows_of(inputs: Inputs) -> Floats:
    """A small, fixed sample of a law."""
    return inputs.sample(ROWS, seed=0)
