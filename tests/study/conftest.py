import json
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from pcenumba.study import report
from pcenumba.study.cli import main

# y = a + 2 b + a b. With a, b ~ U(−1, 1) its variance is 1/3 + 4/3 + 1/9 = 16/9.
INPUTS = """
[inputs]
a = { distribution = "uniform", low = -1.0, high = 1.0 }
b = { distribution = "uniform", low = -1.0, high = 1.0 }
"""
MODEL = """
[model]
python = "model.py:f"
outputs = ["y"]
"""
FUNCTION = "def f(a, b):\n    return a + 2 * b + a * b\n"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def command(capsys):
    """Call `pcenumba` in this process. The status must be 0, unless another is expected."""

    def call(*arguments, status=0):
        try:
            found = main(list(map(str, arguments)))
        except SystemExit as stop:
            found = stop.code
        outcome = Outcome(found, *capsys.readouterr())
        assert outcome.status == status, outcome.err
        assert "Traceback" not in outcome.err
        return outcome

    return call


@pytest.fixture
def results(command, monkeypatch):
    """Call `run` or `fit`, and read results.json. Drawing is left to the tests of the report."""
    monkeypatch.setattr(report, "as_svg", lambda plot: b"")

    def call(*arguments, out="out"):
        command(*arguments, "--out", out)
        return json.loads(Path(out, "results.json").read_text())

    return call


@pytest.fixture
def study():
    """Write study.toml and model.py. By default the study is of y = a + 2 b + a b."""

    def write(more="", *, inputs=INPUTS, model=MODEL, function=FUNCTION, fit='method = "lar"'):
        Path("model.py").write_text(function, encoding="utf-8")
        Path("study.toml").write_text(f"{inputs}\n{model}\n[fit]\n{fit}\n{more}", encoding="utf-8")
        return "study.toml"

    return write


@pytest.fixture
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture
def mpiexec():
    """The start of a command line that runs `pcenumba` on two ranks."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    return [launcher, "-n", "2", sys.executable, "-m", "pcenumba"]
