"""Opening a shared library with cffi, and finding its entry points."""

import atexit
import difflib
import hashlib
import re
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ABI_VERSION = 1


class LibraryError(ValueError):
    """A solver could not be built, loaded or set up."""


def digest_of(path: Path) -> str:
    """A digest of a file's contents."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


class SharedObject:
    """A loaded library. There is one for each file, since its global state is shared too.

    Attributes
    ----------
    lock
        Held during calls: solvers are rarely thread-safe.
    """

    def __init__(self, path: Path, digest: str) -> None:
        import cffi

        self.path, self.digest = path, digest
        self.lock = threading.RLock()
        self.is_open = True
        self._config: str | None = None
        self._ffi = cffi.FFI()  # its own, as libraries may declare one name differently
        self._functions: dict[tuple[str, str], Any] = {}
        self._declared: set[str] = set()
        try:
            self._handle = self._ffi.dlopen(str(path), self._ffi.RTLD_NOW)
        except OSError as cause:
            raise LibraryError(_why_not_loaded(path, str(cause))) from None
        version = self.function("pce_abi_version", "int(*)(void)")
        if version and (found := version()) != ABI_VERSION:
            self.close()
            raise LibraryError(
                f"{path} is built for ABI version {found}, and this cextern speaks version "
                f"{ABI_VERSION}. Rebuild it with the header that `python -m cextern` shows."
            )

    def function(self, name: str, signature: str) -> Any:
        """The function of that name, or None."""
        if (name, signature) not in self._functions:
            if name not in self._declared:
                self._ffi.cdef(f"void {name}(void);")
                self._declared.add(name)
            address = getattr(self._handle, name, None)
            self._functions[name, signature] = address and self._ffi.cast(signature, address)
        return self._functions[name, signature]

    def similar_names(self, name: str) -> list[str]:
        """Functions of the library whose names are close to `name`."""
        words = set(re.findall(rb"(?<=\0)[A-Za-z_]\w{2,80}(?=\0)", self.path.read_bytes()))
        close = difflib.get_close_matches(name.lower(), [w.decode() for w in words], 10, 0.6)
        return [word for word in close if self._exports(word)][:3]

    def _exports(self, word: str) -> bool:
        try:
            return self.function(word, "void(*)(void)") is not None
        except Exception:  # the word is a C keyword
            return False

    def last_error(self) -> str:
        """The solver's own account of its last failure, after a colon, or nothing."""
        function = self.function("pce_last_error", "char*(*)(void)")
        pointer = function and function()
        text = self._ffi.string(pointer, 2000).decode(errors="replace").strip() if pointer else ""
        return f": {text}" if text else ""

    def set_up(self, config: str) -> None:
        """Make `config` the configuration in force."""
        if config == self._config:
            return
        self.tear_down()
        setup = self.function("pce_setup", "int(*)(char*)")
        if setup and (code := setup(config.encode())):
            raise LibraryError(
                f"pce_setup({config!r}) of {self.path.name} returned {code}{self.last_error()}"
            )
        self._config = config

    def tear_down(self) -> None:
        """Undo the set-up, if there was one."""
        if self._config is not None:
            self._config = None
            if teardown := self.function("pce_teardown", "void(*)(void)"):
                teardown()

    def close(self) -> None:
        """Unload the library."""
        with self.lock:
            self.tear_down()
            self.is_open = False
            self._ffi.dlclose(self._handle)


_loaded: dict[Path, SharedObject] = {}
_loading = threading.Lock()


def load(path: Path) -> SharedObject:
    """The library at an absolute path, loaded again if the file was rebuilt."""
    if not path.is_file():
        raise LibraryError(
            f"There is no library file {path}. Check the path, or make the library with "
            "cextern.build(sources)."
        )
    digest = digest_of(path)
    with _loading:
        if path in _loaded and _loaded[path].digest != digest:
            _loaded.pop(path).close()  # or the system would hand back the old code
        if path not in _loaded:
            _loaded[path] = SharedObject(path, digest)
        return _loaded[path]


@atexit.register
def _tear_down_all() -> None:
    for shared in _loaded.values():
        shared.tear_down()


def fortran_names(symbol: str) -> Iterator[str]:
    """What compilers call a subroutine, or `module.subroutine`, in object code."""
    module, _, name = symbol.lower().rpartition(".")
    if module:  # GNU, Intel, Flang, NVIDIA
        yield from (f"__{module}_MOD_{name}", f"{module}_mp_{name}_", f"_QM{module}P{name}")
        yield f"{module}_{name}_"
        return
    yield from (f"{name}_", f"{name}__")
    if name != "pce_evaluate":  # which takes its sizes by value
        yield from (symbol, name, name.upper())


def _why_not_loaded(path: Path, complaint: str) -> str:
    if missing := re.search(r"([^\s:']+): cannot open shared object file", complaint):
        return (
            f"{path} needs {missing[1]}, which was not found. Install it, load its environment "
            "module, or add its folder to LD_LIBRARY_PATH before starting Python."
        )
    if undefined := re.search(r"undefined symbol: ([\w$@]+)", complaint):
        return (
            f"{path} calls {undefined[1]}, which it does not contain. Add the source file or the "
            "library that defines it, and link Fortran code with the Fortran compiler."
        )
    return (
        f"{path} is not a shared library for this machine. Build it with -shared -fPIC, or pass "
        f"sources to cextern.build. The system says: {complaint.partition('.  Additionally')[0]}"
    )
