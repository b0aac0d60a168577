"""Karhunen-Loève modes: three methods against each other and against the integral equation."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.gaussian_process import kernels

import fem
from fem.fields.operator import CorrelationMatrix
from fem.fields.truncation import fixed_orientation, ties

X = np.linspace(1, 4, 13)
ROUGH = fem.Exponential(0.5)


@pytest.fixture(scope="module")
def line():
    return fem.karhunen_loeve(ROUGH, (1, 4), n_modes=100)


@given(length=st.floats(0.05, 50), mode=st.integers(0, 7), x=st.floats(1, 4))
def test_closed_form_solves_the_integral_equation(length, mode, x):
    found = fem.karhunen_loeve(fem.Exponential(length), (1, 4), n_modes=8)
    image = sum(
        integrate.fixed_quad(
            lambda s: np.exp(-abs(s - x) / length) * found.modes(s)[:, mode], a, b, n=60
        )[0]
        for a, b in ((1, x), (x, 4))
    )
    assert image == pytest.approx(found.eigenvalues[mode] * found.modes([x])[0, mode], abs=1e-10)


def test_modes_are_orthonormal_and_the_pointwise_error_has_the_stated_mean(line):
    nodes, weights = np.polynomial.legendre.leggauss(300)
    points, weights = 2.5 + 1.5 * nodes, 1.5 * weights
    assert_allclose(line.modes(points).T * weights @ line.modes(points), np.eye(100), atol=1e-10)
    assert weights @ line.variance_error(points) / 3 == pytest.approx(line.mean_variance_error)


@pytest.mark.parametrize(
    ("domain", "method"),
    [
        ((1, 4), "spectral"),
        (fem.line_mesh(fem.graded(1, 4, 300, ratio=2)), "auto"),  # dense
        (fem.line_mesh(np.linspace(1, 4, 801)), "auto"),  # Lanczos
    ],
)
def test_numerical_methods_give_the_closed_form_signs_included(line, domain, method):
    found = fem.karhunen_loeve(ROUGH, domain, n_modes=10, method=method)
    assert_allclose(found.eigenvalues, line.eigenvalues[:10], rtol=1e-3)
    assert_allclose(found.modes(X), line.modes(X)[:, :10], atol=3e-3)


def test_a_separable_user_correlation_has_products_of_eigenvalues():
    def separable(a, b):
        return np.exp(-np.abs(a[:, None] - b[None]) @ [1 / 2.0, 1 / 1.5])

    mesh = fem.grid_mesh(np.linspace(0, 2, 25), np.linspace(0, 1, 16))
    along, across = (
        fem.karhunen_loeve(fem.Exponential(length), (0, side), n_modes=5).eigenvalues
        for length, side in ((2.0, 2), (1.5, 1))
    )
    exact = np.sort(np.outer(along, across).ravel())[::-1][:5]
    assert_allclose(fem.karhunen_loeve(separable, mesh, n_modes=5).eigenvalues, exact, rtol=6e-3)


def test_a_rough_field_on_a_rectangle_needs_no_mesh(line):
    # Constant across a width of 2, it has the closed form's modes and twice its eigenvalues.
    modes = fem.karhunen_loeve(fem.Exponential((0.5, 1e6)), [(1, 4), (0, 2)], variance_error=0.1)
    expected = line.eigenvalues[: modes.n_modes]
    assert 1 - expected.sum() / 3 <= 0.1 < 1 - expected[:-1].sum() / 3
    assert_allclose(modes.eigenvalues, 2 * expected, rtol=1e-3)


def test_a_box_in_space_has_products_of_eigenvalues():
    lengths = (1.0, 2.0, 3.0)
    factors = [
        fem.karhunen_loeve(fem.SquaredExponential(length), (0, 1), n_modes=3).eigenvalues
        for length in lengths
    ]
    exact = np.sort(np.einsum("i,j,k->ijk", *factors).ravel())[::-1][:4]
    found = fem.karhunen_loeve(fem.SquaredExponential(lengths), [(0, 1)] * 3, n_modes=4)
    assert_allclose(found.eigenvalues, exact, rtol=1e-5)


@pytest.mark.parametrize("n_modes", [2, 10])  # 2 cuts a pair of equal eigenvalues
def test_equal_eigenvalues_get_the_same_modes_from_every_method(n_modes):
    correlation, rng = fem.SquaredExponential(0.5), np.random.default_rng(0)
    reference = fem.karhunen_loeve(correlation, [(0, 1), (0, 1)], n_modes=12)
    assert reference.eigenvalues[1] == pytest.approx(reference.eigenvalues[2], rel=1e-12)
    points = rng.random((30, 2))
    for lines in (13, 21):  # dense, then Lanczos
        grid = fem.grid_mesh(*[np.linspace(0, 1, lines)] * 2)
        mesh = fem.Mesh(grid.nodes, rng.permutation(grid.elements))
        found = fem.karhunen_loeve(correlation, mesh, n_modes=n_modes)
        assert_allclose(found.modes(points), reference.modes(points)[:, :n_modes], atol=5e-3)


@given(st.integers(0, 1000))
def test_orientation_undoes_any_eigensolvers_choice(seed):
    rng = np.random.default_rng(seed)
    modes, mixing = rng.standard_normal((40, 5)), np.diag(rng.choice([-1.0, 1.0], 5))
    mixing[1:4, 1:4] = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    runs = ties(np.array([3.0, 2.0, 2.0, 2.0, 1.0]), 5)
    first, second = (m @ fixed_orientation(m, runs) for m in (modes, modes @ mixing))
    assert_allclose(first, second, atol=1e-12)


def test_signs_never_change(line):
    # Saved surrogates rely on these. The rule makes a mode positive at the first probe where it
    # is large. For these four that is x = 2.24, left of the middle, where sines change sign.
    assert np.sign(line.modes([2.6])[0, :4]).tolist() == [1, -1, 1, -1]


def test_modes_on_an_l_shape_rebuild_the_correlation():
    grid = fem.grid_mesh(*[np.linspace(0, 2, 21)] * 2, shape="triangle")
    mesh = fem.Mesh(grid.nodes, grid.elements[grid.centres.min(axis=1) < 1])
    correlation = fem.Matern((1.5, 0.8), smoothness=2.5, angle=0.5)
    found = fem.karhunen_loeve(correlation, mesh, variance_error=1e-3)
    points = mesh.centres[::9]
    assert found.volume == pytest.approx(3)
    modes = found.modes(points)
    assert_allclose(modes * found.eigenvalues @ modes.T, correlation(points, points), atol=5e-3)


@pytest.mark.parametrize(
    ("correlation", "domain"),
    [
        (ROUGH, (1, 4)),
        (fem.Matern(1.0), [(0, 2), (0, 1)]),
        (ROUGH, fem.line_mesh(np.linspace(1, 4, 700))),
    ],
)
def test_the_fewest_modes_that_meet_the_error_are_kept(correlation, domain):
    found = fem.karhunen_loeve(correlation, domain, variance_error=0.02)
    assert found.mean_variance_error <= 0.02 < 1 - found.eigenvalues[:-1].sum() / found.volume


@pytest.mark.parametrize("smoothness", [0.5, 0.8, 1.5, 2.5, 7.0])
def test_matern_agrees_with_scikit_learn(smoothness):
    points = np.random.default_rng(0).random((9, 2))
    expected = kernels.Matern([0.3, 2.0], nu=smoothness)(points)
    assert_allclose(fem.Matern((0.3, 2.0), smoothness=smoothness)(points, points), expected)


def test_turned_axes():
    correlation = fem.Exponential((4.0, 1.0), angle=np.pi / 4)
    found = correlation(np.zeros((1, 2)), np.array([[1.0, 1.0], [-1.0, 1.0]]) / np.sqrt(2))
    assert_allclose(found, np.exp([[-1 / 4, -1]]))


def test_tiled_product_is_the_matrix_product():
    points, vectors = np.random.default_rng(0).random((2, 2700, 2))
    matrix = CorrelationMatrix(ROUGH, points, keep=2**19)
    for _ in range(2):
        assert_allclose(matrix.times(vectors), ROUGH(points, points) @ vectors)


def test_fields_have_their_marginal_laws(line):
    kept = np.sqrt(1 - line.variance_error(X))
    normal = fem.gaussian_field(line, X, mean=X, std=2.0)
    assert_allclose(normal(np.zeros(100)), X)
    assert_allclose(np.linalg.norm(normal(np.eye(100)) - X, axis=0), 2 * kept)
    lognormal = fem.lognormal_field(line, X, mean=50.0, std=15.0).sample(20_000, seed=0)
    assert (lognormal.mean(), lognormal.std()) == pytest.approx((50, 15), rel=0.015)
    gamma = fem.translation_field(line, X, stats.gamma(2.0))
    values = pickle.loads(pickle.dumps(gamma)).sample(2000, seed=0)
    assert stats.kstest(values[:, 6], stats.gamma(2.0).cdf).pvalue > 0.05
    assert np.isfinite(gamma(30 * np.eye(100)[0])).all()


@pytest.mark.parametrize(
    ("correlation", "domain", "options", "message"),
    [
        (ROUGH, (0, 1), {}, "either n_modes or variance_error"),
        (ROUGH, (1, 0), {"n_modes": 3}, "low < high"),
        (ROUGH, (0, 1), {"n_modes": 10**9}, "limit is 2,000"),
        (ROUGH, (0, 1), {"variance_error": 1e-9}, "Only 2000 modes"),
        (ROUGH, (0, 1), {"variance_error": 1}, "between 0 and 1"),
        (ROUGH, fem.line_mesh([0, 0.1, 0.2]), {"n_modes": 9}, "Refine the mesh"),
        (ROUGH, fem.line_mesh([0, 9, 18]), {"n_modes": 1}, "too coarse"),
        (fem.SquaredExponential(1), (0, 1), {"n_modes": 30}, "round-off"),
        (fem.SquaredExponential(1), fem.line_mesh(np.arange(700) / 700), {"n_modes": 30}, "round"),
        (fem.SquaredExponential(1e-4), (0, 3), {"n_modes": 3}, "too short"),
        (fem.Matern(1), (0, 1), {"n_modes": 3, "method": "analytic"}, "only for Exponential"),
        (fem.Exponential((1, 2)), (0, 1), {"n_modes": 3}, "does not fit"),
        (lambda a, b: 4 * ROUGH(a, b), (0, 1), {"n_modes": 3}, "must be 1"),
        (lambda a, b: 1.0 * (abs(a - b.T) < 0.3), (0, 1), {"n_modes": 3}, "positive definite"),
    ],
)
def test_impossible_requests_are_refused(correlation, domain, options, message):
    with pytest.raises(ValueError, match=message):
        fem.karhunen_loeve(correlation, domain, **options)


def test_points_outside_the_domain_are_refused(line):
    with pytest.raises(ValueError, match=r"Point 1 at \[5.0\] lies outside"):
        line.modes([2.0, 5.0])
