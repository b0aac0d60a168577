"""Reading one number from what a program wrote: by a pattern, or from a table."""

import codecs
import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pcenumba.errors import unknown

# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.I)
# In full fixed-width fields a minus sign is all that parts two numbers.
_TOUCHING = re.compile(r"(?<=[\d.])(?=-\d*\.\d)")
# Split at its commas, "1,5 2,5" would pass for numbers. Split at blanks, it is refused.
_DECIMAL_COMMAS = re.compile(r"(?:[+-]?\d+(?:,\d+(?:[ED][+-]?\d+)?)? +)+[+-]?\d[^ ;\t]*", re.I)
_COMMENT = re.compile(r"\s*(?:[%!]|#(?!N/A|[A-Z/0]+[!?]))")  # but #DIV/0! is a cell
_EXPONENT = re.compile(r"[EDQ][+-]?\d", re.I)
_REDUCTIONS: dict[str, Callable[[Sequence[float]], float]] = {
    "max": max,
    "min": min,
    "absmax": lambda values: max(map(abs, values)),
    "sum": math.fsum,
    "mean": lambda values: math.fsum(values) / len(values),
}


class OutputError(ValueError):
    """What a run wrote does not hold the number."""


def parse_number(text: str) -> float:
    """A finite number as C or Fortran prints it, such as 1.0D+03 or 0.1234-100."""
    text = text.strip().replace("−", "-")
    if match := _NUMBER.fullmatch(text):
        value = float(f"{match[1]}e{match[2] or match[3] or 0}")
        if math.isfinite(value):
            return value
    if text and not text.strip("*"):
        raise OutputError(f"{text!r} is a number too wide for its Fortran format")
    raise OutputError(f"{text[:40]!r} is not a finite number")


def read_text(path: Path) -> str:
    """A program's output, in UTF-8, in UTF-16 with a mark, or else in a one-byte code page."""
    data = path.read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Reader:
    """Where an output is. Give either `pattern` or `column`.

    Attributes
    ----------
    file : str, optional
        In the run's folder. By default, the program's standard output.
    after : str, optional
        A regular expression. Only what follows its last match is read.
    pattern : str
        A regular expression whose one group is the number.
    occurrence : int or str
        Which match, from 0, or "max", "min", "absmax", "sum" or "mean". By default the last.
    column : str or int
        A heading, or a position from 0, in the first table: consecutive lines that hold numbers
        parted by blanks, tabs, commas or semicolons.
    row : int or str
        Which row, with the same choices as `occurrence`.
    """

    file: str | None = None
    after: str | None = None
    pattern: str | None = None
    occurrence: int | str = -1
    column: str | int | None = None
    row: int | str = -1

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any] | str) -> "Reader":
        """From a mapping of the attributes, or from a bare pattern."""
        if isinstance(keys, str):
            return cls(pattern=keys)
        if not isinstance(keys, Mapping):
            raise ValueError(f"expected a pattern or a table of keys, not {keys!r}.")
        names = [field.name for field in fields(cls)]
        for key in keys:
            if key not in names:
                raise unknown("key", key, names)
        return cls(**keys)

    def __post_init__(self) -> None:
        if (self.pattern is None) == (self.column is None):
            raise ValueError("give either `pattern` or `column`.")
        if (self.row if self.pattern else self.occurrence) != -1:
            raise ValueError("`occurrence` goes with `pattern`, and `row` with `column`.")
        for name, value in vars(self).items():
            may_count = name in ("occurrence", "column", "row")
            if value is not None and type(value) not in ((str, int) if may_count else (str,)):
                raise ValueError(f"`{name}` cannot be {value!r}.")
        for choice in (self.row, self.occurrence):
            if isinstance(choice, str) and choice not in _REDUCTIONS:
                raise unknown("way to choose a value", choice, _REDUCTIONS)
        try:
            re.compile(self.after or "")
            groups = re.compile(self.pattern or "()").groups
        except re.error as cause:
            raise ValueError(f"{cause.pattern!r} is not a regular expression: {cause}.") from None
        if groups != 1:
            raise ValueError(r"`pattern` needs one group around the number, as in 'u = (\S+)'.")

    def read(self, text: str) -> float:
        """The output's value in `text`."""
        if self.after is not None:
            marks = list(re.finditer(self.after, text, re.M))
            if not marks:
                raise OutputError(f"nothing matches {self.after!r}")
            text = text[marks[-1].end() :]
            if self.column is not None and not marks[-1][0].endswith("\n"):
                text = text.partition("\n")[2]
        if self.pattern is None:
            return _choose(self._column(text), self.row, "rows")
        if not (found := list(re.finditer(self.pattern, text, re.M))):
            raise OutputError(f"nothing matches {self.pattern!r}")
        if any(_EXPONENT.match(text, match.end(1)) for match in found if match[1]):
            raise OutputError(r"the pattern cuts off the number's exponent; capture it with (\S+)")
        return _choose([match[1] or "" for match in found], self.occurrence, "matches")

    def _column(self, text: str) -> list[str]:
        lines = text.split("\n")
        position, width = self.column, None
        if isinstance(position, str):
            start, position, width = _find_heading(lines, position)
            lines = lines[start + 1 :]
        rows = _first_table(lines, width)
        assert position is not None
        if not -len(rows[0]) <= position < len(rows[0]):
            raise OutputError(f"the table has {len(rows[0])} columns, and no column {position}")
        return [row[position] for row in rows]


