"""The examples of Novák and Novák (2019 and 2020)."""

import numpy as np
from scipy import stats

import pcenumba as pce
from pcenumba.arrays import Floats
from published.fits import problem
from published.page import Page, cells, gap, relative_gap


def write(page: Page) -> None:
    page.say("## Novák and Novák (2019)")
    simple_beam(page)
    ancova(page)
    page.say("## Novák and Novák (2020)")
    lognormal_product(page)


def simple_beam(page: Page) -> None:
    page.say("""
        ### Simple beam

        Tables 2 and 3, from a Latin hypercube of 100 runs. The deflection is a product of powers of
        lognormal inputs, so it is lognormal and known exactly.
    """)
    beam, limits = problem("simple_beam"), np.array([15.0, 20.0, 25.0, 30.0])
    variances = np.log1p([(law.std / law.mean) ** 2 for law in beam.inputs.random.values()])
    medians = beam.inputs.mean * np.exp(-variances / 2)
    powers = np.array([-1, -3, -1, 1, 4])
    law = stats.lognorm(np.sqrt(powers**2 @ variances), scale=1e3 * beam.model(medians[None])[0])
    exact = [law.mean(), law.var(), *law.sf(limits)]

    x = beam.inputs.sample(100, method="lhs", seed=0)
    rows = {
        "Paper, analytical": [8.367, 6.443, 1.721e-2, 1.019e-3, 6.232e-5, 4.268e-6],
        "Exact": exact,
        "Paper, LAR of degree 4": [8.366, 6.429, 1.716e-2, 1.017e-3, 6.250e-5, 4.300e-6],
    }
    y = 1e3 * beam.model(x)
    grid = pce.tensor_grid(beam.inputs, 5, variables="hermite")
    full = pce.project(grid, 1e3 * beam.model(grid.x))
    low = full.indices.sum(axis=1) <= 4
    fits = {
        "Exact terms up to degree 4": pce.Expansion(
            full.basis, full.indices[low], full.coefficients[low]
        ),
        "Our LAR of degree 4": pce.fit(beam.inputs, x, y, method="lar", degree=4),
        "Our fit": pce.fit(beam.inputs, x, y),
    }
    for label, fit in fits.items():
        failure = pce.failure_probability(fit, above=limits, cov=0.002)
        rows[label] = [fit.mean, fit.variance, *failure.probability]
    page.rows(
        ["", "Mean (mm)", "Variance", *(f"P(over {limit:g} mm)" for limit in limits)],
        [(k, *cells(row[:2], ".3f"), *cells(row[2:], ".3e")) for k, row in rows.items()],
    )
    best, lar = (rows[label][-1] / exact[-1] for label in list(fits)[:2])
    page.claim(
        f"""The paper's analytical moments are off in the last digit. An expansion of degree 4 has
        too thin a tail: even with exact coefficients it gives only {best:.0%} of the probability at
        30 mm, and our LAR {lar:.0%}. So with the paper's method we do not reach its accuracy. Our
        default fit finds that the logarithm is linear, and all its figures are within
        {relative_gap(rows["Our fit"], exact):.1%} of the exact ones.""",
        lar < best < 0.95,
        relative_gap(rows["Our fit"], exact) < 0.02,
    )


def polynomial(x: Floats) -> Floats:
    return x[:, 0] + x[:, 1] + x[:, 1] ** 2 + x[:, 0] * x[:, 1] + 3


