"""Problems whose model is a formula."""

import math
from functools import partial
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from pcenumba.arrays import Floats
from pcenumba.probability.inputs import Inputs
from pcenumba.probability.laws import Lognormal, Normal, Uniform
from pcenumba.problems.problem import Problem


def _uniforms(count: int, low: float, high: float) -> Inputs:
    return Inputs({f"X{i + 1}": Uniform(low=low, high=high) for i in range(count)})


def ishigami(a: float = 7.0, b: float = 0.1) -> Problem:
    """Ishigami and Homma's function of 3 inputs: smooth, and far from linear."""
    return Problem(_uniforms(3, -math.pi, math.pi), partial(_ishigami, a=a, b=b), ("y",))


def _ishigami(x: Floats, a: float, b: float) -> Floats:
    return np.sin(x[:, 0]) * (1 + b * x[:, 2] ** 4) + a * np.sin(x[:, 1]) ** 2


def g_function(c: ArrayLike = (1, 2, 5, 10, 20, 50, 100, 500)) -> Problem:
    """Sobol's g-function, with a kink in every input. A larger `c` makes an input matter less."""
    c = np.asarray(c, float)
    return Problem(_uniforms(len(c), 0, 1), partial(_g_function, c=c), ("y",))


def _g_function(x: Floats, c: Floats) -> Floats:
    return np.prod((np.abs(4 * x - 2) + c) / (1 + c), axis=1)


def morris() -> Problem:
    """Morris' function of 20 inputs, with interactions of up to four (Blatman 2009, 6.7)."""
    return Problem(_uniforms(20, 0, 1), _morris, ("y",))


def _morris(x: Floats) -> Floats:
    w = 2 * x - 1
    warped = x[:, [2, 4, 6]]
    w[:, [2, 4, 6]] = 2.2 * warped / (warped + 0.1) - 1
    signs = (-1.0) ** np.arange(1, 21)
    singles, pairs = np.where(np.arange(20) < 10, 20.0, signs), np.outer(signs, signs)
    pairs[:6, :6] = -15
    y = w @ singles + np.sum(w @ np.triu(pairs, 1) * w, axis=1) + 5 * w[:, :4].prod(axis=1)
    return y - 10 * sum(w[:, triple].prod(axis=1) for triple in combinations(range(5), 3))


def simple_beam() -> Problem:
    """Midspan deflection in metres of a concrete beam under a uniform load (Novák 2019)."""
    inputs = {
        "b": Lognormal(mean=0.15, std=0.0075),
        "h": Lognormal(mean=0.3, std=0.015),
        "E": Lognormal(mean=30e9, std=4.5e9),
        "q": Lognormal(mean=10e3, std=2e3),
        "L": Lognormal(mean=5.0, std=0.05),
    }
    return Problem(Inputs(inputs), _simple_beam, ("deflection",))


def _simple_beam(x: Floats) -> Floats:
    width, height, modulus, load, span = x.T
    return 5 * load * span**4 / (32 * modulus * width * height**3)


def borehole() -> Problem:
    """Flow of water through a borehole between two aquifers, in m³ a year, from 8 inputs."""
    inputs = {
        "rw": Normal(mean=0.1, std=0.0161812),
        "r": Lognormal(mu_log=7.71, sigma_log=1.0056),
        "Tu": Uniform(low=63070, high=115600),
        "Hu": Uniform(low=990, high=1110),
        "Tl": Uniform(low=63.1, high=116),
        "Hl": Uniform(low=700, high=820),
        "L": Uniform(low=1120, high=1680),
        "Kw": Uniform(low=9855, high=12045),
    }
    return Problem(Inputs(inputs), _borehole, ("flow",))


def _borehole(x: Floats) -> Floats:
    radius, influence, upper, upper_head, lower, lower_head, length, conductivity = x.T
    log_ratio = np.log(influence / radius)
    resistance = log_ratio * (1 + upper / lower) + 2 * length * upper / (radius**2 * conductivity)
    return 2 * math.pi * upper * (upper_head - lower_head) / resistance


def lognormal_product() -> Problem:
    """The product of three lognormals whose logarithms have variances 16, 4 and 1 (Novák 2020).

    No polynomial of practical degree holds its variance. Its logarithm is linear.
    """
    laws = {f"X{i + 1}": Lognormal(mu_log=1, sigma_log=s) for i, s in enumerate((4, 2, 1))}
    return Problem(Inputs(laws), partial(np.prod, axis=1), ("y",))
