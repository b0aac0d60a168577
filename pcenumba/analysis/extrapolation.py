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
_RUINOUS_ERROR = 0.1
_HARMFUL_GROWTH = 3
_HARMFUL_GROWTH_IF_DECORRELATED = 1.2


def check_extrapolation(surrogate: Expansion, x: Floats, where: str, remedy: str) -> None:
    """Warn, or refuse, if the surrogate is likely to be far worse at `x` than its `error` says."""
    growth = _error_growth(surrogate, x)
    error = growth * np.fmax.reduce(np.atleast_1d(surrogate.error))
    # Decorrelation turns unusual combinations of ordinary values into far tails. Polynomials
    # explode there, in rows too rare for the estimate to see, so the limits are stricter.
    decorrelated = surrogate.basis.coupling is not None
    harmful_growth = _HARMFUL_GROWTH_IF_DECORRELATED if decorrelated else _HARMFUL_GROWTH
    if growth <= harmful_growth or error < _HARMFUL_ERROR:
        return
    found = f"The surrogate extrapolates {where}: its error may grow {growth:.2g} times"
    if error >= (_HARMFUL_ERROR if decorrelated else _RUINOUS_ERROR):
        raise ValueError(f"{found}, to {error:.2g}, so its indices could be far off. {remedy}")
    # An unknown error, NaN, is no reason to trust the surrogate, nor to refuse it.
    to = "" if np.isnan(error) else f", to {error:.2g}"
    warn(f"{found}{to}. Do not rely on these indices. {remedy}")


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
