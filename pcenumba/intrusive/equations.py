"""Galerkin's equations E[K u ψᵢ] = E[f ψᵢ] for a system, and the expansion of their solution."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pcenumba.arrays import Floats, as_count, check_size
from pcenumba.errors import warn
from pcenumba.expansion.expansion import Expansion
from pcenumba.intrusive.coefficients import REMEDY, Series, expand, integration_grid, projected
from pcenumba.intrusive.solvers import NotPositiveDefiniteError, factorize
from pcenumba.intrusive.stiffness import Parts
from pcenumba.intrusive.systems import AffineSystem, AssembledSystem, System, observation
from pcenumba.intrusive.triples import triple_products
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.index_sets import index_set, merge_terms
from pcenumba.quadrature.grids import Grid
from pcenumba.quadrature.truncation import ratio, truncation_error, warn_if_poor

_CHECKS = 16
_MISSED = 10  # how many times so few checks can fall short of an error that lies in the tails
_NOISE = 1e-9  # relative differences that the linear solvers do not resolve


class Equations:
    """Everything about the equations that does not depend on how they are solved.

    Attributes
    ----------
    indices : (P, d) array
        The solution's terms.
    parts, stiffness, triples
        K = Σ `stiffness[γ, k]` ψ_γ K_k, and the products of those ψ_γ with two of the terms.
    loads, load_terms : (n, L) and (L, P) arrays
        Their product is E[f ψᵢ].
    mean, solve_mean
        E[K], and its solver.
    """

    def __init__(
        self, system: System, basis: Basis, degree: int, q: float, level: int | None
    ) -> None:
        if not isinstance(system, System):
            raise TypeError(
                "system must be a pce.AffineSystem, such as model.affine(), or a "
                f"pce.AssembledSystem, not a {type(system).__name__}."
            )
        self.system, self.basis, degree = system, basis, as_count(degree, "degree")
        level = None if level is None else as_count(level, "level")
        self.indices = basis.supported(index_set(basis.dimension, degree, q=q))
        if isinstance(system, AffineSystem):
            self.parts, self.loads = Parts.of(system.matrices), system.loads.T
            matrix = expand(system.matrix_amounts, basis, degree, 2 * degree, level)
            load = expand(system.load_amounts, basis, degree, degree, level)
            self.load_terms = self._on_own_terms(load).T
        else:
            grid = integration_grid(basis, degree, level)
            self.parts, entries, loads = _assembled(system, grid)
            matrix, load = projected(grid, entries, 2 * degree), projected(grid, loads, degree)
            self.loads, self.load_terms = self._on_own_terms(load).T, np.eye(len(self.indices))
        self.observe = observation(system, len(self.loads))
        self.integrated = matrix.integrated or load.integrated
        self.stiffness, self.mean = matrix.coefficients, self.parts.matrix(matrix.coefficients[0])
        if (solve_mean := factorize(self.mean)) is None:
            raise NotPositiveDefiniteError(
                "The mean of K(x) is not positive definite. Check its sign, and that the "
                "structure is supported and the supports' rows and columns are removed."
            )
        self.solve_mean = solve_mean
        self.triples = triple_products(basis, matrix.indices, self.indices)

    def _on_own_terms(self, series: Series) -> Floats:
        """The coefficients (P, K) of the solution's terms."""
        zeros = np.zeros((len(self.indices), series.coefficients.shape[1]))
        both = np.vstack([self.indices, series.indices]), np.vstack([zeros, series.coefficients])
        return merge_terms(*both)[1][: len(zeros)]

    def expansion(self, observed: Floats, method: str, outputs: Sequence[str] | None) -> Expansion:
        """The result, from the outputs' coefficients (Q, P)."""
        surrogate = Expansion(
            self.basis,
            self.indices,
            observed[0] if len(observed) == 1 else observed.T,
            method=f"semi-intrusive {method}" if self.integrated else method,
            outputs=tuple(outputs or ()),
        )
        x, y = self._direct_solutions()
        if len(x):
            surrogate = replace(surrogate, error=self._error(surrogate, x, y))
            warn_if_poor(surrogate, y, "Raise the degree.")
        return surrogate

    def _error(self, surrogate: Expansion, x: Floats, y: Floats) -> Floats:
        """The misfit to a few direct solutions, raised towards what the top degrees foretell."""
        misfit = np.hypot.reduce(y - surrogate(x).reshape(y.shape), axis=0, initial=0.0)
        spread = np.hypot.reduce(y - surrogate.mean, axis=0, initial=0.0)
        spread = np.maximum(spread, np.sqrt(len(y)) * surrogate.std)
        error = ratio(misfit, spread) ** 2
        if self.indices.max() > 1:
            foretold = truncation_error(self.basis, self.indices, surrogate.columns)
            error = np.clip(foretold, error, _MISSED * error)
        return np.where(spread > _NOISE * np.abs(y).max(axis=0), error, 0.0)

    def _direct_solutions(self) -> tuple[Floats, Floats]:
        """Random rows of inputs, and the outputs (n, Q) there."""
        system, x = self.system, self.basis.inputs.sample(_CHECKS, "lhs", seed=0)
        if isinstance(system, AffineSystem):
            matrices = map(self.parts.matrix, system.matrix_amounts(x))
            pairs = list(zip(matrices, system.load_amounts(x) @ system.loads, strict=True))
        else:
            pairs = list(map(system.at, x))
        y = np.full((len(x), self.observe.shape[0]), np.nan)
        for row, (matrix, load) in zip(y, pairs, strict=True):
            if (solve := factorize(matrix)) is not None:
                row[:] = self.observe @ solve(load)
        solved = ~np.isnan(y[:, 0])
        if not solved.all():
            warn(
                f"K(x) is not positive definite at {np.sum(~solved)} of {len(x)} random inputs, "
                f"such as x = {x[~solved][0]}, so the true solution may have no mean or variance. "
                "Use lognormal or bounded laws."
            )
        return x[solved], y[solved]


def _assembled(system: AssembledSystem, grid: Grid) -> tuple[Parts, Floats, Floats]:
    """A part for each entry of K's upper triangle, their values (nodes, K), and f (nodes, n)."""
    triangles = []
    loads: list[Floats] = []
    for row in grid.x:
        matrix, load = system.at(row)
        check_size(len(grid) * matrix.nnz, "The matrices on the grid", REMEDY)
        if loads and len(load) != len(loads[0]):
            raise ValueError(
                f"assemble gave {len(loads[0])} unknowns at one row of inputs and {len(load)} at "
                "another. The mesh must keep its nodes."
            )
        upper = sparse.triu(matrix, format="coo")
        triangles.append((upper.row.astype(np.int64) * len(load) + upper.col, upper.data))
        loads.append(load)
    places = np.unique(np.concatenate([own for own, _ in triangles]))
    entries = np.zeros((len(grid), len(places)))
    for row, (own, values) in zip(entries, triangles, strict=True):
        row[np.searchsorted(places, own)] = values
    i, j = np.divmod(places, n := len(loads[0]))
    mirrored = np.flatnonzero(i != j)
    rows = sparse.eye_array(n, format="csr")[np.append(j, i[mirrored])]
    parts = Parts(rows, np.append(i, j[mirrored]), np.append(np.arange(len(i)), mirrored))
    return parts, entries, np.array(loads)
