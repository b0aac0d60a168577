"""A progress bar for a terminal or a notebook, and plain lines for a log."""

import sys
import time
from datetime import timedelta
from typing import Any

_SECONDS_BEFORE_BAR = 2.0
_SECONDS_BEFORE_LINE = 10.0
_MOST_SECONDS_BETWEEN_LINES = 300.0


class Progress:
    """Reports on one batch. With `wanted` None it speaks only if the batch takes a while."""

    def __init__(self, total: int, reused: int, wanted: bool | None) -> None:
        self._total, self._reused, self._wanted = total, reused, wanted
        self._done, self._failed = reused, 0
        self._began = time.monotonic()
        self._interactive = "ipykernel" in sys.modules or sys.stderr.isatty()
        delay = _SECONDS_BEFORE_BAR if self._interactive else _SECONDS_BEFORE_LINE
        self._next_report = {None: delay, True: 0.0, False: float("inf")}[wanted]
        self._bar: Any = None
        self._last_reported: int | None = None

    def update(self, done: int, failed: int) -> None:
        """Note how many rows are finished, and how many of those failed."""
        self._done, self._failed = done, failed
        elapsed = time.monotonic() - self._began
        if elapsed < self._next_report:
            return
        if self._interactive:
            self._next_report = elapsed + 0.2
            self._report()
        elif done != self._last_reported:
            pause = min(max(elapsed / 4, _SECONDS_BEFORE_LINE), _MOST_SECONDS_BETWEEN_LINES)
            self._next_report = elapsed + pause
            self._report()

    def close(self) -> None:
        """Give the final count, if anything was said or asked for."""
        spoke = self._last_reported is not None
        if (spoke or self._wanted) and self._done != self._last_reported:
            self._report()
        if self._bar is not None:
            self._bar.close()

    def _report(self) -> None:
        self._last_reported = self._done
        if not self._interactive:
            print(
                f"{self._done}/{self._total} runs, {self._details()}", file=sys.stderr, flush=True
            )
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {n}/{total} runs, {desc}"
            self._bar = tqdm(
                desc=self._details(), total=self._total, initial=self._done, bar_format=layout
            )
        self._bar.n = self._done
        self._bar.set_description_str(self._details())

    def _details(self) -> str:
        elapsed = time.monotonic() - self._began
        parts = [f"{self._reused} from the store"] if self._reused else []
        parts += [f"{self._failed} failed"] if self._failed else []
        parts.append(f"{timedelta(seconds=round(elapsed))} elapsed")
        if self._reused < self._done < self._total:
            left = elapsed * (self._total - self._done) / (self._done - self._reused)
            parts.append(f"{timedelta(seconds=round(left))} left")
        return ", ".join(parts)
