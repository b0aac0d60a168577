"""Exact derivatives, against closed forms and central differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pcenumba as pce
from pcenumba.expansion.gradient import gradient_at_normal

LAWS = {
    "normal": pce.Normal(mean=3, std=0.5),
    "uniform": pce.Uniform(low=-1, high=4),
    "fixed": 2.0,
    "lognormal": pce.Lognormal(mean=2, std=0.4),
    "gamma": pce.Gamma(shape=3, scale=2),
    "beta": pce.Beta(alpha=2, beta=3, low=1, high=5),
    "gumbel": pce.Gumbel(mean=5, std=1),
}
CORRELATED = pce.GaussianCopula({("gumbel", "uniform"): 0.5, ("uniform", "gamma"): -0.3})
BASES = {
    "auto": pce.Basis(pce.Inputs(LAWS)),
    "hermite": pce.Basis(pce.Inputs(LAWS), "hermite"),
    "legendre": pce.Basis(pce.Inputs(LAWS), "legendre"),
    "decorrelated": pce.Basis(pce.Inputs(LAWS, CORRELATED)),
    "correlated": pce.Basis(pce.Inputs(LAWS, CORRELATED), decorrelate=False),
}


def random_expansion(basis, seed):
    generator = np.random.default_rng(seed)
    indices = generator.integers(4, size=(12, 6)) * (generator.random((12, 6)) < 0.4)
    return pce.Expansion(basis, indices, generator.standard_normal((12, 2)))


def differences(function, x, columns, step=1e-6):
    steps = step * np.eye(x.shape[1])[columns]
    return np.stack([(function(x + h) - function(x - h)) / (2 * step) for h in steps], axis=1)


@pytest.mark.parametrize("kind", BASES)
@given(seed=st.integers(0, 1000))
def test_gradient_matches_differences(kind, seed):
    surrogate = random_expansion(BASES[kind], seed)
    inputs = surrogate.inputs
    x = inputs.from_normal(np.random.default_rng(seed).uniform(-1.5, 1.5, (3, 6)))
    slopes, columns = pce.gradient(surrogate, x), inputs.random_columns
    assert_allclose(slopes[:, columns], differences(surrogate, x, columns), rtol=1e-5, atol=1e-6)
    assert not slopes[:, 2].any()


@pytest.mark.parametrize("kind", ["auto", "hermite", "legendre", "decorrelated"])
def test_gradient_by_normal_scores(kind):
    surrogate = random_expansion(BASES[kind], 1)
    u = np.random.default_rng(0).uniform(-3, 3, (5, 6))
    expected = differences(surrogate.at_normal, u, range(6))
    assert_allclose(gradient_at_normal(surrogate, u), expected, rtol=1e-5, atol=1e-6)


def test_a_polynomial_in_physical_units():
    inputs = pce.Inputs({"E": pce.Normal(mean=2e11, std=2e10), "t": pce.Uniform(low=0, high=1e-3)})
    x = inputs.sample(30, seed=0)
    surrogate = pce.fit(inputs, x, x[:, 0] * x[:, 1] ** 2, "ols", degree=3, q=1)
    expected = np.column_stack([x[:, 1] ** 2, 2 * x[:, 0] * x[:, 1]])
    assert_allclose(pce.gradient(surrogate, x), expected, rtol=1e-7)


def test_refusals():
    pair = pce.PairCopula("gumbel", "uniform", family="clayton", parameter=2)
    inputs = pce.Inputs(LAWS, pce.VineCopula([pair]))
    with pytest.raises(ValueError, match="only under a Gaussian copula"):
        pce.gradient(random_expansion(pce.Basis(inputs), 0), inputs.mean)
    with pytest.raises(ValueError, match="outside the support"):
        pce.gradient(random_expansion(BASES["auto"], 0), inputs.mean + 10)
    with pytest.raises(TypeError, match="needs an Expansion"):
        pce.gradient(np.sum, inputs.mean)
