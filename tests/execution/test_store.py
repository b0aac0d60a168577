"""The run store: what is reused, what is refused, and what survives."""

import functools
import resource
import shutil
import sqlite3
import types
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pcenumba as pce
from pcenumba.execution.identity import identity_of

X = np.random.default_rng(0).random((30, 2))
SAMPLE = Path(__file__).with_name("store-format-1.db")


class Counting:
    """Sums a row, and fails where it starts with a negative number."""

    identity = "v1"

    def __init__(self):
        self.n_runs = 0

    def __call__(self, x):
        self.n_runs += len(x)
        return np.where(x[:, 0] < 0, np.nan, x.sum(axis=1))


def test_no_row_is_run_twice():
    model = Counting()
    pce.run(model, np.vstack([X[:10], X[:10]]), store="runs.db")
    runs = pce.run(model, X[::-1], store="runs.db")
    assert (model.n_runs, runs.n_reused) == (30, 10)
    np.testing.assert_array_equal(runs.y, X[::-1].sum(axis=1))


def test_a_failure_is_kept_until_more_retries_are_allowed():
    model, x = Counting(), [[1.0], [-1.0]]
    for retries, total in [(0, 2), (0, 2), (2, 4), (2, 4)]:
        assert list(pce.run(model, x, store="runs.db", retries=retries).errors) == [1]
        assert model.n_runs == total


def test_a_timed_out_run_is_tried_again_with_more_time():
    model = pce.pointwise(lambda row: __import__("time").sleep(row[0]) or 1.0)
    pce.run(model, [[0.0]], store="runs.db")
    assert not pce.run(model, [[0.5]], store="runs.db", timeout=1e-6).ok[0]
    assert pce.run(model, [[0.5]], store="runs.db").ok[0]


def test_a_model_that_never_worked_can_be_mended():
    assert not pce.run(lambda x: 1 / 0, X[:3], store="runs.db").ok.any()
    assert pce.run(lambda x: x, X[:3], store="runs.db").ok.all()


def test_changes_are_refused():
    def scaled(k):
        return lambda x: k * x[:, 0]

    pce.run(scaled(1), X, store="runs.db")
    with pytest.raises(pce.StoreError, match="model has changed") as caught:
        pce.run(scaled(2), X, store="runs.db")
    with pytest.raises(pce.StoreError, match=r"now they are \['u'\]"):
        pce.run(scaled(1), X, store="runs.db", output_names=["u"])
    with pytest.raises(pce.StoreError, match="2 inputs, but x has 1"):
        pce.run(scaled(1), X[:, :1], store="runs.db")
    suggested = str(caught.value).split("'")[-2]
    assert pce.run(scaled(2), X, store="runs.db", identity=suggested).n_reused == 30


SCRIPT = """
import functools, numpy as np, numba
K, TABLE = 2.0, np.arange(3.0)
@numba.njit
def inner(x): return x + 5
class Scaled:
    def __init__(self, f, k): functools.update_wrapper(self, f); self.k = k
    def __call__(self, x): return self.k * self.__wrapped__(x)
outer = Scaled(lambda x: inner(x), 11)
class Beam:
    def __init__(self): self.length = 7
    def __call__(self, x, power=4): return K * outer(x) ** power + TABLE[1] * self.length
model = functools.partial(lambda x, beam, shift: np.sin(beam(x)) + shift, beam=Beam(), shift=9)
"""


def identity_of_script(text):
    namespace = {"__name__": "__main__"}
    exec(text, namespace)
    return identity_of(namespace["model"])


@pytest.mark.parametrize(
    "edit",
    ["2.0>2.5", "3.0>4.0", "+ 5>- 5", "= 7>= 8", "=4>=3", "=9>=1", "sin>cos", "K *>K /", "11>12"],
)
def test_an_edit_anywhere_in_a_model_is_noticed(edit):
    assert identity_of_script(SCRIPT.replace(*edit.split(">"))) != identity_of_script(SCRIPT)


