"""Processor sharing: with n present and c servers, each is served at the rate min(1, c / n)."""

import math
from heapq import heappop, heappush

from lindley.files.times.ticks import nearly_whole
from lindley.sim.engines.inputs import most_servers
from lindley.sim.engines.simpy.instants import Alarm, Departure, Start
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.engines.simpy.services import next_service
from lindley.sim.engines.simpy.station import Server
from lindley.sim.engines.simpy.system import System


class SharedServers:
    """All are served at one rate, so one running total of service tells when each is done."""

    def __init__(self, system: System) -> None:
        self._env, self._system, self._take = system.env, system, next_service(system)
        self._working = self._on_duty = most_servers(system.model)
        self._speed = 1.0
        self._targets: list[tuple[float, int, list[Customer]]] = []
        """A heap of the services, by the total at which each ends."""
        self._attained = self._since = self._rate = 0.0
        self._due = math.inf
        self._alarm = Alarm(system.env, Departure, self._finish)
        system.on_change.append(Alarm(system.env, Start, self._start).set_now)

    def every(self) -> list[Server]:
        return [Processor(self._system, self) for _ in range(most_servers(self._system.model))]

    def staff(self, on_duty: int, speed: float) -> None:
        if (on_duty, speed) != (self._on_duty, self._speed):
            change, self._on_duty, self._speed = on_duty - self._on_duty, on_duty, speed
            self.add_servers(change)

    def add_servers(self, change: int) -> None:
        self._catch_up()
        self._working += change
        self._plan()

    def _start(self) -> None:
        if self._system.queue:
            self._catch_up()
            while self._system.queue:
                group, work = self._take(self._since)
                heappush(self._targets, (self._attained + work, group[0]._number, group))
            self._plan()

    def _finish(self) -> None:
        now, targets = self._env.now, self._targets
        if now < self._due:
            self._alarm.set(self._due)
            return
        self._attained, self._since = targets[0][0], now
        while targets and targets[0][0] <= self._attained:
            self._system.depart(heappop(targets)[2], now)
        self._plan()

    def _catch_up(self) -> None:
        now = self._env.now
        self._attained += (now - self._since) * self._rate
        self._since = now

    def _plan(self) -> None:
        if self._targets and self._working > 0 and self._speed:
            self._rate = self._speed * min(1.0, self._working / len(self._targets))
            self._due = self._since + max(self._targets[0][0] - self._attained, 0.0) / self._rate
            if self._system.inputs.tick:
                self._due = max(nearly_whole(self._due), self._since)
            self._alarm.set(self._due)
        else:
            self._rate, self._due = 0.0, math.inf
            if not self._targets:
                self._attained = 0.0


class Processor(Server):
    """Pausing one lowers the shared rate; nobody goes back to the queue."""

    def __init__(self, system: System, sharing: SharedServers) -> None:
        super().__init__(system)
        self._sharing = sharing

    def _stop(self) -> None:
        self._sharing.add_servers(-1)

    def _go_on(self) -> None:
        self._sharing.add_servers(1)
