"""The surrogate file: a ZIP archive of one JSON document and plain NumPy arrays."""

import io
import json
import math
import os
import zipfile
import zlib
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from pcenumba.arrays import MAX_NUMBERS
from pcenumba.expansion.evidence import Diagnostics, Ensemble, Sample
from pcenumba.expansion.expansion import Expansion
from pcenumba.files import replacing
from pcenumba.polynomials.basis import Basis

FORMAT = "pcenumba surrogate"
FORMAT_VERSION = 1
_HEADER = "surrogate.json"
_ARRAYS = ("indices", "coefficients", "error", "history")
_PLAIN = ("n_runs", "n_failed", "method", "outputs")


class _NewerFormat(ValueError):
    """The file is sound, but from a later release."""


def save(surrogate: Expansion, path: str | os.PathLike[str]) -> None:
    """Write `surrogate` to `path` atomically."""
    arrays = {name: getattr(surrogate, name) for name in _ARRAYS}
    degrees = surrogate.indices.max(axis=0)
    if (ensemble := surrogate.ensemble) is not None:
        degrees = np.maximum(degrees, ensemble.indices.max(axis=0))
    for group in filter(None, (ensemble, surrogate.diagnostics, surrogate.sample)):
        folder = type(group).__name__.lower()
        arrays |= {f"{folder}/{name}": value for name, value in vars(group).items()}
    header = {"format": FORMAT, "format_version": FORMAT_VERSION}
    header |= {name: getattr(surrogate, name) for name in _PLAIN}
    header["basis"] = surrogate.basis.record(degrees)

    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has no time stamp, so equal surrogates give equal files.
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header), zipfile.ZIP_DEFLATED)
        for name, values in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            member.compress_type = zipfile.ZIP_DEFLATED if "indices" in name else zipfile.ZIP_STORED
            with archive.open(member, "w", force_zip64=True) as stream:
                np.save(stream, values, allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Expansion:
    """Read a surrogate that `Expansion.save` wrote. No code in the file is ever run."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
        except _NewerFormat as cause:
            raise ValueError(f"{path} {cause}") from None
        except (
            *(zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError),
            *(LookupError, TypeError, ValueError, AttributeError),
        ) as cause:
            raise ValueError(f"{path} is not a surrogate file, or is damaged: {cause}") from cause


def _read(archive: zipfile.ZipFile) -> Expansion:
    if sum(member.file_size for member in archive.infolist()) > 16 * MAX_NUMBERS:
        raise ValueError(f"it unpacks to more than {16 * MAX_NUMBERS:,} bytes.")
    header = json.loads(archive.read(_HEADER))
    if header["format"] != FORMAT:
        raise ValueError(f"it holds {header['format']!r}.")
    if header["format_version"] > FORMAT_VERSION:
        raise _NewerFormat(
            f"has format version {header['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade pcenumba to open it."
        )

    def group(kind: type) -> Any:
        folder = kind.__name__.lower()
        if not any(name.startswith(folder) for name in archive.namelist()):
            return None
        return kind(*(_array(archive, f"{folder}/{entry.name}") for entry in fields(kind)))

    ensemble = group(Ensemble)
    return Expansion(
        Basis.from_record(header["basis"]),
        **{name: _array(archive, name) for name in _ARRAYS},
        **{name: header[name] for name in _PLAIN},
        diagnostics=group(Diagnostics),
        sample=group(Sample),
        make_ensemble=ensemble and partial(Ensemble, **vars(ensemble)),
    )


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    """An array of numbers, whose claimed shape is checked before anything is allocated for it."""
    content = archive.read(f"{name}.npy")
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "if" or math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError(f"{name} is not an array of numbers of the size it claims.")
    return np.load(io.BytesIO(content), allow_pickle=False)
