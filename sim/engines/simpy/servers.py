"""The server process, and the vacations that it may take in place of sleep."""

from collections.abc import Callable, Iterator, Sequence

import simpy

from lindley.sim.engines.simpy.clock import DEPARTURE, START, Clock, Moment, Steps
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.engines.simpy.services import Take
from lindley.sim.engines.simpy.station import Server
from lindley.sim.engines.simpy.system import System

Rest = Callable[[], Moment]


class ServerProcess(Server):
    def __init__(self, clock: Clock, system: System, take: Take, rest: Rest) -> None:
        super().__init__(clock)
        self.serving: Sequence[Customer] = ()
        """Empty unless a service is running."""
        self._system, self._resumed = system, clock.event()
        self._process = clock.process(self._run(take, rest))

    def _run(self, take: Take, rest: Rest) -> Steps:
        clock, system, own = self._clock, self._system, Moment(self._clock)
        yield clock.at(clock.time, START)
        while True:
            if self._pauses:
                # It may have been woken in place of a server that can work.
                system.announce()
                yield from self._until_resumed()
                yield clock.at(clock.time, START)
            elif not system.queue or (system.holds_back and system.holds_back()):
                yield rest()
            else:
                now = clock.time
                group, work = take(now)
                end = now + work
                if not clock.wait(end, DEPARTURE, own):
                    system.depart(group, end)
                    continue
                try:
                    self.serving = group
                    yield own
                except simpy.Interrupt as interrupt:
                    own = Moment(clock)  # The old one is still scheduled.
                    yield from self._cut_short(group, end, preempted=bool(interrupt.cause))
                    yield clock.at(clock.time, START)
                    continue
                self.serving = ()
                system.depart(group, end)
                # The rest of this instant's departures and arrivals come first, if there are any.
                if clock.wait(end, START, own):
                    yield own

    def _cut_short(self, group: list[Customer], end: float, preempted: bool) -> Steps:
        """See an interrupted service through its pauses, to its end or to its preemption."""
        clock, system = self._clock, self._system
        while not preempted:
            since = clock.time
            yield from self._until_resumed()
            for customer in group:
                customer._buffer.interrupted(customer, since, clock.time)
            end = clock.time + (end - since)
            self.serving = group
            system.announce()
            try:
                yield clock.at(end, DEPARTURE)
            except simpy.Interrupt as interrupt:
                preempted = bool(interrupt.cause)
            else:
                self.serving = ()
                system.depart(group, end)
                return
        for customer in group:
            customer._preempted = (clock.time, end - clock.time)
            system.put_in_place(customer)

    def _until_resumed(self) -> Steps:
        while self._pauses:
            self._resumed = self._clock.event()
            yield self._resumed

    def interrupt(self, *, preempted: bool) -> None:
        if self.serving:
            self.serving = ()
            self._process.interrupt(preempted)

    def _stop(self) -> None:
        self.interrupt(preempted=False)

    def _go_on(self) -> None:
        if not self._resumed.triggered:
            self._resumed.succeed()


class Vacations:
    """An idle server leaves, and on finding no work when it returns, leaves again."""

    def __init__(self, clock: Clock, lengths: Iterator[float]) -> None:
        self._clock, self._lengths = clock, lengths

    def rest(self) -> Moment:
        return self._clock.at(self._clock.time + next(self._lengths), START)
