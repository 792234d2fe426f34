"""A SimPy environment with exact times and a fixed order within each instant.

Every use of SimPy's private attributes is in this file: an environment's `_now`, `_queue` and
`_eid`, and an event's `_ok` and `_value`.
"""

import math
from collections.abc import Callable, Generator
from heapq import heappush
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from lindley.model.ticks import Tick, nearly_whole

Steps = Generator[simpy.Event, Any, None]

# SimPy's own priorities, 0 and 1, put users' processes between departures and arrivals.
DEPARTURE, ARRIVAL, START, PREEMPTION, ABANDONMENT = map(EventPriority, (-1, 2, 3, 4, 5))


class Moment(simpy.Event):
    """An event that succeeds when `Clock.at` says."""

    def __init__(self, clock: "Clock") -> None:
        self.env = clock
        self.callbacks = []
        self._ok = True
        self._value = None


class Clock(simpy.Environment):
    """`time`, `at` and `wait` are in ticks, if there is a tick.

    SimPy's own `now`, `peek` and `schedule`, which plug-ins use, stay in the model's unit.
    """

    def __init__(self, discrete: bool, tick: Tick | None) -> None:
        super().__init__(0.0)
        self.discrete, self.tick = discrete, tick

    @property
    def time(self) -> float:
        return self._now

    @property
    def now(self) -> float:
        return self.tick.time_of_one(self._now) if self.tick else self._now

    def peek(self) -> float:
        return self.tick.time_of_one(super().peek()) if self.tick else super().peek()

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        time = self._now + delay
        if self.tick and delay:
            time = max(nearly_whole(self._now + self.tick.count_one(delay)), self._now)
        heappush(self._queue, (time, priority, next(self._eid), event))

    def at(self, time: float, stage: EventPriority, moment: Moment | None = None) -> Moment:
        """An event at exactly `time`, which `timeout(time - now)` can miss by a rounding."""
        if moment is None:
            moment = Moment(self)
        heappush(self._queue, (time, stage, next(self._eid), moment))
        return moment

    def wait(self, time: float, stage: EventPriority, spent: Moment) -> bool:
        """Whether a process must yield to get to `time`. If nothing comes first, it is there now.

        It yields `spent`, an event of its own that is not scheduled, which saves making one.
        """
        queue = self._queue
        if queue and time < queue[0][0]:
            self._now = time
            return False
        spent.callbacks = []
        heappush(queue, (time, stage, next(self._eid), spent))
        return True


class Alarm:
    """Calls `ring` at the earliest time that it was set for, and is then unset.

    A later time is ignored, so `ring` must look at what is due and set the alarm again. That keeps
    deadlines that are never reached out of SimPy's schedule.
    """

    def __init__(self, clock: Clock, stage: EventPriority, ring: Callable[[], None]) -> None:
        self._clock, self._stage, self._ring = clock, stage, ring
        self._time = math.inf

    def set(self, time: float) -> None:
        if time < self._time:
            self._time = time
            self._clock.at(time, self._stage).callbacks.append(self._go_off)

    def set_now(self) -> None:
        self.set(self._clock.time)

    def _go_off(self, _: simpy.Event) -> None:
        if self._time == self._clock.time:
            self._time = math.inf
            self._ring()
