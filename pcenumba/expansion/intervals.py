"""Intervals that say how much the limited number of runs leaves open."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pcenumba.arrays import Floats, as_confidence, check_size
from pcenumba.display import Table, Tabular
from pcenumba.expansion.evidence import Ensemble
from pcenumba.expansion.expansion import Expansion

_CHUNK_NUMBERS = 2**22


@dataclass(frozen=True, eq=False, repr=False)
class MomentIntervals(Tabular):
    """Lower and upper bounds on each output's `mean` and `std`: (2,) or (2, Q) arrays."""

    mean: Floats
    std: Floats
    confidence: float
    outputs: tuple[str, ...]

    def table(self) -> Table:
        bounds = np.reshape([self.mean, self.std], (4, -1)).T.tolist()
        rows = [[name, *row] for name, row in zip(self.outputs, bounds, strict=True)]
        header = ["output", "mean from", "to", "std from", "to"]
        return Table(f"{100 * self.confidence:g}% intervals", header, rows)


@dataclass(frozen=True, eq=False, repr=False)
class PredictionInterval(Tabular):
    """A `prediction` with its bounds `low` and `high`: (n,) or (n, Q) arrays."""

    prediction: Floats
    low: Floats
    high: Floats
    confidence: float
    outputs: tuple[str, ...]

    def table(self) -> Table:
        values = np.reshape([self.prediction, self.low, self.high], (3, -1)).T.tolist()
        count = len(self.outputs)
        rows = [[k // count, self.outputs[k % count], *row] for k, row in enumerate(values)]
        header = ["row", "output", "prediction", "low", "high"]
        return Table(f"{100 * self.confidence:g}% prediction intervals", header, rows)


def intervals(surrogate: Expansion, confidence: float = 0.9) -> MomentIntervals:
    """Intervals for the model's mean and standard deviation, given the runs of a regression."""
    ensemble, score = _ensemble_of(surrogate), two_sided_score(confidence)
    mean, std = np.atleast_1d(surrogate.mean), np.atleast_1d(surrogate.std)
    of_mean, of_variance, lost = np.zeros((3, surrogate.n_outputs))
    for k in np.flatnonzero(std):
        draws = surrogate.plausible(int(k))
        of_mean[k], of_variance[k] = np.std(draws.mean), np.std(draws.variance)
        lost[k] = np.mean(draws.variance) - std[k] ** 2
    # The fit lacks whatever it has not resolved. The scatter may be that, or it may be noise.
    lowest = np.maximum(std**2 - score * of_variance, 0)
    highest = std**2 + np.maximum(lost, 0) + ensemble.scatter + score * of_variance
    return MomentIntervals(
        surrogate.per_output(np.array([mean - score * of_mean, mean + score * of_mean])),
        surrogate.per_output(np.sqrt([lowest, highest])),
        confidence,
        surrogate.outputs,
    )


def prediction_interval(
    surrogate: Expansion, x: ArrayLike, confidence: float = 0.9
) -> PredictionInterval:
    """Predictions at rows of inputs (n, M), with the range where a new run should fall."""
    ensemble, score = _ensemble_of(surrogate), two_sided_score(confidence)
    x = surrogate.inputs.as_rows(x)
    check_size(3 * len(x) * surrogate.n_outputs, "The intervals", "Pass fewer rows at a time.")
    prediction = surrogate(x)
    terms, (_, draws, width) = surrogate.basis.terms(ensemble.indices), ensemble.deviations.shape
    changes = ensemble.deviations.reshape(len(terms), -1)
    variance = np.empty((len(x), surrogate.n_outputs))
    chunk = max(1, _CHUNK_NUMBERS // (len(terms) + draws * width))
    for start in range(0, len(x), chunk):
        points, _ = surrogate.basis.standardize_unchecked(x[start : start + chunk])
        values = (terms.values(points).T @ changes).reshape(len(points), draws, width)
        variance[start : start + chunk] = np.mean(values**2, axis=1) @ ensemble.mixing**2
    reach = score * np.sqrt(variance + ensemble.scatter).reshape(prediction.shape)
    return PredictionInterval(
        prediction, prediction - reach, prediction + reach, confidence, surrogate.outputs
    )


def two_sided_score(confidence: float) -> float:
    """Half the width of a central interval, in standard deviations of a normal law."""
    return float(special.ndtri((1 + as_confidence(confidence)) / 2))


def _ensemble_of(surrogate: Expansion) -> Ensemble:
    if not isinstance(surrogate, Expansion):
        raise TypeError(f"Intervals need an Expansion, not a {type(surrogate).__name__}.")
    if surrogate.ensemble is None:
        raise ValueError(
            f"Intervals need a surrogate from fit or learn; this one comes from "
            f"{surrogate.method or 'given coefficients'}. See its error instead."
        )
    return surrogate.ensemble
