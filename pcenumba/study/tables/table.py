"""A table's columns by name, turned into numbers when they are asked for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pcenumba.arrays import Floats, Integers
from pcenumba.display import Table, Tabular
from pcenumba.errors import abridged, unknown
from pcenumba.study.tables.layout import folded, without_unit
from pcenumba.study.tables.numbers import JOINT, is_value, parse_column, proves, reads_either_way

_SAMPLED_CELLS = 1000
_HUNDREDS = re.compile(r"\s*-?[1-9]\d\d\s*")


@dataclass(frozen=True, eq=False, repr=False)
class DataTable(Tabular):
    """The columns of a file. `table["E"]` is a column's numbers, (n,).

    Attributes
    ----------
    source
        The file, for messages.
    names
        The header; "column 3" where it has no name.
    rows : (n,) array
        Each run's row number in the file, from 1.
    columns
        Each column as numbers, or as its cells joined into one string.
    has_header
    decimal
        The decimal mark, if the user stated it.
    """

    source: str
    names: tuple[str, ...]
    rows: Integers
    columns: Sequence[str | Floats]
    has_header: bool = True
    decimal: str | None = None
    _parsed: dict[int, Floats] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Floats:
        return self.numbers(self.position(name))

    def find(self, name: str) -> int | None:
        """The column called `name`, in any letter case and spacing, or followed by a unit."""
        for key, index in zip((name, folded(name)) * 2, self._indexes, strict=True):
            if len(found := index.get(key, [])) > 1:
                listed = " and ".join(f"{k + 1} ({self.names[k]!r})" for k in found[:2])
                raise ValueError(f"{self.source}: columns {listed} match {name!r}. Rename one.")
            if found:
                return found[0]
        return None

    @cached_property
    def _indexes(self) -> list[dict[str, list[int]]]:
        """Columns by ever looser forms of their names."""
        indexes: list[dict[str, list[int]]] = [{}, {}, {}, {}]
        for position, name in enumerate(self.names):
            bare = without_unit(name)
            for index, key in zip(indexes, (name, folded(name), bare, folded(bare)), strict=True):
                index.setdefault(key, []).append(position)
        return indexes

    def position(self, name: str) -> int:
        """Like `find`, for a column that must be there."""
        if (position := self.find(name)) is not None:
            return position
        if self.has_header:
            raise ValueError(f"{self.source}: {unknown('column', name, self.names)}")
        raise ValueError(
            f"{self.source} has no header, so no column is called {name!r}. Name its "
            f"{len(self.names)} columns in order with --columns."
        )

    def select(self, names: Sequence[str], *, allow_missing: bool = False) -> Floats:
        """The named columns, (n, len(names))."""
        taken: dict[int, str] = {}
        for name in names:
            if (position := self.position(name)) in taken:
                raise ValueError(
                    f"{self.source}: column {self.names[position]!r} cannot stand for both "
                    f"{taken[position]!r} and {name!r}."
                )
            taken[position] = name
        values = np.empty((len(self), len(taken)))
        for column, position in zip(values.T, taken, strict=True):
            column[:] = self.numbers(position, allow_missing=allow_missing)
        return values

    def cells(self, position: int) -> list[str]:
        """A column as it is written."""
        column = self.columns[position]
        return column.split(JOINT) if isinstance(column, str) else list(map(repr, column.tolist()))

    def holds_numbers(self, position: int) -> bool:
        """Whether a column holds numbers and not notes: at least half of its cells with text do."""
        if not isinstance(column := self.columns[position], str):
            return True
        cells = [cell for cell in column.split(JOINT) if cell.strip()]
        cells = cells[:: len(cells) // _SAMPLED_CELLS + 1]
        return bool(cells) and 2 * sum(map(is_value, cells)) >= len(cells)

    def numbers(self, position: int, *, allow_missing: bool = False) -> Floats:
        """A column's numbers. With `allow_missing`, any other cell gives NaN and is not refused."""
        if isinstance(values := self._parsed.get(position, self.columns[position]), str):
            values = self._parsed[position] = parse_column(values, self._mark(position, values))
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size and not allow_missing:
            cell = self.cells(position)[bad[0]].strip()
            fault = f"{cell[:60]!r} is not a finite number" if cell else "the cell is empty"
            others = f" Rows {abridged(self.rows[bad[1:]])} have no number there either."
            raise ValueError(f"{self.place(bad[0], position)}: {fault}.{others * (len(bad) > 1)}")
        return np.where(np.isfinite(values), values, np.nan)

    def table(self) -> Table:
        first = [[name, self.cells(k)[0].strip()] for k, name in enumerate(self.names)]
        return Table(f"{self.source}: {len(self):,} rows", ["column", "first row"], first)

    def place(self, run: int, position: int) -> str:
        """Where a cell stands, for messages."""
        name = self.names[position]
        column = name if name == f"column {position + 1}" else f"column {name!r}"
        return f"{self.source}, row {self.rows[run]}, {column}"

    def _mark(self, position: int, column: str) -> str:
        """A column's decimal mark: what its own cells prove, or else what the table suggests."""
        if self.decimal:
            return self.decimal
        point, comma = (proves(column, mark) for mark in ".,")
        if point and comma:
            mixed = (k for k, cell in enumerate(self.cells(position)) if proves(cell, ","))
            raise ValueError(
                f"{self.place(next(mixed), position)} has a decimal comma, while other rows have "
                "a decimal point. Use one of them throughout."
            )
        if point or comma:
            return "." if point else ","
        doubtful = (k for k, cell in enumerate(self.cells(position)) if reads_either_way(cell))
        if not ("." in column or "," in column) or (run := next(doubtful, None)) is None:
            return "."
        # Among whole numbers like 950, a 1.200 is more likely to have a thousands separator.
        has_hundreds = any(_HUNDREDS.fullmatch(cell) for cell in self.cells(position))
        if "," not in column and self._proven_marks in ((".",) if has_hundreds else (".", "")):
            return "."
        if "." not in column and self._proven_marks == ",":
            return ","
        raise ValueError(
            f"{self.place(run, position)}: {self.cells(position)[run].strip()!r} may be a fraction "
            "or have a thousands separator. Pass --decimal point or --decimal comma."
        )

    @cached_property
    def _proven_marks(self) -> str:
        columns = [column for column in self.columns if isinstance(column, str)]
        return "".join(mark for mark in ".," if any(proves(column, mark) for column in columns))
