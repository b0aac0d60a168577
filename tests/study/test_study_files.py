"""Reading study files: every law, every editor, and a message for every mistake."""

import contextlib
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fem
import pcenumba as pce
from pcenumba.study.definition.section import StudyError
from pcenumba.study.definition.study import load_study

SAMPLES = Path(__file__).parent / "samples"
LAW = '{ distribution = "normal", mean = 0.0, std = 1.0 }'
FIELD = '[fields.k]\ndistribution = "normal"\nmean = 1.0\nstd = 0.1\nlength = 1.0\nn_modes = 2\n'


def loaded(text):
    Path("study.toml").write_text(text, encoding="utf-8")
    return load_study("study.toml")


@pytest.mark.parametrize(
    ("keys", "reference"),
    [
        ('"Normal", mean = 1, std = 2', stats.norm(1, 2)),
        ('"lognormal", mu_log = 0.0, sigma_log = 0.5', stats.lognorm(0.5)),
        ('"uniform", low = 1.0, high = 4.0', stats.uniform(1, 3)),
        ('"gumbel", location = 1.0, scale = 2.0', stats.gumbel_r(1, 2)),
        ('"weibull", shape = 2.0, scale = 3.0', stats.weibull_min(2, scale=3)),
        ('"gamma", mean = 6.0, std = 3.0', stats.gamma(4, scale=1.5)),
        ('"beta", alpha = 2, beta = 3, low = 1, high = 3', stats.beta(2, 3, 1, 2)),
        (
            '"histogram", edges = [0, 1, 2], weights = [1, 3]',
            stats.rv_histogram(([1, 3], [0, 1, 2])),
        ),
        ('"discrete", values = [0, 1], weights = [3, 1]', stats.bernoulli(0.25)),
        ('"scipy.triang", c = 0.2, scale = 2.0', stats.triang(0.2, scale=2)),
        ('"normal", mean = 0, std = 1, truncate = { low = 0.0 }', stats.halfnorm()),
    ],
)
def test_every_law_agrees_with_scipy(keys, reference):
    law = loaded(f"[inputs]\nx = {{ distribution = {keys} }}").inputs["x"]
    assert (law.mean, law.std) == pytest.approx((reference.mean(), reference.std()), rel=1e-6)


@pytest.mark.parametrize(
    ("copula", "tau"),
    [
        ('matrix = [[1.0, 0.5], [0.5, 1.0]]\nnames = ["a", "b"]', 1 / 3),  # 2 asin(ρ) / π
        ('pearson = [["b", "a", 0.5]]', 1 / 3),
        ('spearman = [["a", "b", 0.48258]]', 1 / 3),  # 6 asin(ρ / 2) / π for ρ = 0.5
        ('pairs = [{ between = ["a", "b"], family = "gumbel", tau = 0.6 }]', 0.6),
    ],
)
def test_every_form_of_dependence(copula, tau):
    x = loaded(f"[inputs]\na = {LAW}\nb = {LAW}\n[copula]\n{copula}").inputs.sample(2048, seed=0)
    assert stats.kendalltau(*x.T).statistic == pytest.approx(tau, abs=0.01)


def test_laws_and_dependence_from_measurements():
    x = np.random.default_rng(0).multivariate_normal([0, 5], [[0.25, 0.3], [0.3, 1]], 1000)
    np.savetxt("tests.csv", np.c_[np.exp(x[:, 0]), x[:, 1]], delimiter=";", header="A;yield")
    inputs = loaded("""
        [inputs]
        a = { data = "tests.csv" }
        b = { data = "tests.csv", column = "yield", distribution = "normal" }
        [copula]
        data = "tests.csv"
        names = ["a", "b"]
        columns = ["a", "yield"]
        family = "gaussian"
    """).inputs
    assert inputs["a"].name == "lognormal"
    assert (inputs["b"].mean, inputs["b"].std) == pytest.approx((5, 1), abs=0.1)
    assert inputs.coupling.matrix[0, 1] == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_of_windows_editors_give_the_same_results(encoding, study, results):
    Path("sub").mkdir()
    text = 'title = "Träger"\n' + Path(study()).read_text()
    Path("model.py").rename("sub/model.py")
    Path("clean.toml").write_text(text.replace("model.py", "sub/model.py"), encoding="utf-8")
    saved = text.replace('"model.py:f"', r"'sub\model.py:f'").replace("\n", "\r\n")
    Path("saved.toml").write_bytes(saved.encode(encoding))
    assert results("run", "saved.toml") == results("run", "clean.toml", out="clean")
    assert "<h1>Träger</h1>" in Path("out/report.html").read_text(encoding="utf-8")


