"""A study file as a whole."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pcenumba.analysis.sampled import group_members
from pcenumba.arrays import Model
from pcenumba.errors import unknown, warn
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.laws import Normal
from pcenumba.problems.problem import Problem
from pcenumba.study.definition import models, questions
from pcenumba.study.definition.fields import Field, ModelOfModes, read_field
from pcenumba.study.definition.inputs import read_copula, read_groups, read_laws
from pcenumba.study.definition.methods import Method, read_method
from pcenumba.study.definition.python_models import as_model, find_python
from pcenumba.study.definition.section import TEXT, Section, StudyError, read_study_file, whole

FORMAT_VERSION = 1
_KEYS = (
    *("title", "seed", "inputs", "fields", "copula", "groups", "model"),
    *("run", "fit", "sensitivity", "failure", "report", "format_version"),
)


@dataclass(frozen=True, eq=False)
class Study:
    """A checked study file.

    Attributes
    ----------
    text
        The file as it was read.
    inputs
        Those of [inputs], then the modes of each of the `fields`.
    make_model : callable or None
        Builds the model, given a folder for the files of its runs. Only this step needs the
        solver or a compiler, so finished runs can be analysed on a machine that has neither.
    """

    title: str
    text: str
    seed: int
    inputs: Inputs
    fields: tuple[Field, ...]
    outputs: tuple[str, ...]
    make_model: Callable[[Path], Model] | None
    run_options: Mapping[str, Any]
    on_failure: str
    method: Method
    questions: questions.Questions


def load_study(path: str | os.PathLike[str], *, with_model: bool = True) -> Study:
    """Read a study file. A mistake in it raises a `StudyError` that names the key.

    Unless `with_model`, the model is not wanted, and need not be on this machine.
    """
    top, text = read_study_file(Path(path))
    if top.get("format_version", whole(1), FORMAT_VERSION) > FORMAT_VERSION:
        raise top.error("format_version", f"This release reads {FORMAT_VERSION}. Upgrade pcenumba.")
    top.allow(*_KEYS)
    model = top.section("model")
    kind = models.model_kind(model)
    python = None
    if kind == "python":
        python = _python(top) if with_model else _python_if_present(top)
    problem = python if isinstance(python, Problem) else None
    outputs = models.read_outputs(model, problem.outputs if problem else ())
    tables = top.section("fields")
    fields = tuple(read_field(tables.section(name), name) for name in tables)
    inputs = _read_inputs(top, problem, fields)
    for name in set(outputs).intersection(inputs.names):
        raise model.error("outputs", f"{name!r} is the name of an input. Choose another.")
    if callable(python):
        python = as_model(model, python, _columns(top, fields))

    def make_model(folder: Path) -> Model:
        if isinstance(python, Problem):
            return python.model
        names = [*top.section("inputs"), *(n for field in fields for n in field.point_names)]
        if python is not None:
            inner = python
        elif kind == "command":
            inner = models.command_model(model, names, outputs, folder)
        else:
            inner = models.library_model(model, outputs)
        return ModelOfModes(inner, fields) if fields else inner

    run_options, on_failure = models.read_run(top.section("run"))
    method = read_method(top.section("fit"), inputs)
    if on_failure == "drop" and not method.is_regression:
        raise top.error("run.on_failure", f'method = "{method.name}" cannot drop runs.')
    asked = questions.Questions(
        questions.read_sensitivity(top.section("sensitivity"), inputs),
        _groups(top, inputs, problem, fields),
        tuple(questions.read_failure(table, inputs, outputs) for table in top.sections("failure")),
        questions.read_detailed(top.section("report"), outputs),
    )
    title, seed = top.get("title", TEXT, top.file.stem), top.get("seed", whole(0), 0)
    return Study(
        *(title, text, seed, inputs, fields, outputs, make_model if kind and with_model else None),
        *(run_options, on_failure, method, asked),
    )


def _python(top: Section) -> Any:
    return find_python(top.section("model"), [*top.section("inputs"), *top.section("fields")])


def _python_if_present(top: Section) -> Any:
    """A problem, since it may bring inputs; but finished runs must not depend on the solver."""
    model = top.section("model")
    try:
        found = _python(top)
    except StudyError as cause:
        if "outputs" not in model or not ("inputs" in top or "fields" in top):
            raise
        warn(f"{cause} The inputs are taken from the study file alone.")
        return None
    return found if isinstance(found, Problem) else None


def _read_inputs(top: Section, problem: Problem[Model] | None, fields: tuple[Field, ...]) -> Inputs:
    section = top.section("inputs")
    laws, copula = read_laws(section), None
    if problem is not None:
        if fields:
            raise top.error("fields", "A ready-made problem brings its own inputs.")
        for name in laws.keys() - set(problem.inputs.names):
            raise section.error(name, unknown("input of the problem:", name, problem.inputs.names))
        laws, copula = problem.inputs.marginals | laws, problem.inputs.copula
    for field in fields:
        for name in laws.keys() & {field.name, *field.mode_names, *field.point_names}:
            raise section.error(name, f"The field {field.name!r} uses this name. Choose another.")
        laws |= dict.fromkeys(field.mode_names, Normal())
    if not laws:
        example = 'E = { distribution = "normal", mean = 210.0, std = 10.0 }'
        raise section.error("", f"There are none. Under [inputs], add lines such as {example}")
    with section.blame():
        inputs = Inputs(laws, None if "copula" in top else copula)
    if "copula" not in top:
        return inputs
    with top.blame("copula"):
        return Inputs(laws, read_copula(top.section("copula")))


def _columns(top: Section, fields: tuple[Field, ...]) -> dict[str, int | slice]:
    columns: dict[str, int | slice] = {name: k for k, name in enumerate(top.section("inputs"))}
    start = len(columns)
    for field in fields:
        columns[field.name] = slice(start, start := start + len(field.point_names))
    return columns


def _groups(
    top: Section, inputs: Inputs, problem: Problem[Model] | None, fields: tuple[Field, ...]
) -> dict[str, Any]:
    """The file's groups, and those of the fields and the problem that do not overlap them."""
    groups = read_groups(top.section("groups"))
    grouped = {name for names in groups.values() for name in names}
    implied = {field.name: field.mode_names for field in fields}
    implied |= (problem.groups if problem else None) or {}
    groups = {name: own for name, own in implied.items() if grouped.isdisjoint(own)} | groups
    with top.blame("groups"):
        # One group of everything would only say that the inputs explain the output.
        several = len(group_members(inputs, groups)[0]) - len(inputs) + inputs.dimension > 1
    return groups if several else {}
