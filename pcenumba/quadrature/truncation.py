"""The error of an expansion, estimated from what its last levels contribute."""

import numpy as np

from pcenumba.arrays import Floats, Integers
from pcenumba.errors import abridged, warn
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import Indices
from pcenumba.quadrature.lattice import edges


def truncation_error(basis: Basis, indices: Indices, coefficients: Floats) -> Floats:
    """The relative error (Q,) of `coefficients` (P, Q) on a downward-closed set of terms.

    The last level's share of the variance is carried one level on, at the rate at which the
    shares have been falling. Levels are taken in pairs, as an even or odd model has every other
    one empty. A single level gives no rate, and the error 1.
    """
    if len(indices) == 1:
        return np.full(coefficients.shape[1], np.nan)
    levels = depths(indices, basis.max_degrees)
    sizes = np.abs(coefficients[1:]).max(axis=0)
    squares = ratio(coefficients[1:], sizes) ** 2
    shares = [ratio(squares[levels[1:] == k].sum(axis=0), squares.sum(axis=0)) for k in range(4)]
    last, second, third, fourth = shares
    if levels[0] == 1:
        return last
    if levels[0] == 2:
        rate = decay(last, second)
    elif levels[0] == 3:
        rate = decay(last + second, second + third)
    else:
        rate = np.sqrt(decay(last + second, third + fourth))
    return next_level(np.maximum(last, second * rate), rate)


def warn_if_poor(surrogate: Expansion, y: Floats, remedy: str) -> None:
    """Name the outputs whose error is near 1. `y` (n, Q) holds some of the model's results."""
    sizes = np.abs(y).max(axis=0)
    # A component that is zero by symmetry holds only noise, which nothing could explain.
    poor = np.flatnonzero((surrogate.error > 0.9) & (sizes > 1e-12 * sizes.max()))
    if len(poor):
        names = abridged(surrogate.outputs[k] for k in poor)
        warn(f"By its estimated error, the result explains next to nothing of {names}. {remedy}")


def next_level(share: Floats, rate: Floats) -> Floats:
    """The error that follows a level: the terms left out, and as much again that they alias."""
    return np.minimum(2 * share * rate, 1.0)


def ratio(part: Floats, whole: Floats) -> Floats:
    """`part` / `whole`, where a whole of 0 has no parts."""
    return part / np.where(whole > 0, whole, np.inf)


def decay(later: Floats, earlier: Floats) -> Floats:
    """`later` / `earlier`, at most 1."""
    return ratio(later, np.maximum(earlier, later))


def depths(indices: Indices, max_degrees: Integers | int) -> Integers:
    """0 for the terms of the last level, 1 for those of the level before, and so on up to 4.

    A term is in the last level if the set lacks a higher degree of one of its inputs, or lacks
    its product with any further input. For a total-degree set, those are the terms of top degree.
    """
    upper, lower, axes = edges(indices)
    further = indices[lower, axes] == 0
    present = indices > 0
    open_axes = (present & (indices < max_degrees)).sum(axis=1)
    has_all_inputs = present.sum(axis=1) == indices.shape[1]
    found = np.zeros(len(indices), int)
    for depth in range(4):
        left = found[upper] == depth
        higher = np.bincount(lower[left & ~further], minlength=len(indices))
        wider = np.bincount(lower[left & further], minlength=len(indices))
        found[(found == depth) & (higher == open_axes) & ((wider > 0) | has_all_inputs)] += 1
    return found
