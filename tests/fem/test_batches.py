"""The two solvers, batches, and the errors that name a cause."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fem

SOLVERS = pytest.mark.parametrize("solver", ["banded", "sparse"])
BOX = fem.Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1), (1, 2), (2, 3), (3, 0)])
BRACED = fem.Mesh(BOX.nodes, [*BOX.elements, (0, 2)])
PINNED = {"all": [0], "y": [1]}
STRIP = fem.grid_mesh(np.arange(31.0), np.arange(4.0))


@SOLVERS
@given(n=st.integers(3, 25), seed=st.integers(0, 1000))
def test_any_system_agrees_with_a_dense_solve(solver, n, seed):
    rng = np.random.default_rng(seed)
    dofs, factors = rng.integers(0, n, (n, 3)), rng.standard_normal((n, 2, 3, 3))
    matrices = factors @ factors.swapaxes(-1, -2)
    springs = fem.Terms(np.arange(n)[:, None], np.ones((n, 1, 1, 1)))
    fixed = rng.random(n) < 0.3
    system = fem.System([fem.Terms(dofs, matrices), springs], fixed, solver=solver)
    c, (loads, given_values) = rng.uniform(0.1, 2, (2, 3 * n)), rng.standard_normal((2, 2, n))
    found = system.solve(c, loads, given_values)
    for k in range(2):
        dense = np.diag(c[k, 2 * n :])
        summed = np.einsum("et,etij->eij", c[k, : 2 * n].reshape(n, 2), matrices)
        np.add.at(dense, (dofs[:, :, None], dofs[:, None, :]), summed)
        assert_allclose(system.matrix(c[k]).toarray(), dense[~fixed][:, ~fixed], atol=1e-12)
        dense[fixed] = np.eye(n)[fixed]
        exact = np.linalg.solve(dense, np.where(fixed, given_values[k], loads[k]))
        assert_allclose(found[k], exact, atol=1e-10)


def test_shuffled_nodes_still_give_a_narrow_band():
    order = np.random.default_rng(0).permutation(STRIP.n_nodes)
    mesh = fem.Mesh(STRIP.nodes[order], np.argsort(order)[STRIP.elements])
    system = fem.Plane(mesh, fixed={"all": lambda x, y: x == 0}, state="strain").system
    assert system._band.widths.max() <= 11  # a column of 4 nodes and one more, 2 unknowns each


def test_wide_meshes_use_the_sparse_solver():
    mesh = fem.grid_mesh(*[np.linspace(0, 1, 181)] * 2)
    plate = fem.Conduction(mesh, fixed=["left", "right"])
    assert plate.system.solver == "sparse"
    solution = plate.solve(conductivity=1.0, prescribed={"right": 1.0})
    assert_allclose(solution.temperatures, mesh.nodes[:, 0], atol=1e-10)


def test_a_batch_equals_its_samples_and_survives_pickling():
    rng = np.random.default_rng(1)
    solid = fem.Plane(STRIP, fixed={"all": "left"}, state="stress")
    moduli, nus = rng.uniform(1, 2, (90, STRIP.n_elements)), rng.uniform(0, 0.5, (90, 1))
    pulls = rng.standard_normal(90)
    batch = pickle.loads(pickle.dumps(solid)).solve(
        modulus=moduli, poisson=nus, forces={"right": (pulls, 1.0)}
    )
    for k in (0, 44, 45, 89):
        alone = solid.solve(modulus=moduli[k], poisson=nus[k, 0], forces={"right": (pulls[k], 1)})
        assert_array_equal(batch.displacements[k], alone.displacements)
        assert_allclose(batch.stresses[k], alone.stresses)
        assert_allclose(batch.reactions[k], alone.reactions)


def test_stiffness_is_a_sum_of_fixed_matrices():
    solid = fem.Plane(STRIP, fixed={"all": "left"}, state="strain")
    x, forces = STRIP.centres[:, 0], solid.edge_forces("top", pressure=1.0)
    mean, wave = (solid.stiffness(modulus=part, poisson=0.3) for part in (3.0, np.sin(x)))
    solution = solid.solve(modulus=3 + 2 * np.sin(x), poisson=0.3, forces=forces)
    found = (mean + 2 * wave) @ solid.restrict(solution.displacements)
    assert_allclose(found, solid.restrict(forces), atol=1e-8)


@SOLVERS
def test_only_the_bad_samples_fail(solver):
    truss = fem.Truss(BRACED, fixed=PINNED, solver=solver)
    moduli, push = np.ones((6, 5)), np.ones(6)
    moduli[1, 3], moduli[2, 0], moduli[3, 4], push[4] = 0.0, np.nan, 1e-30, np.inf
    solution = truss.solve(modulus=moduli, area=1.0, forces={2: (push, 0.0)})
    assert solution.ok.tolist() == [True, False, False, False, False, True]
    assert solution.errors[1] == "modulus must be positive, but is 0 at element 3."
    assert "nan at element 0" in solution.errors[2]
    assert "mechanism" in solution.errors[3]
    assert "forces[2] must be finite" in solution.errors[4]
    for values in (solution.displacements, solution.reactions, solution.member_forces):
        assert np.isnan(values[1:5]).all()
    assert_allclose(solution.member_forces[[0, 5], 4], np.sqrt(2))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale):
    mesh = fem.line_mesh(np.linspace(0, scale, 101))
    solution = fem.Frame(mesh, fixed={"all": "left"}).solve(
        modulus=1.0, area=scale**2, inertia=scale**4, forces={"right": (0, 3 * scale**2, 0)}
    )
    assert solution.displacements[-1, 1] == pytest.approx(scale, rel=1e-6, abs=0)


def test_an_empty_batch_is_empty():
    solution = fem.Truss(BRACED, fixed=PINNED).solve(modulus=np.ones((0, 5)), area=1.0)
    assert solution.displacements.shape == solution.reactions.shape == (0, 4, 2)


def bars(nodes, elements, ends):
    return fem.Truss(fem.Mesh(nodes, elements), fixed={"all": ends})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fem.Truss(BOX, fixed=PINNED), r"Mechanism: node [23] .* \(x\)"),
        (lambda: bars([(0, 0), (1, 1e-17), (2, 0)], [(0, 1), (1, 2)], [0, 2]), "Mechanism: node 1"),
        (lambda: bars([(0, 0), (0.1, 0.3), (0.3, 0.9)], [(0, 1), (1, 2)], [0, 2]), "Mechanism"),
        (lambda: fem.Truss(BRACED, fixed={"y": [0, 1]}), "Missing support.* move along x"),
        (lambda: fem.Truss(BRACED, fixed={"all": [0]}), "Missing support.* rotate"),
        (lambda: fem.Plane(STRIP, fixed={}, state="strain"), "Missing support.* x and y"),
        (
            lambda: fem.Frame(fem.line_mesh(np.arange(500) / 7), fixed={"x": [0], "y": [0]}),
            "Missing support.* rotate",
        ),
        (lambda: fem.Conduction(STRIP), "nothing sets the temperature"),
        (lambda: bars([0, 1, 2, 3], [(0, 1), (2, 3)], [0]), "the part with node [23]"),
        (lambda: bars([0, 1, 2], [(0, 1)], [0]), "No element uses node 2"),
        (lambda: fem.Mesh(BOX.nodes, [(0, 1, 2), (0, 3, 2)]), "Element 1.* inverted"),
        (lambda: fem.Mesh(BOX.nodes, [(0, 2, 1, 3)]), "Element 0.* inverted"),
        (lambda: fem.Mesh([(0, 0), (1, 0), (0.2, 0.2), (0, 1)], [range(4)]), "not convex"),
        (lambda: fem.Mesh(BOX.nodes, [(0, 1, 2), (1, 2, 0)]), "overlap .* from node 0"),
        (lambda: fem.Truss(BRACED, fixed=PINNED).stiffness(modulus=[[np.nan]], area=1), "finite"),
        (lambda: fem.Mesh([0, 1, 1], [(0, 1), (1, 2)]), "Element 1.* zero length"),
        (lambda: fem.Truss(BRACED, fixed=PINNED).solve(modulus=-1, area=1), "modulus must be pos"),
        (
            lambda: fem.Truss(BRACED, fixed=PINNED).solve(
                modulus=[1, 1, 1, 1, 1e-30], area=1, forces={2: (1, 0)}
            ),
            "mechanism",
        ),
        (
            lambda: fem.Plane(STRIP, fixed={"all": "left"}, state="strain").solve(
                modulus=1, poisson=0.5
            ),
            "poisson must be between -1 and 0.5",
        ),
    ],
)
def test_a_model_with_no_solution_names_the_cause(build, message):
    with pytest.raises(fem.ModelError, match=message):
        build()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"modulus": np.ones(7)}, r"values\[:, None\]"),
        ({"modulus": np.ones((2, 1)), "area": np.ones((3, 1))}, "3 samples.* has 2"),
        ({"forces": {2: (1.0,)}}, "one entry each"),
        ({"forces": {9: (1.0, 0.0)}}, "no node 9"),
        ({"prescribed": {2: (0.1, 0.0)}}, "sets x at node 2.* free"),
        ({"modulus": None}, "not None"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fem.Truss(BRACED, fixed=PINNED).solve(**{"modulus": 1.0, "area": 1.0} | arguments)


def clamped_strip(fixed="left"):
    return fem.Plane(STRIP, fixed={"all": fixed}, state="strain")


def two_springs(dofs=((0, 1),), matrix=((2, 1), (1, 2)), fixed=(False, False)):
    return fem.System([fem.Terms(dofs, [[matrix]])], fixed)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: clamped_strip(lambda x, y: np.where(x == 0, 1, 0)), "True or False for each"),
        (lambda: clamped_strip().restrict(np.ones((2, 124))), r"shape \(124, 2\)"),
        (lambda: clamped_strip().edge_forces("top", traction=5), "traction must be a pair"),
        (lambda: clamped_strip().edge_forces("top", pressure=np.nan), "pressure must be finite"),
        (lambda: clamped_strip().solve(modulus=[[1, 2], [3]], poisson=0), "modulus .* rectang"),
        (lambda: fem.Plane("plate.msh", fixed={}, state="stress"), "read_mesh"),
        (lambda: fem.Mesh(BOX.nodes, [(0, 1, 2), (0, 1, 2, 3)]), "repeats its last node"),
        (lambda: two_springs(matrix=((2, 1), (0, 2))), "element 0 must be symmetric"),
        (lambda: two_springs(matrix=np.eye(3)), r"\(n_elements, t, d, d\)"),
        (lambda: two_springs(dofs=[(0, 2)]), "from 0 to 1"),
        (lambda: two_springs(fixed=[0, 1]), "True or False for each degree"),
        (lambda: two_springs().solve([1.0], [1.0, 1.0], 0.0), r"\(n_samples, 1\) coefficients"),
    ],
)
def test_slips_that_could_pass_unseen_are_refused(slip, message):
    with pytest.raises((ValueError, TypeError), match=message):
        slip()


def test_a_huge_batch_is_refused_before_it_is_allocated():
    with pytest.raises(ValueError, match="in parts"):
        clamped_strip().solve(modulus=np.ones((4_000_000, 1)), poisson=0.3)


def test_fem_stands_alone():
    script = (
        "import sys; from fem import *; assert not {'pcenumba', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_zero_prescribed_without_a_support_is_not_ignored():
    rod = fem.Conduction(fem.line_mesh([0, 1, 2]), fixed="left")
    with pytest.raises(ValueError, match=r"sets temperature at node 2.* free"):
        rod.solve(conductivity=1.0, prescribed={"left": 100.0, "right": 0.0})


def test_a_test_of_nodes_is_told_its_coordinates():
    with pytest.raises(TypeError, match="gets x, y"):
        fem.Frame(fem.line_mesh([0, 1]), fixed={"all": lambda x: x == 0})
