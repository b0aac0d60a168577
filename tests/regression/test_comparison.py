import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce

INPUTS = pce.Inputs({"E": pce.Lognormal(mean=2e11, std=4e10), "t": pce.Uniform(low=0, high=1e-3)})
X, FRESH = INPUTS.sample(40, seed=0), INPUTS.sample(3000, "random", seed=1)


def model(x):
    return np.sin(3000 * x[:, 1]) * 2e11 / x[:, 0]


@pytest.mark.parametrize("method", [pce.kriging, pce.support_vector_regression])
def test_kernel_surrogates_are_accurate_and_know_it(method):
    surrogate = method(INPUTS, X, model(X))
    truth = pce.validate(surrogate, FRESH, model(FRESH)).error
    assert truth < 0.02
    assert truth / 4 < surrogate.error < 20 * truth


def test_kriging_takes_several_outputs():
    y = np.column_stack([model(X), np.full(len(X), 5.0)])
    surrogate = pce.kriging(INPUTS, X, y)
    assert_allclose(surrogate(X), y, atol=1e-2)
    assert surrogate.error[1] == 0 < surrogate.error[0]


def test_validation_by_hand():
    x, y = np.arange(4.0)[:, None], np.array([0.0, 1, 2, 5])
    result = pce.validate(lambda x: x[:, 0], x, y)
    assert (result.error, result.largest) == pytest.approx((1 / y.var(ddof=1), 2))
    with pytest.raises(ValueError, match="rows 3"):
        pce.validate(lambda x: x[:, 0], x, [0, 1, 2, np.nan])


def test_kriging_does_not_take_a_wavy_model_for_noise():
    ishigami = pce.problems.ishigami()
    x, fresh = ishigami.inputs.sample(60, seed=0), ishigami.inputs.sample(2000, "random", seed=1)
    surrogate = pce.kriging(ishigami.inputs, x, ishigami.model(x))
    assert pce.validate(surrogate, fresh, ishigami.model(fresh)).error < 0.4
