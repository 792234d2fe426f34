"""The room: who is in the system, who waits, and who is turned away."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable
from operator import attrgetter

from lindley.model.definition import Model
from lindley.sim.engines.twin.clock import Clock
from lindley.sim.engines.twin.disciplines import Line, discipline_of
from lindley.sim.engines.twin.ledger import Customer
from lindley.sim.records import ABANDONED, LOST
from lindley.sim.streams.seeds import Purpose, Seeds

place_in_line = attrgetter("_rank", "_number")


class Room:
    def __init__(self, clock: Clock, model: Model, seeds: Seeds) -> None:
        self.line = Line(clock, seeds[Purpose.DISCIPLINE])
        self.present = 0
        self.closed = False
        """Whether the last row of a trace has arrived."""
        self.on_arrival: list[Callable[[Customer], None]] = []
        """Told of each customer, lost or not."""
        self.on_change: list[Callable[[], None]] = []
        """Told whenever a service might now start."""
        self._capacity = model.queue.capacity or math.inf
        self._choose = discipline_of(model.queue.discipline)

    def admit(self, customer: Customer) -> None:
        line = self.line
        if self.present >= self._capacity:
            customer._sheet.not_served(customer, customer.arrival, LOST)
        else:
            self.present += 1
            if line and customer._rank < line[-1]._rank:
                self.put_in_place(customer)
            else:
                line.append(customer)
        for tell in self.on_arrival:
            tell(customer)

    def announce(self) -> None:
        for tell in self.on_change:
            tell()

    def put_in_place(self, customer: Customer) -> None:
        insort(self.line, customer, key=place_in_line)

    def call_next(self) -> Customer:
        """Take the discipline's choice out of the line."""
        line = self.line
        customer = self._choose(line)
        if customer is line[0]:
            return line.popleft()
        self.take_out(customer)
        return customer

    def take_out(self, customer: Customer) -> None:
        line = self.line
        if customer is line[-1]:
            line.pop()
        else:
            del line[bisect_left(line, place_in_line(customer), key=place_in_line)]

    def depart(self, customers: list[Customer], now: float) -> None:
        for customer in customers:
            self.present -= 1
            customer._sheet.served(customer, now)

    def abandon(self, customer: Customer, now: float) -> None:
        self.take_out(customer)
        self.present -= 1
        customer._sheet.not_served(customer, now, ABANDONED)
