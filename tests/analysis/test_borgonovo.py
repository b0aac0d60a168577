"""Borgonovo's δ, against its definition integrated for a normal output."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pcenumba as pce
from pcenumba import problems

PRODUCT = problems.lognormal_product()


def delta(*shares):
    """Of inputs that explain these shares of a linear Gaussian model's variance."""
    x, weights = special.roots_hermitenorm(80)
    y, share = np.linspace(-9, 9, 2001), np.reshape(shares, (-1, 1, 1))
    given = stats.norm.pdf(y, np.sqrt(share) * x[:, None], np.sqrt(1 - share))
    return np.trapezoid(np.abs(given - stats.norm.pdf(y)), y) @ weights / weights.sum() / 2


EXACT = delta(16 / 21, 4 / 21, 1 / 21)


def test_the_product_of_lognormals_through_a_surrogate_of_its_logarithm():
    x = PRODUCT.inputs.sample(30, seed=0)
    found = pce.borgonovo(pce.fit(PRODUCT.inputs, x, np.log(PRODUCT.model(x)), "lar"), seed=0)
    assert_allclose(found.first, EXACT, atol=0.004)


def test_given_data_and_an_idle_column_that_noise_does_not_inflate():
    x = PRODUCT.inputs.sample(10_000, "random", seed=0)
    idle = np.random.default_rng(1).random(len(x))
    found = pce.borgonovo(x=np.c_[x, idle], y=PRODUCT.model(x), seed=0)
    assert_allclose(found.first, [*EXACT, 0], atol=0.015)


def test_correlated_inputs():
    inputs = pce.Inputs(dict.fromkeys("ab", pce.Normal()), pce.GaussianCopula({("a", "b"): 0.6}))
    found = pce.borgonovo(lambda x: x @ [1, -1], inputs, n=2**16, seed=0)
    assert_allclose(found.first, delta(0.4**2 / 0.8, 0.4**2 / 0.8), atol=0.006)


def test_a_coin_that_splits_the_output_has_one_half():
    inputs = pce.Inputs({"coin": pce.Discrete(values=[0, 1]), "u": pce.Uniform(low=0, high=1)})
    found = pce.borgonovo(lambda x: x @ [2, 1], inputs, n=2**16, seed=0)
    assert found.first[0] == pytest.approx(0.5, abs=0.004)


def test_the_few_values_of_a_table_leave_no_mark():
    x = pce.Inputs(dict.fromkeys("ab", pce.Normal())).sample(64, seed=0)
    surrogate = pce.fit(None, x, x @ [1, 0.1], "lar")
    found = pce.borgonovo(surrogate, n=2**16, seed=0)
    assert_allclose(found.first, delta(1 / 1.01, 0.01 / 1.01), atol=0.015)
