"""Correlation functions of Gaussian fields."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fem.checks import Floats, as_finite, as_number

Correlation = Callable[[Floats, Floats], Floats]
"""From (n, dim) and (m, dim) points to the (n, m) correlations between them."""


class Stationary:
    """A correlation that depends only on the distance r, measured in correlation lengths.

    Parameters
    ----------
    length : number, or one for each axis
    angle : float
        In two dimensions, how far the axes are turned anticlockwise, in radians.
    """

    def __init__(self, length: ArrayLike, *, angle: float = 0.0) -> None:
        self.length = np.atleast_1d(as_finite(length, "length"))
        if self.length.ndim > 1 or not self.length.size or (self.length <= 0).any():
            raise ValueError(f"length must be a positive number, or one an axis, not {length!r}.")
        self.angle = as_number(angle, "angle")

    def __call__(self, first: Floats, second: Floats) -> Floats:
        """(n, m) correlations between (n, dim) and (m, dim) points."""
        from scipy.spatial.distance import cdist

        return self._of_square(cdist(self.scaled(first), self.scaled(second), "sqeuclidean"))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.length.tolist()}, angle={self.angle:g})"

    def _of_square(self, squares: Floats) -> Floats:
        """The correlation at r², which may be overwritten."""
        raise NotImplementedError

    def scaled(self, points: Floats) -> Floats:
        """(n, dim) points along the correlation's own axes, in correlation lengths."""
        dim = points.shape[1]
        if len(self.length) not in (1, dim) or (self.angle and dim != 2):
            raise ValueError(f"{self} does not fit points with {dim} coordinates.")
        if self.angle:
            cos, sin = np.cos(self.angle), np.sin(self.angle)
            points = points @ np.array([[cos, -sin], [sin, cos]])
        return points / self.length


class Exponential(Stationary):
    """exp(−r): continuous but rough fields. `length` is a number or one for each axis."""

    def _of_square(self, squares: Floats) -> Floats:
        np.sqrt(squares, out=squares)
        return np.exp(np.negative(squares, out=squares), out=squares)


class SquaredExponential(Stationary):
    """exp(−r²): infinitely smooth fields. `length` is a number or one for each axis."""

    def _of_square(self, squares: Floats) -> Floats:
        return np.exp(np.negative(squares, out=squares), out=squares)


class Matern(Stationary):
    """2^(1−ν)/Γ(ν) sᵛ K_ν(s), with s = √(2ν) r. A `smoothness` ν of 1/2 gives exp(−r).

    The values 1/2, 3/2 and 5/2 have closed forms, and are much quicker than others.
    """

    def __init__(self, length: ArrayLike, *, smoothness: float = 1.5, angle: float = 0.0) -> None:
        super().__init__(length, angle=angle)
        self.smoothness = as_number(smoothness, "smoothness", above=0, below=40)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, smoothness={self.smoothness:g})"

    def _of_square(self, squares: Floats) -> Floats:
        from scipy.special import gamma, kv

        nu = self.smoothness
        s = np.sqrt(2 * nu * squares)
        if nu == 0.5:
            return np.exp(-s)
        if nu in (1.5, 2.5):
            return (1 + s if nu == 1.5 else 1 + s + s**2 / 3) * np.exp(-s)
        with np.errstate(all="ignore"):
            values = 2 ** (1 - nu) / gamma(nu) * s**nu * kv(nu, s)
        return np.where(np.isfinite(values), values, s < 1)  # 0 × ∞ at either end of the range


def check_correlation(correlation: Correlation, points: Floats) -> None:
    """Refuse a function that is visibly no correlation at these points."""
    if not callable(correlation) or isinstance(correlation, type):
        raise TypeError("correlation must be a function, such as fem.Exponential(length).")
    matrix = as_finite(correlation(points, points[1:]), "The correlation")
    if matrix.shape != (len(points), len(points) - 1):
        raise ValueError(
            "A correlation takes (n, dim) and (m, dim) points and returns an (n, m) array. "
            f"For n = {len(points)} and m = {len(points) - 1} it returned shape {matrix.shape}."
        )
    matrix = matrix[1:]
    if not np.allclose(np.diag(matrix), 1.0):
        raise ValueError(
            "The correlation of a point with itself must be 1. Divide by the variance."
        )
    if not np.allclose(matrix, matrix.T):
        raise ValueError("The correlation must be symmetric in its two sets of points.")
    if np.linalg.eigvalsh(matrix)[0] < -1e-8 * len(matrix):
        raise ValueError("The correlation is not positive definite, so no random field has it.")
