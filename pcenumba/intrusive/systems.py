"""The two ways to state the equations K(x) u = f(x), y = observe @ u."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pcenumba.arrays import Floats, as_floats

_ASYMMETRY = 1e-10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AffineSystem:
    """Equations whose matrix and load are sums of fixed parts times random coefficients.

    Attributes
    ----------
    matrices : list of symmetric (n, n) sparse or dense arrays
        K(x) = Σ `coefficients(x)[:, k]` × `matrices[k]`, with the supports removed.
    loads : (n,) or (n_loads, n) array
        f(x) = `load_coefficients(x) @ loads`.
    coefficients, load_coefficients : callable, optional
        From (rows, M) inputs to a column for each matrix, or for each load. By default the first
        part is constant, and any further M are multiplied by the M inputs.
    observe : (n,) or (Q, n) sparse or dense array, optional
        The outputs are `observe @ u`; by default, all of u.
    """

    matrices: Sequence[Any]
    loads: Floats
    coefficients: Callable[[Floats], ArrayLike] | None = None
    load_coefficients: Callable[[Floats], ArrayLike] | None = None
    observe: Any = None

    def __post_init__(self) -> None:
        if sparse.issparse(self.matrices) or not len(self.matrices):
            raise TypeError("matrices must be a list of one matrix or more, such as [K].")
        loads = np.atleast_2d(_as_finite(self.loads, "loads"))
        if loads.ndim != 2 or not loads.size:
            raise ValueError(f"loads must have shape (n,) or (n_loads, n), not {loads.shape}.")
        n, settle = loads.shape[1], partial(object.__setattr__, self)
        settle("loads", loads)
        settle(
            "matrices", [_as_matrix(m, f"matrices[{k}]", n) for k, m in enumerate(self.matrices)]
        )
        for name, count in ("coefficients", len(self.matrices)), ("load_coefficients", len(loads)):
            if (function := getattr(self, name)) is None:
                settle(name, partial(_one_then_inputs, name, count))
            elif not callable(function):
                raise TypeError(f"{name} must be a function of x, not a {type(function).__name__}.")

    def matrix_amounts(self, x: Floats) -> Floats:
        """The checked coefficient of each matrix, (rows, n_matrices)."""
        return _amounts(self.coefficients, x, len(self.matrices), "coefficients", "matrices")

    def load_amounts(self, x: Floats) -> Floats:
        """The checked coefficient of each load, (rows, n_loads)."""
        return _amounts(self.load_coefficients, x, len(self.loads), "load_coefficients", "loads")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AssembledSystem:
    """Equations that a function assembles for one row of inputs at a time.

    Attributes
    ----------
    assemble : callable
        From (M,) inputs to the pair K, f: a symmetric (n, n) matrix and an (n,) load.
    observe
        As in `AffineSystem`.
    """

    assemble: Callable[[Floats], tuple[Any, ArrayLike]]
    observe: Any = None

    def at(self, row: Floats) -> tuple[sparse.csr_array, Floats]:
        """The checked matrix and load at one row of inputs."""
        pair, where = self.assemble(row.copy()), f"at x = {np.array2string(row, threshold=20)}"
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"assemble must return the pair K, f, not a {type(pair).__name__}.")
        load = _as_finite(pair[1], f"The load {where}").copy()  # the assembler may reuse its array
        if load.ndim != 1 or not load.size:
            raise ValueError(f"The load {where} must have shape (n,), not {load.shape}.")
        return _as_matrix(pair[0], f"The matrix {where}", len(load)), load


System = AffineSystem | AssembledSystem


def observation(system: System, n: int) -> sparse.csr_array:
    """The checked (Q, n) matrix that gives the outputs."""
    if system.observe is None:
        return sparse.eye_array(n, format="csr")
    observe = _as_sparse(system.observe, "observe")
    if observe.shape[1] != n or not observe.shape[0]:
        raise ValueError(
            f"observe must have shape ({n},) or (Q, {n}), a column for each unknown, "
            f"not {observe.shape}."
        )
    return observe


def _one_then_inputs(name: str, count: int, x: Floats) -> Floats:
    if count not in (1, x.shape[1] + 1):
        raise ValueError(
            f"Without {name}, give a constant part, alone or followed by one for each of the "
            f"{x.shape[1]} inputs. There are {count} parts."
        )
    return np.insert(x, 0, 1.0, axis=1)[:, :count]


def _amounts(function: Any, x: Floats, count: int, name: str, parts: str) -> Floats:
    amounts = as_floats(function(x.copy()), f"{name}(x)")
    if amounts.shape != (len(x), count) and (amounts.shape, count) != ((len(x),), 1):
        raise ValueError(
            f"{name}(x) must have shape ({len(x)}, {count}), a row for each row of x and a column "
            f"for each of the {parts}, not {amounts.shape}."
        )
    amounts = amounts.reshape(len(x), count)
    for row, column in np.argwhere(~np.isfinite(amounts))[:1]:
        raise ValueError(
            f"Column {column} of {name}(x) is {amounts[row, column]} at x = {x[row]}. It must be "
            "finite wherever the inputs' laws reach; truncate them if they reach too far."
        )
    return amounts


def _as_finite(values: ArrayLike, name: str) -> Floats:
    array = as_floats(values, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinite numbers.")
    return array


def _as_sparse(matrix: Any, name: str) -> sparse.csr_array:
    if not sparse.issparse(matrix):
        matrix = as_floats(matrix, name)
    if matrix.ndim > 2:
        raise ValueError(f"{name} must be a matrix, not have shape {matrix.shape}.")
    found = sparse.csr_array(matrix if matrix.ndim == 2 else matrix.reshape(1, -1), copy=True)
    found.data = _as_finite(found.data, name)
    found.sum_duplicates()
    found.eliminate_zeros()
    return found


def _as_matrix(matrix: Any, name: str, n: int) -> sparse.csr_array:
    found = _as_sparse(matrix, name)
    if found.shape != (n, n):
        raise ValueError(f"{name} must have shape ({n}, {n}) to match the load, not {found.shape}.")
    skew = (found - found.T).tocoo()
    if skew.nnz:
        # Rows can have different units, so each entry is measured against its row and column.
        sizes = np.sqrt(abs(found) @ np.ones(n) + np.ones(n) @ abs(found))
        beyond = np.abs(skew.data) > _ASYMMETRY * sizes[skew.row] * sizes[skew.col]
        for i, j in zip(skew.row[beyond][:1], skew.col[beyond][:1], strict=True):
            raise ValueError(
                f"{name} is not symmetric: entry ({i}, {j}) is {found[i, j]:g}, but ({j}, {i}) is "
                f"{found[j, i]:g}. Remove the columns of the supports along with their rows."
            )
    return found
