"""What a model is made of: its code and the data that the code refers to.

The digest of these parts tells a store when the model has changed. It ignores comments,
docstrings and line numbers. It cannot see the files that a model reads.
"""

import dis
import functools
import hashlib
import importlib.machinery
import itertools
import os
import random
import sys
import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pcenumba.execution.native import is_library_file, native_files

Part = str | bytes | np.ndarray

_NATIVE = "<native code>"
_OUR_PACKAGES = ("pcenumba", "fem", "cextern", "_pcejit")
_PLAIN = (type(None), bool, int, float, complex, str, range, np.generic, np.dtype)
# Their state differs from process to process, and says nothing about the model.
_GENERATORS = (np.random.RandomState, np.random.Generator, random.Random)


def identity_of(model: object) -> str:
    """The model's own `identity`, or a digest of its parts."""
    if isinstance(stated := getattr(model, "identity", None), str):
        return stated
    try:
        return _digest(_Walk().parts(model))
    except RecursionError:
        raise ValueError(
            "The model's data is nested too deeply to tell whether it has changed. "
            'Name its version yourself, as in identity="v1".'
        ) from None


def holds_native_code(model: object) -> bool:
    """Whether the model is, or visibly calls, a shared library or the user's compiled module."""
    if isinstance(stated := getattr(model, "isolate", None), bool):
        return stated
    try:
        return any(part is _NATIVE for part in _Walk(skim=True).parts(model))
    except RecursionError:
        return False


