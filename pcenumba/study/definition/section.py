"""The tables of a study file, with errors that name the key."""

import json
import math
import re
import tomllib
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pcenumba.errors import unknown, warn
from pcenumba.study.text import LEGACY_ENCODING, as_text, read_bytes

MAX_STUDY_BYTES = 2**24


class StudyError(ValueError):
    """A mistake in a study file."""


class Kind(NamedTuple):
    """What a key may hold."""

    description: str
    accepts: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < math.inf


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _all(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and bool(value) and all(map(accepts, value))


def whole(minimum: int) -> Kind:
    """Whole numbers from `minimum` on, which may be written like 1e6."""
    return Kind(
        f"a whole number, at least {minimum}",
        lambda value: _is_number(value) and value % 1 == 0 and minimum <= value < 2**63,
    )


def either(*kinds: Kind) -> Kind:
    """Any of several kinds."""
    description = ", or ".join(kind.description for kind in kinds)
    return Kind(description, lambda value: any(kind.accepts(value) for kind in kinds))


NUMBER = Kind("a finite number", _is_number)
POSITIVE = Kind("a number above 0", lambda value: _is_number(value) and value > 0)
FRACTION = Kind("a number between 0 and 1", lambda value: _is_number(value) and 0 < value < 1)
NUMBERS = Kind("a list of numbers", _all(_is_number))
TEXT = Kind("text in quotes", _is_text)
TEXTS = Kind('a list of texts, like ["a", "b"]', _all(_is_text))
FLAG = Kind("true or false", lambda value: isinstance(value, bool))
LIST = Kind("a list in [brackets]", _all(lambda item: True))
TABLE = Kind("a table of keys", lambda value: isinstance(value, dict))
TABLES = Kind("a list of tables", _all(TABLE.accepts))


class Section:
    """One table of the study file `file`. `key` is its dotted name."""

    def __init__(self, values: dict[str, Any], file: Path, key: str = "") -> None:
        self.values, self.file, self.key = values, file, key

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    @property
    def folder(self) -> Path:
        """What paths are relative to."""
        return self.file.absolute().parent

    def error(self, key: str, cause: object) -> StudyError:
        """The error for a fault in `key`, or in the whole table if `key` is empty."""
        where = self._dotted(key)
        return StudyError(f"{self.file}: {where}: {cause}" if where else f"{self.file}: {cause}")

    @contextmanager
    def blame(self, key: str = "") -> Iterator[None]:
        """Lay whatever the library refuses inside the block at the door of `key`."""
        try:
            yield
        except StudyError:
            raise
        except (ValueError, TypeError, OSError, ImportError, OverflowError) as cause:
            raise self.error(key, cause) from None

    def allow(self, *keys: str) -> None:
        """Refuse every key but these."""
        for key in self.values:
            if key not in keys:
                raise self.error(key, unknown("key", key, keys))

    def get(self, key: str, kind: Kind, default: Any = None) -> Any:
        """The value of `key`, which must be of that `kind`, or else `default`."""
        if key not in self.values:
            return default
        if not kind.accepts(value := self.values[key]):
            shown = json.dumps(value, default=str, ensure_ascii=False)[:80]
            raise self.error(key, f"It must be {kind.description}, not {shown}.")
        return int(value) if kind.description.startswith("a whole") and _is_number(value) else value

    def need(self, key: str, kind: Kind) -> Any:
        """The value of a key that must be there."""
        if key not in self.values:
            raise self.error(key, f"This key is missing. Add it, with {kind.description}.")
        return self.get(key, kind)

    def options(self, **kinds: Kind) -> dict[str, Any]:
        """Those of the keys that are there, so that the library's defaults serve for the rest."""
        return {key: self.get(key, kind) for key, kind in kinds.items() if key in self.values}

    def choice(self, key: str, choices: Collection[str], default: Any = None) -> Any:
        """One of `choices`, in any letter case."""
        value = self.get(key, TEXT)
        return default if value is None else self.among(key, value, choices)

    def among(self, key: str, value: str, choices: Collection[str]) -> str:
        """The one of `choices` that `value`, which stands under `key`, names."""
        alike = [choice for choice in choices if choice.casefold() == value.strip().casefold()]
        if value not in choices and len(alike) != 1:
            raise self.error(key, unknown("value", value, choices))
        return value if value in choices else alike[0]

    def one_of(self, *keys: str) -> str:
        """Which of `keys` is there. Exactly one must be."""
        present = [key for key in keys if key in self.values]
        if len(present) != 1:
            found = f"it has {' and '.join(present)}" if present else "it has none"
            raise self.error("", f"Give exactly one of {', '.join(keys)}; {found}.")
        return present[0]

    def section(self, key: str) -> "Section":
        """The table under `key`, which is empty if it is left out."""
        return Section(self.get(key, TABLE, {}), self.file, self._dotted(key))

    def sections(self, key: str) -> list["Section"]:
        """The tables of a list under `key`, numbered from 1 in messages."""
        tables = self.get(key, either(TABLES, TABLE), [])
        numbered = enumerate([tables] if isinstance(tables, dict) else tables, 1)
        return [Section(values, self.file, f"{self._dotted(key)}[{k}]") for k, values in numbered]

    def path(self, key: str, written: str | None = None) -> Path:
        """The existing file that `key` names, or that `written` under `key` names."""
        written = self.need(key, TEXT) if written is None else written
        if not written.isprintable():
            raise self.error(key, f"In {written!r} a backslash began an escape. Write / instead.")
        path = self.folder / Path(written.replace("\\", "/")).expanduser()
        if not path.is_file():
            beside = [other.name for other in path.parent.glob(f"*{path.suffix}")]
            hint = f" {unknown('file', path.name, sorted(beside))}" if beside else ""
            raise self.error(key, f"There is no file {path}.{hint}")
        return path

    def _dotted(self, key: str) -> str:
        return ".".join(part for part in (self.key, key) if part)


_HINTS = {
    "[“”‘’]": "Replace the typographic quotation marks with plain ones.",
    r'"[^"]*\\': "In double quotes a backslash begins an escape: write / or use 'single quotes'.",
    r"=\s*[+-]?\d+,\d": "Write numbers with a decimal point and without separators.",
    r"=\s*[+-]?(\.\d|\d+\.(?!\d))": "Write a digit on both sides of a decimal point: 0.5, 2.0.",
    r"=\s*[+-]?[\d.]+[dD][+-]?\d": "Write exponents with e, as in 2.1e11.",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "Write true or false, in lower case.",
    r"^\s*[^\s\"'=#]*[^\x00-\x7f][^=]*=": 'Put a name with special letters in quotes: "σ" = ...',
    r"[^\x00-\x7f]": "Retype the line: it holds a character that only looks like plain text.",
    r"=\s*[A-Za-z]": "Put text in quotes.",
    r"=\s*\{[^}]*$": "Keep a table in { } on one line.",
}


def read_study_file(file: Path) -> tuple[Section, str]:
    """The top table of a study file, and its text."""
    stream = as_text(read_bytes(file, MAX_STUDY_BYTES))
    text = unicodedata.normalize("NFC", stream.read())
    if "\0" in text or file.suffix.lower() in (".csv", ".tsv"):
        raise StudyError(f"{file} is not a study file. For a table of runs, use `pcenumba fit`.")
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise StudyError(f"{file}: its brackets are nested too deeply.") from None
    except ValueError as cause:
        found = re.search(r"at line (\d+)", str(cause))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "")
        details = "".join(f"\n  {detail}" for detail in (line[:200], hint) if detail)
        raise StudyError(f"{file} is not valid TOML: {cause}{details}") from None
    if "\ufffd" in repr(values):
        warn(f"{file} has bytes that are not UTF-8, shown as \ufffd. Retype those letters.")
    elif stream.encoding == LEGACY_ENCODING and not repr(values).isascii():
        warn(f"{file} was read as Western European. If its names look wrong, save it as UTF-8.")
    return Section(values, file), text
