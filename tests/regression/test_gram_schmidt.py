"""Liu and Choe's two methods, against plain refits and scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import lars_path

import pcenumba as pce
from pcenumba import problems
from pcenumba.regression.gram_schmidt import _forward_selection, _least_angle, _monomials

GENERATOR = np.random.default_rng(0)
VALUES = np.vstack([np.ones(60), GENERATOR.normal(size=(12, 60)) + GENERATOR.normal(size=60)])
Y = VALUES[1:6].T @ [3, -2, 1, 0.5, 0.2] + 0.3 * GENERATOR.normal(size=60)
Y = (Y - Y.mean()) / Y.std()


def least_squares(terms):
    return VALUES[terms].T @ np.linalg.lstsq(VALUES[terms].T, Y)[0]


def algorithm_3(threshold):
    """Forward selection as written: orthogonalise every candidate, and take the most correlated."""
    terms = [0]
    while rest := [term for term in range(len(VALUES)) if term not in terms]:
        chosen = np.linalg.qr(VALUES[terms].T)[0]
        outside = VALUES[rest] - VALUES[rest] @ chosen @ chosen.T
        correlations = np.abs(np.corrcoef(Y, outside)[0, 1:])
        if correlations.max() < threshold:
            break
        terms.append(rest[correlations.argmax()])
    return terms


@pytest.mark.parametrize("threshold", [0.9, 0.3, 0.05, 0.01, 1e-6])
def test_one_path_holds_the_fit_of_every_threshold(threshold):
    path, terms = _forward_selection(VALUES, Y), algorithm_3(threshold)
    length = path.lengths(np.array(threshold))
    assert path.terms[:length] == terms
    assert_allclose(path.predictions(VALUES)[length - 1], least_squares(terms), atol=1e-12)


def test_the_benchmark_method_is_lar_on_the_orthonormalised_terms():
    orthonormal = np.linalg.qr(VALUES.T)[0][:, 1:]
    order = lars_path(orthonormal, 1e3 * Y)[1]
    refits = np.cumsum((Y @ orthonormal * orthonormal).T[order], axis=0)
    assert_allclose(_least_angle(VALUES, Y).predictions(VALUES)[1:], refits, atol=1e-12)


@pytest.mark.parametrize("method", ["gram-schmidt", "fss"])
def test_the_error_estimate_is_near_the_error_on_new_rows(method):
    ishigami = problems.ishigami()
    new, ratios = ishigami.inputs.sample(2048, seed=99), []
    for seed in range(5):
        x = ishigami.inputs.sample(300, "random", seed)
        surrogate = pce.fit(None, x, ishigami.model(x), method, degree=7, q=1)
        ratios.append(
            np.mean((surrogate(new) - ishigami.model(new)) ** 2) / 13.845 / surrogate.error
        )
    assert 1 / 3 < np.median(ratios) < 3


@pytest.mark.parametrize("method", ["gram-schmidt", "fss"])
def test_every_row_of_a_long_table_counts_in_the_coefficients(method):
    generator = np.random.default_rng(0)
    x = generator.normal(size=(10_000, 2)) @ [[1, 0.8], [0, 0.6]]
    y = x @ [1, 2] + generator.normal(size=len(x))
    columns = np.c_[np.ones(len(x)), x]
    surrogate = pce.fit(None, x, y, method, degree=1)
    assert_allclose(surrogate(x), columns @ np.linalg.lstsq(columns, y)[0], atol=1e-9)


def test_with_more_terms_than_rows_only_forward_selection_sees_them_all():
    x = np.random.default_rng(0).normal(size=(40, 10))
    y = x[:, 0] * x[:, 1] + x[:, 8] * x[:, 9]
    assert len(pce.fit(None, x, y, "fss", degree=2, q=1).indices) <= 7
    with pytest.warns(pce.PceWarning) as caught:
        pce.fit(None, x, y, "gram-schmidt", degree=2, q=1)
    assert "only 30 of the 66 terms" in str(caught[0].message)


def test_the_monomials_are_products_of_powers_of_the_columns():
    x = np.random.default_rng(0).gamma([2, 9, 30], [1e-3, 1, 1e5], size=(50, 3))
    basis, indices = pce.data_basis(x), pce.index_set(3, 4, q=0.8)
    found = _monomials(basis, indices) @ basis.terms(indices).values(basis.standardize(x))
    for powers, values in zip(indices[1:], found[1:], strict=True):
        assert np.corrcoef(np.prod(x**powers, axis=1), values)[0, 1] == pytest.approx(1, abs=1e-12)


def test_forward_selection_finds_a_few_products_from_twenty_rows():
    """In centred polynomials this model has 11 of the 56 terms; in monomials it has two."""

    def model(x):
        return x[:, 0] * x[:, 1] * x[:, 2] + 2 * x[:, 3] * x[:, 4]

    exact = 0
    for seed in range(10):
        x, new = np.random.default_rng(seed).uniform(0, 2, size=(2, 20, 5))
        surrogate = pce.fit(pce.data_basis(x, dependent=True), x, model(x), "fss", degree=3, q=1)
        exact += np.allclose(surrogate(new), model(new), atol=1e-9)
    assert exact >= 7
