"""Monte Carlo, importance sampling and subset simulation on true models."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import pcenumba as pce
from _pcejit import limit_threads

pytestmark = pytest.mark.filterwarnings("error::pcenumba.errors.PceWarning")

SAMPLERS = ["monte-carlo", "importance", "subset"]
tail = stats.norm.sf


def first(x):
    return x[:, 0]


# The model of standard normal inputs, their number, the threshold, and the closed form.
HARD_CASES = {
    "plane at 1e-9": (lambda x: x.sum(axis=1) / np.sqrt(10), 10, 6.0, tail(6)),
    "100 inputs": (lambda x: x.sum(axis=1) / 10, 100, 5.0, tail(5)),
    "opposite regions": (lambda x: np.abs(x[:, 0]), 5, 6.0, 2 * tail(6)),
    "twenty regions": (lambda x: x.max(axis=1), 20, 5.0, 1 - stats.norm.cdf(5) ** 20),
    "sphere": (lambda x: np.sum(x**2, axis=1), 6, 45.0, stats.chi2.sf(45, 6)),
    "corner": (lambda x: x.min(axis=1), 4, 2.5, tail(2.5) ** 4),
    "step without a slope": (lambda x: 1.0 * (x[:, 0] > 4.5), 3, 0.5, tail(4.5)),
    "slope leads to the minor region": (
        lambda x: np.maximum(x[:, 0] - 5.5, 100 * (x[:, 1] - 5)),
        6,
        0.0,
        tail(5) + tail(5.5),
    ),
    "one input": (first, 1, 4.0, tail(4)),
}


@pytest.mark.parametrize("case", HARD_CASES)
def test_default_finds_every_region(case, normals):
    model, dimension, threshold, exact = HARD_CASES[case]
    result = pce.failure_probability(model, normals(dimension), above=threshold)
    assert result.cov <= 0.03
    assert result.probability == pytest.approx(exact, rel=0.1)
    assert result.beta == pytest.approx(stats.norm.isf(result.probability))


@pytest.mark.parametrize("method", SAMPLERS)
def test_four_branch_intervals_hold_the_reference(method, four_branch):
    ask = {"below": 0, "method": method, "cov": 0.06}
    results = [
        pce.failure_probability(four_branch.model, four_branch.inputs, seed=seed, **ask)
        for seed in range(20)
    ]
    low, high = np.transpose([result.interval for result in results])
    assert np.mean((low <= four_branch.probability) & (four_branch.probability <= high)) >= 0.85
    assert np.median(high / low) < 1.35
    mean = np.mean([result.probability for result in results])
    assert mean == pytest.approx(four_branch.probability, rel=0.04)


def test_four_branch_reference_agrees_with_counting(four_branch):
    x = np.random.default_rng(0).standard_normal((2_000_000, 2))
    assert np.mean(four_branch.model(x) < 0) == pytest.approx(four_branch.probability, rel=0.04)


def test_subset_simulation_reaches_a_remote_plane(normals):
    result = pce.failure_probability(first, normals(4), above=5, method="subset", cov=0.1)
    assert result.probability == pytest.approx(tail(5), rel=0.3)


@pytest.mark.parametrize("method", SAMPLERS)
def test_thresholds_keep_their_order_and_share_samples(method, normals):
    thresholds, ask = [-1.0, -2.5, 2.0, -1.0], {"method": method, "cov": 0.02}
    result = pce.failure_probability(first, normals(2), below=thresholds, **ask)
    assert_array_equal(result.threshold, thresholds)
    assert_allclose(result.probability, stats.norm.cdf(thresholds), rtol=0.07)
    rarest = pce.failure_probability(first, normals(2), below=-2.5, **ask)
    assert result.n_samples < 2.5 * rarest.n_samples


def test_a_probability_near_one_keeps_its_beta(normals):
    result = pce.failure_probability(first, normals(3), above=-2.5)
    assert result.beta_interval[0] <= -2.5 <= result.beta_interval[1] < -2.2


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale, normals):
    plain = pce.failure_probability(first, normals(3), above=4)
    scaled = pce.failure_probability(lambda x: scale * x[:, 0], normals(3), above=4 * scale)
    assert scaled.probability == pytest.approx(plain.probability, rel=1e-9)


@pytest.mark.parametrize("method", SAMPLERS)
def test_no_failure_gives_an_upper_bound(method):
    inputs = pce.Inputs({"a": pce.Uniform(low=0, high=1)})
    with pytest.warns(pce.PceWarning, match="No failure was found above 2"):
        result = pce.failure_probability(
            first, inputs, above=[0.5, 2], method=method, max_samples=50_000
        )
    assert result.is_bound.tolist() == [False, True]
    assert result.probability[0] == pytest.approx(0.5, rel=0.1)
    assert 0 == result.interval[0][1] < result.probability[1] == result.interval[1][1] < 1e-4
    assert np.isfinite(result.beta).all()
    assert "< " in str(result)


def test_monte_carlos_bound_is_the_binomial_one(normals):
    with pytest.warns(pce.PceWarning, match="upper bound"):
        result = pce.failure_probability(
            first, normals(1), above=6, method="monte-carlo", max_samples=1000
        )
    assert result.n_runs == 1000
    assert result.probability == pytest.approx(stats.binomtest(0, 1000).proportion_ci().high)


def test_a_missed_target_warns(normals):
    with pytest.warns(pce.PceWarning, match="coefficient of variation"):
        pce.failure_probability(first, normals(1), above=2, method="monte-carlo", max_samples=1000)


def test_monte_carlo_needs_little_memory_and_ignores_the_thread_count():
    laws = [pce.Normal(mean=0, std=1), pce.Uniform(low=0, high=1), pce.Gamma(shape=2, scale=1)]
    basis = pce.Basis(pce.Inputs(dict(zip("abc", laws, strict=True))))
    linear = pce.Expansion(basis, [[1, 0, 0], [0, 1, 0]], [1.0, 0.0])
    ask = {"above": 2, "method": "monte-carlo", "cov": 0}
    with limit_threads(1):
        serial = pce.failure_probability(linear, max_samples=200_000, **ask)
    threaded = pce.failure_probability(linear, max_samples=200_000, **ask)
    assert serial.probability == threaded.probability

    plain = pce.Expansion(pce.Basis(pce.Inputs({"a": laws[0]})), [[1]], [1.0])
    tracemalloc.start()
    result = pce.failure_probability(plain, max_samples=10**7, **ask)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.n_samples == 10**7
    assert result.probability == pytest.approx(tail(2), rel=0.01)
    assert peak < 30e6  # the results alone would take 80 MB


def test_correlated_lognormals():
    law = pce.Lognormal(mu_log=0, sigma_log=1)
    copula = pce.GaussianCopula({("a", "b"): 0.6})
    inputs = pce.Inputs({"a": law, "fixed": 2.0, "b": law}, copula)
    result = pce.failure_probability(lambda x: x.prod(axis=1), inputs, above=2 * np.exp(8))
    assert result.probability == pytest.approx(tail(8 / np.sqrt(2 + 2 * 0.6)), rel=0.1)


def test_tail_dependence_of_a_vine():
    law, pair = pce.Uniform(low=0, high=1), pce.PairCopula("a", "b", family="clayton", parameter=2)
    inputs = pce.Inputs({"a": law, "b": law}, pce.VineCopula([pair]))
    result = pce.failure_probability(lambda x: x, inputs, below=1e-4, system="parallel")
    assert result.probability == pytest.approx((2 * 1e-4**-2 - 1) ** -0.5, rel=0.1)  # Clayton's C


def test_discrete_inputs():
    count = pce.Discrete(values=[0, 1, 3], weights=[0.9, 0.099, 0.001])
    inputs = pce.Inputs({"count": count, "u": pce.Normal(mean=0, std=1)})
    result = pce.failure_probability(lambda x: x.sum(axis=1), inputs, above=5)
    assert result.probability == pytest.approx([0.9, 0.099, 0.001] @ tail([5, 4, 2]), rel=0.1)


def test_limit_state_of_inputs_and_outputs():
    inputs = pce.Inputs({"R": pce.Normal(mean=7, std=1), "S": pce.Gumbel(mean=1, std=0.3)})
    result = pce.failure_probability(
        lambda x: 2 * x[:, 1], inputs, limit_state=lambda x, y: x[:, 0] - y
    )
    exact = integrate.quad(lambda s: inputs["S"].pdf(s) * tail(7 - 2 * s), 0, 10)[0]
    assert result.probability == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize(
    ("system", "exact"), [("series", 1 - (1 - tail(3)) ** 2), ("parallel", tail(3) ** 2)]
)
def test_systems(system, exact, normals):
    result = pce.failure_probability(lambda x: x, normals(2), above=3, system=system)
    assert result.probability == pytest.approx(exact, rel=0.1)


def test_outputs_by_name_or_number(normals):
    def model(x):
        return x * [1, 2]

    named = pce.failure_probability(model, normals(2), above=4, output="b", outputs=["a", "b"])
    numbered = pce.failure_probability(model, normals(2), above=4, output=-1)
    assert named.probability == numbered.probability == pytest.approx(tail(2), rel=0.1)


def diverging_below(limit):
    return lambda x: np.where(x[:, 1] < limit, np.nan, x[:, 0])


@pytest.mark.parametrize("method", SAMPLERS)
def test_runs_without_a_result_count_as_failures(method, normals):
    with pytest.warns(pce.PceWarning, match="gave no result, and count as failures"):
        result = pce.failure_probability(diverging_below(-2), normals(2), above=2, method=method)
    assert result.probability == pytest.approx(1 - (1 - tail(2)) ** 2, rel=0.15)
    assert result.n_failed > 0


def test_remote_runs_without_a_result_get_only_a_note(normals):
    result = pce.failure_probability(diverging_below(-6), normals(2), above=4)
    assert result.probability == pytest.approx(tail(4), rel=0.1)
    assert "too unlikely to matter" in str(result)


def test_a_run_without_a_result_can_raise(normals):
    with pytest.raises(ValueError, match=r"no finite result at u0 = .*, u1 = -"):
        pce.failure_probability(diverging_below(-2), normals(2), above=2, on_failure="raise")


def test_sampling_goes_through_a_store(normals, tmp_path):
    ask = {"above": 0.5, "method": "monte-carlo", "max_samples": 400, "cov": 0}
    stored = pce.failure_probability(first, normals(2), store=tmp_path / "runs.db", **ask)
    runs = pce.read_store(tmp_path / "runs.db")
    assert runs.n_runs == stored.n_runs == 400
    assert stored.probability == np.mean(runs.y > 0.5)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({}, ValueError, "one of above= and below="),
        ({"above": 1, "below": 0}, ValueError, "one of above= and below="),
        ({"above": np.nan}, ValueError, "must be finite"),
        ({"above": []}, ValueError, "a number or a list"),
        ({"above": "high"}, TypeError, "above must be"),
        ({"above": 1, "method": "montecarlo"}, ValueError, "Did you mean 'monte-carlo'"),
        ({"above": 1, "system": "serial"}, ValueError, "Did you mean 'series'"),
        ({"above": 1, "cov": -1}, ValueError, "cov must be"),
        ({"above": 1, "confidence": 95}, ValueError, "between 0 and 1"),
        ({"above": 1, "max_samples": 500}, ValueError, "pass max_runs instead"),
        ({"above": 1, "method": "form", "max_runs": 50}, ValueError, "belong to active learning"),
        ({"above": 1, "method": "active"}, ValueError, "needs a budget"),
        ({"above": 1, "max_runs": 3}, ValueError, "at least 8"),
        ({"above": 1, "max_runs": 50, "tolerance": 5}, ValueError, "share of β"),
        ({"above": 1, "max_runs": 50, "on_failure": "skip"}, ValueError, "Unknown on_failure"),
        ({"above": 1, "max_runs": 50, "output": "y"}, ValueError, "no names"),
        ({"above": 1, "max_runs": 50, "outputs": ["a", "b"]}, ValueError, "Choose one with"),
        ({"above": 1, "output": [0, 1]}, TypeError, "one name or whole number"),
        ({"above": 1, "worker": 2}, TypeError, "Did you mean 'workers'"),
        ({"limit_state": 3}, TypeError, "must be a function"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, error, words, normals):
    calls = []
    with pytest.raises(error, match=words):
        pce.failure_probability(calls.append, normals(2), **options)
    assert not calls


def test_bad_models_are_refused(normals):
    with pytest.raises(TypeError, match="needs its inputs"):
        pce.failure_probability(first, above=1)
    with pytest.raises(ValueError, match=r"pce\.pointwise"):
        pce.failure_probability(lambda x: x[0] + x[1], normals(2), above=1)
    with pytest.raises(ValueError, match="Choose one with output="):
        pce.failure_probability(lambda x: x, normals(2), above=1)
    with pytest.raises(ValueError, match="no output 2"):
        pce.failure_probability(lambda x: x, normals(2), above=1, output=2)
