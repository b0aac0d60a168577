"""Failure probabilities of a surrogate, whose interval must hold the true model's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pcenumba as pce

pytestmark = pytest.mark.filterwarnings("error::pcenumba.errors.PceWarning")


def fitted(problem, n, seed=0, **options):
    x = problem.inputs.sample(n, seed=seed)
    return pce.fit(problem.inputs, x, problem.model(x), **options)


def test_simple_beam_within_ten_percent_from_100_runs(beam):
    result = pce.failure_probability(fitted(beam, 100), above=beam.thresholds)
    assert_allclose(result.probability, beam.probability, rtol=0.1)
    assert result.n_runs == 100


@pytest.mark.parametrize("name", ["truss", "beam"])
def test_intervals_hold_the_truth_where_sampling_error_alone_does_not(name, request):
    problem = request.getfixturevalue(name)
    true = problem.probability if name == "beam" else stats.norm.sf(problem.beta)
    results = [
        pce.failure_probability(
            fitted(problem, 100, seed, method="bayes", folds=2),
            above=problem.thresholds,
            cov=0.03,
            seed=seed,
        )
        for seed in range(20)
    ]
    low, high = np.stack([result.interval for result in results], axis=1)
    assert np.mean((low <= true) & (true <= high), axis=0).min() >= 0.85
    assert np.median(high / true, axis=0).max() < 3
    assert np.mean([result.sampling_interval[1][-1] >= true[-1] for result in results]) < 0.5


@pytest.mark.parametrize("method", ["auto", "monte-carlo", "subset"])
def test_every_sampling_method_includes_the_error(method, beam):
    rough = fitted(beam, 100, method="ols", degree=2, q=1)
    result = pce.failure_probability(rough, above=0.017, method=method, cov=0.05)
    true = pce.failure_probability(beam.model, beam.inputs, above=0.017, cov=0.005).probability
    assert result.sampling_interval[1] < true < result.interval[1]


def test_a_poor_surrogate_warns(beam):
    with pytest.warns(pce.PceWarning, match="too uncertain.*max_runs"):
        result = pce.failure_probability(fitted(beam, 30, method="ols", degree=1), above=0.02)
    assert result.interval[1] > beam.probability[1]


def test_a_constant_surrogate_knows_only_how_many_runs_it_had(normals):
    constant = pce.fit(normals(2), normals(2).sample(50, seed=0), np.zeros(50))
    with pytest.warns(pce.PceWarning, match="upper bound"):
        result = pce.failure_probability(constant, above=1, max_samples=20_000)
    assert result.probability == pytest.approx(stats.binomtest(0, 50).proportion_ci().high)


def test_an_error_without_an_ensemble_counts_and_an_unknown_one_is_noted(normals):
    terms = pce.Basis(normals(1)), [[1]], [1.0]
    unknown = pce.failure_probability(pce.Expansion(*terms), above=3)
    known = pce.failure_probability(pce.Expansion(*terms, error=1e-4), above=3)
    assert unknown.interval == unknown.sampling_interval == known.sampling_interval
    assert "sampling alone" in unknown.note
    # The manual's rule: 1.96 √error for a shift, and β⁴ / 50 times as much for the tail.
    assert known.beta - known.beta_interval[0] == pytest.approx(0.0196 * (1 + 81 / 50), rel=0.1)
    assert not known.note


def test_outputs_systems_and_limit_states(normals):
    inputs = normals(2)
    x = inputs.sample(30, seed=0)
    surrogate = pce.fit(inputs, x, x * [1, 2], "ols", degree=1, outputs=["a", "b"])

    def probability(**ask):
        return pce.failure_probability(surrogate, **ask).probability

    tail = stats.norm.sf
    assert probability(above=6, output="b") == pytest.approx(tail(3), rel=0.04)
    assert probability(above=4, system="parallel") == pytest.approx(tail(4) * tail(2), rel=0.04)
    margin = probability(limit_state=lambda x, y: 9 + x[:, 0] - y[:, 1])
    assert margin == pytest.approx(tail(9 / np.sqrt(5)), rel=0.04)
    with pytest.raises(ValueError, match="Unknown output 'c'"):
        probability(above=1, output="c")
    with pytest.raises(ValueError, match="for the true model"):
        probability(above=1, output="a", max_runs=50)
    with pytest.raises(TypeError, match="Unknown option for a surrogate: workers"):
        probability(above=1, output="a", workers=2)


@pytest.mark.parametrize("decorrelate", [True, False])
@pytest.mark.parametrize("method", ["auto", "monte-carlo", "form"])
def test_dependent_inputs(method, decorrelate, normals):
    inputs = pce.Inputs(normals(2), pce.GaussianCopula({("u0", "u1"): 0.5}))
    x = inputs.sample(20, seed=0)
    basis = pce.Basis(inputs, decorrelate=decorrelate)
    surrogate = pce.fit(basis, x, x.sum(axis=1), "ols", degree=1)
    result = pce.failure_probability(surrogate, above=4, method=method)
    assert result.beta == pytest.approx(4 / np.sqrt(3), abs=0.015)


def test_other_laws_than_those_of_the_fit():
    def inputs(high, length=2.0):
        return pce.Inputs({"a": pce.Uniform(low=0, high=high), "length": length})

    x = inputs(10).sample(10, seed=0)
    surrogate = pce.fit(inputs(10), x, x[:, 0], "ols", degree=1)
    narrower = pce.failure_probability(surrogate, inputs(5), above=4.9)
    assert narrower.probability == pytest.approx(0.02, rel=0.04)
    with pytest.warns(pce.PceWarning, match="extrapolates: a can leave"):
        pce.failure_probability(surrogate, inputs(20), above=19)
    with pytest.raises(ValueError, match="nothing of 'length'"):
        pce.failure_probability(surrogate, inputs(10, length=3.0), above=9)
    with pytest.raises(ValueError, match="takes the inputs"):
        pce.failure_probability(surrogate, pce.Inputs({"a": inputs(1)["a"]}), above=9)


def test_a_table_of_data_cannot_rule_out_rare_events(normals):
    x = normals(2).sample(200, "random", seed=0) @ [[1, 1], [0, 1]]
    y = x.sum(axis=1)
    with pytest.warns(pce.PceWarning, match="No failure was found above 20"):
        result = pce.failure_probability(
            pce.fit(None, x, y, "ols", degree=1), above=[3, 20], max_samples=100_000
        )
    counted = [stats.binomtest(int(np.sum(y > t)), 200).proportion_ci() for t in (3, 20)]
    assert_allclose(np.transpose(result.interval), counted, atol=0.006)
    assert result.probability[1] == pytest.approx(counted[1].high)
