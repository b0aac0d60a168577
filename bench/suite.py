"""The models of the accuracy benchmarks: each with its inputs and a budget of runs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import pcenumba as pce
from pcenumba import problems
from pcenumba.arrays import Floats

FRESH_POINTS = 20_000


@dataclass(frozen=True)
class Case:
    """A model, and the standard deviation of the noise that is added to its runs."""

    character: str
    runs: int
    inputs: pce.Inputs
    model: Callable[[Floats], Floats]
    noise: float = 0.0

    def design(self, seed: int, runs: int | None = None) -> tuple[Floats, Floats]:
        """A scrambled Sobol' design and its results."""
        return self._run(self.inputs.sample(runs or self.runs, "sobol", seed), seed)

    @cached_property
    def fresh(self) -> tuple[Floats, Floats]:
        """Random points that no fit has seen, and their results."""
        return self._run(self.inputs.sample(FRESH_POINTS, "random", 1000), 1000)

    def _run(self, x: Floats, seed: int) -> tuple[Floats, Floats]:
        return x, self.model(x) + np.random.default_rng([1, seed]).normal(0, self.noise, len(x))


def relative_error(predicted: Floats, y: Floats) -> float:
    """Mean squared error over the variance."""
    return float(np.mean((predicted - y) ** 2) / y.var())


def uniforms(*ranges: tuple[float, float]) -> pce.Inputs:
    return pce.Inputs({f"x{i}": pce.Uniform(low=a, high=b) for i, (a, b) in enumerate(ranges)})


def lognormals(*moments: tuple[float, float]) -> pce.Inputs:
    laws = [pce.Lognormal(mean=mean, std=mean * variation) for mean, variation in moments]
    return pce.Inputs({f"x{i}": law for i, law in enumerate(laws)})


def piston(x: Floats) -> Floats:
    """Cycle time of a piston (Kenett and Zacks)."""
    mass, area, volume, spring, pressure, ambient, gas = x.T
    force = pressure * area + 19.62 * mass - spring * volume / area
    work = pressure * volume * ambient / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * work) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * work / swept**2))


def sum_of_products(x: Floats) -> Floats:
    return x[:, 0] * x[:, 1] + x[:, 2] / x[:, 3] + x[:, 4]


def weakest_member(x: Floats) -> Floats:
    return np.minimum(x[:, 0] * x[:, 1], 0.9 * x[:, 2] + 0.2 * x[:, 3]) - 0.5 * x[:, 4]


def friedman(x: Floats) -> Floats:
    return 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]


def oscillating_ridge(x: Floats) -> Floats:
    return np.cos(1 + x @ np.linspace(2.5, 0.5, x.shape[1]))


def saturating(x: Floats) -> Floats:
    return np.arctan(x[:, 0]) + 0.3 * x[:, 1] + 0.2 * x[:, 1] * x[:, 2]


def _published(character: str, runs: int, problem: problems.Problem) -> Case:
    return Case(character, runs, problem.inputs, problem.model)


def cases() -> dict[str, Case]:
    """The suite, by name."""
    normals = pce.Inputs({name: pce.Normal() for name in "abc"})
    unit, tee = (0.0, 1.0), problems.t_frame()
    ranges = [
        (30, 60),
        (0.005, 0.02),
        (0.002, 0.01),
        (1e3, 5e3),
        (9e4, 11e4),
        (290, 296),
        (340, 360),
    ]
    return {
        "Ishigami": _published("smooth, sparse, high degree", 60, problems.ishigami()),
        "g-function": _published("kinked in every input", 175, problems.g_function()),
        "Morris": _published("many interactions", 225, problems.morris()),
        "Truss": _published("finite elements", 100, problems.truss()),
        "Simple beam": _published("product of lognormals", 50, problems.simple_beam()),
        "Borehole": _published("smooth, uneven importance", 80, problems.borehole()),
        "Frame": _published("dependent inputs", 150, problems.frame()),
        "Foundation": _published("random field", 150, problems.foundation()),
        "Random beam": _published("100 inputs", 200, problems.beam()),
        "T-frame": Case("skewed beta inputs", 50, tee.inputs, lambda x: tee.model(x)[:, 0]),
        "Vessel": _published("thermal shock and fracture", 100, problems.vessel()),
        "Piston": Case("smooth, strongly non-linear", 120, uniforms(*ranges), piston),
        "Products": Case("heavy-tailed", 120, lognormals(*[(1, 0.6)] * 5), sum_of_products),
        "Weakest member": Case("oblique kink", 150, lognormals(*[(1, 0.15)] * 5), weakest_member),
        "Friedman": Case("noisy, 5 idle inputs", 150, uniforms(*[unit] * 10), friedman, noise=0.5),
        "Saturation": Case("bounded, of normal inputs", 150, normals, saturating),
        "Ridge": Case("dense, oscillating", 150, uniforms(*[unit] * 6), oscillating_ridge),
    }
