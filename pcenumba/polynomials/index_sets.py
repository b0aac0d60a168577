"""Sets of multi-indices: one row for each term, holding its degree in each random input."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pcenumba.arrays import Floats, Integers, as_count, as_floats
from pcenumba.polynomials.families import MAX_DEGREE

Indices = NDArray[np.int16]

MAX_TERMS = 2_000_000
MAX_ENTRIES = 2**28  # terms times inputs
_SLACK = 1 + 1e-12  # a term exactly on the boundary belongs to the set


class TooManyTerms(ValueError):
    """An index set is past the size limit."""


def index_set(
    dimension: int,
    degree: int,
    *,
    q: float = 1.0,
    max_rank: int | None = None,
    weights: ArrayLike | None = None,
    max_terms: int = MAX_TERMS,
) -> Indices:
    """All α with (Σ (wᵢ αᵢ)^q)^(1/q) ≤ degree, sorted by total degree (Blatman 2009, 4.20).

    Parameters
    ----------
    q
        1 gives the total-degree set; less gives a hyperbolic set, with fewer interactions.
    max_rank
        The most inputs that one term may involve.
    weights : (dimension,) array
        An input with a larger weight gets lower degrees.
    max_terms
        A larger set is refused with `TooManyTerms`, before it is built.

    Returns
    -------
    (P, dimension) array, whose first row is the constant term.
    """
    dimension, degree = as_count(dimension, "dimension"), as_count(degree, "degree", 0)
    if degree > MAX_DEGREE:
        raise ValueError(f"degree must be at most {MAX_DEGREE}, not {degree}.")
    if not 0 < q <= 1:
        raise ValueError(f"q must be above 0 and at most 1, not {q}.")
    rank = dimension if max_rank is None else min(dimension, as_count(max_rank, "max_rank"))
    scales = np.ones(dimension) if weights is None else as_floats(weights, "weights")
    if scales.shape != (dimension,) or not (scales > 0).all():
        raise ValueError(f"weights must be {dimension} positive numbers, one per random input.")

    limit = min(max_terms, MAX_ENTRIES // dimension)
    order = np.argsort(scales, kind="stable")
    levels, size = [], 1
    for count, level in _levels(scales[order] ** q, degree**q * _SLACK, q, rank, limit):
        size += count
        if size > limit:
            counted = _count(dimension, degree, q, rank) if weights is None else None
            raise TooManyTerms(
                f"Degree {degree} with q = {q:g} in {dimension} inputs has "
                f"{f'{counted:,}' if counted else f'over {size:,}'} terms; the limit is "
                f"{limit:,}. Lower the degree or q, or set max_rank."
            )
        levels.append(level)

    indices = np.zeros((size, dimension), np.int16)
    previous, start = 0, 1
    for parents, axes, degrees in levels:
        rows = start + np.arange(len(parents))
        indices[rows] = indices[previous + parents]
        indices[rows, order[axes]] = degrees
        previous, start = start, start + len(parents)
    return indices[np.argsort(indices.sum(axis=1), kind="stable")]


def _levels(
    costs: Floats, budget: float, q: float, rank: int, limit: int
) -> Iterator[tuple[int, tuple[Integers, ...]]]:
    """The terms in 1, 2, ... inputs, each as a term of the level before times one more factor.

    `costs` rise, so the inputs that a term can still afford form a range: no term is tried in
    vain. A level past `limit` is only counted.
    """
    last, left = np.array([-1]), np.array([budget])
    for _ in range(rank):
        pieces, count = [], 0
        parents = np.arange(len(last))
        for degree in range(1, MAX_DEGREE + 1):
            choices = np.searchsorted(costs, left[parents] / degree**q, "right") - last[parents] - 1
            parents, choices = parents[choices > 0], choices[choices > 0]
            if not len(parents):
                break
            count += int(choices.sum())
            if count > limit:
                yield count, ()
                return
            repeated = np.repeat(parents, choices)
            axes = last[repeated] + 1 + positions_in_groups(choices)
            pieces.append((repeated, axes, np.full(len(axes), degree)))
        if not pieces:
            return
        parents, last, degrees = map(np.concatenate, zip(*pieces, strict=True))
        left = left[parents] - costs[last] * degrees**q
        yield count, (parents, last, degrees)


def positions_in_groups(sizes: Integers) -> Integers:
    """0, 1, ... within each of consecutive groups: sizes (2, 3) give (0, 1, 0, 1, 2)."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def _count(dimension: int, degree: int, q: float, rank: int) -> int | None:
    """The size of an isotropic set, where that has a closed form."""
    if q < 1:
        return None
    return sum(math.comb(dimension, k) * math.comb(degree, k) for k in range(min(rank, degree) + 1))


@cache
def key_weights(dimension: int) -> NDArray[np.uint64]:
    """Fixed random numbers, one per input, whose sums identify terms."""
    return np.random.default_rng(0).integers(2**64, size=dimension, dtype=np.uint64) | np.uint64(1)


def term_keys(indices: Indices) -> NDArray[np.uint64]:
    """One number per term, which adds when multi-indices add.

    Among a million terms, two share a key with a chance of about 1e-7.
    """
    rows, axes = np.nonzero(indices)
    keys = np.zeros(len(indices), np.uint64)
    np.add.at(
        keys, rows, indices[rows, axes].astype(np.uint64) * key_weights(indices.shape[1])[axes]
    )
    return keys


def distinct(indices: Indices) -> tuple[Indices, Integers]:
    """Each term once, in order of first appearance, and where each given row went."""
    _, first, inverse = np.unique(term_keys(indices), return_index=True, return_inverse=True)
    order = np.argsort(first)
    return indices[first[order]], np.argsort(order)[inverse]


def merge_terms(indices: Indices, coefficients: Floats) -> tuple[Indices, Floats]:
    """Add up the coefficients (P, ...) of rows that hold the same term."""
    merged, position = distinct(indices)
    sums = np.zeros((len(merged), *coefficients.shape[1:]))
    np.add.at(sums, position, coefficients)
    return merged, sums
