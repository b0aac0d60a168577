"""The reactor vessel: its mechanics against EDF's test case, and the thesis' trends."""

import numpy as np

import pcenumba as pce
from published.page import Page, relative_gap

# A crack of 6 × 60 mm under 7.5 mm of cladding. The other inputs do not affect stress.
TEST_CASE = [[5.8e-3, 0.1, 7.5e-3, -20, 0.086, 0.0137, 0.72, 1, 0, 0, 7.5e23]]
AGES = 20, 40, 60
LEADERS = "toughness_scatter", "crack_depth", "shift_scatter", "initial_rt_ndt"


def write(page: Page) -> None:
    page.say("""
        ### Reactor vessel

        This is a research example, not a safety assessment. The thesis withholds its data, so we
        check the mechanics against EDF's public Code_Aster test case epicu01a. Stress intensities
        are in MPa √m and temperatures in °C, at the crack's tips A and B.
    """)
    mechanics(page)
    trends(page)


def mechanics(page: Page) -> None:
    history = pce.problems.vessel().model.history(TEST_CASE)
    ours = np.hstack([history.elastic[0] / 1e6, history.plastic[0] / 1e6, history.temperature[0]])
    start = [15.198, 15.234, 18.195, 20.243, 287, 287]
    end = [9.462, 4.290, 26.737, 29.246, 84.88, 86.05]
    page.series(
        ["", "K, A", "K, B", "K_β, A", "K_β, B", "T, A", "T, B"],
        ".2f",
        {"EDF, 0 s": start, "Ours, 0 s": ours[0], "EDF, 3,871 s": end, "Ours, 3,871 s": ours[-1]},
    )
    largest = relative_gap(ours[[0, -1]], [start, end])
    page.claim(
        f"They agree to {largest:.1%}, with different meshes and time steps.", largest < 0.01
    )


def trends(page: Page) -> None:
    page.say("""
        Of the probabilistic study, only trends can be compared. Like the thesis, we fit one
        expansion to 600 runs with the mean fluence as an input, and then fix the age. The margin is
        in MPa √m; our model has 2,048 runs at each age.
    """)
    lifelong = pce.problems.vessel(age=None)
    x = lifelong.inputs.sample(600, seed=0)
    fit = pce.fit(lifelong.inputs, x, lifelong.model(x) / 1e6)
    direct, ours, totals = [], [], []
    for age in AGES:
        vessel = pce.problems.vessel(age=age)
        y = vessel.model(vessel.inputs.sample(2048, seed=1)) / 1e6
        given = fit.given(mean_fluence=pce.problems.mean_fluence(age))
        indices = pce.sobol(given)
        direct.append((y.mean(), y.std()))
        ours.append((given.mean, given.std))
        totals.append([indices.total[indices.names.index(name)] for name in LEADERS])
    rows = {
        label: [f"{mean:.1f} ± {std:.1f}" for mean, std in moments]
        for label, moments in (("Margin, our model", direct), ("Margin, our fit", ours))
    }
    toughness, crack, shift, initial = by_input = np.transpose(totals)
    rows |= {f"Total index of `{name}`": row for name, row in zip(LEADERS, by_input, strict=True)}
    page.series(["Age (years)", *AGES], ".2f", rows)
    means, stds = np.transpose(direct)
    page.claim(
        f"""As in the thesis, the margin falls with age, the crack matters more with age, and one
        expansion gives the moments at every age (here to {relative_gap(ours, direct):.1%}). Two
        results differ. The thesis ranks the scatter of toughness first throughout, and the crack
        second; here the toughness leads only in old age, and the crack trails the transition
        temperature. And its margin scatters by 28 to 33%, ours by about
        {np.mean(stds / means):.0%}. Both depend on the laws of the crack and of the transition
        temperature, which the thesis withholds and for which ours are illustrative. Its
        reliability indices are plotted without a scale, so they cannot be compared.""",
        [np.diff(means) < 0, np.diff(crack) > 0],
        [toughness[0] < shift[0], toughness[-1] > max(shift[-1], initial[-1])],
        crack < np.minimum(shift, initial),
    )
