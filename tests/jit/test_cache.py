"""A kernel runs whatever state Numba's cache is in."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

KERNEL = """
from _pcejit import kernel

__name__ = "fem.probe"  # only the project's own kernels are announced

@kernel
def twice(x):
    return 2 * x
"""
JOB = """
import sys, _pcejit, probe
sys.modules["fem.probe"] = probe
with _pcejit.on_first_compilation(lambda: sys.stdout.write("compiling\\n")):
    sys.stdout.write(f"{probe.twice(2)} {probe.twice(0.5)}\\n")
"""
COLD, WARM = ["compiling", "4 1.0"], ["4 1.0"]


@pytest.fixture
def job(tmp_path):
    (tmp_path / "probe.py").write_text(KERNEL)

    def lines(*launcher, **variables):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
        command = [*launcher, sys.executable, "-c", JOB]
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        return printed.splitlines()

    return lines


def test_many_ranks_on_an_empty_cache_which_is_then_damaged(job, tmp_path):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    assert job(mpiexec if mpiexec.exists() else "mpiexec", "-n", "4").count("4 1.0") == 4
    for pattern in ["*.nbi", "*.nbc"]:
        files = list(tmp_path.glob(f"__pycache__/{pattern}"))
        assert files
        for file in files:
            file.write_bytes(file.read_bytes()[:200])
        assert job() == COLD
    assert job() == WARM


def test_no_folder_can_be_written(job, tmp_path):
    """Files stand where the folders would be made, which stops even the root user."""
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert job(HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == COLD
    assert not list(tmp_path.rglob("*.nbi"))
