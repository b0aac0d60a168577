"""Third and fourth moments of an expansion, from the expansion of its square."""

import numpy as np

from pcenumba.arrays import Floats, Integers
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import Indices, key_weights, positions_in_groups, term_keys
from pcenumba.polynomials.terms import Terms

_MAX_PRODUCTS = 2_000_000
_MAX_WORK = 400_000_000  # products times outputs


def of_largest_terms(
    basis: Basis, indices: Indices, coefficients: Floats
) -> tuple[Integers, Floats]:
    """As many of the largest terms as is affordable, and E[Y³], E[Y⁴] (2, Q) of their sum Y."""
    kept = np.argsort(-np.sum(coefficients**2, axis=1), kind="stable")
    while (moments := _third_and_fourth(basis, indices[kept], coefficients[kept])) is None:
        kept = kept[: len(kept) // 2]
    return kept, moments


def sampled_shape(terms: Terms, coefficients: Floats, points: Floats) -> Floats:
    """The means of Y³ and Y⁴ over `points`, (2, Q), for Y = Σ c ψ."""
    sums = np.zeros((2, coefficients.shape[1]))
    for block in np.array_split(points, 1 + len(points) * coefficients.shape[1] // 2**20):
        y = terms.combine(block, coefficients)
        squares = y * y
        sums += np.sum(squares * y, axis=0), np.sum(squares * squares, axis=0)
    return sums / len(points)


def _third_and_fourth(basis: Basis, indices: Indices, coefficients: Floats) -> Floats | None:
    """E[Y³] and E[Y⁴], (2, Q), for Y = Σ c ψ; None if that takes too many products.

    With Y² = Σ s ψ, orthonormality gives E[Y³] = Σ s c and E[Y⁴] = Σ s².
    """
    limit = min(_MAX_PRODUCTS, _MAX_WORK // coefficients.shape[1])
    if len(indices) ** 2 > 2 * limit:
        return None
    own_keys = term_keys(indices)
    left, right = np.triu_indices(len(indices))
    keys, weights = own_keys[left] + own_keys[right], np.where(left == right, 1.0, 2.0)

    # Where both terms hold an input, their product spreads over the lower degrees of that input.
    for family, degrees, key in zip(
        basis.families, indices.T, key_weights(basis.dimension), strict=True
    ):
        if not degrees.any():
            continue
        triples = family.triple_products(int(degrees.max()))
        i, j = degrees[left], degrees[right]
        shared = np.flatnonzero((i > 0) & (j > 0))
        step = 1 if family.recurrence(int(degrees.max()))[0].any() else 2  # parity of even laws
        extra = 2 * np.minimum(i[shared], j[shared]).astype(int) // step
        if len(left) + extra.sum() > limit:
            return None
        triples = np.pad(triples, [(0, 0), (0, 0), (0, 2 * len(triples) - 1 - triples.shape[2])])
        source, drop = np.repeat(shared, extra), step * (positions_in_groups(extra) + 1)
        lower = weights[source] * triples[i[source], j[source], (i + j)[source] - drop]
        weights[shared] *= triples[i[shared], j[shared], (i + j)[shared]]
        weights = np.append(weights, lower)
        keys = np.append(keys, keys[source] - drop.astype(np.uint64) * key)
        left, right = np.append(left, left[source]), np.append(right, right[source])

    distinct, position = np.unique(np.append(own_keys, keys), return_inverse=True)
    own, position = position[: len(indices)], position[len(indices) :]
    moments = np.empty((2, coefficients.shape[1]))
    for output, c in enumerate(np.ascontiguousarray(coefficients.T)):
        square = np.bincount(position, weights * c[left] * c[right], len(distinct))
        moments[:, output] = square[own] @ c, square @ square
    return moments
