import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce

INPUTS = pce.Inputs(
    {"z": pce.Normal(), "L": 4.0, "u": pce.Uniform(low=0, high=1), "g": pce.Gamma(shape=3, scale=2)}
)


def exact(model, degree=2):
    x = INPUTS.sample(80, seed=0)
    return pce.fit(INPUTS, x, model(x), "ols", degree=degree, q=1)


def test_four_moments_of_known_laws():
    # χ² with one degree of freedom, the uniform law, and the gamma law of shape 3.
    surrogate = exact(lambda x: np.column_stack([x[:, 0] ** 2, x[:, 2], x[:, 3]]))
    assert_allclose(surrogate.mean, [1, 0.5, 6])
    assert_allclose(surrogate.variance, [2, 1 / 12, 12])
    assert_allclose(surrogate.skewness, [8**0.5, 0, 2 / 3**0.5], atol=1e-9)
    assert_allclose(surrogate.kurtosis, [15, 1.8, 5])


def test_higher_moments_with_interactions_match_a_gauss_grid():
    def model(x):
        return x[:, 0] * x[:, 2] + x[:, 2] ** 2 * x[:, 3] - x[:, 0] ** 3

    grid, surrogate = pce.tensor_grid(INPUTS, 8), exact(model, 3)
    z = (model(grid.x) - surrogate.mean) / surrogate.std
    assert_allclose([surrogate.skewness, surrogate.kurtosis], [z**3, z**4] @ grid.weights)


def test_covariance_between_outputs():
    surrogate = exact(lambda x: np.column_stack([x[:, 0] + x[:, 3], 2 * x[:, 0]]))
    assert_allclose(surrogate.covariance, [[13, 2], [2, 4]])
    assert surrogate.correlation[0, 1] == pytest.approx(13**-0.5)
    assert surrogate.output("y2").std == pytest.approx(2)


def test_prediction_over_many_chunks():
    x = INPUTS.sample(200_001, "random", seed=1)
    assert_allclose(exact(lambda x: x[:, 0] * x[:, 3])(x), x[:, 0] * x[:, 3], atol=1e-9)


def test_impossible_rows_are_named():
    surrogate = exact(lambda x: x[:, 2])
    with pytest.warns(pce.PceWarning, match="extrapolates in 1 row"):
        assert surrogate([[0, 4, 0.5, 1], [0, 4, 1.5, 1]]) == pytest.approx([0.5, 1.5])
    with pytest.raises(ValueError, match=r"'L'.*other values"):
        surrogate([[0, 5, 0.5, 1]])
    with pytest.raises(ValueError, match="'z'"):
        surrogate([[np.nan, 4, 0.5, 1]])
    with pytest.raises(ValueError, match="shape"):
        surrogate(np.ones((3, 3)))


def test_names_stay_text_in_a_notebook():
    surrogate = pce.Expansion(pce.Basis(INPUTS), [[1, 0, 0]], [2.0], outputs=("<b>y</b>",))
    assert "&lt;b&gt;y" in surrogate._repr_html_()
    assert repr(surrogate).splitlines()[2].split() == ["<b>y</b>", "0", "2", "undefined"]


def test_kurtosis_does_not_come_from_tails_that_no_run_reached():
    # E[ψ₂₀⁴] is about 4e17, though the term is small wherever the input falls.
    normal = pce.Basis(pce.Inputs({"z": pce.Normal()}))
    assert pce.Expansion(normal, [[1], [20]], [1, 1e-3], error=0).kurtosis > 1e5
    with pytest.warns(pce.PceWarning, match="far beyond its runs"):
        kurtosis = pce.Expansion(normal, [[1], [20]], [1, 1e-3], error=1e-4).kurtosis
    assert kurtosis == pytest.approx(3, abs=0.02)
