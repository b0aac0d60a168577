"""Plane elasticity and conduction: patch tests, manufactured solutions and balance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fem

E, NU = 7.0, 0.3
MU = E / (2 * (1 + NU))
LAMBDA = {"strain": E * NU / ((1 + NU) * (1 - 2 * NU)), "stress": E * NU / (1 - NU**2)}
STATES = pytest.mark.parametrize("state", ["strain", "stress"])


def norm(mesh, values):
    return np.sqrt(mesh.sizes @ (values**2).reshape(mesh.n_elements, -1).sum(axis=1))


@STATES
def test_elastic_patch(square, state):
    mesh = square(4, shake=0.2)
    exact = [0.1, -0.2] + mesh.nodes @ np.array([[0.02, 0.05], [0.01, -0.03]])
    solid = fem.Plane(mesh, fixed={"all": "rim"}, state=state)
    solution = solid.solve(modulus=E, poisson=NU, prescribed=exact)
    assert_allclose(solution.displacements, exact, atol=1e-13)
    mean = -0.01 * LAMBDA[state]
    stress = [mean + 0.04 * MU, mean - 0.06 * MU, 0.06 * MU, mean if state == "strain" else 0]
    assert_allclose(solution.stresses, np.tile(stress, (mesh.n_elements, 1)), atol=1e-12)


@STATES
def test_uniaxial_pressure_follows_hookes_law(square, state):
    mesh = square(3, shake=0.2)
    solid = fem.Plane(mesh, fixed={"x": "left", "y": "bottom"}, state=state)
    forces = 0.5 * solid.edge_forces("right", pressure=2.0)
    assert_allclose(forces, 0.5 * solid.edge_forces("right", traction=(-2.0, 0.0)))
    solution = solid.solve(modulus=E, poisson=NU, thickness=0.5, forces=forces)
    strains = [-1, NU] if state == "stress" else [NU**2 - 1, NU * (1 + NU)]
    assert_allclose(solution.displacements, mesh.nodes * strains * 2 / E, atol=1e-13)
    assert_allclose(solution.von_mises, 2 if state == "stress" else 2 * np.sqrt(1 - NU + NU**2))
    assert_allclose(solution.reactions.sum(axis=0), [1, 0], atol=1e-12)


@STATES
def test_elastic_convergence_rates(square, state):
    def errors(n):  # the body force that gives u = (sin πx sin πy, 0)
        mesh = square(n)
        (sx, sy), (cx, cy) = np.sin(np.pi * mesh.centres.T), np.cos(np.pi * mesh.centres.T)
        lam = LAMBDA[state]
        force = (np.pi**2 * (lam + 3 * MU) * sx * sy, -(np.pi**2) * (lam + MU) * cx * cy)
        solid = fem.Plane(mesh, fixed={"all": "rim"}, state=state)
        solution = solid.solve(modulus=E, poisson=NU, body_force=force)
        exact = np.sin(np.pi * mesh.nodes).prod(axis=1)[:, None] * [1, 0]
        strains = np.pi * np.column_stack([cx * sy, 0 * sx, sx * cy])
        return np.abs(solution.displacements - exact).max(), norm(mesh, solution.strains - strains)

    displacement_rate, strain_rate = np.log2(np.divide(errors(16), errors(32)))
    assert displacement_rate == pytest.approx(2, abs=0.1)
    assert strain_rate > 0.95


def test_conduction_patch(square):
    mesh = square(4, shake=0.2)
    exact = 5 + mesh.nodes @ [2.0, -3.0]
    solution = fem.Conduction(mesh, fixed="rim").solve(conductivity=4.0, prescribed=exact)
    assert_allclose(solution.temperatures, exact)
    assert_allclose(solution.fluxes, np.tile([-8, 12], (mesh.n_elements, 1)))


def test_conduction_converges_at_second_order(square):
    def error(n):
        mesh = square(n)
        source = 5 * np.pi**2 * np.sin(np.pi * mesh.centres * [1, 2]).prod(axis=1)
        exact = np.sin(np.pi * mesh.nodes * [1, 2]).prod(axis=1)
        solution = fem.Conduction(mesh, fixed="rim").solve(conductivity=1.0, source=source)
        return np.abs(solution.temperatures - exact).max()

    assert np.log2(error(16) / error(32)) == pytest.approx(2, abs=0.1)


def test_flux_in_and_convection_out(square):
    mesh = square(3, shake=0.2)
    plate = fem.Conduction(mesh, convection={"air": "right"})
    films = np.array([2.0, 8.0])
    solution = plate.solve(
        conductivity=4.0, heat=plate.boundary_heat("left", 6.0), film=films, ambient=20.0
    )
    exact = 20 + 6 / films[:, None] + 6 / 4 * (1 - mesh.nodes[:, 0])
    assert_allclose(solution.temperatures, exact)


def test_layered_wall_is_resistances_in_series():
    wall = fem.Conduction(fem.line_mesh([0, 0.1, 0.4]), convection={"in": "left", "out": "right"})
    solution = wall.solve(
        conductivity=[0.5, 2.0], film={"in": 8, "out": 25}, ambient={"in": 20, "out": -5}
    )
    assert_allclose(solution.fluxes, 25 / (1 / 8 + 0.1 / 0.5 + 0.3 / 2 + 1 / 25))


def test_rod_patch_and_heat_balance():
    mesh = fem.line_mesh(fem.graded(0, 1, 5, ratio=3))
    rod, x = fem.Conduction(mesh, fixed=["left", "right"]), mesh.nodes[:, 0]
    assert_allclose(rod.solve(conductivity=2, prescribed={"right": 3}).temperatures, 3 * x)
    heated = rod.solve(conductivity=2, source=8)
    assert_allclose(heated.temperatures, 2 * x * (1 - x), atol=1e-14)
    assert_allclose(heated.reactions[[0, -1]], -4)


def test_rod_converges_at_second_order():
    def error(n):  # conductivity 1 + x gives T = log₂(1 + x)
        mesh = fem.line_mesh(np.linspace(0, 1, n + 1))
        rod = fem.Conduction(mesh, fixed=["left", "right"])
        solution = rod.solve(conductivity=1 + mesh.centres[:, 0], prescribed={"right": 1})
        return np.abs(solution.temperatures - np.log2(1 + mesh.nodes[:, 0])).max()

    assert np.log2(error(16) / error(32)) == pytest.approx(2, abs=0.05)
