"""The T-frame of Janouchová, Kučerová and Sýkora."""

import numpy as np

import pcenumba as pce
from pcenumba.arrays import Floats
from published.page import Page, cells, gap

LEVELS = 1, 2, 3, 4
RUNS = {"nested": [21, 201, 1201, 5301], "gauss": [21, 221, 1581, 8761]}
METHODS = {
    "regression": "Regression on a Latin hypercube",
    "nested": "Nested grid (KPN)",
    "gauss": "Gauss grid (GQN)",
    "galerkin": "Galerkin",
}
# Per cent errors in the std of the rotation, at degrees 1 to 4.
TABLE_3 = {
    "regression": [27.59, 0.05, 0.12, 0.23],
    "nested": [9.37, 5.48, 5.14, 7.91],
    "gauss": [23.01, 58.18, 46.84, 147.77],
}
TABLE_5 = {
    "regression": [6e-1, 3e-3, 4e-6, 2e-8],
    "nested": [2e-2, 2e-5, 2e-7, 1e-9],
    "gauss": [2e-2, 3e-5, 2e-7, 1e-9],
    "galerkin": [1e-2, 4e-6, 2e-5, 2e-5],
}


def write(page: Page) -> None:
    page.say("## Janouchová, Kučerová and Sýkora")
    stepped = pce.problems.t_frame(bins=200)
    alike = {n: pce.Normal(mean=law.mean, std=law.std) for n, law in stepped.inputs.random.items()}
    normal = pce.problems.t_frame(marginals=alike)
    node_counts(page, normal.inputs)
    normal_inputs(page, normal)
    histograms(page, stepped)


def node_counts(page: Page, inputs: pce.Inputs) -> None:
    page.say("### Nodes of sparse grids\n\nTables 3 to 5, for 10 normal inputs.")
    ours = {rule: [len(pce.sparse_grid(inputs, k, rule).x) for k in LEVELS] for rule in RUNS}
    rows = {}
    for rule in RUNS:
        rows |= {f"{METHODS[rule]}, paper": RUNS[rule], f'Ours, `"{rule}"`': ours[rule]}
    page.series(["Level", *LEVELS], ",.0f", rows)
    page.claim("They are the same.", ours == RUNS)


def normal_inputs(page: Page, frame: pce.problems.Problem) -> None:
    page.say("### T-frame with normal inputs\n\nTable 5.")
    exact = converged(frame)
    theirs = [0.207, 0.033, 0.009, 0.002, 4.090, 0.795]
    ours = 1e3 * np.column_stack([exact.mean, exact.std]).ravel()
    header = ["", "u_A (mm)", "Std", "w_A (mm)", "Std", "φ_A (mrad)", "Std"]
    page.series(header, ".3f", {"Paper, 10⁷ random runs": theirs, "Our model": ours})
    page.claim(
        """The paper's histograms, areas and modulus are not available, and our stand-in laws were
        fitted to its rotation. So this agreement is no independent check. What can be compared is
        how each method converges: the per cent error in the std of φ_A, by degree.""",
        gap(ours, theirs) < 0.005,
    )
    errors = {way: std_errors(frame, way, "hermite", exact.std[2]) for way in TABLE_5}
    rows = {}
    for way, published in TABLE_5.items():
        rows |= {f"{METHODS[way]}, paper": published, f"{METHODS[way]}, ours": errors[way]}
    page.series(["Degree", *LEVELS], ".0e", rows)
    page.claim(
        """Every method gains two or three digits a degree at first, here as in the paper.
        Regression depends on the design drawn. The smallest errors are not strictly comparable: the
        paper samples both the model and the expansion, while we compare exact moments with a Gauss
        grid of level 6. The paper's Galerkin error stalls near 1e-5, and it does not say why; ours
        goes on falling with that of the grids.""",
        [errors[way][1] < errors[way][0] / 100 for way in errors],
        errors["galerkin"][-1] < 1e-8,
    )


def histograms(page: Page, frame: pce.problems.Problem) -> None:
    page.say("""
        ### T-frame with histograms

        Table 3: the same error when the inputs follow stepped histograms, of 200 bins in our case.
        The paper maps each input to a normal variable and uses Hermite polynomials.
    """)
    exact = converged(frame).std[2]
    mapped, own = (
        {way: std_errors(frame, way, variables, exact) for way in TABLE_3}
        for variables in ("hermite", "own")
    )
    rows = {}
    for way, published in TABLE_3.items():
        rows[f"{METHODS[way]}, paper"] = cells(published, ".3g")
        rows[f"{METHODS[way]}, ours in Hermite polynomials"] = mapped[way]
        rows[f"{METHODS[way]}, ours in the histograms' own"] = own[way]
    plain = std_errors(frame, "plain gauss", "hermite", exact)
    rows["Gauss grid, ours by the paper's plain quadrature (equation 9)"] = plain
    legendre = std_errors(frame, "regression", "legendre", exact)
    rows["Regression in Legendre polynomials, paper (table 6)"] = ["138", "298", "2,042", ""]
    rows["Regression in Legendre polynomials, ours"] = legendre
    page.series(["Degree", *LEVELS], ".2g", rows)
    page.claim(
        """The map from a normal variable to a skewed histogram is far from polynomial, so all three
        methods converge poorly in Hermite polynomials, as the paper found. In polynomials
        orthonormal to the histograms themselves, which are our default, the difficulty is gone. We
        do not find the paper's divergence on Gauss grids or in Legendre polynomials, even with its
        equation 9. Its histograms may be rougher than our stand-ins, but without them we cannot
        tell. Its table 4 rests on other histograms that are only plotted, and is not repeated.""",
        [mapped[way] > 0.01 for way in mapped],
        np.array([mapped["gauss"], plain, legendre]) < 5,
        [own[way][-1] < 1e-6 for way in own],
    )


def converged(frame: pce.problems.Problem) -> pce.Expansion:
    grid = pce.sparse_grid(frame.inputs, 6, variables="own")
    return pce.project(grid, frame.model(grid.x))


def std_errors(frame: pce.problems.Problem, way: str, variables: str, exact: float) -> Floats:
    """Per cent errors in the std of the rotation at each degree.

    `way` is a key of `METHODS`, or "plain gauss" to integrate every term with the grid's weights.
    """

    def expansion(degree: int) -> pce.Expansion:
        if way == "galerkin":
            return pce.galerkin(frame.model.affine(), frame.inputs, degree, variables=variables)
        if way == "regression":
            x = frame.inputs.sample(RUNS["nested"][degree - 1], method="lhs", seed=0)
            return pce.fit(frame.inputs, x, frame.model(x), "ols", degree, 1, variables=variables)
        rule = way.removeprefix("plain ")
        grid = pce.sparse_grid(frame.inputs, degree, rule, variables=variables)
        if rule == way:
            return pce.project(grid, frame.model(grid.x))
        indices = pce.index_set(frame.inputs.dimension, degree)
        weighted = grid.weights[:, None] * frame.model(grid.x)
        return pce.Expansion(
            grid.basis, indices, grid.basis.matrix(grid.points, indices).T @ weighted
        )

    return np.array([100 * abs(expansion(degree).std[2] / exact - 1) for degree in LEVELS])