def _choose(cells: Sequence[str], choice: int | str, what: str) -> float:
    if isinstance(choice, str):
        return _REDUCTIONS[choice]([parse_number(cell) for cell in cells])
    if not -len(cells) <= choice < len(cells):
        raise OutputError(f"there are {len(cells)} {what}, and no number {choice}")
    return parse_number(cells[choice])


def _cells(line: str) -> list[str]:
    delimiter = next((mark for mark in ";\t," if mark in line.strip()), None)
    if delimiter is None or _DECIMAL_COMMAS.fullmatch(line.strip()):
        return _TOUCHING.sub(" ", line).split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as cause:
        raise OutputError(f"it is not a table ({cause})") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_heading(lines: list[str], heading: str) -> tuple[int, int, int]:
    """The line of the headings, the position of this one, and their number."""
    for number, line in enumerate(lines):
        if heading in line and heading in (cells := _cells(line.lstrip("#%! "))):
            if cells.count(heading) > 1:
                raise OutputError(f"two columns are headed {heading!r}; give a position instead")
            return number, cells.index(heading), len(cells)
    raise OutputError(f"no column is headed {heading!r}")


def _is_numeric(cell: str) -> bool:
    """Whether a number was meant. One that cannot be read must fail the run, not end the table."""
    is_overflow = len(cell) > 2 and not cell.strip("*")
    return is_overflow or bool(_NOT_FINITE.fullmatch(cell) or re.match(r"[+−-]?[.,]?\d", cell))


def _first_table(lines: list[str], width: int | None) -> list[list[str]]:
    """Rows of equal width. Without headings to give the width, a row holds only numbers."""
    is_row = all if width is None else any
    rows: list[list[str]] = []
    for line in lines:
        cells = _cells(line)
        if not cells or _COMMENT.match(line):
            continue
        numeric = [_is_numeric(cell) for cell in cells if cell]
        is_banner = not line.strip("* ")
        if is_banner or not is_row(numeric) or (len(cells) != width and not all(numeric)):
            if rows:
                break
            continue
        if len(cells) != (width := width or len(cells)):
            raise OutputError(f"the row {line.strip()[:60]!r} has {len(cells)} cells, not {width}")
        rows.append(cells)
    if not rows:
        raise OutputError("there is no table of numbers")
    return rows
