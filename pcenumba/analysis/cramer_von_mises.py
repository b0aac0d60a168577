"""Cramér-von Mises indices: how much an input moves the output's distribution function.

Integrated over the output's law, the squared difference of two indicators 1(Y ≤ t) is the gap
between the two outputs' ranks. So each index is a mean gap between the ranks of two runs that
share some inputs, over the mean gap of two runs that share none.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from _pcejit import in_threads
from pcenumba.analysis.sampled import (
    REPLICATES,
    Groups,
    SampledIndices,
    Subject,
    given_data,
    group_members,
    ratio,
    replicates,
)
from pcenumba.arrays import Booleans, Floats, Model, Seed
from pcenumba.probability.conditional import Redraws
from pcenumba.probability.empirical import column_ranks, mid_probabilities, varies
from pcenumba.probability.inputs import Inputs

_MOST_NEIGHBOURS = 32
_MOST_QUERIES = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class CramerVonMisesIndices(SampledIndices):
    """Indices of Gamboa et al. (2018), as in Novák and Novák (2020), equation 6.

    Attributes
    ----------
    first
        The share of the output's distribution that the input alone decides.
    total
        The share that is left undecided when all other inputs are known.
    """

    title = "Cramér-von Mises indices"
    first: Floats
    total: Floats
    first_error: Floats
    total_error: Floats


def cramer_von_mises(
    model: Model | None = None,
    inputs: Inputs | None = None,
    *,
    groups: Groups | None = None,
    n: int = 2**16,
    seed: Seed = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    names: Sequence[str] | None = None,
) -> CramerVonMisesIndices:
    """First-order and total indices, of a surrogate, any model, or the data `x` and `y`.

    They do not change under an increasing map of the output, such as its logarithm.

    Parameters
    ----------
    inputs
        The joint law, which may be dependent; by default the surrogate's own.
    groups
        Named sets of a model's inputs, each of which then counts as one input.
    n
        Rows of the sample. Each costs M + 2 evaluations, or 2 M + 2 for dependent inputs.
    x, y, names
        Runs (n, M) and their results, in place of a model. Neighbouring rows then stand in for
        runs that share inputs, which makes total indices too high unless the rows are dense.
    """
    if (data := given_data(model, inputs, x, y, names)) is not None:
        if groups is not None:
            raise TypeError("groups needs a model. Fit one with pce.fit(None, x, y).")
        table, results, names, outputs = data
        values, errors = outputs.finish(*_from_data(table, results, np.random.default_rng(seed)))
        return CramerVonMisesIndices(names, outputs.names, *values, *errors)

    subject = Subject(model, inputs)
    names, members = group_members(subject.inputs, groups)
    gaps = [_gaps(subject, members, *part) for part in replicates(n, seed)]
    values, errors = subject.outputs.finish(*ratio(*zip(*gaps, strict=True)))
    return CramerVonMisesIndices(names, subject.outputs.names, *values, *errors)


def _gaps(
    subject: Subject, members: Booleans, n: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """The numerators of first and total indices, (2, G, Q), and their denominator."""
    redraws = Redraws(subject.inputs, n, generator)
    a, b = subject(redraws.x), subject(redraws.other_x)
    reference = np.sort(np.vstack([a, b]).T)
    a, b = _ranks(a, reference), _ranks(b, reference)
    apart = np.abs(a - b).mean(axis=0)
    gaps = np.zeros((2, len(members), a.shape[1]))
    for group in np.flatnonzero(members.any(axis=1)):
        # This run has the group's inputs from `a`; if they are independent, the others from `b`.
        mixed = _ranks(subject(redraws.keeping(members[group])), reference)
        gaps[0, group] = apart - np.abs(mixed - a).mean(axis=0)
        if subject.inputs.independent:
            gaps[1, group] = np.abs(mixed - b).mean(axis=0)
        else:
            mixed = _ranks(subject(redraws.keeping(~members[group])), reference)
            gaps[1, group] = np.abs(mixed - a).mean(axis=0)
    return gaps, apart


def _ranks(y: Floats, reference: Floats) -> Floats:
    """The share of the sorted `reference` (Q, m) that lies below each of `y` (n, Q)."""
    counts = [np.searchsorted(known, new) for known, new in zip(reference, y.T, strict=True)]
    return np.transpose(counts) / reference.shape[1]


def _from_data(x: Floats, y: Floats, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """Indices (2, M, Q) from the gaps between neighbouring rows, and their standard errors."""
    shuffled = generator.permutation(len(x))  # breaks ties fairly
    x, y = x[shuffled], y[shuffled]
    ranks = _ranks(y, np.sort(y.T))
    apart = _gap_of_all(ranks)
    values, errors = np.zeros((2, 2, x.shape[1], y.shape[1]))
    varying = np.flatnonzero(varies(x))
    scores = special.ndtri(mid_probabilities(column_ranks(x[:, varying])))
    values[0, varying], errors[0, varying] = _first_from_data(x[:, varying], ranks)
    for axis, column in enumerate(varying):
        gaps = _gaps_to_nearest(np.delete(scores, axis, axis=1), ranks, generator) / apart
        # Rows are often each other's nearest, which about doubles the variance.
        values[1, column] = gaps.mean(axis=0)
        errors[1, column] = gaps.std(axis=0) * np.sqrt(2 / len(gaps))
    return values, errors


def _first_from_data(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """First-order indices (M, Q), with their standard errors by the jackknife over groups of rows.

    Each row is compared with the next few in an input's order, as in Chatterjee's coefficient.
    """
    orders = np.argsort(x.T, kind="stable")
    lags = range(1, min(_MOST_NEIGHBOURS, round(len(y) ** (1 / 3))) + 1)

    def estimate(kept: Booleans) -> Floats:
        ranks = _ranks(y, np.sort(y[kept].T))
        gaps = np.zeros((len(orders), y.shape[1]))
        for gap, order in zip(gaps, orders, strict=True):
            ordered = ranks[order[kept[order]]]
            gap += sum(np.abs(ordered[k:] - ordered[:-k]).mean(axis=0) for k in lags)
        return 1 - gaps / len(lags) / _gap_of_all(ranks[kept])

    groups = np.arange(len(y)) % REPLICATES
    whole, *partial = in_threads(estimate, [groups != k for k in range(-1, REPLICATES)])
    return whole, np.std(partial, axis=0) * np.sqrt(REPLICATES - 1)


def _gap_of_all(ranks: Floats) -> Floats:
    """The mean gap between any two rows; NaN if there is none."""
    n = len(ranks)
    gap = 2 * np.arange(1 - n, n, 2) @ np.sort(ranks, axis=0) / (n * (n - 1))
    return np.where(ranks.any(axis=0), gap, np.nan)


def _gaps_to_nearest(others: Floats, ranks: Floats, generator: np.random.Generator) -> Floats:
    """For up to `_MOST_QUERIES` rows, the gap to the row that is nearest in the other inputs."""
    from scipy.spatial import KDTree

    if not others.shape[1]:
        return np.abs(ranks - np.roll(ranks, 1, axis=0))
    points = others + 1e-9 * generator.standard_normal(others.shape)
    nearest = KDTree(points).query(points[:_MOST_QUERIES], k=[2], eps=0.5)[1][:, 0]
    return np.abs(ranks[:_MOST_QUERIES] - ranks[nearest])
