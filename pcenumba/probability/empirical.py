"""The law of a table of data itself: its columns as marginals, and its rows as a copula."""

import base64
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pcenumba.arrays import Floats, Integers, as_floats
from pcenumba.errors import abridged
from pcenumba.probability.copula import Copula, distinct_names
from pcenumba.probability.tabular import Discrete

_ROUND_OFF = 1e-13


class Empirical(Discrete):
    """The law of a column of data. Unlike `Discrete`, it does not rule out other values.

    `count` is the number of rows behind it.
    """

    name = "empirical"

    def __init__(self, *, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        super().__init__(values=_unpacked(values, "<f8"), weights=_unpacked(weights, "<f8"))
        self.count = max(len(self.values), round(sum(self.parameters["weights"])))
        # A saved column may have a million values, and lists of floats are four times larger.
        self.parameters = {key: _packed(v, "<f8") for key, v in self.parameters.items()}
        self.support = (-math.inf, math.inf)


class EmpiricalCopula(Copula):
    """Dependence exactly as in the rows of a table, each of which is equally likely.

    `ranks` (n, len(names)) holds each value's position among its column's distinct values.
    """

    def __init__(self, ranks: ArrayLike, *, names: Sequence[str]) -> None:
        self.names = distinct_names(names)
        if isinstance(ranks, str):
            ranks = _unpacked(ranks, "<i4").reshape(-1, len(self.names))
        ranks = np.asarray(ranks)
        if ranks.ndim != 2 or ranks.shape[1] != len(self.names) or ranks.dtype.kind not in "iu":
            raise ValueError("ranks must be whole numbers, with a column for each name.")
        if not ranks.size or ranks.min() < 0 or ranks.max() >= len(ranks):
            raise ValueError("ranks must run from 0 to less than the number of rows.")
        self.ranks = ranks[np.argsort(ranks[:, 0], kind="stable")].astype(np.int32)

    @cached_property
    def scores(self) -> Floats:
        """The rows as normal scores, (n, len(names))."""
        return special.ndtri(mid_probabilities(self.ranks))

    def correlate(self, u: Floats) -> Floats:
        """The rows that the first column of `u` picks."""
        rows = (special.ndtr(u[:, 0]) * len(self.ranks)).astype(int)
        return self.scores[np.minimum(rows, len(self.ranks) - 1)]

    def decorrelate(self, z: Floats) -> Floats:
        raise ValueError(
            "The rows of a table have no map to independent normal variables. "
            "Fit a smooth law to them with pce.infer_inputs."
        )

    def record(self) -> dict[str, Any]:
        ranks = _packed(self.ranks, "<i4")
        return {"copula": "empirical", "names": list(self.names), "ranks": ranks}

    def __repr__(self) -> str:
        return f"EmpiricalCopula({len(self.ranks)} rows of {abridged(self.names)})"


def named_table(x: ArrayLike, names: Sequence[str] | None) -> tuple[Floats, tuple[str, ...]]:
    """A table (n, M) of finite numbers, and its columns' names: a data frame's, or x1, x2, ..."""
    labels = [str(label) for label in getattr(x, "columns", ())]
    table = as_floats(x, "x")
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or len(table) < 2 or not table.size:
        raise ValueError(f"x must have shape (n, M), with two rows or more, not {table.shape}.")
    numbered = [f"x{k + 1}" for k in range(table.shape[1])]
    names = distinct_names((labels or numbered) if names is None else names)
    if len(names) != table.shape[1]:
        raise ValueError(f"There are {len(names)} names for the {table.shape[1]} columns of x.")
    if set(labels) == set(names):
        table = table[:, [labels.index(name) for name in names]]
    for row, column in np.argwhere(~np.isfinite(table))[:1]:
        found = f"Row {row}: input {names[column]!r} is {table[row, column]}"
        raise ValueError(f"{found}; it must be a finite number.")
    return table, names


def varies(table: Floats) -> Any:
    """Whether each column varies by more than round-off."""
    return np.ptp(table, axis=0) > _ROUND_OFF * np.abs(table).max(axis=0)


def column_ranks(table: Floats) -> Integers:
    """Each value's position among the distinct values of its column."""
    ranks = np.empty(table.shape, np.int32, order="F")
    for target, column in zip(ranks.T, table.T, strict=True):
        target[:] = np.unique(column, return_inverse=True)[1]
    return ranks


def mid_probabilities(ranks: Integers) -> Floats:
    """The share of each column below each value, with equal values counted by half."""
    probabilities = np.empty(ranks.shape, order="F")
    for target, column in zip(probabilities.T, ranks.T, strict=True):
        counts = np.bincount(column)
        target[:] = ((np.cumsum(counts) - counts / 2) / len(ranks))[column]
    return probabilities


def _packed(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()


def _unpacked(values: object, dtype: str) -> Any:
    """The numbers in text from `_packed`. Anything but text is left as it is."""
    if not isinstance(values, str):
        return values
    return np.frombuffer(base64.b64decode(values, validate=True), dtype)
