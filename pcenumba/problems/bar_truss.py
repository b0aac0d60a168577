"""The 23-bar truss of Blatman (2009), example 2."""

import numpy as np

import fem
import pcenumba as pce
from pcenumba.arrays import Floats
from pcenumba.intrusive.systems import AffineSystem
from pcenumba.problems.batch_model import BatchModel, Outcome
from pcenumba.problems.problem import Problem

TRUSS_LAWS = {
    "E1": pce.Lognormal(mean=2.1e11, std=2.1e10),
    "E2": pce.Lognormal(mean=2.1e11, std=2.1e10),
    "A1": pce.Lognormal(mean=2.0e-3, std=2.0e-4),
    "A2": pce.Lognormal(mean=1.0e-3, std=1.0e-4),
} | {f"P{k}": pce.Gumbel(mean=5.0e4, std=7.5e3) for k in range(1, 7)}


class TrussModel(BatchModel):
    """Downward deflection at midspan, in metres."""

    n_inputs = 10

    def __init__(self) -> None:
        # Nodes zigzag from left to right: even ones on the lower chord, odd ones on the upper.
        nodes = [(2.0 * k, 2.0 * (k % 2)) for k in range(13)]
        horizontal = [(k, k + 2) for k in range(11)]
        diagonal = [(k, k + 1) for k in range(12)]
        mesh = fem.Mesh(nodes, horizontal + diagonal)
        self.structure = fem.Truss(mesh, fixed={"x": [0], "y": [0, 12]})
        self._kind = np.repeat([0, 1], [len(horizontal), len(diagonal)])

    def _solve(self, x: Floats) -> Outcome:
        solution = self.structure.solve(
            modulus=x[:, self._kind],
            area=x[:, 2 + self._kind],
            forces={2 * k + 1: (0.0, -x[:, 4 + k]) for k in range(6)},
        )
        return -solution.displacements[:, 6, 1], solution.errors

    def affine(self) -> AffineSystem:
        """Two matrices, with coefficients E1 A1 and E2 A2, and the six loads."""
        downward = -np.eye(26)[1::2, self.structure.system.free]  # a unit force on each node
        return AffineSystem(
            matrices=[self.structure.stiffness(modulus=self._kind == k, area=1.0) for k in (0, 1)],
            coefficients=lambda x: x[:, :2] * x[:, 2:4],
            loads=downward[1::2],
            load_coefficients=lambda x: x[:, 4:],
            observe=downward[[6]],
        )


def truss() -> Problem[TrussModel]:
    """A 24 m truss with random moduli and areas of chords and diagonals, and six random loads."""
    return Problem(pce.Inputs(TRUSS_LAWS), TrussModel(), ("deflection",))
