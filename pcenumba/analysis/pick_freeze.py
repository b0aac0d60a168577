"""Sobol' indices of any model by Monte Carlo: the reference for those of a surrogate."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from pcenumba.analysis.sampled import Subject
from pcenumba.arrays import Booleans, Floats, Seed, as_count, check_size
from pcenumba.probability.designs import unit_design

_BLOCKS = 512  # the bootstrap draws blocks of rows, so that its cost does not grow with n
_RESAMPLES = 1000
_MOST_SETS = 5000


class Estimates(NamedTuple):
    """`first` and `total` (G, Q); their `intervals` (2, 2, G, Q); the `shares` (S, Q) of `sets`."""

    first: Floats
    total: Floats
    intervals: Floats
    shares: Floats
    sets: list[tuple[int, ...]]


def pick_freeze(
    subject: Subject, members: Booleans, n: int, order: int, confidence: float, seed: Seed
) -> Estimates:
    """Estimate from two samples A and B, and from A with each set of groups taken from B.

    First-order indices use the estimator of Saltelli et al. (2010), and total ones Jansen's.
    """
    n, order = as_count(n, "n", 32), as_count(order, "order")
    active = np.flatnonzero(members.any(axis=1)).tolist()
    sizes = range(1, min(order, len(active)) + 1)
    if (count := sum(math.comb(len(active), size) for size in sizes)) > max(
        _MOST_SETS, len(active)
    ):
        raise ValueError(
            f"Order {order} in {len(active)} inputs has {count:,} indices of {n:,} runs each; the "
            f"limit is {_MOST_SETS:,}. Lower the order, or read them off a surrogate."
        )
    sets = [chosen for size in sizes for chosen in combinations(active, size)]
    generator = np.random.default_rng(seed)
    inputs, d = subject.inputs, subject.inputs.dimension
    check_size(4 * n * len(inputs), "The sample", "Lower n.")
    u_a, u_b = np.hsplit(special.ndtri(unit_design(np.empty((0, 2 * d)), n, "sobol", generator)), 2)
    x_a, x_b = inputs.from_normal(u_a), inputs.from_normal(u_b)
    a, b = subject(x_a), subject(x_b)

    def mixed(groups: tuple[int, ...]) -> Floats:
        from_b = members[list(groups)].any(axis=0)
        if not inputs.independent:
            return inputs.from_normal(np.where(from_b, u_b, u_a))
        return np.where(np.isin(np.arange(len(inputs)), inputs.random_columns[from_b]), x_b, x_a)

    check_size(2 * _BLOCKS * len(members) * a.shape[1], "The bootstrap", "Select fewer outputs.")

    starts = np.arange(0, n, -(-n // _BLOCKS))
    by_block = np.zeros((len(members), 2, len(starts), a.shape[1]))
    shares: dict[tuple[int, ...], Floats] = {}
    for chosen in sets:
        change = subject(mixed(chosen)) - a
        parts = (part for size in range(1, len(chosen)) for part in combinations(chosen, size))
        shares[chosen] = np.mean(b * change, axis=0) - sum(shares[part] for part in parts)
        if len(chosen) == 1:
            by_block[chosen[0]] = np.add.reduceat([b * change, change**2 / 2], starts, axis=1)

    # The first row of weights is the sample itself.
    weights = np.ones((1 + _RESAMPLES, len(starts)))
    weights[1:] = generator.multinomial(len(starts), weights[0] / len(starts), _RESAMPLES)
    weights /= (weights @ np.diff(starts, append=n))[:, None]
    mean, square = weights @ np.add.reduceat([(a + b) / 2, (a**2 + b**2) / 2], starts, axis=1)
    variance = np.where(square > mean**2, square - mean**2, np.inf)
    values = np.empty((2, 3, len(members), a.shape[1]))
    for group, sums in enumerate(by_block):
        indices = weights @ sums / variance
        ends = np.quantile(indices[:, 1:], [(1 - confidence) / 2, (1 + confidence) / 2], axis=1)
        values[:, 0, group], values[:, 1:, group] = indices[:, 0], ends.swapaxes(0, 1)
    all_shares = np.array(list(shares.values())) / variance[0]
    first, total, intervals, all_shares = subject.outputs.finish(
        *values[:, 0], values[:, 1:], all_shares
    )
    return Estimates(first, total, intervals, all_shares, sets)
