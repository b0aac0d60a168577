"""Results that print as aligned text in a terminal and as a table in a notebook."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

_MOST_ROWS = 120


@dataclass(frozen=True)
class Table:
    """A title, column headings and rows whose cells are text or numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""

    def as_text(self) -> str:
        """The table with its first column flush left and the others flush right."""
        lines = [list(self.header), *self._cells()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = [
            "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
            for first, *rest in lines
        ]
        return "\n".join(line for line in [self.title, *body, self.note] if line)

    def as_html(self) -> str:
        """The table as HTML, with all text escaped."""

        def row(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        body = "".join(row("td", cells) for cells in self._cells())
        note = f"<p>{html.escape(self.note)}</p>" if self.note else ""
        return (
            f"<table><caption>{html.escape(self.title)}</caption>"
            f"<thead>{row('th', self.header)}</thead><tbody>{body}</tbody></table>{note}"
        )

    def _cells(self) -> list[list[str]]:
        cells = [[_format(cell) for cell in row] for row in self.rows[:_MOST_ROWS]]
        if (hidden := len(self.rows) - _MOST_ROWS) > 0:
            cells.append([f"({hidden} more)"] + [""] * (len(self.header) - 1))
        return cells


def _format(cell: object) -> str:
    if isinstance(cell, float):
        return "undefined" if cell != cell else f"{cell:.5g}"
    return str(cell)


class Tabular:
    """Base of results that show as a table. Declare dataclasses with `repr=False, eq=False`."""

    def table(self) -> Table:
        """The result as a `Table`."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.table().as_text()

    def _repr_html_(self) -> str:
        return self.table().as_html()
