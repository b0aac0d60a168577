"""Modes of the exponential correlation on an interval, in closed form."""

from dataclasses import dataclass

import numpy as np

from fem.checks import Floats
from fem.fields.truncation import MAX_MODES, Truncation


@dataclass(frozen=True)
class Waves:
    """Cosines and sines in turn about the interval's middle, each of unit norm."""

    middle: float
    half: float
    frequencies: Floats

    def __call__(self, points: Floats) -> Floats:
        phases = np.arange(len(self.frequencies)) % 2 * np.pi / 2
        excess = np.sin(2 * self.frequencies * self.half) / (2 * self.frequencies)
        norms = np.sqrt(self.half + np.cos(2 * phases) * excess)
        return np.cos((points - self.middle) * self.frequencies - phases) / norms


def analytic_modes(
    length: float, box: Floats, truncation: Truncation
) -> tuple[Floats, Waves, Floats]:
    """Eigenvalues, basis functions, and the modes' coefficients in that basis."""
    low, high = box[0]
    half = (high - low) / 2
    # With t = frequency × half, mode k solves t = kπ/2 + arctan(half / (length × t)).
    floor = np.arange(MAX_MODES) * np.pi / 2
    below, above = floor, floor + np.pi / 2
    for _ in range(80):
        t = (below + above) / 2
        short = t < floor + np.arctan2(half, length * t)
        below, above = np.where(short, t, below), np.where(short, above, t)
    frequencies = t / half
    eigenvalues = 2 * length / (1 + (length * frequencies) ** 2)
    count = truncation.count(eigenvalues)
    if count is None:
        raise truncation.out_of_reach(eigenvalues, "Accept a larger variance error.")
    return eigenvalues[:count], Waves(low + half, half, frequencies[:count]), np.eye(count)
