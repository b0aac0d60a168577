"""A Markdown page whose statements are checked against its numbers."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike


class Page:
    """Paragraphs and tables, and in `broken` the statements that the numbers contradict."""

    def __init__(self) -> None:
        self._blocks: list[str] = []
        self.broken: list[str] = []

    @property
    def text(self) -> str:
        return "\n\n".join(self._blocks) + "\n"

    def say(self, markdown: str) -> None:
        self._blocks.append(textwrap.dedent(markdown).strip())

    def claim(self, prose: str, *conditions: ArrayLike) -> None:
        """A paragraph that is true only if all the conditions are."""
        words = " ".join(prose.split())
        self._blocks.append(textwrap.fill(words, 100, break_on_hyphens=False))
        failed = [k + 1 for k, condition in enumerate(conditions) if not np.all(condition)]
        if failed:
            self.broken.append(f"{words[:70]}… (conditions {failed})")

    def rows(self, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
        """A table. Each row must be as long as the header."""
        lines = [
            "| " + " | ".join(str(cell) for cell, _ in zip(row, header, strict=True)) + " |"
            for row in (header, *rows)
        ]
        lines.insert(1, "|---" * len(header) + "|")
        self._blocks.append("\n".join(lines))

    def series(self, header: Sequence[object], style: str, rows: dict[str, Iterable]) -> None:
        """A table of labelled rows, whose numbers share one format."""
        self.rows(header, [(label, *cells(values, style)) for label, values in rows.items()])


def cells(values: Iterable, style: str) -> list[str]:
    """Numbers in a format such as ".3f". Text stays as it is."""
    texts = (value if isinstance(value, str) else format(value, "z" + style) for value in values)
    return [text.replace("e-0", "e-").replace("e+0", "e") for text in texts]


def gap(ours: ArrayLike, theirs: ArrayLike) -> float:
    """The largest absolute difference."""
    return float(np.abs(np.subtract(ours, theirs)).max())


def relative_gap(ours: ArrayLike, theirs: ArrayLike) -> float:
    """The largest relative difference."""
    return gap(np.divide(ours, theirs), 1)
