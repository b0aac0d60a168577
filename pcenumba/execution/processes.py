"""Starting a worker process, and making sure that it ends."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import ClassVar

from pcenumba.arrays import Model
from pcenumba.execution.launch import environment_outside_mpi
from pcenumba.execution.serving import die_with_parent, serve
from pcenumba.execution.threads import thread_variables, threads_limited_to

_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[3:]; from pcenumba.execution.serving import main; "
    "main(int(sys.argv[1]), int(sys.argv[2]))"
)
SECONDS_TO_TEAR_DOWN = 5.0


class Process:
    """A process in a group of its own, so that whatever it starts can be killed with it."""

    _living: ClassVar["weakref.WeakSet[Process]"] = weakref.WeakSet()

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
        self.wait(SECONDS_TO_TEAR_DOWN)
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
