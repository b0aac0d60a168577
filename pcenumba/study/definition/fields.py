"""The tables [fields.NAME]: random fields, whose modes are inputs and whose values a model gets."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import fem
from pcenumba.arrays import Floats, Model, check_size
from pcenumba.execution.identity import holds_native_code, identity_of
from pcenumba.study.definition.inputs import read_law
from pcenumba.study.definition.section import (
    FRACTION,
    LIST,
    NUMBER,
    NUMBERS,
    POSITIVE,
    TEXT,
    Section,
    either,
    whole,
)
from pcenumba.study.tables.reading import read_table

if TYPE_CHECKING:
    from fem.fields.field import RandomField

_CORRELATIONS = {
    "exponential": "Exponential",
    "squared-exponential": "SquaredExponential",
    "matern": "Matern",
}
_KEYS = (
    *("correlation", "length", "smoothness", "angle"),
    *("domain", "mesh", "points", "n_modes", "variance_error"),
)


@dataclass(frozen=True)
class Field:
    """A random field at the points where the model needs it.

    Attributes
    ----------
    values : callable
        From the modes (n, n_modes) to the values (n, n_points).
    description
        Its keys and points. Unlike the computed modes, this is the same on every machine.
    """

    name: str
    values: "RandomField"
    description: str

    def __str__(self) -> str:
        lost = 100 * self.values.expansion.mean_variance_error
        return (
            f"The field {self.name} has {len(self.point_names)} points and {self.values.n_modes} "
            f"modes, which lose {lost:.2g}% of its variance on average."
        )

    @property
    def mode_names(self) -> tuple[str, ...]:
        """The inputs that it adds to the study."""
        return self.values.names(self.name)

    @property
    def point_names(self) -> tuple[str, ...]:
        """The columns that it adds to what the model gets."""
        return tuple(f"{self.name}_at_{k + 1}" for k in range(len(self.values.location)))


def read_field(section: Section, name: str) -> Field:
    """The field that a table describes."""
    law = read_law(section, name, _KEYS)
    section.need("correlation", TEXT)
    kind = section.choice("correlation", _CORRELATIONS)
    if "smoothness" in section and kind != "matern":
        raise section.error("smoothness", 'Only correlation = "matern" has a smoothness.')
    section.one_of("n_modes", "variance_error")
    with section.blame():
        correlation = getattr(fem, _CORRELATIONS[kind])(
            section.need("length", either(POSITIVE, NUMBERS)),
            **section.options(smoothness=POSITIVE, angle=NUMBER),
        )
        on_mesh = section.one_of("domain", "mesh") == "mesh"
        domain = fem.read_mesh(section.path("mesh")) if on_mesh else section.get("domain", LIST)
        size = section.options(n_modes=whole(1), variance_error=FRACTION)
        modes = fem.karhunen_loeve(correlation, domain, **size)
    with section.blame("points"):
        points = domain.centres if on_mesh and "points" not in section else _points(section, domain)
        values = fem.translation_field(modes, points, law)
    shape = [domain.nodes, domain.elements] if on_mesh else []  # the modes depend on it
    digest = hashlib.sha256(b"".join(array.tobytes() for array in [points, *shape])).hexdigest()
    return Field(name, values, f"{sorted(section.values.items())} {law!r} {digest}")


def _points(section: Section, domain: Any) -> Floats:
    points = section.need("points", either(whole(1), LIST, TEXT))
    if isinstance(points, str):
        table = read_table(section.path("points"))
        axes = [axis for axis in "xyz" if table.find(axis) is not None]
        return table.select(axes if table.has_header and axes else table.names)
    if isinstance(points, list):
        return np.array(points, dtype=float)
    if not NUMBERS.accepts(domain):
        raise ValueError("A count needs domain = [low, high]. List the points, or name a table.")
    check_size(points, "The field", "Use fewer points.")
    return domain[0] + (domain[1] - domain[0]) * (np.arange(points) + 0.5) / points


def with_field_values(x: Floats, fields: Sequence[Field]) -> Floats:
    """Rows of inputs in which each field's modes, which come last, give way to its values."""
    start = x.shape[1] - sum(field.values.n_modes for field in fields)
    parts = [x[:, :start]]
    for field in fields:
        parts.append(field.values(x[:, start : (start := start + field.values.n_modes)]))
    return np.hstack(parts)


class ModelOfModes:
    """A model of the fields' values, as a model of their modes."""

    def __init__(self, model: Model, fields: Sequence[Field]) -> None:
        self._model, self._fields = model, fields
        self.one_at_a_time = getattr(model, "one_at_a_time", False)
        self.isolate = holds_native_code(model)

    @property
    def identity(self) -> str:
        """Changes with the model and with the fields."""
        parts = [identity_of(self._model), *(field.description for field in self._fields)]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def __call__(self, x: Floats) -> ArrayLike:
        return self._model(with_field_values(x, self._fields))

    def with_reasons(self, x: Floats) -> tuple[ArrayLike, Mapping[int, str]]:
        """The outputs, and why rows failed if the model tells."""
        if hasattr(self._model, "with_reasons"):
            return self._model.with_reasons(with_field_values(x, self._fields))
        return self(x), {}
