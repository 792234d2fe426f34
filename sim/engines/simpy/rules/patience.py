"""Customers leave if their service has not begun by a deadline."""

from heapq import heapify, heappop, heappush

from lindley.sim.engines.simpy.instants import Abandonment, Alarm
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.engines.simpy.system import System

_SPARE_DEADLINES = 64
"""The deadlines of those who have started stay in the heap, until they are this far most of it."""


class Patience:
    def __init__(self, system: System, servers: object) -> None:
        assert system.inputs.patience
        self._system, self._limits = (
            system,
            system.inputs.singly("patience", system.inputs.patience),
        )
        self._deadlines: list[tuple[float, int, Customer]] = []
        self._alarm = Alarm(system.env, Abandonment, self._give_up)
        system.on_arrival.append(self._note)

    def _note(self, customer: Customer) -> None:
        deadlines = self._deadlines
        if len(deadlines) > 2 * len(self._system.queue) + _SPARE_DEADLINES:
            deadlines[:] = [entry for entry in deadlines if entry[2]._start is None]
            heapify(deadlines)
        deadline = customer._arrival + next(self._limits)
        heappush(deadlines, (deadline, customer._number, customer))
        self._alarm.set(deadline)

    def _give_up(self) -> None:
        while self._deadlines:
            deadline, _, customer = self._deadlines[0]
            if customer._start is None:
                if deadline > self._system.env.now:
                    self._alarm.set(deadline)
                    return
                self._system.abandon(customer)
            heappop(self._deadlines)
