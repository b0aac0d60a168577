"""Array types, and the checks that every layer applies to what users pass in."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]
Seed = int | np.random.Generator | None
Model = Callable[[Floats], ArrayLike]
"""Any callable from an (n, M) array of inputs to (n,) or (n, Q) outputs."""

MAX_NUMBERS = 2**29
"""The most numbers in any one array whose size follows from an argument (4 GiB of doubles)."""


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Convert to real numbers, refusing what NumPy would silently alter."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries. Remove those rows or fill them in.")
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as cause:
        raise TypeError(f"{name} must be a rectangular array of numbers: {cause}") from None
    raise TypeError(f"{name} is complex. Pass its real and imaginary parts separately.")


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    """Check a whole-number argument. Floats such as 1e6 are accepted."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}.")
    return operator.index(value)


def check_size(numbers: int, what: str, remedy: str) -> None:
    """Refuse an array of `numbers` entries before it is allocated, if it is past the limit."""
    if numbers > MAX_NUMBERS:
        raise ValueError(
            f"{what} would hold {numbers:,} numbers; the limit is {MAX_NUMBERS:,}. {remedy}"
        )


def as_confidence(value: float) -> float:
    """Check the level of an interval."""
    if not 0 < value < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.9, not {value}.")
    return float(value)
