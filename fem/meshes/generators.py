"""Structured meshes, uniform or graded."""

import numpy as np
from numpy.typing import ArrayLike

from fem.checks import (
    Floats,
    as_increasing,
    as_number,
    as_positive_integer,
    check_choice,
    check_numbers,
)
from fem.meshes.mesh import Mesh


def graded(start: float, stop: float, n_elements: int, *, ratio: float = 1.0) -> Floats:
    """Coordinates whose steps grow geometrically, the last being `ratio` times the first."""
    count = as_positive_integer(n_elements, "n_elements")
    check_numbers(count, "This grid", "Use fewer elements.")
    steps = np.geomspace(1.0, as_number(ratio, "ratio", above=0), count)
    reach = np.concatenate([[0.0], np.cumsum(steps)])
    reach /= reach[-1]
    return as_number(start, "start") * (1 - reach) + as_number(stop, "stop") * reach


def line_mesh(x: ArrayLike) -> Mesh:
    """Lines between increasing coordinates, with the node groups "left" and "right"."""
    nodes = as_increasing(x, "x")
    first = np.arange(len(nodes) - 1)
    groups = {"left": [0], "right": [len(nodes) - 1]}
    return Mesh(nodes, np.column_stack([first, first + 1]), groups=groups)


def grid_mesh(x: ArrayLike, y: ArrayLike, *, shape: str = "quadrilateral") -> Mesh:
    """A rectangle cut along grid lines, with node groups "left", "right", "bottom" and "top".

    Node `i * len(y) + j` lies at `(x[i], y[j])`. `shape` is "quadrilateral" or "triangle".
    """
    check_choice("shape", shape, ("quadrilateral", "triangle"))
    xs, ys = as_increasing(x, "x"), as_increasing(y, "y")
    check_numbers(32 * len(xs) * len(ys), "This grid", "Use fewer grid lines.")
    nodes = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
    grid = np.arange(len(nodes)).reshape(len(xs), len(ys))
    corners = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    elements = np.stack(corners, axis=-1).reshape(-1, 4)
    if shape == "triangle":
        elements = elements[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    sides = {"left": grid[0], "right": grid[-1], "bottom": grid[:, 0], "top": grid[:, -1]}
    return Mesh(nodes, elements, groups=sides)


def subdivide(mesh: Mesh, parts: int) -> Mesh:
    """Cut each line into equal parts. Old nodes keep their numbers; `np.repeat` maps properties."""
    if not mesh.is_lines:
        raise ValueError("Only a mesh of lines can be subdivided.")
    parts = as_positive_integer(parts, "parts")
    check_numbers(8 * parts * mesh.n_elements, "This mesh", "Use fewer parts.")
    start, end = np.moveaxis(mesh.nodes[mesh.elements], 1, 0)
    inner = start[:, None] + (end - start)[:, None] * (np.arange(1, parts) / parts)[:, None]
    numbers = mesh.n_nodes + np.arange(inner.size // mesh.dim).reshape(inner.shape[:2])
    chains = np.hstack([mesh.elements[:, :1], numbers, mesh.elements[:, 1:]])
    regions = {
        name: (chosen[:, None] * parts + np.arange(parts)).ravel()
        for name, chosen in mesh.regions.items()
    }
    return Mesh(
        np.vstack([mesh.nodes, inner.reshape(-1, mesh.dim)]),
        np.stack([chains[:, :-1], chains[:, 1:]], axis=-1).reshape(-1, 2),
        groups=mesh.groups,
        regions=regions,
    )
