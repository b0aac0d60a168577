"""Several outputs, and fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce

INPUTS = pce.Inputs({"a": pce.Normal(mean=1, std=0.2), "b": pce.Uniform(low=0, high=2)})
X = INPUTS.sample(50, seed=0)
ALONG = np.linspace(0, 1, 1000)


def decay(x):
    """Zero at one end, as at a support."""
    return x[:, :1] * ALONG * np.exp(-x[:, 1:] * ALONG)


@pytest.mark.parametrize("method", ["auto", "lar", "ols"])
def test_field_moments_and_indices_match_their_closed_forms(method):
    surrogate = pce.fit(INPUTS, X, decay(X), method)
    mean, square = -np.expm1(-2 * ALONG) / 2, -ALONG * np.expm1(-4 * ALONG) / 4
    variance = 1.04 * square - mean**2
    assert_allclose(surrogate.mean, mean, atol=1e-4)
    assert_allclose(surrogate.std, np.sqrt(variance), atol=2e-4)
    assert surrogate.std[0] == surrogate.error[0] == 0
    with pytest.warns(pce.PceWarning, match="undefined"):
        first = pce.sobol(surrogate).first
    assert_allclose(first[0, 1:], 0.04 * mean[1:] ** 2 / variance[1:], atol=2e-3)
    fresh = INPUTS.sample(2000, "random", seed=1)
    truth = pce.validate(surrogate, fresh, decay(fresh)).error
    assert surrogate.error.max() > np.nanmax(truth) / 5


def test_a_few_outputs_are_fitted_as_each_would_be_alone():
    y = decay(X)[:, [0, 10, 999]]
    together, alone = pce.fit(INPUTS, X, y, "lar"), pce.fit(INPUTS, X, y[:, 2], "lar")
    assert_allclose(together(X)[:, 2], alone(X))
    assert together.error[2] == pytest.approx(alone.error)


def test_a_column_of_round_off_leaves_the_others_alone():
    y = decay(X)[:, ::5]
    clean = pce.fit(INPUTS, X, y, "lar")
    y[:, 0] = 1e-17 * np.random.default_rng(0).normal(size=len(X))
    with pytest.warns(pce.PceWarning, match="next to nothing of y1:"):
        assert_allclose(pce.fit(INPUTS, X, y, "lar").error[1:], clean.error[1:], rtol=0.01)


def test_a_constant_output_can_be_used_alone(tmp_path):
    constant = pce.fit(INPUTS, X, decay(X)[:, :2], "lar", outputs=np.array(["u", "v"])).output("u")
    constant.save(tmp_path / "u.pce")
    assert_allclose(pce.prediction_interval(pce.load(tmp_path / "u.pce"), X).high, 0)
