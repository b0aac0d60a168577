"""Vine copulas, against closed forms, OpenTURNS' pairs and the Gaussian copula."""

import pickle

import numpy as np
import openturns as ot
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pcenumba as pce
from pcenumba import PairCopula

U = np.random.default_rng(0).standard_normal((200, 4))


def uniforms(names, *pairs):
    return pce.Inputs(dict.fromkeys(names, pce.Uniform(low=0, high=1)), pce.VineCopula(pairs))


@pytest.mark.parametrize(
    ("settings", "oracle"),
    [
        ({"family": "gumbel", "parameter": 2.5}, ot.GumbelCopula(2.5)),
        ({"family": "clayton", "parameter": 1.5}, ot.ClaytonCopula(1.5)),
        ({"family": "frank", "parameter": -4}, ot.FrankCopula(-4)),
    ],
)
def test_the_rosenblatt_transform_of_a_pair_is_openturns_conditional_cdf(settings, oracle):
    inputs = uniforms("ab", PairCopula("a", "b", **settings))
    x = inputs.from_normal(U[:, :2])
    expected = [oracle.computeConditionalCDF(b, [a]) for a, b in x]
    assert_allclose(special.ndtr(U[:, 1]), expected, atol=1e-7)
    assert_allclose(special.ndtr(inputs.to_normal(x)[:, 1]), expected, atol=1e-9)


def test_the_t_pair_has_the_conditional_law_of_a_bivariate_t():
    x = uniforms("ab", PairCopula("a", "b", family="t", parameter=0.6, dof=4)).from_normal(U[:, :2])
    a, b = stats.t.ppf(x.T, 4)
    expected = stats.t.cdf((b - 0.6 * a) / np.sqrt((4 + a**2) * (1 - 0.6**2) / 5), 5)
    assert_allclose(special.ndtr(U[:, 1]), expected, atol=1e-8)


@pytest.mark.parametrize("family", ["gaussian", "t", "gumbel", "clayton", "frank"])
def test_tau_is_the_samples_kendall_tau(family):
    pair = PairCopula("a", "b", family=family, tau=0.45, dof=5 if family == "t" else None)
    x = uniforms("ab", pair).sample(2048, seed=0)
    assert stats.kendalltau(*x.T).statistic == pytest.approx(0.45, abs=0.004)


@pytest.mark.parametrize(
    ("rotation", "corner"), [(0, [0, 0]), (90, [1, 0]), (180, [1, 1]), (270, [0, 1])]
)
@pytest.mark.parametrize("root_first", [True, False])
def test_rotation_moves_claytons_tail_to_the_documented_corner(rotation, corner, root_first):
    pair = PairCopula("a", "b", family="clayton", parameter=2, rotation=rotation)
    # Listed first, this pair makes "b" precede "a" in the transform.
    before = [] if root_first else [PairCopula("c", "b", family="frank", parameter=1)]
    x = uniforms("abc", *before, pair).sample(4096, seed=0)[:, :2]
    in_corner = np.mean((np.abs(x - corner) < 0.1).all(axis=1))
    assert in_corner == pytest.approx((2 * 0.1**-2 - 1) ** -0.5, abs=0.003)


@pytest.mark.parametrize(
    "structure",
    [["ab", "bc", "cd", "acb", "bdc", "adbc"], ["cdab", "ab", "bda", "ac", "ad", "bca"]],
)
def test_a_d_or_c_vine_of_partial_correlations_is_the_gaussian_copula(structure):
    matrix = np.corrcoef(np.random.default_rng(1).standard_normal((4, 7)))
    pairs = []
    for names in structure:
        rows = ["abcd".index(name) for name in names]
        precision = np.linalg.inv(matrix[np.ix_(rows, rows)])
        partial = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        pairs.append(
            PairCopula(*names[:2], given=list(names[2:]), family="gaussian", parameter=partial)
        )
    vine = pce.VineCopula(pairs)
    order = ["abcd".index(name) for name in vine.names]
    scores = U @ np.linalg.cholesky(matrix[np.ix_(order, order)]).T
    assert_allclose(vine.correlate(U), scores, atol=1e-8)
    assert_allclose(pickle.loads(pickle.dumps(vine)).decorrelate(scores), U, atol=1e-8)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"family": "gumbel", "parameter": 0.5}, ValueError, "must lie from 1"),
        ({"family": "gaussian", "parameter": np.nan}, ValueError, "must lie from"),
        ({"family": "gumbel", "tau": -0.3}, ValueError, "rotation 90 or 270"),
        ({"family": "gumble", "tau": 0.3}, ValueError, "Did you mean 'gumbel'"),
        ({"family": "frank", "tau": 0.3, "rotation": 90}, ValueError, "only Gumbel and Clayton"),
        ({"family": "t", "tau": 0.3}, TypeError, "dof"),
        ({"family": "frank"}, TypeError, "one of parameter and tau"),
    ],
)
def test_unsound_pairs_are_refused(settings, error, message):
    with pytest.raises(error, match=message):
        PairCopula("a", "b", **settings)


@pytest.mark.parametrize(
    ("structure", "message"),
    [(["ab", "bc", "ac"], "loop"), (["ab", "ba"], "repeated"), (["ab", "acb"], "needs a pair")],
)
def test_pairs_that_are_no_vine_are_refused(structure, message):
    pairs = [PairCopula(*n[:2], given=list(n[2:]), family="frank", tau=0.2) for n in structure]
    with pytest.raises(ValueError, match=message):
        pce.VineCopula(pairs)
