"""Times add up as they are written. The expected values are exact fractions, rounded once."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from lindley.files.times.ticks import common_tick, running_sum, since_earliest

WHOLE = st.lists(st.integers(1, 5000), min_size=2, max_size=20)


def floats(fractions):
    return np.array([float(each) for each in fractions])


@given(WHOLE, st.integers(-9, 9), st.sampled_from([1, 3, 7, 12, 50, 60]))
@settings(derandomize=True, max_examples=200, deadline=None)
def test_sums_and_differences_are_those_of_the_written_numbers(counts, power, divisor):
    written = [count * Fraction(10) ** power / divisor for count in counts]
    np.testing.assert_array_equal(running_sum(floats(written)), floats(np.cumsum(written)))
    differences = [each - min(written) for each in written]
    np.testing.assert_array_equal(since_earliest(floats(written)), floats(differences))


@given(WHOLE, st.floats(-9, 9))
@example([128, 778], 1.543227804220768)
@settings(derandomize=True, max_examples=300, deadline=None)
def test_multiples_of_any_unit_are_counted(counts, power):
    times = np.array(counts) * 10**power
    ticks = common_tick([np.array([time]) for time in times]).count(times)
    assert (ticks % 1 == 0).all()
    np.testing.assert_array_equal(ticks * counts[0], ticks[0] * np.array(counts))


def test_a_time_of_many_digits_does_not_spoil_the_others():
    tick = common_tick([np.array([each]) for each in (math.pi, 0.1234567890123, 0.1, 0.3)], 1e5)
    assert tick.count(np.array([0.1, 0.3])).tolist() == [1, 3]


@pytest.mark.parametrize("times", [[], [0.0, np.inf], np.random.default_rng(1).random(50)])
def test_measured_times_have_no_tick(times):
    assert common_tick([np.array(times)]) is None


def test_times_that_floats_hold_exactly_keep_every_digit():
    tick, others = common_tick([np.array([0.75, 3, 6])]), np.random.default_rng(1).random(1000)
    np.testing.assert_array_equal(tick.time(tick.count(others)), others)
