"""Bars and beams against statics and the beam tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fem

E, A, INERTIA, GA, L = 200.0, 3.0, 0.7, 90.0, 2.0
EI = E * INERTIA
THEORIES = pytest.mark.parametrize("shear", [None, GA], ids=["euler-bernoulli", "timoshenko"])


def solve_frame(mesh, fixed, shear, inertia=INERTIA, **loads):
    frame = fem.Frame(mesh, fixed=fixed, theory="timoshenko" if shear else "euler-bernoulli")
    return frame.solve(modulus=E, area=A, inertia=inertia, shear_rigidity=shear, **loads)


def span(n):
    return fem.line_mesh(fem.graded(0, L, n, ratio=2))


def test_bar_patch_has_uniform_stress():
    mesh = span(7)
    bar = fem.Truss(mesh, fixed={"x": ["left", "right"]})
    solution = bar.solve(modulus=E, area=A, prescribed={"right": (0.01 * L,)})
    assert_allclose(solution.displacements, 0.01 * mesh.nodes)
    assert_allclose(solution.stresses, 0.01 * E)
    assert_allclose(solution.reactions[[0, -1], 0], [-0.01 * E * A, 0.01 * E * A])


def test_tapered_bar_converges_at_second_order():
    def error(n):  # area 1 + x under a unit end force stretches by ln(1 + L) / E
        mesh = span(n)
        bar = fem.Truss(mesh, fixed={"x": "left"})
        solution = bar.solve(modulus=E, area=1 + mesh.centres[:, 0], forces={"right": (1.0,)})
        return solution.displacements[-1, 0] - np.log1p(L) / E

    assert error(16) / error(32) == pytest.approx(4, rel=0.03)


def test_bar_under_its_own_weight():
    mesh = span(4)
    solution = fem.Truss(mesh, fixed={"x": "left"}).solve(modulus=E, area=A, axial_load=5.0)
    assert solution.displacements[-1, 0] == pytest.approx(5 * L**2 / (2 * E * A))
    assert_allclose(solution.member_forces, 5 * (L - mesh.centres[:, 0]))


def test_tripod_shares_its_load_by_statics():
    angles = 2 * np.pi * np.arange(3) / 3
    feet = np.column_stack([3 * np.cos(angles), 3 * np.sin(angles), np.zeros(3)])
    mesh = fem.Mesh([*feet, (0, 0, 4)], [(0, 3), (1, 3), (2, 3)])
    tripod = fem.Truss(mesh, fixed={"all": [0, 1, 2]})
    solution = tripod.solve(modulus=E, area=A, forces={3: (0, 0, -12)})
    assert_allclose(solution.member_forces, -5.0)  # 12/3 × 5/4
    assert_allclose(solution.reactions.sum(axis=0), [0, 0, 12], atol=1e-12)


@THEORIES
def test_beam_patch_has_uniform_force_and_moment(shear):
    mesh = span(5)
    solution = solve_frame(mesh, {"all": "left"}, shear, forces={"right": (2.0, 0.0, 3.0)})
    x = mesh.nodes[:, 0]
    exact = np.column_stack([2 * x / (E * A), 3 * x**2 / (2 * EI), 3 * x / EI])
    assert_allclose(solution.displacements, exact, atol=1e-13)
    assert_allclose(solution.member_forces, np.tile([2, 0, 3], (5, 2, 1)), atol=1e-10)
    assert_allclose(solution.stresses(0.1), 2 / A - 3 * 0.1 / INERTIA)


@THEORIES
@given(angle=st.floats(-3.2, 3.2), n=st.integers(1, 5))
def test_cantilever_under_a_trapezoidal_load_at_any_angle(shear, angle, n):
    along, left = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    line = span(n)
    x = line.nodes[:, 0]
    q, rise, pull = 3.0, 5.0, 7.0
    solution = solve_frame(
        fem.Mesh(np.outer(x, along), line.elements),
        {"all": [0]},
        shear,
        axial_load=pull,
        transverse_load=q + rise * x[:-1] / L,
        transverse_rise=rise * np.diff(x) / L,
    )
    moment = q * L**2 / 2 + rise * L**2 / 3
    tip = (q / 8 + 11 * rise / 120) * L**4 / EI + (moment / shear if shear else 0)
    assert solution.displacements[-1, :2] @ left == pytest.approx(tip)
    assert solution.displacements[-1, :2] @ along == pytest.approx(pull * L**2 / (2 * E * A))
    assert_allclose(solution.member_forces[0, 0], [pull * L, -(q + rise / 2) * L, moment])
    assert_allclose(solution.member_forces[-1, 1], 0, atol=1e-9)
    assert solution.reactions[0, 2] == pytest.approx(-moment)


@THEORIES
def test_tapered_beam_converges_at_second_order(shear):
    def error(n):  # inertia 1 + x under a unit tip force: ∫ (L − x)² / (E (1 + x)) dx, plus shear
        mesh = span(n)
        tip = solve_frame(
            mesh, {"all": "left"}, shear, 1 + mesh.centres[:, 0], forces={"right": (0, 1, 0)}
        ).displacements[-1, 1]
        return tip - (9 * np.log(3) - 8) / E - (L / shear if shear else 0)

    assert error(16) / error(32) == pytest.approx(4, rel=0.05)


def test_settling_support_of_a_clamped_beam():
    mesh = fem.subdivide(span(1), 3)
    solution = solve_frame(mesh, {"all": ["left", "right"]}, None, prescribed={1: (0, -0.1, 0)})
    assert_allclose(solution.reactions[0], [0, 1.2 * EI / L**3, 0.6 * EI / L**2], atol=1e-12)


def test_clamped_member_with_no_unknowns_has_its_fixed_end_moments():
    solution = solve_frame(span(1), {"all": [0, 1]}, None, transverse_load=-6.0)
    assert_allclose(solution.member_forces[0, :, 2], -6 * L**2 / 12)


def test_slender_timoshenko_beam_does_not_lock():
    stiff, plain = (
        solve_frame(span(2), {"all": "left"}, shear, forces={2: (0, 1, 0)}).displacements
        for shear in (1e14, None)
    )
    assert_allclose(stiff, plain, rtol=1e-9)


def test_shear_rigidity_is_never_ignored_or_invented():
    frame = fem.Frame(span(2), fixed={"all": "left"})
    with pytest.raises(ValueError, match="timoshenko"):
        frame.solve(modulus=E, area=A, inertia=INERTIA, shear_rigidity=GA)
