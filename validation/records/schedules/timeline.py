"""The replications of a schedule laid end to end, so that one count serves them all."""

import math
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from lindley.model.compiling import in_place
from lindley.model.schema.numbers import Floats
from lindley.sim.streams.calendar import calendar_in_model_time, periods_at, work_clock
from lindley.validation.records.customers import Customers, Indices
from lindley.validation.records.recorded_run import RecordedRun, Setting

_PART_OF_A_SLOT = 0.2
"""In discrete time, what is this close to an instant is still a part of it."""


class Timeline(RecordedRun):
    """`customers` has the times on the common line, and `own` those of each replication."""

    def __init__(self, setting: Setting, replications: list[Customers]) -> None:
        columns = ([getattr(each, f.name) for each in replications] for f in fields(Customers))
        self.own = own = Customers(*map(np.concatenate, columns))
        self.sizes = np.array([len(each) for each in replications])
        self.calendar = calendar_in_model_time(setting.model)
        self.end = float(self.calendar.starts[-1])
        reach = max(own.end, self.end) - min(own.arrival.min(), 0.0)
        self.origins = 2.0 ** math.ceil(math.log2(2 * reach + 2)) * np.arange(len(replications))
        self.shift = shift = np.repeat(self.origins, self.sizes)
        tolerance = setting.tolerance
        if not setting.model.discrete:
            blur = 8 * math.ulp(self.origins[-1] + reach)
            tolerance = replace(tolerance, slack=tolerance.slack + blur)
        times = {name: getattr(own, name) + shift for name in ("arrival", "start", "departure")}
        super().__init__(replace(setting, tolerance=tolerance), replace(own, **times))
        self.near = self.slack or _PART_OF_A_SLOT
        """Two times that are closer may be one instant."""

    def servers_around(self, times: Floats) -> tuple[Indices, Indices]:
        """The fewest and the most on duty about these times of a replication."""
        shifted = (times + by for by in (-self.near, 0, self.near))
        found = [self.calendar.servers[periods_at(self.calendar, each)] for each in shifted]
        return np.min(found, axis=0), np.max(found, axis=0)

    def servers_before(self, times: Floats) -> Indices:
        """Those of the period before the one that holds then."""
        before = periods_at(self.calendar, times) - 1
        return self.calendar.servers[before if self.calendar.cyclic else before.clip(0)]

    def work_between(self, begin: Floats, end: Floats) -> Floats:
        return work_clock(self.calendar, end) - work_clock(self.calendar, begin)

    @cached_property
    def surplus(self) -> Floats:
        """For each service, as if the latest to start were interrupted when servers go: the time
        at which it first is, the work that it misses, and since when it is so as it ends.

        The times are those of its own replication, and NaN where there is none.
        """
        own, found = self.own, np.full((3, len(self.own)), np.nan)
        served, changes = np.flatnonzero(own.finished), self._changes()
        ends = np.cumsum(self.sizes)
        replication = np.concatenate(
            [
                np.tile(ends.searchsorted(served, "right"), 2),
                np.repeat(np.arange(len(ends)), len(changes)),
            ]
        )
        times = np.concatenate(
            [own.start[served], own.departure[served], np.tile(changes, len(ends))]
        )
        who = np.concatenate([served + 1, -served - 1, np.zeros(len(changes) * len(ends), int)])
        order = np.lexsort((times, replication))
        times, found[1] = times[order], 0.0
        servers = self.calendar.servers[periods_at(self.calendar, times)]
        events = (times, work_clock(self.calendar, times), who[order], servers)
        _follow_surplus(events, np.empty(len(own), np.int64), np.zeros(len(own)), found)
        return found

    def _changes(self) -> Floats:
        """The times at which the servers change, for as long as the records go."""
        starts, servers = self.calendar.starts, self.calendar.servers
        within = starts[:-1][servers != np.roll(servers, 1)]
        if not self.calendar.cyclic:
            return np.asarray(within)
        turns = np.arange(self.own.arrival.min() // self.end, self.own.end // self.end + 1)
        return np.ravel(np.add.outer(turns * self.end, within))


@in_place
def _follow_surplus(
    events: tuple[Any, ...], begun: Indices, paused_at: Floats, found: Floats
) -> None:
    """An event is a start, a departure or a change, by the sign of `who`."""
    (times, work, who, servers), count = events, 0
    first, missed, since = found[0], found[1], found[2]
    for n in range(len(times)):
        if who[n] > 0:
            begun[count], count = who[n] - 1, count + 1
        elif who[n] < 0:
            kept = 0
            for place in range(count):
                begun[kept] = begun[place]
                kept += begun[place] != -who[n] - 1
            count = kept
        if n + 1 < len(times) and times[n + 1] == times[n]:
            continue
        for place in range(count):
            row = begun[place]
            if place >= servers[n] and np.isnan(since[row]):
                since[row], paused_at[row] = times[n], work[n]
                first[row] = times[n] if np.isnan(first[row]) else first[row]
            elif place < servers[n] and not np.isnan(since[row]):
                since[row], missed[row] = np.nan, missed[row] + work[n] - paused_at[row]
