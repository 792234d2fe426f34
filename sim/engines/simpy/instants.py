"""The order of events within one instant, and a SimPy environment that keeps to it.

Departures come first, so they make room for the arrivals. Servers choose once all have come, and
a customer whose service can start at its deadline does not abandon. SimPy's own priorities, 0 and
1, put users' processes between the departures and the arrivals.
"""

import math
from collections.abc import Callable, Generator
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

Steps = Generator[simpy.Event, Any, None]


class Departure(simpy.Timeout):
    rank_in_instant = EventPriority(-1)


class Change(simpy.Timeout):
    """Of a schedule's values."""

    rank_in_instant = EventPriority(1)


class Arrival(simpy.Timeout):
    rank_in_instant = EventPriority(2)


class Start(simpy.Timeout):
    rank_in_instant = EventPriority(3)


class WakeUp(simpy.Event):
    """A `Start` whose time is not known yet."""

    rank_in_instant = Start.rank_in_instant


class Preemption(simpy.Timeout):
    rank_in_instant = EventPriority(4)


class Abandonment(simpy.Timeout):
    rank_in_instant = EventPriority(5)


class LateChange(simpy.Timeout):
    """In discrete time the values change once the instant has been observed."""

    rank_in_instant = EventPriority(6)


class Environment(simpy.Environment):
    """Its time is in the model's ticks, if there are any."""

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        # This runs for every event, and `super()` would slow the engine by a twentieth.
        simpy.Environment.schedule(self, event, getattr(event, "rank_in_instant", priority), delay)

    def at(self, time: float, kind: type[simpy.Timeout]) -> simpy.Event:
        """An event at exactly `time`, which a delay from much earlier can miss by a rounding."""
        now = self.now
        if now + (delay := time - now) == time:
            return kind(self, delay)
        return self.process(self._in_two_steps(time, kind))

    def _in_two_steps(self, time: float, kind: type[simpy.Timeout]) -> Steps:
        """Floats within a factor 2 of each other have an exact difference."""
        yield self.timeout((time - self.now) / 2)
        yield self.at(time, kind)


class Alarm:
    """Calls `ring` at the earliest time that it was set for, and is then unset.

    A later time is ignored, so `ring` must look at what is due and set the alarm again. That keeps
    deadlines that are never reached out of SimPy's schedule.
    """

    def __init__(
        self, env: Environment, kind: type[simpy.Timeout], ring: Callable[[], None]
    ) -> None:
        self._env, self._kind, self._ring = env, kind, ring
        self._time = math.inf

    def set(self, time: float) -> None:
        if time < self._time:
            self._time = time
            self._env.at(time, self._kind).callbacks.append(self._go_off)

    def set_now(self) -> None:
        self.set(self._env.now)

    def _go_off(self, _: simpy.Event) -> None:
        if self._time == self._env.now:
            self._time = math.inf
            self._ring()
