"""Run `python bench/reliability.py [speed | memory | fit [CASE ...] | active [CASE ...]]`."""

import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from harness import best_time, peak_megabytes, print_table
from scipy.special import ndtr, ndtri

import pcenumba as pce
from _pcejit import limit_threads
from pcenumba import problems
from pcenumba.arrays import Floats

SAMPLES = 10**7
MONTE_CARLO = {"above": 0.11, "method": "monte-carlo", "cov": 0, "max_samples": SAMPLES}


def speed() -> None:
    """The same polynomial on both sides. OpenTURNS is spared the transformation of the inputs."""
    import openturns as ot
    from rival import Rival

    truss = problems.truss()
    x = truss.inputs.sample(200, seed=0)
    rival = Rival(truss.inputs, x, truss.model(x))
    chaos = rival.sparse_expansion(rival.terms(3, 1.0))
    # With an error, our time includes the interval of the surrogate's own error.
    surrogate = replace(rival.as_expansion(chaos), error=1e-4)

    deflection = ot.CompositeRandomVector(
        chaos.getComposedMetaModel(), ot.RandomVector(rival.joint)
    )
    event = ot.ThresholdEvent(deflection, ot.Greater(), MONTE_CARLO["above"])
    algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    algorithm.setBlockSize(10**4)
    algorithm.setMaximumOuterSampling(SAMPLES // 10**4)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    start = time.perf_counter()
    algorithm.run()
    theirs = time.perf_counter() - start

    def ours() -> pce.FailureProbability:
        return pce.failure_probability(surrogate, **MONTE_CARLO)

    times = {"pcenumba": best_time(ours, repeats=3)}
    with limit_threads(1):
        times["pcenumba, one thread"] = best_time(ours, repeats=2, warm_up=False)
    found = ours().probability
    rows = [["OpenTURNS", algorithm.getResult().getProbabilityEstimate(), theirs, 1.0]]
    rows += [[name, found, seconds, theirs / seconds] for name, seconds in times.items()]
    print_table([f"{len(surrogate.indices)} terms", "Probability", "Seconds", "Speed-up"], rows)


def memory() -> None:
    truss = problems.truss()
    x = truss.inputs.sample(200, seed=0)
    with TemporaryDirectory() as folder:
        pce.fit(truss.inputs, x, truss.model(x)).save(path := str(Path(folder) / "truss.pce"))
        setup = f"import pcenumba as pce; s = pce.load({path!r}); s(s.inputs.mean)"
        before, after = peak_megabytes(setup, f"pce.failure_probability(s, **{MONTE_CARLO})")
    print_table(["Start-up (MB)", "Beyond start-up (MB)"], [[before, after - before]])


class Case(NamedTuple):
    """A problem, its thresholds, and the runs that it may take."""

    problem: Any
    above: Sequence[float]
    runs: int
    seeds: int = 20
    exact: Sequence[float] = ()

    def true_beta(self) -> Floats:
        """From the `exact` probabilities, or by importance sampling of the model to about 0.001."""
        if self.exact:
            return -ndtri(self.exact)
        model, inputs = self.problem.model, self.problem.inputs
        ask = {"cov": 0.001, "max_samples": 2 * 10**6, "seed": 1000}
        return pce.failure_probability(model, inputs, above=self.above, **ask).beta

    def actively(self, seed: int) -> pce.FailureProbability:
        model, inputs = self.problem.model, self.problem.inputs
        return pce.failure_probability(
            model, inputs, above=self.above, max_runs=self.runs, seed=seed
        )

    def from_fit(self, seed: int) -> pce.FailureProbability:
        x = self.problem.inputs.sample(self.runs, seed=seed)
        surrogate = pce.fit(self.problem.inputs, x, self.problem.model(x))
        return pce.failure_probability(surrogate, above=self.above, seed=seed)


def four_branch(x: Floats) -> Floats:
    along, across = np.abs([x[:, 0] + x[:, 1], x[:, 0] - x[:, 1]]) / np.sqrt(2)
    return np.maximum(along - 3 - 0.2 * across**2, np.sqrt(2) * (across - 3.5))


BEAM = [1.7206e-2, 1.0185e-3, 6.2320e-5, 4.2679e-6]  # its deflection is lognormal
FOUR_BRANCH = 2.2228e-3  # by quadrature across the curved branches
PLANE = pce.Inputs({name: pce.Normal(mean=0.0, std=1.0) for name in "uv"})
CASES = {
    "truss": Case(problems.truss(), [0.10, 0.11, 0.12, 0.13, 0.14], 100),
    "beam": Case(problems.simple_beam(), [0.015, 0.020, 0.025, 0.030], 100, exact=BEAM),
    "frame": Case(problems.frame(), [0.04, 0.05, 0.06, 0.07], 300, seeds=5),
    "four-branch": Case(
        problems.Problem(PLANE, four_branch, ("excess",)), [0.0], 100, exact=[FOUR_BRANCH]
    ),
    "g-function": Case(problems.g_function(), [2.0, 2.3], 150, seeds=5),
}


def accuracy(way: str, names: Sequence[str]) -> None:
    def rows() -> Iterator[list[object]]:
        for name in names:
            case = CASES[name]
            true = case.true_beta()
            results = [getattr(case, way)(seed) for seed in range(case.seeds)]
            beta = np.array([result.beta for result in results])
            low, high = np.stack([result.beta_interval for result in results], axis=1)
            ratio = np.array([result.probability for result in results]) / ndtr(-true)
            errors = 100 * np.abs([beta / true - 1, ratio - 1])
            figures = [true, *np.median(errors, axis=1), *errors.max(axis=1)]
            figures.append(np.median(50 * (high - low) / true, axis=0))
            held = np.sum((low <= true) & (true <= high), axis=0)
            runs = int(np.median([result.n_runs for result in results]))
            for k, threshold in enumerate(case.above):
                yield [name, threshold, runs, *(f[k] for f in figures), f"{held[k]}/{case.seeds}"]

    errors = [f"{kind} error of {of} (%)" for kind in ("Median", "Worst") for of in "βp"]
    print_table(["Case", "Above", "Runs", "True β", *errors, "Interval (± % of β)", "Held"], rows())


if __name__ == "__main__":
    warnings.simplefilter("ignore", pce.PceWarning)
    part, *names = sys.argv[1:] or ["all"]
    if part in ("speed", "all"):
        speed()
    if part in ("memory", "all"):
        memory()
    if part in ("fit", "all"):
        accuracy("from_fit", names or ["truss", "beam"])
    if part in ("active", "all"):
        accuracy("actively", names or list(CASES))
