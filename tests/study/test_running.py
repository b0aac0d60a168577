"""`pcenumba run`, on models whose answers are known in closed form."""

import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pcenumba as pce

NORMAL = """
[inputs]
a = { distribution = "normal", mean = 0.0, std = 1.0 }
b = { distribution = "normal", mean = 0.0, std = 1.0 }
"""
COUNTING = """
def f(a, b):
    with open("calls", "a") as calls:
        calls.write(f"{a} {b}\\n")
    return abs(a) + b
"""
CRASHING = """
def f(a, b):
    if a > 0.8:
        raise RuntimeError("diverged")
    return a + 2 * b + a * b
"""


def calls():
    return Path("calls").read_text().splitlines()


def assert_is_the_polynomial(found):
    y = found["outputs"]["y"]
    assert (y["mean"], y["std"]) == pytest.approx((0, 4 / 3), abs=1e-9)
    assert y["sobol"]["first"] == pytest.approx({"a": 3 / 16, "b": 12 / 16})
    assert y["sobol"]["total"] == pytest.approx({"a": 4 / 16, "b": 13 / 16})


@pytest.mark.parametrize(
    "fit",
    [
        'method = "auto"',
        'method = "ols"\ndegree = 2\ndesign = "lhs"',
        'method = "sparse-grid"\nlevel = 2\nrule = "nested"',
        'method = "tensor-grid"\nlevel = { a = 1, b = 2 }',
        'method = "adaptive-grid"',
    ],
)
def test_every_method_recovers_a_polynomial(fit, study, results):
    found = results("run", study(fit=fit))
    assert_is_the_polynomial(found)
    assert found["n_runs"] == pce.read_store("out/runs.db").n_runs
    assert pce.load("out/surrogate.pce")([[0.5, 0.25]]) == pytest.approx([1.125])


def test_projection_of_a_sample(study, results):
    found = results("run", study(fit='method = "sample-projection"\ndegree = 2\nmax_runs = 1024'))
    assert found["outputs"]["y"]["std"] == pytest.approx(4 / 3, rel=0.01)


@pytest.mark.parametrize(
    ("function", "key"),
    [
        ("def f(x):\n    return x[:, 0] + 2 * x[:, 1] + x[:, 0] * x[:, 1]", ""),
        ("def f(x):\n    return x[0] + 2 * x[1] + x[0] * x[1]", "pointwise = true"),
        ("def f(b, a):\n    return a + 2 * b + a * b", ""),
        ("def f(b=0.0, a=0.0):\n    return a + 2 * b + a * b", ""),
        ("def f(a, **others):\n    return a + (2 + a) * others['b']", ""),
        ("def f(x, **options):\n    return x[:, 0] + (2 + x[:, 0]) * x[:, 1]", ""),
        ("def f(a, b, k):\n    return a + k * b + a * b", "arguments = { k = 2 }"),
    ],
)
def test_ways_to_write_a_function(function, key, study, results):
    model = f'[model]\npython = "model.py:f"\noutputs = "y"\n{key}'
    assert_is_the_polynomial(results("run", study(model=model, function=function)))


def test_a_sparse_solver_takes_its_own_keys(study, results):
    fit = 'method = "lar"\nselection = "kfold"\nfolds = 4'
    assert_is_the_polynomial(results("run", study(fit=fit)))


def test_workers_do_not_change_the_results(study, results):
    assert results("run", study(), "--workers", 2) == results("run", study(), out="serial")


def test_a_second_call_repeats_no_run_and_a_larger_budget_reuses_all(study, results):
    def with_budget(runs):
        return study(function=COUNTING, fit=f'method = "lar"\ntarget = 1e-12\nmax_runs = {runs}')

    first = results("run", with_budget(25))
    assert "budget" in first["warnings"][0]
    assert results("run", with_budget(25)) == first
    assert len(calls()) == first["n_runs"] == 25
    assert results("run", with_budget(40))["n_runs"] == len(calls()) == len(set(calls())) == 40


def test_a_changed_model_never_gets_the_old_runs(study, results, command):
    first = results("run", study())
    changed = study(function="def f(a, b):\n    return a + 3 * b + a * b\n")
    assert "changed" in command("run", changed, "--out", "out", status=1).err
    assert json.loads(Path("out/results.json").read_text()) == first


def test_failed_runs_stop_the_study_until_dropping_is_chosen(study, results, command):
    stopped = command("run", study(function=CRASHING), "--out", "out", status=1)
    assert "diverged" in stopped.err
    assert "drop" in stopped.err
    assert not Path("out/results.json").exists()

    more = '[run]\non_failure = "drop"\n[[failure]]\nabove = 2.0'
    found = results("run", study(more, function=CRASHING))
    assert_is_the_polynomial(found)
    assert found["n_failed"] == len(found["failed_runs"]) > 0
    assert all(run["inputs"]["a"] > 0.8 for run in found["failed_runs"])
    assert "bias" in found["warnings"][0]
    assert any("too low" in warning for warning in found["warnings"])
    assert "diverged" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_grid_cannot_do_without_a_run(study, command):
    file = study(function=CRASHING, fit='method = "tensor-grid"\nlevel = 4')
    assert "needs every run" in command("run", file, status=1).err


