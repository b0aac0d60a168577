"""Linear elasticity in plane strain or plane stress, on triangles and quadrilaterals."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fem.batch import Batch
from fem.checks import Floats, as_finite, as_number, check_choice
from fem.elements.model import Deformation, LinearModel, Nodal, State, element_dofs
from fem.linear.system import Terms
from fem.meshes.mesh import Mesh, Selection, check_mesh


class Plane(LinearModel):
    """An isotropic solid. Each element has two coefficients: Lamé's λ and μ, times the thickness.

    Parameters
    ----------
    mesh : Mesh of triangles or quadrilaterals
    fixed : dict
        The supported nodes for each of "x", "y" and "all".
    state : {"strain", "stress"}
        Which of the two vanishes out of the plane.
    solver : {"auto", "banded", "sparse"}
    """

    def __init__(
        self, mesh: Mesh, *, fixed: Mapping[str, Selection], state: str, solver: str = "auto"
    ) -> None:
        check_choice("state", state, ("strain", "stress"))
        check_mesh(mesh)
        if mesh.is_lines:
            raise ValueError("A plane solid needs a mesh of triangles or quadrilaterals.")
        self.state = state
        weights, strains = mesh.quadrature.weights, _strain_operator(mesh.quadrature.gradients)
        laws = np.array([np.outer([1, 1, 0], [1, 1, 0]), np.diag([2.0, 2.0, 1.0])])
        weighted = (weights[:, :, None, None] * strains).reshape(
            mesh.n_elements, -1, strains.shape[3]
        )
        matrices = np.stack(
            [weighted.mT @ (law @ strains).reshape(weighted.shape) for law in laws], axis=1
        )
        self._mean_strain = mesh.average(strains)
        terms = Terms(element_dofs(mesh.elements, 2), matrices)
        super().__init__(mesh, "xy", fixed, [terms], np.ones(2 * mesh.n_elements), solver)

    def solve(
        self,
        *,
        modulus: ArrayLike,
        poisson: ArrayLike,
        thickness: ArrayLike = 1.0,
        forces: Nodal = 0.0,
        body_force: tuple[Any, Any] | None = None,
        prescribed: Nodal = 0.0,
    ) -> "PlaneSolution":
        """Solve one sample or a batch.

        Parameters
        ----------
        modulus, poisson, thickness : broadcast to (n_samples, n_elements)
        forces, prescribed : dict, or broadcast to (n_samples, n_nodes, 2)
            Nodal forces, such as those of `edge_forces`, and displacements of the supports.
        body_force : pair, each broadcast to (n_samples, n_elements)
            Force per volume along x and along y.
        """
        batch, each = Batch(), (self.mesh.n_elements,)
        lame = self._lame(batch, modulus, poisson, least=0.0)
        depth = batch.take("thickness", thickness, each, above=0)[..., None]
        loads = self._nodal(batch, "forces", forces)
        if body_force is not None:
            if not isinstance(body_force, tuple | list) or len(body_force) != 2:
                raise TypeError("body_force must be a pair: (along x, along y).")
            parts = [batch.take("body_force", part, each) for part in body_force]
            per_area = np.stack(np.broadcast_arrays(*parts), axis=-1) * depth
            areas = self.mesh.quadrature.weights @ self.mesh.quadrature.values
            loads = loads + self._gather(areas[:, :, None] * per_area[:, :, None])
        return PlaneSolution(self._solve(batch, lame * depth, loads, prescribed), self, lame)

    def stiffness(
        self, *, modulus: ArrayLike, poisson: ArrayLike, thickness: ArrayLike = 1.0
    ) -> sparse.csr_array:
        """K on the free degrees of freedom. It is linear in the modulus, of either sign."""
        batch = Batch()
        depth = batch.take("thickness", thickness, (self.mesh.n_elements,))[..., None]
        return self._matrix(batch, self._lame(batch, modulus, poisson, least=-np.inf) * depth)

    def edge_forces(
        self, nodes: Selection, *, pressure: float = 0.0, traction: ArrayLike = (0.0, 0.0)
    ) -> Floats:
        """(n_nodes, 2) forces of a uniform load per length on the boundary between `nodes`.

        `pressure` pushes into the body; `traction` acts along x and y. For a thickness other than
        1, multiply by it. To vary the load by sample, multiply by `sizes[:, None, None]`.
        """
        edges, pull = self.mesh.boundary(nodes), as_finite(traction, "traction")
        if pull.shape != (2,):
            raise ValueError(f"traction must be a pair, (along x, along y), not {traction!r}.")
        along = np.diff(self.mesh.nodes[edges], axis=1)[:, 0]
        lengths = np.linalg.norm(along, axis=1, keepdims=True)
        total = as_number(pressure, "pressure") * along[:, ::-1] * [-1, 1] + lengths * pull
        return self._gather(np.repeat(total[None, :, None] / 2, 2, axis=2), edges)[0]

    def _lame(self, batch: Batch, modulus: ArrayLike, poisson: ArrayLike, least: float) -> Floats:
        """(n, n_elements, 2): λ, reduced in plane stress, and μ."""
        each, strain = (self.mesh.n_elements,), self.state == "strain"
        moduli = batch.take("modulus", modulus, each, above=least)
        most = 0.5 if strain else np.nextafter(0.5, 1)
        nu = batch.take("poisson", poisson, each, above=-1, below=most)
        mu = moduli * (0.5 / (1 + nu))
        return np.stack([mu * (2 * nu / (1 - 2 * nu if strain else 1 - nu)), mu], axis=-1)


class PlaneSolution(Deformation):
    """Displacements, reactions, and each element's mean strain and stress."""

    def __init__(self, state: State, plane: Plane, lame: Floats) -> None:
        super().__init__(state)
        self._plane, self._lame = plane, lame

    @cached_property
    def strains(self) -> Floats:
        """(n_samples, n_elements, 3) ε_xx, ε_yy and the engineering shear γ_xy."""
        return self._batch.shaped(self._strains())

    @cached_property
    def stresses(self) -> Floats:
        """(n_samples, n_elements, 4) σ_xx, σ_yy, σ_xy and σ_zz."""
        xx, yy, xy = np.moveaxis(self._strains(), -1, 0)
        mean, mu = self._lame[..., 0] * (xx + yy), self._lame[..., 1]
        zz = mean if self._plane.state == "strain" else np.zeros_like(mean)
        stresses = np.stack([mean + 2 * mu * xx, mean + 2 * mu * yy, mu * xy, zz], axis=-1)
        return self._batch.shaped(stresses)

    @cached_property
    def von_mises(self) -> Floats:
        """(n_samples, n_elements) equivalent stress."""
        xx, yy, xy, zz = np.moveaxis(self.stresses, -1, 0)
        return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * xy**2)

    def _strains(self) -> Floats:
        return np.einsum("eai,nei->nea", self._plane._mean_strain, self._state.by_element())


def _strain_operator(gradients: Floats) -> Floats:
    """(n_elements, q, 3, 2k) strains for unit nodal displacements."""
    by_x, by_y = gradients[:, :, 0], gradients[:, :, 1]
    operator = np.zeros((*by_x.shape[:2], 3, 2 * by_x.shape[2]))
    operator[:, :, 0, 0::2] = operator[:, :, 2, 1::2] = by_x
    operator[:, :, 1, 1::2] = operator[:, :, 2, 0::2] = by_y
    return operator