def test_comments_and_unrelated_code_are_no_change():
    assert identity_of_script(f"# new\nother = 1\n{SCRIPT}") == identity_of_script(SCRIPT)


def test_using_a_surrogate_does_not_change_it():
    inputs = pce.Inputs({"a": pce.Gumbel(mean=0, std=1), "b": pce.Uniform(low=0, high=1)})
    surrogate = pce.fit(inputs, X, X[:, 0] * X[:, 1], method="ols", degree=2)
    before = identity_of(surrogate)
    surrogate(inputs.sample(8, seed=0)), surrogate.kurtosis, pce.sobol(surrogate)
    assert identity_of(surrogate) == before != identity_of(surrogate.given(b=0.5))


def test_a_module_passed_as_data_is_part_of_the_model():
    module = types.ModuleType("solver")
    module.__file__ = "solver.py"
    identities = set()
    for text in ("k = 1", "k = 2"):
        Path("solver.py").write_text(text)
        identities.add(identity_of(functools.partial(getattr, module)))
    assert len(identities) == 2


def test_a_model_that_counts_its_calls_is_still_the_same():
    calls = []

    def model(x):
        calls.append(1)
        return x

    assert [pce.run(model, X, store="runs.db").n_reused for _ in range(2)] == [0, 30]


def test_plans_and_seeds_are_remembered():
    def plan(value):
        with pce.Runner(Counting(), store="runs.db") as runner:
            return runner.seed(None), runner.remember("batch", lambda: [value]).tolist()

    assert plan(1.0) == plan(2.0)


def test_a_second_writer_is_refused():
    with pce.Runner(Counting(), store="runs.db") as runner:
        with pytest.raises(pce.StoreError, match="Another job is using"):
            pce.run(Counting(), X, store="runs.db")
        runner.run(X)
    assert pce.read_store("runs.db").n_runs == 30


def test_a_full_disk_leaves_the_store_intact():
    """A limit on the size of files stands in for the disk."""
    x, limits = (
        np.random.default_rng(0).random((100, 100)),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        with pytest.raises(pce.StoreError, match="Is the disk full"):
            pce.run(Counting(), x, store="runs.db")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    runs = pce.run(Counting(), x, store="runs.db")
    assert 0 < runs.n_reused < 100
    np.testing.assert_array_equal(runs.y, x.sum(axis=1))


def test_other_files_are_left_alone():
    Path("notes.txt").write_text("precious " * 50)
    with closing(sqlite3.connect("other.db")) as database:
        database.execute("CREATE TABLE theirs (a)")
    shutil.copy(SAMPLE, "future.db")
    with closing(sqlite3.connect("future.db")) as database:
        database.execute("PRAGMA user_version = 2")
    for name in ["notes.txt", "other.db", "future.db"]:
        before = Path(name).read_bytes()
        with pytest.raises(pce.StoreError, match="format 2" if "future" in name else "not a run"):
            pce.run(Counting(), X, store=name)
        assert Path(name).read_bytes() == before


def test_format_1_resumes():
    shutil.copy(SAMPLE, "runs.db")
    model = Counting()
    with pce.Runner(model, store="runs.db", output_names=["sum"]) as runner:
        runs = runner.run([[1, 2], [-1, 0], [3, 4]])
        assert runner.remember("batch", lambda: [0]).tolist() == [5, 6]
    np.testing.assert_array_equal(runs.y, [3, np.nan, 7])
    assert (model.n_runs, runs.errors) == (0, {1: "the model returned NaN"})


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_damage_never_gives_a_wrong_result(data):
    content = bytearray(SAMPLE.read_bytes())
    content[data.draw(st.sampled_from(np.flatnonzero(content).tolist()))] ^= data.draw(
        st.integers(1, 255)
    )
    Path("runs.db").write_bytes(content)
    with suppress(pce.StoreError):
        runs = pce.run(Counting(), [[1, 2], [-1, 0], [3, 4]], store="runs.db", output_names=["sum"])
        np.testing.assert_array_equal(runs.y, [3, np.nan, 7])
