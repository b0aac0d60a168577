"""Every kind of failure marks its own row, and the rest go on."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import pcenumba as pce

REASONS = {
    1: "error code 7",
    2: "returned NaN",
    3: "killed by SIGSEGV",
    4: "exited with status 0 (a Fortran STOP",
    5: "STOP no convergence",
    6: "timed out after 3.0 s",
    7: "ZeroDivisionError: division by zero (in model, line",
}


@pytest.mark.parametrize("ranks", [0, 2])
def test_each_fault_serially_and_under_mpi(start, faulty, ranks):
    x = np.column_stack([np.arange(16.0), np.zeros(16)])
    x[1:15:2, 1] = list(REASONS)
    Path("given").write_bytes(pickle.dumps((faulty, x)))
    script = """
        import pickle
        solver, x = pickle.load(open("given", "rb"))
        def model(x):
            return 1 / 0 if x[0, 1] == 7 else solver(x)
        runs = pce.run(model, x, comm=pce.world(), timeout=3, store="runs.db")
        pickle.dump(runs, open(f"{os.getpid()}.runs", "wb"))
    """
    start(script, ranks).finish()
    results = [pickle.loads(path.read_bytes()) for path in Path().glob("*.runs")]
    assert len(results) == max(ranks, 1)
    for runs in results:
        np.testing.assert_array_equal(runs.y, np.where(x[:, 1], np.nan, 2 * x[:, 0]))
        for row, reason in runs.errors.items():
            assert REASONS[x[row, 1]] in reason
    assert sorted(pce.read_store("runs.db").errors.values()) == sorted(runs.errors.values())


def test_a_fault_inside_a_block_is_laid_to_its_row(faulty):
    x = np.column_stack([np.arange(6000.0), np.zeros(6000)])
    x[[5000, 5001, 5900], 1] = [1, 3, 2]
    runs = pce.run(faulty, x)
    np.testing.assert_array_equal(runs.y, np.where(x[:, 1], np.nan, 2 * x[:, 0]))
    runs = pce.run(lambda x: 1 / 0 if x[:, 1].any() else x[:, 0], x)
    assert list(runs.errors) == [5000, 5001, 5900]


def test_a_crash_on_an_executor(faulty):
    with ThreadPoolExecutor(2) as executor:
        runs = pce.run(faulty, [[1, 0], [2, 3], [3, 0]], executor=executor)
    np.testing.assert_array_equal(runs.y, [2, np.nan, 6])


@pytest.mark.parametrize(("retries", "failed"), [(0, [1, 2]), (1, [2]), (2, [])])
def test_retries(retries, failed):
    faults_left = {0: 0, 1: 1, 2: 2}

    def flaky(row):
        faults_left[row[0]] -= 1
        return np.nan if faults_left[row[0]] >= 0 else 1.0

    assert list(pce.run(pce.pointwise(flaky), [[0], [1], [2]], retries=retries).errors) == failed


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda x: x[0] + x[1], "(?s)IndexError.*pce.pointwise"),
        (lambda x: None, "Is a `return` missing"),
        (lambda x: x[0], r"returned shape \(2,\)"),
        (lambda x: x * 1j, "complex"),
        (lambda x: x + np.inf, "infinity for output 0"),
    ],
)
def test_a_broken_model_stops_early_and_says_why(model, message):
    calls = []
    with pytest.raises(pce.FailedRunsError, match=message):
        pce.run(lambda x: calls.append(x) or model(x), np.ones((100, 2)))
    assert len(calls) == 10


def test_a_bad_corner_does_not_condemn_a_grid():
    x = np.arange(100.0)[:, None]
    assert pce.run(lambda x: np.where(x < 50, np.nan, x), x).ok.sum() == 50


def test_outputs_that_change_in_number_fail_their_row():
    runs = pce.run(pce.pointwise(lambda row: np.ones(int(row[0]))), [[2], [3], [2]])
    assert runs.errors == {1: "the model returned 3 outputs, not 2"}


def test_policies_for_failed_runs():
    runs = pce.run(lambda x: np.where(x < 0, np.nan, x), [[1.0], [-1.0], [2.0]])
    with pytest.raises(pce.FailedRunsError, match=r"(?s)1 of 3 runs failed.*row 1") as caught:
        runs.usable()
    assert caught.value.runs is runs
    with pytest.warns(pce.PceWarning, match="biased"):
        assert runs.usable("drop").y.tolist() == [[1], [2]]
