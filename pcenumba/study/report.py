"""report.html: one file that needs no network, no script and no other file."""

import base64
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from html import escape
from importlib import resources
from typing import Any

import numpy as np

from pcenumba.display import Table
from pcenumba.errors import abridged
from pcenumba.expansion.expansion import Expansion
from pcenumba.files import replacing
from pcenumba.probability.inputs import Inputs
from pcenumba.study import plots, summary
from pcenumba.study.console import recording_warnings
from pcenumba.study.definition.questions import Failure, Limit, Questions
from pcenumba.study.figures import Plot, accuracy_plots, as_svg, output_plots
from pcenumba.study.findings import MOST_DETAILED, FailedRun, Findings, Output, analyse, versions
from pcenumba.study.sensitivity import METHODS

_FOLDED_FROM = 16  # rows, from which a table opens on a click
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report(
    surrogate: Expansion,
    path: str | os.PathLike[str],
    *,
    title: str = "Study",
    above: Any = None,
    below: Any = None,
    output: int | str = 0,
    seed: int = 0,
) -> None:
    """Write the report of a surrogate, as `pcenumba run` does.

    Parameters
    ----------
    above, below
        A threshold on `output`, or a list of them, whose failure probability is wanted.
    """
    if not isinstance(surrogate, Expansion):
        raise TypeError(f"A report needs an Expansion, not a {type(surrogate).__name__}.")
    name = surrogate.outputs[surrogate.output_position(output)]
    failures = tuple(
        Failure((Limit.at(name, side, thresholds),))
        for side, thresholds in (("above", above), ("below", below))
        if thresholds is not None
    )
    detailed = (*surrogate.outputs[:MOST_DETAILED], name)
    with recording_warnings() as doubts:
        findings = analyse(surrogate, Questions(failures=failures, detailed=detailed), seed)
    write_report(replace(findings, title=title, warnings=tuple(doubts)), path)


def write_report(findings: Findings, path: str | os.PathLike[str]) -> None:
    """Write the file atomically."""
    style = resources.files("pcenumba.study").joinpath("report.css").read_text()
    varying = [output for output in findings.detailed if output.surrogate.std]
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"{_tag('title', findings.title)}\n<style>\n{style}</style>\n</head>\n<body>",
        _tag("h1", findings.title),
        *_answers(findings),
        _tag("h2", "Inputs"),
        _table(replace(findings.surrogate.inputs.table(), title=""), "inputs", "laws"),
        *(_tag("p", str(field)) for field in (findings.study.fields if findings.study else ())),
        *_accuracy(findings),
        *(part for output in varying for part in _output(output, findings)),
        *_failed_runs(findings),
        *_provenance(findings),
        "</body>\n</html>\n",
    ]
    with replacing(path) as file:
        file.write("\n".join(page).encode(errors="replace"))


def _answers(findings: Findings) -> Iterator[str]:
    yield _tag("h2", "Answers")
    for output in findings.detailed:
        yield _tag("p", " ".join(summary.answers(output)))
    yield from (_tag("p", summary.chance(event)) for event in findings.events)
    yield _table(summary.moments_table(findings), "outputs")
    yield _tag("h2", "How far to trust them")
    for output in findings.detailed:
        if not summary.is_constant(output):
            yield _tag("p", summary.trust(output), f"grade {summary.grade(output).word}")
    yield _tag("p", " ".join(summary.basis_of_trust(findings)))
    yield from (_tag("p", text, "warning") for text in findings.warnings + findings.notes)


def _accuracy(findings: Findings) -> Iterator[str]:
    yield _tag("h2", "Accuracy of the surrogate")
    yield _tag("p", f"{findings.surrogate.table().title}. It stands in for the model below.")
    yield _figures(accuracy_plots(findings))


def _output(output: Output, findings: Findings) -> Iterator[str]:
    yield _tag("h2", f"Output: {output.name}")
    figures, tables = list(output_plots(output, findings)), list[Table]()
    for found, of in ((output.indices, ""), (output.group_indices, " of groups")):
        for name, indices in found.items():
            title, draw = METHODS[name].title + of, partial(plots.indices, indices)
            figures.insert(1 + len(tables), Plot(title, METHODS[name].meaning, draw))
            tables.append(indices.table(title))
    yield _figures(figures)
    assert output.distribution is not None
    tables.append(replace(output.distribution.table(), title="Quantiles"))
    yield f'<div class="tables">{"".join(_table(table, "rows") for table in tables)}</div>'


def _failed_runs(findings: Findings) -> Iterator[str]:
    yield _tag("h2", "Failed runs")
    if not findings.failed:
        count = findings.surrogate.n_failed
        yield _tag("p", f"{count} failed, and were left out." if count else "None.")
        return
    inputs = findings.surrogate.inputs
    rows = [[run.row, _most_unusual(run, inputs), run.reason] for run in findings.failed]
    header = ["row", "most unusual inputs", "reason"]
    note = "If they share unusual inputs, the results are biased there. results.json has them all."
    yield _table(Table("", header, rows, note), "runs", "words")


def _most_unusual(run: FailedRun, inputs: Inputs) -> str:
    scores = {name: (run.inputs[name] - law.mean) / law.std for name, law in inputs.random.items()}
    furthest = sorted(scores, key=lambda name: -np.abs(scores[name]))[:3]
    return ", ".join(f"{n} = {run.inputs[n]:.4g} ({scores[n]:+.1f} std)" for n in furthest)


def _provenance(findings: Findings) -> Iterator[str]:
    yield _tag("h2", "To reproduce it")
    releases = abridged(f"{name} {version}" for name, version in versions().items())
    source = f" The runs come from {findings.source}." if findings.source else ""
    yield _tag("p", f"Seed {findings.seed}, with {releases}.{source}")
    if findings.study:
        yield _folded("The study file", _tag("pre", findings.study.text))


def _tag(name: str, text: str, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{escape(text)}</{name}>"


def _folded(label: str, html: str) -> str:
    return f"<details>{_tag('summary', label)}{html}</details>"


def _table(table: Table, things: str, style: str = "") -> str:
    html = f'<div class="table {style}">{table.as_html()}</div>'
    label = f"{table.title or 'Show'}: {len(table.rows):,} {things}"
    return _folded(label, html) if len(table.rows) >= _FOLDED_FROM else html


def _figures(figures: Iterable[Plot]) -> str:
    parts = [
        f"<figure>{_tag('h3', plot.title)}"
        f'<img alt="{escape(plot.title)}" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(as_svg(plot)).decode()}">'
        f"{_tag('figcaption', plot.caption)}</figure>"
        for plot in figures
    ]
    return '<div class="figures">\n' + "\n".join(parts) + "\n</div>"
