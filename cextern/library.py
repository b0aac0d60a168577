"""A solver in a shared library, as a model."""

import hashlib
import itertools
import operator
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cextern.loading import LibraryError, digest_of, fortran_names, load

Floats = NDArray[np.float64]

# Pointers are declared as integers: making a cffi pointer would cost more than the call itself.
_SIGNATURES = {
    "c": "int(*)(int, uintptr_t, int, uintptr_t)",
    "fortran": "void(*)(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t)",
}
_BATCH_SIGNATURE = "int(*)(int, int, uintptr_t, int, uintptr_t, uintptr_t)"
_SPARE = 256  # NaNs after x and y, which expose a solver that takes or gives too many numbers
_NANS = np.full(_SPARE, np.nan)
_MOST_NUMBERS = 2**29
# Outputs start as a NaN that no arithmetic gives. Its upper half survives a single-precision Y(1).
_UNSET_HALF = 0x7FF80CE0
_UNSET = np.uint64(_UNSET_HALF << 32).view(np.float64)


class SolverError(RuntimeError):
    """The solver reported a failure in a direct call."""


class Library:
    """A C or Fortran solver as a model from (n, M) inputs to (n,) or (n, Q) outputs.

    Calling it runs the solver in this process, and raises `SolverError` if a row fails.
    `pcenumba.run` keeps it in a child process instead, and records failures.

    Parameters
    ----------
    path : path
        A shared library.
    n_outputs : int
        Q. One output gives results of shape (n,). It defaults to the number of `output_names`.
    symbol : str
        The function's name, or for a Fortran module procedure "module.name".
    convention : {"c", "fortran"}
        `int f(int n_in, const double *x, int n_out, double *y)`, or
        `SUBROUTINE F(NIN, X, NOUT, Y, IERR)` with default integers and double precision.
    config : str, optional
        Passed to the library's `pce_setup`.
    output_names : sequence of str, optional
    """

    isolate = True

    def __init__(
        self,
        path: str | os.PathLike[str],
        n_outputs: int = 1,
        symbol: str = "pce_evaluate",
        convention: str = "c",
        *,
        config: str | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        if isinstance(output_names, str):
            output_names = [output_names]
        self.output_names = None if output_names is None else tuple(output_names)
        self.path = Path(path).expanduser().resolve()
        self.n_outputs = _count_outputs(n_outputs, self.output_names)
        self.symbol, self.convention, self.config = symbol, convention, config
        self._check_options()
        self._bind()
        self._digest = self._shared.digest

    def _check_options(self) -> None:
        if self.convention not in list(_SIGNATURES):
            raise LibraryError(f"convention must be 'c' or 'fortran', not {self.convention!r}.")
        name = r"[A-Za-z_]\w*(\.\w+)?" if self.convention == "fortran" else r"[A-Za-z_]\w*"
        if not isinstance(self.symbol, str) or not re.fullmatch(name, self.symbol, re.ASCII):
            raise LibraryError(f"symbol must be the name of a function, not {self.symbol!r}.")
        if not isinstance(self.config, str | None) or "\0" in (self.config or ""):
            raise LibraryError(f"config must be text without NUL characters, not {self.config!r}.")

    def _bind(self) -> None:
        shared = self._shared = load(self.path)
        names = [self.symbol] if self.convention == "c" else fortran_names(self.symbol)
        candidates = (shared.function(name, _SIGNATURES[self.convention]) for name in names)
        self._evaluate: Any = next(filter(None, candidates), None)
        if self._evaluate is None:
            raise LibraryError(f"{self.path} has no function {self.symbol!r}. {self._advice()}")
        self._batch = None
        if self.convention == "c":
            self._batch = shared.function(f"{self.symbol}_batch", _BATCH_SIGNATURE)
        if self.config and not shared.function("pce_setup", "int(*)(char*)"):
            raise LibraryError(f"config is given, but {self.path} has no pce_setup to receive it.")

    def _advice(self) -> str:
        signature = _SIGNATURES["c"]
        if any(self._shared.function(name, signature) for name in fortran_names(self.symbol)):
            return 'It has a Fortran subroutine of that name: pass convention="fortran".'
        if self.convention == "fortran" and self._shared.function("pce_evaluate", signature):
            return 'It has a C function pce_evaluate: pass convention="c".'
        similar = self._shared.similar_names(self.symbol.rpartition(".")[2])
        return (f"Similar names in it: {', '.join(similar)}. " if similar else "") + (
            'Name the function with `symbol`. A Fortran subroutine needs convention="fortran" '
            '(and "module.name" if it is in a module); a C++ function needs extern "C".'
        )

    @property
    def identity(self) -> str:
        """A digest of the library, the options, and the file that `config` names, if it does."""
        config_file = os.path.isfile(self.config or "") and digest_of(Path(self.config or ""))
        parts = (self._digest, self.n_outputs, self.symbol, self.config or "", config_file)
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def __repr__(self) -> str:
        return (
            f"Library({str(self.path)!r}, {self.n_outputs}, {self.symbol!r}, {self.convention!r})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_shared", "_evaluate", "_batch")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()
        if self._shared.digest != self._digest:
            raise self._rebuilt()

    def _rebuilt(self) -> LibraryError:
        return LibraryError(f"{self.path} was rebuilt after it was loaded. Make a new Library.")

    def __call__(self, x: ArrayLike) -> Floats:
        y, reasons = self.with_reasons(x)
        if reasons:
            row = min(reasons)
            others = f" ({len(reasons) - 1} more failed)" if len(reasons) > 1 else ""
            raise SolverError(f"In row {row}, {reasons[row]}{others}" if len(y) > 1 else reasons[0])
        return y

    def with_reasons(self, x: ArrayLike) -> tuple[Floats, dict[int, str]]:
        """Outputs that are NaN where the solver failed, and the reason for each such row."""
        if np.iscomplexobj(x):
            raise TypeError("x is complex, and the solver takes real numbers.")
        rows = np.asarray(x, dtype=np.float64)
        if rows.ndim != 2 or rows.shape[1] == 0:
            raise ValueError(
                f"x must have shape (n, M), not {rows.shape}. Use x[None, :] for a row."
            )
        size = len(rows) * self.n_outputs
        if size > _MOST_NUMBERS:
            raise ValueError(f"{size:,} outputs are over the limit of {_MOST_NUMBERS:,} in a call.")
        padded = np.concatenate([rows.ravel(), _NANS])  # a copy too: Fortran may write to X
        rows = padded[: rows.size].reshape(rows.shape)
        outputs = np.full(size + _SPARE, _UNSET)
        y = outputs[:size].reshape(len(rows), self.n_outputs)
        with self._shared.lock:
            if not self._shared.is_open:
                raise self._rebuilt()
            self._shared.set_up(self.config or "")
            reasons = self._call(rows, y)
        if not np.isnan(outputs[size:]).all():
            raise SolverError(f"The solver wrote more outputs than n_outputs={self.n_outputs}.")
        reasons = _unset_outputs(y) | reasons
        if reasons:
            y[list(reasons)] = np.nan
        return (y[:, 0] if self.n_outputs == 1 else y), reasons

    def _call(self, x: Floats, y: Floats) -> dict[int, str]:
        if self.convention == "fortran":
            return self._call_fortran(x, y)
        if self._batch and len(x) > 1:
            return self._call_batch(x, y)
        n_in, n_out = itertools.repeat(x.shape[1]), itertools.repeat(y.shape[1])
        codes = map(self._evaluate, n_in, _addresses(x), n_out, _addresses(y))
        return {row: self._reason(code) for row, code in enumerate(codes) if code}

    def _call_fortran(self, x: Floats, y: Floats) -> dict[int, str]:
        integers = np.array([x.shape[1], y.shape[1], 0], dtype=np.intc)
        n_in, n_out, ierr = _addresses(integers)
        values, evaluate, reasons = integers.data, self._evaluate, {}
        for row, (x_row, y_row) in enumerate(zip(_addresses(x), _addresses(y), strict=True)):
            evaluate(n_in, x_row, n_out, y_row, ierr)
            if values[2]:
                reasons[row], values[2] = self._reason(values[2]), 0
        return reasons

    def _call_batch(self, x: Floats, y: Floats) -> dict[int, str]:
        assert self._batch is not None
        status = np.zeros(len(x), dtype=np.intc)
        code = self._batch(
            len(x), x.shape[1], x.ctypes.data, y.shape[1], y.ctypes.data, status.ctypes.data
        )
        if code:
            return dict.fromkeys(range(len(x)), self._reason(code))
        failed = np.flatnonzero(status).tolist()
        reasons = {row: f"the solver returned error code {status[row]}" for row in failed}
        if len(failed) == 1:  # otherwise nothing says which row the text belongs to
            reasons[failed[0]] += self._shared.last_error()
        return reasons

    def _reason(self, code: int) -> str:
        return f"the solver returned error code {code}{self._shared.last_error()}"


def _unset_outputs(y: Floats) -> dict[int, str]:
    is_unset = y.view(np.uint64) >> 32 == _UNSET_HALF
    return {
        row: f"the solver did not set output {is_unset[row].argmax()} (is n_outputs right, and is "
        "y in double precision?)"
        for row in np.flatnonzero(is_unset.any(axis=1)).tolist()
    }


def _addresses(array: NDArray[Any]) -> Iterable[int]:
    """Where each row of a contiguous array starts."""
    start, row_bytes = array.ctypes.data, array[:1].nbytes
    return range(start, start + array.nbytes, row_bytes or 1)


def _count_outputs(n_outputs: int, names: Sequence[str] | None) -> int:
    if isinstance(n_outputs, bool) or not hasattr(n_outputs, "__index__") or n_outputs < 1:
        raise LibraryError(f"n_outputs must be a positive whole number, not {n_outputs!r}.")
    if names is not None and (not names or n_outputs not in (1, len(names))):
        raise LibraryError(f"n_outputs is {n_outputs}, but there are {len(names)} output_names.")
    return len(names) if names else operator.index(n_outputs)
