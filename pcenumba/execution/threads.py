"""Sharing the cores among workers, so that their BLAS, OpenMP and Numba threads do not collide."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from _pcejit import limit_threads

_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def usable_cores() -> frozenset[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def fair_share(n_workers: int) -> int:
    """Threads for each of the workers on these cores, or fewer if OMP_NUM_THREADS asks."""
    share = max(1, len(usable_cores()) // n_workers)
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(share, int(asked)) if asked.isdigit() and int(asked) > 0 else share


def thread_variables(count: int) -> dict[str, str]:
    """The environment variables that limit a new process to `count` threads."""
    return dict.fromkeys(_VARIABLES, str(count))


@contextmanager
def threads_limited_to(count: int) -> Iterator[None]:
    """Limit the thread pools that are already loaded in this process."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(count), limit_threads(count):
        yield
