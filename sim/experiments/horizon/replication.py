"""Some replications of a schedule: from a seed to a tally. It can run anywhere."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import sparse

from lindley.model.definition import Model
from lindley.model.measures import CLEARING_TIME, END, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.by_period.collector import (
    PeriodCollector,
    arriving,
    period_edges,
    sums_from,
)
from lindley.sim.collectors.by_period.tables import PeriodPlan
from lindley.sim.collectors.tally import Sums, Tally
from lindley.sim.engines import Engine, replications, tick_of
from lindley.sim.engines.schedule_inputs import Span
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.jumps.counting import value_sums
from lindley.sim.records import Replicated
from lindley.sim.streams.calendar import calendar_in_model_time, work_clock

CUT_SHORT = "clearing cut short"
"""The name, in a tally, of the times at which a replication stopped waiting for that."""


class Total(IntEnum):
    """Sums over replications, as indices into `Tally.totals`."""

    REPLICATIONS = 0
    CUSTOMERS = 1
    # The numbers present halfway through the lead-in, at time 0 and at the end.
    HALFWAY = 2
    AT_START = 3
    AT_END = 4
    # Of those who were served: their service times, and the work done while they had a server.
    WORK_BROUGHT = 5
    WORK_DONE = 6


def in_model_time(
    model: Model, seed: np.random.SeedSequence, engine: Engine, count: int, span: Span
) -> Iterator[Replicated]:
    tick = tick_of(model)
    for runs in replications(model, seed, engine, count, span):
        yield runs.in_model_time(tick) if tick else runs


class Counter:
    """Gathers a tally. Its `measures` are over the whole schedule, and its `tables` by period."""

    def __init__(self, layout: PeriodPlan, lead: float = 0.0) -> None:
        self._model, edges = layout.model, period_edges(layout.model)
        self._measures = [each for each in layout.measures if each.base != CLEARING_TIME]
        self._by_period = PeriodCollector(layout, self._measures, edges)
        self._whole = None
        if layout.coarse:
            self._whole = PeriodCollector(layout.whole, self._measures, edges[[0, -1]])
        self._calendar = calendar = calendar_in_model_time(self._model)
        end = float(calendar.starts[-1])
        self._marks = (-(round(lead / end) // 2) * end if calendar.cyclic else -lead / 2, 0.0, end)
        self._totals = np.zeros(len(Total))
        self._clearing: list[Floats] | None = [] if layout.asked(CLEARING_TIME) else None

    def add(self, runs: Replicated) -> None:
        for collector in filter(None, (self._by_period, self._whole)):
            collector.add(runs)
        if self._clearing is not None:
            self._clearing.append(np.array([runs.clearing, runs.cut]))
        records, calendar = runs.records, self._calendar
        lag = calendar.late
        present = [
            np.count_nonzero((records.arrival < time + lag) & (records.departure >= time + lag))
            for time in self._marks
        ]
        done = work_clock(calendar, records.departure) - work_clock(calendar, records.start)
        away = np.diff(work_clock(calendar, runs.spells[:, 1:]))
        work = (records.work.sum(), done.sum() - away.sum())
        customers = np.count_nonzero(arriving(self._model, runs))
        self._totals += np.array([len(runs), customers, *present, *work])

    def tally(self) -> Tally:
        tables, count = self._by_period.tables(), self._totals[Total.REPLICATIONS]
        rows = {
            name: table[-1] if Measure.parse(name).epoch == END else table.sum(axis=0)
            for name, table in (self._whole.tables() if self._whole else tables).items()
        }
        sums = {str(each): sums_from(each, rows.__getitem__, count) for each in self._measures}
        packed = {name: sparse.csr_array(table) for name, table in tables.items()}
        for name, table in packed.items():
            table.resize((table.shape[0], self._by_period.width(name)))
        return Tally(sums | self._clearing_sums(), self._totals, tables=packed)

    def _clearing_sums(self) -> dict[str, Sums]:
        if self._clearing is None:
            return {}
        times, cut = np.hstack(self._clearing)
        ended, stopped = np.where(cut, math.inf, times), times[cut > 0]
        return {
            name: value_sums(values, np.ones(len(values)), len(values))
            for name, values in ((CLEARING_TIME, ended), (CUT_SHORT, stopped))
        }


@dataclass(frozen=True)
class Replications:
    model: Model
    measures: tuple[Measure, ...]
    at: tuple[float, ...]
    engine: Engine
    seed: int
    span: Span
    index: int
    count: int
    work: int

    @property
    def key(self) -> str:
        return f"{self.index}-{self.count}-{self.span.lead!r}-{self.span.most_later}"

    def __call__(self) -> Tally:
        seed = seed_for(self.seed, SeedUse.REPLICATION, self.index)
        counter = Counter(PeriodPlan(self.model, self.measures, self.at), self.span.lead)
        for runs in in_model_time(self.model, seed, self.engine, self.count, self.span):
            counter.add(runs)
        return counter.tally()
