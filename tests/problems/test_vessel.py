"""The vessel against Code_Aster's test case epicu01a, Lamé's solution and quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

from pcenumba import problems
from pcenumba.problems import vessel_crack

# A crack of 6 × 60 mm under 7.5 mm of cladding.
REFERENCE = np.array([[5.8e-3, 0.1, 7.5e-3, -20, 0.086, 0.0137, 0.72, 1, 0, 0, 7.5e23]])


@pytest.fixture(scope="module")
def history():
    return problems.vessel().model.history(REFERENCE)


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (0, [15.198, 15.234, 18.195, 20.243, 287, 287]),
        (230, [58.3, 50.5, 75.6, 75.4, 101.3, 118.5]),  # the peak, from an independent program
        (3871, [9.462, 4.290, 26.737, 29.246, 84.88, 86.05]),
    ],
)
def test_stress_intensities_and_temperatures(history, time, expected):
    table = np.hstack([history.elastic[0] / 1e6, history.plastic[0] / 1e6, history.temperature[0]])
    assert_allclose([np.interp(time, history.times, row) for row in table.T], expected, rtol=0.01)


def test_the_start_is_lames_solution(history):
    inner, outer, r = 1.994, 2.2015, 1.994 + 7.3e-3 + 3e-3
    hoop = 15.5e6 * inner**2 / (outer**2 - inner**2) * (1 + (outer / r) ** 2)
    factor = vessel_crack.shape_correction(*np.array([[3e-3], [0.1], [7.3e-3]]))[0, 1]
    assert history.elastic[0, 0, 1] == pytest.approx(
        factor * hoop * np.sqrt(np.pi * 3e-3), rel=3e-3
    )


@given(centre=st.floats(1, 3), a=st.floats(0.05, 0.9), seed=st.integers(0, 99))
def test_crack_integral_is_exact_for_stresses_that_jump(centre, a, seed):
    nodes, hoop = np.array([0, 1.3, 2, 2.2, 4]), np.random.default_rng(seed).normal(size=(4, 2))
    found = vessel_crack.infinite_plate(nodes[None], hoop[None, None], *np.array([[centre], [a]]))
    angles = np.arcsin(np.clip((nodes - centre) / a, -1, 1))  # x = centre + a sin θ

    def part(e, sign):
        def integrand(angle):
            stress = np.interp(centre + a * np.sin(angle), nodes[e : e + 2], hoop[e])
            return stress * (1 + sign * np.sin(angle))

        return integrate.fixed_quad(integrand, angles[e], angles[e + 1], n=20)[0]

    expected = [np.sqrt(a / np.pi) * sum(part(e, sign) for e in range(4)) for sign in (-1, 1)]
    assert_allclose(found[0, 0], expected, atol=1e-10)


def test_toughness_by_hand(history):
    fluence = 7.5 * np.exp(-12.7 * 0.0133)
    rt_ndt = -20 + (17.3 + 1537 * 0.0057 + 238 * 0.006 + 191 * 0.72**2 * 0.086) * fluence**0.35
    curve = 36.5 + 22.78 * np.exp(0.036 * (history.temperature[0, -1, 1] - rt_ndt))
    assert history.toughness[0, [0, -1]] == pytest.approx(np.array([195, curve]) / 0.7 * 1e6)


def test_refinement_changes_the_margin_little():
    vessel = problems.vessel()
    x = vessel.inputs.sample(8, seed=0)
    assert_allclose(vessel.model(x), problems.vessel(refinement=3).model(x), atol=0.25e6)


def test_margin_falls_with_age():
    young, old = (problems.vessel(age=age) for age in (20, 60))
    margins = [problem.model(problem.inputs.sample(16, seed=0)) for problem in (young, old)]
    assert (margins[1] < margins[0]).all()
    lifelong = problems.vessel(age=None).inputs
    assert lifelong.dimension == young.inputs.dimension + 1 == 11
    assert lifelong.mean[-1] == pytest.approx(problems.mean_fluence(40))


def test_formulas_are_not_used_beyond_their_range():
    x = np.repeat(REFERENCE, 3, axis=0)
    x[0, 0], x[2, 4] = 0.19, np.nan
    y, errors = problems.vessel().model.with_reasons(x)
    assert np.isnan(y).tolist() == [True, False, True]
    assert "0.92" in errors[0]
    assert "copper must be finite" in errors[2]
    with pytest.raises(ValueError, match="between 20 and 60"):
        problems.vessel(age=80)
