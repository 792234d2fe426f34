"""One event loop for every discipline and feature, alone or in combination.

Each turn handles one instant, in the SimPy engine's order: departures, arrivals, service starts,
preemptions, abandonments. A turn can stop anywhere and begin again, since what is done is not due.
"""

import math
from typing import Any

import numpy as np

from lindley.model.compiling import announced, in_place, part
from lindley.model.schema.numbers import Floats
from lindley.sim.engines.compiled.heaps import push, remove
from lindley.sim.engines.compiled.queue import join, key_of
from lindley.sim.engines.compiled.rules.patience import abandon_due, note_deadline
from lindley.sim.engines.compiled.rules.preemption import preempt
from lindley.sim.engines.compiled.rules.sharing import catch_up, next_shared_departure
from lindley.sim.engines.compiled.services import earliest_start, leave, start_service
from lindley.sim.engines.compiled.state import (
    NOBODY,
    WAITING,
    ArrivalArrays,
    Draws,
    SystemArrays,
    Table,
    place,
)
from lindley.sim.records import LOST, SERVED, Ints

# Why the loop stops. A number from 0 is a server that needs more vacations drawn.
BLOCK_DONE, NEEDS_ARRIVALS, NEEDS_ROOM, OUT_OF_TIME = -1, -2, -3, -4


@announced
@in_place
def run_events(
    states: Table,
    system: SystemArrays,
    block: ArrivalArrays,
    draws: Draws,
    vacations: Floats,
    vacations_left: Ints,
) -> Any:
    """Go on until all customers before `awaited_end` have left, or something is needed."""
    state = states[0]
    customers, followers, queue, services, deadlines, returns, _ = system
    if state.awaited < 0:
        _count_awaited(state, customers)
    while state.awaited:
        now = state.now
        while state.next_departure <= now:
            end, number, server = services[1].time, services[1].customer, services[1].server
            remove(services, 1)
            while number != NOBODY:
                leave(state, customers, number, SERVED)
                number = followers[place(followers, number)]
            if not state.shared:
                _release(state, services, returns, server)
            elif services[1].time > end:
                state.attained, state.since = end, now
                state.next_departure = next_shared_departure(state, services)

        next_arrival = math.inf
        while state.arrived != state.trace_end:
            row = np.uint64(state.arrived - state.block_begin)
            if state.arrived - state.block_begin == len(block.time):
                return NEEDS_ARRIVALS
            if block.time[row] > now:
                next_arrival = block.time[row]
                break
            if state.arrived - state.oldest_kept == len(customers):
                return NEEDS_ROOM
            _admit(state, system, block)

        next_start = math.inf
        while (state.idle or returns[1].time <= now) and state.next_departure > now:
            server, earliest = returns[1].server, earliest_start(state, customers, queue)
            if not state.idle:
                if not vacations_left[server]:
                    return server
                remove(returns, 1)
            if earliest <= now:
                number, work = start_service(state, system, draws)
                _occupy(state, services, server, number, work)
            elif state.idle:
                next_start = earliest
                break
            else:
                vacations_left[server] -= 1
                _send_off(state, returns, server, now + vacations[server, vacations_left[server]])
        if state.next_departure <= now:  # A service of no length.
            continue

        if state.may_preempt:
            server = preempt(state, customers, queue, services)
            state.may_preempt = server != NOBODY
            if state.may_preempt:
                _release(state, services, returns, server)
                continue

        if deadlines[0].order:
            abandon_due(state, customers, queue, deadlines)
        if not state.awaited:
            break
        now = _earlier(_earlier(state.next_departure, next_arrival), returns[1].time)
        now = _earlier(_earlier(now, deadlines[1].time), next_start)
        if now == math.inf:
            return OUT_OF_TIME
        state.now = now
    return BLOCK_DONE


@part
def _earlier(first: float, second: float) -> float:
    return first if first < second else second


@part
def _count_awaited(state: Any, customers: Table) -> None:
    state.awaited, number = state.awaited_end - state.oldest_kept, state.oldest_kept
    while number < state.arrived and number < state.awaited_end:
        state.awaited -= customers[place(customers, number)].status < WAITING
        number += 1


@part
def _admit(state: Any, system: SystemArrays, block: ArrivalArrays) -> None:
    customers, number = system.customers, state.arrived
    customer, row = customers[place(customers, number)], np.uint64(number - state.block_begin)
    state.arrived += 1
    state.present += 1
    if state.present > state.capacity:
        leave(state, customers, number, LOST)
        return
    customer.arrival, customer.status = state.now, WAITING
    customer.work = block.work[row] if len(block.work) else 0.0
    customer.rank = block.rank[np.uint32(block.cls[row])] if len(block.cls) else 0
    customer.kernel_row = block.kernel_row[row] if len(block.kernel_row) else 0
    if len(block.patience):
        customer.deadline = state.now + block.patience[row]
        note_deadline(state, customers, system.queue, system.deadlines, number)
    join(state, system.queue, key_of(customers, number))
    state.may_preempt = state.preemptive


@part
def _occupy(state: Any, services: Table, server: int, number: int, work: float) -> None:
    if state.shared:
        catch_up(state)
    state.scheduled += 1
    begin = state.attained if state.shared else state.now
    push(services, begin + work, state.scheduled, number, server)
    if not state.shared:
        state.idle -= state.idle > 0
        state.next_departure = services[1].time
    elif state.head == state.tail:
        state.next_departure = next_shared_departure(state, services)


@part
def _release(state: Any, services: Table, returns: Table, server: int) -> None:
    """Without vacations servers are alike, and the idle ones are only counted."""
    state.next_departure = services[1].time
    if len(returns) > 2:
        _send_off(state, returns, server, state.now)
    else:
        state.idle += 1


@part
def _send_off(state: Any, returns: Table, server: int, until: float) -> None:
    state.scheduled += 1
    push(returns, until, state.scheduled, NOBODY, server)
