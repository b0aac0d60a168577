"""Liu and Choe's four studies: the output's std and distribution from a table of random rows.

The fits see only the rows, never the inputs' laws. All 50 seeds take several minutes; for a
first look, try `python examples/liu_choe.py --seeds 5 --studies hiv`.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import pcenumba as pce
from pcenumba import problems
from pcenumba.problems import liu_choe


class Study(NamedTuple):
    draw: Callable  # (n, seed) -> rows
    model: Callable
    std: float  # of the output: closed forms for the first two, large samples for the others
    degree: int  # the paper's
    sizes: tuple[int, ...]


def drawn_from(problem):
    return lambda n, seed: problem.inputs.sample(n, "random", seed), problem.model


STUDIES = {
    "ishigami": Study(*drawn_from(problems.ishigami()), 3.720832, 8, (100, 1000)),
    "products": Study(
        liu_choe.paired_products_rows, liu_choe.paired_products, 1.577191, 2, (20, 100)
    ),
    "truss": Study(*drawn_from(liu_choe.vine_truss()), 2.1667, 2, (20, 100)),
    "hiv": Study(*drawn_from(liu_choe.hiv()), 0.2560, 4, (200,)),
}


def as_in_the_paper(method):
    """The rows are the joint law, the degree is given, and there are five folds."""

    def fit(x, y, degree):
        basis = pce.data_basis(x, dependent=True, degree=degree)
        return pce.fit(basis, x, y, method, degree, q=1, folds=5)

    return fit


METHODS = {
    "Gram-Schmidt": as_in_the_paper("gram-schmidt"),
    "FSS-PCE": as_in_the_paper("fss"),
    "default": lambda x, y, degree: pce.fit(None, x, y),
}


def divergence(y, predicted, classes=50):
    """Kullback-Leibler divergence of the predictions' law from y's, on equally likely classes."""
    edges = np.quantile(y, np.arange(1, classes) / classes)
    # Half a count in each class keeps the logarithm finite.
    true, fitted = (
        np.bincount(np.searchsorted(edges, values), minlength=classes) + 0.5
        for values in (y, predicted)
    )
    return float(true @ np.log(true / fitted) / true.sum())


def repeat(study, size, fit, seeds):
    """For each seed's table, the surrogate's std, and its divergence on rows it has not seen."""
    new = study.draw(2**14, seeds)
    truth, found = study.model(new), []
    for seed in range(seeds):
        x = study.draw(size, seed)
        with warnings.catch_warnings(action="ignore", category=pce.PceWarning):  # 20 rows are few
            surrogate = fit(x, study.model(x), study.degree)
        found.append([surrogate.std, divergence(truth, surrogate(new))])
    return np.transpose(found)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--rows", nargs="+", type=int, help="in place of the paper's sizes")
    options = parser.parse_args(arguments)

    print("| Study | Rows | Method | Mean std | Error of the mean | RMS error | KL |")
    print("|---" * 7 + "|")
    for name in options.studies:
        study = STUDIES[name]
        for size in options.rows or study.sizes:
            for method, fit in METHODS.items():
                stds, divergences = repeat(study, size, fit, options.seeds)
                errors = stds / study.std - 1
                print(
                    f"| {name} | {size} | {method} "
                    f"| {stds.mean():.3f} ± {stds.std() / np.sqrt(len(stds)):.3f} "
                    f"| {abs(errors.mean()):.1%} | {np.sqrt(np.mean(errors**2)):.1%} "
                    f"| {divergences.mean():.5f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
