"""Mean, std and β as functions of an input."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce

AGES = np.array([0.0, 1.5, 3.0])
MEAN, STD = 10 - AGES, 2 + AGES / 3


@pytest.fixture(scope="module")
def surrogate():
    """Given the age, the margin is normal with `MEAN` and `STD`. The cost is the age's square."""
    inputs = pce.Inputs({"age": pce.Uniform(low=0, high=3), "u": pce.Normal(mean=0, std=1)})
    x = inputs.sample(30, seed=0)
    age, u = x.T
    y = np.column_stack([10 - age + (2 + age / 3) * u, age**2])
    return pce.fit(inputs, x, y, "ols", degree=2, q=1, outputs=["margin", "cost"])


def test_moments_of_all_outputs(surrogate):
    life = pce.conditional(surrogate, "age", AGES)
    assert_allclose(life.mean, np.column_stack([MEAN, AGES**2]), atol=1e-10)
    assert_allclose(life.std, np.column_stack([STD, 0 * AGES]), atol=1e-10)
    assert "std of cost" in str(life)
    with pytest.raises(ValueError, match="no beta: pass above="):
        _ = life.beta


def test_beta_at_several_thresholds(surrogate):
    life = pce.conditional(surrogate, "age", AGES, output="margin", below=[0, 1])
    assert_allclose(life.beta, (MEAN[:, None] - [0, 1]) / STD[:, None], atol=0.015)
    low, high = life.beta_interval
    assert low.shape == life.probability.shape == (3, 2)
    assert ((low < life.beta) & (life.beta < high)).all()
    assert "beta below 1" in str(life)


def test_a_limit_state_sees_the_given_input(surrogate):
    life = pce.conditional(
        surrogate, "age", AGES, limit_state=lambda x, y: y[:, 0] - x[:, 0], method="form"
    )
    assert_allclose(life.beta, (MEAN - AGES) / STD, atol=1e-5)


def test_refusals(surrogate):
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        pce.conditional(surrogate, "Age", AGES)
    with pytest.raises(ValueError, match="outside the support"):
        pce.conditional(surrogate, "age", [1, 4])
    with pytest.raises(ValueError, match="list of numbers"):
        pce.conditional(surrogate, "age", [])
    with pytest.raises(TypeError, match="needs an Expansion"):
        pce.conditional(np.sum, "age", AGES)


def test_vessel_ageing_agrees_with_separate_studies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "vessel_ageing.py"))
    plt.close("all")
    life, rows = found["life"], found["ages"].searchsorted(found["checked_ages"])
    assert_allclose(life.mean[rows], [study.mean for study in found["separate"]], rtol=0.02)
    assert_allclose(life.std[rows], [study.std for study in found["separate"]], rtol=0.05)
    assert_allclose(life.beta[rows], [failure.beta for failure in found["failures"]], rtol=0.06)
    assert (np.diff(life.beta) < 0).all()
    assert Path("vessel_ageing.png").stat().st_size > 10_000
