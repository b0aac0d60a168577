"""Speed and memory of fitting and prediction: `python bench/speed.py [SECTION ...]`."""

import sys
import warnings
from functools import partial

import numpy as np
import openturns as ot
from harness import best_time, peak_megabytes, print_table
from rival import Rival
from sklearn.linear_model import lars_path
from suite import cases, relative_error

import pcenumba as pce
from pcenumba.arrays import Floats

CASES = cases()
LAR_CASES = [("g-function", 300, 21, 0.4), ("Morris", 500, 3, 1.0), ("Morris", 1000, 4, 1.0)]
warnings.simplefilter("ignore", pce.PceWarning)


def _size(name: str, runs: int, degree: int, q: float) -> list[object]:
    return [name, runs, len(pce.index_set(CASES[name].inputs.dimension, degree, q=q))]


def _our_lar(name: str, runs: int, degree: int, q: float) -> partial[pce.Expansion]:
    return partial(pce.fit, CASES[name].inputs, *CASES[name].design(0, runs), "lar", degree, q)


def lar() -> None:
    """A whole LAR fit, against the two quickest rivals."""

    def row(name: str, runs: int, degree: int, q: float) -> list[object]:
        case, repeats = CASES[name], 3 if runs < 1000 else 1
        x, y = case.design(0, runs)
        rival, basis = Rival(case.inputs, x, y), pce.Basis(case.inputs)
        terms = rival.terms(degree, q)
        matrix = basis.matrix(basis.standardize(x), pce.index_set(basis.dimension, degree, q=q)[1:])
        matrix = (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)
        path = partial(lars_path, matrix, (y - y.mean()) / y.std(), max_iter=runs - 1)
        ours = best_time(_our_lar(name, runs, degree, q), 3 * repeats)
        theirs = [
            best_time(f, repeats, False) for f in (partial(rival.sparse_expansion, terms), path)
        ]
        return [*_size(name, runs, degree, q), ours, *theirs, min(theirs) / ours]

    header = ["Case", "Runs", "Terms", "Ours, s", "SparseExpansion, s", "lars_path, s", "Speed-up"]
    print_table(header, (row(*each) for each in LAR_CASES))


def chaos() -> None:
    """The same fits against FunctionalChaosAlgorithm, which takes minutes on the last."""

    def row(name: str, runs: int, degree: int, q: float) -> list[object]:
        case, results, fit = CASES[name], [], _our_lar(name, runs, degree, q)
        rival = Rival(case.inputs, *case.design(0, runs))
        terms, (x, y) = rival.terms(degree, q), case.fresh
        ours = best_time(fit)
        theirs = best_time(lambda: results.append(rival.functional_chaos(terms)), 1, False)
        errors = [relative_error(s(x), y) for s in (fit(), rival.as_expansion(results[0]))]
        return [*_size(name, runs, degree, q), ours, theirs, round(theirs / ours), *errors]

    header = ["Case", "Runs", "Terms", "Ours, s", "Theirs, s", "Speed-up", "Our error", "Theirs"]
    print_table(header, (row(*each) for each in LAR_CASES))


def prediction() -> None:
    """A million points, with the same terms, from physical inputs."""

    def row(name: str, runs: int, laws: list[ot.Distribution]) -> list[object]:
        case = CASES[name]
        rival = Rival(case.inputs, *case.design(0, runs), laws)
        result = rival.functional_chaos(rival.terms(3, 1.0))
        ours, theirs = rival.as_expansion(result), result.getMetaModel()
        x = case.inputs.sample(10**6, "random", 0)
        sample = ot.Sample(x)
        np.testing.assert_allclose(ours(x[:99]), np.ravel(theirs(x[:99])), atol=1e-4 * ours.std)
        times = best_time(lambda: ours(x)), best_time(lambda: theirs(sample), 1, False)
        return [name, len(ours.indices), *times, round(times[1] / times[0])]

    truss = [
        (ot.LogNormalMuSigma if isinstance(law, pce.Lognormal) else ot.GumbelMuSigma)(
            law.mean, law.std
        ).getDistribution()
        for law in CASES["Truss"].inputs.random.values()
    ]
    rows = [("Morris", 500, [ot.Uniform(0, 1)] * 20), ("Truss", 200, truss)]
    print_table(["Case", "Terms", "Ours, s", "OpenTURNS, s", "Speed-up"], (row(*r) for r in rows))


def memory() -> None:
    """Peak resident memory of a new process, before and after the work."""
    start = (
        "import numpy as np, pcenumba as pce\n"
        "inputs = pce.Inputs({f'x{i}': pce.Uniform(low=0, high=1) for i in range(%d)})\n"
        "x = inputs.sample(%d, seed=0)\n"
        "y = np.sin(x @ (3 / np.arange(1, len(inputs) + 1)))\n"
        "pce.fit(inputs, x[:300], x[:300, 0], 'lar', 1)(x[:9])\n"
    )
    fit = "pce.fit(inputs, x, y, 'lar', degree=6, q=0.4)"
    many = (
        "s = pce.fit(inputs, x, y, 'lar', 3, 1); x = np.random.default_rng(0).random((10**6, 20))"
    )
    works = {
        "Prediction of a million points, with 8 MB of output": (start % (20, 500) + many, "s(x)"),
        "100 inputs, q 0.4, degree 6, 1,200 runs": (start % (100, 1200), fit),
        "The same, 12,000 runs": (start % (100, 12_000), fit),
    }
    rows = ([name, *map(round, peak_megabytes(*work))] for name, work in works.items())
    print_table(["Work", "Before, MB", "Peak, MB"], rows)


def auto() -> None:
    """The default fit, from few runs to many, and for a field."""

    def row(name: str, runs: int) -> list[object]:
        case = CASES[name]
        fit, (x, y) = partial(pce.fit, case.inputs, *case.design(0, runs)), case.fresh
        fits: list[pce.Expansion] = []
        seconds = best_time(lambda: fits.append(fit()), 1, runs == 100)
        return [name, case.inputs.dimension, runs, seconds, relative_error(fits[0](x), y)]

    sizes = [("Truss", 100), ("Truss", 10), ("Morris", 500), ("Morris", 3000), ("Morris", 100_000)]
    header = ["Case", "Inputs", "Runs", "Time, s", "Error"]
    print_table(header, (row(*each) for each in [*sizes, ("Random beam", 200)]))

    morris = Rival(CASES["Morris"].inputs, *CASES["Morris"].design(0, 500))
    seconds = best_time(partial(morris.functional_chaos, morris.terms(3, 1.0)), 1, False)
    print(f"One degree-3 FunctionalChaosAlgorithm fit of Morris at 500 runs: {seconds:.2g} s.\n")


def field() -> None:
    """A thousand outputs against one."""
    inputs = CASES["Ridge"].inputs
    x, along = inputs.sample(150, seed=0), np.linspace(0, 1, 1000)
    a, b, c, d, e, f = x.T[..., None]
    y: Floats = (1 + a) * np.exp(-2 * b * along) * np.cos((2 + 3 * c) * along + d) + e * f * along

    def row(method: str) -> list[object]:
        one, every = (best_time(partial(pce.fit, inputs, x, v, method), 1) for v in (y[:, 500], y))
        return [f"`{method}`", one, every, every / one]

    print_table(["Method", "One output, s", "1,000, s", "Ratio"], map(row, ("auto", "lar", "ols")))


SECTIONS = {f.__name__: f for f in (lar, chaos, prediction, memory, auto, field)}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
