"""The report and its plots show the right numbers, and users' names stay text in them."""

import base64
import json
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import pcenumba as pce
from pcenumba.study import report
from pcenumba.study.tables.columns import csv_blocks


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.pictures = set(), [], {}
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            scheme, data = dict(attributes)["src"].split(",")
            assert scheme == "data:image/svg+xml;base64"
            picture = ElementTree.fromstring(base64.b64decode(data))
            self.pictures[dict(attributes)["alt"]] = [text.strip() for text in picture.itertext()]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def surrogate():
    """y = a + 2 b + a b / 10, of standard normal a and b."""
    inputs = pce.Inputs({"a": pce.Normal(), "fixed": 1.0, "b": pce.Normal()})
    return pce.learn(lambda x: x[:, 0] + x[:, 2] * (2 + x[:, 0] / 10), inputs, method="lar")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_the_report_is_whole_in_order_and_offline(study, command):
    said = command("run", study("[[failure]]\nabove = 2.0"), "--out", "out")
    page = Page("out/report.html")
    headings = ["Answers", "How far to trust them", "Inputs", "Held-out predictions of y"]
    headings += ["Error against runs", "Density", "Sobol' indices", "Main effects"]
    headings += ["Failure probability against threshold", "Failed runs", "To reproduce it"]
    assert (places := [page.texts.index(heading) for heading in headings]) == sorted(places)
    assert len(page.pictures) == 6
    assert page.tags.isdisjoint({"script", "link", "a", "iframe"})
    probability = json.loads(Path("out/results.json").read_text())["failures"][0]["probability"]
    for words in ("standard deviation of 1.333", "b (81%) and a (25%)", f"is {probability:.3g},"):
        assert words in "".join(page.texts)
        assert words in " ".join(said.out.split())
    assert f"Seed 0, with pcenumba {pce.__version__}, numpy {np.__version__}" in "".join(page.texts)


def test_names_stay_text(command):
    names = ["<script>alert(1)</script>", r"$\frac$ & _", "_载荷"]
    output = '"><img src=x>'
    x = np.random.default_rng(0).uniform(size=(30, 3))
    table = "".join(csv_blocks([*names, output], np.c_[x, x.sum(axis=1)]))
    Path("t.csv").write_text(table, encoding="utf-8")
    command("fit", "t.csv", "--output", output, "--method", "lar", "--out", "out")
    page = Page("out/report.html")
    assert "script" not in page.tags
    assert set(names) <= set(page.texts)
    assert set(names) <= set(page.pictures["Sobol' indices"]) & set(page.pictures["Main effects"])
    assert output in page.pictures["Density"]


def test_a_poor_surrogate_is_called_poor_at_the_top():
    generator = np.random.default_rng(0)
    with pytest.warns(pce.PceWarning):
        noise = pce.fit(None, generator.random((60, 2)), generator.random(60), method="lar")
    pce.report(noise, "report.html")
    text = "".join(Page("report.html").texts)
    assert text.index("is poor") < text.index("Inputs")
    assert "in every run" not in text


def test_no_failure_is_an_upper_bound_and_not_zero():
    inputs = pce.Inputs({"a": pce.Uniform(low=0, high=1)})
    with pytest.warns(pce.PceWarning, match="upper bound"):
        pce.report(pce.learn(lambda x: x[:, 0], inputs, method="lar"), "r.html", below=-1)
    assert "y below -1 is below" in "".join(Page("r.html").texts)


def test_the_output_that_is_asked_about_is_shown_in_detail(monkeypatch):
    monkeypatch.setattr(report, "as_svg", lambda plot: b"<svg/>")
    inputs = pce.Inputs({"a": pce.Normal()})
    many = pce.learn(lambda x: x * np.arange(1, 9), inputs, method="lar", outputs=list("stuvwxyz"))
    pce.report(many, "r.html", output="z", above=10.0)
    texts = Page("r.html").texts
    assert "Output: y" not in texts
    assert texts.index("Output: z") < texts.index("Failure probability against threshold")


@pytest.mark.parametrize(("side", "sign"), [("above", 1), ("below", -1)])
def test_the_failure_curve_goes_on_past_the_threshold(side, sign, surrogate, ax, monkeypatch):
    def draw(plot):
        if plot.title.startswith("Failure"):
            plot.draw(ax)
        return b""

    monkeypatch.setattr(report, "as_svg", draw)
    pce.report(surrogate, "r.html", **{side: sign * 4.0})
    assert max(sign * ax.lines[0].get_xdata()) > 4 + surrogate.std


def test_plots_are_found_in_a_fresh_process():
    subprocess.run([sys.executable, "-c", "import pcenumba as pce; pce.plots.density"], check=True)


def test_held_out_predictions_of_an_exact_fit_lie_on_the_diagonal(surrogate, ax):
    assert pce.plots.held_out(surrogate, ax) is ax
    y, predicted = ax.lines[1].get_data()
    assert len(y) == surrogate.n_runs
    assert_allclose(predicted, y, atol=1e-6)
    with pytest.raises(ValueError, match="regression"):
        pce.plots.held_out(replace(surrogate, diagnostics=None), ax)


def test_convergence_shows_the_history_on_a_new_figure(surrogate):
    history = np.array([[10, 0.1], [20, 1e-5]])
    ax = pce.plots.convergence(replace(surrogate, history=history), target=1e-4)
    assert_allclose(ax.lines[0].get_xydata(), history)
    assert ax.get_yscale() == "log"
    pyplot.close(ax.figure)


def test_density_and_tail_are_nearly_those_of_a_normal_law(surrogate):
    left, right = Figure().subplots(1, 2)
    y, density = pce.plots.density(surrogate, left).lines[0].get_data()
    assert_allclose(density, stats.norm.pdf(y, scale=5**0.5), atol=0.01)
    y, tail = pce.plots.failure_curve(surrogate, right).lines[0].get_data()
    assert_allclose(tail, stats.norm.sf(y, scale=5**0.5), atol=0.015)


def test_bars_are_the_indices_in_order_of_importance(surrogate, ax):
    pce.plots.indices(pce.sobol(surrogate), ax, most=2)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "a"]
    assert_allclose([bar.get_width() for bar in ax.patches], np.array([4, 1, 4.01, 1.01]) / 5.01)


def test_main_effects_are_conditional_means(surrogate, ax):
    percentile, mean = pce.plots.main_effects(surrogate, ax).lines[0].get_data()
    assert_allclose(mean, 2 * stats.norm.ppf(percentile / 100), atol=1e-6)


def test_main_effects_follow_the_dependence(ax):
    copula = pce.GaussianCopula({("a", "b"): 0.5})
    inputs = pce.Inputs({"a": pce.Normal(), "b": pce.Normal()}, copula)
    pce.plots.main_effects(pce.learn(lambda x: x[:, 0], inputs, method="lar"), ax)
    percentile, mean = ax.lines[1].get_xydata()[1:-1].T
    assert_allclose(mean, 0.5 * stats.norm.ppf(percentile / 100), atol=0.03)  # E[a | b] = ρ b


def test_results_are_tables_in_a_notebook(surrogate):
    Path("t.csv").write_text("<b>,y\n1.5,2\n")
    failure = pce.failure_probability(surrogate, above=1.0, cov=0.1)
    for result in (surrogate, surrogate.inputs, pce.sobol(surrogate), failure):
        assert result._repr_html_().startswith("<table>")
    assert "&lt;b&gt;" in pce.read_table("t.csv")._repr_html_()
