"""The base of the finite-element problems' models."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, as_floats, check_size

Outcome = tuple[Floats, dict[int, str]]
"""Outputs with NaN in the failed rows, and the cause of each failure by row."""


class BatchModel(ABC):
    """A model that is solved a block of rows at a time, and in which only bad rows fail."""

    n_inputs: int
    output_shape: tuple[int, ...] = ()
    rows_at_once = 2048

    def __call__(self, x: ArrayLike) -> Floats:
        """(n,) or (n, Q) outputs for (n, M) inputs; NaN for a row that has no solution."""
        return self.with_reasons(x)[0]

    def with_reasons(self, x: ArrayLike) -> Outcome:
        """The outputs, and `{row: cause}` for the rows that failed."""
        rows = self._checked(x)
        size = len(rows) * int(np.prod(self.output_shape))
        check_size(size, "The outputs", "Evaluate fewer rows at a time.")
        y, errors = np.empty((len(rows), *self.output_shape)), {}
        for start in range(0, len(rows), self.rows_at_once):
            block = slice(start, start + self.rows_at_once)
            y[block], failed = self._solve(rows[block])
            errors.update({start + row: cause for row, cause in failed.items()})
        return y, errors

    def _checked(self, x: ArrayLike) -> Floats:
        rows = as_floats(x, "x")
        if rows.ndim != 2 or rows.shape[1] != self.n_inputs:
            raise ValueError(
                f"x must have shape (n, {self.n_inputs}), a row for each run, not {rows.shape}."
            )
        return rows

    @abstractmethod
    def _solve(self, x: Floats) -> Outcome: ...
