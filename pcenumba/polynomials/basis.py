"""The tensor-product basis of a set of inputs."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from _pcejit import kernel
from pcenumba.arrays import Floats, Integers, check_size
from pcenumba.errors import unknown
from pcenumba.polynomials.index_sets import Indices
from pcenumba.polynomials.terms import Terms
from pcenumba.polynomials.variables import Variable, variable_for, variable_from_record
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.tabular import Discrete

Variables = str | Mapping[str, str | Variable]


class Basis:
    """Products of one polynomial in each random input's standardised variable.

    Standardised values are called `points`, (n, d); the model's own values are `x`, (n, M).

    Parameters
    ----------
    variables
        "auto", "own", "hermite" or "legendre", for all inputs or as a dict by name.
    decorrelate
        Whether dependent inputs are first mapped to independent normal variables. Without
        that, the terms are not orthonormal under the joint law. Discrete inputs have no such map.
    """

    def __init__(
        self, inputs: Inputs, variables: Variables = "auto", *, decorrelate: bool = True
    ) -> None:
        if not isinstance(inputs, Inputs):
            raise TypeError(f"inputs must be a pce.Inputs, not a {type(inputs).__name__}.")
        self.inputs = inputs
        dependent = () if inputs.coupling is None else inputs.coupling.names
        decorrelate = decorrelate and not any(
            isinstance(inputs.random[name], Discrete) for name in dependent
        )
        self.coupling = inputs.coupling if decorrelate else None
        self.orthonormal = decorrelate or inputs.independent
        kinds: dict[str, str | Variable]
        kinds = dict.fromkeys(inputs.random, variables if isinstance(variables, str) else "auto")
        for name, kind in ({} if isinstance(variables, str) else variables).items():
            if name not in kinds:
                raise unknown("random input", name, kinds)
            kinds[name] = kind
        for name in () if self.coupling is None else self.coupling.names:
            kinds[name] = "hermite"
        self.variables = tuple(
            kind if isinstance(kind, Variable) else variable_for(inputs.random[name], kind)
            for name, kind in kinds.items()
        )
        self.families = tuple(variable.family for variable in self.variables)
        self.max_degrees = np.array([family.max_degree for family in self.families])
        self._shifts = np.array([variable.shift for variable in self.variables])
        self._scales = np.array([1 / variable.scale for variable in self.variables])

    @property
    def dimension(self) -> int:
        """The number of variables, d."""
        return len(self.variables)

    @cached_property
    def long_tailed(self) -> Integers:
        """The variables whose range goes well beyond where their values usually fall."""
        return np.flatnonzero([variable.long_tailed for variable in self.variables])

    def standardize(self, x: ArrayLike) -> Floats:
        """Points from rows of inputs, which must lie in the support."""
        x = self.inputs.check(x)
        points, _ = self.standardize_unchecked(x)
        self.refuse_unmapped(x, points)
        return points

    def standardize_unchecked(self, x: Floats) -> tuple[Floats, bool]:
        """Points from an (n, M) array, and whether all of it lay in the support."""
        inputs, points = self.inputs, np.empty((self.dimension, len(x)))
        limits = inputs.lowest, inputs.highest
        x = np.require(x, float, ["C", "W"])
        sound = _shift_and_scale(
            x, *limits, inputs.random_columns, self._shifts, self._scales, points
        )
        for row, variable in zip(points, self.variables, strict=True):
            if variable.kind != "own":
                row[:] = variable.standardize(row)
                sound = sound and bool(np.isfinite(row).all())
        if self.coupling is not None and np.isfinite(points).all():
            axes = inputs.dependent_axes
            points[axes] = self.coupling.decorrelate(points[axes].T).T
        return points.T, sound

    def refuse_unmapped(self, x: Floats, points: Floats, first_row: int = 0) -> None:
        """Raise for the first value that has no standardised counterpart."""
        for row, axis in np.argwhere(~np.isfinite(points))[:1]:
            column = self.inputs.random_columns[axis]
            raise ValueError(
                self.inputs.describe_impossible(first_row + row, column, x[row, column])
            )

    def physical(self, points: Floats) -> Floats:
        """Rows of inputs from points."""
        points = self._correlated(points) if self.coupling is not None else points
        pairs = zip(self.variables, points.T, strict=True)
        return self.inputs.with_fixed([variable.physical(values) for variable, values in pairs])

    def from_normal(self, u: Floats) -> Floats:
        """The points of `inputs.from_normal(u)`, without the detour through physical values."""
        u = u if self.orthonormal else self._correlated(u)
        pairs = zip(self.variables, u.T, strict=True)
        return np.array([variable.from_normal(scores) for variable, scores in pairs]).T

    def _correlated(self, u: Floats) -> Floats:
        z, axes = np.array(u, order="F"), self.inputs.dependent_axes
        if self.inputs.coupling is not None:
            z[:, axes] = self.inputs.coupling.correlate(z[:, axes])
        return z

    def supported(self, indices: Indices) -> Indices:
        """`indices` without the degrees that a law with few values does not have."""
        if indices.max() <= self.max_degrees.min():
            return indices
        return indices[(indices <= self.max_degrees).all(axis=1)]

    def terms(self, indices: Indices) -> Terms:
        """The terms `indices` (P, d), ready to evaluate."""
        return Terms(self.families, indices)

    def matrix(self, points: Floats, indices: Indices) -> Floats:
        """Every term at every point, (n, P)."""
        check_size(len(points) * len(indices), "The basis matrix", "Lower the degree or q.")
        return self.terms(indices).values(points).T

    def record(self, degrees: Integers) -> dict[str, Any]:
        """The basis, up to `degrees` (d,), as JSON data that `from_record` reads back."""
        pairs = zip(self.variables, degrees, strict=True)
        variables = [variable.record(int(degree)) for variable, degree in pairs]
        inputs = self.inputs.record()
        return {"inputs": inputs, "variables": variables, "decorrelate": self.orthonormal}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Basis":
        """The basis that `record` described."""
        inputs = Inputs.from_record(record["inputs"])
        pairs = zip(inputs.random.items(), record["variables"], strict=True)
        variables = {name: variable_from_record(law, saved) for (name, law), saved in pairs}
        return cls(inputs, variables, decorrelate=record["decorrelate"])


@kernel
def _shift_and_scale(
    x: Floats,
    lowest: Floats,
    highest: Floats,
    columns: Integers,
    shifts: Floats,
    scales: Floats,
    points: Floats,
) -> bool:
    outside = 0
    for row in range(len(x)):
        for column in range(x.shape[1]):
            value = x[row, column]
            outside += 1 - ((value >= lowest[column]) & (value <= highest[column]))
    # Transposed in tiles, so that neither array is walked across its cache lines.
    for start in range(0, len(x), 64):
        tile = x[start : start + 64]
        for axis in range(len(columns)):
            column, shift, scale = columns[axis], shifts[axis], scales[axis]
            target = points[axis][start:]
            for row in range(len(tile)):
                target[row] = (tile[row, column] - shift) * scale
    return outside == 0
