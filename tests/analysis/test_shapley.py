"""Shapley effects, against the definition applied to a linear Gaussian model."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce

WEIGHTS = np.array([3, 0, -1, 1, 2, 0, 1.0])


def chain(count, rho=0.7):
    """Normal inputs that form a Markov chain, their covariance, and a weighted sum of them."""
    covariance = rho ** np.abs(np.subtract.outer(range(count), range(count)))
    laws = {f"x{k}": pce.Normal() for k in range(count)}
    return pce.Inputs(laws, pce.GaussianCopula(covariance)), covariance, WEIGHTS[:count]


def closed_form(covariance, weights):
    def explained(known):
        with_output = (covariance @ weights)[known]
        return with_output @ np.linalg.solve(covariance[np.ix_(known, known)], with_output)

    count, effects = len(weights), np.zeros(len(weights))
    for size, k in itertools.product(range(count), repeat=2):
        for known in itertools.combinations(set(range(count)) - {k}, size):
            gain = explained([*known, k]) - explained(list(known))
            effects[k] += gain / count / math.comb(count - 1, size)
    return effects / (weights @ covariance @ weights)


@pytest.mark.parametrize(("count", "rho"), [(2, 0.9), (3, -0.5), (5, 0.7), (7, 0.7)])
def test_a_surrogate_of_a_correlated_linear_gaussian_model(count, rho):
    inputs, covariance, weights = chain(count, rho)
    x = inputs.sample(30, seed=0)
    found = pce.shapley(pce.fit(inputs, x, x @ weights, "ols", 1), seed=0)
    assert_allclose(found.effects, closed_form(covariance, weights), atol=0.01)
    assert found.effects.sum() == pytest.approx(1)


def test_the_same_law_as_a_vine_and_as_a_table():
    inputs, covariance, weights = chain(3)
    expected = closed_form(covariance, weights)
    pairs = [
        pce.PairCopula("x1", other, family="gaussian", parameter=0.7) for other in ("x0", "x2")
    ]
    vine = pce.Inputs(inputs.marginals, pce.VineCopula(pairs))
    assert_allclose(pce.shapley(lambda x: x @ weights, vine, seed=0).effects, expected, atol=0.01)
    x = inputs.sample(1024, seed=0)
    from_data = pce.fit(None, x, x @ weights, "ols", 1)
    assert_allclose(pce.shapley(from_data, seed=0).effects, expected, atol=0.01)


def test_dependence_without_correlation_is_seen():
    # y = b and b = a²: either input alone decides y, so they share it equally.
    a = np.linspace(-1, 1, 1000)
    inputs = pce.data_basis(np.c_[a, a**2]).inputs
    found = pce.shapley(lambda x: x[:, 1], inputs, n=2**13, seed=0)
    assert_allclose(found.effects, 0.5, atol=0.01)


@pytest.mark.parametrize(
    ("groups", "expected"), [(None, [1 + 2 + 3, 0, 2 + 3, 3]), ({"g": ["a", "b"]}, [9.5, 0, 4.5])]
)
def test_independent_inputs_share_each_term_equally(groups, expected):
    inputs = pce.Inputs(
        {"a": pce.Normal(), "fixed": 1.0} | dict.fromkeys("bc", pce.Uniform(low=0, high=1))
    )
    surrogate = pce.Expansion(pce.Basis(inputs), [[1, 0, 0], [1, 2, 0], [1, 1, 1]], [1, 2, 3])
    exact = pce.shapley(surrogate, groups=groups)
    assert_allclose(14 * exact.effects, expected)
    assert not exact.effects_error.any()
    sampled = pce.shapley(surrogate.__call__, inputs, groups=groups, seed=0)
    assert_allclose(sampled.effects, exact.effects, atol=0.01)
