"""Joint laws as data: in study files, and in saved surrogates."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pcenumba as pce
from pcenumba.probability.catalog import copula_from_record

LAWS = {
    "a": pce.Lognormal(mean=2, std=0.3),
    "fixed": 1.0,
    "b": stats.triang(0.3),
    "c": pce.Normal(),
}
PAIRS = [
    pce.PairCopula("a", "b", family="t", tau=0.3, dof=4),
    pce.PairCopula("b", "c", family="clayton", parameter=1, rotation=90),
    pce.PairCopula("a", "c", given=["b"], family="frank", parameter=2),
]


@pytest.mark.parametrize(
    "copula", [pce.GaussianCopula(pearson={("c", "a"): 0.5}), pce.VineCopula(PAIRS)]
)
@pytest.mark.parametrize("decorrelate", [True, False])
def test_dependence_is_saved_with_a_surrogate(copula, decorrelate, tmp_path):
    inputs = pce.Inputs(LAWS, copula)
    x = inputs.sample(60, seed=0)
    surrogate = pce.fit(pce.Basis(inputs, decorrelate=decorrelate), x, x.sum(axis=1), "ols", 2)
    surrogate.save(tmp_path / "saved.pce")
    loaded = pce.load(tmp_path / "saved.pce")
    assert loaded.inputs == inputs
    assert_array_equal(loaded(x), surrogate(x))
    assert_array_equal(loaded.inputs.sample(60, seed=0), x)


def test_the_stored_records_of_version_1_keep_their_meaning():
    records = json.loads((Path(__file__).parent / "joint_laws_v1.json").read_text())
    gaussian, vine, table = (pce.Inputs.from_record(record) for record in records)
    assert_allclose(gaussian.from_normal([[1, 1]]), [[1, 0.6 + 0.8]])
    assert vine.coupling == pce.VineCopula(PAIRS)
    assert_array_equal(table.data_rows(), [[1, 30], [2, 10], [2, 20], [4, 10]])
    assert np.allclose(table.mean, [2.25, 17.5])


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"copula": "gausian"}, "Did you mean 'gaussian'"),
        ({"copula": "gaussian", "pearsen": [[1]]}, "Did you mean 'pearson'"),
        ({"copula": "vine"}, "'pairs' of a vine copula is missing"),
        ({"copula": "vine", "pairs": [{"family": "frank"}]}, "between"),
        ({"copula": "vine", "pairs": [{"between": "ab"}]}, "two inputs"),
        ({"copula": "vine", "pairs": [{"between": ["a", "b"]}]}, "'family' of a pair is missing"),
        ({"copula": "empirical", "names": ["a"], "ranks": [[0], [7]]}, "ranks must run from 0"),
    ],
)
def test_unsound_records_are_refused_by_key(record, message):
    with pytest.raises(ValueError, match=message):
        copula_from_record(record)
