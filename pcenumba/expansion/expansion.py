"""The polynomial chaos expansion that every method returns."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats, as_floats, check_size
from pcenumba.display import Table, Tabular
from pcenumba.errors import unknown, warn
from pcenumba.expansion.conditioning import Condition
from pcenumba.expansion.evidence import Diagnostics, Ensemble, Sample
from pcenumba.expansion.moments import of_largest_terms, sampled_shape
from pcenumba.expansion.prediction import evaluate_in_chunks, predict
from pcenumba.polynomials.basis import Basis
from pcenumba.polynomials.families import MAX_DEGREE
from pcenumba.polynomials.index_sets import Indices, merge_terms
from pcenumba.polynomials.terms import Terms
from pcenumba.probability.inputs import Inputs

PerOutput = Any
"""A float for a model with (n,) results, and a (Q,) array for one with (n, Q)."""

_EXACT = 1e-20  # a relative error below which the expansion is the model, in the tails too
_TAIL_FACTOR = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Expansion(Tabular):
    """A surrogate Σ c ψ(ξ) in orthonormal polynomials of standardised inputs. Call it as a model.

    Attributes
    ----------
    indices : (P, d) array
        Each term's degree in each random input. The first term is the constant.
    coefficients : (P,) or (P, Q) array
    error : float or (Q,) array
        Estimated mean squared error on new points, over the output's variance. NaN if unknown.
    n_runs
        The model runs behind it.
    outputs
        The outputs' names.
    history : (steps, 2) array
        Runs and largest error at each step of an adaptive study.
    n_failed
        Runs that failed and were left out.
    sample
        The runs of a regression in decorrelated variables, which `ancova` fits again.
    """

    basis: Basis
    indices: Indices
    coefficients: Floats
    error: PerOutput = np.nan
    n_runs: int = 0
    method: str = ""
    outputs: tuple[str, ...] = ()
    history: Floats = field(default_factory=lambda: np.empty((0, 2)))
    n_failed: int = 0
    diagnostics: Diagnostics | None = None
    make_ensemble: Callable[[], Ensemble] | None = None
    sample: Sample | None = None

    def __post_init__(self) -> None:
        indices, coefficients = _checked_terms(self.basis, self.indices, self.coefficients)
        settle = partial(object.__setattr__, self)
        settle("indices", indices)
        settle("coefficients", coefficients)
        count = self.n_outputs
        settle("error", self.per_output(np.broadcast_to(self.error, count).astype(float)))
        numbered = ["y"] if coefficients.ndim == 1 else [f"y{k + 1}" for k in range(count)]
        settle("outputs", as_names(self.outputs) or tuple(numbered))
        if len(set(self.outputs)) != count or len(self.outputs) != count:
            raise ValueError(f"outputs must be {count} different names, not {self.outputs}.")

    def __call__(self, x: ArrayLike) -> Floats:
        """Predict (n,) or (n, Q) outputs at rows of inputs (n, M)."""
        return predict(self.basis, self.terms, self.coefficients, self.inputs.as_rows(x))

    def at_points(self, points: Floats) -> Floats:
        """Predict at standardised points (n, d), which are not checked."""
        return evaluate_in_chunks(self.terms, self.coefficients, len(points), points.__getitem__)

    def at_normal(self, u: Floats) -> Floats:
        """Predict at `inputs.from_normal(u)`, for independent standard normal values (n, d)."""
        return evaluate_in_chunks(
            self.terms, self.coefficients, len(u), lambda rows: self.basis.from_normal(u[rows])
        )

    @property
    def inputs(self) -> Inputs:
        """The inputs that it takes."""
        return self.basis.inputs

    @cached_property
    def terms(self) -> Terms:
        """The terms, ready to evaluate."""
        return self.basis.terms(self.indices)

    @property
    def columns(self) -> Floats:
        """The coefficients as (P, Q), also for a single output."""
        return self.coefficients.reshape(len(self.indices), -1)

    @property
    def n_outputs(self) -> int:
        """The number of outputs, Q."""
        return self.columns.shape[1]

    def per_output(self, values: Floats) -> PerOutput:
        """Values (..., Q) without their last axis, if the model's results have none."""
        if self.coefficients.ndim == 2:
            return values
        return float(values[0]) if values.ndim == 1 else values[..., 0]

    @cached_property
    def _mean_and_spread(self) -> tuple[Floats, Floats]:
        """The means (Q,), and rows (any, Q) whose cross products add up to the covariance."""
        if self.basis.orthonormal:
            return self.columns[0], self.columns[1:]
        y = self._on_population()
        return y.mean(axis=0), (y - y.mean(axis=0)) / np.sqrt(len(y))

    def _on_population(self) -> Floats:
        x = self.inputs.population()
        check_size(len(x) * self.n_outputs, "A sample of all outputs", "Select fewer outputs.")
        return self(x).reshape(len(x), -1)

    @property
    def mean(self) -> PerOutput:
        """Mean of each output."""
        return self.per_output(self._mean_and_spread[0])

    @property
    def variance(self) -> PerOutput:
        """Variance of each output."""
        return self.per_output(np.sum(self._mean_and_spread[1] ** 2, axis=0))

    @property
    def std(self) -> PerOutput:
        """Standard deviation of each output."""
        spread = self._mean_and_spread[1]
        unit = np.abs(spread).max(axis=0, initial=np.finfo(float).tiny)  # squares may overflow
        return self.per_output(unit * np.linalg.norm(spread / unit, axis=0))

    @property
    def covariance(self) -> Floats:
        """Covariance between the outputs, (Q, Q)."""
        check_size(self.n_outputs**2, "The covariance", "Select fewer outputs.")
        spread = self._mean_and_spread[1]
        return spread.T @ spread

    @property
    def correlation(self) -> Floats:
        """Correlation between the outputs, (Q, Q); NaN for a constant output."""
        scale = self._std_or_nan()
        return np.clip(self.covariance / scale / scale[:, None], -1, 1)

    def _std_or_nan(self) -> Floats:
        std = np.atleast_1d(self.std)
        return np.where(std > 0, std, np.nan)

    @cached_property
    def _shape(self) -> Floats:
        """Skewness and kurtosis, (2, Q)."""
        scale = self._std_or_nan()
        if not self.basis.orthonormal:
            z = (self._on_population() - self.mean) / scale
            return np.array([np.mean(z**3, axis=0), np.mean(z**4, axis=0)])
        indices, standard = self.indices[1:], np.nan_to_num(self.columns[1:] / scale)
        kept, shape = of_largest_terms(self.basis, indices, standard)
        inexact = np.atleast_1d(self.error) > _EXACT
        if len(kept) < len(indices) or inexact.any():
            # A sample supplies what the other terms add, and shows what the far tails add.
            points = self.basis.standardize(self.inputs.population())
            sampled = sampled_shape(self.basis.terms(indices), standard, points)
            if len(kept) < len(indices):
                largest = self.basis.terms(indices[kept])
                shape += sampled - sampled_shape(largest, standard[kept], points)
            if (wild := inexact & (shape[1] > _TAIL_FACTOR * sampled[1])).any():
                warn(
                    "The expansion's kurtosis stems from tails far beyond its runs. Skewness and "
                    f"kurtosis are those of {len(points):,} samples instead, and may be too small."
                )
                shape[:, wild] = sampled[:, wild]
        return np.where(np.isnan(scale), np.nan, shape)

    @property
    def skewness(self) -> PerOutput:
        """Skewness of each output."""
        return self.per_output(self._shape[0])

    @property
    def kurtosis(self) -> PerOutput:
        """Kurtosis of each output, which is 3 for a normal law."""
        return self.per_output(self._shape[1])

    @property
    def r2(self) -> PerOutput:
        """R² on the runs that were fitted. It says little about new points: see `error`."""
        return self.per_output(self.diagnostics.r2) if self.diagnostics else self.error * np.nan

    @property
    def loo_error(self) -> PerOutput:
        """The classical relative leave-one-out error, which ignores how the terms were chosen."""
        known = self.diagnostics
        return self.per_output(known.loo_error) if known else self.error * np.nan

    @cached_property
    def ensemble(self) -> Ensemble | None:
        """How the expansion might differ from the truth, if its method can tell."""
        return self.make_ensemble() if self.make_ensemble else None

    def output_position(self, output: int | str) -> int:
        """The column of an output that is given by name or number."""
        if isinstance(output, str) or not -self.n_outputs <= output < self.n_outputs:
            if output not in self.outputs:
                raise unknown("output", output, self.outputs)
            return self.outputs.index(str(output))
        return output % self.n_outputs

    def output(self, output: int | str) -> "Expansion":
        """The expansion of one output, by name or number."""
        k = self.output_position(output)
        used = np.append(True, self.columns[1:, k] != 0)
        known = self.diagnostics
        return replace(
            self,
            indices=self.indices[used],
            coefficients=self.columns[used, k],
            error=np.atleast_1d(self.error)[k],
            outputs=(self.outputs[k],),
            diagnostics=known and Diagnostics(*(v[..., [k]] for v in vars(known).values())),
            make_ensemble=self.make_ensemble and partial(_ensemble_of_output, self, k),
            sample=self.sample and Sample(self.sample.x, self.sample.y[:, [k]]),
        )

    def plausible(self, output: int | str = 0) -> "Expansion":
        """Other expansions of one output that the runs would also allow, as K outputs of one.

        The spread of any result over them is the uncertainty that the limited runs leave in it.
        """
        if (ensemble := self.ensemble) is None:
            raise ValueError(f"Only a regression has an ensemble; this comes from {self.method!r}.")
        k = self.output_position(output)
        changes = ensemble.deviations @ ensemble.mixing[:, k]
        own = np.repeat(self.columns[:, [k]], changes.shape[1], axis=1)
        indices = np.vstack([self.indices, ensemble.indices])
        return Expansion(self.basis, indices, np.vstack([own, changes]), method="ensemble")

    def given(self, /, **values: float) -> "Expansion":
        """The expansion in the other inputs, with the named ones held at the given values."""
        condition = Condition(self.basis, values)
        held = Expansion(condition.basis, *condition.apply(self.indices, self.coefficients))
        # The absolute error is taken to be the same at these values as on average.
        error = self.error * self.variance / held._std_or_nan() ** 2
        return replace(
            self,
            basis=held.basis,
            indices=held.indices,
            coefficients=held.coefficients,
            error=np.where(np.equal(self.error, 0), 0.0, error),
            diagnostics=None,
            sample=None,
            make_ensemble=self.make_ensemble and partial(_ensemble_given, self, condition),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a data-only file that `pce.load` reads. An old file survives a failed write."""
        from pcenumba.expansion.storage import save

        save(self, path)

    def table(self) -> Table:
        results = np.reshape([self.mean, self.std, self.error], (3, -1)).T.tolist()
        rows = [[name, *row] for name, row in zip(self.outputs, results, strict=True)]
        title = f"Expansion of {len(self.indices)} terms, degree {self.indices.sum(axis=1).max()}"
        title += f", from {self.n_runs} runs" if self.n_runs else ""
        title += f" ({self.method})" if self.method else ""
        note = f"{self.n_failed} failed run(s) were left out." if self.n_failed else ""
        return Table(title, ["output", "mean", "std", "error"], rows, note)


def as_names(outputs: str | Iterable[str] | None) -> tuple[str, ...]:
    """The outputs' names, from one name, several or none."""
    return (
        (outputs,)
        if isinstance(outputs, str)
        else tuple(map(str, () if outputs is None else outputs))
    )


def _checked_terms(basis: Basis, indices: ArrayLike, values: ArrayLike) -> tuple[Indices, Floats]:
    """Read-only terms, each held once, with the constant first."""
    degrees, coefficients = np.asarray(indices), as_floats(values, "coefficients")
    if degrees.ndim != 2 or degrees.shape[1] != basis.dimension or degrees.dtype.kind not in "iu":
        raise ValueError(f"indices must be whole numbers of shape (P, {basis.dimension}).")
    if degrees.min(initial=0) < 0 or degrees.max(initial=0) > MAX_DEGREE:
        raise ValueError(f"indices must hold degrees from 0 to {MAX_DEGREE}.")
    if coefficients.ndim not in (1, 2) or len(coefficients) != len(degrees):
        raise ValueError(f"coefficients must have one row for each of the {len(degrees)} terms.")
    if not np.isfinite(coefficients).all():
        raise ValueError("coefficients must be finite numbers.")
    degrees = np.insert(degrees.astype(np.int16), 0, 0, axis=0)
    merged, coefficients = merge_terms(degrees, np.insert(coefficients, 0, 0.0, axis=0))
    merged.flags.writeable = coefficients.flags.writeable = False
    return merged, coefficients


def _ensemble_of_output(whole: Expansion, k: int) -> Ensemble:
    ensemble: Any = whole.ensemble
    changes = (ensemble.deviations @ ensemble.mixing[:, k])[..., None]
    used = np.append(True, changes[1:].any(axis=(1, 2)))
    return Ensemble(ensemble.indices[used], changes[used], np.ones((1, 1)), ensemble.scatter[[k]])


def _ensemble_given(whole: Expansion, condition: Condition) -> Ensemble:
    ensemble: Any = whole.ensemble
    indices, deviations = condition.apply(ensemble.indices, ensemble.deviations)
    return replace(ensemble, indices=indices, deviations=deviations)
