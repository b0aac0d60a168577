"""Projection by sampling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce

INPUTS = pce.Inputs({"a": pce.Normal(mean=0, std=1), "b": pce.Uniform(low=-1, high=1)})


def model(x):
    return 100 + 2 * x[:, 0] + x[:, 0] * x[:, 1]


@pytest.mark.parametrize(("design", "tolerance"), [("random", 0.1), ("lhs", 0.1), ("sobol", 0.01)])
def test_it_finds_the_known_coefficients(design, tolerance):
    x = INPUTS.sample(8192, design, seed=0)
    surrogate = pce.project_sample(INPUTS, x, model(x), 2)
    exact = {(0, 0): 100, (1, 0): 2, (1, 1): 3**-0.5}
    expected = [exact.get(tuple(term), 0) for term in surrogate.indices]
    assert_allclose(surrogate.coefficients, expected, atol=tolerance)


def test_its_error_is_that_of_leaving_out_each_run():
    x = INPUTS.sample(40, "lhs", seed=0)
    y = model(x)
    held_out = [
        pce.project_sample(INPUTS, np.delete(x, k, 0), np.delete(y, k), 1)(x[k])[0]
        for k in range(len(x))
    ]
    expected = np.mean((y - held_out) ** 2) / y.var()
    assert pce.project_sample(INPUTS, x, y, 1).error == pytest.approx(expected, rel=1e-9)


def test_repeating_the_rows_does_not_improve_the_error():
    x = INPUTS.sample(40, "lhs", seed=0)
    once, twice = (pce.project_sample(INPUTS, z, model(z), 2) for z in (x, np.vstack([x, x])))
    assert twice.error == pytest.approx(once.error)


def test_noise_warns_and_failed_runs_are_refused():
    x, y = INPUTS.sample(30, seed=0), np.random.default_rng(0).random(30)
    with pytest.warns(pce.PceWarning, match="next to nothing"):
        pce.project_sample(INPUTS, x, y, 4)
    y[7] = np.nan
    with pytest.raises(ValueError, match="in rows 7"):
        pce.project_sample(INPUTS, x, y, 2)
