"""Problems, samples and fits that several sections share."""

from functools import cache

import numpy as np

import pcenumba as pce
from pcenumba.arrays import Floats


@cache
def problem(name: str) -> pce.problems.Problem:
    return getattr(pce.problems, name)()


@cache
def runs(name: str, n: int, seed: int = 0) -> tuple[Floats, Floats]:
    """A problem's Sobol' design and its results."""
    x = problem(name).inputs.sample(n, method="sobol", seed=seed)
    return x, np.asarray(problem(name).model(x))


def reference(name: str, n: int = 2**15) -> tuple[Floats, Floats]:
    """Many runs that no fit has seen."""
    return runs(name, n, seed=1)


@cache
def fitted(name: str, n: int, method: str = "auto") -> pce.Expansion:
    return pce.fit(problem(name).inputs, *runs(name, n), method=method)


def true_error(name: str, n: int, method: str = "auto") -> float:
    """A fit's mean squared error on the reference runs, over their variance."""
    x, y = reference(name)
    return float(np.mean((fitted(name, n, method)(x) - y) ** 2) / y.var())
