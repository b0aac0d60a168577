"""One-dimensional rules, against closed forms, NumPy and chaospy."""

import math

import chaospy
import numpy as np
import pytest
from numpy.polynomial import hermite_e, legendre
from numpy.testing import assert_allclose
from scipy import stats

import pcenumba as pce

UNIFORM, NORMAL = pce.Uniform(low=-1, high=1), pce.Normal(mean=0, std=1)


def exact_degree(law, x, weights):
    """The degree up to which the rule gives E[ψ_k] = 0, with NumPy's polynomials."""
    k = np.arange(2 * len(x) + 1)
    if law is UNIFORM:
        values = legendre.legvander(x, k[-1]) * np.sqrt(2 * k + 1)
    else:
        values = hermite_e.hermevander(x, k[-1]) / [math.sqrt(math.factorial(j)) for j in k]
    return np.flatnonzero(np.abs(weights @ values - (k == 0)) > 1e-10)[0] - 1


@pytest.mark.parametrize(
    ("law", "rule", "last"),
    [
        (UNIFORM, "gauss", 20),
        (NORMAL, "gauss", 20),
        (UNIFORM, "nested", 47),
        (NORMAL, "nested", 25),
        (UNIFORM, "clenshaw-curtis", 6),
    ],
)
def test_level_l_is_exact_to_degree_2l_plus_1(law, rule, last):
    for level in range(last + 1):
        assert exact_degree(law, *pce.quadrature_rule(law, level, rule)) >= 2 * level + 1


def test_nested_rules_grow_as_late_as_heiss_and_winschels():
    def sizes(law):
        return [len(pce.quadrature_rule(law, level, "nested")[0]) for level in range(10)]

    assert sizes(UNIFORM) == [1, 3, 3, 7, 7, 7, 15, 15, 15, 15]
    assert sizes(NORMAL) == [1, 3, 3, 7, 9, 9, 9, 9, 17, 19]


@pytest.mark.parametrize(("level", "order"), [(1, 1), (3, 2), (4, 3), (8, 4), (9, 5), (15, 6)])
def test_genz_keister_agrees_with_chaospy(level, order):
    x, weights = chaospy.quadrature.genz_keister_16(order)
    found = pce.quadrature_rule(NORMAL, level, "nested")
    assert_allclose(found, [x[0], weights], atol=1e-13)


@pytest.mark.parametrize(("level", "order"), [(1, 1), (3, 2), (6, 3), (12, 4), (24, 5)])
def test_kronrod_patterson_agrees_with_chaospy(level, order):
    x, weights = chaospy.quadrature.patterson(order, (-1, 1))
    found = pce.quadrature_rule(UNIFORM, level, "nested")
    assert_allclose(found, [x[0], weights / weights.sum()], atol=1e-12)


@pytest.mark.parametrize(
    ("law", "same"),
    [
        (pce.Gamma(shape=2.5, scale=3.0), stats.gamma(2.5, scale=3.0)),
        (pce.Beta(alpha=0.2, beta=2.3), stats.beta(0.2, 2.3)),
        (pce.Lognormal(mu_log=0.0, sigma_log=0.2), stats.lognorm(0.2)),
        (stats.weibull_min(1.8), stats.weibull_min(1.8)),
        (
            pce.Histogram(edges=[0, 1, 2, 3, 4], weights=[5, 0, 1, 2]),
            stats.rv_histogram(([5, 0, 1, 2], [0, 1, 2, 3, 4]), density=False),
        ),
    ],
)
def test_gauss_rules_give_the_moments_of_any_law(law, same):
    x, weights = pce.quadrature_rule(law, 3)
    assert weights.min() > 0
    assert_allclose([weights @ x**k for k in range(8)], list(map(same.moment, range(8))), 1e-7)


def test_leja_rules_are_nested_and_exact_to_degree_2l():
    law = pce.Beta(alpha=2, beta=5)
    coarse, (x, weights) = (pce.quadrature_rule(law, level, "nested") for level in (3, 4))
    assert set(coarse[0]) < set(x)
    moments = [math.prod((2 + j) / (7 + j) for j in range(k)) for k in range(9)]
    assert_allclose([weights @ x**k for k in range(9)], moments, 1e-11)


@pytest.mark.parametrize("level", [1, 5, 40, 128])
def test_gauss_nodes_stay_inside_a_truncated_law(level):
    x, weights = pce.quadrature_rule(NORMAL.truncated(low=-1.5, high=1.5), level)
    assert np.abs(x).max() < 1.5
    assert weights @ x**2 == pytest.approx(stats.truncnorm(-1.5, 1.5).var(), rel=1e-10)


def test_a_long_gauss_rule_has_positive_weights_that_sum_to_1():
    x, weights = pce.quadrature_rule(pce.Uniform(low=0, high=1), 128)
    nodes, expected = legendre.leggauss(129)
    assert_allclose(x, (nodes + 1) / 2, atol=1e-14)
    assert_allclose(weights, expected / 2, rtol=1e-9)
    assert weights.sum() == pytest.approx(1, abs=1e-14)


def test_three_clenshaw_curtis_points_are_simpsons_rule():
    found = pce.quadrature_rule(pce.Uniform(low=0.9, high=1.1), 1, "clenshaw-curtis")
    assert_allclose(found, [[0.9, 1.0, 1.1], [1 / 6, 2 / 3, 1 / 6]], 1e-14)


@pytest.mark.parametrize("rule", ["gauss", "nested"])
def test_a_discrete_law_ends_as_itself(rule):
    law = pce.Discrete(values=[0.1, 0.7, 2.0, 3.3], weights=[1, 2, 3, 4])
    x, weights = pce.quadrature_rule(law, 50, rule)
    assert x.tolist() == [0.1, 0.7, 2.0, 3.3]
    assert_allclose(weights, [0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize(
    ("law", "level", "rule", "message"),
    [
        (NORMAL, 26, "nested", "Genz-Keister rule .* ends at level 25"),
        (UNIFORM, 48, "nested", "Kronrod-Patterson rule .* ends at level 47"),
        (UNIFORM, 12, "clenshaw-curtis", "ends at level 11"),
        (UNIFORM, 256, "gauss", "ends at level 255"),
        (NORMAL, 2, "clenshaw-curtis", "two bounds"),
        (NORMAL, -1, "gauss", "at least 0"),
        (NORMAL, 1, "gaus", "Did you mean 'gauss'"),
    ],
)
def test_refusals(law, level, rule, message):
    with pytest.raises(ValueError, match=message):
        pce.quadrature_rule(law, level, rule)
