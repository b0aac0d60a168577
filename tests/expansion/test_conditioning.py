"""`Expansion.given`: a conditional expansion is the whole one with a column held."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pcenumba as pce

LAWS = {
    "a": pce.Normal(mean=1, std=2),
    "fixed": 4.0,
    "t": pce.Uniform(low=0, high=3),
    "b": pce.Lognormal(mean=2, std=0.5),
    "c": pce.Gumbel(mean=0, std=1),
}
COPULAS = [
    None,
    pce.GaussianCopula([[1, 0, 0.6, 0], [0, 1, 0, 0], [0.6, 0, 1, 0], [0, 0, 0, 1]]),
    pce.VineCopula([pce.PairCopula("b", "a", family="gumbel", parameter=2)]),
]


def random_expansion(copula=None, decorrelate=True):
    basis = pce.Basis(pce.Inputs(LAWS, copula), decorrelate=decorrelate)
    indices = pce.index_set(4, 3)
    return pce.Expansion(basis, indices, np.random.default_rng(0).normal(size=(len(indices), 2)))


@pytest.mark.parametrize("decorrelate", [True, False])
@pytest.mark.parametrize("copula", COPULAS)
def test_predictions_are_those_of_the_whole(copula, decorrelate):
    whole = random_expansion(copula, decorrelate)

    @given(t=st.floats(0, 3), c=st.floats(-1, 5))
    def check(t, c):
        held = whole.given(c=c, t=t)
        assert held.inputs.names == ("a", "fixed", "b")
        x = whole.inputs.sample(5, "random", seed=0)
        x[:, 2], x[:, 4] = t, c
        assert_allclose(held(x[:, [0, 1, 3]]), whole(x), atol=1e-9)

    check()


def test_terms_are_summed_before_they_are_squared():
    inputs = pce.Inputs({"a": LAWS["a"], "t": LAWS["t"]})
    x = inputs.sample(30, seed=0)
    whole = pce.fit(inputs, x, x[:, 0] * (x[:, 1] - 1) + x[:, 1] ** 2, "ols", degree=2, q=1)
    for t in (0.0, 1.0, 2.5):
        held = whole.given(t=t)
        assert held.mean == pytest.approx(t - 1 + t**2)
        assert held.std == pytest.approx(2 * abs(t - 1), abs=1e-10)


def test_law_of_total_variance():
    whole = random_expansion(COPULAS[1])
    nodes, weights = np.polynomial.legendre.leggauss(4)
    held = [whole.given(t=1.5 + 1.5 * node) for node in nodes]
    second_moments = np.array([h.variance + h.mean**2 for h in held])
    assert_allclose(weights / 2 @ second_moments, whole.variance + whole.mean**2)


def test_the_error_and_ensemble_survive_conditioning_and_saving(tmp_path):
    inputs = pce.Inputs({"a": LAWS["a"], "t": LAWS["t"]})
    x = inputs.sample(25, seed=0)
    whole = pce.fit(inputs, x, np.sin(x[:, 0] / 2) * (1 + x[:, 1]))
    held, rows = whole.given(t=2.0), np.column_stack([x[:, 0], np.full(25, 2.0)])
    assert held.error * held.variance == pytest.approx(whole.error * whole.variance)
    assert_allclose(held.plausible()(x[:, :1]), whole.plausible()(rows), atol=1e-9)
    held.save(tmp_path / "held.pce")
    assert_allclose(pce.load(tmp_path / "held.pce")(x[:, :1]), whole(rows), atol=1e-9)


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        ({"T": 1}, ValueError, "Did you mean 't'"),
        ({"fixed": 4}, ValueError, "Unknown random input"),
        ({"t": 3.1}, ValueError, "outside the support"),
        ({"t": np.nan}, ValueError, "outside the support"),
        ({"b": 0}, ValueError, "outside the support"),
        ({"t": [1, 2]}, TypeError, "t must be a number"),
        ({"a": 0, "t": 1, "b": 1, "c": 1}, ValueError, "No random input would be left"),
    ],
)
def test_refusals(values, error, words):
    with pytest.raises(error, match=words):
        random_expansion().given(**values)


def test_a_dependent_input_is_refused():
    with pytest.raises(ValueError, match="'a' depends on other inputs"):
        random_expansion(COPULAS[1]).given(a=1)


def test_a_discrete_input_takes_only_its_own_values():
    inputs = pce.Inputs({"a": LAWS["a"], "bolts": pce.Discrete(values=[2, 4, 8])})
    x = inputs.sample(20, seed=0)
    whole = pce.fit(inputs, x, x[:, 0] / x[:, 1], "ols", degree=3, q=1)
    assert whole.given(bolts=4).std == pytest.approx(2 / 4)
    with pytest.raises(ValueError, match="outside the support"):
        whole.given(bolts=6)
