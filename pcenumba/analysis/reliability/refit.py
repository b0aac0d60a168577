"""The surrogates that active learning builds from its runs, and the choice between them."""

import warnings

import numpy as np

from pcenumba.analysis.reliability.criterion import Criterion
from pcenumba.analysis.reliability.kriging import KrigingResponse
from pcenumba.analysis.reliability.response import Approximation
from pcenumba.analysis.reliability.surrogate import ExpansionResponse
from pcenumba.arrays import Floats
from pcenumba.errors import PceWarning
from pcenumba.probability.inputs import Inputs
from pcenumba.regression.fitting import fit

_SHARED_ERROR = 0.3  # the part of a fit's scatter that shifts the whole limit state
_MEMORY = 0.5  # the weight of all earlier batches in a surrogate's record


class Contest:
    """An expansion and a Gaussian process, judged on each batch before they are fitted to it.

    New runs lie near the limit state and had no say in either fit, so the test is a fair one.
    """

    def __init__(self, inputs: Inputs, criterion: Criterion) -> None:
        self._inputs, self._criterion = inputs, criterion
        self._rivals: list[Approximation] = []
        self._log_errors, self._surprises = np.zeros(2), np.ones(2)

    @property
    def _leader(self) -> int:
        return int(np.argmin(self._log_errors))

    @property
    def surprise(self) -> float:
        """How many times larger the leader's latest errors were than it expected; at least 1."""
        return float(self._surprises[self._leader])

    def refit(self, x: Floats, y: Floats, demand: Floats) -> Approximation:
        """Fit both to all runs, and return the one with the better record."""
        expansion = TailResponse(self._inputs, x, y, self._criterion)
        self._rivals = [expansion, KrigingResponse(self._inputs, x, demand)]
        return self._rivals[self._leader]

    def judge(self, x: Floats, demand: Floats, generator: np.random.Generator) -> None:
        """Compare each one's predictions with the true `demand` (n,) of new runs."""
        u = self._inputs.to_normal(x)
        for k, rival in enumerate(self._rivals):
            predicted = rival(u)
            plausible = rival.plausible(u, np.zeros(len(u)), generator)
            with np.errstate(all="ignore"):
                error = np.mean(np.abs(demand - predicted)) + 1e-300
                ratio = error / np.mean(np.abs(plausible - predicted))
            self._log_errors[k] = _MEMORY * self._log_errors[k] + np.log(error)
            self._surprises[k] = np.clip(np.nan_to_num(ratio, nan=1.0), 1, 1e6)


class Logarithm:
    """Takes the logarithm of the size of the outputs whose `signs` are not 0."""

    def __init__(self, signs: Floats) -> None:
        self.signs = signs

    def apply(self, y: Floats) -> Floats:
        """The transformed outputs."""
        return np.log(y * self.signs, out=y.copy(), where=self.signs != 0)

    def undo(self, values: Floats) -> Floats:
        """The outputs in their own units."""
        return np.where(self.signs != 0, self.signs * np.exp(np.minimum(values, 200)), values)


class TailResponse(ExpansionResponse):
    """An expansion of each output or of its logarithm, fitted to runs near the limit state."""

    def __init__(self, inputs: Inputs, x: Floats, y: Floats, criterion: Criterion) -> None:
        with warnings.catch_warnings():
            # An early fit may well be poor; the interval tells how good the last one is.
            warnings.simplefilter("ignore", PceWarning)
            self._transform = _better_transform(inputs, x, y)
            super().__init__(fit(inputs, x, self._transform.apply(y)), inputs, criterion)
        self._direct = False

    def _demands_if(self, u: Floats, outputs: Floats) -> Floats:
        return super()._demands_if(u, self._transform.undo(outputs))

    def _unmodelled(self, shifts: Floats, depth: Floats, generator: np.random.Generator) -> Floats:
        """The fit's scatter was measured in the tail, and there it mostly averages out."""
        own = generator.standard_normal((len(shifts), len(depth), shifts.shape[1]))
        return _SHARED_ERROR * shifts[:, None] + np.sqrt(1 - _SHARED_ERROR**2) * own


def _better_transform(inputs: Inputs, x: Floats, y: Floats) -> Logarithm:
    signs = np.asarray((y > 0).all(axis=0) * 1.0 - (y < 0).all(axis=0))
    if not signs.any():
        return Logarithm(signs)
    errors = []
    for transform in (Logarithm(0 * signs), Logarithm(signs)):
        runs = fit(inputs, x, transform.apply(y), method="lar").diagnostics
        assert runs is not None
        errors.append(np.abs(transform.undo(runs.held_out) - transform.undo(runs.y)).mean(axis=0))
    return Logarithm(signs * (errors[1] < errors[0]).reshape(signs.shape))
