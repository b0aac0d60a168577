"""Judging any surrogate on runs that it has not seen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, as_floats
from pcenumba.display import Table, Tabular
from pcenumba.expansion.expansion import PerOutput
from pcenumba.regression.observations import as_results, finished_rows
from pcenumba.regression.outputs import standardized


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Tabular):
    """How a surrogate predicted held-out runs.

    Attributes
    ----------
    error, standard_error : float or (Q,) array
        The mean squared error over the runs' variance, and how far chance may move it. NaN for
        an output that does not vary over the runs.
    largest : float or (Q,) array
        The largest absolute error, in the output's units.
    y, predicted : (n,) or (n, Q) arrays
    """

    error: PerOutput
    standard_error: PerOutput
    largest: PerOutput
    y: Floats
    predicted: Floats
    outputs: tuple[str, ...]

    def table(self) -> Table:
        results = np.reshape([self.error, self.standard_error, self.largest], (3, -1)).T.tolist()
        rows = [[name, *row] for name, row in zip(self.outputs, results, strict=True)]
        header = ["output", "error", "±", "largest miss"]
        return Table(f"Validation on {len(self.y)} runs", header, rows)


def validate(
    surrogate: Callable[[Any], ArrayLike], x: ArrayLike, y: ArrayLike, *, on_failure: str = "raise"
) -> Validation:
    """Compare a surrogate with runs `x` (n, M), `y` that took no part in its fit."""
    predicted = as_floats(
        surrogate(x if hasattr(surrogate, "inputs") else as_floats(x, "x")),
        "The surrogate's result",
    )
    y = as_results(y, len(predicted))
    if y.size != predicted.size:
        raise ValueError(f"y has shape {y.shape}, but the surrogate gives {predicted.shape}.")
    finished = finished_rows(y, on_failure)
    y, predicted = y.reshape(predicted.shape)[finished], predicted[finished]
    if len(y) < 2:
        raise ValueError(f"Validation needs 2 finished runs or more, not {len(y)}.")

    scale = standardized(y.reshape(len(y), -1))[1]
    scale = np.where(scale > 0, scale, np.nan).reshape(y.shape[1:])
    squares = ((predicted - y) / scale) ** 2
    outputs = getattr(surrogate, "outputs", None) or [f"y{k + 1}" for k in range(scale.size)]
    return Validation(
        squares.mean(axis=0),
        squares.std(axis=0, ddof=1) / np.sqrt(len(y)),
        np.abs(predicted - y).max(axis=0),
        y,
        predicted,
        tuple(outputs),
    )
