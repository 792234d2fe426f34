"""Accumulate blocks of records in a tally, so that memory does not grow with the run."""

from dataclasses import replace

import numpy as np

from lindley.model.measures import FRACTIONS, Measure
from lindley.sim.collectors.block import Block, MeasurePlan, Part
from lindley.sim.collectors.counts import InQueue, InService, InSystem, OnePlaceLess, sums_of
from lindley.sim.collectors.periods import Periods
from lindley.sim.collectors.tally import Sums, Tally, Total
from lindley.sim.collectors.times import Times
from lindley.sim.collectors.unfinished_work import UnfinishedWork
from lindley.sim.records import ABANDONED, LOST, Records


class Outcomes(Part):
    """The shares of customers who are lost or give up."""

    def __init__(self, layout: MeasurePlan) -> None:
        self._layout = layout
        self.reset()

    def add(self, block: Block) -> None:
        records = block.all
        if records.outcome is not None:
            codes = records.outcome if records.cls is None else 3 * records.cls + records.outcome
            self._counts += np.bincount(codes, minlength=self._counts.size).reshape(-1, 3)

    def sums(self, measure: Measure, duration: float) -> Sums:
        cls = self._layout.class_index(measure)
        counts = self._counts.sum(axis=0) if cls is None else self._counts[cls]
        struck = counts[LOST if measure.base == "loss" else ABANDONED]
        return sums_of(np.array([counts.sum() - struck, struck]), self._layout)

    def reset(self) -> None:
        self._counts = np.zeros((len(self._layout.model.classes), 3))


class OneInService(Part):
    """`in_service` where it is 0 or 1: the busy share of the time, with no walk through events."""

    def __init__(self, layout: MeasurePlan) -> None:
        self._layout = layout
        self._left, self._busy, self._services = 0.0, 0.0, 0

    def add(self, block: Block) -> None:
        served = block.served
        # What is left at the horizon belongs to the time after it.
        left = float(served.departure[-1]) - block.horizon
        self._busy += block.sums.in_service + self._left - left
        self._left, self._services = left, self._services + len(served)

    def finish(self, end: float) -> None:
        self._busy += self._left

    def sums(self, measure: Measure, duration: float) -> Sums:
        weights = np.array([duration - self._busy, self._busy])
        return sums_of(weights, self._layout, self._services)

    def reset(self) -> None:
        self._busy, self._services = 0.0, 0


def _parts_by_base(layout: MeasurePlan) -> dict[str, Part]:
    workload = ("workload",)
    places = (OnePlaceLess,) if OnePlaceLess.applies(layout) else (InSystem, InQueue)
    makers = (
        (Times, Times.BASES + workload * layout.in_order),
        (UnfinishedWork, workload * (not layout.in_order)),
        *((place, place.BASES) for place in places),
        (OneInService if layout.never_rests else InService, InService.BASES),
        (Periods, Periods.BASES),
        (Outcomes, tuple(FRACTIONS)),
    )
    parts: dict[str, Part] = {}
    for make, bases in makers:
        if layout.asked(*bases):
            parts |= dict.fromkeys(bases, make(layout))
    return parts


class Accumulator:
    """Takes the blocks of one run in order. Time counts from its first arrival."""

    def __init__(self, layout: MeasurePlan) -> None:
        self._layout = layout
        self._by_base = _parts_by_base(layout)
        self._parts = list(dict.fromkeys(self._by_base.values()))
        self._totals = np.zeros(len(Total))
        self._clock: float | None = None

    def add(self, records: Records) -> None:
        block = Block(records)
        for part in self._parts:
            part.add(block)
        in_system, in_queue, work = block.sums.in_system, block.sums.in_queue, block.sums.work
        if (spells := records.interruptions) is not None:
            in_queue += float((spells.end - spells.begin).sum())
        served = block.served
        if self._layout.model.service.kernel and served.behind is not None:
            work = served.work[served.behind == 0].sum()
        elif served is not records:
            work = served.work.sum()
        elapsed = block.horizon - (records.arrival[0] if self._clock is None else self._clock)
        self._totals += (len(records), len(served), elapsed, work, in_system, in_queue)
        self._clock = block.horizon

    def finish(self, end: float) -> None:
        """Run on to the last departure, at `end`."""
        for part in self._parts:
            part.finish(end)
        self._totals[Total.TIME] += end - (self._clock or 0.0)

    def tally(self) -> Tally:
        """What was seen since the last reset."""
        duration = float(self._totals[Total.TIME])
        plain = {str(measure): self._plainest(measure) for measure in self._layout.measures}
        found = {each: self._by_base[each.base].sums(each, duration) for each in {*plain.values()}}
        sums = {name: found[measure] for name, measure in plain.items()}
        return Tally(sums, self._totals.copy())

    def _plainest(self, measure: Measure) -> Measure:
        """Where customers come singly, what a batch meets is what a customer does."""
        if self._layout.model.largest_batch > 1:
            return measure
        epoch = "arrival" if measure.epoch == "batch_arrival" else measure.epoch
        return replace(measure, base=measure.base.removeprefix("batch_"), epoch=epoch)

    def reset(self) -> None:
        for part in self._parts:
            part.reset()
        self._totals[:] = 0
