"""What a fit knows about its own quality."""

from dataclasses import dataclass

from pcenumba.arrays import Floats
from pcenumba.polynomials.index_sets import Indices


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """How a regression matched its runs. The last axis of every array is the output's.

    Attributes
    ----------
    r2, loo_error : (Q,) arrays
        R² on the runs, and the classical leave-one-out error over the runs' variance. Both
        flatter a fit whose terms were chosen on those runs.
    y, held_out : (n, Q) arrays
        Each distinct run, and its prediction by a fit that did not see it.
    """

    r2: Floats
    loo_error: Floats
    y: Floats
    held_out: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """The runs `x` (n, M), `y` (n, Q) behind a fit, kept for a refit in other variables."""

    x: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class Ensemble:
    """K random changes to an expansion, each of which the runs would also have allowed.

    Change k adds `deviations[:, k] @ mixing` to the coefficients of `indices`, which include
    terms that the fit left out.

    Attributes
    ----------
    indices : (P, d) array
    deviations : (P, K, R) array
        For each of R independently fitted components.
    mixing : (R, Q) array
        The outputs in terms of those components.
    scatter : (Q,) array
        The variance of the model about any such expansion: noise, and terms beyond `indices`.
    """

    indices: Indices
    deviations: Floats
    mixing: Floats
    scatter: Floats
