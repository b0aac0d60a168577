"""Piecewise polynomials, for maps that are tables already or have no closed form."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from pcenumba.arrays import Floats
from pcenumba.probability.marginal import Marginal

TOLERANCE = 1e-9
"""The largest error of a tabulated normal score."""

_DEGREE = 7
_REACH, _LEAST_REACH = 8.0, 4.5
_MOST_PIECES = 2000
_NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
_CHECKS = np.linspace(0, 1, 47)


class Pieces(NamedTuple):
    """On piece i, the polynomial `coefficients[i]` in (x − edges[i]) · scales[i]."""

    edges: Floats
    scales: Floats
    coefficients: Floats

    def flattened(self) -> Floats:
        """The edges, then each piece's scale and coefficients, highest power first."""
        rows = np.column_stack([self.scales, self.coefficients[:, ::-1]])
        return np.concatenate([self.edges, rows.ravel()])


def straight_pieces(x: Floats, y: Floats) -> Pieces:
    """Linear interpolation."""
    return Pieces(x, np.ones(len(x) - 1), np.column_stack([y[:-1], np.diff(y) / np.diff(x)]))


def score_pieces(law: Marginal) -> Pieces | None:
    """The law's normal score to `TOLERANCE`, as far into the tails as that can be had.

    None if that is not far enough.
    """
    halves = []
    for sign in (-1.0, 1.0):
        pieces: list[tuple[float, float, Floats]] = []
        reached, step = 0.0, 0.5
        while reached < _REACH and step > 1e-11 and len(pieces) < _MOST_PIECES:
            goal = min(reached + step, _REACH)
            left, right = np.sort(law.from_normal([sign * reached, sign * goal]))
            if (coefficients := _fit(law, left, right)) is None:
                step /= 2  # a kink, or the end of what the law's own functions resolve
            else:
                pieces.append((left, right, coefficients))
                reached, step = goal, min(1.5 * step, 0.5)
            if reached > _LEAST_REACH and step < 0.01:
                break
        if reached < _LEAST_REACH:
            return None
        halves.append(pieces)
    lefts, rights, rows = map(np.array, zip(*halves[0][::-1], *halves[1], strict=True))
    return Pieces(np.append(lefts, rights[-1]), 1 / (rights - lefts), rows)


def _fit(law: Marginal, left: float, right: float) -> Floats | None:
    width = right - left
    if not 1e-290 < width < np.inf:
        return None
    nodes, checks = left + width * _NODES, left + width * _CHECKS
    scores = law.to_normal(np.minimum(nodes, right))
    if not (np.isfinite(scores).all() and (np.diff(nodes) > 0).all()):
        return None
    coefficients = np.linalg.solve(polynomial.polyvander((nodes - left) / width, _DEGREE), scores)
    error = polynomial.polyval((checks - left) / width, coefficients) - law.to_normal(checks)
    return coefficients.astype(float) if np.abs(error).max() <= TOLERANCE / 4 else None
