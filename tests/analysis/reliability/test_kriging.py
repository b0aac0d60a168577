"""Active learning's Gaussian process, against scikit-learn's."""

import numpy as np
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from pcenumba.analysis.reliability.kriging import KrigingResponse


def test_mean_spread_and_lengths(normals):
    generator = np.random.default_rng(0)
    x, u = generator.standard_normal((2, 40, 3))
    y = np.abs(x[:, 0]) + np.sin(x[:, 1])
    ours = KrigingResponse(normals(3), x, y)
    assert ours._lengths[2] > 5 * ours._lengths[:2].max()  # the third input has no effect

    kernel = kernels.Matern(ours._lengths, nu=2.5) + 1 + kernels.WhiteKernel(ours._nugget)
    theirs = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(x, y - y.mean())
    mean, std = theirs.predict(u, return_std=True)
    assert_allclose(ours(u), y.mean() + mean, atol=1e-6)
    draws = np.vstack([ours.plausible(u, generator) for _ in range(150)])
    assert_allclose(draws.std(axis=0), ours._std * std, rtol=0.1)
