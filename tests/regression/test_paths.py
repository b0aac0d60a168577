"""The sparse solvers against scikit-learn, linear programming and plain refits."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from sklearn.linear_model import lars_path, orthogonal_mp

import pcenumba as pce
from pcenumba.regression import paths
from pcenumba.regression.active_set import ActiveSet
from pcenumba.regression.candidates import Candidates
from pcenumba.regression.dantzig import dantzig_solutions

BASIS = pce.Basis(pce.Inputs({name: pce.Uniform(low=-1, high=1) for name in "abcd"}))
TERMS = BASIS.terms(pce.index_set(4, 4))


def problem(seed, n=40):
    """Points, centred results, and the centred unit columns of all terms but the constant."""
    points = np.random.default_rng(seed).uniform(-1, 1, (n, 4))
    y = np.exp(points @ [1, 0.7, 0.5, 0.2])
    columns = TERMS.values(points)[1:].T
    columns = columns - columns.mean(axis=0)
    return points, y - y.mean(), columns / np.linalg.norm(columns, axis=0)


def supports(path, points, y, steps):
    active = ActiveSet(y, len(y) - 1)
    walk = itertools.islice(path(Candidates(TERMS, points), active), steps)
    return [{term - 1 for term in active.terms[1:]} for _ in walk]


@pytest.mark.parametrize("seed", range(4))
def test_lasso_and_lar_follow_scikit_learn(seed):
    points, y, columns = problem(seed)
    coefficients = lars_path(columns, 1e3 * y, method="lasso", max_iter=35)[2].T
    expected = [set(np.flatnonzero(abs(a + b) > 1e-9)) for a, b in itertools.pairwise(coefficients)]
    assert supports(paths.lasso, points, y, len(expected) + 1)[1:] == expected
    # LAR is the lasso until a term first leaves.
    growing = [each for k, each in enumerate(expected) if len(each) == k + 1]
    assert supports(paths.lar, points, y, len(growing) + 1)[1:] == growing


@pytest.mark.parametrize("seed", range(3))
def test_omp_follows_scikit_learn(seed):
    points, y, columns = problem(seed)
    expected = orthogonal_mp(columns, y, n_nonzero_coefs=20, return_path=True).T
    assert supports(paths.omp, points, y, 21)[1:] == [set(np.flatnonzero(c)) for c in expected]


def test_stagewise_follows_its_definition():
    points, y, columns = problem(0)
    residual, order = y.copy(), {}
    while len(order) < 12:
        correlations = residual @ columns
        order[best := np.abs(correlations).argmax()] = None
        residual -= 0.02 * correlations[best] * columns[:, best]
    assert supports(paths.stagewise, points, y, 13)[-1] == set(order)


def test_stepwise_adds_the_term_that_lowers_the_residual_most():
    points, y, columns = problem(1)

    def misfit(terms):
        return np.linalg.lstsq(columns[:, list(terms)], y)[1][0]

    steps = supports(paths.stepwise, points, y, 25)
    for before, after in itertools.pairwise(steps):
        best = min(set(range(columns.shape[1])) - before, key=lambda t: misfit(before | {t}))
        assert after - before == {best}


@pytest.mark.parametrize("seed", range(2))
def test_dantzig_path_solves_the_linear_program(seed):
    _, y, columns = problem(seed)
    gram, pull = columns.T @ columns, columns.T @ y
    both = np.hstack([gram, -gram])
    for level, terms, beta in itertools.islice(dantzig_solutions(columns.T, y), 2, 60, 9):
        limits = np.append(level + pull, level - pull)
        best = linprog(np.ones(2 * len(gram)), np.vstack([both, -both]), limits)
        assert np.abs(beta).sum() == pytest.approx(best.fun, rel=1e-6)
        assert np.abs(pull - gram[:, terms] @ beta).max() == pytest.approx(level)


@given(seed=st.integers(0, 999), leaving=st.lists(st.integers(1, 6), max_size=3))
def test_updated_fit_equals_a_refit(seed, leaving):
    points, y, _ = problem(seed, 25)
    values, active = TERMS.values(points), ActiveSet(y, 24)
    for term in range(1, 10):
        assert active.add(term, values[term])
    assert not active.add(99, values[1] - 2 * values[2])
    for position in leaving:
        active.remove(position)
    matrix = values[active.terms].T
    assert_allclose(active.coefficients(), np.linalg.lstsq(matrix, y)[0], atol=1e-10)
    others = ~np.eye(25, dtype=bool)
    loo = y - [
        row @ np.linalg.lstsq(matrix[o], y[o])[0] for row, o in zip(matrix, others, strict=True)
    ]
    assert_allclose(active.loo_residuals(), loo, atol=1e-9)
    # Blatman 2009, 4.38
    factor = 25 / (25 - matrix.shape[1]) * (1 + np.trace(np.linalg.inv(matrix.T @ matrix)))
    assert active.corrected_loo() == pytest.approx(factor * np.mean(loo**2))


def test_the_shortlist_leaves_the_path_as_it_is(monkeypatch):
    morris = pce.problems.morris()
    basis, x = pce.Basis(morris.inputs), morris.inputs.sample(200, seed=0)
    candidates = Candidates(basis.terms(pce.index_set(20, 3)), basis.standardize(x))

    def order():
        active = ActiveSet(morris.model(x), 90)
        assert sum(1 for _ in paths.lar(candidates, active)) == 90
        return active.terms

    quick = order()
    monkeypatch.setattr(paths, "_SHORTLIST_FROM", np.inf)
    assert quick == order()
