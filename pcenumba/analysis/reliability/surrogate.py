"""An expansion as a response: quick to sample, with exact gradients and a known error."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from _pcejit import in_threads
from pcenumba.analysis.reliability.criterion import Criterion
from pcenumba.analysis.reliability.response import Approximation, ModelResponse, Response
from pcenumba.arrays import Floats, Model
from pcenumba.errors import abridged, warn
from pcenumba.execution.models import names_of_outputs
from pcenumba.expansion.expansion import Expansion
from pcenumba.expansion.gradient import gradient_at_normal
from pcenumba.polynomials.families import Hermite, Legendre
from pcenumba.polynomials.variables import Variable
from pcenumba.probability.inputs import Inputs

_DRAWS = 100  # where there is no ensemble
_SHARED_SCATTER = 0.3  # the part that shifts all points alike; the rest is noise
_CHUNK_NUMBERS = 2**19


class ExpansionResponse(Approximation):
    """The demand by an expansion, under its own inputs or under others of the same names."""

    def __init__(
        self, surrogate: Expansion, inputs: Inputs, criterion: Criterion, strict: bool = False
    ) -> None:
        super().__init__(inputs, criterion, strict)
        self.surrogate, self._own_laws = surrogate, inputs == surrogate.inputs
        self.n_runs = surrogate.n_runs
        if not self._own_laws:
            _check_other_laws(surrogate.inputs, inputs)
        self.block = min(self.block, max(256, _CHUNK_NUMBERS // surrogate.n_outputs))
        # Whether the demand follows from independent standardised variables alone.
        self._direct = self._own_laws and surrogate.basis.orthonormal and not criterion.limit_state

    def _demand(self, u: Floats) -> Floats:
        return self._demands_if(u, self.surrogate.at_points(self._points(u))[None])[0]

    def _points(self, u: Floats) -> Floats:
        basis = self.surrogate.basis
        if self._own_laws:
            return basis.from_normal(u)
        return basis.standardize_unchecked(self.inputs.from_normal(u))[0]

    def _demands_if(self, u: Floats, outputs: Floats) -> Floats:
        """The demands (K, n) if the expansion gave each of K sets of `outputs` (K, n, ...) at u."""
        x = None if self.criterion.limit_state is None else self.inputs.from_normal(u)
        return np.array([self.criterion.demand(x, y) for y in outputs])

    def sample(self, n: int, generator: np.random.Generator) -> Floats:
        if not self._direct:
            return super().sample(n, generator)

        def demand_in_block(task: tuple[int, int]) -> Floats:
            start, seed = task
            stream = np.random.Generator(np.random.SFC64(seed))
            points = np.empty((self.dimension, min(self.block, n - start)))
            for variable, row in zip(self.surrogate.basis.variables, points, strict=True):
                _draw(variable, stream, row)
            return self.criterion.demand(None, self.surrogate.at_points(points.T))

        # Each block has its own stream, so the result does not depend on the number of threads.
        starts = range(0, n, self.block)
        seeds = generator.integers(2**63, size=len(starts)).tolist()
        self.n_samples += n
        return np.concatenate(in_threads(demand_in_block, zip(starts, seeds, strict=True)))

    def gradient(self, u: Floats) -> Floats:
        if not self._direct or self.surrogate.n_outputs > 1:
            return super().gradient(u)
        slopes = gradient_at_normal(self.surrogate, self.within_reach(u))
        return self.criterion.sign * slopes[..., 0]

    def plausible(self, u: Floats, generator: np.random.Generator) -> Floats:
        """Draws from the fit's ensemble, if it has one, plus the scatter about them."""
        surrogate, ensemble = self.surrogate, self.surrogate.ensemble
        if ensemble is None:
            n_terms, n_draws, shared = 0, _DRAWS, 1.0
            scatter = np.nan_to_num(np.atleast_1d(surrogate.error * surrogate.variance))
        else:
            n_terms, n_draws = ensemble.deviations.shape[:2]
            scatter, shared = ensemble.scatter, _SHARED_SCATTER
        scores = special.ndtri((np.arange(n_draws) + 0.5) / n_draws)
        shifts = np.column_stack([generator.permutation(scores) for _ in scatter])[:, None]

        demands = np.empty((n_draws, len(u)))
        chunk = max(16, _CHUNK_NUMBERS // (shifts.size + n_terms))
        for start in range(0, len(u), chunk):
            rows = slice(start, start + chunk)
            points = self._points(u[rows])
            noise = generator.standard_normal((n_draws, len(points), len(scatter)))
            outputs = np.sqrt(scatter) * (shared * shifts + np.sqrt(1 - shared**2) * noise)
            outputs += surrogate.at_points(points).reshape(len(points), -1)
            if ensemble is not None and n_terms:
                terms = surrogate.basis.matrix(points, ensemble.indices)
                changes = np.tensordot(terms, ensemble.deviations, 1) @ ensemble.mixing
                outputs += changes.swapaxes(0, 1)
            demands[:, rows] = self._demands_if(u[rows], surrogate.per_output(outputs))
        return np.where(np.isnan(demands), np.inf, demands)


def _draw(variable: Variable, stream: np.random.Generator, row: Floats) -> None:
    """Fill `row` with random values of a standardised variable, by the shortest way."""
    if isinstance(variable.family, Hermite):
        stream.standard_normal(out=row)
    elif isinstance(variable.family, Legendre):
        row[:] = stream.uniform(-1, 1, len(row))
    else:
        chances = np.maximum(stream.random(out=row), 2.0**-54, out=row)
        row[:] = variable.standardize(variable.law.ppf(chances))


def _check_other_laws(own: Inputs, other: Inputs) -> None:
    if other.names != own.names:
        raise ValueError(f"The surrogate takes the inputs {own.names}, not {other.names}.")
    beyond = (other.lowest < own.lowest) | (other.highest > own.highest)
    names = [name for name, is_beyond in zip(own.names, beyond, strict=True) if is_beyond]
    for name in names:
        if name not in own.random:
            raise ValueError(f"The surrogate knows nothing of {name!r} other than at {own[name]}.")
    if names:
        warn(f"The surrogate extrapolates: {abridged(names)} can leave the range of its fit.")


def error_is_known(model: Model) -> bool:
    """Whether this is an expansion that says anything about its own error."""
    if not isinstance(model, Expansion):
        return False
    return model.make_ensemble is not None or not np.isnan(model.error).any()


def output_names(model: Model, given: Sequence[str] | None) -> tuple[str, ...]:
    """The names that an expansion or a model carries, or those given for a model."""
    if isinstance(model, Expansion):
        return model.outputs
    return names_of_outputs(model, given) or ()


def response_of(
    model: Model,
    inputs: Inputs | None,
    criterion: Criterion,
    output: int | str | None,
    names: Sequence[str] = (),
    strict: bool = False,
) -> Response:
    """The response of a model or a surrogate, whose own inputs are the default."""
    inputs = checked_inputs(model, inputs)
    if isinstance(model, Expansion):
        chosen = model if output is None else model.output(output)
        return ExpansionResponse(chosen, inputs, criterion, strict)
    return ModelResponse(model, inputs, criterion, output, names, strict)


def checked_inputs(model: Model, inputs: Inputs | None) -> Inputs:
    """The given inputs, or else those that a surrogate carries."""
    if not callable(model):
        raise TypeError(f"The first argument must be a model or a surrogate, not {type(model)}.")
    inputs = getattr(model, "inputs", None) if inputs is None else inputs
    if not isinstance(inputs, Inputs):
        raise TypeError("A model needs its inputs: pass a pce.Inputs as the second argument.")
    return inputs
