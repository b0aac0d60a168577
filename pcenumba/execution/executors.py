"""Any `concurrent.futures.Executor` as a pool."""

import pickle
import threading
import uuid
from concurrent import futures
from contextlib import ExitStack
from functools import lru_cache
from typing import NamedTuple

from pcenumba.arrays import Model
from pcenumba.execution.child import Child
from pcenumba.execution.options import Options
from pcenumba.execution.packing import pickled
from pcenumba.execution.tasks import Outcome, Task, evaluate
from pcenumba.execution.threads import fair_share, threads_limited_to

_TASKS_IF_SIZE_UNKNOWN = 64
_SECONDS_IDLE = 2.0


class _Job(NamedTuple):
    """What an executor's worker needs besides the task."""

    token: str
    model: bytes | Model
    isolate: bool
    timeout: float | None
    threads: int | None


class ExecutorPool:
    """Keeps as many tasks in an executor as it has workers. The executor is left open."""

    def __init__(
        self, executor: futures.Executor, model: Model, options: Options, isolate: bool
    ) -> None:
        # The standard executors do not publish their size; mpi4py's does.
        known = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
        self.size = options.workers if options.workers > 1 else known or _TASKS_IF_SIZE_UNKNOWN
        self._executor = executor
        self._pending: dict[futures.Future[list[Outcome]], int] = {}
        self._limits = ExitStack()
        threads = options.threads or fair_share(self.size)
        token = uuid.uuid4().hex
        in_this_process = isinstance(executor, futures.ThreadPoolExecutor)
        if in_this_process and not isolate:
            self._job = _Job(token, model, False, None, None)
            self._limits.enter_context(threads_limited_to(threads))
        elif (packed := pickled(model)) or in_this_process:
            self._job = _Job(token, packed or model, isolate, options.timeout, threads)
        else:
            raise TypeError(
                "The model holds something that cannot be pickled, such as an open file or a "
                "ctypes library, so it cannot be sent to this executor. Use `workers` instead."
            )

    def start(self, worker: int, task: Task) -> None:
        self._pending[self._executor.submit(_work, self._job, task)] = worker

    def is_remote(self, worker: int) -> bool:
        return False

    def collect(self) -> list[tuple[int, Outcome]]:
        done, _ = futures.wait(self._pending, timeout=0.2, return_when=futures.FIRST_COMPLETED)
        # Finished work is handed over before a broken executor is reported.
        answered = [future for future in done if future.exception() is None] or done
        arrivals = []
        try:
            for future in answered:
                worker = self._pending.pop(future)
                arrivals += [(worker, outcome) for outcome in future.result()]
        except futures.BrokenExecutor as cause:
            raise RuntimeError(
                "A worker of the executor died. If the model can crash its process, pass "
                "isolate=True: a crash then fails only that run."
            ) from cause
        return arrivals

    def close(self) -> None:
        for future in self._pending:
            future.cancel()
        _children.dismiss(self._job.token)
        futures.wait([future for future in self._pending if future.running()], timeout=1.0)
        self._pending.clear()
        self._limits.close()


def _work(job: _Job, task: Task) -> list[Outcome]:
    """Answer a task, in one of the executor's threads or processes."""
    if job.isolate:
        return _children.answer(job, task)
    model = _unpickled(job.token, job.model) if isinstance(job.model, bytes) else job.model
    if job.threads is None:
        return list(evaluate(model, task))
    with threads_limited_to(job.threads):
        return list(evaluate(model, task))


@lru_cache(maxsize=1)
def _unpickled(token: str, model: bytes) -> Model:
    return pickle.loads(model)


class _Children:
    """The child processes of an executor's workers, kept from one task to the next.

    Nothing tells a remote worker that the runs are over, so an idle child ends after a while.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: dict[Child, tuple[str, threading.Timer]] = {}
        self._dismissed: set[str] = set()

    def answer(self, job: _Job, task: Task) -> list[Outcome]:
        child = self._take(job.token) or Child(job.model, job.timeout, job.threads or 1)
        outcomes: list[Outcome] = []
        try:
            child.start(task)
            while sum(len(outcome.rows) for outcome in outcomes) < len(task.rows):
                if job.token in self._dismissed:
                    raise futures.CancelledError
                outcomes += child.collect(0.02)
        except BaseException:
            child.close()
            raise
        timer = threading.Timer(_SECONDS_IDLE, self._retire, [child])
        timer.daemon = True
        with self._lock:
            self._idle[child] = (job.token, timer)
        timer.start()
        return outcomes

    def dismiss(self, token: str) -> None:
        self._dismissed.add(token)
        while child := self._take(token):
            child.close()

    def _take(self, token: str) -> Child | None:
        with self._lock:
            child = next((c for c, (owner, _) in self._idle.items() if owner == token), None)
            if child is not None:
                self._idle.pop(child)[1].cancel()
        return child

    def _retire(self, child: Child) -> None:
        with self._lock:
            still_idle = self._idle.pop(child, None)
        if still_idle:
            child.close()


_children = _Children()
