"""The reduced-expansion index, against its definition integrated for a normal output."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pcenumba as pce

LAWS = dict.fromkeys("abc", pce.Normal())
LINEAR = pce.Expansion(pce.Basis(pce.Inputs(LAWS)), np.eye(3, dtype=int), [4, 2, 1])


def distance(variance_left):
    def integrand(p):
        return (stats.norm.cdf(stats.norm.ppf(p) * np.sqrt(21 / variance_left)) - p) ** 2

    return integrate.fixed_quad(integrand, 0, 1, n=200)[0]


@pytest.mark.parametrize(("normalize", "further"), [("inputs", []), ("subsets", [1, 4, 16])])
def test_a_linear_gaussian_model(normalize, further):
    distances = np.array([distance(left) for left in [5, 17, 20, *further]])
    found = pce.reduced_expansion_indices(LINEAR, normalize=normalize, seed=0)
    assert_allclose(found.distances, distances[:3], rtol=0.03)
    assert_allclose(found.first, distances[:3] / distances.sum(), atol=0.001)


def test_it_needs_the_terms_of_independent_inputs():
    with pytest.raises(TypeError, match="needs a surrogate"):
        pce.reduced_expansion_indices(np.sin)
    dependent = pce.Basis(pce.Inputs(LAWS, pce.GaussianCopula({("a", "b"): 0.5})))
    with pytest.raises(ValueError, match="independent inputs"):
        pce.reduced_expansion_indices(pce.Expansion(dependent, LINEAR.indices, LINEAR.coefficients))
