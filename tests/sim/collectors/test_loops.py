"""The histogram's look-up and the walk through moves, against NumPy's sorting."""

import numpy as np
import pytest
from engine_runs import markovian
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.sim.collectors.grid import integer_grid, time_grid
from lindley.sim.collectors.histogram import Histogram
from lindley.sim.collectors.moves import LevelChanges
from lindley.sim.collectors.occupancy import Occupancy


@pytest.mark.parametrize(
    "grid",
    [time_grid(markovian(0.5), at) for at in [(), (1.0001, 1.0002, 1e-30, 1e30)]]
    + [integer_grid()],
)
def test_values_at_and_beside_every_edge_fall_in_their_cells(grid):
    edges = grid.edges[:-1]
    beside = [edges + 1] if grid.integer else [np.nextafter(edges, to) for to in (0, np.inf)]
    values = np.concatenate([edges, *beside, [1e50]])
    histogram = Histogram(grid)
    histogram.add(values, clock=0)
    above = len(values) - np.sort(values).searchsorted(edges, side="right")
    np.testing.assert_array_equal(histogram.samples().cells, above)


@given(st.integers(0, 999), st.sampled_from([1, 2, 3]), st.sampled_from([3, 300]), st.booleans())
@settings(derandomize=True, max_examples=40, deadline=None)
def test_a_walk_in_two_stretches_counts_as_slot_by_slot(seed, classes, longest, late):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 400)
    entries = rng.integers(0, 3, count).cumsum().astype(float)
    exits = entries + rng.integers(1, longest, count)
    cls = rng.integers(0, classes, count, np.int32)
    occupancy = Occupancy(exits_late=late, classes=classes, joint=classes == 2)
    found = []
    for rows in np.split(np.arange(count), [rng.integers(1, count)]):
        moves = (LevelChanges(times[rows], cls[rows]) for times in (entries, exits))
        passage = occupancy.advance(*moves, entries[rows[-1]], ordered=False, with_found=True)
        found += passage.found.tolist()
    gone = np.sort(exits).searchsorted(entries, side="left" if late else "right")
    assert found == (np.arange(count) - gone).tolist()
    slots = np.arange(entries[-1])[:, None]
    present = (entries <= slots) & (slots < exits)
    for own in (None, *range(classes)):
        numbers = present[:, slice(None) if own is None else cls == own].sum(axis=1)
        seen = np.trim_zeros(occupancy.time_at(own), "b")
        np.testing.assert_array_equal(seen, np.bincount(numbers))


def test_whole_numbers_count_alike_whether_or_not_their_chunk_has_a_large_or_negative_one():
    rng = np.random.default_rng(1)
    values, groups = rng.integers(0, 50, 3000).astype(float), rng.integers(0, 3, 3000, np.int32)
    values[[700, 1300, 2500]] = 4096, 10_000, -1
    histogram = Histogram(integer_grid(), 3)
    histogram.add(values, groups=groups, clock=0)
    for group in range(3):
        own, sums = values[groups == group], histogram.samples(group)
        edges = histogram.grid.edges[: len(sums.cells)]
        np.testing.assert_array_equal(sums.cells, (own > edges[:, None]).sum(axis=1))
        np.testing.assert_array_equal(sums.powers, [(own**n).sum() for n in (1, 2, 3)])
