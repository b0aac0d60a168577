"""The posterior of the coefficients under a normal prior."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from pcenumba.arrays import Floats

_JITTER = 1e-15  # noise that keeps the factorisation sound, relative to the matrix's trace


class LinearModel:
    """The terms' `values` (P, n) at the runs, and the runs' results `y` (n, R)."""

    def __init__(self, values: Floats, y: Floats) -> None:
        self.values, self.y = values, y

    @cached_property
    def gram(self) -> Floats:
        """The products of the terms with each other, (P, P)."""
        return self.values @ self.values.T

    def posterior(self, variances: Floats, noise: float) -> "Posterior":
        """Work with whichever is fewer, the runs or the terms."""
        form = _ByRuns if len(self.y) <= len(self.values) else _ByTerms
        return form(self, variances, noise)


class Posterior(ABC):
    """The coefficients, given the runs.

    Attributes
    ----------
    mean : (P, R) array
    determined : (P,) array
        How far the runs have fixed each coefficient: 1 − posterior variance / prior variance.
    residual : (n, R) array
    freedom
        The runs left over for judging the noise, n − Σ determined.
    at_floor
        Whether the runs are so exact that round-off, not noise, limits the fit.
    """

    mean: Floats
    determined: Floats
    residual: Floats
    freedom: float
    at_floor: bool
    noise: float

    def __init__(self, model: LinearModel, variances: Floats) -> None:
        self.model, self.variances = model, variances
        self._scales = np.sqrt(variances)[:, None]

    def _factorize(self, matrix: Floats, noise: float) -> None:
        """Keep the inverse Cholesky factor of `matrix` + noise."""
        diagonal = matrix.diagonal().copy()
        self.noise = max(noise, _JITTER * diagonal.sum())
        while True:
            np.fill_diagonal(matrix, diagonal + self.noise)
            factor, failed = lapack.dpotrf(matrix.T, lower=True)
            if not failed:
                break
            self.noise *= 10
        self.at_floor = self.noise > noise
        self._whiten, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)

    @abstractmethod
    def unexplained(self) -> Floats:
        """One minus each run's leverage, (n,)."""

    @abstractmethod
    def draw(self, normal: Floats, generator: np.random.Generator) -> Floats:
        """Departures from the mean (P, K), made from standard normal values (P, K)."""

    @abstractmethod
    def covariance_times(self, vectors: Floats) -> Floats:
        """The coefficients' covariance times `vectors` (P, m)."""

    def loo_residuals(self) -> Floats:
        """Each run's residual when it is left out, with the prior unchanged, (n, R)."""
        return self.residual / self.unexplained()[:, None]

    def expected_error(self) -> float:
        """The mean squared error on new points that the posterior itself expects."""
        return float(self.variances @ (1 - self.determined).clip(0)) + self.noise


class _ByRuns(Posterior):
    def __init__(self, model: LinearModel, variances: Floats, noise: float) -> None:
        super().__init__(model, variances)
        scaled = model.values * self._scales
        self._factorize(scaled.T @ scaled, noise)
        self._white_terms = blas.dtrmm(1.0, self._whiten, scaled.T, lower=True, overwrite_b=True)
        white_y = self._whiten @ model.y
        self.mean = self._scales * (self._white_terms.T @ white_y)
        self.determined = np.einsum("ij,ij->j", self._white_terms, self._white_terms)
        self.residual = self.noise * (self._whiten.T @ white_y)
        self.freedom = float(self.unexplained().sum())

    def unexplained(self) -> Floats:
        return self.noise * np.einsum("ij,ij->j", self._whiten, self._whiten)

    def draw(self, normal: Floats, generator: np.random.Generator) -> Floats:
        # A draw from the prior, less what a fit to its own noisy runs would recover.
        noise = generator.normal(0, np.sqrt(self.noise), (len(self._whiten), normal.shape[1]))
        white_runs = self._white_terms @ normal + self._whiten @ noise
        return self._scales * (normal - self._white_terms.T @ white_runs)

    def covariance_times(self, vectors: Floats) -> Floats:
        scaled = self._scales * vectors
        return self._scales * (scaled - self._white_terms.T @ (self._white_terms @ scaled))


class _ByTerms(Posterior):
    def __init__(self, model: LinearModel, variances: Floats, noise: float) -> None:
        super().__init__(model, variances)
        self._factorize(model.gram * self._scales * self._scales.T, noise)
        white_y = self._whiten @ (self._scales * (model.values @ model.y))
        self.mean = self._scales * (self._whiten.T @ white_y)
        left_open = self.noise * np.einsum("ij,ij->j", self._whiten, self._whiten)
        self.determined = (1 - left_open).clip(0)
        self.residual = model.y - model.values.T @ self.mean
        self.freedom = len(model.y) - float(self.determined.sum())

    def unexplained(self) -> Floats:
        white_terms = (self._whiten * self._scales.T) @ self.model.values
        return (1 - np.einsum("ij,ij->j", white_terms, white_terms)).clip(1e-12)

    def draw(self, normal: Floats, generator: np.random.Generator) -> Floats:
        return np.sqrt(self.noise) * self._scales * (self._whiten.T @ normal)

    def covariance_times(self, vectors: Floats) -> Floats:
        white = self._whiten @ (self._scales * vectors)
        return self.noise * self._scales * (self._whiten.T @ white)
