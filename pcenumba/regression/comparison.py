"""Kriging and support vector regression (Blatman 2009, chapter 2), to compare expansions with."""

import importlib.util
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from pcenumba.arrays import Floats, Seed, check_size
from pcenumba.display import Table, Tabular
from pcenumba.expansion.expansion import PerOutput
from pcenumba.polynomials.basis import Basis
from pcenumba.probability.inputs import Inputs
from pcenumba.regression.fitting import one_blas_thread
from pcenumba.regression.observations import Observations, observe
from pcenumba.regression.outputs import standardized
from pcenumba.regression.task import Task, mean_square

MAX_RUNS = 2000
_FOLDS, _ENOUGH_HELD_OUT = 5, 250
_CHUNK = 4096


@dataclass(frozen=True, eq=False, repr=False)
class KernelSurrogate(Tabular):
    """A fitted scikit-learn regressor for each output. Call it as a model.

    Attributes
    ----------
    error : float or (Q,) array
        Cross-validated mean squared error over the output's variance, with the tuning repeated
        in each fold.
    """

    basis: Basis
    regressors: tuple[Any, ...]
    level: Floats
    scale: Floats
    error: PerOutput
    n_runs: int
    method: str

    @property
    def inputs(self) -> Inputs:
        """The inputs that it takes."""
        return self.basis.inputs

    def __call__(self, x: ArrayLike) -> Floats:
        """Predict (n,) or (n, Q) outputs at rows of inputs (n, M)."""
        points = self.basis.standardize(x)
        y = np.empty((len(points), len(self.regressors)))
        for start in range(0, len(points), _CHUNK):
            rows = slice(start, start + _CHUNK)
            y[rows] = np.transpose([each.predict(points[rows]) for each in self.regressors])
        return (self.level + self.scale * y).reshape(len(y), *np.shape(self.error))

    def table(self) -> Table:
        rows = [[k + 1, error] for k, error in enumerate(np.atleast_1d(self.error).tolist())]
        return Table(f"{self.method} from {self.n_runs} runs", ["output", "error"], rows)


def kriging(
    inputs: Inputs, x: ArrayLike, y: ArrayLike, *, on_failure: str = "raise", seed: Seed = 0
) -> KernelSurrogate:
    """A Gaussian process with a Matérn 5/2 kernel, one length per input, and a noise level."""
    _require_scikit_learn()
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    basis = Basis(inputs)
    lengths = np.full(basis.dimension, 2 * np.sqrt(basis.dimension))
    kernel = kernels.ConstantKernel(1.0, (1e-2, 1e6)) * kernels.Matern(lengths, (3e-2, 1e4), nu=2.5)
    kernel += kernels.WhiteKernel(1e-2, (1e-9, 1.0))
    runs = observe(basis, x, y, on_failure)
    check_size(len(runs.y) ** 2 * basis.dimension * 4, "Kriging's gradient", "Use pce.fit.")
    process = partial(GaussianProcessRegressor, kernel, optimizer=_from_two_starts)
    return _fit("Kriging", lambda n: process(), basis, runs, seed)


def _from_two_starts(objective: Any, start: Floats, bounds: Floats) -> tuple[Floats, float]:
    """From long lengths alone, the search takes a wavy model for noise."""
    short = start.copy()
    short[1:-1] -= np.log(8)  # the logarithms of the lengths
    results = [minimize(objective, each, jac=True, bounds=bounds) for each in (start, short)]
    best = min(results, key=lambda result: result.fun)
    return best.x, best.fun


def support_vector_regression(
    inputs: Inputs, x: ArrayLike, y: ArrayLike, *, on_failure: str = "raise", seed: Seed = 0
) -> KernelSurrogate:
    """ε-insensitive regression with a Gaussian kernel, tuned by cross-validation."""
    _require_scikit_learn()
    from sklearn.model_selection import GridSearchCV
    from sklearn.svm import SVR

    basis = Basis(inputs)
    widths = np.array([0.03, 0.1, 0.3, 1, 3]) / basis.dimension
    grid = {"C": [3, 100, 3000], "gamma": widths, "epsilon": [0.003, 0.1]}

    def tuned(n: int) -> Any:
        scoring = "neg_mean_squared_error"
        return GridSearchCV(SVR(max_iter=100_000), grid, scoring=scoring, cv=min(n, 4))

    return _fit("Support vector regression", tuned, basis, observe(basis, x, y, on_failure), seed)


def _require_scikit_learn() -> None:
    if importlib.util.find_spec("sklearn") is None:
        raise ImportError("This needs scikit-learn: pip install 'pcenumba[scikit-learn]'.")


def _fit(
    method: str, make: Callable[[int], Any], basis: Basis, runs: Observations, seed: Seed
) -> KernelSurrogate:
    from sklearn.exceptions import ConvergenceWarning

    if len(runs.y) > MAX_RUNS:
        raise ValueError(f"{method} takes {MAX_RUNS:,} runs at most, not {len(runs.y):,}.")
    level, scale, y = standardized(runs.y)
    task = Task(basis, runs.points, y, np.random.default_rng(seed).permutation(len(y)))

    def train(rows: Any) -> tuple[Any, ...]:
        return tuple(make(len(rows)).fit(task.points[rows], column) for column in y[rows].T)

    held_out = np.full(y.shape, np.nan)
    with warnings.catch_warnings(), one_blas_thread():
        # A length at its bound only says that an input is idle. The error tells of a poor fit.
        warnings.simplefilter("ignore", ConvergenceWarning)
        for rows, test in task.splits(_ENOUGH_HELD_OUT, _FOLDS):
            predictions = [regressor.predict(task.points[test]) for regressor in train(rows)]
            held_out[test] = y[test] - np.transpose(predictions)
        regressors = train(task.shuffled)
    error = runs.with_repeats(mean_square(held_out), scale).reshape(runs.shape)
    return KernelSurrogate(basis, regressors, level, scale, error[()], runs.n_runs, method)
