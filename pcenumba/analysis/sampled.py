"""What the sampled sensitivity indices share: their arguments, model calls and results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pcenumba.analysis.extrapolation import ROWS, check_extrapolation, rows_of
from pcenumba.arrays import (
    Booleans,
    Floats,
    Model,
    Seed,
    as_confidence,
    as_count,
    as_floats,
    check_size,
)
from pcenumba.display import Table, Tabular
from pcenumba.errors import abridged, unknown, warn
from pcenumba.expansion.expansion import Expansion
from pcenumba.probability.empirical import named_table
from pcenumba.probability.inputs import Inputs

Groups = Mapping[str, Sequence[str]]

REPLICATES = 16
"""Independent quasi-random samples. Their scatter gives the sampling error."""

_MOST_OUTPUTS_SHOWN = 3
_COPIES = 8
_ROUND_OFF = 16 * np.finfo(float).eps


@dataclass(frozen=True, eq=False, repr=False)
class SampledIndices(Tabular):
    """Indices, each (M,) or (M, Q), with the standard error of each kind as `<kind>_error`.

    That error is the sampling's alone, not the surrogate's. An output that does not vary has NaN.
    """

    title: ClassVar[str]
    names: tuple[str, ...]
    outputs: tuple[str, ...]

    @property
    def kinds(self) -> list[str]:
        """The names of the indices that this result holds."""
        return [entry.name for entry in fields(self) if hasattr(self, f"{entry.name}_error")]

    def interval(self, kind: str, confidence: float = 0.9) -> Floats:
        """Lower and upper ends for one kind of index, stacked along a new first axis."""
        if kind not in self.kinds:
            raise unknown("kind of index", kind, self.kinds)
        reach = special.stdtrit(REPLICATES - 1, (1 + as_confidence(confidence)) / 2)
        half = reach * getattr(self, f"{kind}_error")
        return getattr(self, kind) + np.stack([-half, half])

    def table(self) -> Table:
        header, rows = ["input"], [[name] for name in self.names]
        for k, output in enumerate(self.outputs[:_MOST_OUTPUTS_SHOWN]):
            for kind in self.kinds:
                header.append(kind if len(self.outputs) == 1 else f"{kind} ({output})")
                values, errors = (
                    getattr(self, field).reshape(len(rows), -1)[:, k]
                    for field in (kind, f"{kind}_error")
                )
                for row, value, error in zip(rows, values, errors, strict=True):
                    row.append("undefined" if np.isnan(value) else f"{value:z.4f} ± {error:.4f}")
        note = "± is one standard error of the sampling."
        if (hidden := len(self.outputs) - _MOST_OUTPUTS_SHOWN) > 0:
            note += f" {hidden} more outputs are not shown."
        return Table(self.title, header, rows, note)


class Outputs:
    """Checks results, and learns from the first their shape, their size and which of them vary."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names = tuple(names)
        self._shape: tuple[int, ...] | None = None

    def standardize(self, y: ArrayLike, x: Floats) -> Floats:
        """The results of the rows `x` as (n, Q), shifted and scaled so that squares are safe."""
        y = as_floats(y, "The results")
        first = self._shape is None
        if y.ndim not in (1, 2) or len(y) != len(x) or not (first or y.shape[1:] == self._shape):
            raise ValueError(
                f"{len(x)} rows of inputs need results of shape ({len(x)},) or ({len(x)}, Q), "
                f"not {y.shape}. pce.pointwise adapts a function of one row."
            )
        self._shape, y = y.shape[1:], y.reshape(len(x), -1)
        if not np.isfinite(y).all():
            failed = np.flatnonzero(~np.isfinite(y).all(axis=1))
            raise ValueError(
                f"The result is NaN or infinite in {len(failed)} of {len(x)} rows, first in row "
                f"{failed[0]}, at {abridged(x[failed[0]])}. Indices need a result for every row."
            )
        low, high = y.min(axis=0), y.max(axis=0)
        if first:
            self._low, self._high, self._level = low, high, y.mean(axis=0)
            self.unit = 2.0 ** np.frexp(np.maximum(high, -low))[1].clip(-1000, 1000)
            numbered = [f"y{k + 1}" for k in range(y.shape[1])] if self._shape else ["y"]
            self.names = self.names or tuple(numbered)
        self._low, self._high = np.minimum(self._low, low), np.maximum(self._high, high)
        return (y - self._level) / self.unit

    def finish(self, *indices: Floats) -> list[Floats]:
        """Arrays (..., Q) in the shape of the results, with NaN for outputs that never varied."""
        constant = self._high - self._low <= _ROUND_OFF * np.maximum(self._high, -self._low)
        warn_if_constant(self.names, constant)
        marked = [np.where(constant, np.nan, values) for values in indices]
        return marked if self._shape else [values[..., 0] for values in marked]


