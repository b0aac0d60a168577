"""The `pcenumba` command: its arguments, and its exit status."""

import argparse
import atexit
import csv
import gc
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pcenumba as pce
from pcenumba.study.console import UnfinishedStudyError, plain_console, say
from pcenumba.study.starters import KINDS

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_EXPECTED = (ValueError, TypeError, OSError, MemoryError, UnfinishedStudyError)
# The library's advice is for Python.
_IN_STUDY_FILES = {
    "pce.pointwise": "In a study file, that is pointwise = true under [model].",
    "give_up_after": "In a study file, raise give_up_after under [run].",
}

_OVERVIEW = """\
Uncertainty quantification by polynomial chaos.

With a solver:        pcenumba init, then check, then run
With finished runs:   pcenumba fit runs.csv --output stress"""
_STATUS = "Exit status: 0 done, 1 the study failed, 2 bad usage or input."


def main(arguments: Sequence[str] | None = None) -> int:
    """Carry out one command, and return its exit status."""
    options = vars(_parser().parse_args(arguments))
    if arguments is None:
        # The process is ours. Searching the libraries' objects for garbage, as they are imported
        # and again at exit, would take a fifth of a short study's time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    name, quiet, debug = map(options.pop, ("command", "quiet", "traceback"))
    with plain_console(quiet):
        try:
            from pcenumba.study import commands  # not sooner, so that --help is immediate

            getattr(commands, name)(**options)
            sys.stdout.flush()
        except KeyboardInterrupt as stop:
            say(str(stop) or "Interrupted.", always=True)
            return INTERRUPTED
        except BrokenPipeError:  # as after `| head`; Python must not flush again at exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (*_EXPECTED, pce.FailedRunsError) as error:
            say(traceback.format_exc() if debug else f"Error: {_in_words(error)}", always=True)
            refused = isinstance(error, ValueError | TypeError | FileNotFoundError)
            return BAD_INPUT if refused and not isinstance(error, pce.StoreError) else FAILED
    return DONE


def _in_words(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else error.strerror
    text = str(error) or "There is not enough memory."
    return "\n".join([text, *(key for python, key in _IN_STUDY_FILES.items() if python in text)])


def _parser() -> argparse.ArgumentParser:
    layout: Any = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = argparse.ArgumentParser("pcenumba", description=_OVERVIEW, epilog=_STATUS, **layout)
    parser.add_argument("--version", action="version", version=f"pcenumba {pce.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for add_arguments in (_init, _check, _run, _design, _fit, _predict, _export):
        job, *details = (line.strip() for line in str(add_arguments.__doc__).splitlines())
        command = commands.add_parser(
            add_arguments.__name__.lstrip("_"),
            help=job,
            description="\n".join([job, *details]),
            epilog=_STATUS,
            **layout,
        )
        add_arguments(command.add_argument)
        command.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        command.add_argument("--traceback", action="store_true", help="show where an error arose")
    return parser


# The docstring of each function below is the help of the command of that name.
Add = Callable[..., object]


def _init(add: Add) -> None:
    """Write a commented study file and a small model to start from.

    Example: pcenumba init fortran beam
    """
    add("kind", nargs="?", choices=KINDS, default="python", help="the model (default: python)")
    add("folder", nargs="?", type=Path, default=Path(), help="where to write (default: here)")


def _check(add: Add) -> None:
    """Check all of a study file, and try one run at the inputs' medians.

    Example: pcenumba check study.toml
    """
    add("study", type=Path, metavar="STUDY", help="the study file")


def _run(add: Add) -> None:
    """Run a study, and write results.json, report.html and surrogate.pce.

    Under mpiexec every rank computes. Each run is stored as it ends, so the same
    command resumes a study that was stopped.

    Example: mpiexec -n 8 pcenumba run study.toml --out results
    """
    add("study", type=Path, metavar="STUDY", help="the study file")
    add("--out", type=Path, metavar="DIR", help="results and runs (default: results/NAME)")
    add("--workers", type=_count(1), metavar="N", help="processes on this machine")


def _design(add: Add) -> None:
    """Write the inputs of a study's runs as CSV, for jobs that you launch yourself.

    Add a column for each output, and pass the table to `pcenumba fit --study`.
    With the sobol method, a larger design begins with the rows of a smaller one.

    Example: pcenumba design study.toml -n 200 --out design.csv
    """
    add("study", type=Path, metavar="STUDY", help="the study file")
    add("-n", type=_count(1), metavar="N", help="rows (default: the study's grid, or max_runs)")
    add("--method", help="sobol (default), lhs, nested-lhs or random")
    add("--seed", type=_count(0), help="in place of the study's")
    add("--out", type=Path, metavar="FILE", help="default: standard output")


def _fit(add: Add) -> None:
    """Analyse a table of finished runs, and write the same files as `run`.

    Without --study, the inputs' laws are those of the table's columns.

    Example: pcenumba fit runs.xlsx --output stress --out results
    """
    add("table", type=Path, metavar="TABLE", help="a text, .xlsx or .npy file, a run in each row")
    add("--output", action="append", metavar="NAME", help="an output's column; may be repeated")
    add("--inputs", type=_names, metavar="A,B", help="default: the other columns of numbers")
    add("--study", type=Path, help="a study file with the laws, the method and the questions")
    add("--independent", action="store_true", help="do not test the columns for dependence")
    add("--out", type=Path, metavar="DIR", help="default: results/NAME")
    add("--method", help="a regression method, such as auto (default), lar or ols")
    add("--degree", type=_count(0), help="default: the best")
    add("--seed", type=_count(0), help="default: the study's, or 0")
    add("--sensitivity", type=_names, default=(), metavar="A,B", help="such as ancova,borgonovo")
    add("--on-failure", choices=("raise", "drop"), help="drop: skip rows without a result")
    _table_options(add)


def _predict(add: Add) -> None:
    """Evaluate a saved surrogate on a table's rows, and write inputs and outputs as CSV.

    Example: pcenumba predict results/surrogate.pce cases.csv --out predicted.csv
    """
    add("surrogate", type=Path, metavar="SURROGATE", help="a surrogate.pce")
    add("table", type=Path, metavar="TABLE", help="with a column for each random input")
    add("--interval", action="store_true", help="add the ends of a 95%% prediction interval")
    add("--out", type=Path, metavar="FILE", help="default: standard output")
    _table_options(add)


def _export(add: Add) -> None:
    """Write a saved surrogate as C99 or Fortran 2008 that needs no library.

    Example: pcenumba export results/surrogate.pce beam.f90
    """
    add("surrogate", type=Path, metavar="SURROGATE", help="a surrogate.pce")
    add("file", type=Path, metavar="FILE", help="ending in .c or .f90")
    add("--symbol", default="pce_evaluate", help="the function's name (default: pce_evaluate)")


def _table_options(add: Add) -> None:
    add("--columns", type=_names, metavar="A,B", help="names for all columns, in place of a header")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="a legacy code page, such as cp1250")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, where 1,234 is ambiguous")


def _names(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]


def _count(minimum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {minimum} on")
        return int(text)

    return parse
