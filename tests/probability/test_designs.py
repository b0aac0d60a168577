import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pcenumba as pce

CUBE = pce.Inputs({name: pce.Uniform(low=0, high=1) for name in "abc"})


def one_in_each_stratum(x):
    return (np.arange(len(x)) == np.sort((x * len(x)).astype(int), axis=0).T).all()


@pytest.mark.parametrize("method", ["sobol", "lhs", "nested-lhs", "random"])
def test_extending_keeps_every_run_and_repeats_none(method):
    x = CUBE.sample(20, method, seed=3)
    longer = CUBE.extend(x, 17, method, seed=3)
    assert_array_equal(longer[:20], x)
    assert len(np.unique(longer, axis=0)) == 37
    assert not np.isin(CUBE.sample(20, method, seed=4), x).any()


@pytest.mark.parametrize("method", ["sobol", "nested-lhs", "random"])
def test_sequences_do_not_depend_on_how_they_were_grown(method):
    grown = CUBE.extend(CUBE.sample(5, method, seed=1), 30, method, seed=1)
    assert_allclose(grown, CUBE.sample(35, method, seed=1))


@pytest.mark.parametrize("method", ["sobol", "lhs", "nested-lhs"])
def test_doubled_design_is_still_stratified(method):
    x = CUBE.sample(16, method, seed=0)
    assert one_in_each_stratum(x)
    assert one_in_each_stratum(CUBE.extend(x, 16, method, seed=0))


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'sobol'"):
        CUBE.sample(8, "sobel")
    with pytest.raises(ValueError, match="limit"):
        CUBE.sample(10**10)
