"""The key `python` of [model]: a function of the user's, or a ready-made problem."""

import functools
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable, Collection, Mapping
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, Model
from pcenumba.errors import unknown
from pcenumba.execution.models import pointwise
from pcenumba.problems.problem import Problem
from pcenumba.study.definition.section import FLAG, TABLE, TEXT, Section

Columns = Mapping[str, int | slice]
"""Where each input, and each field's values, stand in the row that a model gets."""


def find_python(section: Section, names: Collection[str]) -> Problem[Model] | Callable[..., Any]:
    """The function that the key names, or the problem that it is or returns.

    `names` are those of the file's inputs and fields.
    """
    where, _, name = section.need("python", TEXT).rpartition(":")
    if not where or not name:
        raise section.error("python", 'Write "file.py:function" or "package.module:function".')
    source = section.path("python", where) if where.lower().endswith(".py") else where
    # As for a script, the modules beside it can be imported.
    folder = str(source.parent if isinstance(source, Path) else section.folder)
    if folder not in sys.path:
        sys.path.append(folder)
    load: Any = _import_file if isinstance(source, Path) else importlib.import_module
    found = _users_code(section, f"Importing {where}", functools.partial(load, source))
    for part in name.strip().split("."):
        if not hasattr(found, part):
            public = (key for key in dir(found) if not key.startswith("_"))
            choices = [key for key in public if callable(getattr(found, key, None))]
            raise section.error("python", unknown(f"function of {where}:", part, choices))
        found = getattr(found, part)
    if isinstance(found, Problem):
        return found
    if not callable(found):
        raise section.error("python", f"{name} is a {type(found).__name__}, not a function.")
    function = _with_arguments(section, found, names)
    parameters = _parameters(function)
    needs_nothing = parameters is not None and all(p.default is not p.empty for p in parameters)
    if not needs_nothing or _takes_names(function, names):
        return function
    problem = _users_code(section, f"{name}()", function)
    if not isinstance(problem, Problem):
        raise section.error("python", f"{name} must take the inputs, or else return a Problem.")
    return problem


def _with_arguments(section: Section, function: Any, names: Collection[str]) -> Any:
    if not (arguments := section.get("arguments", TABLE)):
        return function
    for name in arguments.keys() & names:
        raise section.error("arguments", f"{name!r} is an input too. Give it in one place.")
    with section.blame("arguments"):
        inspect.signature(function).bind_partial(**arguments)
    return functools.partial(function, **arguments)


def _parameters(function: Any) -> list[inspect.Parameter] | None:
    """None if the signature does not tell what a call must pass."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None
    return None if any(p.kind == p.VAR_POSITIONAL for p in parameters) else parameters


def _required(parameters: list[inspect.Parameter]) -> list[str]:
    return [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]


def _takes_names(function: Any, names: Collection[str]) -> bool:
    """Whether it has a parameter for each input, and not one for all of them together."""
    if not names or not (parameters := _parameters(function)):
        return False
    required, own = _required(parameters), {p.name for p in parameters}
    if not required:
        return own >= set(names) or parameters[-1].kind == parameters[-1].VAR_KEYWORD
    if required == ["x"]:  # a lone x is the array of all inputs, even where an input is called x
        return "x" in names and len(own.intersection(names)) > 1
    return len(required) > 1 or required[0] in names


def _import_file(path: Path) -> ModuleType:
    # A file called random.py must not take the place of the module of that name.
    known = None if path.stem in sys.stdlib_module_names else PathFinder.find_spec(path.stem)
    is_itself = known is not None and known.origin == str(path)
    name = path.stem if is_itself else "_study_" + "_".join(path.stem.split("."))
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    # Compiled afresh, since Python's cache misses an edit of equal length within one second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _users_code(section: Section, what: str, work: Callable[[], Any]) -> Any:
    try:
        return work()
    except (Exception, SystemExit) as cause:
        frames = traceback.extract_tb(cause.__traceback__)
        own = [frame for frame in frames if frame.filename.startswith(str(section.folder))]
        place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        message = f"{what} raised {type(cause).__name__}: {cause}{place}"
        raise section.error("python", message) from None


def as_model(section: Section, function: Callable[..., Any], columns: Columns) -> Model:
    """The function as a model. One whose parameters are named after inputs gets them by name."""
    if not _takes_names(function, columns):
        return pointwise(function) if section.get("pointwise", FLAG) else function
    parameters = _parameters(function) or []
    for name in _required(parameters):
        if name not in columns:
            cause = unknown("input", name, columns)
            raise section.error("python", f"Its parameters must be inputs. {cause}")
    unused = [name for name in columns if name not in {p.name for p in parameters}]
    if unused and parameters[-1].kind != parameters[-1].VAR_KEYWORD:
        raise section.error("python", f"The function has no parameter {unused[0]!r}. Add it.")
    return pointwise(functools.partial(_call_by_name, function, dict(columns)))


def _call_by_name(function: Callable[..., Any], columns: Columns, row: Floats) -> ArrayLike:
    return function(**{name: row[column] for name, column in columns.items()})
