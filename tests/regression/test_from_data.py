"""Expansions from a table alone, against sums over that table."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pcenumba as pce

METHODS = ["lar", "gram-schmidt", "fss"]


def awkward_rows(n, seed):
    """Two columns that correlate by 0.9999, in wild units; a two-valued one; a constant one."""
    generator = np.random.default_rng(seed)
    z, other = generator.standard_normal((2, n))
    twin = 3e-9 + 1e-12 * (z + 0.014 * other)
    return np.c_[2e11 + 1e9 * z, twin, generator.integers(2, size=n), np.full(n, 7.0)]


def awkward_model(x):
    a, b = (x[:, 0] - 2e11) / 1e9, (x[:, 1] - 3e-9) / 1e-12
    return a**2 + 50 * (b - a) + x[:, 2] * b


@given(st.integers(0, 99), st.integers(5, 300), st.sampled_from(["normal", "lognormal", "poisson"]))
def test_the_polynomials_are_orthonormal_on_the_column(seed, n, law):
    column = np.append(getattr(np.random.default_rng(seed), law)(size=n), 9)
    basis = pce.data_basis(1e9 + 1e4 * column)
    degrees = np.arange(basis.max_degrees[0] + 1)[:, None]
    values = basis.matrix(basis.standardize(1e9 + 1e4 * column), degrees)
    assert 1 < len(degrees) <= len(np.unique(column))
    assert_allclose(values.T @ values / len(column), np.eye(len(degrees)), atol=1e-6)


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_awkward_columns_predict_new_rows_and_give_the_moments_of_the_table(method):
    x, new = awkward_rows(80, 0), awkward_rows(500, 1)
    y = awkward_model(x)
    surrogate = pce.fit(None, x, y, method)
    assert_allclose(surrogate(new), awkward_model(new), atol=1e-3)
    assert_allclose([surrogate.mean, surrogate.std], [y.mean(), y.std()], rtol=1e-5)
    assert surrogate.skewness == pytest.approx(
        np.mean((y - y.mean()) ** 3) / y.std() ** 3, rel=1e-4
    )
    with pytest.raises(ValueError, match=r"pce\.ancova or pce\.shapley, as the columns"):
        pce.sobol(surrogate, decorrelated=True)


@pytest.mark.parametrize("method", METHODS)
def test_a_repeated_column_does_no_harm(method):
    x = np.random.default_rng(0).random((60, 2))[:, [0, 0, 1]]
    surrogate = pce.fit(None, x[:40], x[:40, 0] ** 2 + x[:40, 2], method)
    assert_allclose(surrogate(x[40:]), x[40:, 0] ** 2 + x[40:, 2], atol=1e-8)


def test_independent_columns_have_the_indices_of_all_their_combinations():
    x = np.random.default_rng(0).gamma(3, size=(60, 2))
    surrogate = pce.fit(None, x, x[:, 0] * x[:, 1] + x[:, 0] ** 2, "lar", names=["a", "b"])
    grid = np.outer(*x.T) + x[:, :1] ** 2
    assert_allclose([surrogate.mean, surrogate.variance], [grid.mean(), grid.var()])
    first = np.array([grid.mean(axis=1).var(), grid.mean(axis=0).var()]) / grid.var()
    assert_allclose(pce.sobol(surrogate).first, first)


def test_dependence_that_no_pair_of_columns_shows_still_gives_the_right_mean():
    generator = np.random.default_rng(0)
    x = generator.uniform(-1, 1, (400, 3))
    x[:, 2] *= np.sign(x.prod(axis=1))
    surrogate = pce.fit(None, x, x.prod(axis=1), "fss", 3, 1)
    assert pce.data_basis(x).inputs.independent
    assert surrogate.mean == pytest.approx(x.prod(axis=1).mean())


def test_a_full_factorial_of_few_levels_is_independent():
    x = np.array(list(itertools.product([1, 2, 5], [0, 1], [10, 20, 30, 40])), float)
    y = x[:, 0] ** 3 * x[:, 1] + x[:, 2]
    surrogate = pce.fit(None, x, y, "lar")
    assert surrogate.inputs.independent
    assert (surrogate.indices.max(axis=0) <= [2, 1, 3]).all()
    assert surrogate.std == pytest.approx(y.std())


def test_the_table_is_saved_with_the_surrogate(tmp_path):
    x, new = awkward_rows(80, 0), awkward_rows(9, 1)
    surrogate = pce.fit(None, x, awkward_model(x), "fss", 2)
    surrogate.save(tmp_path / "data.pce")
    for copy in (pce.load(tmp_path / "data.pce"), pickle.loads(pickle.dumps(surrogate))):
        assert_array_equal(copy(new), surrogate(new))
        assert copy.std == surrogate.std
        assert sorted(copy.inputs.data_rows().tolist()) == sorted(x.tolist())


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.ones((5, 2)), {}, "Every column of x is constant"),
        (np.diag([1, 2, np.nan, 4, 5]), {}, "Row 2: input 'x3' is nan"),
        (np.eye(5), {"names": ["a", "b"]}, "2 names for the 5 columns"),
        (np.eye(5), {"variables": "hermite"}, "only their own polynomials"),
    ],
)
def test_unsound_tables_are_refused(x, options, message):
    with pytest.raises(ValueError, match=message):
        pce.fit(None, x, np.arange(5), **options)
