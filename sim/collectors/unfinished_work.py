"""Workload as the sum of remaining service times, for several servers or any order of service."""

from dataclasses import replace

import numpy as np

from lindley.model import features
from lindley.model.compiling import in_place
from lindley.model.errors import InputError
from lindley.model.features import described
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.block import Block, MeasurePlan, Part
from lindley.sim.collectors.tally import Sums
from lindley.sim.records import NO_FLOATS

_SUPPORTED = features.ARRIVAL_PROCESSES | {
    features.TRACE,
    features.BATCH_SIZE,
    features.DISCRETE,
    features.SERVICE_CLASSES,
    features.SERVICE_STATES,
    features.SERVICE_KERNEL,
    features.SERVERS,
    features.CAPACITY,
}
"""Under these and any discipline, work drains at the speed min(present, servers)."""
_SLOTS_AT_ONCE = 1 << 20


@in_place
def _drain(
    arrival: Floats, work: Floats, departure: Floats, servers: int, state: Floats, stretches: Floats
) -> tuple[int, int]:
    """Fill in the path's straight stretches: rows of heights, durations and speeds.

    Returns their number, and that of the departures used up.
    `state` carries the clock, the work and the number present from block to block.
    """
    heights, durations, speeds = stretches[0], stretches[1], stretches[2]
    clock, left, present = state[0], state[1], state[2]
    i = j = done = 0
    while i < len(arrival):
        leaving = present > 0 and departure[j] <= arrival[i]
        now = departure[j] if leaving else arrival[i]
        if present > 0 and now > clock:
            heights[done], durations[done], speeds[done] = left, now - clock, min(present, servers)
            left = max(left - speeds[done] * durations[done], 0.0)
            done += 1
        clock = now
        if leaving:
            j, present = j + 1, present - 1
            left = left if present else 0.0
        else:
            i, present, left = i + 1, present + 1, left + work[i]
    state[0], state[1], state[2] = clock, left, present
    return done, j


class UnfinishedWork(Part):
    def __init__(self, layout: MeasurePlan) -> None:
        others = layout.model.features - _SUPPORTED
        if unknown := [each for each in others if not each.startswith("queue.discipline=")]:
            raise InputError(f"is not simulated where {described(min(unknown))}", "workload")
        self._servers = layout.model.queue.servers
        self._once_a_batch = layout.together
        # Several servers take it down by several units in a slot, so it skips values.
        self._slot_by_slot = layout.model.discrete and self._servers > 1
        self._highs, self._lows = layout.histogram(), layout.histogram()
        self._state = np.zeros(3)
        self._departures = NO_FLOATS

    def add(self, block: Block) -> None:
        served = block.served
        if self._once_a_batch and served.behind is not None:
            served = served[served.behind == 0]
        if not (lasting := served.departure > served.arrival).all():
            served = served[lasting]  # These would seem to leave before they came.
        self._departures = np.sort(np.concatenate([self._departures, served.departure]))
        self._advance(served.arrival, served.work, block.horizon)

    def finish(self, end: float) -> None:
        self._departures = np.append(self._departures, np.inf)
        self._advance(np.array([end]), np.zeros(1), end)

    def _advance(self, arrival: Floats, work: Floats, clock: float) -> None:
        stretches = np.empty((3, len(arrival) + len(self._departures)))
        done, used = _drain(arrival, work, self._departures, self._servers, self._state, stretches)
        heights, durations, speeds = stretches[:, :done]
        self._departures = self._departures[used:]
        if not self._slot_by_slot:
            self._highs.add(heights, clock=clock, weights=1 / speeds)
            lows = np.maximum(heights - speeds * durations, 0)
            self._lows.add(lows, clock=clock, weights=1 / speeds)
            return
        ends = np.cumsum(durations)
        for first in range(0, int(durations.sum()), _SLOTS_AT_ONCE):
            slots = np.arange(first, min(first + _SLOTS_AT_ONCE, ends[-1]))
            k = np.searchsorted(ends, slots, side="right")
            self._highs.add(heights[k] - speeds[k] * (slots - ends[k] + durations[k]), clock=clock)

    def sums(self, measure: Measure, duration: float) -> Sums:
        if not self._slot_by_slot:
            return self._highs.stretches(self._lows, duration=duration)
        return replace(self._highs.samples(), weight=duration)

    def reset(self) -> None:
        self._highs.reset()
        self._lows.reset()
