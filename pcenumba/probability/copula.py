"""Dependence between inputs, as a map between independent and dependent normal scores."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, as_floats
from pcenumba.errors import unknown
from pcenumba.probability.marginal import Marginal


class Copula(ABC):
    """The dependence between the inputs listed in `names`."""

    names: tuple[str, ...]

    @abstractmethod
    def bound(self, marginals: Mapping[str, Marginal | float]) -> "Copula | None":
        """This copula for just those of `marginals` that it makes dependent, if there are any."""

    @abstractmethod
    def correlate(self, u: Floats) -> Floats:
        """Dependent normal scores (n, len(names)) from independent ones."""

    @abstractmethod
    def decorrelate(self, z: Floats) -> Floats:
        """Independent normal scores from dependent ones: the Rosenblatt transform."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The copula as JSON data, which `copula_from_record` reads back."""


class GaussianCopula(Copula):
    """Gaussian copula. `matrix` is the correlation of the inputs' normal scores.

    Its rows stand for `names`, or else for all inputs or all random inputs, in order.
    """

    def __init__(self, matrix: ArrayLike, *, names: Sequence[str] = ()) -> None:
        self.matrix, self.names = as_floats(matrix, "The correlation matrix").copy(), tuple(names)
        matrix = self.matrix
        if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not np.isfinite(matrix).all():
            raise ValueError("The correlation matrix must be square and hold finite numbers.")
        if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
            raise ValueError("The correlation matrix must be symmetric, with 1 on its diagonal.")
        if (smallest := np.linalg.eigvalsh(matrix)[0]) < 1e-12:
            raise ValueError(
                f"The correlation matrix is not positive definite: its smallest eigenvalue is "
                f"{smallest:.3g}. These correlations cannot all hold at once."
            )
        self.factor = np.linalg.cholesky(matrix)
        self._inverse_factor = np.linalg.inv(self.factor)

    def bound(self, marginals: Mapping[str, Marginal | float]) -> "GaussianCopula | None":
        random = [name for name, law in marginals.items() if isinstance(law, Marginal)]
        names = self.names or (list(marginals) if len(self.matrix) == len(marginals) else random)
        if len(names) != len(self.matrix):
            raise ValueError(f"The copula joins {len(self.matrix)} inputs, not {len(names)}.")
        linked = np.flatnonzero(np.count_nonzero(self.matrix, axis=1) > 1)
        names = [names[row] for row in linked]
        for name in names:
            if name not in random:
                raise unknown("random input", name, random)
        return GaussianCopula(self.matrix[np.ix_(linked, linked)], names=names) if names else None

    def correlate(self, u: Floats) -> Floats:
        return u @ self.factor.T

    def decorrelate(self, z: Floats) -> Floats:
        return z @ self._inverse_factor.T

    def record(self) -> dict[str, Any]:
        return {"copula": "gaussian", "names": list(self.names), "matrix": self.matrix.tolist()}


def copula_from_record(record: Mapping[str, Any]) -> Copula:
    """The copula that `Copula.record` described."""
    if record["copula"] != "gaussian":
        raise unknown("copula", record["copula"], ["gaussian"])
    return GaussianCopula(record["matrix"], names=record["names"])
