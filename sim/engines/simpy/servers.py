"""The server process, and the table of servers."""

from collections.abc import Callable, Sequence
from enum import Enum, auto

import simpy

from lindley.sim.engines.inputs import most_servers
from lindley.sim.engines.simpy.instants import Departure, Start, Steps
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.engines.simpy.services import Take, next_service
from lindley.sim.engines.simpy.station import Server
from lindley.sim.engines.simpy.system import System
from lindley.sim.streams.calendar import time_for

_FEW_SERVERS = 64
"""So many cost less to make at once than to count at each arrival."""


class Cause(Enum):
    """Why a service is interrupted."""

    PAUSE = auto()
    """Its customers keep the server."""
    PREEMPTION = auto()
    """Its customers go back to the queue."""
    SHIFT_END = auto()
    """Its customers wait ahead of the queue."""
    SPEED = auto()
    """It goes on at another speed."""


class ServerProcess(Server):
    """Takes customers from the queue for as long as there are any, and otherwise rests."""

    def __init__(self, system: System, take: Take) -> None:
        super().__init__(system)
        self.serving: Sequence[Customer] = ()
        """Empty unless a service is running."""
        self.occupied = False
        """Under a schedule, whether it has customers, also while it is paused."""
        self.on_duty, self.speed = True, 1.0
        self.rest: Callable[[], simpy.Event] = system.sleep
        """Gives the event at which an idle server next looks for work."""
        self._resumed = system.env.event()
        self._process = system.env.process(self._run(take))

    def _run(self, take: Take) -> Steps:
        env, system = self._system.env, self._system
        steady = not system.model.schedule
        yield Start(env, 0)
        while True:
            if self._pauses or not self.on_duty:
                system.announce()  # It may have been woken in place of a server that can work.
                yield from self._until(lambda: self.on_duty and not self._pauses)
                yield Start(env, 0)
            elif not (system.queue or system.interrupted) or (system.holds and system.held_back()):
                yield self.rest()
            elif not steady:
                yield from self._see_through(*take(env.now), None)
                system.announce()  # Fewer may now be busy than the schedule says.
                yield Start(env, 0)
            else:  # What `_see_through` does, but sooner.
                now = env.now
                group, work = take(now)
                self.serving, end = group, now + work
                try:
                    yield Departure(env, work)
                except simpy.Interrupt as interrupt:
                    yield from self._see_through(group, end - env.now, interrupt.cause)
                    yield Start(env, 0)
                    continue
                self.serving = ()
                system.depart(group, end)
                if env.peek() == end:
                    yield Start(env, 0)  # This instant's other departures and arrivals go first.

    def _see_through(self, group: list[Customer], work_left: float, cause: object) -> Steps:
        """See a service through its pauses and speeds, to its end or until it loses the server."""
        env, system = self._system.env, self._system
        self.occupied = True
        while cause not in (Cause.PREEMPTION, Cause.SHIFT_END):
            if cause is Cause.PAUSE or self._pauses:
                stopped = env.now
                yield from self._until(lambda: not self._pauses)
                for customer in group:
                    customer._buffer.interrupted(customer, stopped, env.now)
                system.announce()  # Somebody may have come who should preempt this service.
            speed = self.speed
            length = time_for(work_left, speed, system.inputs.tick is not None)
            self.serving, end = group, env.now + length
            try:
                yield Departure(env, length)
            except simpy.Interrupt as interrupt:
                cause, work_left = interrupt.cause, (end - env.now) * speed if speed else work_left
            else:
                self.serving, self.occupied = (), False
                system.depart(group, end)
                return
        self.occupied = False
        (system.put_back if cause is Cause.PREEMPTION else system.set_aside)(group, work_left)

    def _until(self, may_work: Callable[[], bool]) -> Steps:
        while not may_work():
            self._resumed = self._system.env.event()
            yield self._resumed

    def set_duty(self, on_duty: bool) -> None:
        self.on_duty = on_duty
        if on_duty:
            self._go_on()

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
        self._count = self.on_duty = most_servers(system.model)
        self._speed = 1.0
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
            server = ServerProcess(self._system, self._take)
            server.on_duty, server.speed = len(self.made) < self.on_duty, self._speed
            self.made.append(server)

    def busy(self) -> int:
        return sum(server.occupied for server in self.made)

    def all_taken(self) -> bool:
        return self.busy() >= self.on_duty

    def in_order_of_start(self) -> list[ServerProcess]:
        """Those whose service is running."""
        running = (server for server in self.made if server.serving)
        return sorted(running, key=lambda server: server.serving[0]._turn)

    def staff(self, on_duty: int, speed: float) -> None:
        """Put the first so many on duty, and let all work at this speed."""
        for server in self.made[min(on_duty, self.on_duty) : max(on_duty, self.on_duty)]:
            server.set_duty(on_duty > self.on_duty)
        if speed != self._speed:
            for server in self.made:
                server.speed = speed
            for server in self.in_order_of_start():
                server.interrupt(Cause.SPEED)
        self.on_duty, self._speed = on_duty, speed
