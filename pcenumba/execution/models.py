"""Adapting functions to the model interface, and reading what a model says about itself.

A model may offer any of these attributes:

with_reasons(x) -> (y, {row: reason})
    Called by `run` in place of the model, so that one bad row need not spoil a block.
output_names
    A name for each output.
identity
    Text that changes whenever the results would.
isolate
    True if the model can crash its process, or is not thread-safe.
one_at_a_time
    True if a block of rows is no cheaper than its rows one by one.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, Model, as_floats


class _Pointwise:
    one_at_a_time = True

    def __init__(self, function: Callable[[Floats], ArrayLike]) -> None:
        self.function = function

    def __call__(self, x: ArrayLike) -> Floats:
        results = [self.function(row) for row in as_design(x)]
        if any(result is None for result in results):
            raise TypeError("The function returned None. Is a `return` missing?")
        return as_floats(np.asarray(results), "The function's result")

    def __repr__(self) -> str:
        return f"pointwise({self.function!r})"


def pointwise(function: Callable[[Floats], ArrayLike]) -> Model:
    """Make a model of a function from one (M,) row to a number or to (Q,) numbers."""
    if not callable(function):
        raise TypeError(f"pointwise needs a function, not {function!r}.")
    return _Pointwise(function)


def as_design(x: ArrayLike | None) -> Floats:
    """A checked copy of an (n, M) design."""
    if x is None:
        raise TypeError("x must be an (n, M) array of inputs, not None.")
    design = np.array(as_floats(x, "x"), order="C")
    if design.ndim != 2 or design.shape[1] == 0:
        raise ValueError(
            f"x must have a row per run and a column per input, not shape {design.shape}. "
            "Use x[None, :] for one run and x[:, None] for one input."
        )
    if not np.isfinite(design).all():
        row, column = np.argwhere(~np.isfinite(design))[0]
        raise ValueError(f"x is {design[row, column]} in row {row}, column {column}.")
    return design


def names_of_outputs(model: Model, given: Sequence[str] | None) -> tuple[str, ...] | None:
    """The names given by the caller, or else by the model."""
    names = getattr(model, "output_names", None) if given is None else given
    if names is None:
        return None
    return (names,) if isinstance(names, str) else tuple(map(str, names))
