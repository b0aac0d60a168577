"""The T-shaped frame of Janouchová, Kučerová and Sýkora."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

import fem
import pcenumba as pce
from pcenumba.arrays import Floats, as_count
from pcenumba.errors import unknown
from pcenumba.intrusive.systems import AffineSystem
from pcenumba.problems.batch_model import BatchModel, Outcome
from pcenumba.problems.problem import Problem

JOINT, ROLLER, MIDSPAN, WALL, BASE = range(5)
MEMBER = np.array([0, 1, 1, 2])  # of each element: the point load cuts the second beam in two
MODULUS = 210e9
AREAS = np.array([26.04e-4, 26.04e-4, 34.01e-4])[MEMBER]
INERTIAS = np.array([449.5e-8, 449.5e-8, 864.4e-8])[MEMBER]
# The largest dead, short-lasting and long-lasting loads: on the column (N/m), and on the beam (N).
LINE_LOADS, POINT_LOADS = np.array([11e3, 9e3, 5.5e3]), np.array([3.5e3, 2.2e3, 1.7e3])
ALONG_X_ON_COLUMN = np.array([0.0, 0.0, 0.0, -1.0])
SIGNS = np.array([1.0, -1.0, 1.0])


class TFrameModel(BatchModel):
    """The joint's displacement to the right and downward (m), and anticlockwise rotation (rad)."""

    n_inputs = 10
    output_shape = (3,)

    def __init__(self) -> None:
        nodes = [(0.0, 0.0), (-3.0, 0.0), (2.5, 0.0), (5.0, 0.0), (0.0, -4.0)]
        mesh = fem.Mesh(nodes, [(ROLLER, JOINT), (JOINT, MIDSPAN), (MIDSPAN, WALL), (BASE, JOINT)])
        self.structure = fem.Frame(mesh, fixed={"y": [ROLLER], "all": [WALL, BASE]})

    def _solve(self, x: Floats) -> Outcome:
        # A frame s times as large moves as this one does with EA/s, EI/s³ and s times the line
        # load, but turns s times less. So one mesh serves every sample.
        section, s = x[:, MEMBER], np.where(x[:, 3:4] > 0, x[:, 3:4], np.nan)
        solution = self.structure.solve(
            modulus=MODULUS,
            area=AREAS * section / s,
            inertia=INERTIAS * section / s**3,
            transverse_load=(x[:, 4:7] @ LINE_LOADS)[:, None] * s * ALONG_X_ON_COLUMN,
            forces={MIDSPAN: (0.0, -x[:, 7:] @ POINT_LOADS, 0.0)},
        )
        bad_lengths = {
            int(row): f"The length factor l must be positive, but is {x[row, 3]:g}."
            for row in np.flatnonzero(np.isnan(s))
        }
        y = solution.displacements[:, JOINT] * SIGNS / s ** np.array([0, 0, 1])
        return y, solution.errors | bad_lengths

    def affine(self) -> AffineSystem:
        """Nine matrices, with coefficients I_k / l, I_k / l² and I_k / l³, and three loads."""
        frame = self.structure
        is_rotation = frame.system.free % 3 == 2
        turns, moves = (sparse.diags_array(mask * 1.0) for mask in (is_rotation, ~is_rotation))
        matrices = []
        for member in range(3):
            modulus = MODULUS * (member == MEMBER)
            axial = frame.stiffness(modulus=modulus, area=AREAS, inertia=0.0)
            bending = frame.stiffness(modulus=modulus, area=0.0, inertia=INERTIAS)
            mixed = turns @ bending @ moves
            matrices += [axial + turns @ bending @ turns, mixed + mixed.T, moves @ bending @ moves]

        unit = np.eye(15)[:, frame.system.free].reshape(5, 3, -1)
        line = frame.restrict(frame.member_loads(transverse_load=ALONG_X_ON_COLUMN))
        return AffineSystem(
            matrices=[sparse.csr_array(matrix) for matrix in matrices],
            coefficients=_stiffness_coefficients,
            loads=np.array([-unit[MIDSPAN, 1], moves @ line, turns @ line]),
            load_coefficients=_load_coefficients,
            observe=unit[JOINT] * SIGNS[:, None],
        )


def _stiffness_coefficients(x: Floats) -> Floats:
    return (x[:, :3, None] / x[:, 3, None, None] ** np.arange(1, 4)).reshape(len(x), 9)


def _load_coefficients(x: Floats) -> Floats:
    line, s = x[:, 4:7] @ LINE_LOADS, x[:, 3]
    return np.column_stack([x[:, 7:] @ POINT_LOADS, line * s, line * s**2])


def t_frame(
    *, marginals: Mapping[str, Any] | None = None, bins: int | None = None
) -> Problem[TFrameModel]:
    """Two beams and a column, with random factors on their sections, lengths and loads.

    The inputs are I1, I2, I3 (sections), l (all lengths), D1, S1, L1 (dead, short-lasting and
    long-lasting load on the column) and D2, S2, L2 (on the beam). Their laws are illustrative.

    Parameters
    ----------
    marginals : dict, optional
        Laws to use instead, for any of the inputs.
    bins : int, optional
        Turn the other laws into stepped histograms with so many bins.
    """
    dead = _bell(0.75, 1.0)
    short, long = pce.Beta(alpha=0.2, beta=2.3), pce.Beta(alpha=0.89, beta=1.15)
    laws: dict[str, Any] = dict.fromkeys(("I1", "I2", "I3"), _bell(0.95, 1.05))
    laws |= {"l": _bell(0.99, 1.01), "D1": dead, "S1": short, "L1": long}
    laws |= {"D2": dead, "S2": short, "L2": long}
    if bins is not None:
        laws = {name: _binned(law, as_count(bins, "bins")) for name, law in laws.items()}
    for name, law in (marginals or {}).items():
        if name not in laws:
            raise unknown("input", name, laws)
        laws[name] = law
    names = tuple(laws)
    groups = {"geometry": names[:4], "column load": names[4:7], "beam load": names[7:]}
    return Problem(pce.Inputs(laws), TFrameModel(), ("u_A", "w_A", "phi_A"), groups)


def _bell(low: float, high: float) -> "pce.Marginal":
    """A normal law cut at three standard deviations, which span this range."""
    return pce.Normal(mean=(low + high) / 2, std=(high - low) / 6).truncated(low=low, high=high)


def _binned(law: "pce.Marginal", bins: int) -> "pce.Marginal":
    edges = np.linspace(*law.support, bins + 1)
    return pce.Histogram(edges=edges, weights=np.diff(law.cdf(edges)))
