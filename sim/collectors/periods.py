"""Busy periods, and the age of idle ones."""

from typing import Any

import numpy as np

from lindley.model.compiling import in_place, larger
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.block import Block, MeasurePlan, Part
from lindley.sim.collectors.tally import Sums


@in_place
def _periods(
    arrival: Floats, departure: Floats, began: float, empty_at: float, starts: Floats, ends: Floats
) -> tuple[Any, float]:
    """Note the ends of the busy periods. Returns how many are over, and the end of the last."""
    starts[0] = began
    done = np.uint64(0)
    for i in range(len(arrival)):
        ends[done], starts[done + np.uint64(1)] = empty_at, arrival[i]
        done += np.uint64(arrival[i] > empty_at)
        empty_at = larger(empty_at, departure[i])
    return done, empty_at


class Periods(Part):
    BASES = ("busy_period", "idle_age")

    def __init__(self, layout: MeasurePlan) -> None:
        self._busy, self._idle = layout.histogram(), layout.histogram()
        self._open: tuple[float, float] | None = None

    def add(self, block: Block) -> None:
        arrival, departure = block.all.arrival, block.all.departure
        began, empty_at = self._open or (arrival[0], arrival[0])
        starts, ends = np.empty(len(arrival) + 1), np.empty(len(arrival) + 1)
        done, empty_at = _periods(arrival, departure, began, empty_at, starts, ends)
        self._open = starts[done], empty_at
        self._busy.add(ends[:done], starts[:done], clock=block.horizon)
        self._idle.add(starts[1 : done + 1], ends[:done], clock=block.horizon)

    def finish(self, end: float) -> None:
        if self._open:
            self._busy.add(np.array([end - self._open[0]]), clock=end)

    def sums(self, measure: Measure, duration: float) -> Sums:
        if measure.base == "busy_period":
            return self._busy.samples()
        return self._idle.stretches(None, rising=True)

    def reset(self) -> None:
        self._busy.reset()
        self._idle.reset()
