"""Binary heaps of events, earliest first (Williams, Algorithm 232: Heapsort, 1964).

Events are at the indices from 1, and `heap[0].order` is their number. An empty heap shows an
infinite time at index 1, so `heap[1].time` is always that of the next event.
"""

import math

import numpy as np

from lindley.model.compiling import part
from lindley.sim.engines.compiled.state import EVENT, Table


def empty_heap(room: int) -> Table:
    heap = np.empty(room + 2, EVENT)
    heap[:2] = (math.inf, 0, 0, 0)
    return heap


@part
def _settle(heap: Table, hole: int, time: float, order: int, customer: int, server: int) -> None:
    """Put an event in the hole, or as far above it as it belongs."""
    while hole > 1:
        parent = heap[hole >> 1]
        if parent.time < time or (parent.time == time and parent.order < order):
            break
        heap[hole] = parent
        hole >>= 1
    event = heap[hole]
    event.time, event.order, event.customer, event.server = time, order, customer, server


@part
def push(heap: Table, time: float, order: int, customer: int, server: int) -> None:
    heap[0].order += 1
    _settle(heap, heap[0].order, time, order, customer, server)


@part
def remove(heap: Table, hole: int) -> None:
    """Take out the event at this index: the hole sinks to a leaf, and the last event fills it."""
    last = heap[heap[0].order]
    size = heap[0].order = heap[0].order - 1
    while 2 * hole <= size:
        child = 2 * hole
        if child < size:
            left, right = heap[child], heap[child + 1]
            child += (right.time < left.time) | (
                (right.time == left.time) & (right.order < left.order)
            )
        heap[hole] = heap[child]
        hole = child
    if hole <= size:
        _settle(heap, hole, last.time, last.order, last.customer, last.server)
    last.time = math.inf
