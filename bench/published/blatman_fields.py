"""The thesis' structures with a random modulus."""

from collections.abc import Iterable

import numpy as np
from scipy import stats

import pcenumba as pce
from published.fits import fitted, problem, reference
from published.page import Page


def write(page: Page) -> None:
    foundation(page)
    beam(page)


def foundation(page: Page) -> None:
    page.say("""
        ### Foundation

        Section 2.5 of chapter 6 gives neither its load nor its grid lines, and shows most results
        only in figures. So we compare the statements of its text. Our fit has 200 runs.
    """)
    model, fit = problem("foundation").model, fitted("foundation", 200)
    modes, indices = model.field.expansion, pce.sobol(fit)
    fewest = 1 + np.argmax(1 - np.cumsum(modes.eigenvalues) / modes.volume < 0.01)
    five, fifteen = (share(fit, range(count)) for count in (5, 15))
    antisymmetric = indices.total[[1, 3, 6, 7]].max()

    y = reference("foundation_field", 4096)[1]
    mesh, moves = model.mesh, y.std(axis=0) > 0
    centre = y[:, mesh.node_at(0, 0)]
    correlation = np.corrcoef(centre, y[:, moves].T)[0, 1:]
    distance = np.linalg.norm(mesh.nodes[moves], axis=1)
    near, middle = (correlation[distance <= radius].min() for radius in (10, 20))
    page.rows(
        ["", "Thesis", "Ours"],
        [
            ("Variance that 38 modes lose", "under 1%", f"{modes.mean_variance_error:.2%}"),
            ("Sum of the total indices", "about 1", f"{indices.total.sum():.3f}"),
            ("Share of the first 5 modes", "over 90%", f"{five:.1%}"),
            ("Share of the first 15 modes", "over 99%", f"{fifteen:.1%}"),
            ("Largest index of modes 2, 4, 7 and 8", "0", f"{antisymmetric:.4f}"),
            ("Least correlation with the centre, within 10 m", "0.8", f"{near:.2f}"),
            ("Within 20 m", "0.5", f"{middle:.2f}"),
        ],
    )
    page.claim(
        f"""All of them hold. The correlations come from 4,096 runs of our model. In our expansion
        {fewest} modes would already lose under 1%. The antisymmetric modes have no effect of their
        own to first order, and only a trace through squares and products.""",
        modes.mean_variance_error < 0.01,
        indices.total.sum() < 1.03,
        [five > 0.9, fifteen > 0.99, antisymmetric < 0.002, near > 0.8, middle > 0.5],
    )


def beam(page: Page) -> None:
    page.say("### Beam\n\nTable 6.10: moments of the deflection, with 100 modes.")
    y = reference("beam")[1]
    direct = [1e3 * y.mean(), 1e3 * y.std(), stats.skew(y), stats.kurtosis(y, fisher=False)]
    fit = fitted("beam", 200)
    ours = [1e3 * fit.mean, 1e3 * fit.std, fit.skewness, fit.kurtosis]
    page.series(
        ["", "Mean (mm)", "Std (mm)", "Skewness", "Kurtosis"],
        ".3f",
        {
            "Thesis, 10,000 random runs": ["2.83", "0.37", "0.38 to 0.52", "3.12 to 3.70"],
            "Our model": direct,
            "Thesis, LAR, 1,200 runs": ["2.83", "0.36", "0.41", "3.30"],
            "Thesis, LAR, 200 runs": ["2.81", "0.36", "0.30", "3.09"],
            "Our fit, 200 runs": ours,
        },
    )
    modes = problem("beam").model.field.expansion
    lost = 1 - np.cumsum(modes.eigenvalues) / modes.volume
    page.claim(
        f"""Our model's skewness and kurtosis lie inside the published intervals, and its std rounds
        to that of the thesis' expansions; 0.37 is within the noise of 10,000 random runs. We read
        the thesis' modulus of 210 MPa as GPa and its 13 kN as the whole load, which gives its mean.
        Modes 1 and 3 carry {share(fit, [0, 2]):.1%} of our fit's variance (thesis: over 99.7%), and
        100 modes lose {lost[-1]:.1%} of the field's (thesis: about 1%). The thesis says that three
        modes lose about 25%. The closed-form eigenvalues give {lost[2]:.0%} for three modes and
        {lost[4]:.0%} for five.""",
        [0.38 < direct[2] < 0.52, 3.12 < direct[3] < 3.70],
        np.round(direct[:2], 2) == [2.83, 0.36],
    )


def share(fit: pce.Expansion, modes: Iterable[int]) -> float:
    """The share of the variance that these modes explain together."""
    indices = pce.sobol(fit, groups={"chosen": [fit.inputs.names[k] for k in modes]})
    return indices.first[indices.names.index("chosen")]
