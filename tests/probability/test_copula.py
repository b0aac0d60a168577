"""The Gaussian copula, from each of the three kinds of correlation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pcenumba as pce

LAWS = {
    "E": pce.Lognormal(mean=2e11, std=1e11),
    "L": 4.0,
    "P": pce.Gumbel(mean=5e4, std=7.5e3),
    "t": pce.Uniform(low=0.1, high=0.2),
}
MATRIX = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])


def sample(copula):
    return pce.Inputs(LAWS, copula).sample(2**15, seed=0)[:, [0, 2, 3]]


def test_each_kind_of_correlation_is_the_one_that_the_sample_shows():
    assert_allclose(np.corrcoef(sample(pce.GaussianCopula(pearson=MATRIX)).T), MATRIX, atol=0.002)
    by_ranks = stats.spearmanr(sample(pce.GaussianCopula(spearman=MATRIX))).statistic
    assert_allclose(by_ranks, MATRIX, atol=0.001)
    scores = stats.norm.ppf(
        (stats.rankdata(sample(pce.GaussianCopula(MATRIX)), axis=0) - 0.5) / 2**15
    )
    assert_allclose(np.corrcoef(scores.T), MATRIX, atol=0.001)


def test_pairs_by_name_leave_the_other_inputs_independent():
    inputs = pce.Inputs(LAWS, pce.GaussianCopula({("t", "E"): 0.5}))
    assert inputs.coupling.names == ("t", "E")
    u = np.random.default_rng(0).standard_normal((5, 3))
    scores = inputs.scores(u)
    assert_allclose(scores[:, 1:], u[:, 1:])
    assert_allclose(scores[:, 0], 0.5 * u[:, 2] + np.sqrt(0.75) * u[:, 0])


def test_a_matrix_may_include_rows_for_fixed_inputs():
    whole = np.eye(4)
    whole[np.ix_([0, 2, 3], [0, 2, 3])] = MATRIX
    assert pce.Inputs(LAWS, pce.GaussianCopula(whole)) == pce.Inputs(
        LAWS, pce.GaussianCopula(MATRIX)
    )


def test_the_identity_is_independence():
    assert pce.Inputs(LAWS, pce.GaussianCopula(pearson=np.eye(3))).independent


@given(st.floats(-0.99, 0.99), st.floats(-5, 5), st.floats(-5, 5))
def test_the_transform_inverts_far_into_the_tails(rho, first, second):
    inputs = pce.Inputs(LAWS, pce.GaussianCopula({("E", "P"): rho}))
    u = np.array([[first, second, 0.3]])
    assert_allclose(inputs.to_normal(inputs.from_normal(u)), u, atol=1e-9)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "not positive definite.*cannot all hold"),
        ([[1, 1], [1, 1]], "strictly between -1 and 1"),
        ([[1, 0.2], [0.3, 1]], "symmetric"),
        ([[4, 0.2], [0.2, 9]], "1 on its diagonal"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        ([0.3], "square"),
        ([[1, 0.3], [0.3, 1]], "joins 2 inputs, not 3"),
        ({("E", "L"): 0.3}, "'L' is fixed"),
        ({("E", "p"): 0.3}, "Did you mean 'P'"),
        ({("E", "P"): 0.3, ("P", "E"): 0.4}, "two different"),
    ],
)
def test_unsound_correlations_are_refused_with_their_cause(values, message):
    with pytest.raises(ValueError, match=message):
        pce.Inputs(LAWS, pce.GaussianCopula(values))


@pytest.mark.parametrize("kinds", [{}, {"pearson": MATRIX, "spearman": MATRIX}])
def test_exactly_one_kind_is_needed(kinds):
    with pytest.raises(TypeError, match="exactly one"):
        pce.GaussianCopula(**kinds)


def test_the_printed_inputs_say_which_kind_was_given():
    assert "Spearman" in repr(pce.Inputs(LAWS, pce.GaussianCopula(spearman=MATRIX)))
