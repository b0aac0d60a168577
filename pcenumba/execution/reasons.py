"""The wording of why a run failed, and which failures are worth remembering."""

import re
import signal
import traceback
from collections.abc import Callable

_LONGEST = 400
_OUTSIDE_CAUSE = re.compile(
    r"killed by SIG(TERM|KILL|INT|HUP)|No space left on device|Disk quota exceeded"
)
_TIMED_OUT = re.compile(r"timed out after ([\d.e+-]+) s")

listeners: list[Callable[[str], None]] = []


def announce(note: str) -> None:
    """Leave a note for the reason, in case the current run is killed before it can give one."""
    for listener in listeners:
        listener(note)


def raised(error: BaseException) -> str:
    """An exception, with the last line of the user's code that it passed."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in ("pcenumba", "cextern", "fem", "numpy", "scipy"):
            place = f" (in {frame.f_code.co_name}, line {line})"
    text = f"{type(error).__name__}: {error}{place}"
    return text.encode(errors="replace").decode()  # file names may hold bytes that are not text


def ended(status: int, output: str) -> str:
    """How a process ended, from its return code and the last thing it wrote."""
    if status >= 0:
        how = f"exited with status {status}"
    else:
        names = {int(number): number.name for number in signal.Signals}
        how = f"was killed by {names.get(-status, 'a signal')} ({signal.strsignal(-status)})"
    last_words = " ".join(output[-4 * _LONGEST :].split())[-_LONGEST:]
    return f"{how}: {last_words}" if last_words else how


def crashed(status: int, output: str) -> str:
    """A worker process that ended inside the model."""
    hint = " (a Fortran STOP, or a call to exit?)" if status >= 0 and not output.strip() else ""
    return f"the solver's process {ended(status, output)}{hint}"


def timed_out(timeout: float) -> str:
    """A run that was stopped at the time limit."""
    return f"timed out after {timeout!r} s"


def has_outside_cause(reason: str) -> bool:
    """Whether the scheduler, the user or the disk ended the run, rather than its inputs."""
    return _OUTSIDE_CAUSE.search(reason) is not None


def needed_more_time(reason: str, timeout: float | None) -> bool:
    """Whether the run was stopped by a shorter limit than `timeout`."""
    match = _TIMED_OUT.match(reason)
    return match is not None and (timeout is None or timeout > float(match[1]))
