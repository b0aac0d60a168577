"""Array types, the package's error, and the checks on what users pass in."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]

MAX_NUMBERS = 2**28
"""The most numbers in any one array whose size follows from an argument (2 GiB of doubles)."""


class ModelError(ValueError):
    """The model, or its only sample, has no solution. The message names the cause."""


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Copy to an array of real numbers, refusing what NumPy would silently alter."""
    try:
        if not (values is None or np.ma.is_masked(values) or np.iscomplexobj(values)):
            return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as cause:
        raise TypeError(f"{name} must be a rectangular array of numbers: {cause}") from None
    raise TypeError(f"{name} must be real numbers: not None, masked or complex.")


def as_finite(values: ArrayLike, name: str) -> Floats:
    """As `as_floats`, and refuse NaN and infinity."""
    array = as_floats(values, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}.")
    return array


def as_number(value: Any, name: str, *, above: float = -np.inf, below: float = np.inf) -> float:
    """Check one finite number that lies strictly between two bounds."""
    array = as_finite(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {array.shape}.")
    if not above < array < below:
        raise ValueError(f"{name} must be {range_in_words(above, below)}, not {array:g}.")
    return float(array)


def as_increasing(values: ArrayLike, name: str) -> Floats:
    """Check a list of two or more strictly increasing numbers."""
    array = as_finite(values, name)
    if array.ndim != 1 or len(array) < 2 or (np.diff(array) <= 0).any():
        raise ValueError(f"{name} must be two or more numbers in strictly increasing order.")
    return array


def as_positive_integer(value: Any, name: str) -> int:
    """Check a count. A whole float such as 1e4 will do."""
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if value < 1:
        raise ValueError(f"{name} must be 1 or more, not {value}.")
    return operator.index(value)


def range_in_words(above: float, below: float) -> str:
    """Describe an open interval, to follow "must be"."""
    if below < np.inf:
        return f"between {above:g} and {below:g}"
    if above > -np.inf:
        return "positive" if above == 0 else f"above {above:g}"
    return "finite"


def check_choice(what: str, given: object, choices: Iterable[str]) -> None:
    """Refuse a name that is not among `choices`."""
    names = list(choices)
    if given not in names:
        listed = ", ".join(map(repr, names))
        advice = f"Choose from {listed}." if names else "None is defined."
        raise ValueError(f"Unknown {what} {given!r}. {advice}")


def check_type(name: str, value: object, kind: type, example: str) -> None:
    """Refuse an argument of the wrong class, and show how to make the right one."""
    if not isinstance(value, kind):
        raise TypeError(
            f"{name} must be a fem.{kind.__name__}, such as {example}, "
            f"not a {type(value).__name__}."
        )


def check_numbers(count: int, what: str, remedy: str) -> None:
    """Refuse an array that is past the limit, before it is allocated."""
    if count > MAX_NUMBERS:
        raise ValueError(f"{what} needs {count:,} numbers, over {MAX_NUMBERS:,}. {remedy}")
