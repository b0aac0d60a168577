"""Cramér-von Mises indices, against the closed form for a normal output."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce
from pcenumba import problems

PRODUCT = problems.lognormal_product()
SHARES = np.array([16, 4, 1]) / 21  # of the variance of ln Y


def index(share):
    """Of inputs that explain this share of a linear Gaussian model, by Sheppard's formula."""
    return 3 / np.pi * np.arcsin((1 + np.asarray(share)) / 2) - 0.5


def test_the_product_of_lognormals_through_a_surrogate_of_its_logarithm():
    x = PRODUCT.inputs.sample(30, seed=0)
    found = pce.cramer_von_mises(
        pce.fit(PRODUCT.inputs, x, np.log(PRODUCT.model(x)), "lar"), seed=0
    )
    assert_allclose(found.first, index(SHARES), atol=0.002)
    assert_allclose(found.total, 1 - index(1 - SHARES), atol=0.002)
    direct = pce.cramer_von_mises(PRODUCT.model, PRODUCT.inputs, seed=0)
    assert_allclose(direct.first, found.first, atol=1e-6)


def test_groups():
    found = pce.cramer_von_mises(PRODUCT.model, PRODUCT.inputs, groups={"g": ["X2", "X3"]}, seed=0)
    assert_allclose(found.first, index([16 / 21, 5 / 21]), atol=0.002)


def test_an_idle_input_matters_through_its_correlation_but_not_in_total():
    inputs = pce.Inputs(dict.fromkeys("ab", pce.Normal()), pce.GaussianCopula({("a", "b"): 0.6}))
    found = pce.cramer_von_mises(lambda x: x[:, 0], inputs, seed=0)
    assert_allclose(found.first, [1, index(0.36)], atol=0.003)
    assert_allclose(found.total, [1 - index(0.36), 0], atol=0.003)


def test_a_two_valued_output_has_its_sobol_indices():
    inputs = pce.Inputs(dict.fromkeys("ab", pce.Normal()))
    found = pce.cramer_von_mises(lambda x: (x > 0).all(axis=1), inputs, seed=0)
    assert_allclose([found.first, found.total], [[1 / 3] * 2, [2 / 3] * 2], atol=0.003)


def test_given_data_in_sorted_order_with_a_constant_column():
    x = PRODUCT.inputs.sample(20_000, "random", seed=0)
    x = x[np.argsort(PRODUCT.model(x))]
    found = pce.cramer_von_mises(x=np.c_[x, np.ones(len(x))], y=PRODUCT.model(x), seed=0)
    assert_allclose(found.first, [*index(SHARES), 0], atol=0.01)
    assert_allclose(found.total, [*(1 - index(1 - SHARES)), 0], atol=0.02)


@pytest.mark.parametrize("kind", ["first", "total"])
def test_the_error_on_given_data_is_the_scatter_over_tables(kind):
    tables = (PRODUCT.inputs.sample(300, "random", seed) for seed in range(40))
    found = [pce.cramer_von_mises(x=x, y=PRODUCT.model(x), seed=0) for x in tables]
    scatter = np.std([getattr(one, kind) for one in found], axis=0, ddof=1)
    claimed = np.mean([getattr(one, f"{kind}_error") for one in found], axis=0)
    # The jackknife overstates the error of an index near 0 by up to √2; 40 tables leave ±25%.
    assert (claimed > 0.75 * scatter).all()
    assert (claimed < 1.25 * np.sqrt(2) * scatter).all()
