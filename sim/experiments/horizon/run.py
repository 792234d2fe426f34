"""A finished simulation of a schedule: its tallies, and their estimates by period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from lindley.model.features import Trait
from lindley.model.measures import CLEARING_TIME, SERVICE_LEVEL, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.by_period.collector import period_edges, sums_from
from lindley.sim.collectors.by_period.tables import PeriodPlan, row_of
from lindley.sim.collectors.histogram import RawSample
from lindley.sim.collectors.tally import Sums, Tally
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.intervals import Replications
from lindley.sim.estimators.kinds import AnyEstimate, estimate_of
from lindley.sim.experiments.horizon.evidence import HorizonEvidence
from lindley.sim.experiments.horizon.replication import CUT_SHORT, Total
from lindley.sim.jumps.counting import value_sums
from lindley.sim.jumps.estimates import PassageEstimate
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.records import SERVED, Records
from lindley.sim.streams.calendar import calendar_in_model_time
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.time_unit import tick_of

_STRETCH = 4
"""An ordinary draw disturbs about so many service times, or arrivals if those take longer."""
_KEPT_ESTIMATES = 1024
"""Those of a year's periods would not fit in memory together."""


@dataclass(frozen=True, eq=False)
class HorizonRun:
    layout: PeriodPlan
    tallies: Sequence[Tally]
    """Independent, each of one or more replications."""
    seed: int
    engine: str
    warm_up: int = 0
    """About so many customers lead up to time 0 in each replication."""
    unsettled: str | None = None
    """Why the intervals may be too narrow, if they may."""
    notes: tuple[str, ...] = ()
    replay: Records | None = field(default=None, repr=False)
    """Of a trace with nothing random, so that the quantiles of its times are exact."""
    _estimates: dict[Measure, AnyEstimate] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def totals(self) -> Floats:
        """A row for each tally, and a column for each `Total`."""
        return np.array([tally.totals for tally in self.tallies])

    @property
    def customers(self) -> int:
        """Those who arrived in some period."""
        return int(self.totals[:, Total.CUSTOMERS].sum())

    @property
    def replications(self) -> int:
        return int(self.totals[:, Total.REPLICATIONS].sum())

    @cached_property
    def evidence(self) -> HorizonEvidence:
        """Of a period of the usual length."""
        return self._evidence(1 / len(self.layout.model.periods))

    @cached_property
    def _of_the_whole(self) -> HorizonEvidence:
        return self._evidence(1.0)

    def _evidence(self, share: float) -> HorizonEvidence:
        model, inputs = self.layout.model, inputs_of(self.layout.model)
        work, end = inputs.load * model.queue.servers / inputs.arrival_rate, model.periods[-1].end
        service_time = work / (float(calendar_in_model_time(model).speed.max()) or 1)
        steps = min(end / (service_time or end), self.customers / self.replications)
        stretches = max(share * steps / _STRETCH, 1.0)
        return HorizonEvidence(
            Replications(len(self.tallies)),
            self.replications * stretches,
            model=model,
            arrivals=self.customers,
            service_time=service_time,
            relaxation=stretches,
            clock=0.0 if model.discrete else end,
        )

    @cached_property
    def doubts(self) -> list[str]:
        """What the user must be warned of."""
        found = [self.unsettled, *dict.fromkeys(InputTails(self.layout.model).sampler_doubts())]
        if self.layout.asked(CLEARING_TIME) and (cut := self._clearing_time().censoring):
            found.append(f"{CLEARING_TIME}: {cut}")
        return [doubt for doubt in found if doubt]

    def estimate(self, measure: Measure) -> AnyEstimate:
        kept = self._estimates
        if measure not in kept:
            if len(kept) == _KEPT_ESTIMATES:
                del kept[next(iter(kept))]
            kept[measure] = self._estimate(measure)
        return kept[measure]

    def _estimate(self, measure: Measure) -> AnyEstimate:
        if measure.base == CLEARING_TIME:
            return self._clearing_time()
        layout = self.layout.whole if measure.period is None else self.layout
        parts = [self.sums(measure, tally) for tally in self.tallies]
        if self.replay is not None and measure.base in ("waiting", "sojourn", SERVICE_LEVEL):
            parts = [replace(self._every_value(measure, self.replay), weight=parts[0].weight)]
        throughout = measure.period is None and not measure.epoch
        return estimate_of(
            measure, parts, layout, self._of_the_whole if throughout else self.evidence
        )

    def sums(self, measure: Measure, tally: Tally) -> Sums:
        if (period := measure.period) is None:
            return tally.measures[str(measure)]
        row = partial(_row, tally, period)
        return sums_from(measure, row, tally.totals[Total.REPLICATIONS])

    def _every_value(self, measure: Measure, records: Records) -> Sums:
        model, period = self.layout.model, measure.period
        bounds = period_edges(model)[[0, -1] if period is None else [period, period + 1]]
        records = records[slice(*records.arrival.searchsorted(bounds))]
        if records.outcome is not None:
            records = records[records.outcome == SERVED]
        if measure.group and records.cls is not None:
            records = records[records.cls == model.classes.index(measure.group)]
        sample = RawSample(self.layout.whole.times, 1, tick_of(model))
        until = records.departure if measure.base == "sojourn" else records.start
        sample.add(until, records.arrival, clock=float(bounds[1]))
        return sample.samples()

    def _clearing_time(self) -> PassageEstimate:
        model = self.layout.model
        parts, cut = (
            [t.measures[name] for t in self.tallies] for name in (CLEARING_TIME, CUT_SHORT)
        )
        if grows_for_ever(self.layout):
            cut = [value_sums(np.empty(0), np.empty(0), 0)] * len(cut)
        measure = Measure(CLEARING_TIME)
        return PassageEstimate(measure, parts, cut, self.evidence, integer=model.discrete)

    def distribution(self, name: str) -> Estimate:
        """The estimate of a measure that has a distribution on the line."""
        found = self.estimate(Measure.parse(name))
        assert isinstance(found, Estimate)
        return found


def _row(tally: Tally, period: int, name: str) -> Floats:
    return row_of(tally.tables[name], period)


_PLAINLY_OVERLOADED = 1.05
"""From this load on, a queue that has grown for thousands of arrivals does not come back."""


def onward_load(layout: PeriodPlan) -> float:
    """Of what goes on after the last period."""
    calendar, inputs = calendar_in_model_time(layout.model), inputs_of(layout.model)
    lengths = np.diff(calendar.starts)
    if not calendar.cyclic:
        lengths[:-1] = 0
    work = inputs.load * layout.model.queue.servers * float(lengths @ calendar.clock)
    most = float(lengths @ (calendar.servers * calendar.speed))
    return work / most if most else math.inf if work else 0.0


def grows_for_ever(layout: PeriodPlan) -> bool:
    return Trait.BOUNDED not in layout.model.traits and onward_load(layout) >= _PLAINLY_OVERLOADED
