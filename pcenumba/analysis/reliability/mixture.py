"""Mixtures of round normal laws, from which importance sampling draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pcenumba.arrays import Floats

_MERGE_DISTANCE = 1.0
_MOST_NOISE = 2.0
_EVEN_SHARE = 0.15  # spread over all components, so that a minor region is never given up


@dataclass(frozen=True)
class Mixture:
    """Components with `means` (C, d), standard deviations `scales` (C,) and `shares` (C,).

    No scale is below 1: a density with lighter tails than the inputs' gives wild weights.
    """

    means: Floats
    scales: Floats
    shares: Floats

    @classmethod
    def centred(cls, dimension: int, scale: float = 1.0) -> "Mixture":
        """One component at the origin."""
        return cls(np.zeros((1, dimension)), np.array([scale]), np.ones(1))

    @classmethod
    def around(cls, u: Floats) -> "Mixture":
        """Equal components at the points `u`."""
        return cls(u, np.ones(len(u)), np.full(len(u), 1 / len(u)))

    @classmethod
    def joined(cls, parts: Sequence["Mixture"], shares: Sequence[float]) -> "Mixture":
        """A mixture of mixtures."""
        within = np.concatenate([share * p.shares for p, share in zip(parts, shares, strict=True)])
        scales = np.concatenate([part.scales for part in parts])
        return cls(np.vstack([part.means for part in parts]), scales, within / within.sum())

    @classmethod
    def covering(cls, u: Floats, n_components: int) -> "Mixture":
        """A mixture in which every cluster of the points `u` has a component, however small."""
        chosen, distances = [], np.full(len(u), np.inf)
        for _ in range(min(n_components, len(u))):
            chosen.append(int(np.argmax(distances)))
            distances = np.minimum(distances, np.sum((u - u[chosen[-1]]) ** 2, axis=1))
        mixture = cls.around(u[chosen])
        for _ in range(4):
            mixture = mixture.refitted(u, np.ones(len(u)), fewest=1)
        return mixture

    def draw(self, n: int, generator: np.random.Generator) -> Floats:
        """`n` independent points, (n, d)."""
        component = generator.choice(len(self.shares), n, p=self.shares)
        u = generator.standard_normal((n, self.means.shape[1]))
        u *= self.scales[component, None]
        u += self.means[component]
        return u

    def weights(self, u: Floats) -> Floats:
        """The standard normal density over the mixture's, at each point."""
        return 1 / np.exp(np.clip(self._log_ratios(u), -300, 300)).sum(axis=0)

    def evened(self) -> "Mixture":
        """The mixture with half of it shared equally, so that every component gets samples."""
        return Mixture(self.means, self.scales, (self.shares + 1 / len(self.shares)) / 2)

    def refitted(self, u: Floats, weights: Floats, fewest: int) -> "Mixture":
        """One step of expectation-maximisation towards weighted points.

        Each component's `fewest` heaviest points count alike, so no single point can drag it.
        """
        log_ratios = self._log_ratios(u)
        belonging = np.exp(log_ratios - log_ratios.max(axis=0))
        belonging /= belonging.sum(axis=0)
        belonging = belonging[belonging.sum(axis=1) >= min(0.5, belonging.sum(axis=1).max())]
        mass = belonging @ (weights / weights.max()) + 1e-300
        own = np.where(belonging > 0.2, weights, 0.0)
        rank = np.clip(np.count_nonzero(own, axis=1), 1, fewest)
        ceiling = np.sort(own, axis=1)[np.arange(len(own)), -rank]
        belonging *= np.minimum(weights / np.where(ceiling > 0, ceiling, weights.max())[:, None], 1)
        belonging /= belonging.sum(axis=1, keepdims=True)
        means = belonging @ u
        variances = (belonging @ np.sum(u**2, axis=1) - np.sum(means**2, axis=1)) / u.shape[1]
        noise = u.shape[1] * np.sum(belonging**2, axis=1)
        return _merged(means, np.sqrt(np.maximum(variances, 1)), mass / mass.sum(), noise)

    def _log_ratios(self, u: Floats) -> Floats:
        """The logarithm of each component's part of the density over the normal one, (C, n)."""
        precisions = self.scales**-2.0
        constants = np.log(self.shares) - u.shape[1] * np.log(self.scales)
        constants -= 0.5 * precisions * np.sum(self.means**2, axis=1)
        ratios = (self.means * precisions[:, None]) @ u.T
        ratios += np.outer(0.5 * (1 - precisions), np.einsum("nd,nd->n", u, u))
        return ratios + constants[:, None]


def _merged(means: Floats, scales: Floats, mass: Floats, noise: Floats) -> Mixture:
    """The mixture in which each component has absorbed the lighter ones next to it.

    `noise` (C,) is each mean's expected squared error, which in many dimensions is most of the
    distance between two components of one region.
    """
    allowance = np.minimum(1.5 * noise, _MOST_NOISE)
    free, groups = np.ones(len(mass), dtype=bool), []
    for leader in np.argsort(-mass):
        if free[leader]:
            distances = np.sum((means - means[leader]) ** 2, axis=1)
            near = free & (distances < _MERGE_DISTANCE**2 + allowance + allowance[leader])
            groups.append(near * (mass + 1e-300))
            free &= ~near
    totals = np.sum(groups, axis=1)
    averaging = np.array(groups) / totals[:, None]
    shares = (1 - _EVEN_SHARE) * totals + _EVEN_SHARE / len(totals)
    return Mixture(averaging @ means, averaging @ scales, shares)
