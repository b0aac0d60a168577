"""Accuracy per run and the honesty of the error: `python bench/accuracy.py [SECTION ...]`."""

import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import print_table
from rival import Rival
from suite import cases, relative_error

import pcenumba as pce
from pcenumba.arrays import Floats

CASES = cases()
SEEDS = range(5)
METHODS = [
    "auto",
    "bayes",
    "lar",
    "lasso",
    "stagewise",
    "dantzig",
    "omp",
    "stepwise",
    "ols",
    "ridge",
]
PLOT = Path(__file__).parents[1] / "docs" / "images" / "accuracy.png"
warnings.simplefilter("ignore", pce.PceWarning)


class Outcome(NamedTuple):
    """How one fit did on fresh points."""

    error: float
    estimate: float
    predictions_covered: float


def on_all_cores(work: Callable[..., object], *axes: Iterable[object]) -> Floats:
    """`work` for each combination of the axes' values, as an array with those axes first."""
    lists = [list(axis) for axis in axes]
    os.environ.update(NUMBA_NUM_THREADS="1", OPENTURNS_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        results = np.array(list(pool.map(work, *zip(*product(*lists), strict=True))))
    return results.reshape(*map(len, lists), *results.shape[1:])


def _fit(method: str, name: str, seed: int, runs: int | None = None) -> Outcome:
    case = CASES[name]
    kernels = {"kriging": pce.kriging, "SVR": pce.support_vector_regression}
    design, (x, y), covered = case.design(seed, runs), case.fresh, np.nan
    if method in kernels:
        surrogate = kernels[method](case.inputs, *design)
    else:
        surrogate = pce.fit(case.inputs, *design, method)
    if method in ("auto", "lar") and runs is None:
        band = pce.prediction_interval(surrogate, x[:4000])
        covered = np.mean((band.low <= y[:4000]) & (y[:4000] <= band.high))
    return Outcome(relative_error(surrogate(x), y), surrogate.error, covered)


@cache
def _outcomes(method: str) -> Outcome:
    """Each figure as a (problems, seeds) array."""
    return Outcome(*np.moveaxis(on_all_cores(_fit, [method], CASES, SEEDS)[0], -1, 0))


def _rival_error(name: str, seed: int) -> float:
    case = CASES[name]
    return Rival(case.inputs, *case.design(seed)).best_in_hindsight(*case.fresh)


def rival() -> None:
    """The default against OpenTURNS' best fit in hindsight."""
    theirs, auto, lar = (
        on_all_cores(_rival_error, CASES, SEEDS),
        _outcomes("auto"),
        _outcomes("lar"),
    )
    ratios = np.median(auto.error / theirs, axis=1)
    medians = np.median([theirs, lar.error, auto.error, auto.estimate / auto.error], axis=2).T
    covered = auto.predictions_covered.mean(axis=1)
    header = ["Problem", "Character", "Inputs", "Runs", "OpenTURNS", "`lar`", "`auto`"]
    rows = (
        [
            *(name, case.character, case.inputs.dimension, case.runs),
            *(f"{error:.1e}" for error in errors),
            *(f"{ratio:.2g}", f"{honesty:.2g}", f"{share:.0%}"),
        ]
        for (name, case), (*errors, honesty), ratio, share in zip(
            CASES.items(), medians, ratios, covered, strict=True
        )
    )
    print_table([*header, "Ratio", "Estimated / true", "Covered"], rows)
    print(f"Ratio: median {np.median(ratios):.2g}, largest {ratios.max():.2g}.")
    print(f"Covered: auto {covered.mean():.1%}, lar {lar.predictions_covered.mean():.1%}.\n")


def thesis() -> None:
    """Blatman's errors, from half his runs."""

    def row(name: str, runs: int, published: float) -> list[object]:
        errors = on_all_cores(_fit, ["auto"], [name], SEEDS, [runs])[..., 0]
        return [name, 2 * runs, published, runs, f"{np.median(errors):.1e}", f"{errors.max():.1e}"]

    rows = [("g-function", 175, 5e-3), ("Morris", 225, 0.07), ("Truss", 100, 4e-4)]
    header = ["Problem", "His runs", "His error", "Our runs", "Our median", "Our worst"]
    print_table(header, (row(*each) for each in [*rows, ("Truss", 250, 1e-5)]))


def methods() -> None:
    """Each method's accuracy against LAR's, and its estimate against its true error."""

    def row(method: str) -> list[object]:
        outcome = _outcomes(method)
        ratios = outcome.estimate / outcome.error
        shares = np.mean([abs(np.log(ratios)) <= np.log(3), ratios < 1 / 3], axis=(1, 2))
        against_lar = np.median(outcome.error / _outcomes("lar").error)
        return [f"`{method}`", f"{against_lar:.2g}", *(f"{share:.0%}" for share in shares)]

    header = ["Method", "Error over LAR's", "Estimate within 3×", "Over 3× too low"]
    print_table(header, map(row, METHODS))


def kernels() -> None:
    """Kriging and support vector regression, on the problems with at most 10 inputs."""
    names = [name for name, case in CASES.items() if case.inputs.dimension <= 10]
    errors = on_all_cores(_fit, ["auto", "kriging", "SVR"], names, [0])[..., 0, 0].T
    rows = ([name, *(f"{e:.1e}" for e in row)] for name, row in zip(names, errors, strict=True))
    print_table(["Problem", "`auto`", "Kriging", "SVR"], rows)


def _moments_covered(name: str) -> Floats:
    """The share of 90% intervals that hold the mean, the std, and the total indices over 0.01."""
    case = CASES[name]
    y = case.model(case.inputs.sample(2**18, "sobol", 99))
    total = pce.sobol(case.model, case.inputs, n=2**16, seed=0).total
    covered = []
    for seed in SEEDS:
        surrogate = pce.fit(case.inputs, *case.design(seed, case.runs // 2))
        moments, (low, high) = pce.intervals(surrogate), pce.sobol(surrogate).total_interval
        indices = ((low <= total) & (total <= high))[total > 0.01]
        mean, std = moments.mean - y.mean(), moments.std - y.std()
        covered.append([mean.prod() <= 0, std.prod() <= 0, indices.mean()])
    return np.mean(covered, axis=0)


def moments() -> None:
    """Coverage of the intervals on moments and indices, where sampling gives a sharper truth."""
    names = ["g-function", "Morris", "Truss", "Piston", "Weakest member", "Friedman", "Ridge"]
    covered = on_all_cores(_moments_covered, names)
    rows = zip([*names, "All"], [*covered, covered.mean(axis=0)], strict=True)
    header = ["Problem", "Mean", "Std", "Total indices"]
    print_table(header, ([name, *(f"{share:.0%}" for share in row)] for name, row in rows))


def _learn(name: str, design: str, seed: int) -> tuple[float, float]:
    case, generator = CASES[name], np.random.default_rng(seed)

    def model(x: Floats) -> Floats:
        return case.model(x) + generator.normal(0, case.noise, len(x))

    surrogate = pce.learn(model, case.inputs, 0, case.runs, seed, design=design, progress=False)
    return relative_error(surrogate(case.fresh[0]), case.fresh[1]), surrogate.error


def active() -> None:
    """`learn` with chosen batches against the Sobol' sequence, at the same budget."""
    # The others end near or above an error of 0.01, where choosing starts, or at round-off.
    names = ["Ishigami", "g-function", "Truss", "Borehole", "Frame", "Foundation", "Random beam"]
    names += ["T-frame", "Piston", "Products", "Saturation"]
    errors, estimates = np.moveaxis(on_all_cores(_learn, names, ["sobol", "active"], SEEDS), -1, 0)
    logs = np.log(errors[:, 1] / errors[:, 0])
    honesty = np.median(estimates[:, 1] / errors[:, 1], axis=1)
    rows = zip(names, np.exp(logs.mean(axis=1)), np.sum(logs < 0, axis=1), honesty, strict=True)
    print_table(["Problem", "Error, active over Sobol'", "Wins in 5", "Estimated / true"], rows)
    print(f"Geometric mean {np.exp(logs.mean()):.2f}; {np.mean(logs < 0):.0%} wins.\n")


def plot() -> None:
    """Error against runs, for the manual."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.2), layout="constrained")
    names, runs = ["Truss", "Borehole", "g-function", "Morris"], [30, 60, 120, 240, 480]
    outcomes = np.median(on_all_cores(_fit, ["auto", "lar"], names, range(3), runs), axis=2)
    for k, (axis, name) in enumerate(zip(figure.subplots(1, 4), names, strict=True)):
        for method, colour, own in zip(("auto", "lar"), ("C0", "C1"), outcomes[:, k], strict=True):
            axis.loglog(runs, own[:, 0], "o-", color=colour, label=f"{method}: true")
            axis.loglog(runs, own[:, 1], ":", color=colour, label=f"{method}: estimated")
        axis.set(title=name, xlabel="Runs", ylabel="" if k else "Relative error")
        axis.set_xticks(runs, map(str, runs))
        axis.set_xticks([], minor=True)
        axis.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    figure.savefig(PLOT, dpi=100)


SECTIONS = {f.__name__: f for f in (rival, thesis, methods, kernels, moments, active, plot)}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
