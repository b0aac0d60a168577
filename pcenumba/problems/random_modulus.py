"""Structures whose modulus is a lognormal field: Blatman (2009), examples 4 and 5."""

from typing import Any

import numpy as np

import fem
import pcenumba as pce
from pcenumba.arrays import Floats
from pcenumba.intrusive.systems import AffineSystem
from pcenumba.problems.batch_model import BatchModel, Outcome
from pcenumba.problems.problem import Problem

# The thesis gives only the size of the soil's mesh. Its grid lines and load are illustrative.
HALF_WIDTH = np.array(
    [0, 1.67, 3.33, 5, 6.67, 8.33, 10,
     11.99, 14.36, 17.2, 20.58, 24.61, 29.43, 35.18, 42.04, 50.23, 60]
)  # fmt: skip
DEPTHS = np.array(
    [0, 1.72, 3.5, 5.34, 7.23, 9.19, 11.22, 13.31, 15.47, 17.7, 20, 22.38, 24.84, 27.38, 30]
)
PRESSURE = 0.2e6


class RandomModulusModel(BatchModel):
    """Weighted downward displacements, from the amounts of each mode of the modulus.

    Attributes
    ----------
    structure : fem.Plane or fem.Frame
    field : fem.RandomField
        The modulus at the elements' centres.
    forces : (n_nodes, n_components) array
    weights : (n_nodes,) array, or None to return every node
    properties : dict
        The structure's other properties.
    """

    rows_at_once = 256

    def __init__(
        self,
        structure: fem.Plane | fem.Frame,
        field: fem.RandomField,
        forces: Floats,
        weights: Floats | None,
        **properties: Any,
    ) -> None:
        self.structure, self.mesh, self.field = structure, structure.mesh, field
        self.forces, self.weights, self.properties = forces, weights, properties
        self.n_inputs = field.n_modes
        self.output_shape = (self.mesh.n_nodes,) if weights is None else ()

    @property
    def identity(self) -> str:
        """What a run store knows this model by. The last bits of modes vary by machine."""
        arrays = self.mesh.nodes, self.forces, self.field.location, self.field.loadings
        norms = " ".join(f"{np.linalg.norm(array):.6g}" for array in arrays)
        return f"{self.n_inputs} modes to {self.output_shape}: {self.properties} {norms}"

    def _solve(self, x: Floats) -> Outcome:
        solution = self.structure.solve(
            modulus=self.field(x), forces=self.forces, **self.properties
        )
        down = 0.0 - solution.displacements[:, :, 1]
        return down if self.weights is None else down @ self.weights, solution.errors

    def affine(self) -> AffineSystem:
        """A matrix for each element, whose coefficient is that element's modulus."""
        structure, mesh = self.structure, self.mesh
        vertical = np.eye(len(structure.components))[1]
        weights = np.eye(mesh.n_nodes) if self.weights is None else self.weights[None]
        return AffineSystem(
            matrices=[
                structure.stiffness(modulus=unit, **self.properties)
                for unit in np.eye(mesh.n_elements)
            ],
            coefficients=self.field,
            loads=structure.restrict(self.forces),
            observe=-np.kron(weights, vertical)[:, structure.system.free],
        )


def foundation(*, n_modes: int = 38) -> Problem[RandomModulusModel]:
    """Mean settlement, in metres, under a 20 m strip load on a soil layer of 120 × 30 m."""
    return _problem(_soil(n_modes, every_node=False), ("settlement",))


def foundation_field(*, n_modes: int = 38) -> Problem[RandomModulusModel]:
    """The foundation's settlement at each of the 495 nodes of `model.mesh`, in metres."""
    model = _soil(n_modes, every_node=True)
    return _problem(model, tuple(f"settlement_{node}" for node in range(model.mesh.n_nodes)))


def beam(*, n_modes: int = 100) -> Problem[RandomModulusModel]:
    """Midspan deflection, in metres, of a simply supported 3 m beam under 13 kN spread evenly."""
    span, mesh = 3.0, fem.line_mesh(np.linspace(0.0, 3.0, 101))
    structure = fem.Frame(mesh, fixed={"x": "left", "y": ["left", "right"]})
    modes = fem.karhunen_loeve(fem.Exponential(0.5), (0.0, span), n_modes=n_modes)
    field = fem.lognormal_field(modes, mesh.centres, mean=210e9, std=42e9)
    midspan = np.eye(mesh.n_nodes)[mesh.node_at(span / 2)]
    forces = structure.member_loads(transverse_load=-13e3 / span)
    # Nothing stretches the beam, so its area has no effect.
    model = RandomModulusModel(structure, field, forces, midspan, area=1e-2, inertia=0.8e-5)
    return _problem(model, ("deflection",))


def _soil(n_modes: int, *, every_node: bool) -> RandomModulusModel:
    mesh = fem.grid_mesh(np.r_[-HALF_WIDTH[:0:-1], HALF_WIDTH], 0.0 - DEPTHS[::-1])
    soil = fem.Plane(mesh, fixed={"all": "bottom", "x": ["left", "right"]}, state="strain")
    forces = soil.edge_forces(lambda x, y: (y == 0) & (abs(x) <= 10), pressure=PRESSURE)
    modes = fem.karhunen_loeve(
        fem.SquaredExponential(15.0), mesh, n_modes=n_modes, method="spectral"
    )
    field = fem.lognormal_field(modes, mesh.centres, mean=50e6, std=15e6)
    under_load = forces[:, 1] / forces[:, 1].sum()
    return RandomModulusModel(soil, field, forces, None if every_node else under_load, poisson=0.3)


def _problem(model: RandomModulusModel, outputs: tuple[str, ...]) -> Problem[RandomModulusModel]:
    names = model.field.names("E")
    inputs = pce.Inputs(dict.fromkeys(names, pce.Normal(mean=0.0, std=1.0)))
    return Problem(inputs, model, outputs, {"E": names})
