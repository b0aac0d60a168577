"""A stiffness matrix that is a sum of fixed matrices times coefficients."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from _pcejit import in_threads, thread_count
from fem.checks import Booleans, Floats, Integers, as_finite, as_floats, check_choice
from fem.linear.banded import Band

LEAST_STIFFNESS = 1e-13
"""uᵀKu / uᵀdiag(K)u below which round-off would spoil the third digit of u."""

_WIDEST_BAND = 120  # beyond this root-mean-square width, a sparse factor is quicker
_LARGEST_BAND = 2**25
_BLOCK = 2**18  # numbers in the part of a batch that one thread takes at a time


class Terms(NamedTuple):
    """Elements of one kind. Each has t symmetric matrices, and a coefficient for each."""

    dofs: Integers  # (n_elements, d)
    matrices: Floats  # (n_elements, t, d, d)


class System:
    """K(c) u = f, with K(c) = Σ c[k] K_k. It is set up once and solved for many c and f.

    Parameters
    ----------
    terms : sequence of Terms
        Coefficients are numbered through these in turn, element by element.
    fixed : (n_dofs,) bool array
        Where u is prescribed.
    places : (n_dofs, dim) array, optional
        Coordinates. Sorting along an axis often gives a narrower band than a graph search.
    solver : {"auto", "banded", "sparse"}

    Attributes
    ----------
    free : (n_free,) array
        The unknown degrees of freedom, in the order that `matrix` uses.
    n_terms : int
    solver : {"banded", "sparse"}
    """

    def __init__(
        self,
        terms: Sequence[Terms],
        fixed: Booleans,
        *,
        places: Floats | None = None,
        solver: str = "auto",
    ) -> None:
        check_choice("solver", solver, ("auto", "banded", "sparse"))
        self.fixed = np.array(fixed)
        if self.fixed.dtype != bool or self.fixed.ndim != 1:
            raise TypeError("fixed must hold True or False for each degree of freedom.")
        self.free = np.flatnonzero(~self.fixed)
        rows, columns, scatter = _entries(
            [_checked(part, len(self.fixed)) for part in terms], len(self.fixed)
        )
        self.n_terms: int = scatter.shape[1]

        inside = ~(self.fixed[rows] | self.fixed[columns])
        self._supports = rows[~inside], columns[~inside], scatter[~inside]
        self._scatter = scatter[inside]
        self._diagonal = scatter[rows == columns]
        rank, n = np.cumsum(~self.fixed) - 1, len(self.free)
        entries = np.ones(inside.sum(), dtype=bool), (rank[rows[inside]], rank[columns[inside]])
        self._pattern = sparse.csr_array(entries, shape=(n, n))
        self._band = self._choose_band(places, solver) if n else None
        self.solver = "sparse" if self._band is None else "banded"

    def matrix(self, coefficients: ArrayLike) -> sparse.csr_array:
        """Σ c[k] K_k on the free degrees of freedom, for (n_terms,) coefficients of any sign."""
        weights = as_floats(coefficients, "coefficients")
        if weights.shape != (self.n_terms,):
            raise ValueError(f"Give {self.n_terms} coefficients, not shape {weights.shape}.")
        entries = self._scatter @ weights, self._pattern.indices, self._pattern.indptr
        matrix = sparse.csr_array(entries, shape=self._pattern.shape, copy=True)
        matrix.eliminate_zeros()
        return matrix

    def diagonal(self, coefficients: Floats) -> Floats:
        """The (..., n_dofs) diagonal of K for (..., n_terms) coefficients, supports included."""
        return (self._diagonal @ coefficients.T).T

    def solve(self, coefficients: Floats, loads: Floats, prescribed: Floats) -> Floats:
        """Solve a batch, on all cores.

        Parameters
        ----------
        coefficients : (n_samples, n_terms) array
        loads, prescribed : (n_samples, n_dofs) arrays
            `prescribed` is read only where u is fixed.

        Returns
        -------
        (n_samples, n_dofs) array
            NaN for a sample whose matrix is singular to working precision.
        """
        coefficients, loads = np.asarray(coefficients), np.asarray(loads)
        solutions = np.where(self.fixed, prescribed, 0.0)
        rows = loads.shape[:-1]
        if coefficients.shape != (*rows, self.n_terms) or not (
            len(rows) == 1 and loads.shape == solutions.shape
        ):
            raise ValueError(
                f"Give (n_samples, {self.n_terms}) coefficients and (n_samples, {len(self.fixed)}) "
                f"loads and prescribed values, not {coefficients.shape}, {loads.shape} and "
                f"{np.shape(prescribed)}."
            )

        def solve_block(block: slice) -> None:
            c, f, u = (
                np.array(coefficients[block], float, order="C"),
                loads[block],
                solutions[block],
            )
            with np.errstate(all="ignore"):
                f = (f - self.support_forces(c, u) if u.any() else f)[:, self.free]
                found = self._band.solve(c, f) if self._band else self._solve_sparse(c, f)
                u[:, self.free] = found
                floor = LEAST_STIFFNESS * (self.diagonal(c)[:, self.free] * found**2).sum(axis=1)
                u[~(((f * found).sum(axis=1) >= floor) & np.isfinite(floor))] = np.nan

        if len(self.free):
            step = max(1, _BLOCK // (self.n_terms + len(self.fixed)))
            if len(loads) * len(self.free) > 10_000:
                step = min(step, -(-len(loads) // thread_count()))
            in_threads(solve_block, [slice(k, k + step) for k in range(0, len(loads), step)])
        return solutions

    def support_forces(self, coefficients: Floats, solutions: Floats) -> Floats:
        """(n_samples, n_dofs) K u, from only those entries whose row or column is fixed."""
        rows, columns, scatter = self._supports
        shares = (scatter @ coefficients.T) * solutions.T[columns]
        entries = np.ones(len(rows)), (rows, np.arange(len(rows)))
        return (sparse.csr_array(entries, shape=(len(self.fixed), len(rows))) @ shares).T

    def _choose_band(self, places: Floats | None, solver: str) -> Band | None:
        if solver == "sparse":
            return None
        orders = [np.arange(len(self.free))]
        if places is not None:
            axes = places[self.free].T
            orders += [np.lexsort(np.roll(axes, shift, axis=0)) for shift in range(len(axes))]
        band = Band(self._pattern, self._scatter, orders)
        narrow = np.square(band.widths).mean() <= _WIDEST_BAND**2
        return (
            band if solver == "banded" or (narrow and band.widths.sum() <= _LARGEST_BAND) else None
        )

    def _solve_sparse(self, coefficients: Floats, loads: Floats) -> Floats:
        solutions = np.full(loads.shape, np.nan)
        for sample in np.flatnonzero(np.isfinite(coefficients).all(axis=1)):
            try:
                factor = sparse_factor(self.matrix(coefficients[sample]))
            except RuntimeError:  # SuperLU's word for an exactly singular matrix
                continue
            solutions[sample] = factor.solve(loads[sample])
        return solutions


def sparse_factor(matrix: sparse.csr_array) -> Any:
    """Factor a symmetric positive definite matrix. Without pivoting there is far less fill."""
    from scipy.sparse.linalg import splu

    return splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )


def _checked(terms: Terms, n_dofs: int) -> Terms:
    dofs, matrices = np.asarray(terms.dofs), as_finite(terms.matrices, "matrices")
    if matrices.ndim != 4 or not dofs.shape == matrices.shape[::2] == matrices.shape[::3]:
        raise ValueError(
            "Terms need (n_elements, d) dofs and (n_elements, t, d, d) matrices, "
            f"not {dofs.shape} and {matrices.shape}."
        )
    if dofs.dtype.kind not in "iu" or ((dofs < 0) | (dofs >= n_dofs)).any():
        raise ValueError(f"dofs must be integers from 0 to {n_dofs - 1}, as `fixed` counts them.")
    skew, size = (np.abs(a).max(axis=(1, 2, 3)) for a in (matrices - matrices.mT, matrices))
    for element in np.flatnonzero(skew > 1e-10 * size)[:1]:  # Cholesky would read only one half
        raise ValueError(f"The matrices of element {element} must be symmetric.")
    return Terms(dofs.astype(np.int64, copy=False), matrices)


def _entries(terms: Sequence[Terms], n_dofs: int) -> tuple[Integers, Integers, sparse.csr_array]:
    """Rows and columns of K's entries in CSR order, and the map from coefficients to them."""
    keys = [dofs[:, :, None] * n_dofs + dofs[:, None, :] for dofs, _ in terms]
    diagonal = np.arange(n_dofs) * (n_dofs + 1)
    unique = np.sort(np.concatenate([diagonal, *(key.ravel() for key in keys)]))
    unique = unique[np.diff(unique, prepend=-1) > 0]
    parts = []
    for key, (_, matrices) in zip(keys, terms, strict=True):
        n_elements, t, d, _ = matrices.shape
        slots = np.repeat(np.searchsorted(unique, key)[:, None], t, axis=1)
        entries = matrices.ravel(), slots.ravel(), np.arange(n_elements * t + 1) * d * d
        parts.append(sparse.csc_array(entries, shape=(len(unique), n_elements * t)))
    scatter = sparse.hstack(parts, format="csc").tocsr()
    scatter.eliminate_zeros()
    return unique // n_dofs, unique % n_dofs, scatter
