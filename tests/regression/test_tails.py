"""Moments and errors where the inputs' laws reach further than the runs."""

import numpy as np
import pytest

import pcenumba as pce

NORMAL = pce.Inputs({"a": pce.Normal(), "b": pce.Normal()})


def saturating(x):
    return np.arctan(x[:, 0]) + 0.3 * x[:, 1]


@pytest.mark.parametrize(("method", "runs"), [("auto", 100), ("lar", 300), ("auto", 5000)])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_saturating_model_keeps_its_std_and_knows_its_tails(method, runs, seed):
    x, many = NORMAL.sample(runs, seed=seed), NORMAL.sample(2**17, seed=9)
    surrogate = pce.fit(NORMAL, x, saturating(x), method, folds=3)
    assert surrogate.std == pytest.approx(saturating(many).std(), rel=0.025)
    assert surrogate.error > pce.validate(surrogate, many, saturating(many)).error / 10


def test_a_wild_fit_of_fixed_degree_reports_its_error_in_the_tails():
    x = NORMAL.sample(300, seed=1)
    surrogate = pce.fit(NORMAL, x, saturating(x), "lar", degree=15, q=0.4)
    grid = pce.tensor_grid(NORMAL, 60)
    truth = grid.weights @ (surrogate(grid.x) - saturating(grid.x)) ** 2 / saturating(x).var()
    assert surrogate.loo_error < truth / 10
    assert truth / 3 < surrogate.error < 3 * truth


def test_a_tail_that_is_the_models_own_is_kept():
    x = NORMAL.sample(100, seed=0)
    surrogate = pce.fit(NORMAL, x, np.exp(x[:, 0]) - np.exp(x[:, 1]))
    assert surrogate.variance == pytest.approx(2 * np.e * (np.e - 1), rel=1e-3)  # lognormals
