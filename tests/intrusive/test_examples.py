"""The examples, run as a user would run them."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_methods_agree_on_the_t_frame():
    found = runpy.run_path(str(EXAMPLES / "compare_methods.py"))
    results, sampled = found["results"], found["samples"]["histogram"].std(axis=0)
    galerkin = results["normal", "hermite", 4]["Galerkin"]
    for other in results["normal", "hermite", 4].values():
        assert_allclose([other.mean, other.std], [galerkin.mean, galerkin.std], rtol=1e-6)
    for method in "regression", "nested", "Galerkin":
        own = results["histogram", "own", 2][method]
        assert own.n_runs <= 221
        assert_allclose(own.std, sampled, rtol=1e-3)
    # As in the paper, Hermite variables do not suit the histograms at any of these degrees.
    assert np.abs(results["histogram", "hermite", 4]["Gauss"].std / sampled - 1).max() > 5e-3


def test_the_bar_matches_its_closed_form():
    found = runpy.run_path(str(EXAMPLES / "galerkin_bar.py"))
    # The elongation is the force times a sum of lognormal flexibilities.
    field = found["rigidity"]
    covariance = field.loadings @ field.loadings.T
    means = found["LENGTH"] / found["N"] * np.exp(covariance.diagonal() / 2 - field.location)
    mean, square = 1e4 * means.sum(), (1e8 + 1e6) * means @ np.exp(covariance) @ means
    for name in "full", "separated", "integrated":
        assert found[name].mean == pytest.approx(mean, rel=1e-6)
        assert found[name].std == pytest.approx(np.sqrt(square - mean**2), rel=1e-4)
