"""The work that is left, period by period. It falls at the speed times the running services."""

import math
from typing import Any

import numpy as np

from lindley.model import features
from lindley.model.compiling import in_place, part
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.by_period.numbers import Instants
from lindley.sim.collectors.by_period.tables import HEAD, Lookup, Table, add_value, cell_of
from lindley.sim.collectors.grid import Grid
from lindley.sim.records import Replicated
from lindley.sim.streams.calendar import (
    Calendar,
    calendar_in_model_time,
    period_after,
    time_of_change,
    work_clock,
)

_CANCELLED = 1e-12
"""A density below this share of its period's greatest is what rounding left of 0."""


class Workload(Table):
    """A stretch adds to its first and last cell, and notes a density for all between them."""

    def __init__(self, model: Model, periods: int, grid: Grid) -> None:
        super().__init__(periods, grid)
        self._model, self._calendar = model, calendar_in_model_time(model)
        if features.SHARING in model.features:
            self._calendar = self._calendar._replace(interrupts=True)
        self._densities = np.zeros((periods, len(grid.edges)))

    def count(self, runs: Replicated, edges: Floats) -> Floats:
        """Add to the table. Returns the workload at each period's last instant, by replication."""
        records, model = runs.records, self._model
        stays = records.departure > records.arrival
        if model.service.kernel and records.behind is not None:
            stays &= records.behind == 0
        runs = runs if stays.all() else runs.only(stays)
        records, at_ends = runs.records, np.empty((len(runs), len(edges) - 1))
        held_back = model.service.bulk or model.queue.vacation
        work = self._added_by_departure(runs) if held_back else records.work
        largest = _drain(
            (records.arrival, work, Instants.of(records.departure, runs.ends)),
            *(self._calendar, model.discrete, edges),
            (self.lookup, self.rows, self._densities),
            at_ends,
        )
        self.largest = max(self.largest, largest)
        return at_ends

    def _added_by_departure(self, runs: Replicated) -> Floats:
        """With one server in order of arrival, all that it could do until the latest has left."""
        came, left = (
            work_clock(self._calendar, times)
            for times in (runs.records.arrival, runs.records.departure)
        )
        earlier = np.append(-math.inf, left)
        earlier[runs.ends] = -math.inf
        return np.asarray(left - np.maximum(earlier[:-1], came))

    @property
    def used(self) -> Floats:
        rows = super().used.copy()
        cells = rows.shape[1] - HEAD
        density = np.cumsum(self._densities[:, :cells][:, ::-1], axis=1)[:, ::-1]
        density[density < _CANCELLED * density.max(axis=1, keepdims=True)] = 0
        widths = np.nan_to_num(np.diff(self.lookup[0][:cells], prepend=0), posinf=0)
        rows[:, HEAD:] += density * widths
        return rows


@in_place
def _drain(
    customers: tuple[Floats, Floats, Instants],
    calendar: Calendar,
    discrete: bool,
    edges: Floats,
    table: tuple[Lookup, Floats, Floats],
    at_ends: Floats,
) -> Any:
    """No server rests while there is work, so the number running follows from the number there."""
    (arrival, work, (departure, ends)), largest = customers, 0.0
    for run in range(len(ends)):
        i = j = ends[run - 1] if run else 0
        now, change = min(arrival[i], 0.0) if i < ends[run] else 0.0, 0
        if calendar.cyclic:
            change = (math.floor(now / calendar.starts[-1]) - 1) * len(calendar.speed)
        servers, speed, period = calendar.servers[0], calendar.speed[0], -1
        left, present, running = 0.0, 0, 0
        while period < len(edges) - 1:
            while j < ends[run] and departure[j] <= now:
                j, present, running = j + 1, present - 1, running - 1
            left = left if present else 0.0
            while i < ends[run] and arrival[i] <= now:
                i, present, left = i + 1, present + 1, left + work[i]
            if calendar.late:
                running = max(running, min(present, servers))
            while time_of_change(calendar, change) <= now:
                entered, change = period_after(calendar, change), change + 1
                servers, speed = calendar.servers[entered], calendar.speed[entered]
            running = max(running * (not calendar.interrupts), min(present, servers))

            then = min(time_of_change(calendar, change), edges[period + 1])
            then = min(then, arrival[i]) if i < ends[run] else then
            then = min(then, departure[j]) if j < ends[run] else then
            fall = running * speed
            low = max(left - fall * (then - now), 0.0)
            if period >= 0:
                _add_stretch(table, period, (left, low), fall, then - now, discrete)
                at_ends[run, period], largest = low + fall * discrete, max(largest, left)
            now, left, period = then, low, period + (then == edges[period + 1])
    return largest


@part
def _add_stretch(
    table: tuple[Lookup, Floats, Floats],
    period: int,
    heights: tuple[float, float],
    fall: float,
    length: float,
    discrete: bool,
) -> None:
    (lookup, rows, densities), (high, low) = table, heights
    row, top, bottom = rows[period], cell_of(high, lookup), cell_of(low, lookup)
    if high == low:
        add_value(row, top, high, length)
    elif discrete:
        for slot in range(int(length)):
            add_value(row, cell_of(high - fall * slot, lookup), high - fall * slot, 1.0)
    else:
        row[0] += length
        row[1] += length * (high + low) / 2
        row[2] += length * (high * high + high * low + low * low) / 3
        row[3] += length * (high + low) * (high * high + low * low) / 4
        if top == bottom:
            row[HEAD + top] += length
            return
        row[HEAD + top] += (high - lookup[0][top - 1]) / fall
        row[HEAD + bottom] += (lookup[0][bottom] - low) / fall
        densities[period, top - 1] += 1 / fall
        densities[period, bottom] -= 1 / fall
