"""Customers who leave if their service has not begun by a deadline."""

import math
from typing import Any

from lindley.model.compiling import part
from lindley.sim.engines.compiled.heaps import push, remove
from lindley.sim.engines.compiled.queue import NUMBER_BITS, Keys, key_of, position_of, take_out
from lindley.sim.engines.compiled.services import leave
from lindley.sim.engines.compiled.state import NOBODY, WAITING, Table, place
from lindley.sim.records import ABANDONED

SPARE_DEADLINES = 64


@part
def note_deadline(state: Any, customers: Table, queue: Keys, deadlines: Table, number: int) -> None:
    """For a customer who is about to join the queue.

    The deadlines of those who have started stay in the heap, until they are most of it.
    """
    if deadlines[0].order > 2 * (state.tail - state.head) + SPARE_DEADLINES:
        deadlines[0].order, deadlines[1].time = 0, math.inf
        position = state.head
        while position < state.tail:
            other = queue[place(queue, position)] & NUMBER_BITS
            push(deadlines, customers[place(customers, other)].deadline, other, other, NOBODY)
            position += 1
    push(deadlines, customers[place(customers, number)].deadline, number, number, NOBODY)


@part
def abandon_due(state: Any, customers: Table, queue: Keys, deadlines: Table) -> None:
    """Let those go whose deadline has come, and leave a deadline that counts on top of the heap."""
    while deadlines[0].order:
        number = deadlines[1].customer
        if number >= state.oldest_kept and customers[place(customers, number)].status == WAITING:
            if deadlines[1].time > state.now:
                return
            take_out(state, queue, position_of(state, queue, key_of(customers, number)))
            leave(state, customers, number, ABANDONED)
        remove(deadlines, 1)
