"""A model's named inputs and their joint law."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pcenumba.arrays import Floats, Seed, as_count, as_floats, check_size
from pcenumba.display import Table, Tabular
from pcenumba.errors import unknown
from pcenumba.probability.catalog import copula_from_record, marginal_from_record
from pcenumba.probability.copula import Copula
from pcenumba.probability.designs import unit_design
from pcenumba.probability.empirical import EmpiricalCopula
from pcenumba.probability.marginal import Marginal, as_number
from pcenumba.probability.scipy_laws import from_scipy

_ROUND_OFF = 1e-12  # how far past a bound, relative to its size, a value still counts as on it
_POPULATION = 2**16


class Inputs(Tabular):
    """Named inputs, in the order of the model's columns.

    Parameters
    ----------
    marginals
        Each input's law: a `Marginal`, a SciPy distribution, or a number for a fixed value.
    copula
        Their dependence. Without one they are independent.

    Attributes
    ----------
    names : tuple of M str
    random : dict
        The marginals of the d inputs that are not fixed.
    random_columns : (d,) array
        Where those stand among all M.
    coupling : Copula or None
        The copula of just the inputs that are dependent.
    dependent_axes : array
        Where those stand among the d random inputs, in the order of `coupling.names`.
    """

    def __init__(self, marginals: Mapping[str, Any], copula: Copula | None = None) -> None:
        if not hasattr(marginals, "keys"):
            raise TypeError('Inputs takes a dict of laws, such as {"E": pce.Normal(mean=, std=)}.')
        if not (copula is None or isinstance(copula, Copula)):
            raise TypeError("copula must be a copula, such as pce.GaussianCopula(matrix).")
        self.marginals = {name: _as_law(name, law) for name, law in dict(marginals).items()}
        self.names = tuple(self.marginals)
        self.random = {n: law for n, law in self.marginals.items() if isinstance(law, Marginal)}
        if not self.random:
            raise ValueError("At least one input must be random.")
        self.random_columns = np.flatnonzero([name in self.random for name in self.names])
        self.copula = copula
        self.coupling = None if copula is None else copula.bound(self.marginals)
        dependent = () if self.coupling is None else self.coupling.names
        self.dependent_axes = np.array([list(self.random).index(n) for n in dependent], dtype=int)

        # Finite even where the support is not, so that one comparison also catches infinity.
        largest = np.finfo(float).max
        limits = np.array([_support(law) for law in self.marginals.values()])
        slack = _ROUND_OFF * np.where(np.isfinite(limits), np.abs(limits), 0).max(axis=1)
        self._supports = np.clip(limits.T, -largest, largest)
        self.lowest = np.maximum(limits[:, 0] - slack, -largest)
        self.highest = np.minimum(limits[:, 1] + slack, largest)

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __getitem__(self, name: str) -> Marginal | float:
        return self.marginals[self.names[self.column(name)]]

    def __eq__(self, other: object) -> bool:
        return other is self or (
            isinstance(other, Inputs)
            and list(self.marginals.items()) == list(other.marginals.items())
            and self.coupling == other.coupling
        )

    def __hash__(self) -> int:
        return hash(self.names)

    def keys(self) -> tuple[str, ...]:
        """The names, so that `{**inputs, "more": law}` works."""
        return self.names

    @property
    def dimension(self) -> int:
        """The number of random inputs, d."""
        return len(self.random)

    @property
    def independent(self) -> bool:
        """Whether the inputs are independent."""
        return self.coupling is None

    @property
    def mean(self) -> Floats:
        """The inputs' means, (M,)."""
        return np.array([getattr(law, "mean", law) for law in self.marginals.values()])

    def column(self, name: str) -> int:
        """The position of an input among the model's columns."""
        if name not in self.marginals:
            raise unknown("input", name, self.names)
        return self.names.index(name)

    def sample(self, n: int, method: str = "sobol", seed: Seed = None) -> Floats:
        """A design of `n` runs, (n, M).

        `method` is "sobol" (scrambled), "lhs", "nested-lhs" or "random".
        """
        return self.extend(np.empty((0, len(self))), n, method, seed)

    def extend(self, x: ArrayLike, n: int, method: str = "sobol", seed: Seed = None) -> Floats:
        """The design `x` with `n` more rows below it. Pass the method and seed that made `x`."""
        x, n = self.check(x), as_count(n, "n")
        check_size((len(x) + n) * len(self), "The design", "Draw it in parts.")
        # Only a Latin hypercube looks at where the old rows lie; the sequences just count them.
        placed = method == "lhs" and len(x)
        old = special.ndtr(self.to_normal(x)) if placed else np.empty((len(x), self.dimension))
        added = unit_design(old, n, method, seed)
        return np.vstack([x, self.from_normal(special.ndtri(added))])

    def population(self) -> Floats:
        """Equally likely rows that stand for the joint law where no closed form is known."""
        rows = self.data_rows()
        return self.sample(_POPULATION, "sobol", seed=0) if rows is None else rows

    def data_rows(self) -> Floats | None:
        """The table (n, M) whose rows are the whole joint law, if the inputs are such a table."""
        copula = self.coupling
        if not isinstance(copula, EmpiricalCopula) or len(copula.names) < self.dimension:
            return None
        return self.from_scores(copula.scores[:, np.argsort(self.dependent_axes)])

    def from_normal(self, u: ArrayLike) -> Floats:
        """Rows of inputs (n, M) from independent standard normal values (n, d)."""
        return self.from_scores(self.scores(u))

    def scores(self, u: ArrayLike) -> Floats:
        """The inputs' own, dependent normal scores (n, d) from independent ones."""
        z = np.array(u, dtype=float, order="F")
        if z.ndim != 2 or z.shape[1] != self.dimension:
            raise ValueError(f"u must have shape (n, {self.dimension}), not {z.shape}.")
        if self.coupling is not None:
            z[:, self.dependent_axes] = self.coupling.correlate(z[:, self.dependent_axes])
        return z

    def from_scores(self, z: Floats) -> Floats:
        """Rows of inputs (n, M) from their own normal scores (n, d)."""
        laws = self.random.values()
        return self.with_fixed([law.from_normal(s) for law, s in zip(laws, z.T, strict=True)])

    def to_normal(self, x: ArrayLike) -> Floats:
        """Independent standard normal values (n, d) from rows of inputs (n, M)."""
        columns = self.check(x).T[self.random_columns]
        laws = self.random.values()
        z = np.column_stack([law.to_normal(c) for law, c in zip(laws, columns, strict=True)])
        if self.coupling is not None:
            z[:, self.dependent_axes] = self.coupling.decorrelate(z[:, self.dependent_axes])
        return z

    def with_fixed(self, random_values: ArrayLike) -> Floats:
        """Whole rows (n, M) from the random inputs' values (d, n)."""
        values = np.asarray(random_values)
        x = np.empty((values.shape[1], len(self)))
        x[:] = [0.0 if isinstance(law, Marginal) else law for law in self.marginals.values()]
        x[:, self.random_columns] = values.T
        return x

    def as_rows(self, x: ArrayLike) -> Floats:
        """`x` as an (n, M) array. A data frame's columns are matched by name, if they can be."""
        labels = list(getattr(x, "columns", ()))
        x = as_floats(x, "x")
        if x.ndim == 1 and len(self) in (1, len(x)):
            x = x.reshape(-1, len(self))
        if x.ndim != 2 or x.shape[1] != len(self):
            raise ValueError(
                f"x must have shape (n, {len(self)}), a row for each run and a column for each "
                f"input, fixed ones included. Its shape is {x.shape}."
            )
        return x[:, [labels.index(n) for n in self.names]] if set(labels) == set(self.names) else x

    def check(self, x: ArrayLike) -> Floats:
        """`x` as an (n, M) array, refused if a value is one that its input cannot take.

        A value that passes a bound only by round-off is put on it.
        """
        x, (low, high) = self.as_rows(x), self._supports
        if ((x >= low) & (x <= high)).all():
            return x
        impossible = ~((x >= self.lowest) & (x <= self.highest))
        if impossible.any():
            row, column = np.argwhere(impossible)[0]
            raise ValueError(self.describe_impossible(row, column, x[row, column]))
        return np.clip(x, low, high)

    def describe_impossible(self, row: int, column: int, value: float) -> str:
        """A sentence on a value outside its input's support."""
        name = self.names[column]
        law, found = self.marginals[name], f"Row {row}: input {name!r} is {value:.12g}"
        if not math.isfinite(value):
            return f"{found}; it must be a finite number."
        if isinstance(law, Marginal):
            return f"{found}, outside the support of {law!r}."
        return f"{found}, but it is fixed at {law:.12g}."

    def record(self) -> dict[str, Any]:
        """The inputs as JSON data, which `from_record` reads back."""
        laws = [
            [name, law.record() if isinstance(law, Marginal) else law]
            for name, law in self.marginals.items()
        ]
        return {"marginals": laws, "copula": self.coupling and self.coupling.record()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Inputs":
        """The inputs that `record` described."""
        marginals = {
            name: marginal_from_record(law) if isinstance(law, dict) else law
            for name, law in record["marginals"]
        }
        return cls(marginals, record["copula"] and copula_from_record(record["copula"]))

    def table(self) -> Table:
        rows = [
            [name, repr(law), law.mean, law.std]
            if isinstance(law, Marginal)
            else [name, "fixed", law, 0.0]
            for name, law in self.marginals.items()
        ]
        note = "" if self.coupling is None else f"Dependent: {self.copula!r}"
        return Table("Inputs", ["input", "law", "mean", "std"], rows, note)


def _as_law(name: str, law: Any) -> Marginal | float:
    if not isinstance(name, str) or not name:
        raise TypeError(f"An input's name must be text, not {name!r}.")
    if isinstance(law, Marginal):
        return law
    try:
        if hasattr(law, "support") and (hasattr(law, "ppf") or hasattr(law, "icdf")):
            return from_scipy(law)
        value = as_number(law, "It is neither a law nor a SciPy distribution, so it")
    except (TypeError, ValueError) as cause:
        raise type(cause)(f"Input {name!r}: {cause}") from None
    if not math.isfinite(value):
        raise ValueError(f"Input {name!r} is fixed at {value}; it must be a finite number.")
    return value


def _support(law: Marginal | float) -> tuple[float, float]:
    return law.support if isinstance(law, Marginal) else (law, law)
