"""The project's warning, and the wording that its messages share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable


class PceWarning(UserWarning):
    """A result was computed, but there is reason to doubt it."""


def warn(message: str) -> None:
    """Issue a `PceWarning` that points at the user's line, not ours."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pcenumba."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, PceWarning, stacklevel=level)


def abridged(items: Iterable[object], most: int = 10) -> str:
    """List the first few items, and count the rest."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def unknown(what: str, given: object, choices: Iterable[str]) -> ValueError:
    """The error for a name that is not among `choices`, with the closest one suggested."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(given).casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[close[0]]!r}?" if close else ""
    listed = abridged(map(repr, by_folded.values()), most=20)
    return ValueError(f"Unknown {what} {given!r}.{hint} Choose from {listed}.")
