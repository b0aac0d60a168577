"""The files that `pcenumba init` writes: the same cantilever, for each kind of model."""

from importlib import resources
from pathlib import Path

_MODEL_FILES = {
    "python": ("beam.py",),
    "c": ("beam.c",),
    "fortran": ("beam.f90",),
    "command": ("solver.py", "beam.inp.template"),
}
KINDS = tuple(_MODEL_FILES)


def write(kind: str, folder: Path) -> list[Path]:
    """Write the study file and the model's files, none of which may exist, and list them."""

    def read(name: str) -> str:
        return resources.files(__name__).joinpath(name).read_text(encoding="utf-8")

    texts = {"study.toml": read("study.toml").replace("[model]\n", read(f"{kind}.toml"))}
    texts |= {name: read(name) for name in _MODEL_FILES[kind]}
    for name in texts:
        if (folder / name).exists():
            raise ValueError(f"{folder / name} exists. Name a folder: pcenumba init {kind} FOLDER")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in texts]
