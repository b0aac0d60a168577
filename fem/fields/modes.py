"""The Karhunen-Loève expansion of a Gaussian field of unit variance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from fem.checks import (
    Floats,
    as_finite,
    as_number,
    as_positive_integer,
    check_choice,
    check_numbers,
)
from fem.fields.analytic import analytic_modes
from fem.fields.correlations import Correlation, Exponential, Matern, Stationary, check_correlation
from fem.fields.nystrom import mesh_modes
from fem.fields.spectral import spectral_modes
from fem.fields.truncation import MAX_MODES, Truncation, fixed_orientation, probe_points, ties
from fem.meshes.generators import grid_mesh
from fem.meshes.mesh import Mesh

_GRID_CELLS = 8000  # of the mesh that stands in for a rectangle


@dataclass(frozen=True, repr=False, eq=False)
class KarhunenLoeve:
    """The field Σ √λ_k φ_k(x) ξ_k, with independent standard normal ξ_k.

    Attributes
    ----------
    eigenvalues : (n_modes,) array
        The λ_k, decreasing. All of them would add up to `volume`.
    box : (dim, 2) array
        Bounds of the domain.
    volume : float
        Its length, area or volume.
    """

    eigenvalues: Floats
    box: Floats
    volume: float
    _basis: Callable[[Floats], Floats]
    _coefficients: Floats

    @property
    def n_modes(self) -> int:
        return len(self.eigenvalues)

    @property
    def mean_variance_error(self) -> float:
        """The share of the variance that truncation loses, averaged over the domain."""
        return max(1 - float(self.eigenvalues.sum()) / self.volume, 0.0)

    def modes(self, points: ArrayLike) -> Floats:
        """(n_points, n_modes) φ_k at (n_points, dim) points. Each has unit norm on the domain."""
        places = self._inside(points)
        check_numbers(len(places) * self.n_modes, "The table of modes", "Use fewer points.")
        values = np.empty((len(places), self.n_modes))
        step = max(1, 2**20 // len(self._coefficients))
        for k in range(0, len(places), step):
            values[k : k + step] = self._basis(places[k : k + step]) @ self._coefficients
        return values

    def variance_error(self, points: ArrayLike) -> Floats:
        """(n_points,) share of the variance that truncation loses at each point."""
        return 1 - self.modes(points) ** 2 @ self.eigenvalues

    def __repr__(self) -> str:
        error = self.mean_variance_error
        return f"<KarhunenLoeve: {self.n_modes} modes, mean variance error {error:.2%}>"

    def _inside(self, points: ArrayLike) -> Floats:
        if isinstance(points, Mesh):
            raise TypeError("points must be coordinates. Give mesh.centres or mesh.nodes.")
        places, (low, high) = as_finite(points, "points"), self.box.T
        if places.ndim == 1 and len(low) == 1:
            places = places[:, None]
        if places.ndim != 2 or places.shape[1] != len(low):
            raise ValueError(f"points must have shape (n_points, {len(low)}), not {places.shape}.")
        slack = 1e-9 * (high - low).max()
        outside = ((places < low - slack) | (places > high + slack)).any(axis=1)
        if outside.any():
            raise ValueError(
                f"Point {outside.argmax()} at {places[outside][0].tolist()} lies outside the "
                f"field's domain, {self.box.tolist()}."
            )
        return places


def karhunen_loeve(
    correlation: Correlation,
    domain: Mesh | ArrayLike,
    *,
    n_modes: int | None = None,
    variance_error: float | None = None,
    method: str = "auto",
    tolerance: float = 1e-3,
) -> KarhunenLoeve:
    """Find the leading modes of a correlation, with signs that are the same on every machine.

    Parameters
    ----------
    correlation : callable
        Such as `Exponential(length)`, or your own from (n, dim) and (m, dim) points to (n, m).
    domain : Mesh, `(low, high)`, or such a pair for each of up to three axes
    n_modes, variance_error : give one
        The number of modes, or the largest share of the variance to lose on average.
    method : {"auto", "analytic", "spectral", "mesh"}
        "auto" takes "mesh" for a mesh, "analytic" for `Exponential` on an interval, and otherwise
        "spectral", except that it meshes a rectangle for `Exponential` or a `Matern` of smoothness
        below 1. Given a mesh, the two methods for boxes use its bounds.
    tolerance : float
        The relative change in eigenvalues at which "spectral" stops raising its degree.
    """
    check_choice("method", method, ("auto", "analytic", "spectral", "mesh"))
    box = _bounds(domain)
    closed_form = isinstance(correlation, Exponential) and len(box) == 1
    if method == "auto":
        if len(box) == 2 and not isinstance(domain, Mesh) and _is_rough(correlation):
            domain = _grid(box, correlation)
        method = "mesh" if isinstance(domain, Mesh) else "analytic" if closed_form else "spectral"
    probes, volume = probe_points(box), float(np.prod(box[:, 1] - box[:, 0]))
    if method == "mesh":
        if not isinstance(domain, Mesh):
            raise ValueError('method="mesh" needs a Mesh as the domain.')
        probes, volume = _within(domain, probes), float(domain.sizes.sum())
    elif not volume > 0:
        raise ValueError(f"The domain {box.tolist()} is empty. Give (low, high) for each axis.")
    check_correlation(correlation, probes)
    truncation = _truncation(n_modes, variance_error, volume)

    basis: Callable[[Floats], Floats]
    if method == "mesh" and isinstance(domain, Mesh):
        eigenvalues, basis, coefficients = mesh_modes(correlation, domain, truncation)
    elif method == "spectral":
        tolerance = as_number(tolerance, "tolerance", above=0, below=1)
        eigenvalues, basis, coefficients = spectral_modes(correlation, box, truncation, tolerance)
    elif isinstance(correlation, Exponential) and closed_form:
        eigenvalues, basis, coefficients = analytic_modes(correlation.length[0], box, truncation)
    else:
        raise ValueError('method="analytic" is only for Exponential on an interval.')

    count = truncation.count(eigenvalues) or len(eigenvalues)
    rotation = fixed_orientation(basis(probes) @ coefficients, ties(eigenvalues, count))
    kept = coefficients @ rotation[:, :count]
    return KarhunenLoeve(eigenvalues[:count].copy(), box, volume, basis, kept)


def _bounds(domain: Mesh | ArrayLike) -> Floats:
    if isinstance(domain, Mesh):
        return np.column_stack([domain.nodes.min(axis=0), domain.nodes.max(axis=0)])
    box = np.atleast_2d(as_finite(domain, "domain"))
    if box.shape not in ((1, 2), (2, 2), (3, 2)) or (box[:, 0] >= box[:, 1]).any():
        raise ValueError(
            "domain must be a Mesh, or (low, high) with low < high for each of up to three axes, "
            f"not {box.tolist()}."
        )
    return box


def _is_rough(correlation: Correlation) -> TypeGuard[Stationary]:
    """Whether it has a cusp at zero distance, which Legendre series in a plane resolve slowly."""
    if isinstance(correlation, Matern):
        return correlation.smoothness < 1
    return isinstance(correlation, Exponential)


def _grid(box: Floats, correlation: Stationary) -> Mesh:
    """A mesh of the rectangle whose cells are about square, measured in correlation lengths."""
    sides = np.linalg.norm(correlation.scaled(np.diag(box[:, 1] - box[:, 0])), axis=1)
    columns = int(np.clip(np.sqrt(_GRID_CELLS * sides[0] / sides[1]), 8, _GRID_CELLS // 8))
    counts = columns, _GRID_CELLS // columns
    x, y = (np.linspace(low, high, n + 1) for (low, high), n in zip(box, counts, strict=True))
    return grid_mesh(x, y)


def _within(mesh: Mesh, probes: Floats) -> Floats:
    """Move probes that lie away from the mesh to the nearest element's centre."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(mesh.centres).query(probes)
    corners = mesh.nodes[mesh.elements[nearest]] - mesh.centres[nearest, None]
    away = distances > np.linalg.norm(corners, axis=2).max(axis=1)
    return np.where(away[:, None], mesh.centres[nearest], probes)


def _truncation(n_modes: int | None, variance_error: float | None, volume: float) -> Truncation:
    if (n_modes is None) == (variance_error is None):
        raise ValueError("Give either n_modes or variance_error, such as variance_error=0.01.")
    if n_modes is None:
        share = as_number(variance_error, "variance_error", above=0, below=1)
        return Truncation(None, share, volume)
    if as_positive_integer(n_modes, "n_modes") > MAX_MODES:
        raise ValueError(f"n_modes is {n_modes:,}; the limit is {MAX_MODES:,}.")
    return Truncation(int(n_modes), None, volume)
