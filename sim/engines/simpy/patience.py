"""Customers who leave if their service has not begun by a deadline."""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush

from lindley.sim.engines.simpy.clock import ABANDONMENT, Alarm, Clock
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.engines.simpy.system import System


class Patience:
    def __init__(self, clock: Clock, system: System, limits: Iterator[float]) -> None:
        self._clock, self._system, self._limits = clock, system, limits
        self._deadlines: list[tuple[float, int, Customer]] = []
        self._alarm = Alarm(clock, ABANDONMENT, self._give_up)
        system.on_arrival = self._note

    def _note(self, customer: Customer) -> None:
        deadlines = self._deadlines
        if len(deadlines) > 2 * len(self._system.queue) + 64:
            deadlines[:] = [entry for entry in deadlines if entry[2]._start is None]
            heapify(deadlines)
        deadline = customer._arrival + next(self._limits)
        heappush(deadlines, (deadline, customer._number, customer))
        self._alarm.set(deadline)

    def _give_up(self) -> None:
        deadlines, now = self._deadlines, self._clock.time
        while deadlines:
            deadline, _, customer = deadlines[0]
            if customer._start is None:
                if deadline > now:
                    self._alarm.set(deadline)
                    return
                self._system.abandon(customer, now)
            heappop(deadlines)
