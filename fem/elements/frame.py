"""Plane frames of Euler-Bernoulli or Timoshenko beams.

A beam deforms in three independent ways: it stretches, bends into an arc, or bends into an S.
Each has one stiffness, and shear softens only the last, so both theories share their matrices.
Nodal values are exact for prismatic members under linearly varying loads.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fem.batch import Batch
from fem.checks import Floats, as_finite, check_choice
from fem.elements.model import Deformation, LinearModel, Nodal, State, element_dofs, member_axes
from fem.linear.system import Terms
from fem.meshes.mesh import Mesh, Selection, check_mesh


class Frame(LinearModel):
    """Rigidly jointed beams in a plane. A node has "x", "y" and an anticlockwise "rotation".

    A member's own x runs from its first node to its second, and its own y points to the left.

    Parameters
    ----------
    mesh : Mesh of lines in one or two dimensions
    fixed : dict
        The supported nodes for each of "x", "y", "rotation" and "all".
    theory : {"euler-bernoulli", "timoshenko"}
    solver : {"auto", "banded", "sparse"}
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        fixed: Mapping[str, Selection],
        theory: str = "euler-bernoulli",
        solver: str = "auto",
    ) -> None:
        check_choice("theory", theory, ("euler-bernoulli", "timoshenko"))
        check_mesh(mesh)
        if mesh.dim == 3:
            raise ValueError("A frame lies in a plane. Give its nodes two coordinates.")
        if mesh.dim == 1:
            nodes = np.pad(mesh.nodes, ((0, 0), (0, 1)))
            mesh = Mesh(nodes, mesh.elements, groups=mesh.groups, regions=mesh.regions)
        self.theory = theory
        self._to_local = _rotations(member_axes(mesh, "A frame"))
        self._local_modes = _deformation_modes(mesh.sizes)
        self._modes = self._local_modes @ self._to_local
        terms = Terms(
            element_dofs(mesh.elements, 3), np.einsum("eti,etj->etij", *[self._modes] * 2)
        )
        typical = np.column_stack([12 / mesh.sizes**2, np.ones((mesh.n_elements, 2)) * [1, 3]])
        super().__init__(mesh, ("x", "y", "rotation"), fixed, [terms], typical.ravel(), solver)

    def solve(
        self,
        *,
        modulus: ArrayLike,
        area: ArrayLike,
        inertia: ArrayLike,
        shear_rigidity: ArrayLike | None = None,
        forces: Nodal = 0.0,
        axial_load: ArrayLike = 0.0,
        transverse_load: ArrayLike = 0.0,
        transverse_rise: ArrayLike = 0.0,
        prescribed: Nodal = 0.0,
    ) -> "FrameSolution":
        """Solve one sample or a batch.

        Parameters
        ----------
        modulus, area, inertia : broadcast to (n_samples, n_elements)
        shear_rigidity : likewise
            Shear modulus times shear area. Timoshenko beams need it.
        axial_load, transverse_load : likewise
            Forces per length along each member's own x and y, at its first node.
        transverse_rise : likewise
            How much larger the transverse load is at the second node.
        forces, prescribed : dict, or broadcast to (n_samples, n_nodes, 3)
            Nodal forces and moments, and movements of the supports.
        """
        batch, each = Batch(), (self.mesh.n_elements,)
        stiffnesses = self._coefficients(batch, modulus, area, inertia, shear_rigidity)
        end_loads = _end_loads(
            self.mesh.sizes,
            batch.take("axial_load", axial_load, each),
            batch.take("transverse_load", transverse_load, each),
            batch.take("transverse_rise", transverse_rise, each),
            stiffnesses,
        )
        loads = self._nodal(batch, "forces", forces) + self._at_nodes(end_loads)
        state = self._solve(batch, stiffnesses, loads, prescribed)
        return FrameSolution(state, self, end_loads, area, inertia)

    def stiffness(
        self,
        *,
        modulus: ArrayLike,
        area: ArrayLike,
        inertia: ArrayLike,
        shear_rigidity: ArrayLike | None = None,
    ) -> sparse.csr_array:
        """K on the free degrees of freedom. Without shear it is linear in a modulus of any sign."""
        batch = Batch()
        stiffnesses = self._coefficients(batch, modulus, area, inertia, shear_rigidity, -np.inf)
        return self._matrix(batch, stiffnesses)

    def member_loads(
        self, *, axial_load: ArrayLike = 0.0, transverse_load: ArrayLike = 0.0
    ) -> Floats:
        """(n_nodes, 3) nodal forces that do the same work as uniform loads on the members.

        They give the same displacements as the loads do in `solve`, but not the same member forces.
        """
        batch, each = Batch(), (self.mesh.n_elements,)
        axial = batch.take("axial_load", axial_load, each)
        transverse = batch.take("transverse_load", transverse_load, each)
        ends = _end_loads(self.mesh.sizes, axial, transverse, np.zeros(each), np.ones((*each, 3)))
        return batch.shaped(self._at_nodes(ends))

    def _at_nodes(self, end_loads: Floats) -> Floats:
        turned = end_loads[:, :, None] @ self._to_local
        return self._gather(turned.reshape(*end_loads.shape[:2], 2, 3))

    def _coefficients(
        self,
        batch: Batch,
        modulus: ArrayLike,
        area: ArrayLike,
        inertia: ArrayLike,
        shear_rigidity: ArrayLike | None,
        least: float = 0.0,
    ) -> Floats:
        """(n, n_elements, 3): EA, EI and 3EI/(1 + 12EI/(GAL²))."""
        if (shear_rigidity is None) == (self.theory == "timoshenko"):
            raise ValueError('Give shear_rigidity if, and only if, theory="timoshenko".')
        each = (self.mesh.n_elements,)
        if shear_rigidity is not None:
            least = 0.0
        moduli = batch.take("modulus", modulus, each, above=least)
        axial = moduli * batch.take("area", area, each, above=least)
        bending = moduli * batch.take("inertia", inertia, each, above=least)
        s_shape = 3 * bending
        if shear_rigidity is not None:
            shear = batch.take("shear_rigidity", shear_rigidity, each, above=0)
            s_shape = s_shape / (1 + 12 * bending / (shear * self.mesh.sizes**2))
        return np.stack(np.broadcast_arrays(axial, bending, s_shape), axis=-1)


