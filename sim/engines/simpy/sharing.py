"""Processor sharing: with n present and c servers, each is served at the rate min(1, c / n)."""

import math
from heapq import heappop, heappush

from lindley.model.ticks import nearly_whole
from lindley.sim.engines.simpy.clock import DEPARTURE, START, Alarm, Clock
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.engines.simpy.services import Take
from lindley.sim.engines.simpy.station import Server
from lindley.sim.engines.simpy.system import System


class Sharing:
    """All are served at one rate, so one running total of service tells when each is done."""

    def __init__(self, clock: Clock, system: System, take: Take, servers: int) -> None:
        self._clock, self._system, self._take, self._working = clock, system, take, servers
        self._targets: list[tuple[float, int, list[Customer]]] = []
        self._given = self._since = self._rate = 0.0
        self._due = math.inf
        self._alarm = Alarm(clock, DEPARTURE, self._finish)
        system.on_change.append(Alarm(clock, START, self._start).set_now)

    def add_servers(self, change: int) -> None:
        self._catch_up()
        self._working += change
        self._plan()

    def _start(self) -> None:
        if self._system.queue:
            self._catch_up()
            while self._system.queue:
                group, work = self._take(self._since)
                heappush(self._targets, (self._given + work, group[0]._number, group))
            self._plan()

    def _finish(self) -> None:
        now, targets = self._clock.time, self._targets
        if now < self._due:
            self._alarm.set(self._due)
            return
        self._given, self._since = targets[0][0], now
        while targets and targets[0][0] <= self._given:
            self._system.depart(heappop(targets)[2], now)
        self._plan()

    def _catch_up(self) -> None:
        now = self._clock.time
        self._given += (now - self._since) * self._rate
        self._since = now

    def _plan(self) -> None:
        if self._targets and self._working:
            self._rate = min(1.0, self._working / len(self._targets))
            self._due = self._since + max(self._targets[0][0] - self._given, 0.0) / self._rate
            if self._clock.tick:
                self._due = max(nearly_whole(self._due), self._since)
            self._alarm.set(self._due)
        else:
            self._rate, self._due = 0.0, math.inf
            if not self._targets:
                self._given = 0.0


class Processor(Server):
    """Pausing one lowers the shared rate; nobody goes back to the queue."""

    def __init__(self, clock: Clock, sharing: Sharing) -> None:
        super().__init__(clock)
        self._sharing = sharing

    def _stop(self) -> None:
        self._sharing.add_servers(-1)

    def _go_on(self) -> None:
        self._sharing.add_servers(1)
