"""The rows of cells in a text file or a workbook."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pcenumba.errors import abridged, unknown
from pcenumba.study.tables.layout import SAMPLE_ROWS, Layout, Row, find_layout
from pcenumba.study.text import MAX_FILE_BYTES

_SEPARATORS = "\t;|, "  # among equally good ones, the earlier is less likely to be part of a cell
_NO_NUMBERS = f"It has no row of numbers among its first {SAMPLE_ROWS}."


def text_rows(lines: Iterable[str], expected: Sequence[str]) -> tuple[Layout, Iterator[Row], bool]:
    """The layout, the rows from the first run on, and whether spaces separate the cells."""
    lines = (line.replace("\0", "").replace("\x1a", "") for line in lines)
    top = list(itertools.islice(lines, SAMPLE_ROWS))
    declared = re.fullmatch(r'"?sep=(.)"?\n', top[0], re.I) if top else None
    layouts = {}
    for separator in declared[1] if declared else _SEPARATORS:
        sample = list(_split(top, separator, 0, strict=False))[bool(declared) :]
        layout = find_layout(sample, expected, separator == " ")
        if layout and (separator == " " or any(len(cells) > 1 for _, cells in sample[-3:])):
            layouts[separator] = layout
    if not layouts:
        raise ValueError(_NO_NUMBERS if "".join(top).strip() else "It is empty.")
    separator = max(layouts, key=lambda s: _merit(layouts[s]))
    skipped = layouts[separator].first_row - 1
    rows = _split(itertools.chain(top[skipped:], lines), separator, skipped, strict=True)
    return layouts[separator], rows, separator == " "


def _merit(layout: Layout) -> tuple[int, bool, float]:
    return layout.matches, layout.header is not None, layout.numeric_share


def _split(lines: Iterable[str], separator: str, skipped: int, strict: bool) -> Iterator[Row]:
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    # A lenient reader would let one stray quotation mark swallow the rows below it.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    number = skipped + 1
    try:
        for cells in reader:
            yield number, cells
            number = skipped + reader.line_num + 1
    except csv.Error as cause:
        if strict:
            raise ValueError(f"Row {number} has a stray quotation mark ({cause}).") from None


def workbook_rows(
    content: bytes, sheet: str | None, expected: Sequence[str]
) -> tuple[Layout, Iterator[Row]]:
    """The layout and the rows from the first run on, of the one sheet that holds the table."""
    sheets = {page.title: page for page in _open_workbook(content).worksheets}
    if sheet is not None and sheet not in sheets:
        raise unknown("sheet", sheet, sheets)
    layouts = {}
    for title in sheets if sheet is None else [sheet]:
        sample = list(itertools.islice(_sheet_rows(sheets[title], 1), SAMPLE_ROWS))
        if layout := find_layout(sample, expected, spaced=False):
            layouts[title] = layout
    if not layouts:
        raise ValueError(f"{_NO_NUMBERS} Formulas count only once a spreadsheet has saved them.")
    if len(layouts) > 1:
        listed = abridged(map(repr, layouts))
        raise ValueError(f"Its sheets {listed} all hold numbers. Choose one with --sheet.")
    ((title, layout),) = layouts.items()
    return layout, _sheet_rows(sheets[title], layout.first_row)


def _open_workbook(content: bytes) -> Any:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > 2 * MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {2 * MAX_FILE_BYTES // 2**20:,} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as cause:  # openpyxl lets every kind of error through
        raise ValueError(f"It is not a sound .xlsx workbook ({cause}). Save it as CSV.") from None


def _sheet_rows(page: Any, first_row: int) -> Iterator[Row]:
    page.reset_dimensions()  # some programs record too small a range, which would hide runs
    try:
        for number, values in enumerate(page.iter_rows(values_only=True), 1):
            if number >= first_row:
                yield number, [_cell_text(value) for value in values]
    except Exception as cause:
        raise ValueError(f"Sheet {page.title!r} is damaged ({cause}).") from None


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.16e}"  # exact, and never like 1.234, which can be read in two ways
    return "" if value is None else str(value).replace("\0", "")
