"""The compiled loops. Each jumps until it meets a state without a row, or runs out of draws."""

import math

import numpy as np
from numpy.typing import NDArray

from lindley.model.compiling import announced, in_place, part
from lindley.model.schema.numbers import Floats
from lindley.sim.jumps.table import ENDED, Numbers

DISCOVERY = 200
"""Work is counted in jumps, and a new state counts as so many.

Its row takes a few times longer than that to make, but replications share their rows.
"""
_SHORT_ROW = 8
"""Among so few transitions, a scan is faster than bisection."""

PATH, DRAWN, SEEN, JUMPS, WORK, JUMPS_BEFORE_PATH, WORK_BEFORE_PATH, CUT_SHORT = range(8)
"""What `run_paths` counts, as indices into the array in which it keeps its place."""


@part
def _jump(spans: Numbers, bounds: Floats, targets: Numbers, state: int, uniform: float) -> int:
    first, last = np.uint64(spans[state, 0]), np.uint64(spans[state, 1])
    while last - first > _SHORT_ROW:
        middle = (first + last) >> np.uint64(1)
        if uniform < bounds[middle - np.uint64(1)]:
            last = middle
        else:
            first = middle
    while uniform >= bounds[first]:
        first += np.uint64(1)
    return targets[first]  # type: ignore[no-any-return]


@announced
@in_place
def count_visits(
    spans: Numbers,
    bounds: Floats,
    targets: Numbers,
    visits: Floats,
    order: Numbers,
    uniforms: Floats,
    start: int,
    seen: int,
    most_seen: int,
) -> tuple[int, int, int]:
    """Follow the jump chain, without a clock. Returns the state, the jumps and the states seen."""
    state, jumps = np.uint32(start), 0
    while jumps < len(uniforms) and spans[state, 0] and seen < most_seen:
        if not visits[state]:
            order[seen] = state
            seen += 1
        visits[state] += 1
        state = _jump(spans, bounds, targets, state, uniforms[jumps])  # type: ignore[assignment,arg-type]
        jumps += 1
    return state, jumps, seen  # type: ignore[return-value]


@announced
@in_place
def run_paths(
    spans: Numbers,
    bounds: Floats,
    targets: Numbers,
    scales: Floats,
    stays: Floats,
    order: Numbers,
    uniforms: Floats,
    exponentials: Floats,
    states: Numbers,
    clocks: Floats,
    counts: NDArray[np.int64],
    limits: tuple[float, int, int, int, int, int],
    discrete: bool,
) -> bool:
    """Run one path after another, and add up the time in each state. False if it must pause.

    A path ends at the time `until`, in a state that ends a passage, or when it alone has taken
    `most_jumps` or `most_work`. None begins after `enough_jumps` or `enough_work` in all.
    """
    until, most_jumps, most_work, enough_jumps, enough_work, most_seen = limits
    drawn, seen, jumps, work = counts[DRAWN], counts[SEEN], counts[JUMPS], counts[WORK]
    paused = False
    while counts[PATH] < len(states):
        state, clock = states[counts[PATH]], clocks[counts[PATH]]
        last_jump = counts[JUMPS_BEFORE_PATH] + most_jumps
        last_work = counts[WORK_BEFORE_PATH] + most_work
        while True:
            paused = not spans[state, 0] or drawn == len(uniforms) or seen == most_seen
            if paused or scales[state] == ENDED or clock >= until:
                break
            if jumps >= last_jump or work >= last_work:
                counts[CUT_SHORT] += 1
                break
            hold = scales[state] * exponentials[drawn] if scales[state] < math.inf else math.inf
            hold = np.floor(hold) + 1 if discrete else hold
            stay = min(hold, until - clock)
            if stay and not stays[state]:
                order[seen] = state
                seen += 1
                work += DISCOVERY
            stays[state] += stay
            if hold > stay or hold == math.inf:
                clock = until
            else:
                clock += hold
                state = _jump(spans, bounds, targets, state, uniforms[drawn])
                jumps += 1
            drawn += 1
            work += 1
        states[counts[PATH]], clocks[counts[PATH]] = state, clock
        if paused:
            break
        counts[PATH] += 1
        counts[JUMPS_BEFORE_PATH], counts[WORK_BEFORE_PATH] = jumps, work
        if jumps >= enough_jumps or work >= enough_work:
            break
    counts[DRAWN], counts[SEEN], counts[JUMPS], counts[WORK] = drawn, seen, jumps, work
    return not paused
