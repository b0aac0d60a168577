"""Dimension-adaptive grids."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pcenumba as pce


def cube(count):
    return pce.Inputs({f"x{k}": pce.Uniform(low=-1, high=1) for k in range(count)})


def decaying(x):
    return 1 / (1 + x @ (0.5 / np.arange(1, x.shape[1] + 1) ** 2))


def true_error(surrogate, model):
    x = surrogate.inputs.sample(2048, seed=1)
    return np.mean((surrogate(x) - model(x)) ** 2) / model(x).var()


def test_it_needs_a_tenth_of_the_isotropic_runs():
    grid = pce.sparse_grid(cube(20), 3, "nested")
    isotropic = pce.project(grid, decaying(grid.x))
    adaptive = pce.learn_on_grid(decaying, cube(20), target=0, max_runs=len(grid) // 10)
    assert adaptive.n_runs <= len(grid) / 10
    assert true_error(adaptive, decaying) <= true_error(isotropic, decaying)


@pytest.mark.parametrize("name", ["ishigami", "borehole", "simple_beam"])
@pytest.mark.parametrize("rule", ["nested", "gauss", "leja"])
def test_it_reaches_its_target(name, rule):
    problem = getattr(pce.problems, name)()
    surrogate = pce.learn_on_grid(problem.model, problem.inputs, 1e-4, 1500, rule=rule)
    assert surrogate.error <= 1e-4
    assert true_error(surrogate, problem.model) < 2e-4
    assert surrogate.history[-1].tolist() == [surrogate.n_runs, surrogate.error]


def test_it_finds_a_product_that_vanishes_on_the_axes():
    def model(x):
        return np.column_stack([x[:, 0] + x[:, 1] * x[:, 2] * x[:, 3], np.full(len(x), 5.0)])

    surrogate = pce.learn_on_grid(model, cube(4), 1e-8, outputs=["y", "support"])
    assert_allclose(surrogate.variance, [1 / 3 + 1 / 27, 0])
    assert surrogate.outputs == ("y", "support")


def test_a_larger_budget_resumes_from_the_store(tmp_path):
    rows = []

    def model(x):
        rows.extend(map(tuple, x))
        return decaying(x)

    options = {"store": tmp_path / "runs.db", "identity": "decaying"}
    with pytest.warns(pce.PceWarning, match="Raise max_runs"):
        pce.learn_on_grid(model, cube(5), 1e-5, 60, **options)
    resumed = pce.learn_on_grid(model, cube(5), 1e-5, 900, **options)
    assert len(rows) == len(set(rows)) == resumed.n_runs
    direct = pce.learn_on_grid(decaying, cube(5), 1e-5, 900)
    assert_array_equal(resumed.coefficients, direct.coefficients)


def test_every_mpi_rank_gets_the_serial_result(tmp_path):
    (tmp_path / "job.py").write_text(
        "import pcenumba as pce\n"
        "from mpi4py.MPI import COMM_WORLD as comm\n"
        "problem = pce.problems.ishigami()\n"
        "found = pce.learn_on_grid(problem.model, problem.inputs, comm=comm, isolate=False)\n"
        "found.save(f'{comm.rank}.pce')\n"
    )
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    subprocess.run([mpiexec, "-n", "2", sys.executable, "job.py"], cwd=tmp_path, check=True)
    problem = pce.problems.ishigami()
    serial = pce.learn_on_grid(problem.model, problem.inputs)
    for rank in 0, 1:
        assert_allclose(pce.load(tmp_path / f"{rank}.pce").coefficients, serial.coefficients)


def test_refusals():
    with pytest.raises(pce.FailedRunsError, match="A grid needs every run"):
        pce.learn_on_grid(lambda x: np.where(x[:, 0] > 0.5, np.nan, 1.0), cube(2))
    with pytest.raises(ValueError, match="max_runs must be at least 51"):
        pce.learn_on_grid(decaying, cube(20), max_runs=50)
    with pytest.raises(ValueError, match="target must be 0 or more"):
        pce.learn_on_grid(decaying, cube(2), target=np.nan)
