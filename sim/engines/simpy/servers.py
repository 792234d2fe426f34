"""The server process, and the table of servers."""

from collections.abc import Callable, Sequence
from enum import Enum, auto

import simpy

from lindley.sim.engines.simpy.instants import Departure, Start, Steps
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.engines.simpy.services import Take, next_service
from lindley.sim.engines.simpy.station import Server
from lindley.sim.engines.simpy.system import System

_FEW_SERVERS = 64
"""So many cost less to make at once than to count at each arrival."""


class Cause(Enum):
    """Why a service is interrupted."""

    PAUSE = auto()
    """Its customers keep the server."""
    PREEMPTION = auto()
    """Its customers go back to the queue."""


class ServerProcess(Server):
    """Takes customers from the queue for as long as there are any, and otherwise rests."""

    def __init__(self, system: System, take: Take) -> None:
        super().__init__(system)
        self.serving: Sequence[Customer] = ()
        """Empty unless a service is running."""
        self.rest: Callable[[], simpy.Event] = system.sleep
        """Gives the event at which an idle server next looks for work."""
        self._resumed = system.env.event()
        self._process = system.env.process(self._run(take))

    def _run(self, take: Take) -> Steps:
        env, system = self._system.env, self._system
        yield Start(env, 0)
        while True:
            if self._pauses:
                system.announce()  # It may have been woken in place of a server that can work.
                yield from self._until_resumed()
                yield Start(env, 0)
            elif not system.queue or (system.holds and system.held_back()):
                yield self.rest()
            else:
                now = env.now
                group, work = take(now)
                self.serving, end = group, now + work
                try:
                    yield Departure(env, work)
                except simpy.Interrupt as interrupt:
                    yield from self._cut_short(group, end, interrupt.cause)
                    yield Start(env, 0)
                    continue
                self.serving = ()
                system.depart(group, end)
                if env.peek() == end:
                    yield Start(env, 0)  # This instant's other departures and arrivals go first.

    def _cut_short(self, group: list[Customer], end: float, cause: object) -> Steps:
        """See an interrupted service through its pauses, to its end or to its preemption."""
        env, system = self._system.env, self._system
        while cause is Cause.PAUSE:
            stopped, work_left = env.now, end - env.now
            yield from self._until_resumed()
            for customer in group:
                customer._buffer.interrupted(customer, stopped, env.now)
            self.serving, end = group, env.now + work_left
            system.announce()  # Somebody may have come who should preempt this service.
            try:
                yield Departure(env, work_left)
            except simpy.Interrupt as interrupt:
                cause = interrupt.cause
            else:
                self.serving = ()
                system.depart(group, end)
                return
        system.put_back(group, end - env.now)

    def _until_resumed(self) -> Steps:
        while self._pauses:
            self._resumed = self._system.env.event()
            yield self._resumed

    def interrupt(self, cause: Cause) -> None:
        if self.serving:
            self.serving = ()
            self._process.interrupt(cause)

    def _stop(self) -> None:
        self.interrupt(Cause.PAUSE)

    def _go_on(self) -> None:
        if not self._resumed.triggered:
            self._resumed.succeed()


class Servers:
    """A million servers may stand for infinitely many, so only those that are needed are made."""

    def __init__(self, system: System) -> None:
        self.made: list[ServerProcess] = []
        self._system, self._take = system, next_service(system)
        self._count = system.model.queue.servers
        if self._count <= _FEW_SERVERS:
            self._make(self._count)
        else:
            system.on_change.append(lambda: self._make(min(system.present, self._count)))

    def every(self) -> Sequence[ServerProcess]:
        """For a rule that tells the servers apart."""
        self._make(self._count)
        return self.made

    def _make(self, wanted: int) -> None:
        while len(self.made) < wanted:
            self.made.append(ServerProcess(self._system, self._take))
