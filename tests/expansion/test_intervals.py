import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce
from pcenumba import problems

LINE = pce.Inputs({"a": pce.Normal(), "b": pce.Normal()})


@pytest.mark.parametrize("method", ["bayes", "lar", "ols"])
def test_noise_gives_the_textbook_intervals(method):
    x = LINE.sample(300, seed=0)
    y = x @ [3, 4] + np.random.default_rng(0).normal(0, 0.5, 300)
    surrogate = pce.fit(LINE, x, y, method, folds=3)
    band = pce.prediction_interval(surrogate, [[0.5, 0.5]], 0.95)
    assert band.high - band.prediction == pytest.approx(1.96 * 0.5, rel=0.2)
    moments = pce.intervals(surrogate, 0.95)
    assert np.ptp(moments.mean) == pytest.approx(2 * 1.96 * 0.5 / 300**0.5, rel=0.4)
    assert moments.mean[0] < 0 < moments.mean[1]
    assert moments.std[0] < 5 < moments.std[1]


@pytest.mark.parametrize("method", ["auto", "lar"])
def test_intervals_cover_new_runs_on_average(method):
    covered = []
    for problem in (problems.truss(), problems.g_function(), problems.morris(), problems.frame()):
        x, fresh = problem.inputs.sample(100, seed=0), problem.inputs.sample(2000, "random", seed=1)
        band = pce.prediction_interval(pce.fit(problem.inputs, x, problem.model(x), method), fresh)
        y = problem.model(fresh)
        covered.append((band.low < y) & (y < band.high))
    assert 0.85 < np.mean(covered) < 0.97


def test_intervals_widen_away_from_the_runs():
    x = LINE.sample(40, seed=0)
    surrogate = pce.fit(LINE, x, np.sin(x @ [1, 0.5]), "bayes")
    band = pce.prediction_interval(surrogate, [[0, 0], [4, 4]])
    centre, corner = band.high - band.low
    assert corner > 100 * centre


def test_intervals_follow_an_output_and_its_scale():
    x = LINE.sample(40, seed=0)
    y = np.sin(x @ [1, 0.5])
    surrogate = pce.fit(LINE, x, np.column_stack([y, 0 * y + 7, 1e6 * y]), "lar")
    moments = pce.intervals(surrogate)
    assert_allclose(moments.mean[:, 1], 7)
    assert np.ptp(moments.std[:, 2]) == pytest.approx(1e6 * np.ptp(moments.std[:, 0]), rel=0.5)
    assert_allclose(pce.intervals(surrogate.output(2)).std, moments.std[:, 2])


def test_a_projection_has_no_intervals():
    grid = pce.sparse_grid(LINE, 2)
    with pytest.raises(ValueError, match="from fit or learn"):
        pce.intervals(pce.project(grid, grid.x[:, 0]))
