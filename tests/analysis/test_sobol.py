"""Sobol' indices from coefficients and by Monte Carlo, against closed forms."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce
from pcenumba import problems
from pcenumba.expansion.evidence import Ensemble

ISHIGAMI = problems.ishigami()
# The variances of X1, of X2 and of their one interaction, X1 with X3, for a = 7 and b = 0.1.
PARTS = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500])
S1, S2, S13 = PARTS / PARTS.sum()
FIRST, TOTAL = [S1, S2, 0], [S1 + S13, S2, S13]

INPUTS = pce.Inputs({"a": pce.Normal(), "fixed": 2.0, "b": pce.Normal(), "c": pce.Normal()})
# Variances: a 1 + 4, b 1, ab 4, abc 9, of 19.
INDICES = [[1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 2, 0], [1, 1, 1]]
KNOWN = pce.Expansion(pce.Basis(INPUTS), INDICES, [1, 2, 1, -2, 3])


def test_every_order_comes_from_the_coefficients():
    found = pce.sobol(KNOWN)
    assert_allclose(19 * found.first, [5, 0, 1, 0])
    assert_allclose(19 * found.total, [18, 0, 14, 9])
    assert list(found.interactions) == [("a", "b", "c"), ("a",), ("a", "b"), ("b",)]
    assert found.order(2) == {("a", "b"): pytest.approx(4 / 19)}
    assert (found.of("c", "b", "a"), found.of("b", "c")) == (pytest.approx(9 / 19), 0)
    assert np.isnan(found.first_interval).all()


def test_a_group_counts_as_one_input():
    found = pce.sobol(KNOWN, groups={"ab": ["a", "b"]})
    assert found.names == ("ab", "fixed", "c")
    assert_allclose(19 * np.array([found.first, found.total]), [[10, 0, 0], [19, 0, 9]])


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"g": ["a"], "h": ["a", "b"]}, "in both 'g' and 'h'"),
        ({"g": ["A"]}, "Did you mean 'a'"),
        ({"g": []}, "empty"),
        ({"c": ["a", "b"]}, "name of an input outside"),
    ],
)
def test_unsound_groups_are_refused(groups, message):
    with pytest.raises(ValueError, match=message):
        pce.sobol(KNOWN, groups=groups)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_ishigami_in_any_unit_and_order(scale):
    law = pce.Uniform(low=-np.pi * scale, high=np.pi * scale)
    x = ISHIGAMI.inputs.sample(200, seed=0)
    inputs = pce.Inputs(dict.fromkeys("cba", law))
    found = pce.sobol(
        pce.fit(inputs, x[:, ::-1] * scale, ISHIGAMI.model(x) / scale, "lar", 14, 0.8)
    )
    assert_allclose([found.first[::-1], found.total[::-1]], [FIRST, TOTAL], atol=1e-4)


def test_a_field_has_indices_wherever_it_varies():
    t = np.linspace(0, 1, 500)
    field = pce.Expansion(KNOWN.basis, [[1, 0, 0], [0, 1, 0]], [t, t**2])
    with pytest.warns(pce.PceWarning, match=r"do not vary: y1\."):
        found = pce.sobol(field)
    assert np.isnan([found.first[:, 0], found.total[:, 0]]).all()
    assert_allclose(found.first[0, 1:], 1 / (1 + t[1:] ** 2))
    assert "undefined" in repr(found)


def test_three_hundred_inputs_never_list_their_subsets():
    inputs = pce.Inputs({f"x{k}": pce.Normal() for k in range(300)})
    indices = np.vstack([np.eye(300, dtype=int), np.ones(300, int)])
    surrogate = pce.Expansion(pce.Basis(inputs), indices, np.ones(301))
    found = pce.sobol(surrogate)
    assert_allclose(301 * np.array([found.first, found.total]).T, [[1, 2]] * 300)
    assert found.of(*inputs.names) == pytest.approx(1 / 301)
    assert_allclose(pce.shapley(surrogate).effects, 1 / 300)


def test_dependent_inputs_are_refused_unless_decorrelated_variables_are_meant():
    inputs = pce.Inputs(dict.fromkeys("ab", pce.Normal()), pce.GaussianCopula({("a", "b"): 0.6}))
    x = inputs.sample(20, seed=0)
    for decorrelate in (True, False):
        surrogate = pce.fit(pce.Basis(inputs, decorrelate=decorrelate), x, x.sum(axis=1), "ols", 1)
        with pytest.raises(ValueError, match=r"Use pce\.ancova or pce\.shapley"):
            pce.sobol(surrogate)
        found = pce.sobol(surrogate, decorrelated=True, seed=0)
        assert_allclose(found.first, [0.8, 0.2], atol=0.002)  # a + b = 1.6 u₁ + 0.8 u₂
        assert "of the decorrelated variables" in repr(found)


def test_intervals_are_the_quantiles_over_the_ensemble():
    changes = np.linspace(-0.5, 0.5, 101)
    ensemble = Ensemble(np.array([[1, 0, 0]]), changes.reshape(1, -1, 1), np.ones((1, 1)), [0.0])
    surrogate = pce.Expansion(KNOWN.basis, [[1, 0, 0], [0, 1, 0]], [1, 1])
    found = pce.sobol(replace(surrogate, make_ensemble=lambda: ensemble), confidence=0.8)
    ends = np.array([0.6, 1.4]) ** 2
    assert_allclose(found.first_interval[:, 0], ends / (1 + ends))
    assert_allclose(found.total_interval[:, 2], 1 / (1 + ends[::-1]))


def test_monte_carlo_matches_ishigami_to_second_order():
    found = pce.sobol(ISHIGAMI.model, ISHIGAMI.inputs, order=2, seed=0)
    assert_allclose([found.first, found.total], [FIRST, TOTAL], atol=0.002)
    assert_allclose([found.of("X1", "X3"), found.of("X1", "X2")], [S13, 0], atol=0.002)
    assert_allclose(pickle.loads(pickle.dumps(found)).total_interval, found.total_interval)
    with pytest.raises(ValueError, match="Pass order=3"):
        found.order(3)


def test_monte_carlo_agrees_with_the_coefficients_for_groups_and_several_outputs():
    def model(x):
        return np.c_[1e12 + 1e3 * KNOWN(x), x[:, 3] * 1e-200]

    found = pce.sobol(model, INPUTS, groups={"ab": ["a", "b"]}, seed=0)
    assert_allclose(found.total.T, [[1, 0, 9 / 19], [0, 0, 1]], atol=0.02)
    assert found.first_interval.shape == (2, 3, 2)


def test_bootstrap_intervals_cover_and_shrink_with_the_root_of_n():
    def intervals(n, seed):
        found = pce.sobol(ISHIGAMI.model, ISHIGAMI.inputs, n=n, seed=seed)
        return np.stack([found.first_interval, found.total_interval], axis=1)

    low, high = np.stack([intervals(128, seed) for seed in range(30)], axis=1)
    assert np.mean((low <= [FIRST, TOTAL]) & (high >= [FIRST, TOTAL])) >= 0.9
    narrower = np.diff(intervals(128 * 16, 0), axis=0)[0] / (high - low).mean(axis=0)
    assert_allclose(narrower, 1 / 4, rtol=0.2)


def test_too_many_sampled_interactions_are_refused_before_any_run():
    inputs = pce.Inputs({f"x{k}": pce.Normal() for k in range(40)})
    with pytest.raises(ValueError, match="Lower the order"):
        pce.sobol(pytest.fail, inputs, order=40)
