"""Laws inferred from samples of known ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pcenumba as pce
from pcenumba.probability.empirical import column_ranks
from pcenumba.probability.independence import look_dependent

NORMALS = {f"x{k}": pce.Normal() for k in range(1, 5)}


def draw(law, n, seed=0):
    return law.ppf(np.random.default_rng(seed).random(n))


@pytest.mark.parametrize(
    "law",
    [
        pce.Normal(mean=-3e-9, std=1e-9),
        pce.Lognormal(mean=2e11, std=1e11),
        pce.Uniform(low=-2, high=5),
        pce.Gumbel(mean=1e4, std=7.5e3),
        pce.Weibull(shape=2.5, scale=3e-6),
        pce.Gamma(shape=3, scale=1e8),
        pce.Beta(alpha=2, beta=3, low=0, high=1),
    ],
    ids=repr,
)
def test_each_family_is_recognised_at_any_scale(law):
    found = pce.infer_marginal(draw(law, 3000))
    assert type(found) is type(law)
    assert_allclose([found.mean, found.std], [law.mean, law.std], atol=0.06 * law.std)


def test_uniform_data_are_seldom_taken_for_something_else():
    found = [pce.infer_marginal(draw(pce.Uniform(low=2, high=3), 500, seed)) for seed in range(30)]
    assert sum(isinstance(law, pce.Uniform) for law in found) >= 28


def test_two_humps_keep_their_shape_unless_a_family_is_demanded():
    data = draw(pce.Normal(), 4000) + np.tile([-3, 3], 2000)
    at = np.linspace(-5, 5, 11)
    exact = (stats.norm.cdf(at - 3) + stats.norm.cdf(at + 3)) / 2
    assert_allclose(pce.infer_marginal(data).cdf(at), exact, atol=0.02)
    with pytest.warns(pce.PceWarning, match="fits best, but"):
        assert isinstance(pce.infer_marginal(data, families=["normal"]), pce.Normal)


def test_a_table_gives_known_fixed_discrete_and_inferred_inputs():
    generator = np.random.default_rng(0)
    x = np.c_[generator.normal(size=(300, 2)), np.full(300, 7.0), generator.integers(3, size=300)]
    inputs = pce.infer_inputs(x, names=list("abcd"), known={"a": pce.Normal()})
    assert (inputs["a"], inputs["c"]) == (pce.Normal(), 7.0)
    assert (type(inputs["b"]), type(inputs["d"])) == (pce.Normal, pce.Discrete)
    assert inputs.independent


def test_a_gaussian_copula_joins_only_the_columns_that_are_dependent():
    x = pce.Inputs(NORMALS, pce.GaussianCopula({("x2", "x4"): -0.6})).sample(2000, "random", 0)
    copula = pce.infer_copula(np.exp(x))
    assert copula.names == ("x2", "x4")
    assert copula.matrix[0, 1] == pytest.approx(-0.6, abs=0.04)


def test_a_few_valued_column_keeps_its_rank_correlation():
    x = pce.Inputs(NORMALS, pce.GaussianCopula({("x1", "x2"): 0.7})).sample(2048, seed=0)
    x[:, 0] = x[:, 0] > 0
    assert pce.infer_copula(x).matrix[0, 1] == pytest.approx(0.7, abs=0.01)


def test_tail_dependence_calls_for_a_vine_that_reproduces_it():
    pairs = [
        pce.PairCopula("x3", "x1", family="clayton", tau=-0.5, rotation=90),
        pce.PairCopula("x1", "x2", family="gumbel", tau=0.6),
        pce.PairCopula("x2", "x3", given=["x1"], family="clayton", tau=0.15, rotation=180),
    ]
    truth = pce.Inputs(NORMALS, pce.VineCopula(pairs))
    inferred = pce.Inputs(NORMALS, pce.infer_copula(truth.sample(1024, seed=0)))
    assert isinstance(inferred.copula, pce.VineCopula)
    assert sorted(inferred.copula.names) == ["x1", "x2", "x3"]

    def corners(inputs):
        x = inputs.sample(4096, seed=1)
        tails = np.hstack([x < -1.28, x > 1.28]).astype(float)
        return tails.T @ tails / len(x)

    assert_allclose(corners(inferred), corners(truth), atol=0.008)


def test_a_few_hundred_rows_tell_gumbels_tail_from_a_gaussian_copula():
    def found(family, seed):
        vine = pce.VineCopula([pce.PairCopula("x1", "x2", family=family, tau=0.5)])
        return type(pce.infer_copula(pce.Inputs(NORMALS, vine).sample(500, "random", seed)))

    assert [found("gumbel", seed) for seed in range(5)].count(pce.VineCopula) >= 4
    assert {found("gaussian", seed) for seed in range(5)} == {pce.GaussianCopula}


def test_dependence_that_no_copula_describes_is_reported():
    x = np.random.default_rng(0).normal(size=(400, 2))
    x[:, 1] = x[:, 0] ** 2 + 0.1 * x[:, 1]
    with pytest.warns(pce.PceWarning, match="misses some of the data's dependence"):
        pce.infer_copula(x)


@pytest.mark.parametrize("shape", [(20, 6), (200, 3), (100, 20)])
def test_independent_columns_raise_few_false_alarms(shape):
    generator = np.random.default_rng(0)
    assert sum(look_dependent(column_ranks(generator.random(shape))) for _ in range(200)) <= 6


def test_many_weak_correlations_are_seen_together():
    generator = np.random.default_rng(0)
    x = generator.normal(size=(300, 20)) + 0.25 * generator.normal(size=(300, 1))
    assert look_dependent(column_ranks(x))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pce.infer_marginal([1, 2, 3]), "5 values or more"),
        (lambda: pce.infer_marginal(np.eye(9)), "1 names for the 9 columns"),
        (lambda: pce.infer_marginal(range(-4, 4), families=["lognormal"]), "None of"),
        (lambda: pce.infer_inputs([[1, 2], [3, np.nan]]), "Row 1: input 'x2' is nan"),
        (lambda: pce.infer_copula(np.outer(range(50), [1, 2])), "function of others"),
    ],
)
def test_unsound_data_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
