"""Timing and printing shared by the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence


def best_time(work: Callable[[], object], repeats: int = 5, warm_up: bool = True) -> float:
    """Seconds for the fastest of several calls, after one untimed call that compiles and caches."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(setup: str, work: str) -> tuple[float, float]:
    """Peak resident memory of a new Python process, after `setup` and after `work` (Linux)."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    script = "\n".join([setup, peak, work, peak])
    done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True)
    before, after = done.stdout.split()[-2:]
    return int(before) / 1024, int(after) / 1024


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
    print()
