"""Both forms of the posterior against the textbook formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pcenumba.regression.posterior import LinearModel


@pytest.mark.parametrize("n", [8, 30])
def test_posterior_matches_dense_algebra(n):
    generator = np.random.default_rng(n)
    values, y = generator.normal(size=(12, n)), generator.normal(size=(n, 2))
    variances, noise = generator.lognormal(size=12), 0.3

    def solve(rows):
        own = values[:, rows]
        covariance = np.linalg.inv(own @ own.T / noise + np.diag(1 / variances))
        return covariance @ own @ y[rows] / noise, covariance

    posterior = LinearModel(values, y).posterior(variances, noise)
    mean, covariance = solve(np.arange(n))
    assert_allclose(posterior.mean, mean)
    assert_allclose(posterior.covariance_times(np.eye(12)), covariance, atol=1e-12)
    assert posterior.expected_error() == pytest.approx(np.trace(covariance) + noise)
    loo = [y[i] - values[:, i] @ solve(np.arange(n) != i)[0] for i in range(n)]
    assert_allclose(posterior.loo_residuals(), loo)
    draws = posterior.draw(generator.normal(size=(12, 40_000)), generator)
    assert_allclose(np.cov(draws), covariance, atol=0.03 * covariance.max())
