"""MPI ranks as a pool. Rank 0 hands out tasks; every rank, 0 included, has one worker.

Ranks talk only to rank 0, on a private communicator. They sleep between looks for a message,
because MPI's blocking calls spin and would take the core from the solver.
"""

import pickle
import time
import traceback
from collections import deque
from collections.abc import Callable
from enum import IntEnum
from typing import Any, TypeVar

from pcenumba.execution.launch import (
    Pause,
    abort_job_on_uncaught_error,
    require_all_ranks,
    wait_for,
)
from pcenumba.execution.signals import Terminated
from pcenumba.execution.tasks import Outcome, Task, Worker
from pcenumba.execution.threads import usable_cores

Result = TypeVar("Result")

_SECONDS_TO_SAY_GOODBYE = 5.0
_SECONDS_BETWEEN_LOOKS = 0.03
_MOST_ARRIVALS = 5000


class _Tag(IntEnum):
    TASK = 1
    OUTCOMES = 2
    RESULT = 3
    ERROR = 4
    GOODBYE = 5


class Ranks:
    """The ranks of a communicator. Creating and leaving it are collective."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        abort_job_on_uncaught_error()
        require_all_ranks(comm)
        self._comm, request = comm.Idup()
        wait_for(request)
        self._status = MPI.Status()
        self._sending: list[tuple[Any, bytes]] = []
        self._pause = Pause()
        self.size: int = comm.size
        self.is_root: bool = comm.rank == 0
        self._peers = set(range(1, self.size)) if self.is_root else {0}
        self._still_here = set(self._peers)
        self._rows_ahead = dict.fromkeys(self._peers, 0)
        self._rows_per_call = 1
        host, cores = MPI.Get_processor_name(), usable_cores()
        places = self._comm.allgather((host, cores))
        self.sharing_my_cores = sum(h == host and bool(c & cores) for h, c in places)
        self.worker: Worker

    # The pool, on rank 0.

    def start(self, worker: int, task: Task) -> None:
        if worker == 0:
            self.worker.start(task)
        else:
            self._send([worker], _Tag.TASK, task)
            self._rows_ahead[worker] += len(task.rows)
            self._rows_per_call = task.step

    def is_remote(self, worker: int) -> bool:
        return worker > 0

    def collect(self) -> list[tuple[int, Outcome]]:
        arrivals = [(0, outcome) for outcome in self.worker.collect(self._patience())]
        while len(arrivals) < _MOST_ARRIVALS and (message := self._receive()):
            rank, _, outcomes = message
            arrivals += [(rank, outcome) for outcome in outcomes]
            self._rows_ahead[rank] -= sum(len(outcome.rows) for outcome in outcomes)
        return arrivals

    def _patience(self) -> float:
        """Each look takes time from rank 0's solver, so look often only if a rank may run dry."""
        if min(self._rows_ahead.values()) > 2 * self._rows_per_call:
            return _SECONDS_BETWEEN_LOOKS
        return max(0.002, self._pause.next() / 10)

    def close(self) -> None:
        self.worker.close()

    # Collective steps.

    def gather(self, value: Any) -> list[Any]:
        """Every rank's value on rank 0, where it must be called inside `share`."""
        if not self.is_root:
            self._send([0], _Tag.RESULT, value)
            return []
        values = {0: value}
        while len(values) < self.size:
            if message := self._receive():
                values[message[0]] = message[2]
            else:
                time.sleep(self._pause.next())
        return [values[rank] for rank in range(self.size)]

    def share(self, compute: Callable[[], Result]) -> Result:
        """Call `compute` on rank 0 while the others serve its tasks; all return or raise alike."""
        if not self.is_root:
            return self._serve()
        try:
            result = compute()
            self._send(self._still_here, _Tag.RESULT, result)
        except Exception as error:
            self._send(self._still_here, _Tag.ERROR, self._portable(error))
            self._finish_sending(time.monotonic() + _SECONDS_TO_SAY_GOODBYE)
            raise
        self._finish_sending(float("inf"))
        return result

    def leave(self, error: BaseException | None) -> None:
        """Part from the other ranks. An error on any of them is raised on all."""
        try:
            if error is None and self.is_root:
                self._await_goodbyes(float("inf"))  # they hear last, in case one brings an error
        except BaseException as theirs:
            self.leave(theirs)
            raise
        self._send(self._peers, _Tag.GOODBYE, error and self._portable(error))
        # After an error a rank may be stuck in a collective call of the user's, and never answer.
        deadline = time.monotonic() + (_SECONDS_TO_SAY_GOODBYE if error else float("inf"))
        try:
            self._await_goodbyes(deadline, raise_theirs=error is None)
        finally:
            self._finish_sending(time.monotonic() + _SECONDS_TO_SAY_GOODBYE)
            if not self._still_here and not self._sending:
                self._comm.Free()

    def _serve(self) -> Any:
        unanswered = 0
        waiting: deque[Task] = deque()
        while True:
            if message := self._receive():
                _, tag, content = message
                if tag == _Tag.RESULT:
                    return content
                if tag == _Tag.ERROR:
                    raise content
                waiting.append(content)
            if waiting and not unanswered:
                unanswered = len(waiting[0].rows)
                self.worker.start(waiting.popleft())
            patience = _SECONDS_BETWEEN_LOOKS if unanswered else self._pause.next()
            if outcomes := self.worker.collect(patience):
                unanswered -= sum(len(outcome.rows) for outcome in outcomes)
                self._send([0], _Tag.OUTCOMES, outcomes)
                self._finish_sending(time.monotonic() + 1.0)

    def _await_goodbyes(self, deadline: float, raise_theirs: bool = True) -> None:
        while self._still_here and time.monotonic() < deadline:
            message = self._look()
            if message is None:
                time.sleep(self._pause.next())
            elif raise_theirs and message[1] == _Tag.GOODBYE and message[2] is not None:
                raise message[2]

    # Messages.

    def _send(self, ranks: Any, tag: _Tag, content: Any) -> None:
        import cloudpickle

        data = cloudpickle.dumps(content)
        self._sending += [(self._comm.Isend(data, rank, tag), data) for rank in ranks]
        self._pause = Pause()

    def _finish_sending(self, deadline: float) -> None:
        """Large messages move only while the sender is inside MPI."""
        while self._is_sending() and time.monotonic() < deadline:
            if self._comm.Iprobe(tag=_Tag.GOODBYE) and deadline == float("inf"):
                return
            time.sleep(1e-4)

    def _is_sending(self) -> bool:
        self._sending = [item for item in self._sending if not item[0].Test()]
        return bool(self._sending)

    def _look(self) -> tuple[int, int, Any] | None:
        self._is_sending()
        # The first probe may only make progress on a message that the second then finds.
        message = self._comm.Improbe(status=self._status) or self._comm.Improbe(status=self._status)
        if not message:
            return None
        rank, tag, data = self._status.source, self._status.tag, bytearray(self._status.count)
        message.Recv(data)
        self._pause = Pause()
        if tag == _Tag.GOODBYE:
            self._still_here.discard(rank)
        return rank, tag, pickle.loads(data)

    def _receive(self) -> tuple[int, int, Any] | None:
        message = self._look()
        if message is not None and message[1] == _Tag.GOODBYE:
            raise message[2] or RuntimeError(
                f"Rank {message[0]} left while others had work for it. With `comm`, every rank "
                "must make the same calls."
            )
        return message

    def _portable(self, error: BaseException) -> BaseException:
        """A copy of an error for other ranks, which carries its traceback as a note."""
        import cloudpickle

        try:
            copy = pickle.loads(cloudpickle.dumps(error))
        except Exception:
            copy = RuntimeError(f"{type(error).__name__}: {error}")
        if not isinstance(error, Terminated | KeyboardInterrupt):
            frames = "".join(traceback.format_tb(error.__traceback__)).rstrip()
            copy.add_note(f"Raised on rank {self._comm.rank}:\n{frames}")
        return copy
