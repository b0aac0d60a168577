"""Active learning: accuracy for its runs, failed runs, and resuming."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pcenumba as pce

pytestmark = pytest.mark.filterwarnings("error::pcenumba.errors.PceWarning")

ROOT = Path(__file__).parents[3]
QUICK = {"cov": 0.02}


def holds(result, beta):
    low, high = result.beta_interval
    return np.all((low <= beta) & (beta <= high))


def plane(x):
    return (x[:, 0] + x[:, 1]) / np.sqrt(2)


def test_truss_within_one_percent_from_100_runs(truss):
    batches = []

    def counted(x):
        batches.append(len(x))
        return truss.model(x)

    result = pce.failure_probability(counted, truss.inputs, above=truss.thresholds, max_runs=100)
    assert_allclose(result.beta, truss.beta, rtol=0.01)
    assert result.n_runs == sum(batches) == result.history[-1, 0] <= 100
    x, y = result.runs
    assert_allclose(y, truss.model(x))
    assert np.mean(y > 0.095) > 0.4  # of random runs, one in eleven would be


def test_frame_with_dependent_inputs():
    frame, thresholds = pce.problems.frame(), [0.07, 0.04, 0.05, 0.06]
    result = pce.failure_probability(frame.model, frame.inputs, above=thresholds, max_runs=150)
    published = [3.956, 2.272, 2.960, 3.507]  # Blatman (2009), example 3
    assert_allclose(result.beta, published, rtol=0.015)
    assert_allclose(result.history[-1, 1:], published, rtol=0.03)


def test_an_easy_model_stops_early(beam):
    result = pce.failure_probability(beam.model, beam.inputs, above=beam.thresholds, max_runs=100)
    assert_allclose(result.probability, beam.probability, rtol=0.02)
    assert result.n_runs < 60


def test_kinks_that_defeat_polynomials(four_branch):
    result = pce.failure_probability(four_branch.model, four_branch.inputs, below=0, max_runs=100)
    assert result.probability == pytest.approx(four_branch.probability, rel=0.03)
    assert holds(result, stats.norm.isf(four_branch.probability))


def test_a_system_is_learned_branch_by_branch(four_branch):
    result = pce.failure_probability(
        four_branch.branches, four_branch.inputs, below=0, system="series", max_runs=40
    )
    assert result.probability == pytest.approx(four_branch.probability, rel=0.02)


def test_limit_state_with_a_discrete_input():
    inputs = pce.Inputs({"u": pce.Normal(mean=0, std=1), "R": pce.Discrete(values=[2, 3, 5])})
    result = pce.failure_probability(
        lambda x: np.abs(x[:, 0]),
        inputs,
        limit_state=lambda x, y: x[:, 1] - y,
        max_runs=60,
        **QUICK,
    )
    assert result.probability == pytest.approx(2 * stats.norm.sf([2, 3, 5]).mean(), rel=0.08)


def test_batches_and_known_runs(normals):
    inputs = normals(2)
    x = inputs.sample(30, seed=1)
    ask = {"max_runs": 7, "batch_size": 3, "tolerance": 0, **QUICK}
    result = pce.failure_probability(plane, inputs, above=4, known=(x, plane(x)), **ask)
    assert result.history[:, 0].tolist() == [0, 3, 6, 7]
    assert_allclose(result.runs[1], 4, atol=0.5)
    assert result.beta == pytest.approx(4, abs=0.02)


def test_known_runs_must_be_the_models(normals):
    x = normals(2).sample(30, seed=1)
    with pytest.raises(ValueError, match="known has 1 output"):
        pce.failure_probability(
            lambda x: x, normals(2), above=3, output=0, known=(x, x[:, :1]), max_runs=5
        )


def test_a_threshold_out_of_reach_gives_a_bound():
    inputs = pce.Inputs({name: pce.Uniform(low=0, high=1) for name in "ab"})
    with pytest.warns(pce.PceWarning, match="upper bound"):
        result = pce.failure_probability(plane, inputs, above=2, max_runs=20, **QUICK)
    assert result.is_bound
    assert 0 < result.probability < 1e-4


def test_runs_that_never_vary_give_no_confident_answer(normals):
    with pytest.warns(pce.PceWarning, match="upper bound"):
        result = pce.failure_probability(
            lambda x: 1.0 * (x[:, 0] > 7), normals(2), above=0.5, max_runs=20, **QUICK
        )
    assert result.n_runs == 20
    assert result.probability > 1e-4


def collapsing(x):
    """Diverges beyond 2.5, where the finished runs give no hint of trouble."""
    return np.where(x[:, 1] > 2.5, np.nan, x[:, 0])


def test_failed_runs_never_count_as_safe(normals):
    ask = {"above": 3, "max_runs": 80, **QUICK}
    with pytest.warns(pce.PceWarning, match="runs failed(.|\n)*count as failures"):
        unsafe = pce.failure_probability(collapsing, normals(2), **ask)
    either = 1 - stats.norm.cdf(3) * stats.norm.cdf(2.5)
    assert unsafe.n_failed == np.isnan(unsafe.runs[1]).sum() > 0
    assert unsafe.probability == pytest.approx(either, rel=0.4)
    assert unsafe.interval[0] < stats.norm.sf(3) < either < unsafe.interval[1]

    with pytest.warns(pce.PceWarning, match="They were dropped"):
        dropped = pce.failure_probability(collapsing, normals(2), on_failure="drop", **ask)
    assert dropped.beta == pytest.approx(3, abs=0.03)
    with pytest.raises(pce.FailedRunsError):
        pce.failure_probability(collapsing, normals(2), on_failure="raise", **ask)


def test_an_interrupted_study_resumes(normals, tmp_path):
    made, patience = [], 14

    def model(x):
        if len(made) >= patience:
            raise KeyboardInterrupt
        made.extend(x)
        return plane(x) + 0.1 * np.sin(x[:, 0])

    ask = {"above": 3, "max_runs": 24, "tolerance": 0, "seed": None, **QUICK}
    ask |= {"store": tmp_path / "runs.db", "identity": "wavy"}
    with pytest.raises(KeyboardInterrupt):
        pce.failure_probability(model, normals(2), **ask)
    patience = 24
    result = pce.failure_probability(model, normals(2), **ask)
    assert result.n_runs == len(made) == 24
    assert_array_equal(np.sort(result.runs[0], axis=0), np.sort(made, axis=0))


def test_every_rank_gets_the_result(tmp_path):
    (script := tmp_path / "job.py").write_text(
        "import pcenumba as pce\n"
        "from mpi4py.MPI import COMM_WORLD as comm\n"
        "inputs = pce.Inputs({name: pce.Normal(mean=0, std=1) for name in 'ab'})\n"
        "ask = dict(above=3, max_runs=16, cov=0.02, comm=comm, isolate=False)\n"
        "betas = comm.gather(pce.failure_probability(lambda x: x[:, 0], inputs, **ask).beta)\n"
        "print(*betas or ())\n"
    )
    launcher = Path(sys.executable).with_name("mpiexec")
    command = [launcher if launcher.exists() else "mpiexec", "-n", "2", sys.executable, script]
    printed = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=600).stdout
    first, second = map(float, printed.split())
    assert first == second == pytest.approx(3, abs=0.03)


def test_the_example():
    found = runpy.run_path(str(ROOT / "examples" / "truss_reliability.py"))
    assert_allclose(found["learned"].beta, found["direct"].beta, rtol=0.01)
    assert found["form"].beta > 1.02 * found["direct"].beta[-1]
