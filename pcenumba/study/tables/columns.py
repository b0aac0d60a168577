"""Which columns of a table are inputs, and writing tables."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pcenumba.arrays import Floats
from pcenumba.errors import abridged, warn
from pcenumba.polynomials.basis import Basis
from pcenumba.probability.empirical import Empirical
from pcenumba.probability.inputs import Inputs
from pcenumba.study.tables.layout import folded
from pcenumba.study.tables.table import DataTable

_COUNTER = re.compile(
    r"(run|case|sample|job|sim|simulation|trial|test|row)?[.#-]?(id|no|nr|num|number|index|idx|#)?\.?"
    r"|seed|unnamed:\d+"
)
_ROUNDING = 5e-6  # that of six significant digits
_FAR = 8.0  # standard deviations between a column's median and its law's mean
_SUMMARY_ROWS, _FEWEST_SUMMED = 6, 5


def guess_inputs(table: DataTable, outputs: Sequence[str]) -> list[str]:
    """The columns other than `outputs` that can be inputs. Each one left out gets a warning."""
    taken = {table.position(name) for name in outputs}
    names = []
    for position, name in enumerate(table.names):
        if position in taken:
            continue
        if reason := _why_not_input(table, position):
            warn(f"Column {name!r} is not taken as an input: {reason}. --inputs overrides this.")
        else:
            names.append(name)
    if not names:
        raise ValueError(f"{table.source} has no column left to be an input. Pass --inputs.")
    return names


def _why_not_input(table: DataTable, position: int) -> str:
    name = table.names[position]
    if name == f"column {position + 1}":
        return "it has no name"
    if not table.holds_numbers(position):
        return "it does not hold numbers"
    values = table.numbers(position)
    if (values == values[0]).all():
        return "it never changes"
    if (values == np.round(values)).all():
        steps = np.diff(np.sort(values))
        # Gaps are allowed for, since people delete the rows of failed runs.
        counts_up = (np.diff(values) > 0).all() and np.median(steps) == 1
        if _COUNTER.fullmatch(folded(name)) or counts_up or (steps == 1).all():
            return "it looks like run numbers"
    return ""


def in_order(table: DataTable, *orders: Sequence[str]) -> DataTable:
    """A table without a header, named by the first of `orders` that has as many names."""
    for names in () if table.has_header else orders:
        if len(names) == len(table.names):
            warn(f"{table.source} has no header; its columns are taken as {', '.join(names)}.")
            return replace(table, names=tuple(names), has_header=True)
    return table


def input_rows(table: DataTable, inputs: Inputs, basis: Basis | None = None) -> Floats:
    """The table's values of `inputs`, (n, M). A fixed input needs no column.

    Values outside a law's support are refused, unless the `basis` can extrapolate to them.
    """
    present = [n for n in inputs.names if n in inputs.random or table.find(n) is not None]
    x = np.tile(inputs.mean, (len(table), 1))
    x[:, [inputs.column(name) for name in present]] = table.select(present)
    # Files round their numbers, which must not push a value off its fixed value or its bound.
    nearest = np.clip(x, inputs.lowest, inputs.highest)
    x = np.where(np.abs(x - nearest) <= _ROUNDING * np.abs(nearest), nearest, x)
    outside = (x < inputs.lowest) | (x > inputs.highest)
    if basis is not None:
        outside[:, inputs.random_columns] &= ~np.isfinite(basis.standardize_unchecked(x)[0])
    for run, column in np.argwhere(outside)[:1]:
        found = inputs.describe_impossible(table.rows[run], column, x[run, column])
        raise ValueError(f"{table.source}: {found}")
    for name, law in inputs.random.items():
        values = x[:, inputs.column(name)]
        if abs((middle := float(np.median(values))) - law.mean) > _FAR * law.std:
            warn(f"Column {name!r} lies around {middle:.4g}, far from {law!r}. Check its unit.")
        elif basis is not None and isinstance(law, Empirical):
            beyond = (values < law.values[0]) | (values > law.values[-1])
            if beyond.any():
                warn(
                    f"{name!r} lies outside the fitted {law.values[0]:.5g} to {law.values[-1]:.5g} "
                    f"in rows {abridged(table.rows[beyond])}. The surrogate extrapolates there."
                )
    return x


def warn_of_summary(table: DataTable, values: Floats) -> None:
    """Warn of a row near the end of (n, k) `values` that sums or averages the rows above it."""
    for run in range(max(len(values) - _SUMMARY_ROWS, _FEWEST_SUMMED), len(values)):
        above = np.nan_to_num(values[:run])
        slack, total = 0.01 * above.std(axis=0), above.sum(axis=0)
        varies = slack > 0
        for word, summary in (("sum", total), ("mean", total / run)):
            near = np.isclose(values[run], summary, rtol=1e-3 * (word == "sum"), atol=slack)
            if varies.sum() > 1 and near[varies].all():
                warn(
                    f"{table.source}, row {table.rows[run]} is the {word} of the rows above it. "
                    "Unless it is a run, remove it and any other summary."
                )
                return


def csv_blocks(names: Sequence[str], values: Floats) -> Iterator[str]:
    """A CSV file at full precision, piece by piece."""
    header = io.StringIO()
    # A spreadsheet would run a name such as =A1 as a formula; the apostrophe makes it text.
    safe = ["'" * name.lstrip().startswith(tuple("=+-@")) + name for name in names]
    csv.writer(header, lineterminator="\n").writerow(safe)
    yield header.getvalue()
    for start in range(0, len(values), 4096):
        rows = values[start : start + 4096].tolist()
        yield "".join(",".join(map(repr, row)) + "\n" for row in rows)
