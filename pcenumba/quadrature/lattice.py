"""Downward-closed sets of multi-indices: of a grid's tensor rules, or of an expansion's terms."""

from collections.abc import Sequence

import numpy as np

from pcenumba.arrays import Floats, Integers
from pcenumba.polynomials.index_sets import MAX_TERMS, Indices, key_weights, term_keys

_SLACK = 1e-9  # an index exactly on the boundary belongs to the set


def count_within(costs: Sequence[Floats], counts: Sequence[Sequence[int]], budget: float) -> int:
    """Σ Π counts[j][kⱼ] over all k with Σ costs[j][kⱼ] ≤ budget, without listing them."""
    spent, ways = np.zeros(1), np.ones(1, dtype=object)
    for cost, count in zip(costs, counts, strict=True):
        old, step = np.nonzero(spent[:, None] + cost <= budget + _SLACK)
        if len(old) > MAX_TERMS:
            raise ValueError(
                f"This grid combines over {MAX_TERMS:,} tensor rules, too many to count or build. "
                "Lower the level or raise the weights."
            )
        spent, merged = np.unique((spent[old] + cost[step]).round(12), return_inverse=True)
        products = ways[old] * np.array(count, dtype=object)[step]
        ways = np.zeros(len(spent), dtype=object)
        np.add.at(ways, merged, products)
    return int(ways.sum())


def list_within(costs: Sequence[Floats], budget: float, size: int) -> Indices:
    """The `size` indices that `count_within` counts, cheapest first, whatever the budget."""
    indices, spent, end = np.zeros((size, len(costs)), np.int16), np.zeros(size), 1
    for axis, cost in enumerate(costs):
        old, step = np.nonzero(spent[:end, None] + cost[1:] <= budget + _SLACK)
        new = slice(end, end + len(old))
        indices[new], spent[new], end = indices[old], spent[old] + cost[step + 1], new.stop
        indices[new, axis] = step + 1
    return indices[np.lexsort((term_keys(indices), spent.round(9)))]


def edges(indices: Indices) -> tuple[Integers, Integers, Integers]:
    """For each pair of rows that differ by 1 along one axis: the upper, the lower and the axis."""
    keys = term_keys(indices)
    order = np.argsort(keys)
    axes, upper = np.nonzero(indices.T)
    wanted = keys[upper] - key_weights(indices.shape[1])[axes]
    return upper, order[np.searchsorted(keys[order], wanted)], axes


def combination_factors(indices: Indices) -> Floats:
    """The multiple of each tensor rule in the sum of all their differences (Smolyak 1963)."""
    upper, lower, axes = edges(indices)
    factors = np.ones(len(indices))
    for along in np.split(np.arange(len(axes)), np.flatnonzero(np.diff(axes)) + 1):
        factors[lower[along]] -= factors[upper[along]]
    return factors
