"""What all linear models share: supports, nodal values, the solve and its reactions."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fem.batch import Batch, BatchResult
from fem.checks import Floats, Integers, ModelError, as_finite, check_choice, check_numbers
from fem.linear.stability import check_stable
from fem.linear.system import System, Terms
from fem.meshes.mesh import Mesh, Selection, check_mesh

Nodal = ArrayLike | Mapping[Any, Any]
"""Values at nodes: an array that broadcasts to (n_samples, n_nodes, n_components), or a dict
`{nodes: (x, y, ...)}` whose components are numbers or (n_samples,) arrays."""


class LinearModel:
    """A mesh with supports, ready to be solved for many samples.

    Attributes
    ----------
    mesh : Mesh
    components : tuple of str
        The unknowns at a node. Degree of freedom `node * len(components) + component`.
    system : System
    """

    def __init__(
        self,
        mesh: Mesh,
        components: Sequence[str],
        fixed: Mapping[str, Selection],
        terms: Sequence[Terms],
        typical: Floats,
        solver: str,
    ) -> None:
        if not isinstance(fixed, Mapping):
            raise TypeError('fixed must map directions to nodes, as in {"x": [0], "y": "bottom"}.')
        self.mesh, self.components = mesh, tuple(components)
        self._fixed = np.zeros((mesh.n_nodes, len(components)), dtype=bool)
        for component, nodes in fixed.items():
            check_choice("direction", component, (*components, "all"))
            columns = slice(None) if component == "all" else self.components.index(component)
            self._fixed[mesh.select(nodes), columns] = True
        places = np.repeat(mesh.nodes, len(components), axis=0)
        self.system = System(terms, self._fixed.ravel(), places=places, solver=solver)
        check_stable(self.system, mesh, components, typical)

    def restrict(self, nodal: ArrayLike) -> Floats:
        """Keep the (n_free,) entries of an (n_nodes, n_components) array that are unknowns."""
        values = as_finite(nodal, "nodal")
        if values.shape not in (self._fixed.shape, (self._fixed.size,)):
            raise ValueError(f"Give values of shape {self._fixed.shape}, not {values.shape}.")
        return values.ravel()[self.system.free]

    def __repr__(self) -> str:
        sizes = f"{self.mesh.n_elements} elements, {len(self.system.free)} unknowns"
        return f"<{type(self).__name__}: {sizes}, {self.system.solver} solver>"

    def _matrix(self, batch: Batch, coefficients: Floats) -> sparse.csr_array:
        if len(coefficients) != 1:
            raise ValueError("A stiffness matrix is for one sample. Leave out the sample axis.")
        if batch.errors:
            raise ModelError(batch.errors[0])
        return self.system.matrix(coefficients.ravel())

    def _nodal(self, batch: Batch, name: str, values: Nodal, *, add: bool = True) -> Floats:
        """(1 or n_samples, n_nodes, n_components). Where entries overlap they add, or replace."""
        n_nodes, width = self._fixed.shape
        if not isinstance(values, Mapping):
            shape = (n_nodes, width) if self.components != ("temperature",) else (n_nodes,)
            taken = batch.take(name, values, shape, per="node")
            return taken.reshape(len(taken), n_nodes, width)
        entries = []
        for nodes, vector in values.items():
            if self.components == ("temperature",):
                vector = (vector,)
            if not hasattr(vector, "__len__") or len(vector) != width:
                raise ValueError(
                    f"{name}[{nodes!r}] needs a tuple with one entry each for {self.components}."
                )
            for column, value in enumerate(vector):
                taken = batch.take(f"{name}[{nodes!r}]", value, ())
                entries.append((self.mesh.select(nodes), column, taken[:, None]))
        check_numbers(batch.size * self._fixed.size, "This batch", "Solve it in parts.")
        nodal = np.zeros((batch.size, n_nodes, width))
        for numbers, column, value in entries:
            nodal[:, numbers, column] = value + (nodal[:, numbers, column] if add else 0.0)
        return nodal

    def _gather(self, shares: Floats, cells: Integers | None = None) -> Floats:
        """Sum (n, n_cells, cell's nodes, n_components) shares into (n, n_nodes, n_components)."""
        nodes = (self.mesh.elements if cells is None else cells).ravel()
        entries = np.ones(len(nodes)), (nodes, np.arange(len(nodes)))
        summing = sparse.csr_array(entries, shape=(self.mesh.n_nodes, len(nodes)))
        n, width = len(shares), len(self.components)
        total = summing @ np.moveaxis(shares, 0, 2).reshape(len(nodes), n * width)
        return total.reshape(self.mesh.n_nodes, n, width).swapaxes(0, 1)

    def _solve(
        self, batch: Batch, coefficients: Floats, loads: Floats, prescribed: Nodal
    ) -> "State":
        given = self._nodal(batch, "prescribed", prescribed, add=False)
        if isinstance(prescribed, Mapping):
            # A 0 may stand in for a support's free direction, but not for a missing support.
            stated = np.count_nonzero(np.abs(given) > 0, axis=0) > 0
            for nodes in map(self.mesh.select, prescribed):
                stated[nodes[~self._fixed[nodes].any(axis=1)]] = True
            for node, column in np.argwhere(stated & ~self._fixed)[:1]:
                raise ValueError(
                    f"prescribed sets {self.components[column]} at {self.mesh.describe(node)}, "
                    "which is free. Add it to `fixed` when you make the model."
                )
        widest = max(self.system.n_terms, self._fixed.size)
        check_numbers(batch.size * widest, "This batch", "Solve it in parts.")
        coefficients, loads, given = (
            np.broadcast_to(a.reshape(len(a), width), (batch.size, width))
            for a, width in [
                (coefficients, self.system.n_terms),
                (loads, self._fixed.size),
                (given, self._fixed.size),
            ]
        )
        values = self.system.solve(coefficients, loads, given)
        for sample in np.flatnonzero(np.isnan(values).any(axis=1)):
            batch.fail(
                int(sample),
                "The matrix is singular to working precision, or overflows: some elements are so "
                "much softer than the rest that they form a mechanism. Check their properties.",
            )
        return State(self, batch, coefficients, loads, values.reshape(-1, *self._fixed.shape))


class State:
    """A solved batch, with the sample axis always present."""

    def __init__(
        self, model: LinearModel, batch: Batch, coefficients: Floats, loads: Floats, values: Floats
    ) -> None:
        self.model, self.batch, self.values = model, batch, values
        self.coefficients, self.loads = coefficients, loads

    def reactions(self) -> Floats:
        """(n_samples, n_nodes, n_components) K u − f at the supports, zero elsewhere."""
        system, flat = self.model.system, self.values.reshape(self.loads.shape)
        forces = system.support_forces(self.coefficients, flat) - self.loads
        return np.where(system.fixed, forces, 0.0).reshape(self.values.shape)

    def by_element(self) -> Floats:
        """(n_samples, n_elements, degrees of freedom in an element) values."""
        mesh = self.model.mesh
        dofs = element_dofs(mesh.elements, len(self.model.components))
        return self.values.reshape(self.loads.shape)[:, dofs]


class Deformation(BatchResult):
    """The solution of a structure.

    Attributes
    ----------
    displacements : (n_samples, n_nodes, n_components) array
    """

    def __init__(self, state: State) -> None:
        super().__init__(state.batch)
        self._state = state
        self.displacements = state.batch.shaped(state.values)

    @cached_property
    def reactions(self) -> Floats:
        """(n_samples, n_nodes, n_components) forces of the supports on the structure."""
        return self._batch.shaped(self._state.reactions())


def element_dofs(cells: Integers, n_components: int) -> Integers:
    """(n_cells, nodes in a cell × n_components) degrees of freedom, node by node."""
    return (cells[:, :, None] * n_components + np.arange(n_components)).reshape(len(cells), -1)


def member_axes(mesh: Mesh, what: str) -> Floats:
    """(n_elements, dim) unit vectors from each line's first node to its second."""
    check_mesh(mesh)
    if not mesh.is_lines:
        raise ValueError(f"{what} needs a mesh of two-node elements.")
    return np.diff(mesh.nodes[mesh.elements], axis=1)[:, 0] / mesh.sizes[:, None]
