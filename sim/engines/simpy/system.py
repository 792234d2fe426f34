"""The system: who is present, who waits, and who is turned away."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable
from operator import attrgetter

from lindley.model.definition import Model
from lindley.sim.engines.simpy.clock import START, Clock, Moment
from lindley.sim.engines.simpy.disciplines import Line, discipline_of, first
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.records import ABANDONED, LOST
from lindley.sim.sampling.seeds import Purpose, Seeds

place_in_queue = attrgetter("_rank", "_number")


class System:
    def __init__(self, clock: Clock, model: Model, seeds: Seeds) -> None:
        self.queue = Line(clock, seeds[Purpose.DISCIPLINE])
        self.present = 0
        self.closed = False
        """Whether the last row of a trace has arrived."""
        self.on_arrival: Callable[[Customer], None] | None = None
        """Told of each customer, lost or not."""
        self.on_change: list[Callable[[], None]] = []
        """Told whenever a service might now start."""
        self.sleepers = deque[Moment]()
        """What the idle servers wait for."""
        self.holds_back: Callable[[], bool] | None = None
        """Whether no service may start, although somebody waits."""
        self._clock = clock
        self._capacity = model.queue.capacity
        self._choose = discipline_of(model.queue.discipline)
        self._join = self.put_in_place if model.queue.ranked else self.queue.append
        self.call_next = self.queue.popleft if self._choose is first else self._call_chosen
        """Takes the discipline's choice out of the queue."""

    def admit(self, customer: Customer) -> None:
        if self._capacity and self.present >= self._capacity:
            customer._buffer.not_served(customer, customer._arrival, LOST)
        else:
            self.present += 1
            self._join(customer)
        if self.on_arrival:
            self.on_arrival(customer)

    def announce(self) -> None:
        for tell in self.on_change:
            tell()
        sleepers = self.sleepers
        if sleepers and not (self.holds_back and self.holds_back()):
            clock, needed = self._clock, len(self.queue)
            while sleepers and needed:
                clock.at(clock.time, START, sleepers.popleft())
                needed -= 1

    def sleep(self) -> Moment:
        """An event that wakes an idle server when there is something to do."""
        self.sleepers.append(woken := Moment(self._clock))
        return woken

    def put_in_place(self, customer: Customer) -> None:
        insort(self.queue, customer, key=place_in_queue)

    def _call_chosen(self) -> Customer:
        customer = self._choose(self.queue)
        self.take_out(customer)
        return customer

    def take_out(self, customer: Customer) -> None:
        queue = self.queue
        if customer is queue[-1]:
            queue.pop()
        else:
            del queue[bisect_left(queue, place_in_queue(customer), key=place_in_queue)]

    def depart(self, customers: list[Customer], now: float) -> None:
        for customer in customers:
            self.present -= 1
            buffer = customer._buffer
            row = customer._number - buffer.first
            buffer.start[row], buffer.departure[row] = customer._start, now
            buffer.work[row] = customer._work
            buffer.present -= 1

    def abandon(self, customer: Customer, now: float) -> None:
        self.take_out(customer)
        self.present -= 1
        customer._buffer.not_served(customer, now, ABANDONED)
