"""Whether an MPI launcher started this process, and ending the whole job if so."""

import atexit
import os
import signal
import sys
import time
from array import array
from functools import cache
from typing import Any

# Set by MPICH and Intel MPI, Open MPI, MVAPICH and `srun --mpi=pmi2`.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")


def _announced_size() -> int | None:
    """The number of ranks that the launcher says it started; None without a launcher."""
    for name in _SIZE_VARIABLES:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    if "PMIX_RANK" in os.environ or "PMI_RANK" in os.environ:
        return int(os.environ.get("SLURM_STEP_NUM_TASKS", "1"))
    return None


def world() -> Any:
    """MPI's world communicator under `mpiexec` or `srun`, and None otherwise.

    With `comm=pce.world()` one script serves a cluster and a laptop that has no MPI. Call it on
    every rank.
    """
    announced = _announced_size()
    if announced is None:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as cause:
        raise RuntimeError(
            "An MPI launcher started this job, but mpi4py cannot load an MPI library. Load your "
            f"site's MPI module, or install the extra pcenumba[mpich]. The cause: {cause}"
        ) from None
    if MPI.COMM_WORLD.size == 1 < announced:
        raise RuntimeError(
            f"The launcher started {announced} ranks, but each is alone: it belongs to another "
            f"MPI than the one mpi4py loaded ({MPI.get_vendor()[0]}). Use that MPI's mpiexec, or "
            "uninstall the mpich package to use your site's MPI."
        )
    abort_job_on_uncaught_error()
    _answer_roll_calls_at_exit()
    return MPI.COMM_WORLD


def require_all_ranks(comm: Any) -> None:
    """Collective. Raise if a rank of the world has reached its end, instead of waiting for it."""
    if comm != _running_world():
        return
    _answer_roll_calls_at_exit()
    if ended := _roll_call(comm, ending=False):
        raise RuntimeError(
            f"Rank {ended[0]} ended, by sys.exit or at the end of its script, before this "
            "call. With `comm`, every rank must make the same calls."
        )


@cache
def _answer_roll_calls_at_exit() -> None:
    """No hook sees `sys.exit`, and the rank would then wait in MPI_Finalize, unknown to others."""

    def answer() -> None:
        comm = _running_world()
        while comm is not None and len(_roll_call(comm, ending=True)) < comm.size:
            pass

    atexit.register(answer)


def _roll_call(comm: Any, ending: bool) -> list[int]:
    """The ranks that are ending."""
    mine, everyones = array("b", [ending]), array("b", bytes(comm.size))
    wait_for(comm.Iallgather(mine, everyones))
    return [rank for rank, has_ended in enumerate(everyones) if has_ended]


def wait_for(request: Any) -> None:
    """Sleep until an MPI request is complete. MPI's own wait spins."""
    pause = Pause()
    while not request.Test():
        time.sleep(pause.next())


class Pause:
    """Sleeps that lengthen with the silence, so that waiting adds at most a tenth to a wait."""

    def __init__(self) -> None:
        self._began = time.monotonic()

    def next(self) -> float:
        return min(0.05, max(2e-4, (time.monotonic() - self._began) / 10))


def _running_world() -> Any:
    """The world communicator, if MPI is running with more than one rank; otherwise None."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1:
        return mpi.COMM_WORLD
    return None


def _flush_output() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.3)  # launchers drop the output that they have not forwarded yet


def abort_job_on_uncaught_error() -> None:
    """Let an uncaught exception end all ranks, which would otherwise wait for this one for ever."""
    if _announced_size() is not None and not isinstance(sys.excepthook, _AbortingHook):
        sys.excepthook = _AbortingHook()


class _AbortingHook:
    def __init__(self) -> None:
        self._show = sys.excepthook

    def __call__(self, *error: Any) -> None:
        try:
            self._show(*error)
        finally:
            if (comm := _running_world()) is not None:
                _flush_output()
                comm.Abort(1)
            if "mpi4py.MPI" not in sys.modules and (_announced_size() or 1) > 1:
                # The others may be waiting in MPI_Init. MPICH's launcher ends them only if this
                # process dies of a signal.
                _flush_output()
                os.kill(os.getpid(), signal.SIGKILL)


def environment_outside_mpi() -> dict[str, str]:
    """The environment without the launcher's variables, so that a child is not taken for a rank."""
    launchers = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "HYDI_", "MV2_COMM_WORLD_", "MPI_LOCAL")
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(launchers) or name.startswith("OMPI_ALLOW_")
    }
