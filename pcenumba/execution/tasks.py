"""The unit of work, its outcome, and the evaluation that turns one into the other."""

import time
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from pcenumba.arrays import Floats, Integers, Model, as_floats
from pcenumba.execution import reasons
from pcenumba.execution.signals import Terminated


class Task(NamedTuple):
    """Rows of a design. Those that agree in `row // step` go to the model in one call."""

    rows: Integers
    x: Floats
    step: int

    def after(self, count: int) -> "Task":
        """What is left once the first `count` rows are answered."""
        return Task(self.rows[count:], self.x[count:], self.step)


class Outcome(NamedTuple):
    """The answer for the next rows of a task. `y` is None if they all failed."""

    rows: Integers
    y: Floats | None
    errors: dict[int, str]
    seconds: float


class Worker(Protocol):
    """Something that works on one task at a time, and answers every row of it."""

    def start(self, task: Task) -> None:
        """Begin a task."""

    def collect(self, patience: float) -> list[Outcome]:
        """The outcomes since the last call, waiting at most about `patience` seconds for one."""

    def close(self) -> None:
        """Give up any task and free what the worker holds."""


class InProcess:
    """The worker that is the calling process. It computes when asked to collect."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._outcomes: Iterator[Outcome] = iter(())

    def start(self, task: Task) -> None:
        self._outcomes = evaluate(self._model, task)

    def collect(self, patience: float) -> list[Outcome]:
        outcome = next(self._outcomes, None)
        if outcome is None:
            time.sleep(patience)
            return []
        return [outcome]

    def close(self) -> None:
        self._outcomes = iter(())


def evaluate(model: Model, task: Task) -> Iterator[Outcome]:
    """Call the model on each block of a task, in order."""
    cuts = np.flatnonzero(np.diff(task.rows // task.step)) + 1
    for start, end in pairwise([0, *cuts.tolist(), len(task.rows)]):
        yield from _evaluate_block(model, task.rows[start:end], task.x[start:end])


def _evaluate_block(model: Model, rows: Integers, x: Floats) -> Iterator[Outcome]:
    began = time.perf_counter()
    try:
        y, errors = _call(model, x.copy())
    except Terminated:
        raise
    except (Exception, SystemExit) as error:
        reason = reasons.raised(error)
    else:
        by_row = {int(rows[position]): why for position, why in errors.items()}
        yield Outcome(rows, y if len(errors) < len(x) else None, by_row, _since(began))
        return
    if len(rows) == 1:
        yield Outcome(rows, None, {int(rows[0]): reason}, _since(began))
        return
    half = len(rows) // 2  # the exception does not say which row is to blame
    yield from _evaluate_block(model, rows[:half], x[:half])
    yield from _evaluate_block(model, rows[half:], x[half:])


def _since(began: float) -> float:
    return time.perf_counter() - began


def _call(model: Model, x: Floats) -> tuple[Floats, dict[int, str]]:
    """The model's checked outputs, and a reason for each position that has none."""
    with_reasons = getattr(model, "with_reasons", None)
    result, given = with_reasons(x) if with_reasons else (model(x), {})
    if result is None:
        raise TypeError("The model returned None. Is a `return` missing?")
    y = np.array(as_floats(result, "The model's result"), order="C", ndmin=1)
    if y.ndim > 2 or len(y) != len(x) or y.size == 0:
        raise ValueError(
            f"The model returned shape {y.shape} for x of shape {x.shape}. It must return a row "
            "for each row of x; wrap a function of one row in pce.pointwise."
        )
    errors = {int(position): str(why) for position, why in given.items()}
    if not np.isfinite(y).all():
        table = y.reshape(len(x), -1)
        for position in np.flatnonzero(~np.isfinite(table).all(axis=1)).tolist():
            column = int(np.argmin(np.isfinite(table[position])))
            value = "NaN" if np.isnan(table[position, column]) else "infinity"
            where = f" for output {column}" if y.ndim == 2 else ""
            errors.setdefault(position, f"the model returned {value}{where}")
    return y, errors
