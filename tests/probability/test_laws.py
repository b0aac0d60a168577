"""Marginal laws against SciPy's implementations and closed forms."""

import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pcenumba as pce

TWINS = [
    (pce.Normal(mean=3, std=2), scipy.stats.norm(3, 2)),
    (pce.Lognormal(mu_log=1, sigma_log=0.5), scipy.stats.lognorm(0.5, scale=math.e)),
    (pce.Uniform(low=-1, high=4), scipy.stats.uniform(-1, 5)),
    (pce.Gumbel(location=5, scale=2), scipy.stats.gumbel_r(5, 2)),
    (pce.Weibull(shape=1.8, scale=3), scipy.stats.weibull_min(1.8, scale=3)),
    (pce.Gamma(shape=2.5, scale=3), scipy.stats.gamma(2.5, scale=3)),
    (pce.Beta(alpha=2, beta=5, low=1, high=3), scipy.stats.beta(2, 5, 1, 2)),
    (pce.Normal().truncated(low=-1, high=2), scipy.stats.truncnorm(-1, 2)),
    (pce.Normal().truncated(low=9), scipy.stats.truncnorm(9, np.inf)),
    (
        pce.Histogram(edges=[0, 1, 3, 4], weights=[1, 4, 2]),
        scipy.stats.rv_histogram(([1, 4, 2], [0, 1, 3, 4]), density=False),
    ),
]
UNBOUNDED = [
    pce.Normal(mean=2e11, std=2e10),
    pce.Lognormal(mean=2e11, std=2e10),
    pce.Gumbel(mean=5e4, std=7.5e3),
    pce.Weibull(mean=3, std=1),
    pce.Gamma(mean=3, std=1),
]


@pytest.mark.parametrize(("law", "twin"), TWINS, ids=lambda law: type(law).__name__)
def test_law_matches_scipy(law, twin):
    p = np.array([1e-6, 0.01, 0.3, 0.5, 0.9])
    x = twin.ppf(p)
    for name, at in [("pdf", x), ("cdf", x), ("sf", x), ("ppf", p), ("isf", p)]:
        assert_allclose(getattr(law, name)(at), getattr(twin, name)(at), rtol=1e-6, err_msg=name)
    assert_allclose([law.mean, law.std], [twin.mean(), twin.std()], rtol=1e-5)


@pytest.mark.parametrize("law", UNBOUNDED, ids=repr)
def test_mean_and_std_are_those_asked_for(law):
    nodes, weights = law.discretized()
    mean = weights @ nodes
    assert_allclose([mean, np.sqrt(weights @ (nodes - mean) ** 2)], [*law.parameters.values()])


@pytest.mark.parametrize("law", UNBOUNDED, ids=repr)
@given(score=st.floats(-30, 30))
def test_normal_scores_survive_a_round_trip_far_into_both_tails(law, score):
    assert law.to_normal(law.from_normal([score]))[0] == pytest.approx(score, abs=1e-8)


def test_truncated_normal_variance():
    # 1 − 2 a φ(a) / (2 Φ(a) − 1) at a = 1.5
    assert pce.Normal().truncated(-1.5, 1.5).std ** 2 == pytest.approx(0.5515, abs=5e-5)


def test_any_scipy_law_and_fixed_values_are_inputs():
    inputs = pce.Inputs({"k": scipy.stats.triang(0.5), "L": 4.0, "n": scipy.stats.binom(5, 0.4)})
    x = inputs.sample(4096, seed=0)
    assert_allclose(x.mean(axis=0), [0.5, 4, 2], rtol=1e-3)
    assert_allclose(x.var(axis=0), [1 / 24, 0, 1.2], rtol=1e-2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pce.Uniform(low=5518, high=5408), "low=5518, high=5408"),
        (lambda: pce.Normal(mean=1, std=0), "std=0.*positive"),
        (lambda: pce.Gumbel(mean=1, std=-2), "std=-2.*positive"),
        (lambda: pce.Normal(mean=math.nan, std=1), "mean=nan.*finite"),
        (lambda: pce.Lognormal(mu_log=500, sigma_log=270), "mean= and std="),
        (lambda: pce.Beta(mean=0.5, std=0.6), "std² must be less"),
        (lambda: pce.Uniform(low=0, high=1).truncated(low=2), "no probability"),
        (lambda: pce.Histogram(edges=[0, 2, 1], weights=[1, 1]), "larger than the last"),
        (lambda: pce.Inputs({"k": scipy.stats.triang(7)}), "invalid parameters"),
    ],
)
def test_impossible_laws_are_refused_by_their_values(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_mixed_parameters_are_refused():
    with pytest.raises(TypeError, match=r"\(mean=, std=\) or \(mu_log=, sigma_log=\)"):
        pce.Lognormal(mean=1, sigma_log=2)
