"""Designs that hide part of the model from every error estimate."""

import itertools
import warnings

import numpy as np
import pytest

import pcenumba as pce

CUBE = pce.Inputs({name: pce.Uniform(low=-1, high=1) for name in "abc"})
X = CUBE.sample(40, seed=0)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.array(list(itertools.product([-1, 0, 1], repeat=3))), "a, b, c only a few values"),
        (X * np.eye(3)[np.arange(40) % 3], "a, b, c only a few values, or mostly one"),
        (X * [1, 0, 1], "give b only a few values"),
        (X * [1, 1, 0.4], "only part of the range of c"),
        (X[:, [0, 0, 2]], "a, b vary only together"),
    ],
)
def test_a_design_that_misses_the_laws_gets_a_warning(x, message):
    with pytest.warns(pce.PceWarning, match=message):
        pce.fit(CUBE, x, x[:, 0] ** 2 + x[:, 2], "lar")


def test_random_designs_get_none():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for n, seed in itertools.product([8, 15, 40], range(10)):
            x = CUBE.sample(n, "random", seed)
            pce.fit(CUBE, x, x[:, 0], "ols", 1, 1)
    assert not caught


def test_rounded_copies_of_rows_count_once():
    def error(x):
        return pce.fit(CUBE, x, np.abs(x[:, 0]) + x[:, 1] * x[:, 2], "lar").error

    assert error(np.vstack([X, X.round(6)])) == pytest.approx(error(X), rel=0.01)


def test_learn_tries_a_rare_value_before_it_stops():
    damaged = pce.Discrete(values=[0, 1], weights=[0.98, 0.02])
    inputs = pce.Inputs({"a": pce.Uniform(low=-1, high=1), "damaged": damaged})
    surrogate = pce.learn(lambda x: x[:, 0] + 10 * x[:, 1], inputs, method="lar")
    assert surrogate.variance == pytest.approx(1 / 3 + 100 * 0.02 * 0.98)


def test_learn_tries_the_tails_before_it_stops():
    inputs = pce.Inputs({"a": pce.Normal(), "b": pce.Normal()})
    with pytest.warns(pce.PceWarning) as caught:
        pce.learn(
            lambda x: x[:, 0] + 3 * np.maximum(x[:, 1] - 2.5, 0), inputs, 1e-6, 40, method="lar"
        )
    assert any("budget of 40 runs ended" in str(warning.message) for warning in caught)


def test_runs_at_every_combination_of_values_are_interpolated():
    coin = pce.Discrete(values=[0, 1])
    surrogate = pce.learn(lambda x: x[:, 0] * x[:, 1], pce.Inputs({"a": coin, "b": coin}))
    assert (surrogate.n_runs, surrogate.error) == (20, 0)
    assert surrogate.variance == pytest.approx(3 / 16)
