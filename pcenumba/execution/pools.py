"""Pools of workers on this machine: the one interface through which a batch hands out tasks."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

from pcenumba.execution.child import Child, wait_for_any
from pcenumba.execution.tasks import Outcome, Task, Worker

_SECONDS_BETWEEN_CHECKS = 0.02


class Pool(Protocol):
    """Workers numbered from 0 to `size` - 1."""

    size: int

    def start(self, worker: int, task: Task) -> None:
        """Give a task to a worker that is idle or remote."""

    def is_remote(self, worker: int) -> bool:
        """Whether it takes its next task while still busy, so as not to wait for the message."""

    def collect(self) -> list[tuple[int, Outcome]]:
        """Wait a moment, and return the new outcomes with their workers."""

    def close(self) -> None:
        """Give up all tasks and end the workers."""


class LocalPool:
    """This process, or child processes."""

    def __init__(self, workers: Sequence[Worker]) -> None:
        self._workers = workers
        self._children = [worker for worker in workers if isinstance(worker, Child)]
        self.size = len(workers)

    def start(self, worker: int, task: Task) -> None:
        self._workers[worker].start(task)

    def is_remote(self, worker: int) -> bool:
        return False

    def collect(self) -> list[tuple[int, Outcome]]:
        if self._children:
            wait_for_any(self._children, _SECONDS_BETWEEN_CHECKS)
        return [
            (number, outcome)
            for number, worker in enumerate(self._workers)
            for outcome in worker.collect(0)
        ]

    def close(self) -> None:
        if self.size == 1:
            self._workers[0].close()
            return
        with ThreadPoolExecutor(self.size) as threads:  # each waits for its solver's tear-down
            list(threads.map(lambda worker: worker.close(), self._workers))
