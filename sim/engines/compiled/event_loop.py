"""One event loop for every discipline and feature, alone or in combination.

Each turn handles one instant, in the SimPy engine's order: departures, arrivals, service starts,
preemptions, abandonments. A turn can stop anywhere and begin again, since what is done is not due.

Numba compiles the loop apart where `schedule` is None, and leaves out the branches that need one.
"""

import math
from typing import Any

import numpy as np

from lindley.model.compiling import announced, in_place, part
from lindley.model.schema.numbers import Floats
from lindley.sim.engines.compiled.heaps import remove
from lindley.sim.engines.compiled.queue import join, key_of
from lindley.sim.engines.compiled.rules.patience import abandon_due, note_deadline
from lindley.sim.engines.compiled.rules.preemption import preempt
from lindley.sim.engines.compiled.rules.sharing import next_shared_departure
from lindley.sim.engines.compiled.rules.shifts import make_change, start_on_shift
from lindley.sim.engines.compiled.servers import occupy, release, send_off
from lindley.sim.engines.compiled.services import earliest_start, leave, start_service
from lindley.sim.engines.compiled.state import (
    NOBODY,
    WAITING,
    ArrivalArrays,
    Draws,
    ScheduleArrays,
    SystemArrays,
    Table,
    place,
)
from lindley.sim.records import LOST, SERVED, Ints
from lindley.sim.streams.calendar import arrival_time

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
    schedule: ScheduleArrays | None,
) -> Any:
    """Go on until all customers before `awaited_end` have left, or something is needed.

    Under a schedule, `awaited` counts the end of the replication as one more.
    """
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
                release(state, services, returns, server)
            elif services[1].time > end:
                state.attained, state.since = end, now
                state.next_departure = next_shared_departure(state, services)
            if schedule is not None:
                state.may_preempt = state.preemptive

        if schedule is not None:  # noqa: SIM102
            if state.next_change <= now and not schedule.calendar.late:
                make_change(state, system, schedule)
                continue

        next_arrival = math.inf
        while state.arrived != state.trace_end:
            row = np.uint64(state.arrived - state.block_begin)
            if state.arrived - state.block_begin == len(block.time):
                return NEEDS_ARRIVALS
            due = block.time[row]
            if schedule is not None:
                shown = (due - state.origin) + state.shown_at_origin
                due, state.period = arrival_time(schedule.calendar, shown, state.period)
            if due > now:
                next_arrival = due
                break
            if state.arrived - state.oldest_kept == len(customers):
                return NEEDS_ROOM
            if schedule is None:
                admit(state, system, block, row, block.patience, row)
            else:
                state.awaited += state.arrived < state.awaited_end
                admit(state, system, block, row, schedule.patience, np.uint64(state.admitted))
                state.admitted += 1

        next_start = math.inf
        while (state.idle > 0 or returns[1].time <= now) and state.next_departure > now:
            server, earliest = returns[1].server, earliest_start(state, customers, queue)
            if schedule is not None:
                if state.interruptions + state.present > len(system.interruptions):
                    return NEEDS_ROOM
                if not state.idle and server >= state.servers:
                    remove(returns, 1)
                    schedule.off_duty[server] = True
                    continue
                earliest = now if state.set_aside else earliest
                if not state.idle and services[0].order >= state.servers:
                    earliest = math.inf
            if not state.idle:
                if not vacations_left[server]:
                    return server
                remove(returns, 1)
            if earliest <= now:
                if schedule is None:
                    number, length = start_service(state, system, draws)
                else:
                    number, length = start_on_shift(state, system, schedule, draws)
                occupy(state, services, server, number, length)
            elif state.idle:
                next_start = earliest
                break
            else:
                vacations_left[server] -= 1
                send_off(state, returns, server, now + vacations[server, vacations_left[server]])
        if state.next_departure <= now:  # A service of no length.
            continue

        if state.may_preempt:
            server = preempt(state, customers, queue, services)
            state.may_preempt = server != NOBODY
            if state.may_preempt:
                release(state, services, returns, server)
                continue

        if deadlines[0].order:
            abandon_due(state, customers, queue, deadlines)
        if schedule is not None:
            if state.next_change <= now:
                make_change(state, system, schedule)
                continue
            if _is_over(state):
                break
            next_start = _earlier(next_start, state.next_change)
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
def admit(
    state: Any, system: SystemArrays, block: ArrivalArrays, row: Any, patience: Floats, drawn: Any
) -> None:
    """The block's row arrives now, with the patience at the index `drawn` if there is any."""
    customers, number = system.customers, state.arrived
    customer = customers[place(customers, number)]
    customer.arrival = state.now
    state.arrived += 1
    state.present += 1
    if state.present > state.capacity:
        leave(state, customers, number, LOST)
        return
    customer.status = WAITING
    customer.work = block.work[row] if len(block.work) else 0.0
    customer.rank = block.rank[np.uint32(block.cls[row])] if len(block.cls) else 0
    customer.kernel_row = block.kernel_row[row] if len(block.kernel_row) else 0
    if len(patience):
        customer.deadline = state.now + patience[drawn]
        note_deadline(state, customers, system.queue, system.deadlines, number)
    join(state, system.queue, key_of(customers, number))
    state.may_preempt = state.preemptive


@part
def _is_over(state: Any) -> Any:
    """Whether a replication of a schedule ends with this instant."""
    waiting = state.tail - state.head + state.set_aside
    if state.clears_from <= state.now < state.cleared_at and not waiting:
        state.cleared_at = state.now
    if not state.past_end or state.awaited > 1 or state.arrived < state.awaited_end:
        return False
    return state.cleared_at <= state.now or state.arrived - state.awaited_end >= state.most_later
