"""Processor sharing: with n present and c servers, each is served at the rate min(1, c / n).

All are served at one rate, so one running total of attained service tells when each is done. The
heap of services holds the totals at which they end.
"""

import math
from typing import Any

from lindley.files.times.ticks import nearly_whole
from lindley.model.compiling import part
from lindley.sim.engines.compiled.state import Table

_nearly_whole = part(nearly_whole)


@part
def catch_up(state: Any) -> None:
    state.attained += (state.now - state.since) * state.rate
    state.since = state.now


@part
def next_shared_departure(state: Any, services: Table) -> Any:
    """Set the rate for those now in service, and return when the first of them is done."""
    present = services[0].order
    if not present:
        state.rate = state.attained = 0.0
        return math.inf
    state.rate = state.speed * (1.0 if present <= state.servers else state.servers / present)
    if not state.rate:
        return math.inf
    left = services[1].time - state.attained
    due = state.since + (left if left > 0 else 0.0) / state.rate
    due = _nearly_whole(due) if state.in_ticks else due
    return due if due > state.since else state.since
