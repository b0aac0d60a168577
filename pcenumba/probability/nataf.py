"""The correlation of normal scores that gives inputs a wanted Pearson or Spearman correlation."""

import math
from collections.abc import Mapping

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.probability.marginal import Marginal
from pcenumba.probability.tabular import Discrete

_DEGREE = 300  # smooth laws need about 20; the steps of discrete ones need the rest
_GRID = (20.0, 20_000)  # reach and size of the trapezoidal rule in the normal score


def score_correlation(wanted: Floats, laws: Mapping[str, Marginal], *, of_ranks: bool) -> Floats:
    """The Gaussian copula's matrix under which `laws`, or their ranks, correlate as `wanted`.

    By Mehler's formula, functions with Hermite coefficients a and b of two scores that have
    correlation r have covariance Σ aₖ bₖ rᵏ. That rises with r, so each pair has one root.
    """
    if of_ranks and not any(isinstance(law, Discrete) for law in laws.values()):
        return 2 * np.sin(math.pi / 6 * wanted)

    from scipy.optimize import brentq

    names, scores = list(laws), np.linspace(-_GRID[0], _GRID[0], _GRID[1])
    root_weights = np.exp(-(scores**2) / 4)
    root_weights /= np.linalg.norm(root_weights)
    shapes = np.array([_shape(n, law, scores, root_weights, of_ranks) for n, law in laws.items()])
    coefficients = np.empty((len(laws), _DEGREE + 1))
    last, before_last = root_weights, np.zeros_like(scores)
    for k in range(_DEGREE + 1):
        coefficients[:, k] = shapes @ last
        last, before_last = (scores * last - math.sqrt(k) * before_last) / math.sqrt(k + 1), last

    matrix, powers = np.eye(len(laws)), np.arange(_DEGREE + 1)
    for i, j in np.argwhere(np.triu(wanted, 1)):
        series = coefficients[i] * coefficients[j]
        lowest, highest = series @ (-1.0) ** powers, series.sum()
        if not lowest < wanted[i, j] < highest:
            raise ValueError(
                f"{names[i]!r} and {names[j]!r} cannot reach a "
                f"{'Spearman' if of_ranks else 'Pearson'} correlation of {wanted[i, j]:g}: "
                f"their marginals allow only {lowest:.3g} to {highest:.3g}."
            )
        series[0] -= wanted[i, j]
        matrix[i, j] = matrix[j, i] = brentq(lambda r, c: c @ r**powers, -1, 1, args=(series,))
    return matrix


def _shape(
    name: str, law: Marginal, scores: Floats, root_weights: Floats, of_ranks: bool
) -> Floats:
    """The input or its rank at each score, as a centred unit vector of the rule."""
    if not (of_ranks or math.isfinite(law.std)):
        raise ValueError(f"{name!r} has no variance, so no Pearson correlation. Give spearman.")
    values = law.from_normal(np.clip(scores, -law.reach, law.reach))
    if of_ranks:
        values = law.cdf(values) - (law.pdf(values) / 2 if isinstance(law, Discrete) else 0)
    shape = (values - root_weights**2 @ values) * root_weights
    return shape / np.linalg.norm(shape)
