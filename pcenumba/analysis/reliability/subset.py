"""Subset simulation (Au and Beck 2001): a rare event as a ladder of likelier ones."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pcenumba.analysis.reliability.estimate import Estimate, Goal
from pcenumba.analysis.reliability.response import Response
from pcenumba.arrays import Booleans, Floats

_SMALLEST_PROBABILITY = 1e-15
_CHAIN_LENGTH = 10  # and so a tenth of each rung's samples start the next
_ACCEPTANCE = 0.4
_MOST_RUNGS = 24
_REPEATS = 10
_PILOT_CHAINS = 50
_MOST_NUMBERS = 2**18  # on one rung


@dataclass(frozen=True)
class Rung:
    """Samples `u` (n, d) given that the demand exceeds `level`, which has `probability`."""

    level: float
    probability: float
    u: Floats
    demand: Floats


class Ladder:
    """Rungs that rise until `top` is in sight, or no higher demand can be found."""

    def __init__(
        self, response: Response, top: float, n_chains: int, generator: np.random.Generator
    ) -> None:
        self.n_chains = n_chains
        u = generator.standard_normal((n_chains * _CHAIN_LENGTH, response.dimension))
        rung, step = Rung(-np.inf, 1.0, u, response(u)), 0.6
        self.rungs = [rung]
        while rung.probability > _SMALLEST_PROBABILITY and len(self.rungs) < _MOST_RUNGS:
            level = _next_level(rung.demand, n_chains)
            if level is None or level >= top:
                break
            above = np.flatnonzero(rung.demand > level)
            starts = np.resize(generator.permutation(above), n_chains)
            states = [(rung.u[starts], rung.demand[starts])]
            for _ in range(_CHAIN_LENGTH - 1):
                u, demand, moved = walk(response, *states[-1], level, step, generator)
                states.append((u, demand))
                step = min(1.0, step * np.exp(moved.mean() - _ACCEPTANCE))
            u, demand = map(np.concatenate, zip(*states, strict=True))
            rung = Rung(level, rung.probability * len(above) / len(u), u, demand)
            self.rungs.append(rung)

    def rung_below(self, level: float) -> Rung:
        """The highest rung whose samples cover everything above `level`."""
        return next(rung for rung in reversed(self.rungs) if rung.level <= level)

    def probabilities(self, levels: Floats) -> Floats:
        """The probability of exceeding each level; 0 for those out of reach."""
        pairs = ((self.rung_below(level), level) for level in levels)
        return np.array([rung.probability * np.mean(rung.demand > level) for rung, level in pairs])

    def bound(self, goal: Goal) -> float:
        """An upper bound for levels out of reach. Each chain counts as one sample."""
        independent = self.n_chains if len(self.rungs) > 1 else len(self.rungs[0].u)
        return self.rungs[-1].probability * goal.bound(independent)


def _next_level(demand: Floats, n_above: int) -> float | None:
    """The level that `n_above` samples exceed, or as near as ties allow."""
    ordered = np.sort(demand)
    lower = ordered[:-n_above]
    lower = lower[lower < ordered[-1]]
    return float(lower[-1]) if len(lower) else None


def walk(
    response: Response,
    u: Floats,
    demand: Floats,
    level: float | Floats,
    step: float | Floats,
    generator: np.random.Generator,
) -> tuple[Floats, Floats, Booleans]:
    """One step of Markov chains that stay above `level`: their states, and which moved.

    The proposal leaves the normal law unchanged, so it works in any dimension.
    """
    proposed = np.sqrt(1 - step**2) * u + step * generator.standard_normal(u.shape)
    there = response(proposed)
    moved = there > level
    return np.where(moved[:, None], proposed, u), np.where(moved, there, demand), moved


def subset_simulation(
    response: Response, levels: Floats, goal: Goal, generator: np.random.Generator
) -> Estimate:
    """The mean of independent ladders.

    Their scatter gives the interval. The usual formula for one ladder ignores the correlation
    between rungs, and is too narrow.
    """

    def climb(n_chains: int) -> tuple[Floats, float]:
        ladder = Ladder(response, levels[-1], n_chains, generator)
        return ladder.probabilities(levels), ladder.bound(goal)

    def shortfall(estimate: Estimate) -> float:
        return estimate.cov[~estimate.is_bound].max(initial=0) / max(goal.cov, 1e-9)

    n_chains, ladders = _PILOT_CHAINS, [climb(_PILOT_CHAINS) for _ in range(_REPEATS)]
    affordable = goal.max_samples / response.n_samples - 1
    growth = min(shortfall(_pooled(ladders, goal)) ** 2, 0.8 * affordable)
    if growth > 2:
        # A few large ladders are less biased than many small ones.
        most = _MOST_NUMBERS // (_CHAIN_LENGTH * response.dimension)
        n_chains = max(n_chains, min(int(growth * n_chains), most))
        ladders = [climb(n_chains) for _ in range(_REPEATS)]
    while shortfall(_pooled(ladders, goal)) > 1 and response.n_samples < goal.max_samples:
        ladders.append(climb(n_chains))
    return _pooled(ladders, goal)


def _pooled(ladders: list[tuple[Floats, float]], goal: Goal) -> Estimate:
    probabilities, bounds = map(np.array, zip(*ladders, strict=True))
    mean, count = probabilities.mean(axis=0), len(ladders)
    seen = mean > 0
    cov = probabilities.std(axis=0, ddof=1) / np.sqrt(count) / np.where(seen, mean, 1)
    factor = np.exp(special.stdtrit(count - 1, (1 + goal.confidence) / 2) * cov)
    low = np.where(mean < 1, mean / factor, 1 - goal.bound(count * _PILOT_CHAINS * _CHAIN_LENGTH))
    high = np.where(seen, np.minimum(mean * factor, 1), bounds.max())
    return Estimate(mean, np.where(seen, cov, np.inf), low, high)
