"""The tables [model] and [run]."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pcenumba.arrays import Model
from pcenumba.execution.options import Options
from pcenumba.study.definition.section import (
    FLAG,
    POSITIVE,
    TABLE,
    TEXT,
    TEXTS,
    Section,
    either,
    whole,
)

_LIBRARY_KEYS = ("symbol", "convention", "config")
_KEYS = {
    "python": ("arguments", "pointwise"),
    "library": _LIBRARY_KEYS,
    "sources": (*_LIBRARY_KEYS, "flags", "libraries"),
    "command": ("read", "templates", "files", "keep"),
}
_RUN_KEYS = {
    "workers": whole(1),
    "timeout": POSITIVE,
    "retries": whole(0),
    "threads": whole(1),
    "isolate": FLAG,
    "give_up_after": whole(1),
    "identity": TEXT,
}
POLICIES = ("raise", "drop")


def model_kind(section: Section) -> str | None:
    """Which key names the model; None where [model] only lists outputs, as for finished runs."""
    section.allow("outputs", *_KEYS, *dict.fromkeys(key for own in _KEYS.values() for key in own))
    if set(section) <= {"outputs"}:
        return None
    kind = section.one_of(*_KEYS)
    for key in set(section) - {"outputs", kind, *_KEYS[kind]}:
        raise section.error(key, f"This key has no meaning beside {kind}. Remove it.")
    return kind


def read_outputs(section: Section, default: Sequence[str]) -> tuple[str, ...]:
    """The outputs' names."""
    names = section.get("outputs", either(TEXTS, TEXT), default or list(section.section("read")))
    names = (names,) if isinstance(names, str) else tuple(names)
    if len(set(names)) < len(names):
        raise section.error("outputs", "Two outputs have the same name.")
    if default and len(names) != len(default):
        raise section.error("outputs", f"The problem has {len(default)} output(s).")
    if not names and model_kind(section):
        raise section.error("outputs", 'This key is missing. Add it, as in outputs = ["stress"].')
    return names


def library_model(section: Section, outputs: Sequence[str]) -> Model:
    """The solver in a shared library, which is first compiled if sources are given."""
    import cextern

    options = section.options(symbol=TEXT, config=TEXT)
    options["convention"] = section.choice("convention", ("c", "fortran"), "c")
    if "library" in section:
        path = section.path("library")
    else:
        written = section.get("sources", either(TEXTS, TEXT))
        written = [written] if isinstance(written, str) else written
        sources = [section.path("sources", source) for source in written]
        flags = [_from_folder(section, flag) for flag in section.get("flags", TEXTS, [])]
        libraries = [
            section.path("libraries", name) if Path(name).suffix in (".a", ".so") else name
            for name in section.get("libraries", TEXTS, [])
        ]
        with section.blame("sources"):
            path = cextern.build(sources, flags=flags, libraries=libraries)
    with section.blame():
        return cextern.Library(path, len(outputs), output_names=outputs, **options)


def _from_folder(section: Section, flag: str) -> str:
    """A compiler flag whose folder is relative to the study file, like every other path."""
    return f"{flag[:2]}{section.folder / flag[2:]}" if flag[:2] in ("-I", "-L") else flag


def command_model(
    section: Section, columns: Sequence[str], outputs: Sequence[str], folder: Path
) -> Model:
    """The external program, which makes its runs' folders in `folder`."""
    from pcenumba.execution.command import Command

    read = section.section("read")
    read.allow(*outputs)
    readers = {name: read.need(name, either(TABLE, TEXT)) for name in outputs}
    files = either(TEXTS, TABLE, TEXT)
    with section.blame():
        return Command(
            section.get("command", TEXTS),
            inputs=columns,
            outputs=readers,
            base=section.folder,
            folder=folder.absolute(),
            **section.options(templates=files, files=files, keep=TEXT),
        )


def read_run(section: Section) -> tuple[dict[str, Any], str]:
    """The options of `pce.run`, and the policy for failed runs."""
    section.allow(*_RUN_KEYS, "on_failure")
    options = section.options(**_RUN_KEYS)
    with section.blame():
        Options(**options)
    return options, section.choice("on_failure", POLICIES, "raise")
