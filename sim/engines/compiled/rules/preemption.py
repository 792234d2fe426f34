"""Preemptive priority: a waiting customer takes the server of one of lower rank."""

from typing import Any

from lindley.model.compiling import part
from lindley.sim.engines.compiled.heaps import remove
from lindley.sim.engines.compiled.queue import RANK_SHIFT, Keys, join, key_of
from lindley.sim.engines.compiled.servers import work_left
from lindley.sim.engines.compiled.services import next_observed
from lindley.sim.engines.compiled.state import NOBODY, Table, place


@part
def preempt(state: Any, customers: Table, queue: Keys, services: Table) -> Any:
    """The lowest in rank, and latest to come, gives way. Returns its server, or NOBODY."""
    if state.head == state.tail or services[0].order > state.servers:
        return NOBODY
    lowest = lowest_key = 0
    index = services[0].order
    while index:
        key = key_of(customers, services[index].customer)
        if key > lowest_key:
            lowest, lowest_key = index, key
        index -= 1
    if queue[place(queue, state.head)] >> RANK_SHIFT >= lowest_key >> RANK_SHIFT:
        return NOBODY
    service = services[lowest]
    customer, server = customers[place(customers, service.customer)], service.server
    customer.work_left = work_left(state, customer, service.time)
    customer.preempted_at = next_observed(state)
    join(state, queue, lowest_key)
    remove(services, lowest)
    return server
