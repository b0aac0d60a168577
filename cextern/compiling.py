"""Compiling C and Fortran sources into a shared library, once."""

import fcntl
import graphlib
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from cextern.files import FORTRAN_MODULE, INCLUDE
from cextern.loading import LibraryError, digest_of

PathLike = str | os.PathLike[str]

_COMPILERS = {"CC": ("cc", "gcc", "clang"), "FC": ("gfortran", "ifx", "flang")}
_FORTRAN_SUFFIXES = (".f", ".for", ".ftn", ".f90", ".f95", ".f03", ".f08")
_INCLUDED = re.compile(r"""^[ \t]*#?[ \t]*include[ \t]*["'<]([^"'>\n]+)""", re.I | re.M)
_DEFINED = re.compile(r"^[ \t]*module[ \t]+(\w+)[ \t]*(?:!.*)?$", re.I | re.M)
_USED = re.compile(r"^[ \t]*(?:use\b(?:.*::)?|submodule[ \t]*\()[ \t]*(\w+)", re.I | re.M)


def build(
    sources: PathLike | Sequence[PathLike],
    *,
    flags: Sequence[str] = (),
    libraries: Sequence[PathLike] = (),
    cache: PathLike | None = None,
) -> Path:
    """Compile sources into a shared library, or find the one compiled before.

    Many processes may call this at once. The variables CC and FC choose the compilers.

    Parameters
    ----------
    sources : paths
        C and Fortran files, in any order. They can use `pce_solver.h` and the module `pce_solver`.
    flags : sequence of str
        For compiling and linking, after `-O2 -fPIC`.
    libraries : sequence of str or paths
        Names such as "lapack", or library files.
    cache : path, optional
        The folder for the result; by default `cextern` in the user's cache folder.

    Returns
    -------
    Path
        The library. Its name changes with the sources, the files they include, and the options.
    """
    paths = _checked([sources] if isinstance(sources, str | os.PathLike) else sources)
    options = shlex.split(flags) if isinstance(flags, str) else [str(flag) for flag in flags]
    options = [re.sub(r"^(-[IL])(.+)", lambda m: m[1] + os.path.abspath(m[2]), o) for o in options]
    links = _link_arguments([libraries] if isinstance(libraries, str) else libraries)
    folder = _cache_folder() if cache is None else Path(cache).resolve()
    library = folder / f"{paths[0].stem}-{_key(paths, options, links)}.so"
    if not _is_whole(library):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with library.with_suffix(".lock").open("w") as lock:
                with suppress(OSError):  # without locks, each process compiles for itself
                    fcntl.flock(lock, fcntl.LOCK_EX)
                if not _is_whole(library):
                    _compile(_in_module_order(paths), options, links, library)
        except OSError as cause:
            raise LibraryError(f"Cannot build in {folder}: {cause}. Set `cache`.") from None
    return library


def _checked(sources: Iterable[PathLike]) -> list[Path]:
    paths = list(dict.fromkeys(Path(source).resolve() for source in sources))
    if not paths:
        raise LibraryError("sources is empty. Name at least one C or Fortran file.")
    for path in paths:
        if not path.is_file():
            raise LibraryError(f"There is no source file {path}.")
        if path.suffix != ".c" and not _is_fortran(path):
            raise LibraryError(
                f"Cannot tell the language of {path.name}. Sources end in .c or in "
                f"{', '.join(_FORTRAN_SUFFIXES)}; included files need not be listed."
            )
    return paths


def _is_fortran(path: Path) -> bool:
    return path.suffix.lower() in _FORTRAN_SUFFIXES


def _text(path: Path) -> str:
    return path.read_text(encoding="latin-1")


def _link_arguments(libraries: Iterable[PathLike]) -> list[str]:
    arguments = []
    for library in libraries:
        if os.path.isfile(library):
            path = Path(library).resolve()
            arguments += [str(path), "-Xlinker", "-rpath", "-Xlinker", str(path.parent)]
        else:
            arguments.append(f"-l{os.fspath(library)}")
    return arguments


