"""A Gaussian process of the demand, for kinks and waves that defeat polynomials."""

import numpy as np
from scipy import linalg, special

from pcenumba.analysis.reliability.criterion import Criterion
from pcenumba.analysis.reliability.response import Approximation
from pcenumba.arrays import Floats
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.tabular import Discrete

_DRAWS = 100
_WAVES = 256
_MOST_RUNS = 1500
_MOST_TUNING_RUNS = 300
_TYPICAL_LENGTH = 2.0  # times √d, in standard deviations of the inputs
_LENGTH_SPREAD = 1.5  # of the prior on the logarithm of each length
_NUGGETS = (1e-10, 1.0)
_BLOCK_NUMBERS = 2**16


class KrigingResponse(Approximation):
    """Interpolates `demand` (n,) at the latest runs `x` (n, M), with a Matérn 5/2 kernel."""

    def __init__(self, inputs: Inputs, x: Floats, demand: Floats) -> None:
        super().__init__(inputs, Criterion())
        runs, demand = inputs.to_normal(x[-_MOST_RUNS:]), demand[-_MOST_RUNS:]
        self._has_steps = any(isinstance(law, Discrete) for law in inputs.random.values())
        self.block = max(64, _BLOCK_NUMBERS // len(runs))
        self._level, self._scale = demand.mean(), demand.std() or 1.0
        y = (demand - self._level) / self._scale
        self._lengths, self._nugget = _likeliest(runs[-_MOST_TUNING_RUNS:], y[-_MOST_TUNING_RUNS:])
        self._runs, self.n_runs = runs, len(runs)
        correlation = self._correlation(runs) + self._nugget * np.eye(len(runs))
        self._factor = linalg.cho_factor(correlation)
        self._weights = linalg.cho_solve(self._factor, y)
        self._std = self._scale * np.sqrt(y @ self._weights / len(y))

    def _correlation(self, u: Floats) -> Floats:
        return _matern(_distances(u / self._lengths, self._runs / self._lengths))

    def _as_run(self, u: Floats) -> Floats:
        """`u` as a run there is recorded: all scores of one discrete value are the same point."""
        return self.inputs.to_normal(self.inputs.from_normal(u)) if self._has_steps else u

    def _demand(self, u: Floats) -> Floats:
        return self._level + self._scale * (self._correlation(self._as_run(u)) @ self._weights)

    def plausible(self, u: Floats, generator: np.random.Generator) -> Floats:
        """Draws from the prior, as sums of random waves, less what kriging recovers of them."""
        # The kernel's spectrum is Student's law with 5 degrees of freedom. What the runs leave
        # open is mostly its rare short waves, so those get narrow strata of their own.
        edges = np.linspace(0, 1, _WAVES + 1) ** 6
        stretch = np.sqrt(2.5 / special.gammaincinv(2.5, (edges[1:] + edges[:-1]) / 2))
        frequencies = generator.standard_normal((self.dimension, _WAVES)) * stretch
        phases = generator.uniform(0, 2 * np.pi, _WAVES)
        amplitudes = generator.normal(0, np.sqrt(2 * np.diff(edges))[:, None], (_WAVES, _DRAWS))
        constants = generator.standard_normal(_DRAWS)

        def prior(points: Floats) -> Floats:
            rest = generator.normal(constants, np.sqrt(self._nugget), (len(points), _DRAWS))
            return np.cos(points / self._lengths @ frequencies + phases) @ amplitudes + rest

        weights = linalg.cho_solve(self._factor, prior(self._runs))
        parts = np.array_split(self._as_run(u), -(-len(u) // self.block))
        missed = np.vstack([prior(part) - self._correlation(part) @ weights for part in parts])
        return self(u) + self._std * missed.T


def _distances(a: Floats, b: Floats) -> Floats:
    """√5 times the distance between each row of `a` and each of `b`."""
    from scipy.spatial.distance import cdist

    return np.sqrt(5) * cdist(a, b)


def _matern(r: Floats) -> Floats:
    """The kernel. The 1 that is added stands for an unknown constant."""
    return (1 + r * (1 + r / 3)) * np.exp(-r) + 1


def _likeliest(runs: Floats, y: Floats) -> tuple[Floats, float]:
    """The kernel's lengths (d,) and the share of noise that best explain the runs."""
    from scipy.optimize import minimize

    n, dimension = runs.shape
    typical = np.log(_TYPICAL_LENGTH * np.sqrt(dimension))

    def misfit(logs: Floats) -> tuple[float, Floats]:
        scaled, nugget = runs / np.exp(logs[:-1]), np.exp(logs[-1])
        r = _distances(scaled, scaled)
        factor = linalg.cho_factor(_matern(r) + nugget * np.eye(n))
        inverse = linalg.cho_solve(factor, np.eye(n))
        weights = inverse @ y
        variance = y @ weights / n + 1e-300
        by_entry = (inverse - np.outer(weights, weights) / variance) / 2
        by_square = by_entry * (5 / 3) * (1 + r) * np.exp(-r)
        by_length = 2 * np.sum(
            scaled * (by_square.sum(axis=1)[:, None] * scaled - by_square @ scaled), 0
        )
        unusual = (logs[:-1] - typical) / _LENGTH_SPREAD
        value = (
            n / 2 * np.log(variance) + np.log(factor[0].diagonal()).sum() + unusual @ unusual / 2
        )
        return value, np.append(by_length + unusual / _LENGTH_SPREAD, nugget * by_entry.trace())

    start = np.append(np.full(dimension, typical), np.log(1e-4))
    bounds = [(typical - 4, typical + 6)] * dimension + [np.log(_NUGGETS)]
    options = {"maxiter": 40, "ftol": 1e-5}
    logs = minimize(misfit, start, jac=True, bounds=bounds, options=options).x
    return np.exp(logs[:-1]), float(np.exp(logs[-1]))
