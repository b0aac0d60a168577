"""Projection by Monte Carlo, Latin hypercube or quasi-Monte Carlo sampling."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, check_size
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.basis import Basis, Variables
from pcenumba.polynomials.index_sets import index_set
from pcenumba.polynomials.terms import Terms
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.tabular import Discrete
from pcenumba.quadrature.projection import checked_outputs, variation
from pcenumba.quadrature.truncation import ratio, warn_if_poor

_CHUNK = 2**21  # numbers in the part of the basis matrix that exists at a time


def project_sample(
    inputs: Inputs,
    x: ArrayLike,
    y: ArrayLike,
    degree: int,
    *,
    q: float = 1.0,
    max_rank: int | None = None,
    variables: Variables = "auto",
    outputs: Sequence[str] | None = None,
) -> Expansion:
    """Each coefficient as the sample covariance of its term with `y` (Blatman 2009, ch. 3).

    It solves no system, so it suits very many runs. For few, `fit` is far more accurate.

    Parameters
    ----------
    x : (n, M) array
        Equally likely rows, such as `inputs.sample(n, method)`.
    y : (n,) or (n, Q) array
    degree, q, max_rank
        The terms, as in `index_set`.

    Returns
    -------
    Expansion
        Its `error` is the leave-one-out error.
    """
    basis = Basis(inputs, variables)
    if not basis.orthonormal:
        raise ValueError(
            "Dependent inputs that include a discrete one have no orthonormal terms, so "
            "covariances are not their coefficients. Use pce.fit."
        )
    points = basis.standardize(x)
    n, groups = len(points), np.arange(len(points))
    if not all(isinstance(law, Discrete) for law in inputs.random.values()):
        # Copies of a row are no independent draws, so they are left out together.
        groups = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    if len(copies := np.bincount(groups)) < 3:
        raise ValueError(
            f"A projection needs at least 3 different runs, and many more than terms, "
            f"not {len(copies)}."
        )
    y = checked_outputs(y, n)
    indices = basis.supported(index_set(basis.dimension, degree, q=q, max_rank=max_rank))
    columns, terms = y.reshape(n, -1), basis.terms(indices)
    check_size(len(indices) * columns.shape[1], "The coefficients", "Lower the degree or q.")
    mean = columns.mean(axis=0)
    centred = variation(columns, columns[0])
    centred -= centred.mean(axis=0)

    coefficients, term_means = np.zeros((len(indices), len(mean))), np.zeros(len(indices))
    for rows, values in _chunks(terms, points):
        coefficients += values @ centred[rows] / n
        term_means += values.sum(axis=1) / n
    held_out, group_sums = np.empty_like(centred), np.zeros((len(copies), len(mean)))
    np.add.at(group_sums, groups, centred)
    for rows, values in _chunks(terms, points):
        # Leaving out a run takes its share from each covariance, and moves the mean.
        left_out, rest = group_sums[groups[rows]], n - copies[groups[rows], None]
        own = np.sum(values * (values - term_means[:, None]), axis=0)[:, None] * left_out
        held_out[rows] = (n * (values.T @ coefficients - own / rest) - left_out) / rest
    error = (
        ratio(np.hypot.reduce(centred - held_out, axis=0), np.hypot.reduce(centred, axis=0)) ** 2
    )
    coefficients[0] = mean
    surrogate = Expansion(
        basis,
        indices,
        coefficients.reshape(-1, *y.shape[1:]),
        error=error,
        n_runs=n,
        method="sampling projection",
        outputs=tuple(outputs or ()),
    )
    remedy = (
        f"It has {len(indices)} terms from {n} runs. Add runs, change the degree, or use pce.fit."
    )
    warn_if_poor(surrogate, columns, remedy)
    return surrogate


def _chunks(terms: Terms, points: Floats) -> Iterator[tuple[slice, Floats]]:
    """Some rows at a time, with the terms' values (P, rows) there."""
    step = max(1, _CHUNK // len(terms))
    for start in range(0, len(points), step):
        rows = slice(start, start + step)
        yield rows, terms.values(points[rows])
