"""`init`, `check`, `design`, `fit`, `predict` and `export`, and the examples."""

import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cextern
import pcenumba as pce
from pcenumba.study.definition.study import load_study
from pcenumba.study.starters import KINDS

SAMPLES = Path(__file__).parent / "samples"


def numbers(csv):
    return np.loadtxt(io.StringIO(csv), delimiter=",", skiprows=1, ndmin=2)


def save_runs(x, y=None, header="a,b,y", **options):
    y = x[:, 0] + 2 * x[:, 1] + x[:, 0] * x[:, 1] if y is None else y
    np.savetxt("runs.csv", np.c_[x, y], delimiter=",", header=header, comments="", **options)
    return "runs.csv"


def test_help_and_version(command):
    assert command("--version").out == f"pcenumba {pce.__version__}\n"
    for name in ("init", "check", "run", "design", "fit", "predict", "export"):
        assert name in command("--help").out
        assert f"pcenumba {name} " in command(name, "--help").out.partition("Example:")[2]
    assert "COMMAND" in command(status=2).err
    assert "Cannot read absent.toml" in command("run", "absent.toml", status=2).err


@pytest.mark.parametrize("kind", KINDS)
def test_every_starter_is_the_same_cantilever(kind, command):
    command("init", kind, "my beam")
    lines = command("check", "my beam/study.toml").out.splitlines()
    deflection = next(float(line.split()[1]) for line in lines if line.startswith("deflection"))
    # 4 P L³ / (E h⁴) at the medians of the Gumbel and lognormal laws.
    load = 5000 - 750 * math.sqrt(6) / math.pi * (np.euler_gamma + math.log(math.log(2)))
    assert deflection == pytest.approx(4 * load * 8 / (2.1e11 / math.sqrt(1.01) * 1e-4), rel=1e-4)


def test_a_starter_loads_with_its_comments_switched_on(command):
    command("init")
    text = Path("study.toml").read_text()
    for key in ("[copula]", "spearman", "timeout", "retries", "max_runs"):
        text = text.replace(f"# {key}", key)
    Path("study.toml").write_text(text)
    study = load_study("study.toml")
    assert not study.inputs.independent
    assert study.questions.failures[0].is_active


def test_init_overwrites_nothing(command):
    Path("beam.py").write_text("mine")
    assert "exists" in command("init", status=2).err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("body", "message"),
    [("1 / 0", "ZeroDivisionError"), ("float('nan')", "NaN"), ("a, b", "output")],
)
def test_check_says_why_the_run_failed(body, message, study, command):
    file = study(function=f"def f(a, b):\n    return {body}")
    assert message in command("check", file, status=1).err


def test_design_then_fit_equals_the_closed_form(study, command, results):
    x = numbers(command("design", study(), "-n", 32).out)
    assert_array_equal(numbers(command("design", "study.toml", "-n", 48).out)[:32], x)
    Path("model.py").unlink()  # finished runs need no solver
    y = results("fit", save_runs(x), "--study", "study.toml")["outputs"]["y"]
    assert y["std"] == pytest.approx(4 / 3)
    assert y["sobol"]["total"] == pytest.approx({"a": 4 / 16, "b": 13 / 16})


def test_a_design_replaces_a_design_but_no_results(study, command):
    for n in (4, 8):
        command("design", study(), "-n", n, "--out", "runs.csv")
    x = numbers(Path("runs.csv").read_text())
    assert len(x) == 8
    for file in (save_runs(x), "study.toml"):
        before = Path(file).read_text()
        assert "Choose another" in command("design", "study.toml", "--out", file, status=2).err
        assert Path(file).read_text() == before


def test_a_grid_is_found_among_shuffled_and_rounded_rows(study, command, results):
    x = numbers(command("design", study(fit='method = "sparse-grid"\nlevel = 2')).out)
    found = results("fit", save_runs(x[::-1], fmt="%.6g"), "--study", "study.toml")
    assert found["outputs"]["y"]["std"] == pytest.approx(4 / 3, rel=1e-5)
    refused = command("fit", save_runs(x[1:]), "--study", "study.toml", status=2)
    assert "nodes 1 of" in refused.err
    found = results("fit", "runs.csv", "--study", "study.toml", "--method", "ols", "--degree", 2)
    assert found["outputs"]["y"]["std"] == pytest.approx(4 / 3)


def test_a_design_gives_a_fields_values_too(examples, command):
    table = command("design", examples / "rod" / "study.toml", "-n", 256).out
    assert table.partition("\n")[0].endswith("modulus_at_19,modulus_at_20")
    assert numbers(table)[:, -20:].mean() == pytest.approx(70e9, rel=0.01)


def test_rows_without_a_result_are_dropped_only_by_choice(study, command, results):
    x = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    table = save_runs(x, np.where(np.arange(30) == 4, np.nan, x[:, 0]))
    arguments = ["fit", table, "--study", study()]
    assert "row 6, column 'y'" in command(*arguments, status=2).err
    found = results(*arguments, "--on-failure", "drop")
    assert (found["n_runs"], found["failed_runs"][0]["row"]) == (29, 6)
    assert "bias" in found["warnings"][0]


def test_a_value_outside_its_law_is_named_by_the_files_row(study, command):
    table = save_runs(np.array([[0.0, 1.0], [-1.0, 0.5], [0.5, 1.5]]))
    assert "Row 4: input 'b'" in command("fit", table, "--study", study(), status=2).err


