"""Busy periods, and the age of idle ones."""

import numpy as np

from lindley.model.compiling import compiled
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.block import Block, MeasurePlan, Part
from lindley.sim.collectors.tally import Sums


@compiled
def _periods(
    arrival: Floats, departure: Floats, began: float, empty_at: float
) -> tuple[Floats, Floats, float, float]:
    """The busy and idle periods that the arrivals end, and the ends of the one still open."""
    starts, ends = np.empty(len(arrival) + 1), np.empty(len(arrival) + 1)
    starts[0] = began
    done = np.uint64(0)
    for i in range(len(arrival)):
        ends[done], starts[done + np.uint64(1)] = empty_at, arrival[i]
        done += np.uint64(arrival[i] > empty_at)
        empty_at = max(empty_at, departure[i])
    busy, idle = np.empty(done), np.empty(done)
    for k in range(len(busy)):
        busy[k], idle[k] = ends[k] - starts[k], starts[k + 1] - ends[k]
    return busy, idle, starts[done], empty_at


class Periods(Part):
    BASES = ("busy_period", "idle_age")

    def __init__(self, layout: MeasurePlan) -> None:
        self._busy, self._idle = layout.histogram(), layout.histogram()
        self._open: tuple[float, float] | None = None

    def add(self, block: Block) -> None:
        arrival, departure = block.all.arrival, block.all.departure
        began, empty_at = self._open or (arrival[0], arrival[0])
        busy, idle, began, empty_at = _periods(arrival, departure, began, empty_at)
        self._open = began, empty_at
        self._busy.add(busy, clock=block.horizon)
        self._idle.add(idle, clock=block.horizon)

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
