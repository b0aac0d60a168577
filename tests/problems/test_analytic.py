"""The analytic problems, and the main job on each, against closed forms and published values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce
from pcenumba import problems


def fitted(problem, runs, method):
    x = problem.inputs.sample(runs, seed=0)
    return pce.fit(problem.inputs, x, problem.model(x), method)


def true_error(surrogate, problem):
    x = problem.inputs.sample(20_000, "random", seed=1)
    return pce.validate(surrogate, x, problem.model(x)).error


def test_ishigami_by_lar():
    surrogate = fitted(problems.ishigami(), 150, "lar")
    assert true_error(surrogate, problems.ishigami()) < 1e-10
    first, second, both = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22_500
    assert surrogate.variance == pytest.approx(first + second + both, rel=1e-5)
    assert_allclose(
        pce.sobol(surrogate).total * surrogate.variance, [first + both, second, both], 1e-5
    )


def test_simple_beam_by_lar():
    # The deflection is lognormal, so its moments are exact.
    surrogate = fitted(problems.simple_beam(), 100, "lar")
    assert surrogate.mean == pytest.approx(8.3683e-3, rel=5e-4)
    assert surrogate.variance == pytest.approx(6.4449e-6, rel=5e-3)


def test_g_function_from_half_of_blatmans_runs():
    surrogate = fitted(problems.g_function(), 175, "auto")
    assert true_error(surrogate, problems.g_function()) < 5e-3
    parts = 1 / (3 * (1 + np.array([1, 2, 5, 10, 20, 50, 100, 500])) ** 2)
    assert_allclose(pce.sobol(surrogate).first, parts / (np.prod(1 + parts) - 1), atol=0.01)


def test_morris_from_half_of_blatmans_runs():
    surrogate = fitted(problems.morris(), 225, "auto")
    assert true_error(surrogate, problems.morris()) < 0.07
    # From a large Monte Carlo sample, to ±0.003.
    totals = [0.253, 0.257, 0.113, 0.258, 0.113, 0.094, 0.069, 0.102, 0.152, 0.102]
    assert_allclose(pce.sobol(surrogate).total[:10], totals, atol=0.035)


def test_truss_from_half_of_blatmans_runs():
    surrogate = fitted(problems.truss(), 100, "auto")
    assert true_error(surrogate, problems.truss()) < 4e-4


@pytest.mark.parametrize(
    ("runs", "options"), [(100, ["auto"]), (100, ["lar"]), (1000, ["lar", 10])]
)
def test_product_of_lognormals_admits_that_no_polynomial_holds_it(runs, options):
    product = problems.lognormal_product()
    x = product.inputs.sample(runs, "lhs", seed=0)
    with pytest.warns(pce.PceWarning, match="next to nothing"):
        assert pce.fit(product.inputs, x, product.model(x), *options).error > 0.5
