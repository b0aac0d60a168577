"""`run` on one machine: the same results from every kind of worker, and clear refusals."""

import ctypes
import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import pcenumba as pce
from _pcejit import thread_count

X = np.random.default_rng(0).random((40, 3))


def process_id(x):
    return np.full(len(x), os.getpid())


@pytest.mark.parametrize("kind", ["workers", "threads", "processes"])
def test_every_bit_is_independent_of_the_workers(kind):
    """BLAS rounds a row by the size of its block, which the second output shows."""
    x = np.random.default_rng(0).random((5000, 7))

    def model(x):
        return np.column_stack([x @ np.arange(7.0), np.full(len(x), len(x))])

    executor = {
        "threads": lambda: ThreadPoolExecutor(3),
        "processes": lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    }.get(kind, lambda: None)()
    runs = pce.run(model, x, workers=1 if executor else 3, executor=executor)
    if executor:
        executor.shutdown()
    np.testing.assert_array_equal(runs.y, pce.run(model, x).y)
    np.testing.assert_allclose(runs.y[:, 0], x @ np.arange(7.0), rtol=1e-14)
    assert runs.y[-2, 1] > 100


def test_a_slow_model_is_never_given_a_long_block(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def a_second_a_row(x):
        now[0] += len(x)
        return np.full(len(x), len(x))

    assert set(pce.run(a_second_a_row, np.zeros((1200, 1))).y) == {1}


def test_work_goes_to_whoever_is_idle():
    """The first row ends only after all the others, so no fixed split could finish."""

    def model(row):
        Path(f"{row[0]}.begun").touch()
        while row[0] == 0 and len(list(Path().glob("*.begun"))) < 12:
            time.sleep(0.01)
        return os.getpid()

    y = pce.run(pce.pointwise(model), np.arange(12.0)[:, None], workers=2, timeout=200).y
    assert len(set(y[1:])) == 1
    assert y[0] != y[1]


def test_children_live_through_batches_and_then_end():
    with pce.Runner(process_id, isolate=True) as runner:
        (child,) = set(runner.run(X).y) | set(runner.run(X).y)
    with pytest.raises(ProcessLookupError):
        os.kill(int(child), 0)
    assert set(pce.run(process_id, X).y) == {os.getpid()}


def test_native_code_inside_a_function_is_isolated_by_default(faulty):
    libc = ctypes.CDLL(None)
    for model in [lambda x: process_id(faulty(0 * x)), lambda x: [libc.getpid()] * len(x)]:
        assert pce.run(model, X[:1]).usable().y[0] != os.getpid()


def test_a_model_that_cannot_be_pickled():
    lock = threading.Lock()
    runs = pce.run(lambda x: x[:, 0] + lock.locked(), X, workers=2)
    np.testing.assert_array_equal(runs.y, X[:, 0])
    with ProcessPoolExecutor(1) as executor, pytest.raises(TypeError, match="cannot be pickled"):
        pce.run(lambda x: lock.locked(), X, executor=executor)


def test_a_script_and_the_settings_of_its_modules_reach_the_workers(start):
    Path("settings.py").write_text("k = 1\ndef scaled(x): return k * x\n")
    job = start("""
        import settings
        settings.k = 3
        def model(x): return settings.scaled(x[:, 0])
        print(pce.run(model, [[1.0], [2.0]], workers=2).y)
    """)
    assert job.finish() == "[3. 6.]\n"


def test_workers_share_the_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "64")

    def model(row):
        return [thread_count(), max(pool["num_threads"] for pool in threadpool_info())]

    runs = pce.run(pce.pointwise(model), X[:2], workers=2)
    assert set(runs.y.ravel()) == {max(1, len(os.sched_getaffinity(0)) // 2)}


def test_a_model_cannot_alter_the_design():
    def model(x):
        x *= 2
        return x

    runs = pce.run(model, X)
    np.testing.assert_array_equal(runs.y, 2 * runs.x)
    assert pce.run(model, X[:0]).n_runs == 0


def test_batches_are_reported_and_joined():
    batches = []
    with pce.Runner(lambda x: np.where(x < 0, np.nan, x), on_batch=batches.append) as runner:
        runner.run([[-1.0, 0.0]])
        runner.run([[1.0, 2.0], [3.0, -1.0]])
    runs = pce.Runs.concatenate(batches)
    assert runs.ok.tolist() == [False, True, False]
    assert runs.y[1].tolist() == [1, 2]
    assert "3 runs: 2 failed" in repr(runs)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_shows_the_time_left(capsys, monkeypatch, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def one_minute(row):
        now[0] += 60
        return 1.0

    pce.run(pce.pointwise(one_minute), X[:4])
    shown = capsys.readouterr().err
    assert "1/4 runs, 0:01:00 elapsed, 0:03:00 left" in shown
    assert "4/4 runs" in shown
    assert ("\r" in shown) == is_terminal


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": [1.0, 2.0]}, "a row per run"),
        ({"x": [[1.0, np.nan]]}, "nan in row 0, column 1"),
        ({"model": 3}, "must be callable"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"workers": 10**6}, "the limit is 1024"),
        ({"timeout": -1}, "timeout must be positive"),
        ({"timeout": 1, "isolate": False}, "need child processes"),
        ({"comm": True}, "comm must be an mpi4py communicator"),
        ({"store": 3}, "store must be a file's path"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pce.run(**{"model": process_id, "x": X} | options)
