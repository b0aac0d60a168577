"""Modes on a box, from a Legendre series of the correlation (Blatman 2009, appendix B)."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.polynomial import legendre

from fem.checks import Floats, Integers
from fem.fields.correlations import Correlation
from fem.fields.operator import CorrelationMatrix
from fem.fields.truncation import Truncation, ties

_DEGREES = {
    1: (12, 18, 27, 40, 60, 90, 135, 200, 300, 450, 675, 1000, 1500, 2200),
    2: (6, 10, 14, 19, 25, 32, 40, 50, 62, 76),
    3: (4, 6, 8, 10, 13, 16, 19, 22),
}
"""Total degrees to try. The last ones make dense eigenproblems of up to 3,000 unknowns."""


@dataclass(frozen=True)
class LegendreBasis:
    """Products of Legendre polynomials, orthonormal on a (dim, 2) box."""

    box: Floats
    indices: Integers

    def __call__(self, points: Floats) -> Floats:
        values = np.ones((len(points), len(self.indices)))
        for x, (low, high), degrees in zip(points.T, self.box, self.indices.T, strict=True):
            table = legendre.legvander((2 * x - low - high) / (high - low), degrees.max())
            values *= table[:, degrees] * np.sqrt((2 * degrees + 1) / (high - low))
        return values


def spectral_modes(
    correlation: Correlation, box: Floats, truncation: Truncation, tolerance: float
) -> tuple[Floats, LegendreBasis, Floats]:
    """Raise the degree until no kept eigenvalue changes by more than `tolerance`, relatively."""
    _check_resolution(correlation, box)
    previous, change = np.empty(0), np.inf
    for degree in _DEGREES[len(box)]:
        basis, series = _series(correlation, box, degree)
        eigenvalues, vectors = (part[..., ::-1] for part in np.linalg.eigh(series))
        count = truncation.count(eigenvalues)
        if count is not None and count <= len(previous):
            change = np.abs(previous[:count] / eigenvalues[:count] - 1).max()
            if change <= tolerance:
                stop = ties(eigenvalues, count)[-1].stop
                return eigenvalues[:stop], basis, vectors[:, :stop]
        if count is None and 0 < len(previous) < len(eigenvalues):
            settled = abs(previous[0] / eigenvalues[0] - 1) < 1e-13
            if settled and abs(eigenvalues[len(previous) // 2]) < 1e-14 * eigenvalues[0]:
                break  # the spectrum has sunk into round-off
        previous = eigenvalues
    if count is None:
        raise truncation.out_of_reach(eigenvalues, "Ask for less.")
    raise ValueError(
        f"At degree {degree} the eigenvalues still change by {change:.2g}: the field is too rough "
        "for polynomials. Keep fewer modes, raise `tolerance`, or pass a fine mesh as the domain."
    )


def _check_resolution(correlation: Correlation, box: Floats) -> None:
    """Refuse a field that changes faster than polynomials of the highest degree can."""
    steps = np.diag(box[:, 1] - box[:, 0]) / _DEGREES[len(box)][-1]
    middle = box.mean(axis=1)[None]
    weakest = correlation(middle, middle + steps).min()
    if weakest < 0.3:
        raise ValueError(
            "The correlation length is too short for a series: the correlation falls to "
            f"{weakest:.2g} within 1/{_DEGREES[len(box)][-1]} of the domain. Check its unit, or "
            "pass a fine mesh as the domain."
        )


def _series(correlation: Correlation, box: Floats, degree: int) -> tuple[LegendreBasis, Floats]:
    """The basis of this total degree, and the correlation's coefficients in it (Eq. B.18)."""
    dim = len(box)
    indices = np.indices((degree + 1,) * dim).reshape(dim, -1).T
    basis = LegendreBasis(box, indices[indices.sum(axis=1) <= degree])
    from scipy.special import roots_legendre

    # A kink at zero distance needs more points than polynomials do; on a line they are cheap.
    nodes, weights = roots_legendre(4 * degree if dim == 1 else degree + 2)
    axes = [low + (high - low) * (nodes + 1) / 2 for low, high in box]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dim)
    volumes = reduce(np.kron, [weights * (high - low) / 2 for low, high in box])
    weighted = basis(points) * volumes[:, None]
    return basis, weighted.T @ CorrelationMatrix(correlation, points, keep=0).times(weighted)
