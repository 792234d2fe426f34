"""The system: who is present, who waits, and who is turned away."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable
from operator import attrgetter

from lindley.model.definition import Model
from lindley.sim.engines.inputs import EngineInputs
from lindley.sim.engines.simpy.disciplines import Line, discipline_of, first
from lindley.sim.engines.simpy.instants import Environment, WakeUp
from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.records import ABANDONED, LOST

place_in_queue = attrgetter("_rank", "_number")


class System:
    """The queue between the source and the servers. A rule acts by joining one of its lists."""

    def __init__(self, model: Model, inputs: EngineInputs) -> None:
        self.env, self.model, self.inputs = Environment(inputs.begin), model, inputs
        self.queue = Line(self.model_time, inputs.discipline_rng)
        self.interrupted: list[list[Customer]] = []
        """Services that lost their server to a shift's end. They resume first, from the last."""
        self.observed_at = -math.inf
        """In discrete time, an instant that was observed before a schedule's change in it."""
        self.present = 0
        self.closed = False
        """Whether the last row of a trace has arrived."""
        self.refusals: list[Callable[[], bool]] = []
        """An arrival is lost if any of these says so."""
        self.holds: list[Callable[[], bool]] = []
        """No service starts while any of these says so, although somebody waits."""
        self.on_arrival: list[Callable[[Customer], None]] = []
        """Told of each customer, lost or not."""
        self.on_change: list[Callable[[], None]] = []
        """Told whenever a service might now start."""
        self.on_end: list[Callable[[], None]] = []
        """Told as a schedule's last period ends."""
        self._sleepers = deque[WakeUp]()
        self._choose = discipline_of(model.queue.discipline)
        self._join = self._put_in_place if model.queue.ranked else self.queue.append
        self.call_next = self.queue.popleft if self._choose is first else self._call_chosen
        """Takes the discipline's choice out of the queue."""

    def model_time(self) -> float:
        """The time in the model's own unit, which plug-ins see."""
        tick = self.inputs.tick
        return tick.time_of_one(self.env.now) if tick else self.env.now

    def next_observed(self) -> float:
        """The first time at which what happens now is seen."""
        return self.env.now + (self.env.now == self.observed_at)

    @property
    def waiting(self) -> int:
        return len(self.queue) + sum(map(len, self.interrupted))

    def admit(self, customer: Customer) -> None:
        if self.refusals and any(refuses() for refuses in self.refusals):
            customer._buffer.not_served(customer, customer._arrival, LOST)
        else:
            self.present += 1
            self._join(customer)
        for tell in self.on_arrival:
            tell(customer)

    def held_back(self) -> bool:
        return any(holds() for holds in self.holds)

    def announce(self) -> None:
        """A service might now start: tell the rules, and wake a server for each who waits."""
        for tell in self.on_change:
            tell()
        if not self._sleepers:
            return
        needed = len(self.queue) + len(self.interrupted)
        if needed and not (self.holds and self.held_back()):
            while self._sleepers and needed:
                self._sleepers.popleft().succeed()
                needed -= 1

    def sleep(self) -> WakeUp:
        """An event that wakes an idle server when there is something to do."""
        self._sleepers.append(woken := WakeUp(self.env))
        return woken

    def depart(self, customers: list[Customer], now: float) -> None:
        for customer in customers:
            self.present -= 1
            customer._buffer.served(customer, now)

    def abandon(self, customer: Customer) -> None:
        self._take_out(customer)
        self.present -= 1
        customer._buffer.not_served(customer, self.env.now, ABANDONED)

    def put_back(self, customers: list[Customer], work_left: float) -> None:
        """They have lost their server, and wait in their old place for another."""
        for customer in customers:
            customer._preempted = (self.next_observed(), work_left)
            self._put_in_place(customer)

    def set_aside(self, customers: list[Customer], work_left: float) -> None:
        """They have lost their server, and wait ahead of the queue for another."""
        customers[0]._preempted = (self.next_observed(), work_left)
        self.interrupted.append(customers)

    def _put_in_place(self, customer: Customer) -> None:
        insort(self.queue, customer, key=place_in_queue)

    def _call_chosen(self) -> Customer:
        customer = self._choose(self.queue)
        self._take_out(customer)
        return customer

    def _take_out(self, customer: Customer) -> None:
        queue = self.queue
        if customer is queue[-1]:
            queue.pop()
        else:
            del queue[bisect_left(queue, place_in_queue(customer), key=place_in_queue)]
