"""The output's law, against SciPy's closed forms and its kernel density."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pcenumba as pce

NORMAL = pce.Inputs({"u": pce.Normal(mean=0, std=1)})
LOGNORMAL = stats.lognorm(0.5)


def lognormal(x):
    return np.exp(0.5 * x[:, 0])


def test_lognormal_output():
    law, y = pce.distribution(lognormal, NORMAL), np.array([[0.7, 1.0], [1.5, 2.5]])
    assert_allclose(law.pdf(y), LOGNORMAL.pdf(y), rtol=0.05)
    assert_allclose(law.cdf(y), LOGNORMAL.cdf(y), atol=0.005)
    assert_allclose(law.quantile([0.01, 0.5, 0.99]), LOGNORMAL.ppf([0.01, 0.5, 0.99]), rtol=0.02)
    assert law.cdf(law.quantile(0.3)) == pytest.approx(0.3)
    assert law.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert law.pdf([-np.inf, 1e300]).tolist() == [0, 0]
    assert "100,000 samples" in str(law)


@pytest.mark.parametrize("model", [lognormal, lambda x: 1e12 / x[:, 0], lambda x: 1e-12 * x[:, 0]])
def test_density_is_silvermans_kernel_estimate(model):
    law = pce.distribution(model, NORMAL, n_samples=2000)
    sample = law.sample
    spread = min(sample.std(ddof=1), stats.iqr(sample) / 1.349)
    assert law.bandwidth == pytest.approx(0.9 * spread * 2000**-0.2, rel=0.01)
    y = law.quantile(np.linspace(0, 1, 21))
    direct = stats.gaussian_kde(sample, law.bandwidth / sample.std(ddof=1))(y)
    assert_allclose(law.pdf(y), direct, rtol=2e-3)


@pytest.mark.parametrize(
    "law",
    [pce.Uniform(low=1, high=3), pce.Gumbel(mean=2, std=0.5), pce.Gamma(shape=2, scale=1)],
    ids=repr,
)
def test_an_expansion_draws_its_variables_from_the_right_law(law):
    identity = pce.Expansion(pce.Basis(pce.Inputs({"a": law})), [[0], [1]], [law.mean, law.std])
    sample = pce.distribution(identity, n_samples=20_000).sample
    assert stats.kstest(sample, law.cdf).pvalue > 0.01


def test_sampling_intervals_hold_as_often_as_they_claim():
    held = []
    for seed in range(200):
        law = pce.distribution(lognormal, NORMAL, n_samples=500, confidence=0.9, seed=seed)
        pairs = [
            (law.quantile_interval(0.9), LOGNORMAL.ppf(0.9)),
            (law.cdf_interval(1.2), LOGNORMAL.cdf(1.2)),
            (law.pdf_interval(2.0), LOGNORMAL.pdf(2.0)),
        ]
        held.append([low <= exact <= high for (low, high), exact in pairs])
    assert_allclose(np.mean(held, axis=0), 0.91, atol=0.06)


def test_a_quantile_beyond_the_sample_has_an_open_interval():
    low, high = pce.distribution(lognormal, NORMAL, n_samples=100).quantile_interval([1e-4, 0.9999])
    assert low[0] == -np.inf < high[0] < low[1] < high[1] == np.inf


def test_intervals_include_a_surrogates_error():
    beam = pce.problems.simple_beam()
    # Its deflection is lognormal, with the exact mean 8.3683 mm and variance 6.4449 mm².
    variance = np.log1p(6.4449 / 8.3683**2)
    exact = stats.lognorm(np.sqrt(variance), scale=8.3683e-3 * np.exp(-variance / 2))
    x = beam.inputs.sample(60, seed=0)
    rough = pce.fit(beam.inputs, x, beam.model(x), "ols", degree=2, q=1)
    honest, blind = pce.distribution(rough), pce.distribution(rough.__call__, beam.inputs)
    y = exact.ppf(0.999)
    assert blind.quantile_interval(0.999)[1] < y < honest.quantile_interval(0.999)[1] < 1.3 * y
    assert honest.cdf_interval(y)[0] < 0.999 < blind.cdf_interval(y)[0]
    assert np.ptp(honest.pdf_interval(0.008)) > np.ptp(blind.pdf_interval(0.008))


def test_a_constant_has_quantiles_but_no_density():
    law = pce.distribution(lambda x: np.full(len(x), 3.0), NORMAL, n_samples=1000)
    assert law.quantile_interval(0.5) == (3, 3)
    assert law.bandwidth == 0
    with pytest.raises(ValueError, match="always 3"):
        law.pdf(3)


def test_outputs_and_seeds():
    both = pce.Expansion(pce.Basis(NORMAL), [[1]], [[1.0, 2.0]], outputs=("a", "b"))
    one, two = (pce.distribution(both, output=name, n_samples=50).sample for name in "ab")
    assert_array_equal(2 * one, two)
    assert pce.distribution(both, output=0, n_samples=50, seed=1).sample[0] != one[0]
    with pytest.raises(ValueError, match="Choose one with output="):
        pce.distribution(both)


def test_refusals():
    law = pce.distribution(lognormal, NORMAL, n_samples=10)
    with pytest.raises(ValueError, match="between 0 and 1"):
        law.quantile(95)
    with pytest.raises(ValueError, match="not NaN"):
        law.cdf(np.nan)
    with pytest.raises(ValueError, match="Lower n_samples"):
        pce.distribution(lognormal, NORMAL, n_samples=10**12)
    with pytest.raises(ValueError, match="no finite result at u = "):
        pce.distribution(lambda x: np.where(x[:, 0] > 2, np.inf, 0), NORMAL)
