"""How many modes to keep, and which of the equally valid signs and rotations to give them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem.checks import Floats

MAX_MODES = 2000
SMALLEST = 1e-12
"""Eigenvalues below this share of the largest are round-off."""


@dataclass(frozen=True)
class Truncation:
    """Either a number of modes, or the mean variance error to reach on a domain of this size."""

    n_modes: int | None
    variance_error: float | None
    volume: float

    def count(self, eigenvalues: Floats) -> int | None:
        """How many of these decreasing eigenvalues to keep, or None if they are too few."""
        usable = eigenvalues[eigenvalues > SMALLEST * eigenvalues[0]]
        if self.n_modes is not None:
            return self.n_modes if self.n_modes <= len(usable) else None
        enough = 1 - np.cumsum(usable) / self.volume <= self.variance_error
        if not enough[:MAX_MODES].any():
            return None
        return int(enough.argmax()) + 1

    def out_of_reach(self, eigenvalues: Floats, remedy: str) -> ValueError:
        """The error for a request that the eigenvalues found cannot meet."""
        usable = eigenvalues[eigenvalues > SMALLEST * eigenvalues[0]][:MAX_MODES]
        left = max(1 - usable.sum() / self.volume, 0.0)
        if left < 1e-9:
            remedy = "Further modes are lost in round-off: ask for no more."
        return ValueError(
            f"Only {len(usable)} modes can be found; they leave a variance error of {left:.2g}. "
            + remedy
        )


def ties(eigenvalues: Floats, count: int) -> list[slice]:
    """The runs of equal eigenvalues that hold the first `count`. The last may reach further."""
    apart = -np.diff(eigenvalues) > 1e-7 * eigenvalues[1:] + 1e-14 * eigenvalues[0]
    starts = [0, *(np.flatnonzero(apart) + 1).tolist(), len(eigenvalues)]
    return [slice(a, b) for a, b in pairwise(starts) if a < count]


def probe_points(box: Floats, count: int = 256) -> Floats:
    """Fixed points that fill a (dim, 2) box and lie on none of its lines of symmetry."""
    fractions = (np.arange(1, count + 1)[:, None] * np.sqrt([2.0, 3.0, 5.0][: len(box)])) % 1
    return box[:, 0] + fractions * (box[:, 1] - box[:, 0])


def fixed_orientation(at_probes: Floats, runs: list[slice]) -> Floats:
    """The orthogonal matrix that takes any eigensolver's modes to the same ones.

    A mode is made positive at the first probe where it is large. Modes that share an eigenvalue
    can be mixed freely, so they are first turned until only one is non-zero at that probe.
    """
    rotation = np.zeros((runs[-1].stop,) * 2)
    for run in runs:
        rest = at_probes[:, run].copy()
        for column in range(run.start, run.stop):
            sizes = np.linalg.norm(rest, axis=1)
            probe = int((sizes >= 0.4 * sizes.max()).argmax())
            direction = rotation[run, column] = rest[probe] / sizes[probe]
            rest -= np.outer(rest @ direction, direction)
    return rotation
