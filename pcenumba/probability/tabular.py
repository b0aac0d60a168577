"""Laws given by a table: histograms, discrete values, and quantiles."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pcenumba.arrays import Floats, as_floats
from pcenumba.probability.marginal import Marginal, NormalScoreLaw


def _as_list(values: ArrayLike, name: str, increasing: bool = False) -> Floats:
    array = as_floats(values, name)
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a list of finite numbers.")
    if increasing and (array.size < 2 or (np.diff(array) <= 0).any()):
        raise ValueError(f"{name} must be at least two numbers, each larger than the last.")
    return array


def _as_weights(values: ArrayLike, name: str, count: int) -> Floats:
    weights = _as_list(values, name)
    if len(weights) != count or weights.min() < 0 or not weights.any():
        raise ValueError(f"{name} must be {count} numbers, none negative and not all zero.")
    return weights


class _Cells(Marginal):
    """A law that gives each of a row of cells its probability."""

    def _set_probabilities(self, weights: Floats) -> None:
        self.probabilities = weights / weights.sum()
        # Summed from each end, so that both tails are accurate.
        self._below = np.append(0.0, np.cumsum(self.probabilities))
        self._above = np.append(np.cumsum(self.probabilities[::-1])[::-1], 0.0)
        self._below[-1] = self._above[0] = 1.0


class Histogram(_Cells):
    """A stepped density: bin i spans `edges[i]` to `edges[i + 1]`.

    `weights` are the bins' counts or probabilities, not their densities.
    """

    name = "histogram"

    def __init__(self, *, edges: ArrayLike, weights: ArrayLike) -> None:
        edges = _as_list(edges, "Histogram: edges", increasing=True)
        weights = _as_weights(weights, "Histogram: weights", len(edges) - 1)
        self.parameters = {"edges": edges.tolist(), "weights": weights.tolist()}
        first, last = np.flatnonzero(weights)[[0, -1]]
        self.edges = edges[first : last + 2].copy()
        self._set_probabilities(weights[first : last + 1])
        self.support = (float(self.edges[0]), float(self.edges[-1]))

    def pdf(self, x: ArrayLike) -> Floats:
        density = np.concatenate([[0.0], self.probabilities / np.diff(self.edges), [0.0]])
        return density[np.searchsorted(self.edges, np.asarray(x, float), side="right")]

    def cdf(self, x: ArrayLike) -> Floats:
        return np.interp(np.asarray(x, float), self.edges, self._below)

    def sf(self, x: ArrayLike) -> Floats:
        return np.interp(np.asarray(x, float), self.edges, self._above)

    def ppf(self, p: ArrayLike) -> Floats:
        return np.interp(np.asarray(p, float), self._below, self.edges)

    def isf(self, p: ArrayLike) -> Floats:
        return np.interp(np.asarray(p, float), self._above[::-1], self.edges[::-1])

    def truncated(self, low: float | None = None, high: float | None = None) -> Marginal:
        edges = np.unique(np.clip(self.edges, *super().truncated(low, high).support))
        return Histogram(edges=edges, weights=np.diff(self.cdf(edges)))

    def discretized(self, degree: int = 64) -> tuple[Floats, Floats]:
        nodes, weights = special.roots_legendre(degree + 1)
        nodes = self.edges[:-1, None] + np.outer(np.diff(self.edges), (nodes + 1) / 2)
        return nodes.ravel(), np.outer(self.probabilities, weights / 2).ravel()

    def __repr__(self) -> str:
        low, high = self.support
        return f"Histogram({len(self.probabilities)} bins from {low:g} to {high:g})"


class Discrete(_Cells):
    """A law on finitely many `values`, equally likely unless `weights` are given."""

    name = "discrete"

    def __init__(self, *, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        values = _as_list(values, f"{type(self).__name__}: values")
        weights = np.ones(len(values)) if weights is None else weights
        weights = _as_weights(weights, f"{type(self).__name__}: weights", len(values))
        self.values, position = np.unique(values[weights > 0], return_inverse=True)
        if len(self.values) < 2:
            raise ValueError(f"A law needs two values or more. Fix the input at {values[0]:g}.")
        weights = np.bincount(position, weights[weights > 0])
        self.parameters = {"values": self.values.tolist(), "weights": weights.tolist()}
        self._set_probabilities(weights.astype(float))
        self.support = (float(self.values[0]), float(self.values[-1]))

    def pdf(self, x: ArrayLike) -> Floats:
        """Probability of the value `x` itself."""
        nearest = np.searchsorted(self.values[:-1], np.asarray(x, float))
        return np.where(self.values[nearest] == x, self.probabilities[nearest], 0.0)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._below[np.searchsorted(self.values, np.asarray(x, float), side="right")]

    def sf(self, x: ArrayLike) -> Floats:
        return self._above[np.searchsorted(self.values, np.asarray(x, float), side="right")]

    def ppf(self, p: ArrayLike) -> Floats:
        return self.values[np.searchsorted(self._below[1:-1], np.asarray(p, float))]

    def isf(self, p: ArrayLike) -> Floats:
        return self.values[np.searchsorted(-self._above[1:-1], -np.asarray(p, float))]

    def to_normal(self, x: ArrayLike) -> Floats:
        """The normal score of the middle of each value's step."""
        middles = special.ndtri(
            np.minimum(self._below[:-1], self._above[1:]) + self.probabilities / 2
        )
        middles = np.where(self._below[:-1] < self._above[1:], middles, -middles)
        return np.interp(np.asarray(x, float), self.values, middles)

    def truncated(self, low: float | None = None, high: float | None = None) -> Marginal:
        kept = np.clip(self.values, low, high) == self.values
        if kept.sum() < 2:
            raise ValueError(f"{self!r} has fewer than two values from low={low} to high={high}.")
        return type(self)(values=self.values[kept], weights=self.probabilities[kept])

    def discretized(self, degree: int = 64) -> tuple[Floats, Floats]:
        return self.values, self.probabilities

    def __repr__(self) -> str:
        low, high = self.values[[0, -1]]
        return f"{type(self).__name__}({len(self.values)} values from {low:g} to {high:g})"


class Tabulated(NormalScoreLaw):
    """A law given by its `values` at normal `scores`, linear between them.

    A law defined by a user's own code is saved in this form.
    """

    name = "tabulated"
    light_tails = False

    def __init__(self, *, scores: ArrayLike, values: ArrayLike) -> None:
        self.scores = _as_list(scores, "Tabulated: scores", increasing=True)
        self.values = _as_list(values, "Tabulated: values", increasing=True)
        if len(self.scores) != len(self.values):
            raise ValueError("Tabulated: there must be one value for each score.")
        self.parameters = {"scores": self.scores.tolist(), "values": self.values.tolist()}
        self.support = (float(self.values[0]), float(self.values[-1]))

    def to_normal(self, x: ArrayLike) -> Floats:
        return np.interp(np.asarray(x, float), self.values, self.scores)

    def from_normal(self, u: ArrayLike) -> Floats:
        return np.interp(np.asarray(u, float), self.scores, self.values)

    def pdf(self, x: ArrayLike) -> Floats:
        slopes = np.concatenate([[0.0], np.diff(self.scores) / np.diff(self.values), [0.0]])
        slope = slopes[np.searchsorted(self.values, np.asarray(x, float), side="right")]
        return slope * self._score_density(x)

    def __repr__(self) -> str:
        return f"Tabulated({len(self.values)} quantiles)"
