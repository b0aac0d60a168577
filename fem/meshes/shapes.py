"""Shape functions and quadrature of the linear line, triangle and quadrilateral."""

from typing import NamedTuple

import numpy as np

from fem.checks import Floats, Integers

_GAUSS = 1 / np.sqrt(3)
_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


class Quadrature(NamedTuple):
    """Integration points of every element: q of them in an element of k nodes."""

    points: Floats  # (n_elements, q, dim)
    weights: Floats  # (n_elements, q), summing to the element's length or area
    values: Floats  # (q, k) shape functions
    gradients: Floats  # (n_elements, q, dim, k); along the element for a line


def quadrature(nodes: Floats, elements: Integers) -> Quadrature:
    """Map the reference rule to each element. It integrates products of two shapes exactly."""
    weights, values, slopes = _reference(elements.shape[1])
    corners = nodes[elements]
    jacobian = slopes @ (corners - corners[:, :1])[:, None]
    if elements.shape[1] == 2:
        size = np.linalg.norm(jacobian[:, :, 0], axis=-1)
        inverse = jacobian.swapaxes(-1, -2) / size[..., None, None] ** 2
    else:
        size, inverse = np.linalg.det(jacobian), np.linalg.inv(jacobian)
    return Quadrature(values @ corners, weights * size, values, inverse @ slopes)


def _reference(n_nodes: int) -> tuple[Floats, Floats, Floats]:
    """Weights (q,), shape functions (q, k) and their derivatives (q, reference dim, k)."""
    if n_nodes == 2:
        s = np.array([-_GAUSS, _GAUSS])
        return np.ones(2), np.stack([1 - s, 1 + s], axis=1) / 2, np.tile([-0.5, 0.5], (2, 1, 1))
    if n_nodes == 3:
        slopes = np.tile([[-1.0, 1.0, 0.0], [-1.0, 0.0, 1.0]], (3, 1, 1))
        return np.full(3, 1 / 6), 1 / 6 + np.eye(3) / 2, slopes
    along_s, along_t = ((1 + _GAUSS * np.outer(sign, sign)) / 2 for sign in _CORNERS.T)
    slopes = np.stack([_CORNERS[:, 0] * along_t, _CORNERS[:, 1] * along_s], axis=1) / 2
    return np.ones(4), along_s * along_t, slopes
