"""Finding the header and the first run among the top rows of a table."""

import re
import statistics
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from pcenumba.study.tables.numbers import is_value

Row = tuple[int, list[str]]
"""A row's number, as an editor or a spreadsheet shows it, and its cells."""

SAMPLE_ROWS = 200

_UNIT = re.compile(r"\s*(\[.*\]|\(.*\))$")
_DECORATION = re.compile(r"```\w*|[\s|:+]*[-=]{3,}[\s|:+=-]*")


def folded(name: str) -> str:
    """A name without what people vary: letter case, spacing and the form of accents."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name)).casefold()


def without_unit(name: str) -> str:
    """The name E for a heading such as E [Pa] or E (Pa)."""
    return _UNIT.sub("", name) or name


def is_filler(cells: Sequence[str]) -> bool:
    """Whether a row is empty, a ruled line or the fence of a code block."""
    text = "".join(cells).strip()
    return not text or bool(_DECORATION.fullmatch(text))


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row begins with # and is not a spreadsheet's error, such as #N/A."""
    first = cells[0].strip()
    return first == "#" or first.startswith("# ") or (first.startswith("#") and extent(cells) == 1)


def extent(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((k + 1 for k, cell in enumerate(cells) if cell.strip()), default=0)


@dataclass(frozen=True)
class Layout:
    """How a table is laid out.

    Attributes
    ----------
    header
        The row of column names, if there is one.
    stray
        A row of text just above the runs that cannot be their header.
    first_row
        The number of the first row that may hold a run.
    width
        The columns up to the last one that holds numbers.
    numeric_share
        The share of the runs' cells that hold numbers.
    matches
        How many of the expected names the header holds.
    """

    header: Row | None
    stray: Row | None
    first_row: int
    width: int
    numeric_share: float
    matches: int = 0


def find_layout(sample: Sequence[Row], expected: Sequence[str], spaced: bool) -> Layout | None:
    """The layout of a table that begins with `sample`, or None if that holds no numbers.

    `expected` names tell a header from a row of units. `spaced` means that the cells were
    split at spaces, which may also stand inside a name.
    """
    rows = [row for row in sample if not is_filler(row[1])]
    marks = [[is_value(cell) and not is_comment(cells) for cell in cells] for _, cells in rows]
    counts = [sum(row) for row in marks]
    filled = [k for k, count in enumerate(counts) if count]
    if not filled:
        return None
    typical = filled[len(filled) // 2 :]
    usual_count = statistics.median_high(counts[k] for k in typical)
    width = statistics.median_high(len(marks[k]) - marks[k][::-1].index(True) for k in typical)
    share = sum(counts[k] for k in typical) / sum(extent(rows[k][1]) for k in typical)

    def as_header(k: int) -> Row | None:
        names = _names(rows[k][1], spaced)
        covers = extent(names) >= width and 2 * sum(map(bool, names)) >= usual_count
        too_long = spaced and len(names) > max(len(rows[j][1]) for j in typical) + 1
        return (rows[k][0], names) if covers and not too_long else None

    def matches(names: Sequence[str]) -> int:
        known = {folded(form) for name in names for form in (name, without_unit(name))}
        return sum(folded(name) in known for name in expected)

    # Rows with some numbers that lead up to the first complete run are damaged runs.
    first = next(k for k in filled if counts[k] >= usual_count)
    # A header may hold names that look like values, such as times or Na, but is no complete run.
    possible = [k for k in range(filled[-1]) if k < first or not counts[k]]
    named = {k: matches(header[1]) for k in possible if (header := as_header(k))}
    if any(named.values()):
        best = max(named, key=lambda k: (named[k], not counts[k]))
        after = best + 1
        units = not counts[after] and not is_comment(rows[after][1])
        start = rows[after if units else best][0] + 1
        return Layout(as_header(best), None, start, width, share, named[best])
    while first and counts[first - 1]:
        first -= 1
    above = [k for k in (first - 2, first - 1) if k >= 0 and not counts[k]]
    headers = [header for k in above if (header := as_header(k))]
    if len(headers) == 2 and not _is_units(headers[1][1]):
        headers.reverse()
    stray = rows[first - 1] if first and not headers else None
    return Layout(headers[0] if headers else None, stray, rows[first][0], width, share)


def _is_units(cells: Sequence[str]) -> bool:
    """Units repeat, stand in brackets or are a dash; names do not."""
    bracketed = any(cell == "-" or _UNIT.fullmatch(cell) for cell in cells)
    return bracketed or len(set(cells)) < len(cells)


def _names(cells: Sequence[str], spaced: bool) -> list[str]:
    names = [unicodedata.normalize("NFC", " ".join(cell.split())) for cell in cells]
    names = [re.sub(r"^\ufeff|^'(?=[=+@-])", "", name) for name in names]  # see `csv_blocks`
    if names[0] != "#":  # NumPy and gnuplot write the header as a comment
        names[0] = names[0].lstrip("# ")
    elif spaced:
        del names[0]
    if not spaced:
        return names
    joined: list[str] = []
    for name in names:
        if joined and _UNIT.fullmatch(name):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined
