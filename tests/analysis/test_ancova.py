"""ANCOVA, against the closed form for the example of Novák and Novák (2019), and OpenTURNS."""

from dataclasses import replace

import numpy as np
import openturns as ot
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce
from pcenumba import problems

pytestmark = pytest.mark.filterwarnings("error::pcenumba.errors.PceWarning")

NORMALS = dict.fromkeys(["X1", "X2"], pce.Normal())


def model(x):
    return x[:, 0] + x[:, 1] + x[:, 1] ** 2 + x[:, 0] * x[:, 1] + 3


def correlated(rho, laws=NORMALS):
    return pce.Inputs(laws, pce.GaussianCopula({("X1", "X2"): rho}))


def fitted(basis, function=model, n=30, **options):
    x = getattr(basis, "inputs", basis).sample(n, seed=0)
    return pce.fit(basis, x, function(x), "lar", **options)


def exact(rho):
    """Total, structural and correlative indices, from the moments of a bivariate normal law."""
    return np.outer([1 + rho, 1, rho], [1, 3]) / (5 + 6 * rho + rho**2)


def indices(found):
    return np.array([found.total, found.structural, found.correlative])


@pytest.mark.parametrize("rho", [0, 0.2, 0.8])
def test_every_kind_of_model_gives_the_exact_indices(rho):
    inputs = correlated(rho)
    for found in (
        pce.ancova(fitted(pce.Inputs(NORMALS)), inputs, seed=0),
        pce.ancova(fitted(pce.Basis(inputs, decorrelate=False)), seed=0),
        pce.ancova(fitted(inputs), seed=0),
        pce.ancova(model, inputs, seed=0),
    ):
        assert_allclose(indices(found), exact(rho), atol=0.002)


def test_a_surrogate_from_data_uses_the_rows():
    x = correlated(0.8).sample(2**13, seed=0)
    found = pce.ancova(pce.fit(None, x, model(x), "ols", 2), seed=0)
    assert_allclose(indices(found), exact(0.8), atol=0.005)


def test_the_inputs_may_be_in_another_order_than_the_surrogates():
    swapped = correlated(0.8, dict(reversed(NORMALS.items())))
    found = pce.ancova(fitted(pce.Inputs(NORMALS)), swapped, seed=0)
    assert_allclose(indices(found), exact(0.8)[:, ::-1], atol=0.002)


def test_for_independent_inputs_they_are_first_order_sobol_indices():
    ishigami = problems.ishigami()
    found = pce.ancova(ishigami.model, ishigami.inputs, seed=0)
    first = [0.3139, 0.4424, 0]  # closed form
    assert_allclose(indices(found), [first, first, [0, 0, 0]], atol=0.001)


def test_openturns_agrees_on_the_same_sample_of_uniform_inputs():
    def cubic(x):
        return x[:, 0] ** 3 - x[:, 0] * x[:, 1] + 0.3 * x[:, 1] ** 2

    laws = dict.fromkeys(NORMALS, pce.Uniform(low=0, high=2))
    x, law = pce.Inputs(laws).sample(40, seed=0), ot.JointDistribution([ot.Uniform(0, 2)] * 2)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * 2)
    chaos = ot.FunctionalChaosAlgorithm(x, cubic(x)[:, None], law, ot.FixedStrategy(basis, 10))
    chaos.run()
    sample = correlated(-0.6, laws).sample(1001, "random", seed=0)
    theirs = ot.ANCOVA(chaos.getResult(), sample)
    ours = pce.ancova(fitted(pce.Inputs(laws), cubic), x=sample, seed=0)
    assert_allclose(ours.total, theirs.getIndices(), atol=1e-9)
    assert_allclose(ours.structural, theirs.getUncorrelatedIndices(), atol=1e-9)


def wavy(x):
    return np.exp(x[:, 0]) * np.sin(2 * x[:, 1] + 1)


UNIFORMS = dict.fromkeys(NORMALS, pce.Uniform(low=-1, high=1))


@pytest.mark.parametrize("rho", [0.4, 0.7])
def test_main_effects_that_a_decorrelated_fit_cannot_support_are_refused_with_a_remedy(rho):
    inputs = correlated(rho, UNIFORMS)
    with pytest.raises(ValueError, match=r"extrapolates.*decorrelate=False"):
        pce.ancova(replace(fitted(pce.Basis(inputs), wavy, 200), sample=None), n=1024)
    found = pce.ancova(fitted(pce.Basis(inputs, decorrelate=False), wavy, 200), seed=0)
    # Without a warning the error is under 0.001 of the variance, or 3% of the std.
    assert_allclose(indices(found), indices(pce.ancova(wavy, inputs, seed=0)), atol=0.03)


def test_a_decorrelated_regression_is_refitted_from_the_runs_that_it_keeps(tmp_path):
    inputs = correlated(0.7, UNIFORMS)
    fitted(pce.Basis(inputs), wavy, 200).save(tmp_path / "wavy.pce")
    found = pce.ancova(pce.load(tmp_path / "wavy.pce").output(0), seed=0)
    assert_allclose(indices(found), indices(pce.ancova(wavy, inputs, seed=0)), atol=0.005)


def test_a_decorrelated_fit_without_its_runs_is_either_right_or_refused():
    def smooth(x):
        return np.exp(x[:, 0] / 2) / (3 + x[:, 1])

    gaps, refused = [], 0
    for law in pce.Uniform(low=-1, high=1), pce.Gumbel(mean=0, std=0.4), pce.Normal(std=0.3):
        for rho in 0.4, 0.85:
            inputs = correlated(rho, dict.fromkeys(NORMALS, law))
            truth = indices(pce.ancova(smooth, inputs, n=2048, seed=0))
            for n in 20, 100:
                surrogate = replace(fitted(pce.Basis(inputs), smooth, n), sample=None)
                try:
                    found = pce.ancova(surrogate, n=2048, seed=0)
                except ValueError:
                    refused += 1
                else:
                    gaps.append(np.abs(indices(found) - truth).max() / max(1, truth.max()))
    assert min(refused, len(gaps)) >= 3
    assert max(gaps) < 0.05


def test_a_column_that_follows_from_another_has_no_main_effect():
    a = np.random.default_rng(0).uniform(-1, 1, 200)
    x = np.c_[a, a + 0.01 * np.sin(40 * a)]
    surrogate = pce.fit(None, x, wavy(x), "ols", 3)
    with pytest.raises(ValueError, match=r"extrapolates.*Use pce\.shapley"):
        pce.ancova(surrogate)
