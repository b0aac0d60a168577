"""The default fit, in each of the regimes where it changes algorithm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce
from pcenumba import problems


def errors(inputs, model, runs, method="auto"):
    """The estimated error, and the true one."""
    x, fresh = inputs.sample(runs, seed=0), inputs.sample(10_000, "random", seed=1)
    surrogate = pce.fit(inputs, x, model(x), method)
    return surrogate.error, pce.validate(surrogate, fresh, model(fresh)).error


def cube(dimension):
    return pce.Inputs({f"x{i}": pce.Uniform(low=0, high=1) for i in range(dimension)})


def test_the_structured_prior_beats_lar_tenfold_on_the_borehole():
    borehole = problems.borehole()
    _, bayes = errors(borehole.inputs, borehole.model, 80, "bayes")
    assert bayes < errors(borehole.inputs, borehole.model, 80, "lar")[1] / 10


@pytest.mark.parametrize("sign", [1, -1])
def test_a_product_is_found_through_its_logarithm(sign):
    beam = problems.simple_beam()
    x = beam.inputs.sample(20, seed=0)
    surrogate = pce.fit(beam.inputs, x, sign * beam.model(x))
    # The deflection is lognormal.
    assert_allclose([sign * surrogate.mean, surrogate.variance], [8.3683e-3, 6.4449e-6], 2e-5)
    variation = surrogate.std / abs(surrogate.mean)
    assert sign * surrogate.skewness == pytest.approx(3 * variation + variation**3, rel=1e-4)


def test_ten_runs():
    estimate, truth = errors(cube(3), lambda x: np.exp(x[:, 0]) + x[:, 1], 10)
    assert truth < 0.01
    assert estimate > truth / 3


def test_two_hundred_inputs():
    slopes = 1 / np.arange(1, 201) ** 2
    estimate, truth = errors(cube(200), lambda x: np.sin(x @ slopes) - 0.5, 150)
    assert truth < 0.002
    assert truth / 3 < estimate < 5 * truth


def test_many_noisy_runs_find_the_model_beneath():
    ishigami = problems.ishigami()
    x, fresh = ishigami.inputs.sample(20_000, seed=0), ishigami.inputs.sample(5000, "random", 1)
    y = ishigami.model(x) + np.random.default_rng(0).normal(0, 1, len(x))
    surrogate = pce.fit(ishigami.inputs, x, y)
    # Least squares leaves about terms / runs of the noise's variance.
    assert np.mean((surrogate(fresh) - ishigami.model(fresh)) ** 2) < 100 / len(x)
    assert surrogate.error == pytest.approx(1 / y.var(), rel=0.1)
    band = pce.prediction_interval(surrogate, fresh[:5], 0.95)
    assert_allclose(band.high - band.prediction, 1.96, rtol=0.1)


def test_dependent_inputs_keep_their_own_variables_where_that_is_far_better():
    inputs = pce.Inputs(cube(2).marginals, pce.GaussianCopula([[1, 0.8], [0.8, 1]]))
    x = inputs.sample(40, seed=0)
    surrogate = pce.fit(inputs, x, x[:, 0] * x[:, 1])
    assert surrogate.error < 1e-20
    # E[UV] = 1/4 + arcsin(ρ/2) / 2π
    assert surrogate.mean == pytest.approx(0.25 + np.arcsin(0.4) / (2 * np.pi), rel=1e-4)
