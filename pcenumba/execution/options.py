"""The options of `run`, checked before anything starts."""

import math
import numbers
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any

from pcenumba.arrays import as_count
from pcenumba.errors import unknown
from pcenumba.execution.runs import Runs

_MOST_WORKERS = 1024


@dataclass
class Options:
    """See `run`."""

    workers: int = 1
    comm: Any = None
    executor: Executor | None = None
    store: str | os.PathLike[str] | None = None
    timeout: float | None = None
    retries: int = 0
    progress: bool | None = None
    isolate: bool | None = None
    threads: int | None = None
    identity: str | None = None
    output_names: Sequence[str] | None = None
    give_up_after: int | None = 10
    on_batch: Callable[[Runs], object] | None = None

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Options":
        """Like the constructor, but suggests the nearest name for a misspelt one."""
        names = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in names:
                raise TypeError(str(unknown("option", name, names)))
        return cls(**keywords)

    def __post_init__(self) -> None:
        self._check_numbers()
        self._check_kinds()
        if self.comm is not None and self.comm.size > 1 and (self.executor or self.workers > 1):
            raise ValueError(
                "With `comm` every rank is one worker. Leave out `workers` and `executor`, and "
                "start more ranks instead."
            )
        if self.isolate is False and (self.timeout or (self.workers > 1 and not self.executor)):
            raise ValueError("`timeout` and `workers` need child processes; drop isolate=False.")

    def _check_numbers(self) -> None:
        self.workers = as_count(self.workers, "workers")
        if self.workers > _MOST_WORKERS and self.executor is None:
            raise ValueError(f"workers is {self.workers}; the limit is {_MOST_WORKERS}. Use MPI.")
        self.retries = as_count(self.retries, "retries", minimum=0)
        if self.threads is not None:
            self.threads = as_count(self.threads, "threads")
        if self.give_up_after is not None:
            self.give_up_after = as_count(self.give_up_after, "give_up_after")
        if self.timeout is not None:
            if isinstance(self.timeout, bool) or not isinstance(self.timeout, numbers.Real):
                raise TypeError(f"timeout must be a number of seconds, not {self.timeout!r}.")
            if not self.timeout > 0:
                raise ValueError(f"timeout must be positive or None, not {self.timeout}.")
            self.timeout = float(self.timeout) if math.isfinite(self.timeout) else None

    def _check_kinds(self) -> None:
        for name, is_right, what in [
            ("comm", hasattr(self.comm, "Idup"), "an mpi4py communicator, such as pce.world()"),
            ("executor", hasattr(self.executor, "submit"), "a concurrent.futures.Executor"),
            ("store", isinstance(self.store, str | os.PathLike), "a file's path"),
            ("identity", isinstance(self.identity, str), "text"),
            ("progress", isinstance(self.progress, bool), "True, False or None"),
            ("isolate", isinstance(self.isolate, bool), "True, False or None"),
            ("on_batch", callable(self.on_batch), "a function"),
        ]:
            if (value := getattr(self, name)) is not None and not is_right:
                raise TypeError(f"{name} must be {what}, not {value!r}.")