MISTAKES = [
    # What is replaced, by what, and the words that the message must hold.
    ("[fit]", "[fitt]", "fitt: .*Did you mean 'fit'"),
    ('"uniform"', '"unifrom"', "inputs.a.distribution: .*Did you mean 'uniform'"),
    ("low = -1.0", "lwo = -1.0", "inputs.a.lwo: .*Did you mean 'low'"),
    ("low = -1.0, ", "", "inputs.a.low: This key is missing"),
    ("low = -1.0", "low = 5518", "inputs.a: .*5518"),
    ("low = -1.0", "low = nan", "inputs.a.low: It must be a finite number"),
    ("low = -1.0", 'low = "-1"', "inputs.a.low: It must be a finite number"),
    ("low = -1.0", "low = -1,5", "line 3.*decimal point"),
    ('"uniform"', "“uniform”", "line 3.*typographic"),
    ('"uniform"', "uniform", "line 3.*quotes"),
    ('"uniform"', '"normal"', "inputs.a.(low|high): .*truncate"),
    ('"uniform", low = -1.0, high = 1.0', '"normal", mean = 3.0', "inputs.a.std: .*missing"),
    ("model.py:f", "modle.py:f", "model.python: .*Did you mean 'model.py'"),
    ("model.py:f", "model.py:g", "model.python: .*'f'"),
    ("model.py:f", "nowhere.at_all:f", "model.python: .*ModuleNotFoundError"),
    ("\nb = ", "\nB = ", "model.python: .*Did you mean 'B'"),
    ('outputs = ["y"]', "", "model.outputs: This key is missing"),
    ('outputs = ["y"]', 'outputs = ["y", "y"]', "model.outputs: .*same name"),
    ('outputs = ["y"]', 'outputs = ["a"]', "model.outputs: 'a' is the name of an input"),
    ("[model]", "[model]\narguments = { b = 1 }", "model.arguments: 'b' is an input too"),
    ('"lar"', '"ols"\nselection = "kfold"', "fit: selection .*'ols'"),
    ("[model]", '[model]\nlibrary = "a.so"', "model: Give exactly one"),
    ('python = "model.py:f"', 'library = "model.py"', "model: .*model.py"),
    ('python = "model.py:f"', 'command = ["true"]', "model.read.y: This key is missing"),
    ('python = "model.py:f"', "", "model: There is none to run"),
    ('"lar"', '"lars"', "fit.method: .*Did you mean 'lar'"),
    ('"lar"', '"lar"\nlevel = 2', "fit.level: .*has no such key"),
    ('"lar"', '"lar"\nq = 2.0', "fit: q must"),
    ('"lar"', '"lar"\nmax_runs = 20.5', "fit.max_runs: It must be a whole number"),
    ('"lar"', '"ols"\ndegree = 5\nmax_runs = 11', "fit.degree: .*21 terms.*sparse"),
    ('"lar"', '"tensor-grid"\nlevel = 30', "fit.level: .*961 runs"),
    ('"lar"', '"sparse-grid"\nlevel = 1\nrule = "gaus"', "fit: .*Did you mean 'gauss'"),
    ('"lar"', '"adaptive-grid"\n[run]\non_failure = "drop"', "run.on_failure: .*cannot drop"),
    ("[fit]", "[run]\ntimeout = 0\n[fit]", "run.timeout: It must be a number above 0"),
    ("[fit]", '[copula]\npearson = [["a", "c", 0.5]]\n[fit]', "copula: .*'c'"),
    ("[fit]", '[copula]\nspearman = [["a", "b", 1.5]]\n[fit]', "copula.spearman: "),
    ("[fit]", '[groups]\nall = ["a", "z"]\n[fit]', "groups: .*'z'"),
    (
        "[fit]",
        '[copula]\nspearman = [["a", "b", 0.5]]\n[sensitivity]\nmethods = ["sobol"]\n[fit]',
        "sensitivity.methods: .*shapley.*ancova",
    ),
    ("[fit]", '[[failure]]\noutput = "z"\nabove = 1\n[fit]', r"failure\[1\].output: .*'y'"),
    ("[fit]", "[[failure]]\nabove = 1\nbelow = 0\n[fit]", r"failure\[1\]: Give exactly one"),
    ("[fit]", '[[failure]]\nabove = 1\nmethod = "active"\n[fit]', r"failure\[1\].max_runs: "),
    ("[fit]", f'{FIELD}correlation = "expo"\n[fit]', "fields.k.correlation: .*'exponential'"),
    ("[fit]", f'{FIELD}correlation = "matern"\ndomain = [0, 1]\n[fit]', "fields.k.points: "),
    (
        '"uniform", low = -1.0, high = 1.0 }\n\n',
        '"discrete", values = [0, 1] }\n[[failure]]\nabove = 1\nmethod = "form"\n',
        r"failure\[1\].method: .*continuous.*'b'",
    ),
    ("\n[inputs]", "format_version = 2\n[inputs]", "format_version: .*Upgrade"),
]


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES)
def test_a_mistake_is_named_before_any_run(old, new, message, study, command):
    text = Path(study(function="def f(a, b):\n    open('ran', 'w')")).read_text()
    Path("study.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    assert re.search(message, command("run", "study.toml", status=2).err, re.DOTALL)
    assert not Path("ran").exists()


def test_an_error_in_the_users_module_names_its_line(study, command):
    said = command("check", study(function="import math\nmath.sqrt(-1)"), status=2)
    assert "ValueError" in said.err
    assert "model.py, line 2" in said.err


def test_a_stray_byte_in_a_value_gets_a_warning(study):
    text = Path(study()).read_bytes()
    Path("study.toml").write_bytes('title = "Träger, Höhe, L'.encode() + b'\xe4nge"' + text)
    with pytest.warns(pce.PceWarning, match="not UTF-8"):
        load_study("study.toml")


def test_a_fields_runs_belong_to_its_mesh(study):
    field = f'{FIELD}correlation = "matern"\nmesh = "m.msh"\npoints = [[0.5, 0.5]]'
    file, identities = study(field, function="def f(a, b, k):\n    return a"), set()
    for width in (0.75, 1.0, 1.0):
        mesh = fem.grid_mesh(np.linspace(0, width, 6), np.linspace(0, 1, 6))
        tags = {f"gmsh:{tag}": [np.ones(25, int)] for tag in ("physical", "geometrical")}
        saved = meshio.Mesh(mesh.nodes, [("quad", mesh.elements)], cell_data=tags)
        saved.write("m.msh", "gmsh22")
        identities.add(load_study(file).make_model(Path()).identity)
    assert len(identities) == 2


def test_the_sample_of_format_1_loads():
    study = load_study(SAMPLES / "study-1.toml")
    assert study.inputs.names == ("E", "P", "L", "k_1", "k_2")
    assert study.inputs["E"] == pce.Lognormal(mean=210.0, std=21.0)
    assert [str(failure) for failure in study.questions.failures] == ["u above 1, u above 2"]


VALUES = st.sampled_from(
    ['""', '"u"', "0", "-1", "2", "0.5", "1e400", "true", "[]", "[1]", '["E"]', "[[1]]", "{}",
     "{ a = 1 }", "[{}]", "2020-01-01", "10000000000000000000000"]
)  # fmt: skip


@given(st.lists(st.tuples(st.integers(0, 999), VALUES), min_size=8, max_size=8))
def test_any_value_under_any_key_loads_or_is_refused_by_name(changes):
    text = (SAMPLES / "study-1.toml").read_text()
    values = list(re.finditer(r'(?<== )("[^"]*"|[\d.e-]+|\[.*\])', text))
    for position, value in changes:
        old = values[position % len(values)]
        with contextlib.suppress(StudyError):
            assert loaded(text[: old.start()] + value + text[old.end() :]).inputs.dimension


def test_the_manuals_study_file_loads_with_each_of_its_further_tables():
    manual = (Path(__file__).parents[2] / "docs" / "study-files.md").read_text(encoding="utf-8")
    first, *others = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    Path("beam.py").write_text("def deflection(x):\n    return x[:, 0]")
    np.savetxt("tests.csv", np.random.default_rng(0).normal(300, 9, 50), header="Rp02")
    for block in others:
        table = block.partition("\n")[0]
        # A table of the first file gives way to the block of the same name.
        kept = re.sub(rf"{re.escape(table)}\n.*?\n\n", "", first, flags=re.DOTALL)
        assert loaded(f"{kept}\n{block}").outputs == ("deflection",)
    assert len(others) == 7
