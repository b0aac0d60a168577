"""The thesis' analytic functions, truss and frame."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

import pcenumba as pce
from pcenumba.arrays import Floats
from published.fits import fitted, problem, reference, true_error
from published.page import Page, cells, gap

# Problem, runs, the relative error of the thesis' LAR, and where it stands.
ERRORS = [
    ("ishigami", 75, 2.3e-5, "table 5.1"),
    ("ishigami", 100, 1.2e-5, "table 5.1"),
    ("g_function", 350, 5e-3, "table 5.4"),
    ("morris", 450, 0.07, "table 6.1"),
    ("truss", 70, 5e-3, "table 6.4"),
    ("truss", 200, 4e-4, "table 6.5"),
    ("truss", 500, 1e-5, "figure 6.7"),
    ("frame", 250, 9e-3, "table 6.8"),
    ("frame", 900, 1.2e-3, "table 6.9"),
    ("beam", 200, 1e-3, "table 6.10"),
]


def write(page: Page) -> None:
    page.say("## Blatman (2009)")
    for section in basis_sizes, errors, g_function, morris, truss, frame:
        section(page)


def basis_sizes(page: Page) -> None:
    page.say("### Sizes of bases\n\nTables 4.2 and 5.3: the number of terms in 8 inputs.")
    theirs = [1287, 1341, 329, 457, 917]
    sets = {"5": pce.index_set(8, 5), "10, rank 2": pce.index_set(8, 10, max_rank=2)}
    sets |= {f"{degree}, q = 0.4": pce.index_set(8, degree, q=0.4) for degree in (13, 15, 20)}
    ours = [len(indices) for indices in sets.values()]
    page.series(["Degree", *sets], ",.0f", {"Thesis": theirs, "Ours": ours})
    page.claim("They are the same.", ours == theirs)


def errors(page: Page) -> None:
    page.say("""
        ### Error for a number of runs

        The mean squared error over the output's variance. Ours is measured on 32,768 other runs.
    """)
    theirs = np.array([row[2] for row in ERRORS])
    lar, auto = (np.array([true_error(*row[:2], way) for row in ERRORS]) for way in ("lar", "auto"))
    page.rows(
        ["Problem", "Runs", "Source", "Thesis, LAR", "Our LAR", "Our fit"],
        [
            (f"`{name}`", n, source, *cells([error, *ours], ".1e"))
            for (name, n, error, source), *ours in zip(ERRORS, lar, auto, strict=True)
        ],
    )
    gains = theirs / auto
    page.claim(
        f"""Our LAR is the thesis' method, and its error is at most {(lar / theirs).max():.1f} times
        the thesis'. It differs in the design, in choosing the degree and q itself, and in giving a
        Gumbel load its own polynomials. The default fit also learns which inputs and degrees
        matter, and tries the output's logarithm, which is nearly linear for the truss. Its error
        is at least {gains.min():.1f} times smaller than the thesis' in every case. Some of the
        thesis' figures are targets or leave-one-out estimates, not errors on new runs.""",
        lar < 2 * theirs,
        gains > 1,
    )


def g_function(page: Page) -> None:
    page.say("### Sobol's g-function\n\nTable 5.4, from 350 runs.")
    parts = 1 / (3 * (1 + np.array([1, 2, 5, 10, 20, 50, 100, 500])) ** 2)
    product = np.prod(1 + parts)
    first, total = parts / (product - 1), parts / (1 + parts) * product / (product - 1)
    their_first = [0.608, 0.271, 0.065, 0.019, 0.005, 0.001, 0, 0]
    their_total = [0.636, 0.295, 0.072, 0.021, 0.006, 0.001, 0, 0]
    ours = pce.sobol(fitted("g_function", 350))
    rows = {"First, exact": first, "First, thesis": their_first, "First, our fit": ours.first}
    rows |= {"Total, exact": total, "Total, thesis": their_total, "Total, our fit": ours.total}
    page.series(["Index", *ours.names], ".3f", rows)
    ours_off = gap([ours.first, ours.total], [first, total])
    page.claim(
        f"""The thesis is within {gap([their_first, their_total], [first, total]):.3f} of the exact
        indices and our fit within {ours_off:.3f}. Polynomials round off the function's kinks.""",
        ours_off < 0.01,
    )


def morris(page: Page) -> None:
    page.say("### Morris' function\n\nTable 6.1: total indices, from 450 runs.")
    low = np.array([0.242, 0.240, 0.102, 0.244, 0.100, 0.084, 0.063, 0.091, 0.140, 0.090])
    high = np.array([0.267, 0.268, 0.119, 0.270, 0.117, 0.100, 0.077, 0.109, 0.161, 0.107])
    theirs = [0.241, 0.254, 0.091, 0.240, 0.095, 0.082, 0.079, 0.116, 0.164, 0.105]
    function = problem("morris")
    direct = pce.sobol(function.model, function.inputs, n=2**16, seed=0).total[:10]
    ours = pce.sobol(fitted("morris", 450)).total[:10]
    rows = {"Thesis, Monte Carlo, 95% from": low, "to": high, "Our model": direct}
    rows |= {"Thesis, LAR": theirs, "Our fit": ours}
    page.series(["", *function.inputs.names[:10]], ".3f", rows)
    page.claim(
        f"""Our model lies inside every published interval. The thesis' LAR differs from it by up
        to {gap(theirs, direct):.3f} and our fit by up to {gap(ours, direct):.3f}, in line with
        the two fits' errors above.""",
        (low <= direct) & (direct <= high),
        gap(ours, direct) < gap(theirs, direct),
    )


