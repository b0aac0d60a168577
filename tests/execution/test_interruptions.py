"""Jobs that are stopped or killed, and then resumed."""

import signal
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import pcenumba as pce

X = np.arange(150.0)[:, None]
JOB = """
    def model(row):
        with open("begun", "a") as log:
            log.write(f"{row[0]}\\n")
        time.sleep(0.01 if row[0] < 149 else float(os.environ["LAST_RUN"]))
        return np.sqrt(row[0])

    x = np.arange(150.0)[:, None]
    options = {"comm": pce.world(), "isolate": True, "give_up_after": None, "progress": False}
    runs = pce.run(pce.pointwise(model), x, store="runs.db", **options)
    np.save(f"y{os.getpid()}", runs.y)
"""


def begun():
    return Counter(map(float, Path("begun").read_text().split()))


def start_and_await(start, ranks, n_runs):
    """A job that cannot finish, once it has begun that many runs or is stuck in its last."""
    Path("begun").write_text("")
    job = start(JOB, ranks, LAST_RUN="1000")
    job.wait_until(
        lambda: begun().total() >= n_runs or 149 in begun() or job.process.poll() is not None
    )
    assert job.process.poll() is None, job.finish(None)
    return job


def assert_resumes(start, ranks):
    stored = set(pce.read_store("runs.db").x[:, 0])
    Path("begun").write_text("")
    start(JOB, ranks, LAST_RUN="0").finish()
    assert begun() == Counter(set(X[:, 0]) - stored)
    np.testing.assert_array_equal(np.load(next(Path().glob("y*.npy"))), np.sqrt(X[:, 0]))


@pytest.mark.parametrize("ranks", [0, 2])
def test_sigkill_at_random_moments(start, ranks):
    generator, stored = np.random.default_rng(ranks), set()
    for _ in range(5):
        job = start_and_await(start, ranks, generator.integers(1, 30))
        job.signal(signal.SIGKILL, to=b"job.py")  # not the workers, which must end by themselves
        job.finish(succeeds=False)
        assert not stored & set(begun())
        before, stored = stored, set(pce.read_store("runs.db").x[:, 0])
        assert before <= stored
    assert len(stored) > 10
    assert_resumes(start, ranks)


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_and_sigterm(start, ranks, number):
    job = start_and_await(start, ranks, 150)
    job.process.send_signal(number)
    output = job.finish(succeeds=None if ranks else False)
    assert f"{pce.read_store('runs.db').n_runs} finished runs are safe in runs.db" in output
    assert_resumes(start, ranks)


def test_each_result_is_stored_before_the_next_run_begins(start):
    start("""
        model = pce.pointwise(lambda row: os.kill(os.getpid(), 9) if row[0] == 5 else 1.0)
        pce.run(model, np.arange(8.0)[:, None], store="runs.db")
    """).finish(succeeds=False)
    assert pce.read_store("runs.db").x[:, 0].tolist() == [0, 1, 2, 3, 4]


def test_sigkill_ends_an_external_program_too(start):
    job = start("""
        command = ["sh", "-c", "touch ../../begun; sleep {{t}}"]
        pce.run(pce.Command(command, inputs=["t"], outputs={"y": "(.)"}), [[1000.0]])
    """)
    job.wait_until(Path("begun").exists)
    assert len(job.processes()) >= 3
    job.process.kill()
    job.finish(succeeds=False)
