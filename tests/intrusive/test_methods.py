"""Galerkin's method and the spectral decomposition, against closed forms and projection."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pcenumba as pce

both_methods = pytest.mark.parametrize("method", [pce.galerkin, pce.spectral_decomposition])
SPRINGS = pce.Inputs({"a": pce.Uniform(low=1, high=2), "b": pce.Lognormal(mean=3, std=0.6)})
FIRST, SECOND = np.array([[1.0, 0], [0, 0]]), np.array([[1.0, -1], [-1, 1]])


def in_series(**changes):
    options = {"matrices": [0 * FIRST, FIRST, sparse.coo_matrix(SECOND)], "loads": [0, 1]}
    return pce.AffineSystem(**options | changes)


def assemble(row):
    return sparse.csc_array(row[0] * FIRST + row[1] * SECOND), [0, 1]


@both_methods
@pytest.mark.parametrize("system", [in_series(), pce.AssembledSystem(assemble=assemble)])
def test_springs_in_series_match_the_closed_form(method, system):
    # u = (1/a, 1/a + 1/b), and 1/b is lognormal with the same 20% scatter as b.
    found, first, second = method(system, SPRINGS, 8), 1 / 2 - np.log(2) ** 2, (0.2 * 1.04 / 3) ** 2
    assert_allclose(found.mean, [np.log(2), np.log(2) + 1.04 / 3], rtol=1e-9)
    assert_allclose(found.variance, [first, first + second], rtol=1e-9)


@both_methods
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(method, scale):
    plain = method(in_series(), SPRINGS, 3)
    units = np.array([scale, 1.0])
    matrices = [matrix * units * units[:, None] * scale for matrix in (0 * FIRST, FIRST, SECOND)]
    scaled = method(in_series(matrices=matrices, observe=np.diag(units * scale)), SPRINGS, 3)
    assert_allclose(scaled.coefficients, plain.coefficients, atol=1e-9)
    assert_allclose(scaled.error, plain.error, rtol=1e-3)


@both_methods
def test_a_random_load_on_a_fixed_matrix_is_exact(method):
    laws = {"p": pce.Gumbel(mean=5, std=1), "q": pce.Discrete(values=[0, 2]), "fixed": 3.0}
    loads = [[0, 0], [0, 1], [1, 0], [1, 0]]
    system = pce.AffineSystem(matrices=[FIRST + SECOND], loads=loads, observe=[0, 1])
    found = method(system, pce.Inputs(laws), 2)  # u₂ = 2 p + q + fixed
    assert (found.mean, found.variance, found.error) == pytest.approx((14, 5, 0), abs=1e-10)


@both_methods
@pytest.mark.parametrize("load", [0, 1])
def test_a_certain_system_gives_a_constant(method, load):
    found = method(in_series(matrices=[FIRST + SECOND], loads=[0, load]), SPRINGS, 2)
    assert_allclose(
        [found.mean, found.std, found.error], [[load, 2 * load], [0, 0], [0, 0]], 0, 1e-12
    )


def test_correlated_lognormal_stiffnesses_are_expanded_exactly():
    law = pce.Lognormal(mu_log=0, sigma_log=0.3)
    inputs = pce.Inputs({"a": law, "b": law}, pce.GaussianCopula([[1, 0.7], [0.7, 1]]))
    found = pce.galerkin(in_series(observe=[0, 1]), inputs, 8)
    assert found.method == "Galerkin"
    variance = 2 * np.exp(0.09) * (np.expm1(0.09) + np.expm1(0.7 * 0.09))
    assert found.variance == pytest.approx(variance, rel=1e-8)


@pytest.fixture(scope="module")
def foundation():
    problem = pce.problems.foundation_field(n_modes=4)
    grid = pce.sparse_grid(problem.inputs, 4, "nested")
    return problem.model.affine(), pce.project(grid, problem.model(grid.x))


@both_methods
@pytest.mark.parametrize("level", [None, 4])
def test_the_foundations_fields_match_projection(foundation, method, level):
    system, projection = foundation
    found = method(system, projection.inputs, 3, level=level)
    assert found.method.startswith("semi-intrusive") == (level is not None)
    assert_allclose(found.mean, projection.mean, rtol=0, atol=1e-3 * projection.mean.max())
    assert_allclose(found.std, projection.std, rtol=0, atol=1e-3 * projection.std.max())


def test_more_pairs_approach_galerkins_solution(foundation):
    system, inputs = foundation[0], foundation[1].inputs
    full = pce.galerkin(system, inputs, 2)
    for target in 1e-3, 1e-7:
        found = pce.spectral_decomposition(system, inputs, 2, target=target)
        assert np.sum((found.coefficients - full.coefficients) ** 2) < target * full.variance.sum()
    with pytest.warns(pce.PceWarning, match="After 6 pairs"):
        found = pce.spectral_decomposition(system, inputs, 2, max_pairs=6)
    assert np.linalg.matrix_rank(found.coefficients) == 6


def test_a_quarter_of_a_million_unknowns_take_under_a_gigabyte():
    script = (
        "import tracemalloc, pcenumba as pce\n"
        "soil = pce.problems.foundation_field(n_modes=10)\n"
        "system = soil.model.affine()\n"
        "tracemalloc.start()\n"
        "found = pce.galerkin(system, soil.inputs, 3)\n"
        "print(len(found.indices) * system.loads.size, tracemalloc.get_traced_memory()[1])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    unknowns, peak = map(int, done.stdout.split())
    assert unknowns > 250_000
    assert peak < 500e6  # the rest is room for Python and its libraries


@both_methods
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_error_estimate_follows_the_true_error(method, degree):
    truss = pce.problems.truss()
    found, x = method(truss.model.affine(), truss.inputs, degree), truss.inputs.sample(4096, seed=1)
    error = np.mean((found(x) - truss.model(x)) ** 2) / found.variance
    assert error / 5 < found.error < 10 * error


def normal_springs(std):
    return pce.Inputs({"a": pce.Uniform(low=1, high=2), "b": pce.Normal(mean=1, std=std)})


@both_methods
def test_a_normal_modulus_is_refused_once_the_polynomials_reach_zero(method):
    # Degree p reaches the largest root of He_{p+1}: 2.86 for p = 4, and 3.75 for p = 6.
    assert method(in_series(), normal_springs(0.3), 4).mean[0] == pytest.approx(np.log(2))
    with pytest.raises(pce.NotPositiveDefiniteError, match="lognormal or bounded"):
        method(in_series(), normal_springs(0.3), 6)


def test_negative_stiffness_is_found_where_no_load_acts():
    system = in_series(matrices=[0 * FIRST, FIRST, np.eye(2) - FIRST], loads=[1, 0])
    with pytest.raises(pce.NotPositiveDefiniteError):
        pce.galerkin(system, normal_springs(0.3), 6)


def test_a_matrix_that_is_often_indefinite_warns_even_at_a_low_degree():
    with pytest.warns(pce.PceWarning, match="not positive definite at . of 16"):
        pce.galerkin(in_series(observe=[1, 0]), normal_springs(0.8), 1)


def test_a_degree_that_misses_the_variation_warns():
    system = in_series(matrices=[FIRST + SECOND], coefficients=lambda x: 1 + (x[:, 0] - 1.5) ** 2)
    with pytest.warns(pce.PceWarning, match="next to nothing"):
        pce.galerkin(system, SPRINGS, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"matrices": [SECOND]}, "mean of K.x. is not positive definite"),
        ({"matrices": [-FIRST - SECOND]}, "mean of K.x. is not positive definite"),
        ({"matrices": [np.triu(SECOND)]}, r"matrices\[0\] is not symmetric: entry \(0, 1\)"),
        ({"matrices": [FIRST, np.eye(3)]}, r"matrices\[1\] must have shape \(2, 2\)"),
        ({"matrices": [np.nan * FIRST]}, "NaN"),
        ({"matrices": [FIRST, SECOND]}, "Without coefficients"),
        ({"loads": [0, np.inf]}, "loads holds NaN"),
        ({"coefficients": lambda x: x}, r"coefficients\(x\) must have shape \(\d+, 3\)"),
        ({"load_coefficients": lambda x: np.nan * x[:, 0]}, "Column 0 of load_coefficients"),
        ({"observe": [1, 0, 0]}, "observe must have shape"),
    ],
)
def test_bad_systems_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        pce.galerkin(in_series(**changes), SPRINGS, 2)


def test_bad_arguments_are_refused():
    with pytest.raises(TypeError, match="system must be"):
        pce.galerkin(assemble, SPRINGS, 2)
    with pytest.raises(TypeError, match="the pair K, f"):
        pce.galerkin(pce.AssembledSystem(assemble=lambda row: FIRST), SPRINGS, 2)
    with pytest.raises(ValueError, match="target must lie between"):
        pce.spectral_decomposition(in_series(), SPRINGS, 2, target=0)
    soil = pce.problems.foundation(n_modes=20)
    with pytest.raises(ValueError, match=r"lognormal coefficients' expansion would hold .* level"):
        pce.galerkin(soil.model.affine(), soil.inputs, 4)
