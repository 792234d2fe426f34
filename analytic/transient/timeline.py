"""The work that the server can have done by each time, through the schedule and beyond it."""

import math
from collections.abc import Iterator
from itertools import chain, cycle, repeat

import numpy as np
from numpy.typing import NDArray

from lindley.model.definition import Model
from lindley.model.errors import NoMethodError
from lindley.model.measures import END, OF_CUSTOMERS, Measure, can_arrive
from lindley.model.schedule import PERIODIC
from lindley.model.schema.numbers import Floats

ALIKE_STREAMS = (
    "the formulas count many identical streams together, and cannot then start a renewal stream "
    'afresh or a periodic one in step; use start = "steady", or simulate'
)


class Timeline:
    """Each period's `lengths`, `speeds`, `clocks` of the streams, and `capacities` in work."""

    def __init__(self, model: Model) -> None:
        assert model.schedule
        periods, self.start = model.periods, model.schedule.start
        self.lengths = np.array([each.length for each in periods], dtype=float)
        self.speeds = np.array([each.speed * each.servers for each in periods], dtype=float)
        self.closed = np.array([not each.servers for each in periods])
        """Without its server no service starts, as one does at speed 0."""
        self.clocks = np.array([model.clock_in(each) for each in periods])
        self.capacities = self.lengths * self.speeds
        self.count, self.repeats = len(periods), self.start == PERIODIC
        self.backlog = self.start if isinstance(self.start, int) else 0
        self.settled = isinstance(self.start, str) and bool(
            self.clocks.any() if self.repeats else self.clocks[0]
        )
        """Whether time 0 is in a long run. Without arrivals, that is an empty system."""
        self.final_speed = float(self.speeds[-1])
        """The mean speed in the long run."""
        if self.repeats:
            self.final_speed = float(self.capacities.sum() / self.lengths.sum())
        self._last_speed_from = 1 + np.flatnonzero(np.diff(self.speeds)).max(initial=-1)

    def onward(self, index: int) -> Iterator[int]:
        """This period, and those whose values hold after it."""
        later = cycle(range(self.count)) if self.repeats else repeat(self.count - 1)
        return chain(range(index, self.count), later)

    def one_speed(self, index: int, work: float) -> float | None:
        """A period's speed, if it lasts until this work can have been done after its end."""
        speed = float(self.speeds[index])
        if not self._last_speed_from or (index >= self._last_speed_from and not self.repeats):
            return speed or None
        return speed if work < math.inf and len(self.ahead(index, work)[0]) == 2 else None

    def closed_after(self, index: int, times: Floats) -> NDArray[np.bool_]:
        """Whether the server is away at these times since a period's start."""
        ends = np.cumsum(self.lengths)
        times = times + ends[index] - self.lengths[index]
        periods = ends.searchsorted(times % ends[-1] if self.repeats else times, "right")
        return np.asarray(self.closed[np.minimum(periods, self.count - 1)])

    def ahead(self, index: int, work: float) -> tuple[Floats, Floats]:
        """From a period's start, the corners (time, capacity) of the work that can be done.

        They go on until more than this `work` can have been done after the period's end.
        """
        if not self.final_speed:
            raise NoMethodError("the formulas assume that the server works again in the end")
        times, done, speed = [0.0], [0.0], math.nan
        work += self.capacities[index]
        for place, each in enumerate(self.onward(index), index):
            length = self.lengths[each]
            if place >= self._last_speed_from and not (self.repeats and self._last_speed_from):
                length += 2 * work / self.final_speed
            if self.speeds[each] != speed:
                times, done, speed = [*times, times[-1]], [*done, done[-1]], self.speeds[each]
            times[-1] += length
            done[-1] += length * speed
            if done[-1] > work:
                break
        return np.array(times), np.array(done)


def time_of(work: float, times: Floats, done: Floats) -> float:
    """The earliest time by which this work, which is above 0, can have been done."""
    after = int(np.searchsorted(done, work))
    return float(np.interp(work, done[after - 1 : after + 1], times[after - 1 : after + 1]))


def periods_of(model: Model, measure: Measure) -> list[int]:
    """The periods over which a measure is taken."""
    if measure.period is not None:
        return [measure.period]
    if measure.epoch == END:
        return [len(model.periods) - 1]
    anybody = measure.base in OF_CUSTOMERS
    return [k for k, each in enumerate(model.periods) if not anybody or can_arrive(model, each)]


def clears_by_work(model: Model) -> bool:
    """Whether the work says when nobody waits: not while a server is away, and none is served."""
    assert model.schedule
    return model.schedule.start != PERIODIC or all(each.servers for each in model.periods)


def final_load(model: Model) -> float:
    """The load of what goes on for ever."""
    assert model.schedule
    return model.load_in(*model.periods[0 if model.schedule.start == PERIODIC else -1 :])
