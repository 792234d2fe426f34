"""Loops that take a short cut, against the plain way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.sim.engines.compiled.fifo import _lindley
from lindley.sim.sampling.guide_tables import FiniteLaw
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.sampling.variates import Variates

SEEDS = Seeds(np.random.SeedSequence(1))


@given(st.integers(0, 999), st.integers(1, 40), st.sampled_from([0, 2, 4, 30]))
@settings(derandomize=True, max_examples=200, deadline=None)
def test_two_halves_side_by_side_are_served_as_one_after_the_other(seed, count, longest):
    rng = np.random.default_rng(seed)
    arrival = rng.integers(0, 4, count).cumsum() / 10
    work, free = rng.integers(0, longest + 1, count) / 10, rng.integers(0, 20) / 10
    start, departure = np.full((2, count), np.inf)
    _lindley(arrival, work, free, start, departure)
    for n in range(count):
        assert start[n] == max(free, arrival[n])
        free = start[n] + work[n]
        assert departure[n] == free


@pytest.mark.parametrize(
    "weights",
    [[1], [1, 1, 2], [0, 3, 0, 0, 1, 0], 0.7 ** np.arange(150), np.ones(200_001)],
    ids=["one", "binary", "zeros", "geometric", "many"],
)
def test_a_finite_law_inverts_numpys_own_uniforms(weights):
    weights, variates = np.array(weights, float), Variates(SEEDS)
    values = np.arange(len(weights)) * 1.5
    uniforms = SEEDS.generator().random(20_000)
    expected = values[(weights.cumsum() / weights.sum()).searchsorted(uniforms, "right")]
    table = FiniteLaw(values, weights)
    drawn = np.concatenate([table.draw(variates, n) for n in (1, 0, 19_999)])
    np.testing.assert_array_equal(drawn, expected)
    np.testing.assert_array_equal(table.at(uniforms), expected)
