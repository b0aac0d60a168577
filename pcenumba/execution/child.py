"""A long-lived child process that may crash or hang without taking the study with it."""

import select
import time
from contextlib import suppress
from typing import NoReturn

from pcenumba.arrays import Model
from pcenumba.execution import reasons
from pcenumba.execution.processes import SECONDS_TO_TEAR_DOWN, Process
from pcenumba.execution.serving import READY
from pcenumba.execution.tasks import Outcome, Task

_MOST_OUTCOMES = 1000
_LONGEST_TICK = 1.0


class Child:
    """The worker that is a child process, started when needed and again after each crash.

    `model` is a pickle for a fresh interpreter, which is safe beside MPI and OpenMP. A model that
    cannot be pickled is passed as it is, and inherited through a fork.
    """

    def __init__(self, model: bytes | Model, timeout: float | None, threads: int) -> None:
        self._model, self._timeout, self._threads = model, timeout, threads
        self._process: Process | None = None
        self._task: Task | None = None
        self._ready = False
        self._stopwatch = _Stopwatch()
        self._note = ""

    def start(self, task: Task) -> None:
        self._task = task
        if self._process is not None and self._process.has_ended():
            self._discard_process()  # it died while idle, which is no fault of this task
        if self._process is None:
            self._process, self._ready = Process(self._model, self._threads), False
        if self._ready:
            self._send_task()

    def collect(self, patience: float) -> list[Outcome]:
        if self._task is None or self._process is None:
            time.sleep(patience)
            return []
        wait_for_any([self], patience)
        outcomes: list[Outcome] = []
        has_ended = self._process.has_ended()  # asked first, so that no last outcome is missed
        try:
            while self._task and len(outcomes) < _MOST_OUTCOMES and wait_for_any([self], 0):
                outcomes += self._receive()
        except (EOFError, OSError):
            return outcomes + self._recover(None)
        if outcomes or self._task is None:
            return outcomes
        if has_ended:
            return self._recover(None)
        if self._ready and self._timeout and self._stopwatch.seconds() > self._timeout:
            return self._recover(reasons.timed_out(self._timeout))
        return []

    def close(self) -> None:
        if self._process is not None and self._task is None:
            self._process.connection.close()
            self._process.wait(SECONDS_TO_TEAR_DOWN)
            self._process.relay_stderr()
        self._task = None
        self._discard_process()

    def channel(self) -> int | None:
        """The descriptor on which an outcome is awaited, if one is."""
        return self._process.connection.fileno() if self._task and self._process else None

    def _send_task(self) -> None:
        assert self._process is not None
        with suppress(ConnectionError):  # `collect` will find the process dead
            self._process.connection.send(self._task)
        self._stopwatch = _Stopwatch()

    def _receive(self) -> list[Outcome]:
        assert self._process is not None
        assert self._task is not None
        message = self._process.connection.recv()
        if not self._ready:
            if message != READY:
                _cannot_start(message)
            self._ready = True
            self._send_task()
            return []
        if isinstance(message, str):
            self._note = f"; {message}"
            return []
        outcome, stderr_size = message
        self._note = ""
        self._process.relay_stderr(stderr_size)
        left = self._task.after(len(outcome.rows))
        self._task = left if len(left.rows) else None
        self._stopwatch = _Stopwatch()
        return [outcome]

    def _recover(self, reason: str | None) -> list[Outcome]:
        """Lay a crash or a time-out to its row, and go on in a new process."""
        assert self._process is not None
        assert self._task is not None
        seconds = self._stopwatch.seconds()
        if reason is None:
            self._process.wait(SECONDS_TO_TEAR_DOWN)
        last_words = self._process.unread_stderr()
        status = self._discard_process()
        reason = reason or reasons.crashed(status, last_words)
        if not self._ready:
            _cannot_start(reason)
        task, self._task = self._task, None
        reason, self._note = reason + self._note, ""
        if min(task.step, len(task.rows)) > 1:
            self.start(task._replace(step=1))  # any row of the block may be to blame
            return []
        if len(task.rows) > 1:
            self.start(task.after(1))
        return [Outcome(task.rows[:1], None, {int(task.rows[0]): reason}, seconds)]

    def _discard_process(self) -> int:
        process, self._process = self._process, None
        return process.kill() if process else 0


class _Stopwatch:
    """Time that is read many times a second. A long gap was a suspended job, and does not count."""

    def __init__(self) -> None:
        self._total, self._last_read = 0.0, time.monotonic()

    def seconds(self) -> float:
        before, self._last_read = self._last_read, time.monotonic()
        self._total += min(self._last_read - before, _LONGEST_TICK)
        return self._total


def _cannot_start(why: str) -> NoReturn:
    raise RuntimeError(f"A worker process could not load the model: {why}")


def wait_for_any(children: list[Child], patience: float) -> bool:
    """Sleep until a child has something to say, for at most `patience` seconds."""
    poller = select.poll()
    for child in children:
        if (channel := child.channel()) is not None:
            poller.register(channel, select.POLLIN)
    return bool(poller.poll(1000 * patience))
