"""Binary heaps of events, earliest first (Williams, Algorithm 232: Heapsort, 1964).

Events are at the indices from 1, and `heap[0].order` is their number. An empty heap shows an
infinite time at index 1, so `heap[1].time` is always that of the next event.
"""

import math
from typing import Any

import numpy as np

from lindley.model.compiling import part
from lindley.sim.engines.compiled.state import EVENT, Table

_ONE = np.uint64(1)
"""Unsigned indices spare the test for negative ones."""


def empty_heap(capacity: int) -> Table:
    heap = np.empty(capacity + 2, EVENT)
    heap[:2] = (math.inf, 0, 0, 0)
    return heap


@part
def _copy(event: Any, to: Any) -> None:
    """Numba would assign a whole record byte by byte."""
    to.time, to.order, to.customer, to.server = (
        event.time,
        event.order,
        event.customer,
        event.server,
    )


@part
def _settle(heap: Table, hole: Any, time: float, order: int, customer: int, server: int) -> None:
    """Put an event in the hole, or as far above it as it belongs."""
    while hole > _ONE:
        parent = heap[hole >> _ONE]
        if parent.time < time or (parent.time == time and parent.order < order):
            break
        _copy(parent, heap[hole])
        hole >>= _ONE
    event = heap[hole]
    event.time, event.order, event.customer, event.server = time, order, customer, server


@part
def push(heap: Table, time: float, order: int, customer: int, server: int) -> None:
    heap[0].order += 1
    _settle(heap, np.uint64(heap[0].order), time, order, customer, server)


@part
def remove(heap: Table, index: int) -> None:
    """Take out the event at this index: the hole sinks to a leaf, and the last event fills it."""
    hole, end = np.uint64(index), np.uint64(heap[0].order)
    heap[0].order -= 1
    while hole + hole < end:
        child = hole + hole
        # The last event may be the right one; then it moves up, and its old place is the hole.
        left, right = heap[child], heap[child + _ONE]
        ahead = (right.time == left.time) & (right.order < left.order)
        child += np.uint64((right.time < left.time) | ahead)
        _copy(heap[child], heap[hole])
        hole = child
    last = heap[end]
    if hole < end:
        _settle(heap, hole, last.time, last.order, last.customer, last.server)
    last.time = math.inf
