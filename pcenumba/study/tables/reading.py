"""From a file to a `DataTable`."""

import io
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pcenumba.errors import unknown, warn
from pcenumba.study.tables.layout import Layout, Row, extent, folded, is_comment, is_filler
from pcenumba.study.tables.numbers import JOINT, is_number
from pcenumba.study.tables.sources import text_rows, workbook_rows
from pcenumba.study.tables.table import DataTable
from pcenumba.study.text import LEGACY_ENCODING, as_text, read_bytes

MAX_CELLS = 2**28
DECIMAL_MARKS = {"point": ".", "comma": ","}

_BLOCK_ROWS = 4096
_SUMMARY = re.compile(r"\s*(totals?|sum|mean|average|median|std|stdev|min|max)[:.]?\s*", re.I)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    expected: Sequence[str] = (),
) -> DataTable:
    """Read a table of runs from a text, .xlsx or .npy file, which is told by its content.

    Parameters
    ----------
    columns
        Names for all columns, in order. They replace the header, if there is one.
    sheet
        The sheet of a workbook in which several hold numbers.
    encoding
        That of a text file that is neither Unicode nor Western European.
    decimal
        "point" or "comma", for a table whose numbers can be read in both ways.
    expected
        Names that the header should hold. They tell it from a title or a row of units.
    """
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise unknown("decimal mark", decimal, DECIMAL_MARKS)
    content = read_bytes(Path(path))
    try:
        if content.startswith(np.lib.format.MAGIC_PREFIX):
            table = _from_array(content)
        elif content.startswith(_OLD_WORKBOOK):
            raise ValueError("It is an old .xls workbook, or has a password. Save it as .xlsx.")
        elif content.startswith(b"PK\x03\x04"):
            layout, rows = workbook_rows(content, sheet, expected)
            table = _from_rows(layout, _padded(rows, layout.width), False, columns)
        else:
            text = as_text(content, encoding)
            table = _from_rows(*text_rows(text, expected), columns)
            if not encoding and text.encoding == LEGACY_ENCODING and not _ascii(table.names):
                warn(
                    f"{path} is not Unicode, so its names were read as Western European. "
                    "If they look wrong, pass --encoding (cp1250, cp1251, gbk, ...)."
                )
        if columns is not None:
            if len(columns) != len(table.names):
                raise ValueError(f"It has {len(table.names)} columns, not {len(columns)}.")
            table = replace(table, names=tuple(columns), has_header=True)
    except ValueError as cause:
        raise ValueError(f"{path}: {cause}") from None
    return replace(table, source=str(path), decimal=DECIMAL_MARKS.get(decimal or ""))


def _ascii(names: Sequence[str]) -> bool:
    return "".join(names).isascii()


def _named(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(name or f"column {k + 1}" for k, name in enumerate(names))


def _from_array(content: bytes) -> DataTable:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as cause:  # a damaged header fails in NumPy's parser in many ways
        raise ValueError(f"It is not a sound .npy file of plain numbers ({cause}).") from None
    names = array.dtype.names
    if array.ndim not in ((1,) if names else (1, 2)) or not array.size:
        raise ValueError(f"It must have a row for each run, but its shape is {array.shape}.")
    columns = [array[name] for name in names] if names else list(array.reshape(len(array), -1).T)
    if any(column.dtype.kind not in "iufbU" or column.ndim != 1 for column in columns):
        raise ValueError(f"It must hold real numbers, not {array.dtype}.")
    cells = [
        JOINT.join(cell.replace(JOINT, "") for cell in column.tolist())
        if column.dtype.kind == "U"
        else column.astype(float)
        for column in columns
    ]
    rows = np.arange(1, len(array) + 1)
    return DataTable("", _named(names or [""] * len(cells)), rows, cells, has_header=bool(names))


def _padded(rows: Iterator[Row], width: int) -> Iterator[Row]:
    """A workbook leaves out the empty cells at the end of a row."""
    return ((number, cells + [""] * (width - len(cells))) for number, cells in rows)


def _from_rows(
    layout: Layout, rows: Iterator[Row], spaced: bool, columns: Sequence[str] | None
) -> DataTable:
    if layout.stray and columns is None:
        number, cells = layout.stray
        raise ValueError(
            f"Row {number} should name the columns, but has {extent(cells)} cell(s) above rows "
            f"of {layout.width}. Give each column one name, or name them with --columns. "
            "A decimal comma needs another separator than the comma."
        )
    names = layout.header[1] if layout.header else [""] * max(layout.width, len(columns or ()))
    names = names[: extent(names)] if layout.header else names
    runs = _runs(rows, names, layout.width, spaced)
    numbers, parts = [], [list[str]() for _ in names]
    count = 0
    while block := list(itertools.islice(runs, _BLOCK_ROWS)):
        if (count := count + len(block)) * len(names) > MAX_CELLS:
            raise ValueError(f"It has more than the limit of {MAX_CELLS:,} cells.")
        block_numbers, block_cells = zip(*block, strict=True)
        numbers.append(np.array(block_numbers))
        for part, column in zip(parts, zip(*block_cells, strict=True), strict=True):
            part.append(JOINT.join(column))
    if not numbers:
        raise ValueError("It has a header but no runs.")
    joined = [JOINT.join(parts.pop(0)) for _ in names]
    table = DataTable("", _named(names), np.concatenate(numbers), joined, bool(layout.header))
    _refuse_summary(table, joined)
    return table


def _runs(rows: Iterator[Row], names: Sequence[str], numeric: int, spaced: bool) -> Iterator[Row]:
    """The rows that hold runs, each with one cell for each name."""
    width, header = len(names), [folded(name) for name in names]
    for number, cells in rows:
        # Nearly every row passes this one test.
        if len(cells) == width and cells[0][-1:].isdigit() and cells[0][0] in "-0123456789":
            yield number, cells
            continue
        if is_filler(cells) or is_comment(cells):
            continue
        if folded(cells[0]) == header[0] and [folded(cell) for cell in cells[:width]] == header:
            continue  # files that were joined end to end repeat their header
        extra = [cell for cell in cells[width:] if cell.strip()]
        note_goes_on = spaced and extra and not is_number(cells[width - 1])
        if len(cells) < numeric or (any(map(is_number, extra)) and not note_goes_on):
            raise ValueError(
                f"Row {number} has {extent(cells)} cell(s), where {width} are expected: "
                f"{' | '.join(cells)[:80]!r}. Mend the row or remove it."
            )
        yield number, cells[:width] + [""] * (width - len(cells))


def _refuse_summary(table: DataTable, columns: Sequence[str]) -> None:
    """A row of totals or means below the runs would pass for a run, as its label is not read."""
    for column in columns:
        *above, last = column.rsplit(JOINT, 1)
        if _SUMMARY.fullmatch(last) and last not in "".join(above).split(JOINT):
            raise ValueError(f"Row {table.rows[-1]} is a summary ({last!r}), not a run. Remove it.")
