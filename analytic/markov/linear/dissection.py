"""An order of elimination with little fill: nested dissection by breadth-first levels.

George and Liu (1978), "An automatic nested dissection algorithm for irregular finite element
problems". A level of a search from a far corner cuts a part in two, and goes after both halves.
"""

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.model.compiling import announced, compiled, part

# A part this small is eliminated as one dense block.
_LEAF = 12
# A state with this many times the usual number of neighbours would flatten the levels.
_HUB = 10
_PLACED = -1

Place = np.int64


def dissect(indptr: Array, indices: Array) -> tuple[Array, Array]:
    """For a symmetric pattern, the states in order, and a mask of where each block opens."""
    degrees = np.diff(indptr)
    is_hub = degrees > _HUB * max(np.median(degrees), 4)
    order = np.argsort(is_hub, kind="stable").astype(np.int32)
    opens = np.zeros(len(order) + 1, bool)
    ordinary = len(order) - int(is_hub.sum())
    opens[ordinary] = opens[-1] = True
    marks = np.where(is_hub, _PLACED, 0).astype(np.int32)
    work = np.zeros((4, len(order) + 2), np.int32)
    _dissect(indptr, indices, order, ordinary, opens, marks, work[0], work[1], work[2], work[3])
    return order, opens


@part
def _search(
    indptr: Array,
    indices: Array,
    marks: Array,
    root: int,
    mark: int,
    queue: Array,
    first: Place,
    level_ends: Array,
) -> int:
    """Queue from `first` the root's part, and give it a new mark. Returns the number of levels."""
    old, marks[root], queue[first] = marks[root], mark, root
    head, tail, levels = first, first + 1, 0
    while head < tail:
        level_ends[levels] = end = tail
        levels += 1
        for place in range(head, end):
            state = queue[place]
            for edge in range(indptr[state], indptr[state + 1]):
                if marks[indices[edge]] == old:
                    marks[indices[edge]], queue[tail] = mark, indices[edge]
                    tail += 1
        head = end
    return levels


@part
def _best_level(level_ends: Array, levels: int, low: Place, high: Place) -> int:
    """The inner level that is smallest for the sizes of the halves that it leaves."""
    best, least = 1, np.inf
    for level in range(1, levels - 1):
        before, after = level_ends[level - 1] - low, high - level_ends[level]
        cost = (level_ends[level] - level_ends[level - 1]) / (float(before) * after)
        if cost < least:
            best, least = level, cost
    return best


@announced
@compiled
def _dissect(
    indptr: Array,
    indices: Array,
    order: Array,
    count: int,
    opens: Array,
    marks: Array,
    queue: Array,
    level_ends: Array,
    lows: Array,
    highs: Array,
) -> None:
    # `lows` and `highs` are a stack of stretches of `order` that are still to be cut.
    highs[0], pending, mark = count, int(count > 0), 0
    while pending:
        pending -= 1
        start, stop = lows[pending], highs[pending]
        unseen, high = mark, np.int64(start)
        for place in range(start, stop):
            if not 0 <= marks[order[place]] <= unseen:
                continue
            # One connected part. The first search finds a far corner for the second.
            low, root, levels = high, order[place], 0
            for _ in range(2):
                mark += 1
                levels = _search(indptr, indices, marks, root, mark, queue, low, level_ends)
                high = np.int64(level_ends[levels - 1])
                root = queue[high - 1]
                if high - low <= _LEAF:
                    break
            if high - low <= _LEAF or levels < 3:
                opens[low] = True
                continue
            level = _best_level(level_ends, levels, low, high)
            first, end = level_ends[level - 1], level_ends[level]
            for moved in range(end - 1, first - 1, -1):
                last = high - (end - moved)
                marks[queue[moved]] = _PLACED
                queue[moved], queue[last] = queue[last], queue[moved]
            lows[pending], highs[pending] = low, high - (end - first)
            opens[highs[pending]] = True
            pending += 1
        for place in range(start, stop):
            order[place] = queue[place]
