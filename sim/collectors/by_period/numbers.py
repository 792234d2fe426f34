"""The time that a number of customers spends at each value, period by period."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lindley.model.compiling import in_place
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.by_period.tables import Lookup, Rows, Table, add_value, cell_of


class Instants(NamedTuple):
    """In order within each replication. `ends` has one past the last of each."""

    times: Floats
    ends: Rows

    @classmethod
    def of(cls, times: Floats, ends: Rows, more: "Instants | None" = None) -> "Instants":
        """Put a copy in order, together with any `more` of the same replications."""
        if more is not None and len(more.times):
            places = np.repeat(ends, np.diff(more.ends, prepend=0))
            times, ends = np.insert(times, places, more.times), ends + more.ends
        else:
            times = times.copy()
        for first, end in pairwise([0, *ends.tolist()]):
            if end - first > 1:
                times[first:end].sort()
        return cls(times, ends)


def count_number(ups: Instants, downs: Instants, edges: Floats, table: Table) -> Floats:
    """Add to the table. Returns the number just before each period's end, by replication."""
    at_ends = np.empty((len(ups.ends), len(edges) - 1))
    largest = _sweep(ups, downs, edges, table.lookup, table.rows, at_ends)
    table.largest = max(table.largest, largest)
    return at_ends


@in_place
def _sweep(
    ups: Instants, downs: Instants, edges: Floats, lookup: Lookup, rows: Floats, at_ends: Floats
) -> Any:
    largest = 0.0
    for run in range(len(ups.ends)):
        i, j = (ups.ends[run - 1], downs.ends[run - 1]) if run else (0, 0)
        last_up, last_down, number, now = ups.ends[run], downs.ends[run], 0.0, edges[0]
        for period in range(len(edges) - 1):
            row, end = rows[period], edges[period + 1]
            while True:
                up = ups.times[i] if i < last_up else math.inf
                down = downs.times[j] if j < last_down else math.inf
                then = min(up, down, end)
                if then > now:
                    add_value(row, cell_of(number, lookup), number, then - now)
                    now, largest = then, max(largest, number)
                if then == end:
                    break
                rises = up <= down
                i, j, number = i + rises, j + 1 - rises, number + 2 * rises - 1
            at_ends[run, period] = number
    return largest
