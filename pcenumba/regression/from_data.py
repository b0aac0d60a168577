"""Expansions from a table alone, when nobody knows the inputs' laws."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats
from pcenumba.expansion.expansion import Expansion
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.families import Numerical
from pcenumba.polynomials.variables import Variable
from pcenumba.probability.empirical import (
    Empirical,
    EmpiricalCopula,
    column_ranks,
    named_table,
    varies,
)
from pcenumba.probability.independence import look_dependent
from pcenumba.probability.inputs import Inputs
from pcenumba.regression import fitting

_HIGHEST_DEGREE = 24  # unless more is asked for
_STANDARD_ERRORS = 4


def data_basis(
    x: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    dependent: bool | None = None,
    degree: int | None = None,
) -> Basis:
    """Polynomials orthonormal to each column of a table. `fit` takes them in place of inputs.

    Parameters
    ----------
    x : (n, M) array or data frame
        A constant column becomes a fixed input.
    dependent
        True takes the rows as the joint law; False takes the columns as independent. None
        tests for dependence.
    degree
        Provide this degree even if there are few rows for it, where a column has the values.
    """
    table, names = named_table(x, names)
    if not (varying := varies(table)).any():
        raise ValueError("Every column of x is constant, so there is nothing to fit y to.")
    laws = {
        name: Empirical(values=column) if random else float(column[0])
        for name, column, random in zip(names, table.T, varying, strict=True)
    }
    # Beyond about 2√n, polynomials of n points swing widely between those points.
    highest = max(degree or 0, min(_HIGHEST_DEGREE, math.isqrt(4 * len(table))))
    variables = {
        n: _variable(law, highest) for n, law in laws.items() if isinstance(law, Empirical)
    }
    copula = None
    if len(variables) > 1 and dependent is not False:
        ranks = column_ranks(table[:, varying])
        if dependent or look_dependent(ranks):
            copula = EmpiricalCopula(ranks, names=list(variables))
    return Basis(Inputs(laws, copula), variables, decorrelate=False)


def fit_from_data(
    x: ArrayLike,
    y: Floats,
    method: str = "auto",
    degree: int | None = None,
    q: float | None = None,
    *,
    names: Sequence[str] | None = None,
    variables: Any = "auto",
    **options: Any,
) -> Expansion:
    """`fit` in the polynomials of `data_basis`."""
    if variables not in ("auto", "own"):
        raise ValueError(
            "Data have only their own polynomials. For other variables, fit with the laws of "
            "pce.infer_inputs(x)."
        )
    table, names = named_table(x, names)
    basis = data_basis(table, names=names, degree=degree)
    surrogate = fitting.fit(basis, table, y, method, degree, q, **options)
    if basis.dimension == 1 or not basis.orthonormal or _rows_agree(surrogate, table):
        return surrogate
    return replace(surrogate, basis=data_basis(table, names=names, dependent=True, degree=degree))


def _rows_agree(surrogate: Expansion, table: Floats) -> bool:
    """Whether the mean and variance on the rows are those of independent columns, within chance.

    This catches dependence that no pair of columns shows, and a fit that is wild at
    combinations of values that the table does not hold.
    """
    deviations = (surrogate(table) - surrogate.mean).reshape(len(table), -1)
    std = np.atleast_1d(surrogate.std)
    standard = deviations[:, std > 0] / std[std > 0]
    gaps = np.stack([standard, standard**2 - 1])
    allowed = _STANDARD_ERRORS * gaps.std(axis=1) / math.sqrt(len(table)) + 0.01
    return bool((np.abs(gaps.mean(axis=1)) <= allowed).all())


def _variable(law: Empirical, highest: int) -> Variable:
    """The column's polynomials by Stieltjes' method, for as long as they stay orthonormal."""
    nodes, weights = (law.values - law.mean) / law.std, law.probabilities
    a, b = [float(weights @ nodes)], [0.0]
    last, before_last = np.ones_like(nodes), np.zeros_like(nodes)
    for _ in range(min(highest, len(nodes) - 1)):
        raised = (nodes - a[-1]) * last - b[-1] * before_last
        norm = math.sqrt(weights @ raised**2)
        # Values that nearly coincide, or a far outlier, leave only round-off in the next degree.
        if len(a) > 1 and (norm < 1e-6 or abs(weights @ raised) > 1e-9 * norm):
            break
        last, before_last = raised / norm, last
        a.append(float(weights @ (nodes * last**2)))
        b.append(norm)
    family = Numerical(law, law.mean, law.std, known=[a, b])
    family.max_degree = len(a) - 1
    return Variable(law, "own", family, law.mean, law.std)