def test_rounding_is_forgiven_and_a_wrong_unit_is_not(study, results, command):
    inputs = '[inputs]\na = { distribution = "normal", mean = 1.0, std = 0.1 }\nb = 0.33333333333'
    x = np.c_[np.linspace(0.8, 1.2, 12), np.full(12, 1 / 3)]
    found = results("fit", save_runs(x, fmt="%.6g"), "--study", study(inputs=inputs))
    assert found["outputs"]["y"]["mean"] == pytest.approx(2, rel=1e-4)
    said = command("predict", "out", save_runs(x * [1000, 1]))
    assert "Check its unit" in said.err


def test_dependent_columns_get_no_sobol_indices(results):
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 200)
    table = save_runs(x, x.sum(axis=1), header="b,a,y")
    arguments = ["fit", table, "--output", "y", "--method", "lar"]
    y = results(*arguments, "--sensitivity", "ancova")["outputs"]["y"]
    assert y["ancova"]["total"]["b"] == pytest.approx(np.cov(x.T)[0].sum() / np.cov(x.T).sum())
    assert y["std"] == pytest.approx(x.sum(axis=1).std())
    assert "sobol" not in y
    assert y["shapley"]["effects"] == pytest.approx({"a": 0.5, "b": 0.5}, abs=0.05)
    saved = pce.load("out/surrogate.pce")
    assert_allclose(saved(x), x.sum(axis=1), atol=1e-9)
    assert sorted(saved.inputs.data_rows().tolist()) == sorted(x.tolist())
    y = results(*arguments, "--independent")["outputs"]["y"]
    assert y["sobol"]["first"]["b"] == pytest.approx(x[:, 0].var() / x.var(axis=0).sum())


def test_predict_and_export_keep_the_tables_order_of_columns(command, results):
    x = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    results("fit", save_runs(x, header="z,a,y"), "--output", "y", "--method", "lar")
    Path("new.csv").write_text("A;note;Z\n0,25;first;0,5\n3;far;0\n")
    said = command("predict", "out", "new.csv", "--interval")
    assert said.out.startswith("z,a,y,y low,y high\n")
    assert_allclose(numbers(said.out)[0], [0.5, 0.25, 1.125, 1.125, 1.125], atol=1e-4)
    assert "in rows 3. The surrogate extrapolates" in said.err
    command("export", "out/surrogate.pce", "surrogate.c")
    assert cextern.Library(cextern.build("surrogate.c"))([[0.5, 0.25]]) == pytest.approx([1.125])
    assert "overwrite" in command("predict", "out", "new.csv", "--out", "new.csv", status=2).err
    assert "pcenumba fit" in command("run", "new.csv", status=2).err
    assert "not a surrogate" in command("predict", "new.csv", "new.csv", status=2).err


def test_results_keep_every_key_of_format_1(study, results):
    def keys(value):
        items = value.items() if isinstance(value, dict) else enumerate(value[:1])
        inner = {k: keys(v) if isinstance(v, dict | list) else set() for k, v in items}
        return {(key, *path) for key, paths in inner.items() for path in paths | {()}}

    sample = json.loads((SAMPLES / "results-1.json").read_text())
    found = results("run", study("[[failure]]\nabove = 2.0"))
    assert keys(sample) <= keys(found)
    assert found["format_version"] == 1


def test_the_truss_example(examples, results):
    found = results("run", examples / "truss.toml")
    # From a large sample of the finite-element model; Blatman (2009) gives the same to 3 digits.
    totals = {"E1": 0.371, "E2": 0.0126, "A1": 0.371, "A2": 0.0126}
    totals |= {"P1": 0.0048, "P2": 0.0375, "P3": 0.0776, "P4": 0.0776, "P5": 0.0375, "P6": 0.0048}
    y = found["outputs"]["deflection"]
    assert y["mean"] == pytest.approx(0.079401, rel=0.001)
    assert y["std"] == pytest.approx(0.011084, rel=0.01)
    assert y["sobol"]["total"] == pytest.approx(totals, abs=0.005)
    assert found["failures"][0]["beta"] == pytest.approx(2.374, rel=0.02)


def test_the_example_of_active_learning(examples, results):
    found = results("run", examples / "truss_failure.toml")
    # By importance sampling on the finite-element model.
    assert [f["beta"] for f in found["failures"]] == pytest.approx([2.965, 3.99], rel=0.015)
    assert found["n_runs"] <= 100


def test_the_example_of_a_grid(examples, results):
    y = results("run", examples / "ishigami_grid.toml")["outputs"]["y"]
    variance = 49 / 8 + math.pi**4 / 50 + math.pi**8 / 1800 + 0.5
    assert y["std"] == pytest.approx(math.sqrt(variance), rel=1e-4)
    assert y["shapley"]["effects"]["X2"] == pytest.approx(49 / 8 / variance, abs=1e-4)


def test_the_example_of_a_field(examples, results):
    y = results("run", examples / "rod" / "study.toml")["outputs"]["elongation"]
    # A lognormal modulus has E[1 / E] = (1 + cov²) / mean, and the mean force is 50 kN.
    assert y["mean"] == pytest.approx(50e3 * 2 / 4e-4 * (1 + 1 / 49) / 70e9, rel=0.003)


def test_the_example_of_a_table(examples, results):
    results("fit", examples / "cantilever_runs.csv", "--output", "deflection")
    exact = 4 * 5 * 2000**3 / (210 * 100**4)
    assert pce.load("out/surrogate.pce")([[210, 5, 100]]) == pytest.approx([exact], rel=1e-3)


def test_the_structures_study_files_pass_the_check(examples, command):
    for name in ("beam", "foundation", "frame", "t_frame", "vessel"):
        assert "is sound" in command("check", examples / f"{name}.toml").out
