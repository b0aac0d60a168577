"""The reduced-expansion index of Novák and Novák (2020)."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pcenumba.analysis.sampled import SampledIndices, ratio, replicates, warn_if_constant
from pcenumba.arrays import Floats, Seed
from pcenumba.errors import unknown
from pcenumba.expansion.expansion import Expansion

_MOST_FOR_SUBSETS = 10


@dataclass(frozen=True, eq=False, repr=False)
class ReducedExpansionIndices(SampledIndices):
    """How far the output's distribution moves when all terms with an input are left out.

    These rank the inputs. They are neither Cramér-von Mises indices nor Borgonovo's δ.

    Attributes
    ----------
    distances
        ∫ (F_reduced − F)² dF.
    first
        The distances, normalised.
    """

    title = "Reduced-expansion indices"
    first: Floats
    distances: Floats
    first_error: Floats
    distances_error: Floats


def reduced_expansion_indices(
    surrogate: Expansion, *, normalize: str = "inputs", n: int = 2**18, seed: Seed = None
) -> ReducedExpansionIndices:
    """Novák and Novák's (2020) index, for a surrogate of independent inputs.

    Parameters
    ----------
    normalize
        "inputs" makes the indices add up to 1, as in the paper's table. "subsets" divides by
        the distances of all proper subsets of inputs, as in its equation 8; up to 10 inputs.
    n
        Rows of the sample.
    """
    if not isinstance(surrogate, Expansion):
        raise TypeError("This index is defined by an expansion's terms, so it needs a surrogate.")
    inputs, d = surrogate.inputs, surrogate.inputs.dimension
    if not inputs.independent:
        raise ValueError("This index needs independent inputs. Use pce.cramer_von_mises.")
    if normalize not in ("inputs", "subsets"):
        raise unknown("normalization", normalize, ("inputs", "subsets"))
    if normalize == "subsets" and d > _MOST_FOR_SUBSETS:
        raise ValueError(f"{d} inputs have 2^{d} subsets. Use normalize='inputs'.")
    sizes = range(1, max(2, d) if normalize == "subsets" else 2)
    reductions = [
        _without(surrogate, list(axes)) for size in sizes for axes in combinations(range(d), size)
    ]
    full, parts = _without(surrogate, []), replicates(n, seed)
    points = [surrogate.basis.standardize(inputs.sample(size, seed=own)) for size, own in parts]

    def distribution(expansion: Expansion, at: Floats) -> Floats:
        """F at `at` (m, Q) in each replicate, (R, m, Q)."""
        sorted_parts = (np.sort(expansion.at_points(part).T) for part in points)
        counts = [
            [np.searchsorted(y, t, "right") for y, t in zip(part, at.T, strict=True)]
            for part in sorted_parts
        ]
        return np.swapaxes(counts, 1, 2) / parts[0][0]

    pooled = np.sort(np.vstack([full.at_points(part) for part in points]), axis=0)
    levels = pooled[((np.arange(1024) + 0.5) / 1024 * len(pooled)).astype(int)]
    reference = distribution(full, levels)
    distances = np.empty((len(parts), len(reductions), surrogate.n_outputs))
    for k, reduced in enumerate(reductions):
        gaps = distribution(reduced, levels) - reference
        # Each replicate times the mean of the others: squaring one would add its noise.
        distances[:, k] = np.mean(gaps * (gaps.sum(axis=0) - gaps), axis=1) / (len(parts) - 1)

    results = np.zeros((2, 2, len(inputs), surrogate.n_outputs))
    results[:, 0, inputs.random_columns] = ratio(distances[:, :d], distances.sum(axis=1))
    results[:, 1, inputs.random_columns] = ratio(distances[:, :d], np.ones_like(distances[:, 0]))
    results[1] *= 2  # a replicate enters the others' products too
    constant = np.atleast_1d(surrogate.variance) == 0
    warn_if_constant(surrogate.outputs, constant)
    values, errors = surrogate.per_output(np.where(constant, np.nan, results))
    return ReducedExpansionIndices(inputs.names, surrogate.outputs, *values, *errors)


def _without(surrogate: Expansion, axes: list[int]) -> Expansion:
    """The terms that involve none of `axes`, less the mean, with outputs (n, Q)."""
    kept = 1 + np.flatnonzero(~surrogate.indices[1:, axes].any(axis=1))
    return Expansion(surrogate.basis, surrogate.indices[kept], surrogate.columns[kept])