def _key(sources: list[Path], flags: list[str], links: list[str]) -> str:
    """A digest of all that decides the result. It needs no compiler, as nodes often have none."""
    folders = [Path(flag[2:]) for flag in flags if flag.startswith("-I")]
    folders += [*dict.fromkeys(source.parent for source in sources), INCLUDE]
    files = [*sources, FORTRAN_MODULE]
    for file in files:  # grows as included files are found
        for name in _INCLUDED.findall(_text(file)):
            places = dict.fromkeys((folder / name).resolve() for folder in [file.parent, *folders])
            files += [place for place in places if place.is_file() and place not in files]
    files += [Path(link) for link in links if os.path.isfile(link)]
    contents = [(file.name, digest_of(file)) for file in files]
    compilers = [os.environ.get(variable) for variable in _COMPILERS]
    parts = (contents, flags, links, compilers, platform.system(), platform.machine())
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _is_whole(library: Path) -> bool:
    """Whether the library is as it was built: loading a truncated one would crash."""
    try:
        return library.with_suffix(".digest").read_bytes() == digest_of(library).encode()
    except OSError:
        return False


def _cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    with suppress(OSError):
        if os.path.isabs(base):
            Path(base, "cextern").mkdir(parents=True, exist_ok=True)
            if os.access(Path(base, "cextern"), os.W_OK):
                return Path(base, "cextern")
    folder = Path(tempfile.gettempdir(), f"cextern-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise LibraryError(f"Others can write to {folder}, so no code is kept there. Set `cache`.")
    return folder


def _in_module_order(sources: list[Path]) -> list[Path]:
    """The sources, each after those whose Fortran modules it uses."""
    texts = {path: _text(path).lower() for path in [FORTRAN_MODULE, *sources] if _is_fortran(path)}
    home_of = {name: path for path, text in texts.items() for name in _DEFINED.findall(text)}
    needs = {
        path: [
            home_of[n] for n in _USED.findall(texts.get(path, "")) if home_of.get(n, path) != path
        ]
        for path in sources
    }
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as cause:
        names = ", ".join(path.name for path in cause.args[1][1:])
        raise LibraryError(f"The modules in {names} use each other in a circle.") from None


def _compile(sources: list[Path], flags: list[str], links: list[str], library: Path) -> None:
    with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
        objects = [f"{number}.o" for number in range(len(sources))]
        includes = [f"-I{f}" for f in dict.fromkeys([*(s.parent for s in sources), INCLUDE])]
        for source, target in zip(sources, objects, strict=True):
            options = ["-O2", "-fPIC", *flags, *includes, "-c", str(source), "-o", target]
            _call([*_compiler([source]), *options], scratch)
        options = ["-shared", *objects, *flags, *links, "-lm", "-o", "solver.so"]
        _call([*_compiler(sources), *options], scratch)
        Path(scratch, "digest").write_text(digest_of(Path(scratch, "solver.so")))
        os.replace(Path(scratch, "solver.so"), library)
        os.replace(Path(scratch, "digest"), library.with_suffix(".digest"))


def _compiler(sources: list[Path]) -> list[str]:
    variable = "FC" if any(map(_is_fortran, sources)) else "CC"
    chosen = shlex.split(os.environ.get(variable, ""))
    for command in [chosen] if chosen else [[name] for name in _COMPILERS[variable]]:
        if program := shutil.which(command[0]):
            return [os.path.abspath(program), *command[1:]]
    raise LibraryError(
        f"No compiler for {sources[-1].name} was found: tried "
        f"{', '.join(chosen[:1] or _COMPILERS[variable])}. Install one, or name it in {variable}."
    )


def _call(command: list[str], folder: str) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise LibraryError(
            f"Compiling failed:\n{shlex.join(command)}\n{(done.stdout + done.stderr)[:4000]}"
        )
