"""Orthonormality, checked by SciPy's Gauss rules and by adaptive integration."""

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from scipy import integrate, special

import pcenumba as pce
from pcenumba.polynomials.families import Hermite, Jacobi, Laguerre, Legendre

RULES = [
    (Hermite(), special.roots_hermitenorm(40)),
    (Legendre(), special.roots_legendre(40)),
    (Laguerre(2.5), special.roots_genlaguerre(40, 1.5)),
    (Jacobi(2, 5), special.roots_jacobi(40, 4, 1)),
    (Jacobi(0.5, 0.5), special.roots_jacobi(40, -0.5, -0.5)),
]


@pytest.mark.parametrize(("family", "rule"), RULES)
def test_classical_families_are_orthonormal(family, rule):
    nodes, weights = rule
    values = family.values(nodes, 20)
    assert_allclose(values * weights / weights.sum() @ values.T, np.eye(21), atol=1e-10)


@pytest.mark.parametrize(("family", "rule"), RULES)
def test_triple_products_match_quadrature(family, rule):
    nodes, weights = rule
    psi = family.values(nodes, 10)
    expected = np.einsum("in,jn,kn,n->ijk", psi[:6], psi[:6], psi, weights / weights.sum())
    assert_allclose(family.triple_products(5), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("law", "limits"),
    [
        (pce.Gumbel(mean=5e4, std=7.5e3), (2e4, 6e5)),
        (pce.Weibull(shape=1.8, scale=0.003), (0, 0.04)),
        (pce.Normal().truncated(-1.5, 1.5), (-1.5, 1.5)),
        (scipy.stats.truncexpon(3), (0, 3)),
    ],
)
def test_numerical_polynomials_are_orthonormal_to_their_law(law, limits):
    (variable,) = pce.Basis(pce.Inputs({"x": law})).variables

    def products(x):
        values = variable.family.values(variable.standardize(np.array([x])), 6)
        return values @ values.T * law.pdf(x)

    assert_allclose(integrate.quad_vec(products, *limits)[0], np.eye(7), atol=1e-7)


def test_a_law_of_three_values_has_no_cubic():
    basis = pce.Basis(pce.Inputs({"x": pce.Discrete(values=[1, 2, 5])}))
    assert basis.supported(pce.index_set(1, 5)).ravel().tolist() == [0, 1, 2]


def test_a_law_without_variance_goes_through_its_normal_score():
    inputs = pce.Inputs({"x": scipy.stats.cauchy()})
    assert_allclose(pce.Basis(inputs).standardize([[1.0]]), special.ndtri(0.75))
    with pytest.raises(ValueError, match="no variance"):
        pce.Basis(inputs, "own")
