"""Whom a service takes, and how long it lasts."""

import math
from bisect import bisect_left
from collections.abc import Callable
from itertools import count
from operator import attrgetter

from lindley.sim.engines.simpy.record_log import Customer
from lindley.sim.engines.simpy.system import System
from lindley.sim.laws.samplers import Draw, one_by_one
from lindley.sim.streams.backlog import backlog_size
from lindley.sim.streams.services import Kernel

Take = Callable[[float], tuple[list[Customer], float]]
"""Starts or resumes a service now. Returns its customers and the time that it still needs."""
Others = Callable[[Customer], list[Customer]]
"""Takes out of the queue those who are served together with this customer."""
Length = Callable[[Customer], float]
"""Draws the time of the service that this customer opens."""


def next_service(system: System) -> Take:
    inputs = system.inputs
    others: Others | None = None
    length: Length | None = None
    if inputs.kernel and inputs.lengths:
        others = _own_batch(system)
        length = _by_kernel(inputs.kernel, inputs.lengths, inputs.service_state)
    elif inputs.lengths:
        length = _in_turn(inputs.lengths)
    if inputs.bulks:
        others = _up_to(system, inputs.bulks)

    call_next, tick = system.call_next, inputs.tick

    def take_one(now: float) -> tuple[list[Customer], float]:
        customer = call_next()
        if customer._preempted:
            since, remaining = customer._preempted
            customer._buffer.interrupted(customer, since, system.next_observed())
            return [customer], remaining
        if length:
            customer.work = customer._work = length(customer)
            if tick:
                customer.work = tick.time_of_one(customer._work)
        customer._start = now
        return [customer], customer._work or 0.0

    def take_several(now: float) -> tuple[list[Customer], float]:
        assert others
        group, work = take_one(now)
        for customer in others(group[0]):
            customer._start, customer._work, customer.work = now, work, group[0].work
            group.append(customer)
        return group, work

    take = take_several if others else take_one
    return _on_shift(system, take) if system.model.schedule else take


def _on_shift(system: System, take: Take) -> Take:
    """What a shift's end interrupted resumes first, and each service notes its turn."""
    turns = count()

    def take_or_resume(now: float) -> tuple[list[Customer], float]:
        if system.interrupted:
            group = system.interrupted.pop()
            assert group[0]._preempted
            since, work = group[0]._preempted
        else:
            group, work = take(now)
            since = math.inf if group[0]._preempted else now
        for customer in group:
            customer._buffer.interrupted(customer, since, system.next_observed())
        group[0]._turn = next(turns)
        return group, work

    return take_or_resume


def _in_turn(times: Draw) -> Length:
    following = one_by_one(times)
    return lambda _: next(following)


def _by_kernel(kernel: Kernel, draw: Draw, state: int) -> Length:
    uniforms = one_by_one(draw)

    def length(first: Customer) -> float:
        nonlocal state
        buffer = first._buffer
        assert buffer.kernel_rows is not None
        move = kernel.choices.one(
            buffer.kernel_rows[first._number - buffer.first] + state, next(uniforms)
        )
        state = int(kernel.target[move])
        return float(kernel.time[move])

    return length


def _up_to(system: System, draw: Draw) -> Others:
    sizes = system.inputs.singly("bulks", draw)
    return lambda _: [
        system.call_next() for _ in range(min(int(next(sizes)) - 1, len(system.queue)))
    ]


def _own_batch(system: System) -> Others:
    backlog = backlog_size(system.model)

    def others(first: Customer) -> list[Customer]:
        if first._number < backlog:
            return []
        # A kernel is in discrete time, where those who share a slot are a batch.
        queue, found = system.queue, []
        place = bisect_left(queue, first._arrival, key=attrgetter("_arrival"))
        while place < len(queue) and queue[place]._arrival == first._arrival:
            found.append(queue[place])
            del queue[place]
        return found

    return others
