"""The cylinder's wall against Lamé, the Bessel series and Kirchhoff's transform."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special

import fem

A, B, E, NU, ALPHA = 1.0, 2.0, 200.0, 0.3, 1e-3
PLAIN = fem.Material(conductivity=1.0, capacity=1.0, modulus=E, poisson=NU, expansion=ALPHA)
VARYING = fem.Material(
    conductivity=fem.Table([0, 100], [1, 3]), enthalpy=fem.Table([0, 40, 100], [0, 40, 160])
)


def ends(values):
    return np.column_stack([values[:-1], values[1:]])


def bessel_series(r, time, film):
    """T/T₀ of the wall after a fluid at 0 reaches its inside; the outside is insulated."""

    def shape(k, r, order=0):
        return special.jv(order, k * r) * special.y1(k * B) - special.yv(order, k * r) * special.j1(
            k * B
        )

    def condition(k):
        return k * shape(k, A, 1) + film * shape(k, A)

    grid, total = np.linspace(0.01, 30, 600), 0.0
    for i in np.flatnonzero(np.diff(np.sign(condition(grid)))):
        k = optimize.brentq(condition, grid[i], grid[i + 1])
        mean, norm = (
            integrate.quad(lambda s, k=k, p=p: s * shape(k, s) ** p, A, B)[0] for p in (1, 2)
        )
        total += mean / norm * shape(k, r) * np.exp(-(k**2) * time)
    return total


def test_cooling_converges_to_the_bessel_series_at_second_order():
    def error(n):
        r = np.linspace(A, B, n + 1)
        heat = fem.Wall(r, PLAIN).conduct(
            np.linspace(0, 1, 2 * n + 1) ** 1.5 * 0.3,
            initial=1.0,
            inner=fem.Convection(film=5, fluid=0),
        )
        return np.abs(heat.temperatures[-1] - bessel_series(r, 0.3, 5.0)).max()

    coarse, fine = error(40), error(80)
    assert fine < 2e-5
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


def test_steady_state_with_varying_conductivity():
    r = np.linspace(A, B, 81)
    inner, outer = (fem.Convection(film=1e9, fluid=t) for t in (100, 0))
    heat = fem.Wall(r, VARYING).conduct([0, 1e9], initial=0, inner=inner, outer=outer)
    t = heat.temperatures[-1]  # ∫ k dT = T + T²/100 is linear in ln r
    assert_allclose(t + t**2 / 100, 200 * np.log(B / r) / np.log(B / A), atol=2e-3)


@given(st.lists(st.floats(-20, 130), min_size=6, max_size=6))
def test_an_insulated_wall_keeps_its_enthalpy(start):
    r = np.linspace(A, B, 6)
    heat = fem.Wall(r, VARYING).conduct(np.geomspace(1e-3, 50, 40), initial=start)
    h = ends(heat.temperatures[0]), ends(heat.temperatures[-1])
    before, after = (
        ((t + np.maximum(t - 40, 0)) * (ends(r) + ends(r).sum(axis=1, keepdims=True))).sum()
        for t in h
    )
    assert after == pytest.approx(before, rel=1e-7, abs=1e-6)
    assert np.ptp(heat.temperatures[-1]) < 1e-4


def test_factors_scale_the_materials():
    r, times, fluid = np.linspace(A, B, 6), np.linspace(0, 1, 9), fem.Convection(film=3, fluid=9)
    other = fem.Material(conductivity=2.0, capacity=5.0, modulus=3 * E, poisson=NU, expansion=4e-3)
    scaled, direct = fem.Wall(r, PLAIN), fem.Wall(r, other)
    heat = scaled.conduct(times, initial=0, outer=fluid, conductivity_factor=2, capacity_factor=5)
    assert_allclose(heat.temperatures, direct.conduct(times, initial=0, outer=fluid).temperatures)
    stress = scaled.stress(heat, stress_free=0, modulus_factor=3, expansion_factor=4)
    assert_allclose(stress.hoop, direct.stress(heat, stress_free=0).hoop)


@pytest.mark.parametrize("closed", [True, False])
def test_pressure_gives_lames_solution_exactly_at_the_nodes(closed):
    r, inside, outside = fem.graded(A, B, 6, ratio=3), 3.0, 1.0
    stress = fem.Wall(r, PLAIN).stress(
        0.0, stress_free=0, inner_pressure=inside, outer_pressure=outside, closed_ends=closed
    )
    mean = (inside * A**2 - outside * B**2) / (B**2 - A**2)
    swing = (inside - outside) * (A * B / ends(r)) ** 2 / (B**2 - A**2)
    assert_allclose(stress.radial[0], mean - swing)
    assert_allclose(stress.hoop[0], mean + swing)
    assert_allclose(stress.axial, mean * closed, atol=1e-12)


def test_thermal_stress_converges_to_the_closed_form():
    def error(n):  # Timoshenko's long cylinder with free ends, for T = r³
        r = np.linspace(A, B, n + 1)
        stress = fem.Wall(r, PLAIN).stress(r**3, stress_free=0)
        s, scale = ends(r), ALPHA * E / (1 - NU)
        whole, part = (B**5 - A**5) / (5 * (B**2 - A**2)), (s**5 - A**5) / 5
        hoop = scale * (((s**2 + A**2) * whole + part) / s**2 - s**3)
        return np.abs([stress.hoop[0] - hoop, stress.axial[0] - scale * (2 * whole - s**3)]).max()

    assert error(80) < 1e-4
    assert np.log2(error(40) / error(80)) == pytest.approx(2, abs=0.1)


def test_patch_of_uniform_pressure_and_heat():
    r = fem.graded(A, B, 5, ratio=3)
    stress = fem.Wall(r, PLAIN).stress(70.0, stress_free=20, inner_pressure=2, outer_pressure=2)
    strain = 50 * ALPHA - 2 * (1 - 2 * NU) / E
    assert_allclose(stress.displacements[0], strain * r)
    assert_allclose(stress.axial_strain, strain)
    assert_allclose([stress.radial, stress.hoop, stress.axial], -2)


def test_newton_failure_is_named_and_spares_the_other_samples():
    wall = fem.Wall(np.linspace(A, B, 6), VARYING)
    options = {"times": [0, 0.5, 1], "initial": 10.0, "max_iterations": 2}
    with pytest.raises(fem.ModelError, match=r"Newton.* time 0\.5"):
        wall.conduct(**options, inner=fem.Convection(film=50, fluid=100))
    heat = wall.conduct(**options, inner=fem.Convection(film=50, fluid=[[100], [10]]))
    assert list(heat.errors) == [0]
    assert np.isnan(heat.temperatures[0]).all()
    assert_allclose(heat.temperatures[1], 10)


def test_failures_carry_over_to_the_stresses():
    wall = fem.Wall([[1, 2, 3], [1, 3, 2], [0, 1, 2], [1, 2, 3]], PLAIN)
    heat = wall.conduct(
        [0, 1], initial=0, inner=fem.Convection(film=[[1], [1], [1], [-1]], fluid=1)
    )
    stress = wall.stress(heat, stress_free=0)
    assert stress.ok.tolist() == [True, False, False, False]
    assert "Element 1 is inverted" in stress.errors[1]
    assert "radius must be positive" in stress.errors[2]
    assert "film coefficient is negative" in stress.errors[3]
    assert np.isfinite(stress.hoop[0]).all()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fem.Material(modulus=fem.Table([0, 1], [1, 0])), "modulus must be positive"),
        (lambda: fem.Material(enthalpy=fem.Table([0, 1], [1, 0])), "enthalpy .* increasing"),
        (lambda: fem.Table([1, 0], [1, 2]), "increasing"),
        (lambda: fem.Wall([1, 2], VARYING).stress(0.0, stress_free=0), "needs .* poisson"),
        (lambda: fem.Wall([1, 2], PLAIN).stress(0.0, stress_free=np.nan), "stress_free"),
        (lambda: fem.Wall([1, 2, 3], [PLAIN]), "each of 2 elements"),
    ],
)
def test_bad_data_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
