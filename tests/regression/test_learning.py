import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pcenumba as pce
from pcenumba import problems
from pcenumba.regression.next_runs import most_informative

TRUSS = problems.truss()
SQUARE = pce.Inputs({name: pce.Uniform(low=-1, high=1) for name in "ab"})


def wavy(x):
    return np.sin(3 * x[:, 0] + x[:, 1])


@pytest.mark.parametrize("options", [{}, {"method": "lar"}, {"method": "lar", "design": "lhs"}])
def test_learn_stops_once_the_target_is_met(options):
    surrogate = pce.learn(TRUSS.model, TRUSS.inputs, target=5e-4, **options)
    runs, errors = surrogate.history.T
    assert errors[-1] <= 5e-4 < errors[:-2].min()
    assert errors[-2] > 5e-4 or runs[-1] - runs[-2] <= 10  # a run for each two tails
    assert surrogate.n_runs == runs[-1] < 200
    fresh = TRUSS.inputs.sample(5000, "random", seed=1)
    assert pce.validate(surrogate, fresh, TRUSS.model(fresh)).error < 3 * 5e-4


def test_a_short_budget_is_reported_and_a_larger_one_reuses_its_runs(tmp_path):
    seen = []

    def model(x):
        seen.extend(map(tuple, x))
        return wavy(x)

    def study(max_runs, **options):
        with pytest.warns(pce.PceWarning, match=f"budget of {max_runs} runs ended"):
            return pce.learn(model, SQUARE, 0, max_runs, method="bayes", folds=2, **options)

    store = {"store": tmp_path / "runs.db", "identity": "wavy"}
    study(25, **store)
    resumed = study(35, **store)
    assert len(seen) == len(set(seen)) == 35
    assert_array_equal(resumed.coefficients, study(35).coefficients)


def test_failed_runs_follow_the_policy():
    def fragile(x):
        return np.where(x[:, 0] > 0.8, np.nan, x[:, 0] * x[:, 1])

    with pytest.raises(pce.FailedRunsError, match="of 20 runs failed"):
        pce.learn(fragile, SQUARE)
    with pytest.warns(pce.PceWarning, match="runs failed"):
        surrogate = pce.learn(fragile, SQUARE, on_failure="drop")
    assert surrogate.n_failed == surrogate.history[-1, 0] - surrogate.n_runs > 0
    assert surrogate.std == pytest.approx(1 / 3)


def test_a_model_that_ignores_its_inputs_gets_a_warning():
    with pytest.warns(pce.PceWarning, match="same result"):
        pce.learn(lambda x: np.ones(len(x)), SQUARE)


def test_least_squares_starts_with_enough_runs():
    surrogate = pce.learn(wavy, SQUARE, 0.1, method="ols", degree=7, q=1)
    assert surrogate.history[0, 0] > len(surrogate.indices) == 36


@pytest.mark.parametrize(
    "options",
    [{"method": "lars"}, {"target": -1}, {"design": "grid"}, {"degre": 3}, {"on_failure": "skip"}],
)
def test_mistakes_are_found_before_the_first_run(options):
    calls = []
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        pce.learn(calls.append, SQUARE, **options)
    assert not calls


def test_next_runs_go_where_there_are_none():
    x = SQUARE.sample(60, seed=0)
    x = x[x[:, 0] < 0]
    chosen = most_informative(pce.Basis(SQUARE), x, wavy(x), SQUARE.sample(300, seed=1), 6)
    assert (chosen[:, 0] > 0).all()
    assert np.ptp(chosen[:, 1]) > 1


def test_a_budget_too_small_for_least_squares_is_not_spent():
    calls = []
    with pytest.raises(ValueError, match="needs 29 runs or more, but max_runs is 25"):
        pce.learn(calls.append, SQUARE, max_runs=25, method="ols", degree=6, q=1)
    assert not calls


def test_learn_draws_again_when_too_few_runs_survive():
    def fragile(x):
        return np.where(abs(x[:, 0]) > 0.06, np.nan, x[:, 1])

    with pytest.warns(pce.PceWarning):
        surrogate = pce.learn(fragile, SQUARE, method="lar", on_failure="drop", give_up_after=None)
    assert surrogate.history[0, 0] > 20
    assert surrogate.std == pytest.approx(3**-0.5)
