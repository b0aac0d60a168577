"""Designs of runs in the open unit cube."""

import numpy as np

from pcenumba.arrays import Floats, Seed
from pcenumba.errors import unknown

METHODS = ("sobol", "lhs", "nested-lhs", "random")
_SOBOL_BITS = 30
_INSIDE = 2.0**-53  # keeps points off the faces, where unbounded laws have no quantile


def unit_design(existing: Floats, n: int, method: str, seed: Seed) -> Floats:
    """`n` points (n, d) that continue the design `existing` (m, d), which may be empty.

    With one seed, every method but "lhs" is a sequence: a longer design begins with the shorter.
    """
    start, dimension = existing.shape
    generator = np.random.default_rng(seed)
    if method == "sobol":
        points = _sobol(start, n, dimension, generator)
    elif method == "random":
        points = generator.random((start + n, dimension))[start:]
    elif method == "nested-lhs":
        points = _doubling_hypercubes(start + n, dimension, generator)[start:]
    elif method == "lhs":
        points = _fill_empty_strata(existing, n, generator.spawn(1)[0] if start else generator)
    else:
        raise unknown("design method", method, METHODS)
    return np.clip(points, _INSIDE, 1 - _INSIDE)


def _sobol(start: int, n: int, dimension: int, generator: np.random.Generator) -> Floats:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, bits=_SOBOL_BITS, rng=generator)
    # SciPy warns when the first draw is not a power of two; a regression does not need one.
    points = np.vstack([engine.random(1), engine.random(start + n - 1)])
    return points[start:] + 2.0 ** -(_SOBOL_BITS + 1)


def _fill_empty_strata(existing: Floats, n: int, generator: np.random.Generator) -> Floats:
    """Cut each axis into as many strata as there will be points, and use only the empty ones.

    The result is a Latin hypercube if the old one's size divides the new size, and otherwise
    nearly one (Blatman 2009, chapter 4).
    """
    total = len(existing) + n
    points = generator.random((n, existing.shape[1]))
    for column, taken in zip(points.T, (existing.T * total).astype(int), strict=True):
        column += generator.permutation(np.setdiff1d(np.arange(total), taken))[:n]
    return points / total


def _doubling_hypercubes(n: int, dimension: int, generator: np.random.Generator) -> Floats:
    """A sequence whose first 2, 4, 8, ... points are each a Latin hypercube."""
    points = generator.random((1, dimension))
    while len(points) < n:
        points = np.vstack([points, _fill_empty_strata(points, len(points), generator)])
    return points[:n]
