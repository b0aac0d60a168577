"""Plain threads around GIL-free kernels.

They compile faster than Numba's `parallel=True`, and are safe beside forks and user threads.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """Threads a computation may use: the usable cores, unless limited or `NUMBA_NUM_THREADS`."""
    if (limit := _limit.get()) is not None:
        return limit
    if setting := os.environ.get("NUMBA_NUM_THREADS"):
        return max(1, int(setting))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Let `in_threads` use at most `count` threads inside the block."""
    token = _limit.set(max(1, min(count, thread_count())))
    try:
        yield
    finally:
        _limit.reset(token)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `[work(item) for item in items]`, computed on all cores. Nested calls run serially."""
    items = list(items)
    count = min(thread_count(), len(items))
    if count <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(count, initializer=_limit.set, initargs=(1,)) as pool:
        return list(pool.map(work, items))
