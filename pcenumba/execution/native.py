"""Recognising compiled code that a model refers to, and finding the files that hold it."""

import ctypes
import importlib.machinery
import os
import sys
import types
from collections.abc import Iterable
from typing import Any

_STANDARD_LIBRARY = os.path.join(os.path.dirname(os.__file__), "")
_SYSTEM_LIBRARIES = ("/lib/", "/lib64/", "/usr/lib/", "/usr/lib64/")


def is_library_file(file: str) -> bool:
    """Whether a file belongs to Python or an installed package, and so is not the user's own."""
    return "site-packages" in file or "dist-packages" in file or file.startswith(_STANDARD_LIBRARY)


def native_files(item: Any, names: Iterable[str]) -> list[str] | None:
    """The user's files behind a compiled library, module, class or function; otherwise None.

    `names` are the attributes that the model may ask of `item`.
    """
    kind = type(item)
    if isinstance(item, ctypes.CDLL):
        return [item._name or ""]
    if any(base.__name__ == "CFuncPtr" for base in kind.__mro__):
        return _files_at([ctypes.cast(item, ctypes.c_void_p).value or 0])
    if kind.__module__ in ("_cffi_backend", "cffi.api") and kind.__name__ != "CType":
        return _files_at(_cffi_addresses(item, names))
    if kind.__name__ == "fortran":  # f2py's routines do not all say which module they are from
        modules = list(sys.modules.values())
        made_by_f2py = (m for m in modules if "__f2py_numpy_version__" in _namespace(m))
        return sorted(file for module in made_by_f2py for file in _extension_file(module))
    if isinstance(item, types.ModuleType):
        return _extension_file(item) or None
    if isinstance(item, types.BuiltinFunctionType | type) or "cython_func" in kind.__name__:
        return _extension_file(sys.modules.get(item.__module__)) or None
    return None


def _namespace(module: object) -> dict[str, Any]:
    return vars(module) if type(module) is types.ModuleType else {}


def _extension_file(module: object) -> list[str]:
    file = str(_namespace(module).get("__file__"))
    is_compiled = file.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES))
    return [file] if is_compiled and not is_library_file(file) else []


def _cffi_addresses(item: Any, names: Iterable[str]) -> list[int]:
    """That of a cffi function, or those of a library's functions among `names`."""
    import cffi

    ffi = cffi.FFI()
    members = [item] if isinstance(item, ffi.CData) else [getattr(item, n, None) for n in names]
    functions = (m for m in members if isinstance(m, ffi.CData) and callable(m))
    return [int(ffi.cast("uintptr_t", f)) for f in functions if ffi.typeof(f).kind == "function"]


def _files_at(addresses: Iterable[int]) -> list[str]:
    files, found = set(), (ctypes.c_char_p * 4)()  # a Dl_info, which starts with the file's name
    for address in addresses:
        if ctypes.CDLL(None).dladdr(ctypes.c_void_p(address), found):
            files.add(os.fsdecode(found[0] or b""))
    return sorted(f for f in files if not (is_library_file(f) or f.startswith(_SYSTEM_LIBRARIES)))
