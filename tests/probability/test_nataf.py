"""The copula's correlation for a wanted one, against the closed forms that some marginals have."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pcenumba as pce

UNIFORM = pce.Uniform(low=0, high=1)


def score_correlation(first, second, **wanted):
    copula = pce.GaussianCopula(**{kind: {("a", "b"): value} for kind, value in wanted.items()})
    return pce.Inputs({"a": first, "b": second}, copula).coupling.matrix[0, 1]


@given(st.floats(0.05, 1.5), st.floats(0.05, 1.5), st.floats(0.01, 0.95), st.sampled_from([-1, 1]))
def test_lognormals(first, second, size, sign):
    pearson = np.expm1(sign * size * first * second) / np.sqrt(
        np.expm1([first**2, second**2]).prod()
    )
    laws = [pce.Lognormal(mu_log=20, sigma_log=sigma) for sigma in (first, second)]
    assert score_correlation(*laws, pearson=pearson) == pytest.approx(sign * size, abs=1e-8)


def test_uniforms_and_normals():
    expected = 2 * np.sin(np.pi * 0.7 / 6)
    assert score_correlation(UNIFORM, UNIFORM, pearson=0.7) == pytest.approx(expected)
    assert score_correlation(stats.cauchy(), UNIFORM, spearman=0.7) == pytest.approx(expected)
    mixed = score_correlation(UNIFORM, pce.Normal(), pearson=0.7)
    assert mixed == pytest.approx(0.7 * np.sqrt(np.pi / 3))


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_two_coins_follow_sheppards_formula(kind):
    coin = pce.Discrete(values=[0, 1])
    found = score_correlation(coin, coin, **{kind: 0.5})
    assert found == pytest.approx(np.sin(np.pi / 2 * 0.5), abs=1e-5)


def test_a_correlation_that_the_marginals_cannot_reach_is_refused_with_the_range():
    law = pce.Lognormal(mu_log=0, sigma_log=1)  # two of these reach down to -1/e
    with pytest.raises(ValueError, match=r"'a' and 'b' cannot reach.*only -0.368 to 1"):
        score_correlation(law, law, pearson=-0.5)


def test_pairs_that_are_reachable_alone_but_not_together_are_refused():
    laws = dict.fromkeys("abc", pce.Lognormal(mu_log=0, sigma_log=1))
    with pytest.raises(ValueError, match=r"for these Pearson correlations is not positive"):
        pce.Inputs(laws, pce.GaussianCopula(pearson=1.3 * np.eye(3) - 0.3))


def test_a_law_without_variance_has_no_pearson_correlation():
    with pytest.raises(ValueError, match="Give spearman"):
        score_correlation(stats.cauchy(), UNIFORM, pearson=0.3)
