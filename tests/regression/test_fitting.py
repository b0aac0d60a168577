"""What `fit` promises for every method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcenumba as pce
from pcenumba import problems

SPARSE = ["lar", "lasso", "stagewise", "dantzig", "omp", "stepwise"]
METHODS = ["auto", "bayes", "ols", "ridge", *SPARSE]
CUBE = pce.Inputs({name: pce.Uniform(low=-1, high=1) for name in "abc"})
X, FRESH = CUBE.sample(60, seed=0), CUBE.sample(5000, "random", seed=1)


def smooth(x):
    return np.exp(x[:, 0] + 0.4 * x[:, 1]) - np.sin(x[:, 2])


def true_error(surrogate, model, x=FRESH):
    return pce.validate(surrogate, x, model(x)).error


@pytest.mark.parametrize("method", METHODS)
def test_a_polynomial_is_recovered(method):
    def cubic(x):
        return 2 + x[:, 0] * x[:, 1] - 3 * x[:, 2] ** 3

    surrogate = pce.fit(CUBE, X, cubic(X), method)
    assert_allclose(surrogate(FRESH), cubic(FRESH), atol=1e-8)
    assert surrogate.error < 1e-16


@pytest.mark.parametrize("method", METHODS)
def test_error_is_near_the_true_error(method):
    surrogate = pce.fit(CUBE, X, smooth(X), method, degree=6)
    truth = true_error(surrogate, smooth)
    assert truth < 1e-2
    assert truth / 4 < surrogate.error < 30 * truth


@pytest.mark.parametrize("method", ["omp", "stepwise"])
@pytest.mark.parametrize("selection", ["loo", "kfold"])
def test_greedy_solvers_do_not_believe_their_leave_one_out_error(method, selection):
    morris = problems.morris()
    x, fresh = morris.inputs.sample(150, seed=0), morris.inputs.sample(3000, "random", seed=1)
    surrogate = pce.fit(morris.inputs, x, morris.model(x), method, 2, 1, selection=selection)
    truth = true_error(surrogate, morris.model, fresh)
    assert truth / 3 < surrogate.error < 3 * truth
    assert surrogate.loo_error < surrogate.error


def test_least_squares_matches_numpy():
    surrogate = pce.fit(CUBE, X, smooth(X), "ols", degree=3, q=1)
    monomials = np.prod(X[:, None, :] ** pce.index_set(3, 3), axis=2)
    coefficients, misfit, *_ = np.linalg.lstsq(monomials, smooth(X))
    assert_allclose(surrogate(X), monomials @ coefficients)
    assert surrogate.r2 == pytest.approx(1 - misfit[0] / (60 * smooth(X).var()))


@pytest.mark.parametrize("method", ["auto", "lar", "ols"])
@pytest.mark.parametrize(("mean", "std"), [(10, 0.1), (2e11, 2e10)])
def test_identity_at_degree_six_keeps_ten_digits(method, mean, std):
    inputs = pce.Inputs({"x": pce.Normal(mean=mean, std=std)})
    x = inputs.sample(30, seed=0)
    assert pce.fit(inputs, x, x[:, 0], method, degree=6).std == pytest.approx(std, rel=1e-10)


@pytest.mark.parametrize("method", ["auto", "ols", "ridge", "lar", "omp"])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_and_order_of_inputs_do_not_matter(method, scale):
    scaled = pce.Inputs({name: pce.Uniform(low=-scale, high=scale) for name in "cba"})
    x, y = X[:30], smooth(X[:30])
    plain = pce.fit(CUBE, x, y, method, folds=3)
    other = pce.fit(scaled, scale * x[:, ::-1], y / scale, method, folds=3)
    assert_allclose(pce.sobol(other).total[::-1], pce.sobol(plain).total, atol=1e-5)
    assert other.error == pytest.approx(plain.error, rel=0.01)


@pytest.mark.parametrize("method", ["auto", "lar", "omp"])
def test_limits_on_the_terms_are_kept(method):
    indices = pce.fit(CUBE, X, smooth(X), method, degree=4, q=0.6, folds=2).indices
    assert (np.sum(indices**0.6, axis=1) <= 4**0.6 + 1e-6).all()
    indices = pce.fit(CUBE, X, smooth(X), method, max_rank=1, folds=2).indices
    assert np.count_nonzero(indices, axis=1).max() == 1


def test_anisotropy_gives_low_degrees_to_a_weak_input():
    y = np.exp(2 * X[:, 0]) + 0.01 * np.exp(2 * X[:, 1])
    plain, weighted = (pce.fit(CUBE, X, y, "stepwise", 8, 1, anisotropic=a) for a in (False, True))
    assert weighted.indices[:, 0].max() == 8
    assert weighted.error <= plain.error


def test_bounds_are_accepted_and_values_beyond_are_named():
    x = np.vstack([X, [-1, 1, 1]])
    assert pce.fit(CUBE, x, x[:, 0], "lar").std == pytest.approx(3**-0.5)
    x[7, 1] = 1.01
    with pytest.raises(ValueError, match=r"(?i)row 7.*'b'"):
        pce.fit(CUBE, x, x[:, 0])


@pytest.mark.parametrize("y", [np.full(60, 3.7), 0.1 * (X[:, 0] + 37) - 0.1 * X[:, 0]])
def test_a_constant_gives_a_constant(y):
    surrogate = pce.fit(CUBE, X, y)
    assert (len(surrogate.indices), surrogate.std, surrogate.error) == (1, 0, 0)
    assert surrogate.mean == pytest.approx(3.7)
    with pytest.warns(pce.PceWarning, match="undefined"):
        assert np.isnan(pce.sobol(surrogate).first).all()


def test_least_squares_needs_more_runs_than_terms():
    five = pce.Inputs({name: pce.Normal() for name in "abcde"})
    x = five.sample(21, seed=0)
    y = np.exp(x.sum(axis=1) / 9)
    with pytest.raises(ValueError, match=r"21 terms needs more than 21.*there are 11.*'lar'"):
        pce.fit(five, x[:11], y[:11], "ols", degree=2, q=1)
    with pytest.warns(pce.PceWarning, match="error is undefined"):
        assert np.isnan(pce.fit(five, x, y, "ols", degree=2, q=1).loo_error)
    assert len(pce.fit(five, x, y, "ols").indices) < 21


@pytest.mark.parametrize("method", ["bayes", "ols", "lar", "omp"])
def test_repeated_rows_do_not_flatter_the_error(method):
    x = X[:30]
    once = pce.fit(CUBE, x, smooth(x), method)
    twice = pce.fit(CUBE, np.vstack([x, x]), np.tile(smooth(x), 2), method)
    assert twice.error == pytest.approx(once.error)


@pytest.mark.parametrize("method", ["auto", "lar", "omp", "ridge"])
def test_pure_noise_gets_a_warning(method):
    with pytest.warns(pce.PceWarning, match="next to nothing"):
        pce.fit(CUBE, X, np.random.default_rng(0).normal(size=60), method)


def test_failed_runs_are_named_and_dropped_only_on_request():
    x = CUBE.sample(700, seed=0)
    y = x[:, 0].copy()
    y[5:75:5], y[600] = np.nan, np.inf
    with pytest.raises(ValueError, match=r"15 of 700 runs: rows 5, 10, .*600"):
        pce.fit(CUBE, x, y)
    with pytest.warns(pce.PceWarning, match="bias"):
        surrogate = pce.fit(CUBE, x, y, on_failure="drop")
    assert (surrogate.n_runs, surrogate.n_failed) == (685, 15)


def test_a_huge_basis_is_refused_before_it_is_built():
    inputs = pce.Inputs({f"x{i}": pce.Normal() for i in range(100)})
    x = inputs.sample(50, seed=0)
    with pytest.raises(ValueError, match="46,897,636,623,981 terms"):  # 110 choose 10
        pce.fit(inputs, x, x[:, 0], "lar", degree=10, q=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lars"}, "Did you mean 'lar'"),
        ({"q": 1.5}, "q must be"),
        ({"degree": -1}, "degree must be"),
        ({"selection": "aic"}, "Unknown selection"),
        ({"outputs": ["a", "b"]}, "1 different names"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        pce.fit(CUBE, X, X[:, 0], **options)
