"""A model's demand, as a function of independent standard normal values."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from pcenumba.analysis.reliability.criterion import Criterion, check_rows, select_output
from pcenumba.arrays import Floats, Model, as_floats
from pcenumba.probability.inputs import Inputs

_REACH = 12.0  # beyond this normal score lies no probability that matters, and quantiles overflow
_BLOCK_NUMBERS = 2**17
_STEP = 1e-3  # of central differences, in standard deviations: large enough for a solver's noise


class Response(ABC):
    """Call it on u (n, d) for the demand (n,). A failed run has an infinite demand.

    Attributes
    ----------
    n_samples, n_failed
        The evaluations so far, and how many of them gave no number.
    block : int
        How many rows to evaluate at once, so that memory stays bounded.
    """

    def __init__(self, inputs: Inputs, criterion: Criterion, strict: bool = False) -> None:
        self.inputs, self.criterion, self.strict = inputs, criterion, strict
        self.dimension = inputs.dimension
        self.block = max(256, _BLOCK_NUMBERS // self.dimension)
        self.n_samples = self.n_failed = 0
        self._reach = min(_REACH, *(law.reach for law in inputs.random.values()))

    @abstractmethod
    def _demand(self, u: Floats) -> Floats:
        """The demand, with NaN for failed runs."""

    def __call__(self, u: Floats) -> Floats:
        u, demand = self.within_reach(u), np.empty(len(u))
        for start in range(0, len(u), self.block):
            demand[start : start + self.block] = self._demand(u[start : start + self.block])
        failed = np.isnan(demand)
        if self.strict and failed.any():
            row = self.inputs.from_normal(u[failed][:1])[0]
            where = ", ".join(f"{n} = {v:.6g}" for n, v in zip(self.inputs, row, strict=True))
            raise ValueError(f"The model gave no finite result at {where}.")
        self.n_samples += len(u)
        self.n_failed += int(failed.sum())
        demand[failed] = np.inf
        return demand

    def within_reach(self, u: Floats) -> Floats:
        """`u`, cut to where the laws have quantiles."""
        return np.clip(u, -self._reach, self._reach)

    def sample(self, n: int, generator: np.random.Generator) -> Floats:
        """The demand at `n` random inputs."""
        return self(generator.standard_normal((n, self.dimension)))

    def gradient(self, u: Floats) -> Floats:
        """The demand's derivatives (n, d) at u (n, d)."""
        steps = _STEP * np.eye(self.dimension)
        slopes = np.empty_like(u)
        for row, point in zip(slopes, u, strict=True):
            ahead, behind = self(np.vstack([point + steps, point - steps])).reshape(2, -1)
            with np.errstate(invalid="ignore"):
                row[:] = (ahead - behind) / (2 * _STEP)
        return slopes


class Approximation(Response):
    """A response that stands in for a true model, and can tell how wrong it may be."""

    n_runs: int
    """The runs of the true model behind it."""

    @abstractmethod
    def plausible(self, u: Floats, generator: np.random.Generator) -> Floats:
        """The demands (K, n) at u (n, d) by K models that the runs would also allow."""


class ModelResponse(Response):
    """Of any model. `output` picks a column, by number or among `names`."""

    def __init__(
        self,
        model: Model,
        inputs: Inputs,
        criterion: Criterion,
        output: int | str | None = None,
        names: Sequence[str] = (),
        strict: bool = False,
    ) -> None:
        super().__init__(inputs, criterion, strict)
        self.model, self.output, self.names = model, output, names

    def _demand(self, u: Floats) -> Floats:
        x = self.inputs.from_normal(u)
        y = as_floats(self.model(x.copy()), "The model's result")
        check_rows(y, len(x), "The model")
        return self.criterion.demand(x, select_output(y, self.output, self.names))
