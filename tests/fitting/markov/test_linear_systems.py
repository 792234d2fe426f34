"""Sparse elimination, against dense products."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.fitting.markov.linear_systems import solve_both_ways


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(0, 99))
def test_sparse_systems_are_solved_from_both_sides(n, seed):
    rng = np.random.default_rng(seed)
    source, target = np.nonzero((rng.random((n, n)) < 0.3) | np.eye(n, dtype=bool)[::-1])
    entries, last, row, column = (
        rng.normal(size=(1, size, 2)) @ [1, 1j] for size in (len(source), n, n, n)
    )
    M = np.zeros((n, n), complex)
    M[source, target], M[:, -1] = entries[0], last[0]
    left, right = solve_both_ways(source.copy(), target.copy(), entries, last, row, column)
    assert left @ M == pytest.approx(row)
    assert right @ M.T == pytest.approx(column)
