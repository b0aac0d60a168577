"""Handing the rows of a design to whichever worker is idle."""

import numpy as np

from pcenumba.arrays import Integers
from pcenumba.execution.ledger import Ledger
from pcenumba.execution.pools import Pool
from pcenumba.execution.progress import Progress
from pcenumba.execution.runs import FailedRunsError, Runs, describe
from pcenumba.execution.tasks import Outcome, Task

ROW_BY_ROW_UP_TO = 1000
"""In a design up to this size every row is a call of its own, so no bit depends on timing."""

_SECONDS_PER_TASK = 0.2
_SECONDS_PER_BLOCK = 0.02
_MOST_NUMBERS_PER_TASK = 2**20


def dispatch(
    ledger: Ledger, pool: Pool, progress: Progress, one_at_a_time: bool, give_up_after: int | None
) -> None:
    """Run all that the ledger lacks."""
    is_unproven = ledger.shape is None and len(ledger.to_run) >= (give_up_after or np.inf)
    early = _spread(ledger.to_run, give_up_after or 0) if is_unproven else ledger.to_run[:0]
    queue = _Queue(ledger, early, pool.size, one_at_a_time or len(ledger.x) <= ROW_BY_ROW_UP_TO)
    unanswered = [0] * pool.size
    idle = list(reversed(range(pool.size)))
    try:
        while True:
            while idle and queue:
                worker, task = idle.pop(), queue.take()
                unanswered[worker] = len(task.rows)
                pool.start(worker, task)
            ledger.save()  # after the hand-out, so that no worker waits for the disk
            progress.update(ledger.n_done, len(ledger.errors))
            if len(idle) == pool.size:
                return
            for worker, outcome in pool.collect():
                queue.learn_from(outcome)
                queue.again += ledger.enter(outcome)
                unanswered[worker] -= len(outcome.rows)
                if not unanswered[worker]:
                    idle.append(worker)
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
        later = ledger.to_run[~np.isin(ledger.to_run, early)] if len(early) else ledger.to_run
        self._rows = np.concatenate([early, later])
        self.again: list[int] = []
        self._n_answered = 0
        self._seconds_per_row = np.inf

    def __bool__(self) -> bool:
        return bool(len(self._rows) or self.again)

    def learn_from(self, outcome: Outcome) -> None:
        self._n_answered += len(outcome.rows)
        if outcome.y is not None:  # failures are often much quicker than real runs
            latest = max(outcome.seconds / len(outcome.rows), 1e-9)
            if len(outcome.rows) > 1 or self._seconds_per_row == np.inf:
                self._seconds_per_row = latest
            else:
                self._seconds_per_row += 0.2 * (latest - self._seconds_per_row)

    def take(self) -> Task:
        if self.again:
            rows = np.array([self.again.pop(0)])
            return Task(rows, self._ledger.x[rows], 1)
        width = self._ledger.x.shape[1] + int(np.prod(self._ledger.shape or ()))
        limits = (
            _SECONDS_PER_TASK / self._seconds_per_row,
            len(self._rows) / (2 * self._n_workers - 1),
            self._n_answered,  # a few quick runs prove little
            _MOST_NUMBERS_PER_TASK / width,
        )
        count = max(1, int(min(limits)))
        step = 1 if self._row_by_row else max(1, int(_SECONDS_PER_BLOCK / self._seconds_per_row))
        rows, self._rows = self._rows[:count], self._rows[count:]
        return Task(rows, self._ledger.x[rows], step)
