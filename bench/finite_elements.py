"""Speed and memory of `fem`. Run `python bench/finite_elements.py [speed | memory]`."""

import sys
import time

import numpy as np
import skfem
from harness import best_time, peak_megabytes, print_table
from skfem.helpers import ddot, sym_grad, trace
from threadpoolctl import threadpool_limits

from _pcejit import limit_threads
from pcenumba import problems
from pcenumba.arrays import Floats, Model
from pcenumba.problems.random_modulus import RandomModulusModel

PLANE = """
mesh = fem.grid_mesh(*[np.linspace(0, 1, 225)] * 2)
solid = fem.Plane(mesh, fixed={"x": "left", "y": "bottom"}, state="stress")
solution = solid.solve(modulus=2.0, poisson=0.3, forces=solid.edge_forces("top", pressure=1.0))
assert len(solid.system.free) > 100_000
assert np.allclose(solution.displacements, mesh.nodes * [0.15, -0.5])
"""
MODES = """
mesh = fem.grid_mesh(np.linspace(0, 120, 201), np.linspace(0, 30, 101))
assert fem.karhunen_loeve(fem.{}(15.0), mesh, n_modes=50).n_modes == 50
"""


def with_scikit_fem(model: RandomModulusModel) -> Model:
    """The same model. Mesh, bases, load and supports are made once, as they are for ours."""
    mesh = skfem.MeshQuad(model.mesh.nodes.T.copy(), model.mesh.elements.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()), intorder=2)
    load, held = model.forces.ravel(), np.flatnonzero(model.structure.system.fixed)

    @skfem.BilinearForm
    def elasticity(u: Floats, v: Floats, w: dict[str, Floats]) -> Floats:
        a, b = sym_grad(u), sym_grad(v)
        return w["modulus"] / 1.3 * (ddot(a, b) + 0.75 * trace(a) * trace(b))

    def settlement(modulus: Floats) -> float:
        stiffness = elasticity.assemble(basis, modulus=np.repeat(modulus[:, None], 4, axis=1))
        return -skfem.solve(*skfem.condense(stiffness, load, D=held))[1::2] @ model.weights

    return lambda x: np.array([settlement(modulus) for modulus in model.field(x)])


def milliseconds(model: Model, x: Floats, *, one_by_one: bool = False) -> float:
    batches = x[:, None] if one_by_one else [x]
    return 1e3 * best_time(lambda: [model(batch) for batch in batches]) / len(x)


def speed() -> None:
    foundation, vessel = problems.foundation(), problems.vessel()
    x, rival = foundation.inputs.sample(512, seed=0), with_scikit_fem(foundation.model)
    difference = np.abs(foundation.model(x[:16]) / rival(x[:16]) - 1).max()
    theirs = milliseconds(rival, x[:16])
    ours = {
        "fem, in a batch": milliseconds(foundation.model, x),
        "fem, one at a time": milliseconds(foundation.model, x[:128], one_by_one=True),
    }
    rows = [(name, ms, theirs / ms) for name, ms in ({"scikit-fem": theirs} | ours).items()]
    print_table(["Foundation, one thread", "ms a sample", "Times faster"], rows)
    print(f"Largest relative difference: {difference:.1e}\n")

    x = vessel.inputs.sample(64, seed=0)
    rows = [
        ("In a batch", milliseconds(vessel.model, x)),
        ("One at a time", milliseconds(vessel.model, x, one_by_one=True)),
    ]
    print_table(["Vessel, one thread", "ms a run"], rows)


def memory() -> None:
    def measure(name: str, work: str) -> tuple[str, float, int]:
        start = time.perf_counter()
        peak = peak_megabytes("import numpy as np, fem", work)[1]
        return name, time.perf_counter() - start, round(peak)

    cases = {
        "Plane stress, 100,800 unknowns": PLANE,
        "50 modes on 20,000 elements, squared-exponential": MODES.format("SquaredExponential"),
        "50 modes on 20,000 elements, exponential": MODES.format("Exponential"),
    }
    print_table(["Whole process", "Seconds", "Peak MB"], (measure(*case) for case in cases.items()))


if __name__ == "__main__":
    parts = sys.argv[1:] or ["speed", "memory"]
    if "speed" in parts:
        with threadpool_limits(1), limit_threads(1):
            speed()
    if "memory" in parts:
        memory()
