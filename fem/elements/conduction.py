"""Steady heat conduction on lines, triangles and quadrilaterals."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fem.batch import Batch, BatchResult
from fem.checks import Floats, Integers, as_number
from fem.elements.model import LinearModel, Nodal, State
from fem.linear.system import Terms
from fem.meshes.mesh import Mesh, Selection, check_mesh


class Conduction(LinearModel):
    """−div(k grad T) = source, for a unit cross-section or thickness. Other faces are insulated.

    The coefficients are each element's conductivity, then each convecting boundary's film.

    Parameters
    ----------
    mesh : Mesh
    fixed : selection of nodes, optional
        Where the temperature is prescribed.
    convection : dict, optional
        The nodes of each boundary that faces a fluid, under a name of your choice.
    solver : {"auto", "banded", "sparse"}
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        fixed: Selection | None = None,
        convection: Mapping[str, Selection] | None = None,
        solver: str = "auto",
    ) -> None:
        if not isinstance(convection, Mapping | None):
            raise TypeError('convection must map names to nodes, as in {"air": "top"}.')
        check_mesh(mesh)
        self.mesh = mesh
        weights, gradients = mesh.quadrature.weights, mesh.quadrature.gradients
        matrices = np.einsum("eq,eqai,eqaj->eij", weights, gradients, gradients)
        terms = [Terms(mesh.elements, matrices[:, None])]
        self._faces = {name: mesh.boundary(nodes) for name, nodes in (convection or {}).items()}
        for facets in self._faces.values():
            unit = np.ones((1, 1)) if mesh.is_lines else (1 + np.eye(2)) / 6
            terms.append(Terms(facets, self._areas(facets)[:, None, None, None] * unit))
        typical = np.concatenate([1 / np.einsum("etii->e", part.matrices) for part in terms])
        supports = {} if fixed is None else {"temperature": fixed}
        super().__init__(mesh, ("temperature",), supports, terms, typical, solver)

    def solve(
        self,
        *,
        conductivity: ArrayLike,
        source: ArrayLike = 0.0,
        heat: Nodal = 0.0,
        prescribed: Nodal = 0.0,
        film: ArrayLike | Mapping[str, Any] | None = None,
        ambient: ArrayLike | Mapping[str, Any] | None = None,
    ) -> "ConductionSolution":
        """Solve one sample or a batch.

        Parameters
        ----------
        conductivity, source : broadcast to (n_samples, n_elements)
            `source` is heat per volume.
        heat, prescribed : dict, or broadcast to (n_samples, n_nodes)
            Heat entering at nodes, such as that of `boundary_heat`, and fixed temperatures.
        film, ambient : number, (n_samples,) array, or a dict of them by boundary
            Heat transfer coefficient and fluid temperature.
        """
        batch, mesh = Batch(), self.mesh
        conductivities = batch.take("conductivity", conductivity, (mesh.n_elements,), above=0)
        sources = batch.take("source", source, (mesh.n_elements,))
        shares = sources[:, :, None] * (mesh.quadrature.weights @ mesh.quadrature.values)
        loads = self._nodal(batch, "heat", heat) + self._gather(shares[..., None])
        films = self._by_face(batch, "film", film, above=0)
        fluids = self._by_face(batch, "ambient", ambient)
        for facets, h, fluid in zip(self._faces.values(), films, fluids, strict=True):
            loads = loads + (h * fluid)[:, None, None] * self._spread(facets)[:, None]
        coefficients = self._coefficients(batch, conductivities, films)
        return ConductionSolution(self._solve(batch, coefficients, loads, prescribed))

    def stiffness(
        self, *, conductivity: ArrayLike, film: ArrayLike | Mapping[str, Any] | None = None
    ) -> sparse.csr_array:
        """K on the free nodes: a part linear in the conductivity plus one linear in the film."""
        batch = Batch()
        conductivities = batch.take("conductivity", conductivity, (self.mesh.n_elements,))
        films = self._by_face(batch, "film", film)
        return self._matrix(batch, self._coefficients(batch, conductivities, films))

    def boundary_heat(self, nodes: Selection, flux: float) -> Floats:
        """(n_nodes,) heat of a uniform flux into the body, through the boundary between `nodes`."""
        return as_number(flux, "flux") * self._spread(self.mesh.boundary(nodes))

    def _areas(self, facets: Integers) -> Floats:
        if self.mesh.is_lines:
            return np.ones(len(facets))
        return np.linalg.norm(np.diff(self.mesh.nodes[facets], axis=1)[:, 0], axis=1)

    def _spread(self, facets: Integers) -> Floats:
        shares = np.repeat(self._areas(facets) / facets.shape[1], facets.shape[1])
        return np.bincount(facets.ravel(), shares, self.mesh.n_nodes).astype(float)

    def _by_face(
        self, batch: Batch, name: str, values: Any, above: float = -np.inf
    ) -> list[Floats]:
        if values is not None and not self._faces:
            raise ValueError(f"{name} needs a boundary. Give `convection` when you make the model.")
        if not isinstance(values, Mapping):
            values = {} if values is None else dict.fromkeys(self._faces, values)
        if set(values) != set(self._faces):
            raise ValueError(f"Give {name} for each convecting boundary: {list(self._faces)}.")
        return [batch.take(name, values[face], (), above=above) for face in self._faces]

    def _coefficients(self, batch: Batch, conductivities: Floats, films: list[Floats]) -> Floats:
        parts = [batch.spread(conductivities)]
        for facets, h in zip(self._faces.values(), films, strict=True):
            parts.append(np.broadcast_to(h[:, None], (batch.size, len(facets))))
        return np.hstack(parts)


class ConductionSolution(BatchResult):
    """Temperatures and heat flows.

    Attributes
    ----------
    temperatures : (n_samples, n_nodes) array
    """

    def __init__(self, state: State) -> None:
        super().__init__(state.batch)
        self._state = state
        self.temperatures = state.batch.shaped(state.values[..., 0])

    @cached_property
    def reactions(self) -> Floats:
        """(n_samples, n_nodes) heat that enters where the temperature is fixed."""
        return self._batch.shaped(self._state.reactions()[..., 0])

    @cached_property
    def fluxes(self) -> Floats:
        """(n_samples, n_elements, dim) each element's mean of −k grad T."""
        mesh, state = self._state.model.mesh, self._state
        slopes = np.einsum(
            "eai,nei->nea", mesh.average(mesh.quadrature.gradients), state.by_element()
        )
        return self._batch.shaped(-state.coefficients[:, : mesh.n_elements, None] * slopes)
