"""The state of every row of one design, kept in step with the store."""

import math

import numpy as np

from pcenumba.arrays import Floats, Integers, check_size
from pcenumba.execution import reasons
from pcenumba.execution.options import Options
from pcenumba.execution.runs import Runs
from pcenumba.execution.store import Failure, Store, as_records, from_records
from pcenumba.execution.tasks import Outcome


class Ledger:
    """Results, failures and attempts by row.

    Attributes
    ----------
    to_run : array of rows
        What the store could not supply.
    shape : tuple or None
        The shape of one run's outputs, known from the first success.
    """

    def __init__(
        self,
        x: Floats,
        store: Store | None,
        options: Options,
        shape: tuple[int, ...] | None,
        output_names: tuple[str, ...] | None,
    ) -> None:
        self.x, self.shape = x, shape
        self.errors: dict[int, str] = {}
        self.to_run: Integers = np.arange(len(x))
        self._store, self._output_names, self._retries = store, output_names, options.retries
        self._y = self._allocate(shape or ())
        self._attempts: dict[int, int] = {}
        self._twins: dict[int, int] = {}
        self._new_results: dict[bytes, bytes] = {}
        self._new_failures: dict[bytes, Failure] = {}
        if store is not None:
            self._reuse(store, options.timeout)
        self.n_done = self.n_reused = len(x) - len(self.to_run)

    def _allocate(self, shape: tuple[int, ...]) -> Floats:
        check_size(len(self.x) * math.prod(shape), "The outputs", "Run the design in parts.")
        return np.full((len(self.x), *shape), np.nan)

    def _reuse(self, store: Store, timeout: float | None) -> None:
        store.check_inputs(self.x.shape[1])
        self._keys = as_records(self.x + 0.0)  # the sum turns -0.0 into 0.0
        found: list[int] = []
        records: list[bytes] = []
        first_row_of: dict[bytes, int] = {}
        for row, key in enumerate(self._keys):
            if (record := store.results.get(key)) is not None:
                found.append(row)
                records.append(record)
            elif (first := first_row_of.setdefault(key, row)) != row:
                self._twins[row] = first
        if found:
            self._y[found] = from_records(records, self._y.shape[1:])
        for key, (reason, attempts) in store.failures.items():
            if key in first_row_of and not reasons.needed_more_time(reason, timeout):
                self._attempts[first_row_of[key]] = attempts
                if attempts > self._retries:
                    self.errors[first_row_of.pop(key)] = reason
        self.to_run = np.fromiter(first_row_of.values(), dtype=np.intp)

    def enter(self, outcome: Outcome) -> list[int]:
        """Enter an outcome, and return those of its rows that are to be tried again."""
        rows, y, errors, _ = outcome
        if y is not None and (mismatch := self._mismatch(y.shape[1:])):
            y, errors = None, dict.fromkeys(rows.tolist(), mismatch) | errors
        if y is not None:
            if errors:
                good = ~np.isin(rows, list(errors))
                rows, y = rows[good], y[good]
            self._succeed(rows, y)
        return [row for row, reason in errors.items() if self._fail(row, reason)]

    def _mismatch(self, shape: tuple[int, ...]) -> str | None:
        if self._output_names and math.prod(shape) != len(self._output_names):
            return f"the model returned {math.prod(shape)} outputs for {list(self._output_names)}"
        if self.shape is not None and math.prod(shape) != math.prod(self.shape):
            return f"the model returned {math.prod(shape)} outputs, not {math.prod(self.shape)}"
        return None

    def _succeed(self, rows: Integers, y: Floats) -> None:
        if self.shape is None:
            self._y = self._allocate(y.shape[1:])
            self.shape = y.shape[1:]
            if self._store is not None:
                self._store.note(output_shape=self.shape)
        self._y[rows] = y.reshape(len(rows), *self.shape)
        self.n_done += len(rows)
        if self._store is not None:
            keys = map(self._keys.__getitem__, rows.tolist())
            self._new_results.update(zip(keys, as_records(y), strict=True))

    def _fail(self, row: int, reason: str) -> bool:
        attempts = self._attempts[row] = self._attempts.get(row, 0) + 1
        if attempts <= self._retries:
            return True
        self.errors[row] = reason
        self.n_done += 1
        if self._store is not None and not reasons.has_outside_cause(reason):
            self._new_failures[self._keys[row]] = Failure(reason, attempts)
        return False

    def save(self) -> None:
        """Put new entries on disk.

        Failures wait for the first success: until then the set-up may be what is at fault.
        """
        has_news = self._new_results or self._new_failures
        if self._store is not None and self.shape is not None and has_news:
            self._store.add(self._new_results, self._new_failures)
            self._new_results, self._new_failures = {}, {}

    def runs(self) -> Runs:
        """The result, once every row is done."""
        self._y[list(self._twins)] = self._y[list(self._twins.values())]
        twins = {row: self.errors[of] for row, of in self._twins.items() if of in self.errors}
        errors = dict(sorted((self.errors | twins).items()))
        y = self._y
        if self.shape is None and len(self._output_names or ()) > 1:
            y = self._allocate((len(self._output_names or ()),))
        return Runs(self.x, y, errors, self.n_reused, self._output_names)