def test_a_constant_output_has_undefined_indices_and_spares_the_other(study, command):
    model = '[model]\npython = "model.py:f"\noutputs = ["y", "support"]'
    function = "def f(a, b):\n    return a + 2 * b + a * b, 5.0"
    said = command("run", study(model=model, function=function), "--out", "out")
    found = json.loads(Path("out/results.json").read_text())
    assert_is_the_polynomial(found)
    assert found["outputs"]["support"]["sobol"]["total"] == {"a": None, "b": None}
    assert "support is 5 in every run" in said.out


def test_outputs_beyond_those_in_detail_still_get_moments_and_indices(study, results):
    model = f'[model]\npython = "model.py:f"\noutputs = {[f"y{k}" for k in range(9)]}'
    function = "def f(a, b):\n    return [k * a + b for k in range(9)]"
    found = results("run", study('[report]\noutputs = ["y1"]', model=model, function=function))
    assert [name for name, y in found["outputs"].items() if "quantiles" in y] == ["y1"]
    assert found["outputs"]["y8"]["sobol"]["first"]["a"] == pytest.approx(64 / 65)


def test_dependent_inputs_get_shapley_effects_and_can_ask_for_more(study, results):
    more = '[copula]\npearson = [["a", "b", 0.5]]\n[sensitivity]\n'
    more += 'methods = ["ancova", "decorrelated-sobol"]'
    file = study(more, inputs=NORMAL, function="def f(a, b):\n    return a + 2 * b")
    y = results("run", file)["outputs"]["y"]
    # Var y = 7. Knowing a explains (1 + 2 ρ)² = 4, and knowing b explains (2 + ρ)² = 6.25.
    assert y["std"] == pytest.approx(math.sqrt(7))
    assert "sobol" not in y
    assert y["shapley"]["effects"]["a"] == pytest.approx((4 + 7 - 6.25) / 14, abs=0.01)
    assert y["ancova"]["structural"] == pytest.approx({"a": 1 / 7, "b": 4 / 7}, abs=0.005)
    assert y["decorrelated_sobol"]["first"]["a"] == pytest.approx(4 / 7)


def test_further_indices_and_groups(study, results):
    more = '[groups]\nboth = ["a", "b"]\n[sensitivity]\nmethods = ["shapley", "cramer-von-mises"]'
    inputs = NORMAL + 'c = { distribution = "normal", mean = 0.0, std = 1.0 }'
    file = study(more, inputs=inputs, function="def f(a, b, c):\n    return a + b + c")
    y = results("run", file)["outputs"]["y"]
    assert y["groups"]["sobol"]["total"] == pytest.approx({"both": 2 / 3, "c": 1 / 3})
    assert y["shapley"]["effects"]["c"] == pytest.approx(1 / 3)
    # For a normal pair whose squared correlation is r, the index is 3 asin((1 + r) / 2) / π − 1/2.
    exact = 3 * math.asin(2 / 3) / math.pi - 0.5
    assert y["cramer_von_mises"]["first"]["a"] == pytest.approx(exact, abs=0.01)


def test_failure_tables_of_every_kind(study, results):
    more = """
    [[failure]]
    output = "u"
    above = [3.0, 2.0]
    [[failure]]
    output = "v"
    below = -2.5
    method = "form"
    [[failure]]
    series = [{ output = "u", above = 2.0 }, { output = "v", below = -2.0 }]
    [[failure]]
    parallel = [{ output = "u", above = 1.0 }, { output = "v", below = -1.0 }]
    """
    model = '[model]\npython = "model.py:f"\noutputs = ["u", "v"]'
    file = study(more, inputs=NORMAL, model=model, function="def f(a, b):\n    return a, b")
    failures = results("run", file)["failures"]
    tail = stats.norm.sf
    exact = [tail(3), tail(2), tail(2.5), 1 - (1 - tail(2)) ** 2, tail(1) ** 2]
    assert [f["probability"] for f in failures] == pytest.approx(exact, rel=0.05)
    assert failures[1]["event"] == "u above 2"
    assert failures[2]["design_point"] == pytest.approx({"a": 0, "b": -2.5}, abs=1e-3)
    assert failures[3]["event"] == "u above 2 or v below -2"


