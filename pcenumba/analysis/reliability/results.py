"""The results of a reliability analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pcenumba.arrays import Floats
from pcenumba.display import Table, Tabular

PerThreshold = Any
"""A number for a single threshold, and a (T,) array for a list of them."""


@dataclass(frozen=True, eq=False, repr=False)
class DesignPoint(Tabular):
    """The likeliest inputs at which the model fails.

    Attributes
    ----------
    x : (M,) array
    u : (d,) array
        The same point in independent standard normal variables.
    beta
        Its distance from the origin; negative if the origin fails.
    importance : (M,) array
        Each input's share in β², which adds up to 1.
    curvatures : (d − 1,) array or None
        After SORM, the surface's principal curvatures; positive where it bends away from the
        origin.
    breitung, hohenbichler
        After SORM, the probability by each formula; NaN where a formula does not hold.
    """

    names: tuple[str, ...]
    x: Floats
    u: Floats
    beta: float
    importance: Floats
    curvatures: Floats | None = None
    breitung: float = np.nan
    hohenbichler: float = np.nan

    def table(self) -> Table:
        rows = list(zip(self.names, self.x.tolist(), self.importance.tolist(), strict=True))
        return Table(f"Design point at β = {self.beta:.5g}", ["input", "value", "importance"], rows)


@dataclass(frozen=True, eq=False, repr=False)
class FailureProbability(Tabular):
    """The probability that a quantity lies on the failing `side` of each `threshold`.

    Attributes
    ----------
    probability
        Where `is_bound`, no failure was found and this is an upper bound.
    interval : (low, high)
        At the given `confidence`, with the surrogate's own error. NaN for FORM and SORM, whose
        error is not known.
    sampling_interval : (low, high)
        The same for the sampling error alone.
    cov
        The coefficient of variation of the sampling.
    n_runs, n_failed
        The runs of the true model behind the result, and how many of those failed.
    n_samples
        The evaluations of the model or surrogate that was sampled.
    design_point : DesignPoint, a tuple of them, or None
        From FORM and SORM.
    runs : (x, y) or None
        The runs that active learning made.
    history : (batches, 1 + T) array or None
        The runs and β after each batch of active learning.
    """

    side: str
    threshold: PerThreshold
    probability: PerThreshold
    interval: tuple[PerThreshold, PerThreshold]
    sampling_interval: tuple[PerThreshold, PerThreshold]
    cov: PerThreshold
    is_bound: PerThreshold
    method: str
    confidence: float
    n_runs: int
    n_samples: int
    n_failed: int = 0
    design_point: Any = None
    runs: tuple[Floats, Floats] | None = None
    history: Floats | None = None
    note: str = ""

    @property
    def beta(self) -> PerThreshold:
        """The reliability index, −Φ⁻¹(probability)."""
        return -special.ndtri(self.probability)

    @property
    def beta_interval(self) -> tuple[PerThreshold, PerThreshold]:
        """The interval of β, (low, high)."""
        low, high = self.interval
        return -special.ndtri(high), -special.ndtri(low)

    def table(self) -> Table:
        columns = [self.threshold, self.probability, *self.interval, self.beta]
        rows = np.reshape(columns, (len(columns), -1)).T.tolist()
        for row, is_bound in zip(rows, np.atleast_1d(self.is_bound), strict=True):
            if is_bound:
                row[1], row[4] = f"< {row[1]:.3g}", f"> {row[4]:.4g}"
        level = f"{100 * self.confidence:g}%"
        title = f"Failure probability ({self.method}"
        title += f", {self.n_runs:,} runs)" if self.n_runs else ")"
        header = [self.side, "probability", f"{level} low", f"{level} high", "beta"]
        return Table(title, header, rows, self.note)
