"""What each command does. The parameters are its arguments, as `cli` defines them."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import pcenumba as pce
from pcenumba.arrays import Floats
from pcenumba.errors import abridged, unknown, warn
from pcenumba.expansion.expansion import Expansion
from pcenumba.files import replacing
from pcenumba.study import finished, running, starters
from pcenumba.study.console import UnfinishedStudyError, recording_warnings, say, voice
from pcenumba.study.definition.fields import with_field_values
from pcenumba.study.definition.methods import Method
from pcenumba.study.definition.study import load_study
from pcenumba.study.findings import Findings
from pcenumba.study.results import write_results
from pcenumba.study.sensitivity import CONFIDENCE, METHODS
from pcenumba.study.summary import summary
from pcenumba.study.tables.columns import csv_blocks, in_order, input_rows
from pcenumba.study.tables.reading import read_table


def init(kind: str, folder: Path) -> None:
    """Write a starter."""
    study, *others = starters.write(kind, folder)
    print(f"Wrote {abridged([study, *others])}. They run as they are; then edit them.")
    print(f"  pcenumba check {study}\n  pcenumba run {study}")


def check(study: Path) -> None:
    """Read a study, and try its model."""
    checked = load_study(study)
    print(checked.inputs, *checked.fields, checked.method, sep="\n\n")
    if checked.make_model is None:
        print(f"{study} is sound. It has no model, so it serves `design` and `fit`.")
        return
    print(f"\n{running.try_one_run(checked)}\n\n{study} is sound.")


def run(study: Path, out: Path | None, workers: int | None) -> None:
    """Carry out a study. Under MPI every rank calls this, and rank 0 speaks and writes."""
    try:
        comm = pce.world()
    except RuntimeError as cause:
        raise ValueError(cause) from None
    voice.mute = comm is not None and comm.rank > 0
    # Many files are just called study.toml, and their runs must not meet in one store.
    name = study.resolve().parent.name if study.stem == "study" else study.stem
    folder = out or Path("results", name)
    with recording_warnings() as notes:
        loaded = running.on_every_rank(comm, lambda: load_study(study))
    if loaded.make_model is None:
        raise ValueError(
            f"{study}: model: There is none to run. Under [model], give one of python, library, "
            "sources or command. For finished runs, use `pcenumba fit`."
        )
    running.on_every_rank(comm, lambda: _make_folder(folder))
    options = {**loaded.run_options, "comm": comm, "progress": False if voice.quiet else None}
    if comm is not None and comm.size > 1:
        options["workers"] = 1  # the ranks take their place, so one file serves both ways
    elif workers:
        options["workers"] = workers
    findings = running.run_study(loaded, folder, options)
    if findings is not None:
        _deliver(replace(findings, notes=tuple(notes)), folder)


def design(
    study: Path, n: int | None, method: str | None, seed: int | None, out: Path | None
) -> None:
    """Write a design. A random field's values follow the inputs, since a solver needs those."""
    loaded = load_study(study, with_model=False)
    inputs, plan = loaded.inputs, loaded.method
    if plan.has_fixed_grid:
        if n not in (None, plan.max_runs) or method:
            raise ValueError(f"The grid of {study} has {plan.max_runs} rows. Drop -n and --method.")
        x = plan.grid(inputs).x
    else:
        own = "sobol" if plan.design in (None, "active") else str(plan.design)
        x = inputs.sample(n or plan.max_runs, method or own, loaded.seed if seed is None else seed)
    points = [name for field in loaded.fields for name in field.point_names]
    if points:
        x = np.hstack([x, with_field_values(x, loaded.fields)[:, -len(points) :]])
    names = [*inputs.names, *points]
    if out is not None and out.is_file() and out.stat().st_size:
        _protect_results(out, names)
    _write_table(names, x, out)


def _protect_results(file: Path, names: Sequence[str]) -> None:
    """People add their results to the design's own file, so only a bare design is replaced."""
    with file.open(encoding="utf-8-sig", errors="replace") as lines:
        header, first = lines.readline(), lines.readline()
    if header != next(csv_blocks(names, np.empty(0))) or first.count(",") >= len(names):
        raise ValueError(
            f"{file} holds something other than a design of this study, perhaps results. "
            "Choose another file, or remove it."
        )


