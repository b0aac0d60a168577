"""The examples that drive solvers, run as their first lines say."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pcenumba as pce
from pcenumba.study.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_c_solver():
    names = runpy.run_path(EXAMPLES / "c_solver.py")
    x = names["inputs"].sample(32, "random", seed=1)
    np.testing.assert_allclose(names["exported"](x), names["model"](x), rtol=0.01)


def test_calculix_agrees_with_beam_theory():
    """Five elements, shear and the rigid clamp account for the tolerance."""
    shutil.copytree(EXAMPLES / "calculix", ".", dirs_exist_ok=True)
    assert main(["run", "study.toml", "--out", "results", "--workers", "2"]) == 0
    runs = pce.read_store("results/runs.db")
    young, width, height, load = runs.x.T
    np.testing.assert_allclose(runs.y, 4 * load / (young * width * height**3), rtol=0.02)
    assert pce.load("results/surrogate.pce").error < 1e-4


def test_fortran_study_through_the_slurm_script():
    """`mpiexec` stands in for `srun`. The factors are those of Timoshenko's square plate."""
    shutil.copytree(EXAMPLES / "fortran", ".", dirs_exist_ok=True)
    Path("srun").write_text('#!/bin/sh\nshift\nexec mpiexec -n 2 "$@"\n')
    Path("srun").chmod(0o755)
    environment = os.environ | {"PATH": f"{Path.cwd()}:{os.environ['PATH']}"}
    subprocess.run(["bash", EXAMPLES / "mpi/job.slurm"], env=environment, check=True, timeout=900)

    results = json.loads(Path("results/results.json").read_text())
    assert results["n_runs"] == pce.read_store("results/runs.db").n_runs
    young, thickness, pressure = 2.1e11, 0.01, 1e4
    rigidity = young * thickness**3 / (12 * (1 - 0.3**2))
    tabulated = [0.00406 * pressure / rigidity, 6 * 0.0479 * pressure / thickness**2]
    row = [[young, 0.3, 1.0, 1.0, thickness, pressure]]
    assert pce.load("results/surrogate.pce")(row)[0] == pytest.approx(tabulated, rel=0.01)


def test_learning_on_ranks_resumes_alone_to_the_same_surrogate():
    script = EXAMPLES / "mpi/fin_study.py"
    subprocess.run(["mpiexec", "-n", "2", sys.executable, script], check=True, timeout=900)
    on_ranks, stored = pce.load("fin.pce"), pce.read_store("fin.db")
    names = runpy.run_path(script)
    np.testing.assert_array_equal(pce.read_store("fin.db").x, stored.x)
    np.testing.assert_allclose(names["surrogate"](stored.x), on_ranks(stored.x), rtol=1e-9)
