"""Sparse grids beside Tasmanian and chaospy, adaptive grids, and Galerkin's time and memory.

Run all parts, or name some: python bench/sparse_grids.py agreement speed adaptive intrusive
"""

import sys
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from harness import best_time, peak_megabytes, print_table
from scipy.spatial import KDTree

import pcenumba as pce
from pcenumba.arrays import Floats

UNIFORM, NORMAL = pce.Uniform(low=-1, high=1), pce.Normal(mean=0, std=1)
Nodes = tuple[Floats, Floats]


def alike(law: pce.Marginal, count: int) -> pce.Inputs:
    return pce.Inputs({f"x{k}": law for k in range(count)})


def ours(law: pce.Marginal, count: int, level: int, rule: str) -> Nodes:
    grid = pce.sparse_grid(alike(law, count), level, rule)
    return grid.x, grid.weights


def tasmanian(count: int, level: int, rule: str, kind: str = "level") -> Nodes:
    import Tasmanian

    grid = Tasmanian.makeGlobalGrid(count, 0, level, kind, rule)
    return grid.getPoints(), grid.getQuadratureWeights()


def chaospy_gauss(count: int, level: int) -> Nodes:
    import chaospy

    joint = chaospy.Iid(chaospy.Normal(0, 1), count)
    x, weights = chaospy.generate_quadrature(level, joint, rule="gaussian", sparse=True)
    return x.T, weights


def differences(own: Nodes, rival: Nodes) -> tuple[float, float]:
    """The largest gap in nodes, and in weights relative to the largest. Repeated nodes merge."""
    # Nodes are paired by a random projection, as a tree in 50 dimensions would be too slow.
    directions = np.random.default_rng(0).standard_normal((own[0].shape[1], 3))
    nearest = KDTree(own[0] @ directions).query(rival[0] @ directions)[1]
    weights = np.bincount(nearest, rival[1] / rival[1].sum(), len(own[1]))
    gaps = np.abs(own[0][nearest] - rival[0]).max(), np.abs(weights - own[1]).max()
    if gaps[0] > 1e-10 or gaps[1] > 1e-9 * np.abs(weights).max():
        raise SystemExit(f"The grids disagree: nodes by {gaps[0]:g}, weights by {gaps[1]:g}.")
    return gaps[0], gaps[1] / np.abs(weights).max()


def agreement() -> Iterator[tuple[object, ...]]:
    x, weights = tasmanian(4, 5, "gauss-hermite")
    # Tasmanian's Hermite weight is exp(−x²), and its "qptotal" grids go by exact degree.
    cases = {
        "Gauss-Hermite": (ours(NORMAL, 4, 5, "gauss"), (np.sqrt(2) * x, weights)),
        "Gauss-Legendre": (ours(UNIFORM, 4, 5, "gauss"), tasmanian(4, 5, "gauss-legendre")),
        "Clenshaw-Curtis": (
            ours(UNIFORM, 4, 5, "clenshaw-curtis"),
            tasmanian(4, 5, "clenshaw-curtis"),
        ),
        "Kronrod-Patterson": (
            ours(UNIFORM, 4, 7, "nested"),
            tasmanian(4, 15, "gauss-patterson", "qptotal"),
        ),
        "Kronrod-Patterson, last rule": (
            ours(UNIFORM, 1, 47, "nested"),
            tasmanian(1, 5, "gauss-patterson"),
        ),
    }
    for name, (own, rival) in cases.items():
        yield name, len(own[1]), len(rival[1]), *differences(own, rival)


def speed() -> Iterator[tuple[object, ...]]:
    cases = [
        (UNIFORM, 10, 6, "clenshaw-curtis", "Tasmanian"),
        (UNIFORM, 50, 3, "clenshaw-curtis", "Tasmanian"),
        (NORMAL, 10, 4, "gauss", "chaospy"),
    ]
    for law, count, level, rule, name in cases:
        own = partial(ours, law, count, level, rule)
        rival = partial(chaospy_gauss, count, level)
        if name == "Tasmanian":
            rival = partial(tasmanian, count, level, rule)
        differences(found := own(), rival())
        mine, theirs = best_time(own), best_time(rival, repeats=3, warm_up=False)
        yield (
            f"{rule}, {count} inputs, level {level}",
            len(found[1]),
            mine,
            name,
            theirs,
            theirs / mine,
        )


def adaptive() -> Iterator[tuple[object, ...]]:
    inputs = alike(UNIFORM, 20)
    x = inputs.sample(4096, seed=1)

    def model(x: Floats) -> Floats:
        return 1 / (1 + x @ (0.5 / np.arange(1, 21) ** 2))

    def result(surrogate: pce.Expansion) -> tuple[int, float]:
        return surrogate.n_runs, np.mean((surrogate(x) - model(x)) ** 2) / model(x).var()

    steps = []
    pce.learn_on_grid(model, inputs, 0, 3000, callback=lambda step: steps.append(result(step)))
    for level in 2, 3, 4:
        grid = pce.sparse_grid(inputs, level, "nested")
        runs, error = result(pce.project(grid, model(grid.x)))
        fewer, reached = next(step for step in steps if step[1] <= error)
        yield level, runs, error, fewer, reached, runs / fewer


def intrusive() -> Iterator[tuple[object, ...]]:
    for modes in 4, 10:
        setup = (
            "import pcenumba as pce\n"
            f"soil = pce.problems.foundation_field(n_modes={modes})\n"
            "system = soil.model.affine()"
        )
        exec(setup, names := {})
        soil, system = names["soil"], names["system"]
        grid = pce.sparse_grid(soil.inputs, 4, "nested")
        projection = pce.project(grid, soil.model(grid.x))
        for method in pce.galerkin, pce.spectral_decomposition:
            method(system, soil.inputs, 1)  # loads the kernels
            start = time.perf_counter()
            found = method(system, soil.inputs, 3)
            seconds = time.perf_counter() - start
            gaps = [
                np.abs(getattr(found, name) - (field := getattr(projection, name))).max()
                / field.max()
                for name in ("mean", "std")
            ]
            peak = peak_megabytes(setup, f"pce.{method.__name__}(system, soil.inputs, 3)")[1]
            unknowns = len(found.indices) * system.loads.shape[1]
            yield found.method, modes, unknowns, *gaps, seconds, round(peak)


PARTS = {
    agreement: ["rule", "nodes", "Tasmanian's nodes", "gap in nodes", "gap in weights"],
    speed: ["grid", "nodes", "pcenumba, s", "rival", "rival, s", "ratio"],
    adaptive: ["level", "isotropic runs", "error", "adaptive runs", "error", "ratio"],
    intrusive: ["method", "modes", "unknowns", "gap in mean", "gap in std", "s", "peak MB"],
}

if __name__ == "__main__":
    by_name = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or by_name:
        print_table(PARTS[by_name[name]], by_name[name]())
