import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pcenumba as pce


@given(
    weights=st.lists(st.sampled_from([1, 1.3, 2]), min_size=1, max_size=4),
    degree=st.integers(0, 6),
    q=st.sampled_from([0.4, 0.5, 0.75, 1]),
    max_rank=st.integers(1, 4),
)
def test_set_is_what_a_search_of_the_whole_cube_finds(weights, degree, q, max_rank):
    found = pce.index_set(len(weights), degree, q=q, max_rank=max_rank, weights=weights)
    expected = [
        alpha
        for alpha in itertools.product(range(degree + 1), repeat=len(weights))
        if np.sum(np.multiply(alpha, weights) ** q) <= degree**q + 1e-9
        and np.count_nonzero(alpha) <= max_rank
    ]
    assert sorted(map(tuple, found.tolist())) == expected
    assert not found[0].any()


def test_hundreds_of_inputs():
    assert len(pce.index_set(300, 2)) == math.comb(302, 2)
    # Each input alone up to degree 6, and the pairs of first degrees, as 2^2.5 < 6.
    assert len(pce.index_set(100, 6, q=0.4)) == 1 + 600 + math.comb(100, 2)


def test_a_huge_set_is_counted_and_refused():
    with pytest.raises(ValueError, match=f"{math.comb(110, 10):,} terms.*Lower the degree or q"):
        pce.index_set(100, 10)
    with pytest.raises(ValueError, match=r"over .* terms"):
        pce.index_set(100, 30, q=0.9)
