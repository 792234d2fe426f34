"""The counts over intervals, against brute force."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.validation.records.counting import Headcount, range_maxima

PAIRS = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=1, max_size=20)


@settings(derandomize=True, deadline=None)
@given(PAIRS, st.integers(1, 4))
def test_a_headcount_and_its_stretches(pairs, level):
    count, times = Headcount(*np.array(pairs, dtype=float).T), np.arange(-1, 14.0)
    expected = np.array([sum(a <= t < b for a, b in pairs) for t in times])
    assert count.at(times).tolist() == expected.tolist()
    for spans, wanted in ((count.at_least(level), True), (count.below(level), False)):
        inside = [any(a <= t < b for a, b in zip(*spans, strict=True)) for t in times]
        assert inside == ((expected >= level) == wanted).tolist()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-9, 9), min_size=12, max_size=12), PAIRS)
def test_range_maxima(values, pairs):
    found = range_maxima(np.array(values), *np.array(pairs).T)
    assert found.tolist() == [max(values[a:b], default=-np.inf) for a, b in pairs]
