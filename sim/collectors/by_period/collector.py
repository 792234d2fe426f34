"""From replications of a schedule to a table for each measure, and from a table's row to sums."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lindley.model.definition import Model
from lindley.model.measures import END, FRACTIONS, OF_CUSTOMERS, SERVICE_LEVEL, TIMES, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.by_period.numbers import Instants, count_number
from lindley.sim.collectors.by_period.tables import HEAD, Rows, Table, sums_in
from lindley.sim.collectors.by_period.workload import Workload
from lindley.sim.collectors.grid import grid_of
from lindley.sim.collectors.histogram import CLOCK_BLUR
from lindley.sim.collectors.tally import Sums
from lindley.sim.records import ABANDONED, LOST, SERVED, Replicated
from lindley.sim.streams.backlog import backlog_size
from lindley.sim.streams.calendar import calendar_in_model_time

OUTCOMES = "outcomes"
"""The table that counts each period's arrivals, with a cell for each outcome."""
_OUTCOME_GRID = grid_of((LOST, ABANDONED), integer=True)


def period_edges(model: Model) -> Floats:
    """A period has the arrivals and the states from its edge until just before the next."""
    calendar = calendar_in_model_time(model)
    return calendar.starts + calendar.late


def arriving(model: Model, runs: Replicated) -> NDArray[np.bool_]:
    """The rows of those who belong to some period."""
    edges, arrival = period_edges(model), runs.records.arrival
    found: NDArray[np.bool_] = (arrival >= edges[0]) & (arrival < edges[-1])
    found[np.add.outer(np.append(0, runs.ends[:-1]), np.arange(backlog_size(model)))] = False
    return found


def _tables_for(measure: Measure) -> Iterator[Measure]:
    if measure.base in (*FRACTIONS, SERVICE_LEVEL):
        yield Measure(OUTCOMES, group=measure.group)
    if measure.base not in FRACTIONS:
        yield (
            replace(measure.whole, base="waiting")
            if measure.base == SERVICE_LEVEL
            else measure.whole
        )


def sums_from(measure: Measure, row: Callable[[str], Floats], replications: float) -> Sums:
    """`row` gives the period's row in the table of that name."""
    first, *others = (row(str(each)) for each in _tables_for(measure))
    if measure.base == SERVICE_LEVEL:
        return replace(sums_in(others[0]), weight=float(first[0]))
    if measure.base in FRACTIONS:
        column = HEAD + (LOST if measure.base == "loss" else ABANDONED)
        struck = first[column : column + 1].sum()
        return Sums(float(first[0]), float(first[0]), np.full(3, struck), np.full(1, struck))
    return sums_in(first, None if measure.base in OF_CUSTOMERS else replications)


class PeriodCollector:
    """Counts on the layout's grids, in the periods between these `edges`."""

    def __init__(self, layout: MeasurePlan, measures: list[Measure], edges: Floats) -> None:
        self._layout, self._edges, self._model = layout, edges, layout.model
        wanted = [each for measure in measures for each in _tables_for(measure)]
        wanted += [replace(each, epoch=None) for each in wanted]
        self._tables = {each: self._table(each) for each in dict.fromkeys(wanted)}

    def _table(self, measure: Measure) -> Table:
        periods, layout = len(self._edges) - 1, self._layout
        if measure == Measure("workload"):
            return Workload(self._model, periods, layout.times)
        if measure.base == OUTCOMES:
            return Table(periods, _OUTCOME_GRID)
        return Table(periods, layout.times if measure.base in TIMES else layout.counts)

    def add(self, runs: Replicated) -> None:
        """They are in the model's unit of time."""
        if isinstance(workload := self._tables.get(Measure("workload")), Workload):
            self._add_ends("workload", None, workload.count(runs, self._edges))
        # Of a warm-up, the other measures need only those who are still there.
        if (runs.records.arrival < 0).any():
            runs = runs.only(runs.records.departure >= 0)
        counted, classes = arriving(self._model, runs), runs.records.cls
        for group in dict.fromkeys(each.group for each in self._tables):
            if group is None or classes is None:
                self._add_group(group, runs, counted)
            else:
                own = classes == self._model.classes.index(group)
                self._add_group(group, runs.only(own), counted[own])

    def _add_group(self, group: str | None, runs: Replicated, counted: NDArray[np.bool_]) -> None:
        tables = {m.base: t for m, t in self._tables.items() if m.group == group and not m.epoch}
        if not tables.keys().isdisjoint((OUTCOMES, "waiting", "sojourn")):
            self._add_customers(tables, runs, counted)
        for base, values in self._add_numbers(tables, runs):
            self._add_ends(base, group, values)

    def _add_ends(self, base: str, group: str | None, values: Floats) -> None:
        """`values` has a row for each replication, and a column for each period."""
        if table := self._tables.get(Measure(base, END, group)):
            periods = np.tile(np.arange(values.shape[1]), len(values))
            table.add(values.ravel(), periods, CLOCK_BLUR * self._edges[-1] * (base in TIMES))

    def _add_customers(
        self, tables: dict[str, Table], runs: Replicated, counted: NDArray[np.bool_]
    ) -> None:
        records = runs.records if counted.all() else runs.records[counted]
        periods: Rows = self._edges.searchsorted(records.arrival, "right") - 1
        outcome = np.zeros(len(records)) if records.outcome is None else records.outcome
        if OUTCOMES in tables:
            tables[OUTCOMES].add(outcome.astype(float), periods)
        served = outcome == SERVED if outcome.any() else slice(None)
        blur = CLOCK_BLUR * float(records.departure.max(initial=0))
        for base, until in (("waiting", records.start), ("sojourn", records.departure)):
            if base in tables:
                tables[base].add((until - records.arrival)[served], periods[served], blur)

    def _add_numbers(
        self, tables: dict[str, Table], runs: Replicated
    ) -> Iterator[tuple[str, Floats]]:
        """Yields each number's values at the periods' last instants."""
        records, ends, edges = runs.records, runs.ends, self._edges
        spell_ends = runs.spells[:, 0].searchsorted(ends)
        back, again = (Instants(runs.spells[:, column], spell_ends) for column in (1, 2))
        if "in_system" in tables:
            came, left = Instants(records.arrival, ends), Instants.of(records.departure, ends)
            yield "in_system", count_number(came, left, edges, tables["in_system"])
        if "in_queue" in tables or "in_service" in tables:
            called = Instants.of(records.start, ends, again)
        if "in_queue" in tables:
            joined = Instants.of(records.arrival, ends, back)
            yield "in_queue", count_number(joined, called, edges, tables["in_queue"])
        if "in_service" in tables:
            stopped = Instants.of(records.departure, ends, back)
            yield "in_service", count_number(called, stopped, edges, tables["in_service"])

    def tables(self) -> dict[str, Floats]:
        return {str(measure): table.used for measure, table in self._tables.items()}

    def width(self, name: str) -> int:
        """Of a table with all its columns."""
        return int(self._tables[Measure.parse(name)].rows.shape[1])