def ancova(page: Page) -> None:
    page.say("""
        ### ANCOVA

        Table 4: Y = X1 + X2 + X2² + X1 X2 + 3, for standard normal inputs of correlation ρ, from a
        Latin hypercube of 20 runs. With V = 5 + 6ρ + ρ², the exact indices of X1 are (1 + ρ)/V
        (total) and 1/V (structural), and those of X2 are three times as large.
    """)
    published = {0: [0.20, 0.20, 0.60, 0.60], 0.2: [0.19, 0.17, 0.59, 0.51]}
    published[0.8] = [0.19, 0.10, 0.52, 0.29]
    laws = dict.fromkeys(("X1", "X2"), pce.Normal(mean=0.0, std=1.0))
    x = pce.Inputs(laws).sample(20, method="lhs", seed=0)
    fit = pce.fit(pce.Inputs(laws), x, polynomial(x))
    rows, gaps = {}, []
    for rho, theirs in published.items():
        exact = np.kron([1, 3], [1 + rho, 1]) / (5 + 6 * rho + rho**2)
        inputs = pce.Inputs(laws, pce.GaussianCopula([[1, rho], [rho, 1]]))
        found = pce.ancova(fit, inputs, seed=0)
        ours = np.column_stack([found.total, found.structural]).ravel()
        rows[f"ρ = {rho}, paper"] = cells(theirs, ".2f")
        rows |= {f"ρ = {rho}, exact": exact, f"ρ = {rho}, our fit": ours}
        gaps.append((gap(theirs, exact), gap(ours, exact)))
    page.series(["", "X1, total", "X1, structural", "X2, total", "X2, structural"], ".3f", rows)
    theirs_off, ours_off = np.max(gaps, axis=0)
    page.claim(
        f"""Both expansions are exact, so the differences can come only from estimating the
        covariances: up to {theirs_off:.3f} in the paper, and {ours_off:.4f} here.""",
        ours_off < 0.002,
    )


def lognormal_product(page: Page) -> None:
    page.say("""
        Table 1: the product of three lognormal inputs, from a Latin hypercube of 1,000 runs. The
        paper calls 16, 4 and 1 the standard deviations of their logarithms, but its reference δ
        belongs to those variances.
    """)
    product = problem("lognormal_product")
    x = product.inputs.sample(1000, method="lhs", seed=0)
    y = product.model(x)
    logarithm = pce.fit(product.inputs, x, np.log(y))
    itself = pce.fit(product.inputs, x, y, method="lar", degree=10)
    reduced, of_itself = (
        pce.reduced_expansion_indices(fit, seed=0).first for fit in (logarithm, itself)
    )
    published = [0.472, 0.155, 0.071]
    delta = pce.borgonovo(logarithm, seed=0).first
    cvm = pce.cramer_von_mises(logarithm, seed=0).first
    # For a sum of normals in which an input has the share s of the variance.
    exact_cvm = 3 / np.pi * np.arcsin((1 + np.array([16, 4, 1]) / 21) / 2) - 0.5
    page.series(
        ["", *product.inputs.names],
        ".3f",
        {
            "Borgonovo's δ, the paper's reference": published,
            "δ, our fit of ln Y": delta,
            "Cramér-von Mises index, exact": exact_cvm,
            "Cramér-von Mises index, our fit of ln Y": cvm,
            "Reduced-expansion index, paper": ["0.68", "0.24", "0.08"],
            "Reduced-expansion index, our LAR of Y, degree 10": of_itself,
            "Reduced-expansion index, our fit of ln Y": reduced,
        },
    )
    # The terms of total degree k hold a share of the variance that is Poisson with mean 16 + 4 + 1.
    held = stats.poisson(21).cdf(10)
    page.claim(
        f"""Neither δ nor the Cramér-von Mises index changes under a monotone map of the output, so
        a fit of ln Y, which is linear, gives both. We do not reproduce the paper's own index, and
        do not expect to. All terms up to degree 10 hold only {held:.1%} of the variance of Y, so an
        R² of 0.98 on the runs (ours is {itself.r2:.2f}) is overfitting, and the index then
        describes that one fit. It is also a different quantity from δ: on ln Y, where the expansion
        is exact, it ranks the inputs alike but is far from the normalised δ of 0.68, 0.22 and
        0.10.""",
        gap(delta, published) < 0.005,
        gap(cvm, exact_cvm) < 0.005,
        [itself.r2 > 0.9, gap(reduced, [0.68, 0.22, 0.10]) > 0.1, *(np.diff(reduced) < 0)],
    )