def _digest(parts: Iterable[Part]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        data = data.tobytes() if isinstance(data, np.ndarray) else data
        digest.update(len(data).to_bytes(8, "little") + data)
    return digest.hexdigest()[:16]


class _Walk:
    """A walk through all that a model refers to. A skim visits only the start of each container."""

    def __init__(self, skim: bool = False) -> None:
        self._most_items = 100 if skim else None
        self._skim = skim
        self._seen: dict[int, tuple[int, object]] = {}  # holds each object, so ids stay unique
        self._names: list[str] = []

    def parts(self, item: Any) -> Iterator[Part]:
        if isinstance(item, _PLAIN):
            yield repr(item)
        elif isinstance(item, bytes | bytearray):
            yield bytes(item)
        elif isinstance(item, tuple):
            yield from self._each(item)
        elif (files := native_files(item, self._names)) is not None:
            yield from self._native(item, files)
        elif isinstance(item, types.ModuleType):
            yield from self._module(item)
        elif id(item) in self._seen:
            yield f"<seen {self._seen[id(item)][0]}>"
        else:
            self._seen[id(item)] = (len(self._seen), item)
            yield type(item).__qualname__
            yield from self._contents(item)

    def _each(self, items: Iterable[Any]) -> Iterator[Part]:
        yield "("
        for item in itertools.islice(items, self._most_items):
            yield from self.parts(item)
        yield ")"

    def _contents(self, item: Any) -> Iterator[Part]:
        if type(item) is np.ndarray and not item.dtype.hasobject:
            yield from (f"{item.dtype}{item.shape}", item)
        elif type(item) is list:
            yield from self._each(item)
        elif type(item) is dict:
            yield from self._each(item.items())
        elif isinstance(item, set | frozenset):
            yield from [] if self._skim else sorted(_digest(_Walk().parts(i)) for i in item)
        elif isinstance(item, types.FunctionType):
            yield from self._function(item)
        elif isinstance(item, types.MethodType):
            yield from self._each([item.__func__, item.__self__])
        elif isinstance(item, type):
            yield from self._class(item)
        elif isinstance(item, property):
            yield from self.parts(item.fget)
        elif isinstance(item, functools.cached_property):
            yield from self.parts(item.func)
        elif not isinstance(item, _GENERATORS) and item is not os.environ:
            yield from self._instance(item)

    def _native(self, item: Any, files: list[str]) -> Iterator[Part]:
        yield from (_NATIVE, type(item).__qualname__)
        for file in [] if self._skim else files:
            yield from _file_digest(file)
        if isinstance(name := _attribute(item, "__name__"), str):
            yield name

    def _function(self, function: types.FunctionType) -> Iterator[Part]:
        yield from _instructions(function.__code__, function.__doc__)
        if isinstance(stated := getattr(function, "identity", None), str):
            yield stated
        names = list(dict.fromkeys(_names_in(function.__code__)))
        outer_names, self._names = self._names, names
        yield from self._each([function.__defaults__, function.__kwdefaults__])
        for cell in function.__closure__ or ():
            try:
                contents = cell.cell_contents
            except ValueError:  # not assigned yet
                continue
            yield from self.parts(contents)
        if not is_installed(function.__module__):
            for name in names:
                if name in function.__globals__:
                    yield from self.parts(function.__globals__[name])
            yield from [] if self._skim else _scripts_imported_by(function.__code__)
        self._names = outer_names

    def _module(self, module: types.ModuleType) -> Iterator[Part]:
        """Of the user's own module, the attributes that the current function names."""
        yield module.__name__
        if is_installed(module.__name__):
            return
        names = self._names
        if not any(name in vars(module) for name in names):  # it is being passed around
            yield from _file_digest(vars(module).get("__file__"))
        for name in names:
            if name in vars(module):
                self._names = [other for other in names if other != name]  # modules can form loops
                yield from self.parts(vars(module)[name])
        self._names = names

    def _class(self, kind: type) -> Iterator[Part]:
        yield kind.__qualname__
        for base in kind.__mro__:
            if not is_installed(base.__module__):
                for name, value in sorted(vars(base).items()):
                    is_bookkeeping = name.startswith(("__", "_abc_")) and not callable(value)
                    if not is_bookkeeping:
                        yield from self._each([name, value])

    def _instance(self, item: Any) -> Iterator[Part]:
        if _attribute(item, "isolate") is True:
            yield _NATIVE
        if isinstance(stated := _attribute(item, "identity"), str):
            yield stated
            return
        yield from self.parts(type(item))
        of_a_library = is_installed(type(item).__module__)
        if of_a_library and callable(wrapped := _attribute(item, "__wrapped__")):
            yield from self.parts(wrapped)  # Numba, caches, static methods
            return
        try:
            state = item.__reduce_ex__(4)
        except Exception:  # files, locks and the like
            state = _attribute(item, "__dict__")
        if isinstance(state, tuple):
            state = tuple(list(s) if isinstance(s, Iterator) else s for s in state[:5])
            if of_a_library and len(state) > 2 and type(state[2]) is dict:
                state = (*state[:2], _without_caches(state[2], type(item)), *state[3:])
        yield from self.parts(state)


def _without_caches(attributes: dict[str, Any], kind: type) -> dict[str, Any]:
    return {
        name: value
        for name, value in attributes.items()
        if not isinstance(getattr(kind, str(name), None), functools.cached_property)
    }


def _attribute(item: object, name: str) -> Any:
    try:
        return getattr(item, name, None)
    except Exception:
        return None


def _instructions(code: types.CodeType, docstring: str | None = None) -> Iterator[Part]:
    yield from (code.co_code, repr(code.co_names))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
        elif isinstance(constant, frozenset):
            yield from sorted(map(repr, constant))
        else:
            yield repr(None if constant is docstring else constant)


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _scripts_imported_by(code: types.CodeType) -> Iterator[Part]:
    """The text of the user's modules that a function imports in its body."""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME" and not is_installed(instruction.argval):
            spec = importlib.machinery.PathFinder.find_spec(instruction.argval.partition(".")[0])
            if spec and spec.origin and not is_library_file(spec.origin):
                yield from _file_digest(spec.origin)


def _file_digest(path: str | None) -> Iterator[Part]:
    if path and os.path.isfile(path):
        with open(path, "rb") as file:
            yield hashlib.file_digest(file, "sha256").digest()


def is_installed(module_name: str | None) -> bool:
    """Whether a module is a library's, whose inner workings are not followed."""
    name = module_name or ""
    if name.partition(".")[0] in _OUR_PACKAGES or name in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return name != "__main__" and isinstance(file, str) and is_library_file(file)
