"""What the command says while it works, and the warnings that a report repeats."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from _pcejit import on_first_compilation
from pcenumba.errors import PceWarning

_COMPILING = "Compiling numerical kernels. This happens once, and takes up to half a minute."


class UnfinishedStudyError(RuntimeError):
    """The results were written, but lack something that the study asked for."""


@dataclass
class Voice:
    """`quiet` keeps progress back; `mute` everything, as on each MPI rank but the first."""

    quiet: bool = False
    mute: bool = False


voice = Voice()


def say(text: str, *, always: bool = False) -> None:
    """Write a line to standard error, which leaves standard output to the results."""
    if not voice.mute and (always or not voice.quiet):
        print(text, file=sys.stderr, flush=True)


@contextmanager
def plain_console(quiet: bool) -> Iterator[None]:
    """Show warnings without Python's file and line, and say when Numba compiles."""
    voice.quiet, voice.mute = quiet, False
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a log need not be Unicode
    with warnings.catch_warnings(), on_first_compilation(lambda: say(_COMPILING)):
        warnings.simplefilter("always", PceWarning)
        warnings.showwarning = _show_plainly
        yield


def _show_plainly(message: object, *details: Any, **keywords: Any) -> None:
    say(f"Warning: {message}", always=True)


@contextmanager
def recording_warnings() -> Iterator[list[str]]:
    """Collect the text of each `PceWarning`, which is also shown as usual, but only once."""
    messages: list[str] = []
    show = warnings.showwarning

    def record(message: Any, category: type[Warning], *details: Any, **keywords: Any) -> None:
        if issubclass(category, PceWarning):
            if str(message) in messages:
                return
            messages.append(str(message))
        show(message, category, *details, **keywords)

    with warnings.catch_warnings():
        warnings.simplefilter("always", PceWarning)
        warnings.showwarning = record
        yield messages