def fit(
    table: Path,
    output: list[str] | None,
    inputs: list[str] | None,
    study: Path | None,
    independent: bool,
    sensitivity: Sequence[str],
    out: Path | None,
    method: str | None,
    degree: int | None,
    seed: int | None,
    on_failure: str | None,
    **table_options: Any,
) -> None:
    """Analyse finished runs."""
    if study and (inputs or independent):
        raise ValueError("The study describes the inputs. Leave out --inputs and --independent.")
    for name in set(sensitivity).difference(METHODS):
        raise unknown("kind of index", name, METHODS)
    with recording_warnings() as notes:
        loaded = load_study(study, with_model=False) if study else None
        outputs = tuple(dict.fromkeys(output or (loaded.outputs if loaded else ())))
        expected = [*(loaded.inputs.names if loaded else inputs or ()), *outputs]
        data = read_table(table, expected=expected, **table_options)
        on_failure = on_failure or (loaded.on_failure if loaded else "raise")
        runs = finished.read_runs(data, outputs, inputs, loaded, on_failure)
    plan = (loaded.method if loaded else Method()).overridden(method, degree)
    seed = seed if seed is not None else loaded.seed if loaded else 0
    folder = out or Path("results", table.stem)
    _make_folder(folder)
    say(f"Fitting {abridged(outputs)} to {abridged(runs.names)}, from {len(data):,} rows.")
    findings = finished.analyse_runs(
        runs, loaded, plan, seed=seed, independent=independent, sensitivity=sensitivity
    )
    title = loaded.title if loaded else table.name
    _deliver(replace(findings, title=title, source=str(table), notes=tuple(notes)), folder)


def predict(
    surrogate: Path, table: Path, interval: bool, out: Path | None, **table_options: Any
) -> None:
    """Write a table's inputs with the surrogate's outputs beside them."""
    if out is not None and out.resolve() == table.resolve():
        raise ValueError(f"--out would overwrite {table}. Choose another file.")
    model = _load(surrogate)
    inputs = model.inputs
    data = read_table(table, expected=inputs.names, **table_options)
    data = in_order(data, inputs.names, list(inputs.random))
    x = input_rows(data, inputs, model.basis)
    names, columns = [*inputs.names, *model.outputs], [x, model(x)]
    if interval:
        ends = pce.prediction_interval(model, x, CONFIDENCE)
        names += [f"{name} {end}" for end in ("low", "high") for name in model.outputs]
        columns += [ends.low, ends.high]
    _write_table(names, np.column_stack(columns), out)


def export(surrogate: Path, file: Path, symbol: str) -> None:
    """Write a surrogate as source code."""
    pce.export(model := _load(surrogate), file, symbol=symbol)
    print(
        f"Wrote {file}: {symbol} takes {abridged(model.inputs)}; gives {abridged(model.outputs)}."
    )


def _load(path: Path) -> Expansion:
    """The surrogate in a file, or in a folder of results."""
    file = path / "surrogate.pce" if path.is_dir() else path
    if not file.is_file():
        raise ValueError(f"There is no file {file}. `pcenumba run` and `pcenumba fit` write it.")
    return pce.load(file)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise ValueError(f"Cannot make the folder {folder}: {cause.strerror}.") from None


def _deliver(findings: Findings, folder: Path) -> None:
    findings.surrogate.save(folder / "surrogate.pce")
    write_results(findings, folder / "results.json")
    from pcenumba.study.report import write_report  # matplotlib is slow to import

    write_report(findings, folder / "report.html")
    print(summary(findings))
    print(f"\nWrote results.json, report.html and surrogate.pce to {folder}")
    if findings.unanswered:
        raise UnfinishedStudyError("\n".join(findings.unanswered))


def _write_table(names: Sequence[str], values: Floats, out: Path | None) -> None:
    if out is None:
        sys.stdout.writelines(csv_blocks(names, values))
        return
    if out.suffix.lower() in (".xlsx", ".xls", ".npy"):
        warn(f"{out} is written as CSV, whatever its name. Call it {out.stem}.csv.")
    with replacing(out) as file:
        # Without the mark, Excel would garble names with special letters.
        file.write(b"" if "".join(names).isascii() else "\ufeff".encode())
        file.writelines(block.encode() for block in csv_blocks(names, values))
    say(f"Wrote {len(values):,} rows to {out}")