class FrameSolution(Deformation):
    """Displacements, reactions, member forces and stresses."""

    def __init__(
        self, state: State, frame: Frame, end_loads: Floats, area: ArrayLike, inertia: ArrayLike
    ) -> None:
        super().__init__(state)
        self._frame, self._end_loads = frame, end_loads
        self._section = np.array(area, dtype=float), np.array(inertia, dtype=float)

    @cached_property
    def member_forces(self) -> Floats:
        """(n_samples, n_elements, 2, 3) axial force N, shear V and moment M at both ends.

        N is positive in tension, M when it stretches the member's −y side, and V = dM/dx.
        """
        frame, state = self._frame, self._state
        amounts = np.einsum("eti,nei->net", frame._modes, state.by_element())
        amounts *= state.coefficients.reshape(amounts.shape)
        on_ends = np.einsum("eti,net->nei", frame._local_modes, amounts) - self._end_loads
        signs = np.array([[-1.0, 1.0, -1.0], [1.0, -1.0, 1.0]])
        return self._batch.shaped(on_ends.reshape(*amounts.shape[:2], 2, 3) * signs)

    def stresses(self, fibre: ArrayLike) -> Floats:
        """(n_samples, n_elements, 2) normal stress at both ends, `fibre` along the member's y."""
        area, inertia = (values[..., None] for values in self._section)
        axial, moment = self.member_forces[..., 0], self.member_forces[..., 2]
        offsets = as_finite(fibre, "fibre")
        try:
            offsets = np.broadcast_to(offsets, axial.shape[:-1])
        except ValueError:
            raise ValueError(
                f"fibre must broadcast to {axial.shape[:-1]}, but has shape {offsets.shape}."
            ) from None
        return axial / area - moment * offsets[..., None] / inertia


def _rotations(axes: Floats) -> Floats:
    """(n_elements, 6, 6) maps from global to member components."""
    rotations = np.tile(np.eye(6), (len(axes), 1, 1))
    for k in (0, 3):
        rotations[:, k, k : k + 2] = axes
        rotations[:, k + 1, k : k + 2] = axes[:, ::-1] * [-1, 1]
    return rotations


def _deformation_modes(lengths: Floats) -> Floats:
    """(n_elements, 3, 6) measures of stretch, arc and S, in member components."""
    modes = np.tile(
        [[-1.0, 0, 0, 1, 0, 0], [0, 0, -1, 0, 0, 1], [0, 0, 1, 0, 0, 1]], (len(lengths), 1, 1)
    )
    modes[:, 2, 1], modes[:, 2, 4] = 2 / lengths, -2 / lengths
    return modes / np.sqrt(lengths)[:, None, None]


def _end_loads(
    lengths: Floats, axial: Floats, transverse: Floats, rise: Floats, stiffnesses: Floats
) -> Floats:
    """(n, n_elements, 6) nodal loads that do the same work as the distributed ones."""
    pull = axial * lengths / 2
    force = (transverse + rise / 2) * lengths / 2
    moment = force * lengths / 6
    # Only the antisymmetric part of the load bends a clamped member into an S, where shear counts.
    twist = np.zeros_like(rise)
    if rise.any():
        twist = rise * lengths**2 / 120 * stiffnesses[..., 2] / (3 * stiffnesses[..., 1])
    tilt = rise * lengths / 12 + 2 * twist / lengths
    ends = pull, force - tilt, moment - twist, pull, force + tilt, -moment - twist
    return np.stack(np.broadcast_arrays(*ends), axis=-1)