def test_a_question_without_an_answer_fails_the_study_but_spares_the_rest(study, command):
    file = study('[[failure]]\nabove = 50.0\nmethod = "form"')
    assert "no design point" in command("run", file, "--out", "out", status=1).err
    assert_is_the_polynomial(json.loads(Path("out/results.json").read_text()))


def test_a_function_of_one_row_is_told_which_key_it_needs(study, command):
    file = study(function="def f(x):\n    return x[0] * x[1]")
    assert "pointwise = true" in command("run", file, status=1).err


def test_active_learning_counts_its_runs_resumes_and_uses_ranks(study, results, mpiexec):
    function = COUNTING.replace("abs(a) + b", "2.0 ** (a + b)")
    file = study(
        "[[failure]]\nabove = 16.0\nmax_runs = 12",
        inputs=NORMAL,
        function=function,
        fit='method = "lar"\nmax_runs = 20',
    )
    found = results("run", file)
    (failure,) = found["failures"]
    assert failure["beta"] == pytest.approx(4 / math.sqrt(2), rel=0.02)
    assert 20 < found["n_runs"] == 20 + failure["n_added_runs"] == len(calls())
    assert results("run", file) == found
    assert len(calls()) == found["n_runs"]
    subprocess.run([*mpiexec, "run", file, "--out", "mpi"], check=True, timeout=900)
    (on_ranks,) = json.loads(Path("mpi/results.json").read_text())["failures"]
    assert on_ranks["beta"] == pytest.approx(failure["beta"], rel=1e-6)


def test_a_random_field_reaches_the_model_as_values(study, results):
    field = """
    [fields.k]
    distribution = "normal"
    mean = 3.0
    std = 2.0
    correlation = "exponential"
    length = 1.0
    domain = [0.0, 1.0]
    points = 100
    n_modes = 5
    """
    inputs = '[inputs]\na = { distribution = "normal", mean = 0.0, std = 1.0 }'
    file = study(field, inputs=inputs, function="def f(a, k):\n    return a + k.mean()")
    y = results("run", file)["outputs"]["y"]
    # The mean of exp(−|s − t|) over the unit square is 2 / e.
    variance = 4 * 2 / math.e
    assert (y["mean"], y["std"] ** 2) == pytest.approx((3, 1 + variance), rel=1e-3)
    assert y["groups"]["sobol"]["first"]["k"] == pytest.approx(variance / (1 + variance), rel=1e-3)
    s = (np.arange(400) + 0.5) / 400
    lost = 1 - np.linalg.eigvalsh(np.exp(-abs(s - s[:, None])) / 400)[-5:].sum()
    assert f"5 modes, which lose {lost:.1%}" in Path("out/report.html").read_text(encoding="utf-8")


def test_ctrl_c_keeps_the_finished_runs(study):
    stopping = COUNTING + "import os, signal\n"
    stopping = stopping.replace(
        "    return",
        "    if len(open('calls').readlines()) == 8:\n"
        f"        os.kill(os.getpid(), {int(signal.SIGINT)})\n    return",
    )
    arguments = [sys.executable, "-m", "pcenumba", "run", study(function=stopping), "--out", "out"]
    done = subprocess.run(
        arguments,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert done.returncode == 130
    assert "7 finished runs are safe" in done.stderr
    assert "Traceback" not in done.stderr


def test_fortran_on_two_ranks_from_cold_and_without_a_home(command, results, mpiexec, tmp_path):
    command("init", "fortran")
    text = Path("study.toml").read_text().replace("[fit]", '[fit]\nmethod = "ols"\ndegree = 3')
    Path("study.toml").write_text(text.replace("workers = 1", "workers = 2"))
    Path("file").touch()
    environment = {name: value for name, value in os.environ.items() if "XDG" not in name}
    environment |= {"HOME": str(tmp_path / "file" / "home"), "NUMBA_CACHE_DIR": str(tmp_path / "n")}
    done = subprocess.run(
        [*mpiexec, "run", "study.toml", "--out", "mpi"],
        capture_output=True,
        text=True,
        env=environment,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Compiling") == done.stderr.count("on 2 ranks") == 1
    assert done.stdout.count("Wrote") == 1
    found, serial = json.loads(Path("mpi/results.json").read_text()), results("run", "study.toml")
    assert found["n_runs"] == serial["n_runs"]
    stress = [run["outputs"]["stress"]["std"] for run in (found, serial)]
    np.testing.assert_allclose(*stress, rtol=1e-10)


def test_a_mistake_on_one_rank_ends_all_with_one_message(study, mpiexec):
    function = "import pcenumba\nassert pcenumba.world().rank == 0, 'no licence'\nf = sum"
    arguments = [*mpiexec, "run", study(function=function)]
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=300)
    assert done.returncode == 2
    assert done.stderr.count("no licence") == 1
    assert "on rank 1" in done.stderr
