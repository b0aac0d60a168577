"""The chaos expansions of the coefficients in K(x) and f(x): exact where their form allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pcenumba.arrays import Booleans, Floats, check_size
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.families import Hermite
from pcenumba.polynomials.index_sets import Indices, index_set, merge_terms
from pcenumba.quadrature.grids import Grid, grid_size, sparse_grid
from pcenumba.quadrature.projection import grid_coefficients

_AMPLE_NODES = 2000
REMEDY = "Lower the degree or level, or use fewer inputs."
_PROBES, _PROBE_WIDTH = 64, 1.5  # wider than the law, so that a bend in a tail shows
_EXACT = 1e-12


@dataclass(frozen=True, eq=False)
class Series:
    """K functions as `coefficients` (Γ, K) of the terms `indices` (Γ, d), the constant first."""

    indices: Indices
    coefficients: Floats
    integrated: bool

    @classmethod
    def of(cls, pieces: list[tuple[Indices, Floats]], degree: int, integrated: bool) -> "Series":
        """The sum of `pieces`, without terms that vanish or lie above `degree`."""
        indices, coefficients = pieces[0]
        if len(pieces) > 1:
            indices, coefficients = merge_terms(*map(np.vstack, zip(*pieces, strict=True)))
        totals = indices.sum(axis=1)
        kept = np.flatnonzero((coefficients.any(axis=1) & (totals <= degree)) | (totals == 0))
        kept = kept[np.argsort(totals[kept], kind="stable")]
        return cls(indices[kept], coefficients[kept], integrated)


def integration_grid(basis: Basis, degree: int, level: int | None) -> Grid:
    """The Gauss grid of `level`. By default that is `degree`, or up to twice it while it is small.

    Terms above twice the solution's degree have no effect on it. Those above the degree itself
    matter less than the solution's own truncation, but keep the operator positive definite.
    """
    variables = dict(zip(basis.inputs.random, basis.variables, strict=True))
    if level is None:
        level = degree
        while level < 2 * degree and (
            grid_size(basis.inputs, level + 1, variables=variables) <= _AMPLE_NODES
        ):
            level += 1
    return sparse_grid(basis.inputs, level, variables=variables)


def projected(grid: Grid, values: Floats, degree: int) -> Series:
    """The series, up to `degree`, of functions with `values` (n, K) at the grid's nodes."""
    return Series.of([(grid.indices, grid_coefficients(grid, values))], degree, integrated=True)


def expand(
    function: Callable[[Floats], Floats], basis: Basis, degree: int, top: int, level: int | None
) -> Series:
    """The series up to degree `top` of `function`, from (rows, M) to (rows, K).

    Without a `level`, a column that is linear in the standardised variables, or the exponential
    of such a form in normal ones, is recognised by its values and expanded exactly. The rest are
    integrated on the grid that suits a solution of `degree`.
    """
    star = integration_grid(basis, degree, 1)
    scores = np.random.default_rng(0).standard_normal((_PROBES, basis.dimension))
    points = basis.from_normal(_PROBE_WIDTH * scores)
    values = function(np.vstack([star.x, basis.physical(points)]))
    pieces, left = [], np.ones(values.shape[1], bool)
    if level is None:
        terms = basis.matrix(points, star.indices)
        forms, linear = _linear_forms(star, terms, values, floor=0.0)
        if linear.any():
            pieces.append((star.indices, forms * linear))

        signs = np.sign(values[0]) * (np.sign(values) == np.sign(values[0])).all(axis=0)
        logs = np.log(np.where(signs != 0, np.abs(values), 1.0))
        forms, lognormal = _linear_forms(star, terms, logs, floor=1.0)
        slopes = star.indices.T @ forms
        normal = np.array([isinstance(family, Hermite) for family in basis.families])
        lognormal &= (signs != 0) & ~linear & ~slopes[~normal].any(axis=0)
        if lognormal.any():
            centre = forms[~star.indices.any(axis=1)][0]
            pieces.append(_exponential(signs * lognormal * np.exp(centre), slopes * lognormal, top))
        left = ~(linear | lognormal)
    if left.any():
        grid = integration_grid(basis, degree, level)
        check_size(len(grid) * len(left), "The coefficients on the grid", REMEDY)
        pieces.append((grid.indices, grid_coefficients(grid, function(grid.x)) * left))
    return Series.of(pieces, top, integrated=bool(left.any()))


def _linear_forms(
    star: Grid, terms: Floats, values: Floats, floor: float
) -> tuple[Floats, Booleans]:
    """Each column's terms of degree 0 and 1 from the first rows, and whether they fit the rest."""
    forms = grid_coefficients(star, values[: len(star)])
    misfit = np.abs(terms @ forms - values[len(star) :]).max(axis=0)
    return forms, misfit <= _EXACT * np.abs(values).max(axis=0, initial=floor)


def _exponential(factors: Floats, slopes: Floats, degree: int) -> tuple[Indices, Floats]:
    """Hermite terms of a exp(b·ξ), for `factors` a (K,) and `slopes` b (d, K).

    That of term γ is a exp(|b|² / 2) Π b^γ / √γ!.
    """
    axes = np.flatnonzero(slopes.any(axis=1))
    check_size(
        math.comb(len(axes) + degree, degree) * len(factors),
        "The lognormal coefficients' expansion",
        "Lower the degree, or integrate them on a grid with level=degree.",
    )
    own = index_set(len(axes), degree)
    indices = np.zeros((len(own), len(slopes)), np.int16)
    indices[:, axes] = own
    coefficients = np.tile(factors * np.exp(np.sum(slopes**2, axis=0) / 2), (len(own), 1))
    for axis in axes:
        for k in range(1, degree + 1):
            coefficients[indices[:, axis] >= k] *= slopes[axis] / np.sqrt(k)
    return indices, coefficients