class Subject:
    """A model with the law of its inputs. Calls give standardised results, (n, Q)."""

    def __init__(self, model: Model | None, inputs: Inputs | None) -> None:
        if not callable(model):
            raise TypeError(f"Expected a model or a surrogate, not a {type(model).__name__}.")
        self.surrogate = model if isinstance(model, Expansion) else None
        inputs = getattr(model, "inputs", None) if inputs is None else inputs
        if not isinstance(inputs, Inputs):
            raise TypeError("Pass a pce.Inputs after the model. Only a surrogate knows its own.")
        self.model, self.inputs = model, inputs
        self.outputs = Outputs(self.surrogate.outputs if self.surrogate else ())
        self._columns: slice | list[int] = slice(None)
        if self.surrogate is not None:
            own = self.surrogate.inputs.names
            if own != inputs.names and set(own) == set(inputs.names):
                self._columns = [inputs.column(name) for name in own]
            elif len(own) != len(inputs):
                raise ValueError(f"The surrogate takes {abridged(own)}, not {abridged(inputs)}.")
            if not self.has_own_inputs:
                self.check_reach(rows_of(inputs), "under this law", "Fit it to runs of this law.")

    def check_reach(self, x: Floats, where: str, remedy: str) -> None:
        """Warn of, or refuse, a surrogate that cannot be trusted at the shuffled rows `x`."""
        if self.surrogate is not None:
            check_extrapolation(self.surrogate, x[:ROWS, self._columns], where, remedy)

    def __call__(self, x: Floats) -> Floats:
        numbers = _COPIES * len(x) * len(self.outputs.names)
        check_size(numbers, "The results and their working copies", "Lower n, or select outputs.")
        # A user's model gets a copy, which it may change.
        rows = x.copy() if self.surrogate is None else x[:, self._columns]
        return self.outputs.standardize(self.model(rows), x)

    @property
    def has_own_inputs(self) -> bool:
        """Whether the model is a surrogate, under the law that it was built for."""
        return self.surrogate is not None and self.surrogate.inputs == self.inputs


def given_data(
    model: object, inputs: object, x: ArrayLike | None, y: ArrayLike | None, names: Any
) -> tuple[Floats, Floats, tuple[str, ...], Outputs] | None:
    """The rows, their results (n, Q), the columns' names and the outputs; None for a model."""
    if x is None and y is None and callable(model):
        if names is not None:
            raise TypeError("names labels the columns of x; a model's inputs have their names.")
        return None
    if x is None or y is None or model is not None or inputs is not None:
        raise TypeError("Pass a surrogate, or a model and its inputs, or else data as x= and y=.")
    table, names = named_table(x, names)
    if len(table) < 2 * REPLICATES:
        raise ValueError(
            f"Indices from data need {2 * REPLICATES} rows or more, not {len(table)}. "
            "Fit a surrogate with pce.fit(None, x, y), and pass that."
        )
    outputs = Outputs()
    outputs.standardize(y, table)
    return table, as_floats(y, "y").reshape(len(table), -1), names, outputs


def replicates(n: int, seed: Seed) -> list[tuple[int, np.random.Generator]]:
    """The size and the generator of each independent part of a sample of `n` rows."""
    size = -(-as_count(n, "n", 2 * REPLICATES) // REPLICATES)
    return [(size, generator) for generator in np.random.default_rng(seed).spawn(REPLICATES)]


def ratio(numerators: ArrayLike, denominators: ArrayLike) -> tuple[Floats, Floats]:
    """The ratio of the means of R replicates, (R, ..., Q) over (R, Q), and its standard error."""
    above, below = np.asarray(numerators), np.asarray(denominators)
    below = below.reshape(len(below), *[1] * (above.ndim - 2), -1)
    scale = np.where(below.any(axis=0), below.mean(axis=0), np.nan)
    value = above.mean(axis=0) / scale
    return value, np.std((above - value * below) / scale, axis=0, ddof=1) / np.sqrt(len(above))


def warn_if_constant(outputs: Sequence[str], constant: Booleans) -> None:
    """Say which outputs have no indices."""
    if constant.any():
        listed = abridged(np.array(outputs)[constant])
        warn(f"Sensitivity indices are undefined (NaN) for outputs that do not vary: {listed}.")


def group_members(inputs: Inputs, groups: Groups | None) -> tuple[tuple[str, ...], Booleans]:
    """The names of G groups in the inputs' order, and which random inputs each holds, (G, d)."""
    group_of: dict[str, str] = {}
    for group, names in (groups or {}).items():
        for name in [names] if isinstance(names, str) else names:
            if group_of.setdefault(inputs.names[inputs.column(name)], group) != group:
                raise ValueError(f"Input {name!r} is in both {group_of[name]!r} and {group!r}.")
    for group in groups or {}:
        if group not in group_of.values() or (group in inputs.names and group not in group_of):
            raise ValueError(f"Group {group!r} is empty, or has the name of an input outside it.")
    labels = np.array([group_of.get(name, name) for name in inputs.names], dtype=object)
    distinct = tuple(dict.fromkeys(labels))
    return distinct, np.array([labels[inputs.random_columns] == label for label in distinct])
