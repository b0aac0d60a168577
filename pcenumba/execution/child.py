"""A long-lived child process that may crash or hang without taking the study with it."""

import ctypes
import io
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn

from pcenumba.arrays import Model
from pcenumba.execution import reasons
from pcenumba.execution.launch import environment_outside_mpi
from pcenumba.execution.serving import READY, die_with_parent, serve
from pcenumba.execution.tasks import Outcome, Task
from pcenumba.execution.threads import thread_variables, threads_limited_to

_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[3:]; from pcenumba.execution.serving import main; "
    "main(int(sys.argv[1]), int(sys.argv[2]))"
)
_SECONDS_TO_TEAR_DOWN = 5.0
_MOST_OUTCOMES = 1000


def pickled(model: Model) -> bytes | None:
    """The model as bytes for another process, or None if it holds something that cannot travel."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, ctypes.CDLL):
                raise TypeError("its handle means nothing in another process")
            return super().reducer_override(item)

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(model)
    except Exception:
        return None
    return stream.getvalue()


class Child:
    """The worker that is a child process, started when needed and again after each crash.

    `model` is a pickle for a fresh interpreter, which is safe beside MPI and OpenMP. A model that
    cannot be pickled is passed as it is, and inherited through a fork.
    """

    def __init__(self, model: bytes | Model, timeout: float | None, threads: int) -> None:
        self._model, self._timeout, self._threads = model, timeout, threads
        self._process: _Process | None = None
        self._task: Task | None = None
        self._ready = False
        self._call_began = 0.0

    def start(self, task: Task) -> None:
        self._task = task
        if self._process is not None and self._process.has_ended():
            self._discard_process()  # it died while idle, which is no fault of this task
        if self._process is None:
            self._process, self._ready = _Process(self._model, self._threads), False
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
        if self._ready and self._timeout and time.monotonic() - self._call_began > self._timeout:
            return self._recover(reasons.timed_out(self._timeout))
        return []

    def close(self) -> None:
        if self._process is not None and self._task is None:
            self._process.connection.close()
            self._process.wait(_SECONDS_TO_TEAR_DOWN)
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
        self._call_began = time.monotonic()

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
        outcome, stderr_size = message
        self._process.relay_stderr(stderr_size)
        left = self._task.after(len(outcome.rows))
        self._task = left if len(left.rows) else None
        self._call_began = time.monotonic()
        return [outcome]

    def _recover(self, reason: str | None) -> list[Outcome]:
        """Lay a crash or a time-out to its row, and go on in a new process."""
        assert self._process is not None
        assert self._task is not None
        seconds = time.monotonic() - self._call_began
        if reason is None:
            self._process.wait(_SECONDS_TO_TEAR_DOWN)
        last_words = self._process.unread_stderr()
        status = self._discard_process()
        reason = reason or f"the solver's process {reasons.ended(status, last_words)}"
        if not self._ready:
            _cannot_start(reason)
        task, self._task = self._task, None
        if min(task.step, len(task.rows)) > 1:
            self.start(task._replace(step=1))  # any row of the block may be to blame
            return []
        if len(task.rows) > 1:
            self.start(task.after(1))
        return [Outcome(task.rows[:1], None, {int(task.rows[0]): reason}, seconds)]

    def _discard_process(self) -> int:
        process, self._process = self._process, None
        return process.kill() if process else 0


def _cannot_start(why: str) -> NoReturn:
    raise RuntimeError(f"A worker process could not load the model: {why}")


def wait_for_any(children: list[Child], patience: float) -> bool:
    """Sleep until a child has something to say, for at most `patience` seconds."""
    poller = select.poll()
    for child in children:
        if (channel := child.channel()) is not None:
            poller.register(channel, select.POLLIN)
    return bool(poller.poll(1000 * patience))


class _Process:
    """A process in a group of its own, so that whatever it starts can be killed with it."""

    _living: "weakref.WeakSet[_Process]" = weakref.WeakSet()

    def __init__(self, model: bytes | Model, threads: int) -> None:
        self.connection, their_connection = Pipe()
        their_lifeline, self._lifeline = Pipe(duplex=False)
        self._stderr = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._relayed = 0
        self._status: int | None = None
        self._popen: subprocess.Popen[bytes] | None = None
        self._living.add(self)
        environment = environment_outside_mpi() | thread_variables(threads)
        environment.setdefault("GFORTRAN_ERROR_BACKTRACE", "0")  # it would bury the message
        with their_connection, their_lifeline:
            if isinstance(model, bytes):
                self._spawn([their_connection.fileno(), their_lifeline.fileno()], environment)
            else:
                self._fork(model, their_connection, their_lifeline.fileno(), environment, threads)
        if isinstance(model, bytes):
            with suppress(ConnectionError):
                self.connection.send((sys.argv, model))

    def _spawn(self, descriptors: list[int], environment: dict[str, str]) -> None:
        self._popen = subprocess.Popen(
            [sys.executable, "-c", _BOOTSTRAP, *map(str, descriptors), *map(str, sys.path)],
            stdin=subprocess.DEVNULL,
            stderr=self._stderr,
            pass_fds=descriptors,
            env=environment,
            start_new_session=True,
        )
        self._pid = self._popen.pid

    def _fork(
        self,
        model: Model,
        connection: Connection,
        lifeline: int,
        environment: dict[str, str],
        threads: int,
    ) -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        self._pid = os.fork()
        if self._pid:
            return
        try:
            os.setsid()
            for process in self._living:  # copies of the parent's ends would keep them open
                process.connection.close()
                process._lifeline.close()
            os.dup2(self._stderr.fileno(), 2)
            os.environ.clear()
            os.environ.update(environment)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            die_with_parent(lifeline)
            with threads_limited_to(threads):
                serve(connection, model)
        finally:
            os._exit(0)

    def has_ended(self) -> bool:
        if self._popen is not None:
            self._status = self._popen.poll()
        elif self._status is None:
            pid, status = os.waitpid(self._pid, os.WNOHANG)
            self._status = os.waitstatus_to_exitcode(status) if pid else None
        return self._status is not None

    def wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.has_ended() and time.monotonic() < deadline:
            time.sleep(0.002)

    def kill(self) -> int:
        """End the whole group, and return the process's status."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._pid, signal.SIGKILL)
        self.connection.close()
        self._lifeline.close()
        self.wait(_SECONDS_TO_TEAR_DOWN)
        self._stderr.close()
        return -signal.SIGKILL if self._status is None else self._status

    def unread_stderr(self, end: int | None = None) -> str:
        """What the process wrote since the last call, up to byte `end`."""
        end = os.fstat(self._stderr.fileno()).st_size if end is None else end
        if end <= self._relayed:
            return ""
        start, self._relayed = self._relayed, end
        return os.pread(self._stderr.fileno(), end - start, start).decode(errors="replace")

    def relay_stderr(self, end: int | None = None) -> None:
        if text := self.unread_stderr(end):
            sys.stderr.write(text)
