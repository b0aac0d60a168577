"""Mean, scatter and reliability as functions of one input, from a single expansion."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.analysis.reliability.criterion import LimitState
from pcenumba.analysis.reliability.failure import failure_probability
from pcenumba.analysis.reliability.results import FailureProbability
from pcenumba.arrays import Floats, as_floats
from pcenumba.display import Table, Tabular
from pcenumba.expansion.expansion import Expansion


@dataclass(frozen=True, eq=False, repr=False)
class Conditional(Tabular):
    """Results given that the input `name` has each of V `values`.

    Attributes
    ----------
    mean, std : (V,) or (V, Q) arrays
    failures : tuple of V FailureProbability
        Empty if no failure was asked for.
    """

    name: str
    values: Floats
    outputs: tuple[str, ...]
    mean: Floats
    std: Floats
    failures: tuple[FailureProbability, ...]

    @property
    def probability(self) -> Floats:
        """The failure probability, (V,), or (V, T) for a list of thresholds."""
        return self._gathered("probability")

    @property
    def beta(self) -> Floats:
        """The reliability index, shaped like `probability`."""
        return self._gathered("beta")

    @property
    def beta_interval(self) -> tuple[Floats, Floats]:
        """(low, high), each shaped like `beta`."""
        ends = self._gathered("beta_interval")
        return ends[:, 0], ends[:, 1]

    def _gathered(self, attribute: str) -> Floats:
        if not self.failures:
            raise ValueError(f"There is no {attribute}: pass above=, below= or limit_state=.")
        return np.array([getattr(failure, attribute) for failure in self.failures])

    def table(self) -> Table:
        labels = [f" of {name}" for name in self.outputs] if len(self.outputs) > 1 else [""]
        header = [self.name, *(kind + label for kind in ("mean", "std") for label in labels)]
        columns = [self.values, self.mean, self.std]
        for first in self.failures[:1]:
            header += [f"beta {first.side} {t:g}" for t in np.atleast_1d(first.threshold)]
            columns.append(self.beta)
        return Table(f"Given {self.name}", header, np.column_stack(columns).tolist())


def conditional(
    surrogate: Expansion,
    name: str,
    values: ArrayLike,
    *,
    output: int | str | None = None,
    limit_state: LimitState | None = None,
    **failure_options: Any,
) -> Conditional:
    """Mean, std and β of a surrogate while the independent input `name` takes given `values`.

    β is computed if there is a threshold or a `limit_state`, whose x keeps all its columns. The
    other options are those of `failure_probability`. One seed serves all values, so the curve
    is smoother than its intervals suggest.
    """
    if not isinstance(surrogate, Expansion):
        raise TypeError(f"conditional needs an Expansion, not a {type(surrogate).__name__}.")
    values = np.array(as_floats(values, "values"), ndmin=1)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"values must be a list of numbers, not of shape {values.shape}.")
    surrogate = surrogate if output is None else surrogate.output(output)
    column = surrogate.inputs.column(name)
    held = [surrogate.given(**{name: value}) for value in values]
    failures = []
    if limit_state is not None or any(value is not None for value in failure_options.values()):
        for value, expansion in zip(values, held, strict=True):
            own = limit_state and partial(_with_column, limit_state, column, value)
            failures.append(failure_probability(expansion, limit_state=own, **failure_options))
    mean, std = np.array([h.mean for h in held]), np.array([h.std for h in held])
    return Conditional(name, values, surrogate.outputs, mean, std, tuple(failures))


def _with_column(
    limit_state: LimitState, column: int, value: float, x: Floats, y: Floats
) -> ArrayLike:
    return limit_state(np.insert(x, column, value, axis=1), y)
