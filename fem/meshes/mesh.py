"""Nodes, elements and the ways to pick some of them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem.checks import Floats, Integers, ModelError, as_finite, check_choice, check_type
from fem.meshes.shapes import Quadrature, quadrature

Selection = str | Sequence[str] | ArrayLike | Callable[..., ArrayLike]
"""Nodes: a group's name, a list of names, numbers, a mask, or a test like `lambda x, y: x > 0`."""


class Mesh:
    """A mesh of lines, triangles or quadrilaterals, numbered from 0.

    Parameters
    ----------
    nodes : (n_nodes, dim) or (n_nodes,) array
    elements : (n_elements, 2, 3 or 4) integer array
        Triangles and quadrilaterals go anticlockwise. A triangle among quadrilaterals repeats its
        last node, which gives exactly the constant-strain triangle.
    groups, regions : dict, optional
        Named sets of nodes, and of elements.
    edges : dict, optional
        Named sets of (n, 2) edges, for lines whose nodes alone do not tell which edges they hold.
    """

    def __init__(
        self,
        nodes: ArrayLike,
        elements: ArrayLike,
        *,
        groups: Mapping[str, Selection] | None = None,
        regions: Mapping[str, ArrayLike] | None = None,
        edges: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        points = as_finite(nodes, "nodes")
        self.nodes: Floats = points[:, None] if points.ndim == 1 else points
        if self.nodes.ndim != 2 or not 1 <= self.dim <= 3:
            raise ValueError(f"nodes must have shape (n_nodes, 1, 2 or 3), not {points.shape}.")
        self.elements = _numbers(elements, self.n_nodes, "node")
        if self.elements.ndim != 2 or not self.n_elements or not 2 <= self.elements.shape[1] <= 4:
            raise ValueError(
                f"elements must have shape (n_elements, 2, 3 or 4), not {self.elements.shape}."
            )
        self.nodes.flags.writeable = self.elements.flags.writeable = False
        self._check_shapes()
        if not self.is_lines:
            self._check_overlap()
        self.groups: dict[str, Integers] = {}
        for name, chosen in (groups or {}).items():
            self.groups[name] = self.select(chosen)
        self.regions = {
            name: _numbers(chosen, self.n_elements, "element")
            for name, chosen in (regions or {}).items()
        }
        self._edges = {
            name: _numbers(pairs, self.n_nodes, "node") for name, pairs in (edges or {}).items()
        }

    @property
    def n_nodes(self) -> int:
        return len(self.nodes)

    @property
    def n_elements(self) -> int:
        return len(self.elements)

    @property
    def dim(self) -> int:
        return self.nodes.shape[1]

    @property
    def is_lines(self) -> bool:
        return self.elements.shape[1] == 2

    @cached_property
    def quadrature(self) -> Quadrature:
        """Integration points, weights and shape functions of every element."""
        return quadrature(self.nodes, self.elements)

    @cached_property
    def sizes(self) -> Floats:
        """(n_elements,) lengths or areas."""
        return self.quadrature.weights.sum(axis=1)

    @cached_property
    def centres(self) -> Floats:
        """(n_elements, dim) centroids."""
        return self.average(self.quadrature.points)

    def average(self, values: Floats) -> Floats:
        """Each element's mean of (n_elements, q, ...) values at its integration points."""
        return np.einsum("eq,eq...->e...", self.quadrature.weights / self.sizes[:, None], values)

    def select(self, nodes: Selection) -> Integers:
        """The sorted numbers of the chosen nodes. A choice of none is refused as a likely slip."""
        chosen: Any = self._test(nodes) if callable(nodes) else nodes
        if isinstance(chosen, set | frozenset):
            chosen = list(chosen)
        if isinstance(chosen, str):
            check_choice("node group", chosen, self.groups)
            return self.groups[chosen]
        if isinstance(chosen, list | tuple) and any(isinstance(part, str) for part in chosen):
            chosen = np.concatenate([self.select(part) for part in chosen])
        numbers = np.unique(_numbers(chosen, self.n_nodes, "node"))
        if not len(numbers):
            raise ValueError("The selection holds no node. Compare coordinates with np.isclose.")
        return numbers

    def node_at(self, *point: float) -> int:
        """The number of the node at these coordinates."""
        if len(point) != self.dim:
            raise ValueError(f"This mesh needs {self.dim} coordinates, not {len(point)}.")
        distances = np.linalg.norm(self.nodes - as_finite(point, "point"), axis=1)
        nearest = int(distances.argmin())
        if distances[nearest] > 1e-8 * np.ptp(self.nodes, axis=0).max():
            raise ValueError(f"No node lies at {point}. The nearest is {self.describe(nearest)}.")
        return nearest

    def boundary(self, nodes: Selection | None = None) -> Integers:
        """The boundary's facets between the chosen nodes, by default all of them.

        Returns (n, 2) edges with the body on their left, or the (n, 1) ends of a mesh of lines.
        """
        facets = self.elements.reshape(-1, 1) if self.is_lines else self._sides()
        _, first, counts = np.unique(self._keys(facets), return_index=True, return_counts=True)
        facets = facets[first[counts == 1]]
        if nodes is None:
            return facets
        chosen = np.zeros(len(facets), dtype=bool)
        names = isinstance(nodes, list | tuple) and all(isinstance(part, str) for part in nodes)
        for part in nodes if names else [nodes]:  # type: ignore[union-attr]
            if isinstance(part, str) and part in self._edges:
                chosen |= np.isin(self._keys(facets), self._keys(self._edges[part]))
            else:
                chosen |= np.isin(facets, self.select(part)).all(axis=1)
        if not chosen.any():
            raise ValueError("No part of the boundary lies between the chosen nodes.")
        return facets[chosen]

    def describe(self, node: int) -> str:
        """Name a node and its place, for messages."""
        return f"node {node} at ({', '.join(f'{x:g}' for x in self.nodes[node])})"

    def __repr__(self) -> str:
        kind = ("lines", "triangles", "quadrilaterals")[self.elements.shape[1] - 2]
        return f"<Mesh: {self.n_nodes} nodes, {self.n_elements} {kind}, groups {list(self.groups)}>"

    def _test(self, test: Callable[..., ArrayLike]) -> ArrayLike:
        try:
            mask = np.asarray(test(*self.nodes.T))
        except TypeError as cause:
            axes = ", ".join("xyz"[: self.dim])
            raise TypeError(f"A test of these nodes gets {axes}: {cause}") from cause
        if mask.dtype != bool or mask.shape != (self.n_nodes,):  # 0 and 1 would name two nodes
            raise TypeError(
                "A test of nodes must return True or False for each, as `lambda x, y: x > 0` "
                f"does, not {mask.dtype} values of shape {mask.shape}."
            )
        return mask

    def _sides(self) -> Integers:
        """(n, 2) sides of all plane elements, each with its element on the left."""
        sides = np.stack([self.elements, np.roll(self.elements, -1, axis=1)], axis=2)
        return sides[sides[..., 0] != sides[..., 1]]

    def _keys(self, facets: Integers) -> Integers:
        return facets.min(axis=1) * self.n_nodes + facets.max(axis=1)

    def _check_shapes(self) -> None:
        corners = self.nodes[self.elements]
        sides = np.roll(corners, -1, axis=1) - corners
        longest = np.linalg.norm(sides, axis=2).max(axis=1)
        if self.is_lines:
            bad = longest <= 1e-13 * np.abs(corners).max(axis=(1, 2))
            fault = "has zero length. Merge its nodes"
        elif self.dim != 2:
            raise ValueError("Triangles and quadrilaterals need nodes with two coordinates.")
        else:
            # The Jacobian is linear in an element, so its values at the corners bound it.
            after = np.roll(sides, -1, axis=1)
            turns = sides[..., 0] * after[..., 1] - sides[..., 1] * after[..., 0]
            slack = 1e-12 * longest**2
            bad = (turns.min(axis=1) < -slack) | (turns.sum(axis=1) <= slack)
            fault = "is inverted, flat or not convex. List its nodes anticlockwise"
        if bad.any():
            first = int(bad.argmax())
            count = f" ({bad.sum()} elements are like this)" if bad.sum() > 1 else ""
            raise ModelError(
                f"Element {first}, on nodes {self.elements[first].tolist()}, {fault}{count}."
            )

    def _check_overlap(self) -> None:
        """Neighbours run along their common side in opposite directions."""
        keys = np.sort(self._sides() @ [self.n_nodes, 1])
        for key in keys[1:][np.diff(keys) == 0][:1]:
            first, second = (self.describe(node) for node in divmod(key, self.n_nodes))
            raise ModelError(
                f"Two elements overlap along the side from {first} to {second}. "
                "Is one of them listed twice?"
            )


def check_mesh(mesh: object) -> None:
    """Refuse what is not a mesh, such as its file's name."""
    check_type("mesh", mesh, Mesh, "fem.grid_mesh(x, y) or fem.read_mesh(path)")


def _numbers(values: Any, count: int, what: str) -> Integers:
    """Check numbers of nodes or elements, or turn a mask into them."""
    try:
        array = np.array(values)
    except ValueError:
        raise ValueError(
            f"The rows of {what} numbers differ in length. "
            "A triangle among quadrilaterals repeats its last node."
        ) from None
    if array.dtype == bool and array.shape == (count,):
        return np.flatnonzero(array)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"Give {what}s as integers or as a mask of {count}, not as {array.dtype}.")
    outside = (array < 0) | (array >= count)
    if outside.any():
        raise ValueError(f"There is no {what} {array[outside][0]}: they go from 0 to {count - 1}.")
    return array.astype(np.int64)
