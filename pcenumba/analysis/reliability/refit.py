"""The surrogates that active learning builds from its runs, and the choice between them."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcenumba.analysis.reliability.criterion import Criterion
from pcenumba.analysis.reliability.kriging import KrigingResponse
from pcenumba.analysis.reliability.response import Approximation
from pcenumba.analysis.reliability.surrogate import ExpansionResponse
from pcenumba.arrays import Floats
from pcenumba.errors import PceWarning
from pcenumba.polynomials.basis import Basis
from pcenumba.probability.inputs import Inputs
from pcenumba.regression.fitting import fit

_MEMORY = 0.5  # the weight of earlier batches in a rival's record
_HOPELESS = np.log(5)
_FOLDS = 3  # few will do, as every batch tests the fit's estimate of its error


@dataclass(eq=False)
class _Rival:
    """An expansion in `basis`, of the outputs or their logarithms; without a basis, kriging.

    `record` adds up the logarithms of its errors. `surprise` is how many times larger the
    latest were than it expected.
    """

    basis: Basis | None
    logarithmic: bool = False
    response: Any = None
    record: float = 0.0
    surprise: float = 1.0


class Contest:
    """Several surrogates, each judged on a new batch before it is fitted to it.

    New runs lie near the limit state and had no say in any fit, so the test is a fair one.
    """

    def __init__(self, inputs: Inputs, criterion: Criterion) -> None:
        self._inputs, self._criterion = inputs, criterion
        bases = [Basis(inputs)] + [Basis(inputs, decorrelate=False)] * (not inputs.independent)
        self._expansions = [_Rival(basis, log) for basis in bases for log in (False, True)]
        self._kriging = _Rival(None)

    @property
    def _leader(self) -> _Rival:
        return min([*self._expansions, self._kriging], key=lambda rival: rival.record)

    @property
    def surprise(self) -> float:
        """The factor, at least 1, by which the leader has been too sure of itself."""
        return self._leader.surprise

    def refit(self, x: Floats, y: Floats, demand: Floats) -> Approximation:
        """Fit the rivals to all runs, and return the one with the best record."""
        signs = np.asarray((y > 0).all(axis=0) * 1.0 - (y < 0).all(axis=0))
        if not signs.any():
            self._expansions = [
                r for r in self._expansions if not r.logarithmic
            ] or self._expansions
        for rival in [*self._expansions, self._kriging]:
            rival.response = (
                KrigingResponse(self._inputs, x, demand)
                if rival.basis is None
                else TailResponse(rival.basis, x, y, self._criterion, signs * rival.logarithmic)
            )
        return self._leader.response

    def judge(self, x: Floats, demand: Floats, generator: np.random.Generator) -> None:
        """Compare the predictions at new runs with their true `demand` (n,)."""
        u = self._inputs.to_normal(x)
        for rival in [*self._expansions, self._kriging]:
            predicted = rival.response(u)
            plausible = rival.response.plausible(u, generator)
            with np.errstate(all="ignore"):
                error = np.mean(np.abs(demand - predicted)) + 1e-300
                ratio = error / np.mean(np.abs(plausible - predicted))
            rival.record = _MEMORY * rival.record + np.log(error)
            rival.surprise = float(np.clip(np.nan_to_num(ratio, nan=1.0), 1, 1e6))
        best = min(rival.record for rival in self._expansions)
        self._expansions = [r for r in self._expansions if r.record <= best + _HOPELESS]


class TailResponse(ExpansionResponse):
    """An expansion from runs near the limit state.

    Of the outputs whose `signs` are not 0, it expands the logarithm of the size.
    """

    def __init__(
        self, basis: Basis, x: Floats, y: Floats, criterion: Criterion, signs: Floats
    ) -> None:
        fitted = np.log(y * signs, out=y.copy(), where=signs != 0)
        with warnings.catch_warnings():
            # An early fit may well be poor; the interval tells how good the last one is.
            warnings.simplefilter("ignore", PceWarning)
            surrogate = fit(basis, x, fitted, "bayes", folds=_FOLDS)
        super().__init__(surrogate, basis.inputs, criterion)
        self._signs, self._direct = signs, False

    def _demands_if(self, u: Floats, outputs: Floats) -> Floats:
        sizes = np.exp(np.minimum(outputs, 200))
        return super()._demands_if(u, np.where(self._signs != 0, self._signs * sizes, outputs))
