"""Handing the rows of a design to whichever worker is idle."""

import statistics
from collections import deque

import numpy as np

from pcenumba.arrays import Integers
from pcenumba.execution.ledger import Ledger
from pcenumba.execution.pools import Pool
from pcenumba.execution.progress import Progress
from pcenumba.execution.runs import FailedRunsError, Runs, describe
from pcenumba.execution.tasks import Outcome, Task

_SECONDS_PER_TASK = 0.2
_MOST_NUMBERS_PER_TASK = 2**20
_STRETCHES = ((1, 2**10), (2**5, 2**12), (2**8, 2**15), (2**10, np.inf))


def dispatch(
    ledger: Ledger, pool: Pool, progress: Progress, one_at_a_time: bool, give_up_after: int | None
) -> None:
    """Run all that the ledger lacks."""
    is_unproven = ledger.shape is None and len(ledger.to_run) >= (give_up_after or np.inf)
    early = _spread(ledger.to_run, give_up_after or 0) if is_unproven else ledger.to_run[:0]
    queue = _Queue(ledger, early, pool.size, one_at_a_time)
    unanswered, refill_at = [0] * pool.size, [0] * pool.size
    idle = list(reversed(range(pool.size)))
    try:
        while True:
            while idle and queue:
                worker, task = idle.pop(), queue.take()
                unanswered[worker] += len(task.rows)
                refill_at[worker] = len(task.rows) // 2 if pool.is_remote(worker) else 0
                pool.start(worker, task)
            ledger.save()  # after the hand-out, so that no worker waits for the disk
            progress.update(ledger.n_done, len(ledger.errors))
            if not any(unanswered):
                return
            for worker, outcome in pool.collect():
                queue.learn_from(outcome)
                queue.singles += ledger.enter(outcome)
                left = unanswered[worker] - len(outcome.rows)
                if left <= refill_at[worker] < unanswered[worker]:
                    idle.append(worker)
                unanswered[worker] = left
            if is_unproven and ledger.shape is None:
                _give_up_if_all_failed(ledger, early.tolist())
    except BaseException:
        ledger.save()
        raise


def _spread(rows: Integers, count: int) -> Integers:
    """Rows from all over the design, so that one bad corner of a grid does not condemn it."""
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def _give_up_if_all_failed(ledger: Ledger, early: list[int]) -> None:
    if not all(row in ledger.errors for row in early):
        return
    errors = {row: ledger.errors[row] for row in early}
    hint = ""
    if any(reason.startswith("IndexError") or "to unpack" in reason for reason in errors.values()):
        hint = "A model gets an (n, M) array; wrap a function of one row in pce.pointwise. "
    raise FailedRunsError(
        f"The first {len(early)} runs all failed, so the rest were not started:\n"
        f"{describe(errors)}\n{hint}To go on regardless, pass give_up_after=None.",
        Runs(ledger.x[early], np.full(len(early), np.nan), dict(enumerate(errors.values()))),
    )


class _Queue:
    """The waiting rows, cut into tasks by how long runs have been taking.

    Slow runs go out singly. Quick ones go in chunks, which shrink towards the end so that all
    workers finish together.
    """

    def __init__(self, ledger: Ledger, early: Integers, n_workers: int, row_by_row: bool) -> None:
        self._ledger, self._n_workers, self._row_by_row = ledger, n_workers, row_by_row
        self._rows = np.setdiff1d(ledger.to_run, early, assume_unique=True)
        self.singles: deque[int] = deque(early.tolist())
        self._n_answered = 0
        self._seconds_per_row = np.inf
        self._recent: deque[float] = deque([np.inf], maxlen=9)

    def __bool__(self) -> bool:
        return bool(len(self._rows) or self.singles)

    def learn_from(self, outcome: Outcome) -> None:
        self._n_answered += len(outcome.rows)
        if outcome.y is not None:  # failures are often much quicker than real runs
            latest = max(outcome.seconds / len(outcome.rows), 1e-9)
            self._recent.append(latest)
            if len(outcome.rows) > 1 or self._seconds_per_row == np.inf:
                self._seconds_per_row = latest
            else:
                self._seconds_per_row += 0.2 * (latest - self._seconds_per_row)

    def take(self) -> Task:
        if self.singles:
            rows = np.array([self.singles.popleft()])
            return Task(rows, self._ledger.x[rows], 1)
        width = self._ledger.x.shape[1] + int(np.prod(self._ledger.shape or ()))
        room = _MOST_NUMBERS_PER_TASK / width
        most = min(_SECONDS_PER_TASK / self._seconds_per_row, room)
        share = len(self._rows) / (2 * self._n_workers - 1)
        count = max(1, int(min(most, share, self._n_answered)))  # a few quick runs prove little
        step, end = 1, self._rows[count - 1] + 1
        if not self._row_by_row:
            step, end_of_stretch = _stretch(int(self._rows[0]))
            usual = statistics.median(self._recent)  # a hiccup must not move the blocks
            while step > max(1, min(_SECONDS_PER_TASK / usual, room)):
                step //= 2
            end = min(end + -end % step, end_of_stretch)
        rows, self._rows = np.split(self._rows, [np.searchsorted(self._rows, end)])
        return Task(rows, self._ledger.x[rows], step)


def _stretch(row: int) -> tuple[int, float]:
    """How many rows make one call around `row`, and the row at which that number changes.

    NumPy rounds a row differently in blocks of different sizes. So that results do not depend on
    workers or timing, a row's number decides its block, unless that block would be slow.
    """
    return next((step, end) for step, end in _STRETCHES if row < end)
