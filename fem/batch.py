"""Bookkeeping for a batch of samples, in which only the bad ones fail."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fem.checks import Booleans, Floats, ModelError, as_floats, check_numbers, range_in_words


class Batch:
    """Gathers the arguments of one solve. An argument with an extra first axis varies by sample.

    Attributes
    ----------
    size : int
        Number of samples: 1 if no argument varies.
    errors : dict
        The cause of each failure so far, by sample.
    """

    def __init__(self) -> None:
        self.size = 1
        self.errors: dict[int, str] = {}
        self._has_sample_axis = False

    def take(
        self,
        name: str,
        values: ArrayLike,
        shape: tuple[int, ...],
        *,
        per: str = "element",
        above: float = -np.inf,
        below: float = np.inf,
    ) -> Floats:
        """Broadcast to (1, *shape) or (size, *shape), with NaN for values out of range.

        `per` says what the first axis of `shape` counts.
        """
        array = as_floats(values, name)
        varies = array.ndim == len(shape) + 1
        full = (len(array) if varies else 1, *shape)
        try:
            spread = np.broadcast_to(array, full)
        except ValueError:
            sizes = ", ".join(map(str, ("n_samples", *shape)))
            raise ValueError(
                f"{name} has shape {array.shape}, which fits neither {shape} nor ({sizes}). "
                "For one value a sample, give the other axes length 1, as in values[:, None]."
            ) from None
        if varies:
            self._count(name, len(array), math.prod(shape))
        bad = ~((array > above) & (array < below))
        if bad.any():
            where = np.broadcast_to(bad, full)
            for sample in np.flatnonzero(where.reshape(len(where), -1).any(axis=1)):
                place = tuple(np.argwhere(where[sample])[0])
                at = f" at {per} {place[0]}" if place else ""
                message = (
                    f"{name} must be {range_in_words(above, below)}, "
                    f"but is {spread[sample][place]:g}{at}."
                )
                if not varies:
                    raise ModelError(message)
                self.fail(int(sample), message)
            array[bad] = np.nan
        return spread

    def fail(self, sample: int, message: str) -> None:
        """Record why a sample failed. Its first cause is kept."""
        self.errors.setdefault(sample, message)

    def finish(self) -> None:
        """Raise if the call was for a single sample, and it failed."""
        if self.errors and not self._has_sample_axis:
            raise ModelError(self.errors[0])
        self.errors = dict(sorted(self.errors.items()))

    def spread(self, values: Floats) -> Floats:
        """A contiguous, writable copy with a row for every sample, as kernels want."""
        check_numbers(self.size * values[:1].size, "This batch", "Solve it in parts.")
        return np.array(np.broadcast_to(values, (self.size, *values.shape[1:])), order="C")

    def shaped(self, values: Floats) -> Floats:
        """Blank the failed samples, and drop the sample axis if no argument had one."""
        values[list(self.errors)] = np.nan
        return values if self._has_sample_axis else values[0]

    def _count(self, name: str, size: int, numbers_each: int) -> None:
        if self._has_sample_axis and size != self.size:
            raise ValueError(
                f"{name} has {size} samples, but another argument has {self.size}. "
                "Leave out the sample axis of what does not vary."
            )
        check_numbers(size * numbers_each, f"{name} for {size:,} samples", "Solve them in parts.")
        self.size, self._has_sample_axis = size, True


class BatchResult:
    """What every solution has. Its arrays start with a sample axis if any argument did."""

    def __init__(self, batch: Batch) -> None:
        batch.finish()
        self._batch = batch

    @property
    def errors(self) -> dict[int, str]:
        """The cause of each failure, by sample. Failed samples hold NaN."""
        return self._batch.errors

    @property
    def ok(self) -> Booleans:
        """(n_samples,) True where the sample was solved."""
        solved = np.ones(self._batch.size, dtype=bool)
        solved[list(self.errors)] = False
        return solved

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.ok.sum()} of {self._batch.size} samples solved>"