def truss(page: Page) -> None:
    page.say("### Truss\n\nTable 6.4: total indices, from 70 runs.")
    sampled = [0.367, 0.010, 0.388, 0.014, 0.004, 0.031, 0.075, 0.079, 0.035, 0.005]
    theirs = [0.373, 0.012, 0.374, 0.013, 0.005, 0.037, 0.073, 0.079, 0.034, 0.004]
    structure = problem("truss")
    direct = pce.sobol(structure.model, structure.inputs, n=2**16, seed=0).total
    ours = pce.sobol(fitted("truss", 70)).total
    rows = {"Thesis, Monte Carlo": sampled, "Our model": direct, "Thesis, LAR": theirs}
    page.series(["", *structure.inputs.names], ".3f", rows | {"Our fit": ours})
    page.claim(
        f"""E1 and A1 enter only as a product and have the same scatter, so their indices are equal.
        The thesis' 0.367 and 0.388 show the noise of its Monte Carlo reference, which explains its
        distance from our model. Our fit is within {gap(ours, direct):.3f} of our model.""",
        abs(direct[0] - direct[2]) < 0.002,
        gap(direct, sampled) < 0.021,
    )

    page.say("Table 6.5: the reliability index β, by the largest deflection allowed.")
    limits = np.arange(10.0, 15.0)
    published = [1.75, 2.38, 2.97, 3.50, 3.98]
    their_form = [1.91, 2.57, 3.17, 3.71, 4.21]
    form = pce.failure_probability(
        structure.model, structure.inputs, above=limits / 100, method="form"
    ).beta
    direct, remark = reliability(
        page,
        "truss",
        limits,
        200,
        published,
        [1.73, 2.42, 3.05, 3.65, 4.21],
        {"Thesis, FORM": their_form, "Our FORM": form},
    )
    plain = -ndtri(np.mean(reference("truss", 2**18)[1] > 0.10))
    page.claim(
        f"""From 11 cm on, our model agrees with the reference within sampling error, and FORM
        agrees throughout. The reference at 10 cm is too high: plain sampling of our model gives
        {plain:.2f} too, and the thesis' own expansions give 1.73. {remark}""",
        gap(direct[1:], published[1:]) < 0.02,
        gap(form, their_form) < 0.015,
        abs(direct[0] - plain) < 0.015,
    )


def frame(page: Page) -> None:
    page.say("""
        ### Five-storey frame

        Table 6.8: total indices of the decorrelated variables, from 250 runs.
    """)
    theirs = [0.765, 0.012, 0.080, 0.011, 0.014, 0.018, 0.006, 0.012, 0.052, 0.040]
    low = np.array([0.737, -0.001, 0.055, 0.011, 0.002, 0, 0, 0, 0.046, 0.018])
    high = np.array([0.863, 0.015, 0.097, 0.029, 0.021, 0.032, 0.014, 0.021, 0.086, 0.055])
    indices = pce.sobol(fitted("frame", 250), decorrelated=True)
    largest = np.sort(np.argsort(indices.total)[-10:])
    ours = indices.total[largest]
    rows = {"Thesis, Monte Carlo, 95% from": low, "to": high, "Thesis, LAR": theirs}
    page.series(["", *np.array(indices.names)[largest]], ".3f", rows | {"Our fit": ours})
    page.claim(
        f"""The thesis calls its significant variables ξ₁ to ξ₁₀. We take them to be our ten
        largest, in the inputs' order, and then the two fits agree to {gap(ours, theirs):.3f}. Each
        index stands for what an input adds to those before it, so the areas, which follow the
        inertias, get next to nothing. `pce.shapley` does not depend on that order.""",
        gap(ours, theirs) < 0.01,
        indices.total[13:] < 0.002,
    )

    page.say("Table 6.9: β by the largest sway allowed.")
    limits, published = np.arange(4.0, 8.0), [2.27, 2.96, 3.51, 3.96]
    slender = pce.problems.frame(theory="euler-bernoulli")
    without_shear = model_beta(slender, limits / 100)
    others = {"Our model, Euler-Bernoulli beams": without_shear}
    direct, remark = reliability(
        page, "frame", limits, 900, published, [2.30, 3.04, 3.65, 4.19], others
    )
    page.claim(
        f"""The thesis does not name its beam theory. We chose Timoshenko beams because they match
        its reference within sampling error; without shear the frame is too stiff. {remark}""",
        gap(direct, published) < 0.02,
        without_shear > direct + 0.1,
    )


def reliability(
    page: Page,
    name: str,
    centimetres: Floats,
    n_runs: int,
    published: list[float],
    their_lar: list[float],
    others: dict[str, ArrayLike],
) -> tuple[Floats, str]:
    """Tabulate β. Returns that of our model, and a remark on the surrogates."""
    structure, limits = problem(name), centimetres / 100
    direct = model_beta(structure, limits)
    ours = pce.failure_probability(fitted(name, n_runs), above=limits).beta
    active = pce.failure_probability(structure.model, structure.inputs, above=limits, max_runs=200)
    rows = {"Thesis, importance sampling": published, "Our model": direct}
    rows |= {f"Thesis, LAR, {n_runs} runs": their_lar, f"Our fit, {n_runs} runs": ours}
    rows |= {f"Our active learning, {active.n_runs} runs": active.beta}
    page.series(["β", *(f"{limit:g} cm" for limit in centimetres)], ".2f", rows | others)
    return direct, (
        "An expansion fitted to the bulk of the inputs is least accurate in the tail: the thesis' "
        f"is up to {gap(their_lar, direct):.2f} from our model, and ours {gap(ours, direct):.2f}. "
        f"Active learning puts runs near failure, and is within {gap(active.beta, direct):.3f}."
    )


def model_beta(structure: pce.problems.Problem, limits: Floats) -> Floats:
    return pce.failure_probability(structure.model, structure.inputs, above=limits, cov=0.01).beta
