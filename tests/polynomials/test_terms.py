"""The kernels against products of NumPy's own polynomials."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import hermite_e, legendre
from numpy.testing import assert_allclose

import pcenumba as pce

LAWS = [pce.Normal(), pce.Uniform(low=-1, high=1)] * 2
BASIS = pce.Basis(pce.Inputs(dict(zip("abcd", LAWS, strict=True))))


def by_numpy(points, indices):
    hermite_norms = np.sqrt([math.factorial(k) for k in range(6)])
    tables = [
        legendre.legvander(x, 5) * np.sqrt(2 * np.arange(6) + 1)
        if axis % 2
        else hermite_e.hermevander(x, 5) / hermite_norms
        for axis, x in enumerate(points.T)
    ]
    return np.prod([table[:, degrees] for table, degrees in zip(tables, indices.T, strict=True)], 0)


@given(
    seed=st.integers(0, 99),
    n=st.sampled_from([1, 7, 256, 257, 5000]),
    size=st.integers(1, 30),
    outputs=st.sampled_from([(), (1,), (3,)]),
)
def test_values_sums_and_products(seed, n, size, outputs):
    generator = np.random.default_rng(seed)
    indices = generator.integers(-3, 6, (size, 4)).clip(0).astype(np.int16)
    points, coefficients = generator.uniform(-1, 1, (n, 4)), generator.normal(size=(size, *outputs))
    matrix, terms = by_numpy(points, indices), BASIS.terms(indices)
    assert_allclose(terms.values(points).T, matrix, atol=1e-11)
    assert_allclose(terms.combine(points, coefficients), matrix @ coefficients, atol=1e-10)
    weights = generator.random(n)
    products, squares = terms.products(points, points[:, :2], weights)
    assert_allclose(products, matrix.T @ points[:, :2], atol=1e-8)
    assert_allclose(squares, weights @ matrix**2, atol=1e-8)
