"""The three-bay, five-storey frame of Blatman (2009), example 3."""

import numpy as np

import fem
import pcenumba as pce
from pcenumba.arrays import Floats
from pcenumba.problems.batch_model import BatchModel, Outcome
from pcenumba.problems.problem import Problem

COLUMN_LINES = np.cumsum([0.0, 7.625, 9.15, 7.625])
LEVELS = np.cumsum([0.0, 4.88, 3.66, 3.66, 3.66, 3.66])
POISSON, SHEAR_AREA = 0.3, 5 / 6

# Mean and standard deviation of the inertia (m⁴), then of the area (m²), before truncation.
SECTIONS = {
    "C1": (8.1344e-3, 1.0834e-3, 3.1256e-1, 5.5815e-2),
    "C2": (1.1509e-2, 1.2980e-3, 3.7210e-1, 7.4420e-2),
    "C3": (2.1375e-2, 2.5961e-3, 5.0606e-1, 9.3025e-2),
    "C4": (2.5961e-2, 3.0288e-3, 5.5815e-1, 1.1163e-1),
    "B1": (1.0812e-2, 2.5961e-3, 2.5302e-1, 9.3025e-2),
    "B2": (1.4105e-2, 3.4615e-3, 2.9117e-1, 1.0232e-1),
    "B3": (2.3279e-2, 5.6249e-3, 3.7303e-1, 1.2093e-1),
    "B4": (2.5961e-2, 6.4902e-3, 4.1860e-1, 1.9537e-1),
}
# From the ground up: outer and inner columns, outer and middle beams, and which load acts.
STOREYS = [
    ("C3", "C4", "B3", "B4", 2),
    ("C2", "C3", "B2", "B3", 1),
    ("C2", "C3", "B2", "B3", 0),
    ("C1", "C2", "B1", "B2", 0),
    ("C1", "C2", "B1", "B2", 0),
]


class FrameModel(BatchModel):
    """Horizontal displacement of the top right corner, in metres."""

    n_inputs = 21

    def __init__(self, theory: str) -> None:
        members, sections = [], []
        for storey, (outer, inner, side, middle, _) in enumerate(STOREYS):
            floor = range(4 * storey + 4, 4 * storey + 8)
            members += [(node - 4, node) for node in floor]
            members += [(node, node + 1) for node in floor[:-1]]
            sections += [outer, inner, inner, outer, side, middle, side]
        mesh = fem.Mesh([(x, y) for y in LEVELS for x in COLUMN_LINES], members)
        self.structure = fem.Frame(mesh, fixed={"all": [0, 1, 2, 3]}, theory=theory)
        self._section = np.array([list(SECTIONS).index(name) for name in sections])
        self._is_column = np.array([name.startswith("C") for name in sections])

    def _solve(self, x: Floats) -> Outcome:
        modulus, area = x[:, 3 + self._is_column], x[:, 13 + self._section]
        shear = modulus / (2 * (1 + POISSON)) * SHEAR_AREA * area
        solution = self.structure.solve(
            modulus=modulus,
            area=area,
            inertia=x[:, 5 + self._section],
            shear_rigidity=shear if self.structure.theory == "timoshenko" else None,
            forces={4 * k + 4: (x[:, load], 0.0, 0.0) for k, (*_, load) in enumerate(STOREYS)},
        )
        return solution.displacements[:, -1, 0], solution.errors


def frame(*, theory: str = "timoshenko") -> Problem[FrameModel]:
    """A frame under three random lateral loads, with 18 correlated moduli and section properties.

    `theory` is "timoshenko", which gives the published reliability, or "euler-bernoulli".
    """

    def positive(mean: float, std: float) -> "pce.Marginal":
        return pce.Normal(mean=mean, std=std).truncated(low=0.0)

    marginals = {
        "P1": pce.Lognormal(mean=133.454e3, std=40.04e3),
        "P2": pce.Lognormal(mean=88.97e3, std=35.59e3),
        "P3": pce.Lognormal(mean=71.175e3, std=28.47e3),
        "E4": positive(2.1738e10, 1.9152e9),
        "E5": positive(2.3796e10, 1.9152e9),
    }
    marginals |= {f"I{6 + k}": positive(*row[:2]) for k, row in enumerate(SECTIONS.values())}
    marginals |= {f"A{14 + k}": positive(*row[2:]) for k, row in enumerate(SECTIONS.values())}

    correlation = np.zeros((21, 21))  # of the underlying normals
    correlation[3:5, 3:5] = 0.9
    correlation[5:, 5:] = np.tile(np.where(np.eye(8), 0.95, 0.13), (2, 2))
    np.fill_diagonal(correlation, 1.0)
    inputs = pce.Inputs(marginals, copula=pce.GaussianCopula(correlation))
    names = tuple(marginals)
    groups = {"loads": names[:3], "moduli": names[3:5], "sections": names[5:]}
    return Problem(inputs, FrameModel(theory), ("sway",), groups)
