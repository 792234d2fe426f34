"""When a service may start, whom it takes and how long it lasts; and how customers leave."""

import math
from typing import Any

from lindley.model.compiling import part
from lindley.sim.engines.compiled.queue import NUMBER_BITS, Keys, chosen, position_of, take_out
from lindley.sim.engines.compiled.state import NOBODY, STARTED, Draws, SystemArrays, Table, place
from lindley.sim.records import SERVED
from lindley.sim.sampling.guide_tables import choose


@part
def earliest_start(state: Any, customers: Table, queue: Keys) -> Any:
    """When a free server may start, if nobody comes or goes before then."""
    waiting = state.tail - state.head
    if waiting >= state.min_bulk or (waiting > 0 and state.arrived == state.trace_end):
        return state.now
    if waiting == 0 or state.linger == math.inf:
        return math.inf
    oldest, position = NUMBER_BITS, state.head
    while position < state.tail:
        number = queue[place(queue, position)] & NUMBER_BITS
        oldest = number if number < oldest else oldest
        position += 1
    return customers[place(customers, oldest)].arrival + state.linger


@part
def start_service(state: Any, system: SystemArrays, draws: Draws) -> tuple[int, float]:
    """Start or resume one now. Returns its first customer, and the time that it still needs."""
    customers, queue = system.customers, system.queue
    first = number = take_out(state, queue, chosen(state, draws.choices))
    leader = customers[place(customers, first)]
    if leader.status == STARTED:
        note_spells(state, system, first, leader.preempted_at)
        return first, leader.work_left

    drawn, work = state.services_drawn, leader.work
    state.services_drawn += 1
    if len(draws.guide):
        row = leader.kernel_row + state.service_state
        move = choose(draws.guide, draws.cumulative, row, draws.lengths[drawn])
        work, state.service_state = draws.kernel_time[move], draws.kernel_target[move]
    elif len(draws.lengths):
        work = draws.lengths[drawn]
    room = draws.bulks[drawn] if len(draws.bulks) else 1.0

    while number != NOBODY:
        row = place(customers, number)
        customers[row].start, customers[row].work, customers[row].status = state.now, work, STARTED
        room -= 1
        if len(draws.guide) and first >= state.backlog_end:
            number = _take_from_batch(state, customers, queue, first)
        elif room >= 1 and state.head < state.tail:
            number = take_out(state, queue, chosen(state, draws.choices))
        else:
            number = NOBODY
        system.followers[row] = number
    return first, work


@part
def next_observed(state: Any) -> Any:
    """The first time at which what happens now is seen."""
    return state.now + (state.now == state.observed_at)


@part
def note_spells(state: Any, system: SystemArrays, number: int, since: float) -> None:
    """All of this customer's service have been seen in the queue since then."""
    until = next_observed(state)
    while until > since and number != NOBODY:
        spell = system.interruptions[state.interruptions]
        spell.begin, spell.end, spell.customer = since, until, number
        state.interruptions += 1
        number = system.followers[place(system.followers, number)]


@part
def _take_from_batch(state: Any, customers: Table, queue: Keys, number: int) -> Any:
    """Another who came in this customer's slot, or NOBODY. They stand next to where it stood."""
    position = position_of(state, queue, number) - 1
    end = position + 2
    while position < end:
        if state.head <= position < state.tail:
            other = customers[place(customers, queue[place(queue, position)])]
            if other.arrival == customers[place(customers, number)].arrival:
                return take_out(state, queue, position)
        position += 1
    return NOBODY


@part
def leave(state: Any, customers: Table, number: int, outcome: int) -> None:
    customer = customers[place(customers, number)]
    customer.departure, customer.status = state.now, outcome
    if outcome != SERVED:
        customer.start, customer.work = state.now, 0.0
    state.present -= 1
    state.awaited -= number < state.awaited_end
