"""Dependence between inputs, as a map between independent and dependent normal scores."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, as_floats
from pcenumba.errors import abridged, unknown
from pcenumba.probability.marginal import Marginal, as_number
from pcenumba.probability.nataf import score_correlation

Correlations = ArrayLike | Mapping[tuple[str, str], float]
_MEANINGS = {"matrix": "normal-score", "pearson": "Pearson", "spearman": "Spearman"}


class Copula(ABC):
    """The dependence between the inputs listed in `names`."""

    names: tuple[str, ...]

    def bound(self, marginals: Mapping[str, Marginal | float]) -> "Copula | None":
        """This copula for just those of `marginals` that it makes dependent, if there are any."""
        require_random(self.names, marginals)
        return self

    @abstractmethod
    def correlate(self, u: Floats) -> Floats:
        """Dependent normal scores (n, len(names)) from independent ones."""

    @abstractmethod
    def decorrelate(self, z: Floats) -> Floats:
        """Independent normal scores from dependent ones: the Rosenblatt transform."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The copula as JSON data, which `copula_from_record` reads back."""

    def __eq__(self, other: object) -> bool:
        return other is self or (type(other) is type(self) and self.record() == other.record())

    def __hash__(self) -> int:
        return hash(self.names)


class GaussianCopula(Copula):
    """Gaussian copula: with the marginals, the Nataf model. Give one of three correlations.

    Each is a square matrix, or a dict such as `{("E", "A"): 0.3}` with the other pairs at 0.

    Parameters
    ----------
    matrix
        Correlation of the inputs' normal scores: the copula's own parameter.
    pearson
        Ordinary correlation of the inputs themselves.
    spearman
        Correlation of their ranks.
    names
        The inputs that a matrix's rows stand for. By default all, or all random ones, in order.

    Attributes
    ----------
    kind, given
        Which of the three was given, and its matrix. The `coupling` of an `Inputs` always
        holds the first kind, as the other two depend on the marginals.
    """

    def __init__(
        self,
        matrix: Correlations | None = None,
        *,
        pearson: Correlations | None = None,
        spearman: Correlations | None = None,
        names: Sequence[str] = (),
    ) -> None:
        offered = {"matrix": matrix, "pearson": pearson, "spearman": spearman}
        given = [(kind, values) for kind, values in offered.items() if values is not None]
        if len(given) != 1:
            raise TypeError(
                "A Gaussian copula takes exactly one of matrix (the correlation of the normal "
                "scores), pearson and spearman."
            )
        self.kind, values = given[0]
        if isinstance(values, Mapping):
            values, names = _from_pairs(values, names)
        self.given = _checked(values, f"The {_MEANINGS[self.kind]} correlation matrix")
        self.names = distinct_names(names or _labels(values))
        if self.kind == "matrix":
            self.factor = np.linalg.cholesky(self.given)
            self._inverse_factor = np.linalg.inv(self.factor)

    @property
    def matrix(self) -> Floats:
        """The correlation of the normal scores."""
        if self.kind != "matrix":
            raise AttributeError("This depends on the marginals: see inputs.coupling.matrix.")
        return self.given

    def bound(self, marginals: Mapping[str, Marginal | float]) -> "GaussianCopula | None":
        random = {name: law for name, law in marginals.items() if isinstance(law, Marginal)}
        names = self.names or list(marginals if len(self.given) == len(marginals) else random)
        if len(names) != len(self.given):
            raise ValueError(f"The copula joins {len(self.given)} inputs, not {len(names)}.")
        for name in set(names).difference(marginals):
            raise unknown("input", name, marginals)
        linked = np.flatnonzero(np.count_nonzero(self.given, axis=1) > 1)
        names, matrix = [names[row] for row in linked], self.given[np.ix_(linked, linked)]
        require_random(names, marginals)
        if not names:
            return None
        if self.kind != "matrix":
            laws = {name: random[name] for name in names}
            matrix = score_correlation(matrix, laws, of_ranks=self.kind == "spearman")
            _checked(matrix, f"The copula's matrix for these {_MEANINGS[self.kind]} correlations")
        return GaussianCopula(matrix, names=names)

    def correlate(self, u: Floats) -> Floats:
        return u @ self.factor.T

    def decorrelate(self, z: Floats) -> Floats:
        return z @ self._inverse_factor.T

    def record(self) -> dict[str, Any]:
        return {"copula": "gaussian", "names": list(self.names), self.kind: self.given.tolist()}

    def __repr__(self) -> str:
        joined = abridged(self.names) or f"{len(self.given)} inputs"
        return f"GaussianCopula({_MEANINGS[self.kind]} correlations of {joined})"


def require_random(names: Sequence[str], marginals: Mapping[str, Marginal | float]) -> None:
    """Refuse a copula that names an unknown or a fixed input."""
    for name in names:
        if name not in marginals:
            raise unknown("input", name, marginals)
        if not isinstance(marginals[name], Marginal):
            raise ValueError(f"Input {name!r} is fixed, so it cannot depend on another.")


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """A list of inputs' names, each given once."""
    if isinstance(names, str) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"Expected a list of inputs' names, not {names!r}.")
    if len(set(names)) < len(names):
        raise ValueError(f"An input is named twice in {abridged(map(repr, names))}.")
    return tuple(map(str, names))


def _labels(matrix: object) -> list[str]:
    """A data frame's column names."""
    return [label for label in getattr(matrix, "columns", ()) if isinstance(label, str)]


def _from_pairs(pairs: Mapping[Any, float], names: Sequence[str]) -> tuple[Floats, list[str]]:
    if not all(isinstance(pair, tuple) and len(pair) == len(set(pair)) == 2 for pair in pairs):
        raise TypeError('Correlations by name are a dict of pairs, such as {("E", "A"): 0.3}.')
    names = list(dict.fromkeys([*names, *(name for pair in pairs for name in pair)]))
    matrix = np.eye(len(names))
    for (first, second), value in pairs.items():
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = as_number(value, f"The correlation of {first} and {second}")
        if pairs.get((second, first), value) != value:
            raise ValueError(f"{first!r} and {second!r} are given two different correlations.")
    return matrix, names


def _checked(values: ArrayLike, what: str) -> Floats:
    matrix = as_floats(values, what)
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1] or not np.isfinite(matrix).all():
        raise ValueError(f"{what} must be square and hold finite numbers.")
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError(f"{what} must be symmetric, with 1 on its diagonal.")
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1)
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < 1e-12:
        extreme = np.abs(np.triu(matrix, 1)).max() >= 1
        cause = "Each correlation must lie strictly between -1 and 1."
        raise ValueError(
            f"{what} is not positive definite: its smallest eigenvalue is {smallest:.3g}. "
            + (cause if extreme else "These correlations cannot all hold at once.")
        )
    return matrix
