"""An external program as a model: write its input deck, run it, read what it wrote."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats
from pcenumba.errors import abridged, unknown, warn
from pcenumba.execution import reasons
from pcenumba.execution.launch import environment_outside_mpi
from pcenumba.execution.models import as_design
from pcenumba.execution.readers import OutputError, Reader, read_text
from pcenumba.execution.runs import FailedRunsError, describe
from pcenumba.execution.templates import Template

PathLike = str | os.PathLike[str]
Files = Mapping[str, PathLike] | Sequence[PathLike] | PathLike

_STDOUT, _STDERR = "stdout.log", "stderr.log"


class Command:
    """A program as a model from (n, M) inputs to (n,) or (n, Q) outputs.

    Each run has a folder of its own, which is kept with its logs if the run fails.

    Parameters
    ----------
    command : list of str
        The program and its arguments, run without a shell. Arguments may hold placeholders.
        One that names a file under `base`, such as a script, is made absolute.
    inputs : names
        The names of the columns of x, or the `Inputs`.
    outputs : mapping
        For each output's name, the keys of a `Reader`, or a pattern for the standard output.
    templates : paths, or mapping from the name in the run's folder to a path
        Decks with placeholders: `{{E}}` at full precision, `{{E:20}}` in exactly 20 columns,
        `{{n:int}}` as a whole number. A name that ends in `.template` loses that ending.
    files : paths, or mapping like `templates`
        Files and folders that are copied unchanged.
    base : path
        What the other paths are relative to.
    folder : path
        Where the runs' folders are made.
    keep : {"failed", "all"}
    """

    isolate = True  # the child process is what ends the program when the job is killed
    one_at_a_time = True

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        inputs: Iterable[str],
        outputs: Mapping[str, Mapping[str, Any] | str],
        templates: Files = (),
        files: Files = (),
        base: PathLike = ".",
        folder: PathLike = "runs",
        keep: str = "failed",
    ) -> None:
        if keep not in ("failed", "all"):
            raise unknown("keep", keep, ["failed", "all"])
        base = Path(base).absolute()
        self.input_names = tuple(getattr(inputs, "names", inputs))
        self.folder, self.keep = base / folder, keep
        self._readers = _readers(outputs)
        self.output_names = tuple(self._readers)
        self._files = _by_name(files, base)
        self._templates = {
            name: Template(_deck(path), self.input_names, str(path))
            for name, path in _by_name(templates, base, drop=".template").items()
        }
        self._arguments = [
            Template(argument, self.input_names, "command")
            for argument in self._resolved(command, base)
        ]
        used = set().union(*(t.names for t in [*self._templates.values(), *self._arguments]))
        if unused := [name for name in self.input_names if name not in used]:
            warn(
                f"No template or argument has a placeholder for {abridged(unused)}, so the "
                f"program never sees it. Write {{{{{unused[0]}}}}} where the value belongs."
            )

    def _resolved(self, command: Sequence[PathLike], base: Path) -> list[str]:
        if isinstance(command, str | os.PathLike) or not command:
            raise TypeError(
                f'command must be a list such as ["ccx", "-i", "job"], not {command!r}. '
                "It is run without a shell."
            )
        program, *arguments = map(str, command)
        found = shutil.which(base / program if os.sep in program else program)
        if not (found := found or shutil.which(base / program)):
            raise ValueError(
                f"The program {program!r} is not on the PATH or in {base}, or is not executable."
            )
        written = (reader.file for reader in self._readers.values())
        local = {
            os.path.normpath(name) for name in [*self._templates, *self._files, *written] if name
        }
        return [os.path.abspath(found)] + [
            str(base / word)
            if os.path.normpath(word) not in local and os.path.isfile(base / word)
            else word
            for word in arguments
        ]

    @property
    def identity(self) -> str:
        """A digest of the program, its arguments, the decks, the files and the readers."""
        arguments = [
            _contents(a.text) if os.path.isabs(a.text) else a.text for a in self._arguments
        ]
        decks = {name: template.text for name, template in self._templates.items()}
        files = {name: _contents(path) for name, path in self._files.items()}
        for name, path in self._files.items():
            for inner in sorted(path.rglob("*")):
                files[f"{name}/{inner.relative_to(path)}"] = _contents(inner)
        parts = (arguments, decks, files, self.input_names, self._readers)
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def __repr__(self) -> str:
        return f"Command({[argument.text for argument in self._arguments]})"

    def __call__(self, x: ArrayLike) -> Floats:
        y, errors = self.with_reasons(x)
        if errors:
            raise FailedRunsError(f"{len(errors)} of {len(y)} runs failed:\n{describe(errors)}")
        return y

    def with_reasons(self, x: ArrayLike) -> tuple[Floats, dict[int, str]]:
        """Outputs that are NaN where the program failed, and the reason for each such row."""
        design = as_design(x)
        if design.shape[1] != len(self.input_names):
            raise ValueError(
                f"x has {design.shape[1]} columns, but the inputs are {abridged(self.input_names)}."
            )
        y, errors = np.full((len(design), len(self._readers)), np.nan), {}
        self.folder.mkdir(parents=True, exist_ok=True)
        for row, values in enumerate(design.tolist()):
            folder = Path(tempfile.mkdtemp(prefix="run-", dir=self.folder))
            reasons.announce(f"see {folder}")
            try:
                y[row] = self._run(dict(zip(self.input_names, values, strict=True)), folder)
            except (ValueError, OSError) as cause:
                errors[row] = f"{cause}; see {folder}"
            else:
                if self.keep == "failed":
                    shutil.rmtree(folder, ignore_errors=True)
        return (y[:, 0] if y.shape[1] == 1 else y), errors

    def _run(self, values: dict[str, float], folder: Path) -> list[float]:
        for name in [*self._files, *self._templates]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, path in self._files.items():
            if path.is_dir():
                shutil.copytree(path, folder / name, dirs_exist_ok=True)
            else:
                shutil.copy(path, folder / name)
        for name, template in self._templates.items():
            (folder / name).write_bytes(template.fill(values).encode(errors="surrogateescape"))
        for reader in self._readers.values():
            if reader.file and (copied := folder / reader.file).is_file():
                os.utime(copied, (0, 0))  # an old result must not pass for this run's
        with (folder / _STDOUT).open("wb") as stdout, (folder / _STDERR).open("wb") as stderr:
            status = subprocess.call(
                [argument.fill(values) for argument in self._arguments],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                env=environment_outside_mpi() | {"PWD": str(folder)},
            )
        if status:
            last_words = read_text(folder / _STDERR).strip() or read_text(folder / _STDOUT)
            raise OutputError(f"the program {reasons.ended(status, last_words)}")
        return self._read(folder)

    def _read(self, folder: Path) -> list[float]:
        texts: dict[str, str] = {}
        results = []
        for name, reader in self._readers.items():
            file = reader.file or _STDOUT
            try:
                if file not in texts:
                    if (folder / file).stat().st_mtime == 0:
                        raise OutputError("it was copied in, and the program did not write to it")
                    texts[file] = read_text(folder / file)
                results.append(reader.read(texts[file]))
            except FileNotFoundError:
                raise OutputError(f"the program wrote no {file}") from None
            except OutputError as cause:
                raise OutputError(f"cannot read {name} from {file}: {cause}") from None
        return results


def _readers(outputs: Mapping[str, Mapping[str, Any] | str]) -> dict[str, Reader]:
    if not isinstance(outputs, Mapping) or not outputs:
        raise TypeError(
            "outputs must say where to read each output, as in "
            r"{'u': {'file': 'job.out', 'pattern': r'u = (\S+)'}}."
        )
    readers = {}
    for name, keys in outputs.items():
        try:
            readers[name] = Reader.from_keys(keys)
            _check_inside(readers[name].file or _STDOUT)
        except ValueError as cause:
            raise ValueError(f"Output {name!r}: {cause}") from None
    return readers


def _check_inside(name: str) -> None:
    if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
        raise ValueError(f"{name} is outside the run's folder, where runs would overwrite it.")


def _by_name(files: Files, base: Path, drop: str = "") -> dict[str, Path]:
    """Each file's name in the run's folder, and where it comes from."""
    if isinstance(files, Mapping):
        pairs = list(files.items())
    else:
        paths = [files] if isinstance(files, str | os.PathLike) else files
        pairs = [(PurePath(path).name.removesuffix(drop), path) for path in paths]
    found: dict[str, Path] = {}
    for name, path in pairs:
        _check_inside(name)
        if not (base / path).exists():
            raise ValueError(f"There is no file {base / path}.")
        if name in found:
            raise ValueError(f"Two files would both be called {name} in the run's folder.")
        found[name] = base / path
    return found


def _deck(path: Path) -> str:
    """A template's text, such that every byte outside its placeholders is written back as it is."""
    if path.is_dir() or b"\0" in (data := path.read_bytes()):
        raise ValueError(f"The template {path} is not plain text. Save it as UTF-8 or ASCII.")
    return data.decode("utf-8-sig", errors="surrogateescape")


def _contents(path: PathLike) -> str:
    if not os.path.isfile(path):
        return os.path.basename(path)
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
