"""Triple products, and the expansions of coefficients, against dense Gauss quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import pcenumba as pce
from pcenumba.intrusive.coefficients import expand
from pcenumba.intrusive.solvers import factorize
from pcenumba.intrusive.stiffness import Parts
from pcenumba.intrusive.triples import triple_products

NORMAL = pce.Normal(mean=0, std=1)
LAWS = [
    NORMAL,
    pce.Uniform(low=0, high=1),
    pce.Gamma(shape=3, scale=1),
    pce.Discrete(values=[0, 1, 3]),
]


@given(st.lists(st.sampled_from(LAWS), min_size=1, max_size=3), st.integers(1, 3), st.booleans())
def test_the_matrix_free_product_equals_quadrature(laws, degree, hyperbolic):
    grid = pce.tensor_grid(pce.Inputs({f"x{k}": law for k, law in enumerate(laws)}), 2 * degree)
    basis, random = grid.basis, np.random.default_rng(0)
    indices = basis.supported(pce.index_set(len(laws), degree, q=0.6 if hyperbolic else 1))
    matrix_terms = basis.supported(pce.index_set(len(laws), 2 * degree))
    matrices = random.random((4, 30, 30)) * (random.random((4, 30, 1)) < 0.7)  # over one block
    coefficients, u = random.random((len(matrix_terms), 4)), random.random((30, len(indices)))

    psi, amounts = basis.matrix(grid.points, indices), basis.matrix(grid.points, matrix_terms)
    forces = np.einsum("nk,kab,bn->an", amounts @ coefficients, matrices, u @ psi.T, optimize=True)
    triples = triple_products(basis, matrix_terms, indices)
    found = Parts.of(list(map(sparse.csr_array, matrices))).product(coefficients, triples, u)
    assert_allclose(found, forces * grid.weights @ psi, atol=1e-11 * np.abs(found).max())


def test_linear_terms_couple_only_neighbours():
    basis, indices = pce.Basis(pce.Inputs(dict.fromkeys("abcde", NORMAL))), pce.index_set(5, 3)
    triples = triple_products(basis, pce.index_set(5, 1), indices)
    assert len(triples.values) == len(indices) + 2 * 5 * len(pce.index_set(5, 2))


@pytest.mark.parametrize(
    ("function", "integrated"),
    [
        (lambda x: np.column_stack([3 + x[:, 0] - x[:, 2], 0 * x[:, 0]]), False),
        (lambda x: np.column_stack([-np.exp(0.3 * x[:, 0]) * x[:, 1], x[:, 1], x[:, 2]]), False),
        (lambda x: np.column_stack([np.exp(0.1 * x[:, 2]), x[:, 1]]), True),
        (lambda x: 1 + x[:, :1] * x[:, 2:], True),
    ],
)
def test_linear_and_lognormal_coefficients_are_recognised(function, integrated):
    inputs = pce.Inputs({"a": NORMAL, "b": pce.Lognormal(mean=2, std=0.3), "c": LAWS[1]})
    series, grid = expand(function, pce.Basis(inputs), 3, 6, None), pce.tensor_grid(inputs, 11)
    expected = grid.basis.matrix(grid.points, series.indices).T * grid.weights @ function(grid.x)
    assert series.integrated == integrated
    assert_allclose(series.coefficients, expected, atol=1e-11)


def test_a_floor_in_the_tail_is_not_taken_for_a_line():
    basis = pce.Basis(pce.Inputs({"a": NORMAL}))
    assert expand(lambda x: np.maximum(3 + x, 0.1), basis, 2, 4, None).integrated


@given(st.integers(0, 1000), st.floats(-0.2, 0.2).filter(lambda shift: abs(shift) > 1e-6))
def test_only_positive_definite_matrices_are_factorized(seed, lowest):
    random = np.random.default_rng(seed)
    half = random.random((12, 12)) * (random.random((12, 12)) < 0.2)
    matrix = half + half.T + (lowest - np.linalg.eigvalsh(half + half.T)[0]) * np.eye(12)
    units = 10.0 ** random.integers(-8, 8, 12)
    assert (factorize(sparse.csr_array(matrix * units * units[:, None])) is None) == (lowest < 0)
