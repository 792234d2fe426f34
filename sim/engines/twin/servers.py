"""The server process, and the two ways in which it spends the time without work."""

from collections import deque
from collections.abc import Callable, Iterator

import simpy

from lindley.sim.engines.twin.clock import DEPARTURE, START, Clock, Moment, Steps
from lindley.sim.engines.twin.ledger import Customer
from lindley.sim.engines.twin.room import Room
from lindley.sim.engines.twin.services import Take
from lindley.sim.engines.twin.station import Server

Ready = Callable[[], int]


class ServerProcess(Server):
    def __init__(
        self, clock: Clock, room: Room, ready: Ready, take: Take, rest: Callable[[], Moment]
    ) -> None:
        super().__init__(clock)
        self.serving: list[Customer] = []
        """Empty unless a service is running."""
        self._room, self._resumed = room, clock.event()
        self._process = clock.process(self._run(ready, take, rest))

    def _run(self, ready: Ready, take: Take, rest: Callable[[], Moment]) -> Steps:
        clock, room = self._clock, self._room
        yield clock.at(0.0, START)
        while True:
            if self._pauses:
                # It may have been woken in place of a server that can work.
                room.announce()
                yield from self._until_resumed()
                yield clock.at(clock.now, START)
            elif not ready():
                yield rest()
            else:
                now = clock.now
                group, work = take(now)
                end = now + work
                try:
                    self.serving = group
                    yield clock.at(end, DEPARTURE)
                except simpy.Interrupt as interrupt:
                    yield from self._cut_short(group, end, preempted=bool(interrupt.cause))
                    yield clock.at(clock.now, START)
                    continue
                self.serving = []
                room.depart(group, end)
                # The rest of this instant's departures and arrivals come first, if there are any.
                if clock.peek() == end:
                    yield clock.at(end, START)

    def _cut_short(self, group: list[Customer], end: float, preempted: bool) -> Steps:
        """See an interrupted service through its pauses, to its end or to its preemption."""
        clock, room = self._clock, self._room
        while not preempted:
            since = clock.now
            yield from self._until_resumed()
            for customer in group:
                customer._sheet.interrupted(customer, since, clock.now)
            end = clock.now + (end - since)
            self.serving = group
            room.announce()
            try:
                yield clock.at(end, DEPARTURE)
            except simpy.Interrupt as interrupt:
                preempted = bool(interrupt.cause)
            else:
                self.serving = []
                room.depart(group, end)
                return
        for customer in group:
            customer._remaining, customer._since = end - clock.now, clock.now
            room.put_in_place(customer)

    def _until_resumed(self) -> Steps:
        while self._pauses:
            self._resumed = self._clock.event()
            yield self._resumed

    def interrupt(self, *, preempted: bool) -> None:
        if self.serving:
            self.serving = []
            self._process.interrupt(preempted)

    def _stop(self) -> None:
        self.interrupt(preempted=False)

    def _go_on(self) -> None:
        if not self._resumed.triggered:
            self._resumed.succeed()


class Sleep:
    """Idle servers sleep until there is something for them to do."""

    def __init__(self, clock: Clock, room: Room, ready: Ready) -> None:
        self._clock, self._line, self._ready = clock, room.line, ready
        self._sleepers = deque[Moment]()
        room.on_change.append(self._wake)

    def rest(self) -> Moment:
        self._sleepers.append(woken := Moment(self._clock))
        return woken

    def _wake(self) -> None:
        sleepers = self._sleepers
        if sleepers and self._ready():
            clock, needed = self._clock, len(self._line)
            while sleepers and needed:
                clock.at(clock.now, START, sleepers.popleft())
                needed -= 1


class Vacations:
    """An idle server leaves, and on finding no work when it returns, leaves again."""

    def __init__(self, clock: Clock, lengths: Iterator[float]) -> None:
        self._clock, self._lengths = clock, lengths

    def rest(self) -> Moment:
        return self._clock.at(self._clock.now + next(self._lengths), START)
