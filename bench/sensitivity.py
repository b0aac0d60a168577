"""ANCOVA beside OpenTURNS, and the time of the distribution-based indices, on the 23-bar truss."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import openturns as ot
from harness import best_time, print_table

import pcenumba as pce
from pcenumba import problems

TRUSS = problems.truss()
LOADS_TOGETHER = pce.GaussianCopula(0.5 + 0.5 * np.eye(6), names=TRUSS.inputs.names[4:])


def rival_chaos(x: np.ndarray, y: np.ndarray) -> ot.FunctionalChaosResult:
    """OpenTURNS' full expansion of degree 2, in the same polynomials as ours."""
    laws = list(TRUSS.inputs.random.values())
    marginals = [ot.LogNormalMuSigma(law.mean, law.std).getDistribution() for law in laws[:4]]
    marginals += [ot.GumbelMuSigma(law.mean, law.std).getDistribution() for law in laws[4:]]
    families = [ot.HermiteFactory()] * 4
    families += [ot.UniVariateDistributionPolynomialFactory(law) for law in marginals[4:]]
    strategy = ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory(families), 66)
    chaos = ot.FunctionalChaosAlgorithm(x, y[:, None], ot.JointDistribution(marginals), strategy)
    chaos.run()
    return chaos.getResult()


def ancova_rows(x: np.ndarray, y: np.ndarray) -> Iterator[list[object]]:
    """OpenTURNS is always handed its sample. We are timed on that one, and drawing our own."""
    surrogate, chaos = pce.fit(TRUSS.inputs, x, y, "ols", degree=2, q=1), rival_chaos(x, y)
    inputs = pce.Inputs(TRUSS.inputs.marginals, LOADS_TOGETHER)
    for n in (2**14, 2**17, 2**20):
        sample = inputs.sample(n, seed=0)
        rival = partial(_rival_ancova, chaos, ot.Sample(sample))
        given = best_time(partial(pce.ancova, surrogate, x=sample, seed=0))
        drawn = best_time(partial(pce.ancova, surrogate, inputs, n=n, seed=0))
        difference = np.abs(pce.ancova(surrogate, x=sample).total - rival()).max()
        slow = best_time(rival, repeats=1, warm_up=False)
        yield [n, slow, given, slow / given, drawn, slow / drawn, difference]


def _rival_ancova(chaos: ot.FunctionalChaosResult, sample: ot.Sample) -> np.ndarray:
    return np.array(ot.ANCOVA(chaos, sample).getIndices())


def distribution_rows(x: np.ndarray, y: np.ndarray) -> Iterator[list[object]]:
    """Default settings. The reference is the bar model itself, on a sample of its own."""
    surrogate = pce.fit(TRUSS.inputs, x, y, "lar")
    for analysis, n in ((pce.cramer_von_mises, 2**17), (pce.borgonovo, 2**20)):
        found = analysis(surrogate, seed=0)
        reference = analysis(TRUSS.model, TRUSS.inputs, n=n, seed=1)
        yield [
            found.title,
            best_time(partial(analysis, surrogate, seed=0), repeats=3),
            max(np.diff(found.interval(kind, 0.95), axis=0).max() / 2 for kind in found.kinds),
            max(np.abs(getattr(found, k) - getattr(reference, k)).max() for k in found.kinds),
        ]


if __name__ == "__main__":
    x = TRUSS.inputs.sample(200, seed=0)
    y = TRUSS.model(x)
    header = ["ANCOVA, rows", "OpenTURNS (s)", "Same rows (s)", "Ratio", "Drawn too (s)", "Ratio"]
    print_table([*header, "Largest difference"], ancova_rows(x, y))
    header = ["Indices", "Time (s)", "Widest 95% interval, ±", "Largest difference from the model"]
    print_table(header, distribution_rows(x, y))
