"""Whether an MPI launcher started this process, and ending the whole job if so."""

import os
import signal
import sys
import time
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

    With `comm=pce.world()` one script serves a cluster and a laptop that has no MPI.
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
    return MPI.COMM_WORLD


def abort(status: int) -> None:
    """End every rank of a running MPI job. Without one, do nothing."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1:
        _flush_output()
        mpi.COMM_WORLD.Abort(status)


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
            abort(1)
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
