"""Real `mpiexec` jobs."""

from pathlib import Path

import numpy as np
import pytest

import pcenumba as pce


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_every_rank_gets_the_serial_result(start, ranks):
    model = "lambda x: np.sin(x @ np.arange(3000.0).reshape(3, -1))"  # too wide for eager messages
    x = np.random.default_rng(0).random((1500, 3))
    np.save("x", x)
    script = f"""
        comm = pce.world()
        x = np.load("x.npy") if comm.rank == 0 else None
        np.save(f"y{{comm.rank}}", pce.run({model}, x, comm=comm, store="runs.db").y)
    """
    start(script, ranks).finish()
    serial = pce.run(eval(model), x, threads=1).y
    for rank in range(ranks):
        np.testing.assert_array_equal(np.load(f"y{rank}.npy"), serial)


def test_collective_calls(start):
    script = """
        import pytest, resource
        comm = pce.world()
        rank = comm.rank
        for isolate in (True, False):
            runs = pce.run(lambda x: [rank], np.zeros((3, 1)), comm=comm, isolate=isolate)
            assert sorted(runs.y) == [0, 1, 2]

        x = np.arange(300.0)[:, None]
        model = lambda x: time.sleep(0.001) or np.where(x % 50 == 7, np.nan, x)
        runs = pce.run(model, x, comm=comm, retries=1)
        assert list(runs.errors) == list(range(7, 300, 50))
        assert np.array_equal(runs.y[runs.ok], x[runs.ok])

        with pytest.raises(ValueError, match="x differs between the ranks"):
            pce.run(np.sin, [[rank]], comm=comm, isolate=False)
        with pytest.raises(pce.FailedRunsError, match="ZeroDivisionError"):
            pce.run(lambda x: 1 / 0, np.zeros((50, 1)), comm=comm, isolate=False)
        with pytest.raises(pce.StoreError, match="is not a run store"):
            pce.run(np.sin, [[1.0]], comm=comm, store="job.py")

        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, resource.RLIM_INFINITY))
        x = np.random.default_rng(0).random((200, 100))
        with pytest.raises(pce.StoreError, match="Is the disk full"):
            pce.run(np.sin, x, comm=comm, store="full.db", isolate=False)

        with pce.Runner(np.negative, comm=comm, isolate=False) as runner:
            assert runner.share(lambda: (rank, runner.run([[1], [2], [3]]).y.sum())) == (0, -6)
        part = comm.Split(rank % 2)
        assert pce.run(np.negative, [[rank % 2]], comm=part, isolate=False).y == -(rank % 2)
        open(f"{rank}.done", "w")
    """
    start(script, 3).finish()
    assert len(list(Path().glob("*.done"))) == 3
    stored = pce.read_store("full.db")
    assert stored.n_runs > 0
    np.testing.assert_array_equal(stored.y, np.sin(stored.x))


@pytest.mark.parametrize("rank", [0, 1])
@pytest.mark.parametrize("moment", ["before MPI", "before", "between", "after"])
def test_an_error_on_one_rank_ends_the_job_with_its_traceback(start, rank, moment):
    script = f"""
        def stumble(moment):
            me = os.environ.get("PMI_RANK") or os.environ["PMIX_RANK"]
            if (me, moment) == ("{rank}", "{moment}"):
                raise KeyError("outside " + "the model")
        stumble("before MPI")
        comm = pce.world()
        stumble("before")
        with pce.Runner(np.sin, comm=comm, isolate=False) as runner:
            runner.run(np.zeros((4, 1)))
            stumble("between")
            runner.run(np.ones((4, 1)))
        stumble("after")
        comm.Barrier()
    """
    output = start(script, 2).finish(succeeds=False)
    assert "in stumble" in output
    assert "KeyError: 'outside the model'" in output


@pytest.mark.parametrize(("rank", "status"), [(0, 3), (1, 0)])
def test_a_rank_that_exits_does_not_leave_the_others_waiting(start, rank, status):
    script = f"""
        comm = pce.world()
        if comm.rank == {rank}:
            sys.exit({status})
        try:
            pce.run(np.sin, [[1.0]], comm=comm)
        except RuntimeError:
            pce.run(np.sin, [[2.0]], comm=comm)
    """
    assert f"Rank {rank} ended, by sys.exit" in start(script, 2).finish(succeeds=False)


def test_a_rank_may_exit_after_the_last_call_while_another_works_on(start):
    script = """
        comm = pce.world()
        runs = pce.run(np.negative, [[1.0]], comm=comm, isolate=False)
        if comm.rank > 0:
            sys.exit()
        time.sleep(0.2)
        print(runs.y.item())
    """
    assert start(script, 2).finish() == "-1.0\n"


def test_a_launcher_of_another_mpi_is_named(start):
    output = start("pce.world()", OMPI_COMM_WORLD_SIZE="4").finish(succeeds=False)
    assert "started 4 ranks, but each is alone" in output


def test_without_a_launcher_mpi_is_not_imported(start):
    script = "pce.run(np.sin, [[1.0]], comm=pce.world()); print('mpi4py' in sys.modules)"
    assert start(script).finish() == "False\n"
