"""The table of servers: those in service by their ends, and those away by their returns."""

from typing import Any

from lindley.model.compiling import part
from lindley.sim.engines.compiled.heaps import push
from lindley.sim.engines.compiled.rules.sharing import catch_up, next_shared_departure
from lindley.sim.engines.compiled.state import NOBODY, Table


@part
def occupy(state: Any, services: Table, server: int, number: int, length: float) -> None:
    if state.shared:
        catch_up(state)
    state.scheduled += 1
    begin = state.attained if state.shared else state.now
    push(services, begin + length, state.scheduled, number, server)
    if not state.shared:
        state.idle -= state.idle > 0
        state.next_departure = services[1].time
    elif state.head == state.tail:
        state.next_departure = next_shared_departure(state, services)


@part
def release(state: Any, services: Table, returns: Table, server: int) -> None:
    """Without vacations servers are alike, and the idle ones are only counted."""
    state.next_departure = services[1].time
    if len(returns) > 2:
        send_off(state, returns, server, state.now)
    else:
        state.idle += 1


@part
def send_off(state: Any, returns: Table, server: int, until: float) -> None:
    state.scheduled += 1
    push(returns, until, state.scheduled, NOBODY, server)


@part
def work_left(state: Any, leader: Any, end: float) -> Any:
    """Of a running service that is due to end then. In an outage it has no end."""
    return (end - state.now) * state.speed if state.speed else leader.work_left
