"""What counts as failure.

Every method sees one number for each run, its *demand*, and the run fails where that exceeds a
*level*. A threshold `above` is a level as it stands; for `below`, both change sign.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, as_floats
from pcenumba.errors import unknown

LimitState = Callable[[Floats, Floats], ArrayLike]
"""From inputs (n, M) and outputs (n,) or (n, Q) to (n,), or to (n, C) for a system."""

SYSTEMS = ("series", "parallel")
MAX_THRESHOLDS = 10_000


@dataclass(frozen=True)
class Criterion:
    """How inputs and outputs become a demand."""

    sign: float = 1.0
    limit_state: LimitState | None = None
    system: str | None = None

    def __post_init__(self) -> None:
        if self.system is not None and self.system not in SYSTEMS:
            raise unknown("system", self.system, SYSTEMS)
        if not (self.limit_state is None or callable(self.limit_state)):
            raise TypeError("limit_state must be a function of the inputs x and the outputs y.")

    def check_width(self, count: int) -> None:
        """Refuse several values for each run, unless they are a system."""
        if count > 1 and self.system is None:
            raise ValueError(
                f"There are {count} values for each run. Choose one with output=, "
                "or join them with system='series' or system='parallel'."
            )

    def demand(self, x: Floats | None, y: Floats) -> Floats:
        """The demand (n,), NaN for a failed run. Only a `limit_state` needs `x`."""
        n, values = len(y), y
        if self.limit_state is not None and x is not None:
            values = as_floats(self.limit_state(x, y), "The limit state's result")
            check_rows(values, n, "limit_state")
        values = self.sign * values.reshape(n, -1)
        self.check_width(values.shape[1])
        demand = values.min(axis=1) if self.system == "parallel" else values.max(axis=1)
        if not (finite := np.isfinite(y)).all():
            demand[~finite.reshape(n, -1).all(axis=1)] = np.nan
        return demand


def read_thresholds(
    above: ArrayLike | None, below: ArrayLike | None, has_limit_state: bool
) -> tuple[str, Floats]:
    """The side that fails, and the thresholds as a 0-D or 1-D array."""
    if above is None and below is None and has_limit_state:
        below = 0.0
    if (above is None) == (below is None):
        raise ValueError(
            "Say what failure is with one of above= and below=. For both at once, use "
            "limit_state= with system='series'."
        )
    side, given = ("below", below) if above is None else ("above", above)
    thresholds = as_floats(np.asarray(given), side)
    if thresholds.ndim > 1 or not 0 < thresholds.size <= MAX_THRESHOLDS:
        raise ValueError(f"{side} must be a number or a list of 1 to {MAX_THRESHOLDS:,} numbers.")
    if not np.isfinite(thresholds).all():
        raise ValueError(f"{side} must be finite, not {given!r}.")
    return side, thresholds


def check_rows(values: Floats, n: int, source: str) -> None:
    """Refuse a function's result unless it has a row for each of `n` runs."""
    if values.ndim not in (1, 2) or len(values) != n or not values.size:
        raise ValueError(
            f"{source} returned shape {values.shape} for {n} rows; it must be ({n},) or ({n}, Q). "
            "A function of one row needs pce.pointwise."
        )


def check_output(output: int | str | None, names: Sequence[str]) -> None:
    """Refuse a choice of output that can be seen to be wrong before any run is spent."""
    if isinstance(output, str):
        if not names:
            raise ValueError(f"The outputs have no names. Give {output!r} by number.")
        if output not in names:
            raise unknown("output", output, names)
    elif output is not None and not isinstance(output, int | np.integer):
        raise TypeError(f"output must be one name or whole number, not {output!r}.")


def select_output(y: Floats, output: int | str | None, names: Sequence[str]) -> Floats:
    """One column of a model's results, or all of them if `output` is None."""
    if output is None:
        return y
    columns = y.reshape(len(y), -1)
    count = columns.shape[1]
    if names and len(names) != count:
        raise ValueError(f"The model has {count} output(s), but {len(names)} names for them.")
    position = list(names).index(output) if isinstance(output, str) else output
    if not -count <= position < count:
        raise ValueError(f"There is no output {output}: the model has {count}.")
    return columns[:, position]
