import os
import subprocess
import sys
import textwrap
import time
from contextlib import suppress
from pathlib import Path

import pytest

import cextern

PATIENCE = 300  # seconds; only a hang takes this long


class Job:
    """A script in a process of its own, or on `ranks` ranks."""

    def __init__(self, folder, script, ranks, environment):
        self.folder = folder
        prelude = "import os, sys, time\nimport numpy as np\nimport pcenumba as pce\n"
        (folder / "job.py").write_text(prelude + textwrap.dedent(script))
        launcher = ["mpiexec", "-n", str(ranks)] if ranks else []
        self.process = subprocess.Popen(
            [*launcher, sys.executable, "job.py"],
            cwd=folder,
            env=os.environ | {"JOB_FOLDER": str(folder)} | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def finish(self, succeeds=True):
        """All that the job printed. None of its processes may outlive it."""
        output = self.process.communicate(timeout=PATIENCE)[0]
        assert succeeds is None or (self.process.returncode == 0) == succeeds, output
        self.wait_until(lambda: not self.processes())
        return output

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.005)

    def processes(self):
        """The command line of every living process that the job started, by process id."""
        mark, found = f"JOB_FOLDER={self.folder}\0".encode(), {}
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if mark in (process / "environ").read_bytes():
                    found[int(process.name)] = (process / "cmdline").read_bytes()
        return found

    def signal(self, number, to=b""):
        for pid, command in self.processes().items():
            if to in command:
                with suppress(ProcessLookupError):
                    os.kill(pid, number)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.fixture
def start(tmp_path):
    jobs = []

    def started(script, ranks=0, **environment):
        jobs.append(Job(tmp_path, script, ranks, environment))
        return jobs[-1]

    yield started
    for job in jobs:
        job.signal(9)


@pytest.fixture(scope="session")
def faulty(tmp_path_factory):
    source = Path(__file__).with_name("faulty.f90")
    path = cextern.build(source, flags=["-O0"], cache=tmp_path_factory.mktemp("faulty"))
    return cextern.Library(path, 1, "faulty", "fortran")
