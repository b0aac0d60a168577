"""Whole `pcenumba` processes: the truss study, warm and cold, and tables of growing size.

python bench/study.py [truss] [cold] [tables] [fit]
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import best_time, peak_megabytes, print_table

import pcenumba as pce
from pcenumba.study.tables.columns import csv_blocks

TRUSS = Path(__file__).parents[1] / "examples" / "truss.toml"
ROWS = (10**5, 10**6)


def command(*arguments: object, cold: bool = False) -> None:
    """One process, with a new folder for its results and, if `cold`, for Numba's cache."""
    environment = dict(os.environ)
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its byte code
    with tempfile.TemporaryDirectory() as folder:
        if cold:
            environment["NUMBA_CACHE_DIR"] = folder
        words = [sys.executable, "-m", "pcenumba", *map(str, arguments), "--out", folder]
        done = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
    if cold and "Compiling" not in done.stderr:
        raise RuntimeError("A cold start did not say that it was compiling.")


def truss(cold: bool) -> None:
    """The study from start to report, without stored runs."""
    work = partial(command, "run", TRUSS, cold=cold)
    seconds = best_time(work, repeats=1 if cold else 5, warm_up=not cold)
    print_table(["Truss study", "seconds"], [["cold" if cold else "warm", seconds]])


def table_files() -> Iterator[tuple[int, Path]]:
    """CSV files of four inputs and one output at full precision."""
    with tempfile.TemporaryDirectory() as folder:
        for rows in ROWS:
            a, b, c, d = np.random.default_rng(1).uniform(1, 2, (4, rows))
            values = np.column_stack([a, b, c, d, a * b**2 / c + np.sin(d)])
            with (path := Path(folder, "runs.csv")).open("w") as file:
                file.writelines(csv_blocks("abcdy", values))
            yield rows, path


def tables() -> None:
    """Reading, beside NumPy's reader, which takes only a clean file."""

    def measure(rows: int, path: Path) -> list[object]:
        ours = best_time(lambda: pce.read_table(path).select("abcdy"), 1, warm_up=False)
        theirs = best_time(lambda: np.loadtxt(path, delimiter=",", skiprows=1), 1, warm_up=False)
        work = f"read_table({str(path)!r}).select('abcdy')"
        before, after = peak_megabytes("from pcenumba import read_table", work)
        return [rows, path.stat().st_size / 1e6, ours, theirs, after - before]

    header = ["rows", "file, MB", "read_table, s", "numpy.loadtxt, s", "memory, MB"]
    print_table(header, (measure(*file) for file in table_files()))


def fit() -> None:
    """`pcenumba fit` from start to report."""
    rows = (
        [count, best_time(partial(command, "fit", path, "--output", "y"), 1, warm_up=False)]
        for count, path in table_files()
    )
    print_table(["rows", "pcenumba fit, s"], rows)


if __name__ == "__main__":
    parts = {"truss": partial(truss, False), "cold": partial(truss, True)}
    parts |= {"tables": tables, "fit": fit}
    for name in sys.argv[1:] or parts:
        parts[name]()
