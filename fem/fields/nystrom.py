"""Modes on any mesh, by quadrature of the integral equation (Nyström's method)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem.checks import Floats, check_numbers
from fem.fields.correlations import Correlation
from fem.fields.operator import CorrelationMatrix
from fem.fields.truncation import MAX_MODES, SMALLEST, Truncation, ties
from fem.meshes.mesh import Mesh

_MOST_GAUSS_POINTS = 4096  # finer meshes use one point an element
_MOST_DENSE = 1200
_SPARE = 8  # further modes, so that a run of equal eigenvalues is not cut
_RESIDUAL = 1e-7


@dataclass(frozen=True)
class CorrelationBasis:
    """The correlation with each integration point: a mode's own interpolant."""

    correlation: Correlation
    centres: Floats

    def __call__(self, points: Floats) -> Floats:
        return self.correlation(points, self.centres)


def mesh_modes(
    correlation: Correlation, mesh: Mesh, truncation: Truncation
) -> tuple[Floats, CorrelationBasis, Floats]:
    """Eigenvalues, basis functions, and the modes' coefficients in that basis."""
    _check_resolution(correlation, mesh)
    points, weights = mesh.quadrature.points.reshape(-1, mesh.dim), mesh.quadrature.weights.ravel()
    if len(points) > _MOST_GAUSS_POINTS:
        points, weights = mesh.centres, mesh.sizes
    root = np.sqrt(weights)[:, None]
    # The upper half of a quadrature's spectrum says more about the points than about the field.
    most = min(max(len(points) // 2, 1), MAX_MODES)
    if len(points) <= _MOST_DENSE or (truncation.n_modes or 0) > len(points) // 10:
        check_numbers(4 * len(points) ** 2, "Finding so many modes", "Keep fewer.")
        found = np.linalg.eigh(root * correlation(points, points) * root.T)
        eigenvalues, vectors = (part[..., ::-1] for part in found)
    else:
        matrix = CorrelationMatrix(correlation, points)
        eigenvalues, vectors = _largest(
            lambda v: root * matrix.times(root * v), len(points), truncation
        )
    count = truncation.count(eigenvalues[:most])
    if count is None:
        raise truncation.out_of_reach(eigenvalues[:most], "Refine the mesh, or ask for less.")
    stop = ties(eigenvalues, count)[-1].stop
    basis = CorrelationBasis(correlation, points)
    return eigenvalues[:stop], basis, root * vectors[:, :stop] / eigenvalues[:stop]


def _largest(
    times: Callable[[Floats], Floats], size: int, truncation: Truncation
) -> tuple[Floats, Floats]:
    """Leading eigenpairs by block Lanczos, which grows until it holds enough of them.

    A product costs nearly the same for a block as for one vector, which rules out ARPACK.
    """
    rng = np.random.default_rng(0)
    width = min(max(truncation.n_modes or 0, 24), 120) + _SPARE
    space, projected = np.empty((size, 0)), np.empty((0, 0))
    block = np.linalg.qr(rng.standard_normal((size, width)))[0]
    while True:
        check_numbers(3 * size * (len(projected) + width), "Finding so many modes", "Keep fewer.")
        space, image = np.hstack([space, block]), times(block)
        overlap = space.T @ image
        projected = np.pad(projected, (0, block.shape[1]))
        projected[-block.shape[1] :] = overlap.T
        eigenvalues, vectors = (part[..., ::-1] for part in np.linalg.eigh(projected))
        image -= space @ overlap
        last = vectors[-block.shape[1] :]
        residuals = np.linalg.norm(np.linalg.qr(image, mode="r") @ last, axis=0)
        settled = residuals <= _RESIDUAL * eigenvalues + 1e-14 * eigenvalues[0]
        n_settled = size if len(projected) == size else int(np.append(settled, False).argmin())
        if n_settled:
            count = truncation.count(eigenvalues[:n_settled])
            exhausted = eigenvalues[n_settled - 1] <= SMALLEST * eigenvalues[0]
            if exhausted or n_settled >= min((count or MAX_MODES) + _SPARE, size):
                kept = n_settled if count is None else min(count + _SPARE, n_settled)
                return eigenvalues[:kept], space @ vectors[:, :kept]
        block = image[:, : size - len(projected)]
        for _ in range(2):  # twice, since the image is mere round-off once a mode has settled
            block = np.linalg.qr(block)[0]
            block -= space @ (space.T @ block)
        block = np.linalg.qr(block)[0]


def _check_resolution(correlation: Correlation, mesh: Mesh) -> None:
    """Refuse elements so large that the field would vanish between integration points."""
    chosen = np.argsort(mesh.sizes)[np.linspace(0, mesh.n_elements - 1, 64).astype(int)]
    weakest = [correlation(mesh.centres[[e]], mesh.nodes[mesh.elements[e]]).min() for e in chosen]
    typical = np.average(weakest, weights=mesh.sizes[chosen])
    if typical < 0.3:
        raise ValueError(
            f"The mesh is too coarse for this field: an element's centre and corners have a "
            f"correlation of only {typical:.2g}. Make elements shorter than the correlation length."
        )
