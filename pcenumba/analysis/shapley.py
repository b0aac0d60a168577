"""Shapley effects: shares of the variance that add up to 1, whatever the inputs' dependence."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pcenumba.analysis.sampled import (
    Groups,
    SampledIndices,
    Subject,
    group_members,
    ratio,
    replicates,
    warn_if_constant,
)
from pcenumba.analysis.sobol import partial_variances
from pcenumba.arrays import Booleans, Floats, Integers, Model, Seed
from pcenumba.expansion.expansion import Expansion
from pcenumba.probability.conditional import Redraws
from pcenumba.probability.inputs import Inputs

_MOST_FOR_ALL_SUBSETS = 5
_ORDERS = 32  # in each replicate


@dataclass(frozen=True, eq=False, repr=False)
class ShapleyEffects(SampledIndices):
    """`effects`: the variance that knowing an input explains, averaged over what else is known."""

    title = "Shapley effects"
    effects: Floats
    effects_error: Floats


def shapley(
    model: Model,
    inputs: Inputs | None = None,
    *,
    groups: Groups | None = None,
    n: int = 2**15,
    seed: Seed = None,
) -> ShapleyEffects:
    """Shapley effects of a surrogate or any model.

    For a surrogate of independent inputs they are exact: each term's variance is shared equally
    among its inputs. Otherwise they are sampled.

    Parameters
    ----------
    inputs
        The joint law; by default the surrogate's own.
    groups
        Named sets of inputs, each of which then counts as one input.
    n
        Rows of the sample. Each costs 2^M evaluations for up to 5 inputs, and 2 M for more.
    """
    subject = Subject(model, inputs)
    names, members = group_members(subject.inputs, groups)
    if subject.surrogate is not None and subject.has_own_inputs and subject.inputs.independent:
        exact = _from_coefficients(subject.surrogate, members)
        return ShapleyEffects(names, subject.outputs.names, exact, 0 * exact)

    active = np.flatnonzero(members.any(axis=1))
    estimate = _over_all_subsets if len(active) <= _MOST_FOR_ALL_SUBSETS else _over_random_orders
    shares = np.array(
        [
            estimate(subject, Redraws(subject.inputs, size, generator), members[active], generator)
            for size, generator in replicates(n, seed)
        ]
    )
    effects = np.zeros((2, len(names), shares.shape[2]))
    effects[:, active] = ratio(shares, shares.sum(axis=1))
    values = subject.outputs.finish(*effects)
    return ShapleyEffects(names, subject.outputs.names, *values)


def _from_coefficients(surrogate: Expansion, members: Booleans) -> Floats:
    involved, shares = partial_variances(surrogate, members)
    constant = np.atleast_1d(surrogate.variance) == 0
    warn_if_constant(surrogate.outputs, constant)
    effects = involved.T @ (shares / involved.sum(axis=1, keepdims=True))
    return surrogate.per_output(np.where(constant, np.nan, effects))


def _over_all_subsets(
    subject: Subject, redraws: Redraws, members: Booleans, generator: np.random.Generator
) -> Floats:
    """Each group's part (G, Q) of the variance, by Shapley's weighted sum over subsets."""
    count, y = len(members), subject(redraws.x)
    shares = np.zeros((count, y.shape[1]))
    for known in map(np.array, itertools.product([False, True], repeat=count)):
        if (size := int(known.sum())) < count:
            redrawn = subject(redraws.keeping(members[known].any(axis=0)))
            unexplained = np.mean((redrawn - y) ** 2, axis=0) / 2
            shares[~known] += unexplained / count / math.comb(count - 1, size)
            shares[known] -= unexplained / count / math.comb(count - 1, max(size - 1, 0))
    return shares


def _over_random_orders(
    subject: Subject, redraws: Redraws, members: Booleans, generator: np.random.Generator
) -> Floats:
    """The same, as the mean drop in unexplained variance when groups become known one by one."""
    count, y = len(members), subject(redraws.x)
    wanted = _ORDERS // count * count or _ORDERS
    ends = np.unique(np.linspace(0, len(y), wanted + 1).astype(int))
    blocks = [slice(*pair) for pair in itertools.pairwise(ends)]
    orders = np.vstack([_latin_square(count, generator) for _ in blocks[::count]])[: len(blocks)]
    variance = np.add.reduceat((subject(redraws.other_x) - y) ** 2, ends[:-1])

    def drops(orders: Integers) -> Floats:
        shares, before = np.zeros((count, y.shape[1])), variance
        known = np.zeros((len(blocks), members.shape[1]), bool)
        for groups in orders.T[:-1]:
            known |= members[groups]
            x = np.vstack([redraws.keeping(*pair) for pair in zip(known, blocks, strict=True)])
            after = np.add.reduceat((subject(x) - y) ** 2, ends[:-1])
            np.add.at(shares, groups, before - after)
            before = after
        np.add.at(shares, orders[:, -1], before)
        return shares

    # An order and its reverse err in opposite ways.
    return (drops(orders) + drops(orders[:, ::-1])) / (4 * len(y))


def _latin_square(count: int, generator: np.random.Generator) -> Integers:
    """`count` random orders, among which each group takes each place once."""
    rows, places, groups = (generator.permutation(count) for _ in range(3))
    return groups[np.add.outer(rows, places) % count]
