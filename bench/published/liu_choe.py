"""The examples of Liu and Choe, in which only a table of runs is known."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

import pcenumba as pce
from pcenumba.arrays import Floats, Model
from pcenumba.problems.liu_choe import paired_products, paired_products_rows
from published.fits import problem
from published.page import Page, cells, relative_gap

REPEATS = 50
PROBLEMS = {"Truss": "vine_truss", "HIV": "hiv"}
THEIR_STDS = {"Equation 12": 1.655, "Truss": 2.169, "HIV": 0.252}
# Example, runs, degree, and the mean std of the paper's forward selection with its standard error.
CASES = [
    ("Equation 12", 20, 2, 1.618, 0.051),
    ("Equation 12", 100, 2, 1.643, 0.027),
    ("Truss", 20, 2, 2.039, 0.059),
    ("Truss", 100, 2, 2.156, 0.029),
    ("HIV", 200, 4, 0.258, 0.002),
]


def write(page: Page) -> None:
    page.say("## Liu and Choe")
    references(page)
    forward_selection(page)


def example(label: str) -> tuple[Callable[..., Floats], Model]:
    """A function that draws random rows, and the model."""
    if label not in PROBLEMS:
        return paired_products_rows, paired_products
    named = problem(PROBLEMS[label])
    return partial(named.inputs.sample, method="random"), named.model


def references(page: Page) -> None:
    page.say("### Reference values\n\nThe output's std. Ours is from 2²⁰ random runs.")
    ours = [model(rows(2**20, seed=0)).std() for rows, model in map(example, THEIR_STDS)]
    page.series(["", *THEIR_STDS], ".3f", {"Paper": THEIR_STDS.values(), "Our model": ours})
    page.claim(
        """The truss agrees. The paper quotes the other two from earlier work. Equation 12 as
        printed has the exact std 1.577. In the HIV model we read the undefined n_d as θ_d, and take
        a Gaussian copula for the two correlations; the paper's own estimate, 0.258, is nearer our
        value than its reference.""",
        relative_gap(ours[:2], [1.577191, THEIR_STDS["Truss"]]) < 0.003,
        abs(0.258 - ours[2]) < 0.258 - THEIR_STDS["HIV"],
    )


def forward_selection(page: Page) -> None:
    page.say(f"""
        ### Forward selection from a table

        Tables 1, 2 and 4: the std that `method="fss"` finds from the runs alone, as its mean and
        standard error over {REPEATS} random tables. The last column is the median of our fits'
        relative errors on new rows.
    """)
    rows, found = [], []
    for label, n, degree, theirs, spread in CASES:
        ours, plain, errors = np.transpose([trial(label, n, degree, k) for k in range(REPEATS)])
        found.append((ours.mean(), plain.mean(), np.median(errors)))
        error = "exact" if np.median(errors) < 1e-20 else cells([np.median(errors)], ".1g")[0]
        means = f"{theirs:.3f} ± {spread:.3f}", mean_and_error(ours), mean_and_error(plain)
        rows.append((label, n, degree, *means, error))
    page.rows(["Example", "Runs", "Degree", "Paper", "Ours", "Std of the runs", "Error"], rows)
    ours, plain, errors = np.transpose(found)
    page.claim(
        """With polynomials orthonormal on the runs, a fit's std is that of its values at the runs.
        So a fit that passes through them returns their std, whether or not it predicts well. With
        100 or 200 runs ours do both, and differ from the paper as the reference values do. With 20
        runs of equation 12 ours is further from the true std than the paper's, because the std of
        the tables themselves is low. With 20 runs of the truss, which cannot determine its 39
        terms, ours agrees with the paper's. That fit predicts poorly, and lacks some variance.
        The paper's divergences between distributions are not repeated: the error on new rows is
        the stricter test. Its Ishigami results are only plotted.""",
        relative_gap(ours[[1, 3, 4]], plain[[1, 3, 4]]) < 1e-3,
        errors[[1, 3, 4]] < 1e-3,
        [ours[2] < plain[2], errors[2] > 0.1, plain[0] - ours[0] < 1.577 - plain[0]],
        relative_gap(ours[2], CASES[2][3]) < 0.03,
    )


def trial(label: str, n: int, degree: int, seed: int) -> tuple[float, float, float]:
    """A fit's std, that of its runs, and its relative error on new rows."""
    rows, model = example(label)
    x = rows(n, seed=seed)
    y = model(x)
    fit = pce.fit(pce.data_basis(x, dependent=True, degree=degree), x, y, "fss", degree, q=1)
    new = new_rows(label)
    return fit.std, y.std(), np.mean((fit(new) - model(new)) ** 2) / model(new).var()


@cache
def new_rows(label: str) -> Floats:
    return example(label)[0](4096, seed=REPEATS)


def mean_and_error(values: Floats) -> str:
    return f"{values.mean():.3f} ± {values.std(ddof=1) / np.sqrt(len(values)):.3f}"
