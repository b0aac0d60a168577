"""Named inputs: their order, fixed values, support and designs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import pcenumba as pce

LAWS = {"E": pce.Lognormal(mean=2, std=0.5), "L": 4.0, "t": pce.Uniform(low=0.1, high=0.3)}
INPUTS = pce.Inputs(LAWS)
DEPENDENT = pce.Inputs(LAWS, pce.GaussianCopula({("E", "t"): 0.7}))


def test_fixed_inputs_reach_the_model_but_are_not_random():
    assert (len(INPUTS), INPUTS.dimension) == (3, 2)
    x = INPUTS.sample(1024, seed=0)
    assert (x[:, 1] == 4).all()
    assert_allclose([x.mean(axis=0), INPUTS.mean], [[2, 4, 0.2]] * 2, rtol=1e-3)


@pytest.mark.parametrize("method", ["sobol", "random", "nested-lhs"])
def test_an_extended_dependent_design_is_the_longer_design(method):
    extended = DEPENDENT.extend(DEPENDENT.sample(10, method, seed=3), 15, method, seed=3)
    assert_array_equal(extended, DEPENDENT.sample(25, method, seed=3))


def test_a_doubled_hypercube_stays_latin_in_the_decorrelated_variables():
    x = DEPENDENT.extend(DEPENDENT.sample(8, "lhs", seed=0), 8, "lhs", seed=0)
    strata = (16 * special.ndtr(DEPENDENT.to_normal(x))).astype(int)
    assert_array_equal(np.sort(strata.T), [range(16)] * 2)


def test_values_on_a_bound_are_accepted():
    x = [[2, 4, 0.1], [2, 4, 0.1 + 0.2]]  # the sum is one rounding above 0.3
    assert np.isfinite(DEPENDENT.to_normal(x)).all()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([2, 4, 0.31], "Row 1: input 't' is 0.31, outside the support"),
        ([2, 5, 0.2], "Row 1: input 'L' is 5, but it is fixed at 4"),
        ([np.inf, 4, 0.2], "Row 1: input 'E' is inf; it must be a finite"),
    ],
)
def test_impossible_values_are_named_by_row_and_input(row, message):
    with pytest.raises(ValueError, match=message):
        INPUTS.check([[2, 4, 0.2], row])


def test_labelled_columns_are_matched_by_name():
    class Frame(list):
        columns = ("t", "E", "L")

    assert_array_equal(INPUTS.check(Frame([[0.2, 2, 4]])), [[2, 4, 0.2]])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ([{"a": 1.0}], ValueError, "At least one input must be random"),
        ([{"a": "normal"}], TypeError, "Input 'a'"),
        ([LAWS | {"L": np.nan}], ValueError, "'L' is fixed at nan"),
        ([[pce.Normal()]], TypeError, "dict of laws"),
        ([LAWS, np.eye(2)], TypeError, "GaussianCopula"),
    ],
)
def test_unsound_inputs_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        pce.Inputs(*arguments)


def test_a_huge_design_is_refused_before_it_is_allocated():
    with pytest.raises(ValueError, match="the limit is"):
        INPUTS.sample(10**12)
