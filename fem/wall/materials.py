"""Properties that depend on temperature, and loads that depend on time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem.checks import Floats, as_finite, as_increasing, as_number


class Table:
    """A function that is linear between entries, and keeps its end values beyond them."""

    def __init__(self, x: ArrayLike, y: ArrayLike) -> None:
        self.x, self.y = as_increasing(x, "A table's x"), as_finite(y, "A table's y")
        if self.y.shape != self.x.shape:
            raise ValueError(f"A table has {len(self.x)} x, but y has shape {self.y.shape}.")

    def __call__(self, x: ArrayLike) -> Floats:
        return np.interp(np.asarray(x, dtype=float), self.x, self.y)

    def __repr__(self) -> str:
        return f"Table({self.x.tolist()}, {self.y.tolist()})"


@dataclass(frozen=True, kw_only=True, eq=False)
class Material:
    """An isotropic material. Give what your analysis needs, as numbers or tables by temperature.

    Attributes
    ----------
    conductivity : float or Table
    capacity : float
        Heat capacity per volume, if constant.
    enthalpy : Table
        Per volume, in place of `capacity`. Beyond the table it keeps its end slopes.
    modulus : float or Table
    poisson : float
    expansion : float or Table
        Mean coefficient of thermal expansion, from the temperature `expansion_from`.
    expansion_from : float
    """

    conductivity: float | Table | None = None
    capacity: float | None = None
    enthalpy: Table | None = None
    modulus: float | Table | None = None
    poisson: float | None = None
    expansion: float | Table = 0.0
    expansion_from: float = 20.0

    def __post_init__(self) -> None:
        for name in ("conductivity", "modulus"):
            if getattr(self, name) is not None:
                as_number(self.table(name).y.min(), name, above=0)
        if self.capacity is not None:
            as_number(self.capacity, "capacity", above=0)
        if self.enthalpy is not None:
            if self.capacity is not None or not isinstance(self.enthalpy, Table):
                raise ValueError("Give either a constant capacity, or enthalpy as a Table.")
            as_increasing(self.enthalpy.y, "enthalpy")
        if self.poisson is not None:
            as_number(self.poisson, "poisson", above=-1, below=0.5)
        self.table("expansion")
        as_number(self.expansion_from, "expansion_from")

    def table(self, name: str) -> Table:
        """A property as a table, whichever way it was given."""
        if name == "enthalpy" and self.enthalpy is None:
            return Table([0.0, 1.0], [0.0, self.needed("capacity")])
        value = self.needed(name)
        return (
            value if isinstance(value, Table) else Table([0.0, 1.0], [as_number(value, name)] * 2)
        )

    def needed(self, name: str) -> Any:
        """A property that the analysis cannot do without."""
        if getattr(self, name) is None:
            raise ValueError(f"This analysis needs every material's {name}.")
        return getattr(self, name)


@dataclass(frozen=True, kw_only=True, eq=False)
class Convection:
    """A face's heat transfer coefficient `film`, and the temperature of the `fluid`.

    Each is a `Table` by time, or broadcasts to (n_samples, n_times).
    """

    film: ArrayLike | Table
    fluid: ArrayLike | Table
