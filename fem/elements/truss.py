"""Pin-jointed bars in one, two or three dimensions."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fem.batch import Batch
from fem.checks import Floats
from fem.elements.model import Deformation, LinearModel, Nodal, State, element_dofs, member_axes
from fem.linear.system import Terms
from fem.meshes.mesh import Mesh, Selection


class Truss(LinearModel):
    """Bars that carry only axial force.

    Parameters
    ----------
    mesh : Mesh of lines
    fixed : dict
        The supported nodes for each of "x", "y", "z" and "all".
    solver : {"auto", "banded", "sparse"}
    """

    def __init__(self, mesh: Mesh, *, fixed: Mapping[str, Selection], solver: str = "auto") -> None:
        self._axes = member_axes(mesh, "A truss")
        self._strain = np.hstack([-self._axes, self._axes]) / mesh.sizes[:, None]
        unit = np.einsum("e,ei,ej->eij", mesh.sizes, self._strain, self._strain)
        terms = Terms(element_dofs(mesh.elements, mesh.dim), unit[:, None])
        super().__init__(mesh, "xyz"[: mesh.dim], fixed, [terms], mesh.sizes, solver)

    def solve(
        self,
        *,
        modulus: ArrayLike,
        area: ArrayLike,
        forces: Nodal = 0.0,
        axial_load: ArrayLike = 0.0,
        prescribed: Nodal = 0.0,
    ) -> "TrussSolution":
        """Solve one sample or a batch.

        Parameters
        ----------
        modulus, area, axial_load : broadcast to (n_samples, n_elements)
            `axial_load` is a force per length, towards each bar's second node.
        forces, prescribed : dict, or broadcast to (n_samples, n_nodes, dim)
            Nodal forces, and displacements of the supports.
        """
        batch, each = Batch(), (self.mesh.n_elements,)
        moduli = batch.take("modulus", modulus, each, above=0)
        areas = batch.take("area", area, each, above=0)
        half = batch.take("axial_load", axial_load, each) * self.mesh.sizes / 2
        loads = self._nodal(batch, "forces", forces) + self._gather(
            np.repeat((half[..., None] * self._axes)[:, :, None], 2, axis=2)
        )
        state = self._solve(batch, moduli * areas, loads, prescribed)
        return TrussSolution(state, self._strain, moduli)

    def stiffness(self, *, modulus: ArrayLike, area: ArrayLike) -> sparse.csr_array:
        """K on the free degrees of freedom. It is linear in each argument, of either sign."""
        batch, each = Batch(), (self.mesh.n_elements,)
        rigidities = batch.take("modulus", modulus, each) * batch.take("area", area, each)
        return self._matrix(batch, rigidities)


class TrussSolution(Deformation):
    """Displacements, reactions and member forces. Tension is positive."""

    def __init__(self, state: State, strain: Floats, moduli: Floats) -> None:
        super().__init__(state)
        self._strain, self._moduli = strain, moduli

    @cached_property
    def member_forces(self) -> Floats:
        """(n_samples, n_elements) axial forces at mid-length."""
        return self._batch.shaped(self._state.coefficients * self._strains())

    @cached_property
    def stresses(self) -> Floats:
        """(n_samples, n_elements) axial stresses at mid-length."""
        return self._batch.shaped(self._moduli * self._strains())

    def _strains(self) -> Floats:
        return np.einsum("nei,ei->ne", self._state.by_element(), self._strain)
