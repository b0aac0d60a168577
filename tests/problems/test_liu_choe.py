"""Liu and Choe's problems, and the example that repeats their studies."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pcenumba.problems import liu_choe

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "liu_choe.py"))


def test_paired_products_has_the_std_of_its_closed_form():
    nodes, weights = np.polynomial.legendre.leggauss(4)
    hidden, weights = (nodes + 1) / 2, weights / 2
    a, b = 0.4 * hidden + 0.5, 0.6 * hidden + hidden**2 + 0.5  # means of X5 and X6 given the cause
    last = weights @ ((a**2 + 1 / 12) * (b**2 + 1 / 12)) - (weights @ (a * b)) ** 2
    std = np.sqrt(1 + (1 + 0.3**2) + last)
    assert EXAMPLE["STUDIES"]["products"].std == pytest.approx(std, abs=1e-6)
    y = liu_choe.paired_products(liu_choe.paired_products_rows(400_000, seed=0))
    assert y.std() == pytest.approx(std, rel=0.005)


def test_the_truss_has_the_papers_std_and_gumbels_tau():
    truss = liu_choe.vine_truss()
    x = truss.inputs.sample(2**15, seed=0)
    assert truss.model(x).std() == pytest.approx(2.169, rel=0.003)  # the paper's Monte Carlo
    assert stats.kendalltau(x[:, 4], x[:, 9]).statistic == pytest.approx(1 - 1 / 1.1, abs=0.002)


def test_the_hiv_model_has_the_papers_correlations_and_the_examples_std():
    hiv = liu_choe.hiv()
    x = hiv.inputs.sample(2**15, seed=0)
    assert_allclose(np.corrcoef(x.T)[[3, 4], [5, 6]], [0.3, 0.5], atol=0.001)
    assert hiv.model(x).std() == pytest.approx(EXAMPLE["STUDIES"]["hiv"].std, rel=0.001)
    # Equation 17, term by term, at the centres.
    numerator = 7.2e-6 - 9.28e-4 + 2.784e-3 + 2.52e-4
    assert hiv.model(hiv.inputs.mean[None]) == pytest.approx(numerator / (0.02 * 0.12 * 0.62))


def test_the_examples_divergence_is_that_of_two_normal_laws():
    y = stats.norm.ppf((np.arange(2**14) + 0.5) / 2**14)
    assert EXAMPLE["divergence"](y, y + 0.3) == pytest.approx(0.3**2 / 2, rel=0.02)


def test_the_example_finds_the_exact_model_in_a_hundred_rows(capsys):
    EXAMPLE["main"](["--seeds", "2", "--studies", "products", "--rows", "100"])
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    assert [row[2] for row in rows] == ["Gram-Schmidt", "FSS-PCE", "default"]
    assert all(float(row[-1]) < 1e-4 and float(row[-2].rstrip("%")) < 25 for row in rows)
