"""`export`: a surrogate as one source file that offers the solver ABI."""

import os
import re
from pathlib import Path

import numpy as np

from pcenumba.expansion.expansion import Expansion
from pcenumba.expansion.export.c import C
from pcenumba.expansion.export.fortran import Fortran
from pcenumba.expansion.export.program import Language, Program
from pcenumba.expansion.export.transforms import add_transforms
from pcenumba.files import replacing

_LANGUAGES: dict[str, Language] = {".c": C(), ".f90": Fortran()}
_MOST_COEFFICIENTS = 5_000_000


def export(
    surrogate: Expansion, path: str | os.PathLike[str], *, symbol: str = "pce_evaluate"
) -> Path:
    """Write a surrogate, with its inputs' transforms, as C99 or Fortran 2008.

    The code needs only the language's mathematical functions, and is thread-safe. It offers
    `int pce_evaluate(int n_in, const double *x, int n_out, double *y)`, which returns 0, or 1 for
    wrong sizes, or 2 for an input outside its support.

    Parameters
    ----------
    path : path
        Ends in `.c` or `.f90`.
    symbol : str
        Another name for the function, so that one program can hold several surrogates.

    Notes
    -----
    Where the basis needs the normal score of a law that has no closed form, the score is
    tabulated to 1e-9, and the file's opening comment says so.
    """
    if not isinstance(surrogate, Expansion):
        raise TypeError(f"Only an Expansion can be exported, not a {type(surrogate).__name__}.")
    path = Path(path)
    if (language := _LANGUAGES.get(path.suffix.lower())) is None:
        raise ValueError(f"Cannot tell the language of {path.name}. End the name in .c or .f90.")
    if surrogate.columns.size > _MOST_COEFFICIENTS:
        raise ValueError(
            f"The surrogate has {surrogate.columns.size:,} coefficients; the limit for source code "
            f"is {_MOST_COEFFICIENTS:,}. Export single outputs, with surrogate.output(name)."
        )
    program = Program("pce_evaluate", notes=_description(surrogate))
    _add_terms(program, surrogate)
    add_transforms(program, surrogate.basis, language)
    if symbol != program.symbol:
        _check_symbol(symbol, program, language)
        program.symbol = symbol
    source = language.source(program)
    with replacing(path) as file:
        file.write(source.encode("ascii"))
    return path


def _check_symbol(symbol: str, program: Program, language: Language) -> None:
    if not isinstance(symbol, str) or not re.fullmatch(r"[A-Za-z]\w{0,49}", symbol, re.ASCII):
        raise ValueError(f"symbol must be a name of up to 50 letters, digits or _, not {symbol!r}.")
    code = re.sub(r"/\*.*?\*/|!(?:\s[^\n]*|$)", "", language.source(program), flags=re.S | re.M)
    if re.search(rf"\b{symbol}\b", code, re.I):
        raise ValueError(f"The exported code uses the name {symbol!r} itself. Choose another.")


def _description(surrogate: Expansion) -> list[str]:
    laws = surrogate.inputs.marginals
    inputs = [
        f"{name}: {law!r}" + " (fixed)" * isinstance(law, float) for name, law in laws.items()
    ]
    errors = np.atleast_1d(surrogate.error)
    outputs = [
        name + ("" if np.isnan(error) else f" (relative mean squared error {error:.2g})")
        for name, error in zip(surrogate.outputs, errors, strict=True)
    ]
    return [
        f"A polynomial chaos surrogate of {len(surrogate.indices)} terms, written by pcenumba.",
        "The function returns 0, or 1 for wrong sizes, or 2 for an input outside its support.",
        "",
        "x holds, in this order:",
        *(f"  {number}. {_harmless(text)}" for number, text in enumerate(inputs, 1)),
        "y receives:",
        *(f"  {number}. {_harmless(text)}" for number, text in enumerate(outputs, 1)),
    ]


def _harmless(text: str) -> str:
    """Text that can neither end a comment nor continue it, in either language."""
    return re.sub(r"[^\w .,:=()\[\]+-]", "_", text, flags=re.ASCII)[:110]


def _add_terms(program: Program, surrogate: Expansion) -> None:
    """All variables' polynomials lie in one array, and a term lists its factors' places in it."""
    indices = surrogate.indices.astype(int)
    degrees = np.maximum(indices.max(axis=0), 1)
    first_polynomial = np.append(0, np.cumsum(degrees + 1))
    pairs = zip(surrogate.basis.families, degrees.tolist(), strict=True)
    centre, spread = np.hstack([family.recurrence(degree) for family, degree in pairs])
    spread[first_polynomial[:-1]] = 0.0
    terms, axes = np.nonzero(indices)
    program.sizes = {
        "n_inputs": len(surrogate.inputs),
        "n_outputs": surrogate.n_outputs,
        "n_variables": len(degrees),
        "n_polynomials": int(first_polynomial[-1]),
        "n_terms": len(indices),
    }
    program.arrays = {
        "first_polynomial": first_polynomial,
        "centre": centre,
        "spread": spread,
        "first_factor": np.append(0, np.cumsum(np.count_nonzero(indices, axis=1))),
        # One spare entry, as C has no empty arrays.
        "factors": np.append(first_polynomial[axes] + indices[terms, axes], 0),
        "coefficients": surrogate.columns.ravel(),
    }
