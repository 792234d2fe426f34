"""Times of customers and batches, and the paths that they span: age, and FIFO workload."""

from dataclasses import replace
from typing import Any

import numpy as np

from lindley.model.compiling import in_place, larger, select, smaller
from lindley.model.features import Trait
from lindley.model.measures import SERVICE_LEVEL, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.block import Block, MeasurePlan, Part
from lindley.sim.collectors.histogram import Histogram
from lindley.sim.collectors.tally import Sums
from lindley.sim.records import NO_INTS, SERVED, Ints, Records, or_empty

_NO_OUTCOMES = np.empty(0, np.int8)


def _batch_spans(records: Records) -> tuple[Floats, Floats, Ints | None]:
    """Each batch's wait, sojourn and kind, over those of it who were served."""
    assert records.behind is not None
    waits, sojourns = np.empty(len(records)), np.empty(len(records))
    kinds = NO_INTS if records.batch is None else np.empty(len(records), np.int32)
    done = _span_batches(
        (records.arrival, records.start, records.departure),
        records.behind,
        or_empty(records.batch),
        _NO_OUTCOMES if records.outcome is None else records.outcome,
        (waits, sojourns, kinds),
    )
    return waits[:done], sojourns[:done], kinds[:done]


@in_place
def _span_batches(
    columns: tuple[Floats, Floats, Floats],
    behind: Ints,
    kinds: Ints,
    outcome: Any,
    spans: tuple[Floats, Floats, Ints],
) -> Any:
    (arrival, start, departure), (waits, sojourns, groups) = columns, spans
    done, first, last = np.uint64(0), np.inf, -np.inf
    for i in range(len(arrival)):
        if not len(outcome) or outcome[i] == SERVED:
            first, last = smaller(first, start[i]), larger(last, departure[i])
        waits[done], sojourns[done] = first - arrival[i], last - arrival[i]
        if len(kinds):
            groups[done] = kinds[i]
        closes = behind[i] == 0
        done += np.uint64(closes & (last >= 0))
        first, last = select(closes, np.inf, first), select(closes, -np.inf, last)
    return done


@in_place
def _cleared_before(
    arrival: Floats, departure: Floats, groups: Ints, cleared_at: Floats, found: Floats
) -> None:
    """For each customer, how long until those of its group who came earlier have left."""
    if not len(groups):
        latest = cleared_at[0]
        for i in range(len(departure)):
            found[i], latest = larger(latest - arrival[i], 0.0), larger(latest, departure[i])
        cleared_at[0] = latest
    for i in range(len(groups)):
        group = np.uint32(groups[i])
        found[i] = larger(cleared_at[group] - arrival[i], 0.0)
        if departure[i] >= cleared_at[group]:  # Nearly always, so the next need not wait for it.
            cleared_at[group] = departure[i]


class _Spans:
    """Waits and sojourns under one grouping."""

    def __init__(self, layout: MeasurePlan, groups: int) -> None:
        self.waits, self.sojourns = layout.histogram(groups), layout.histogram(groups)

    def add(self, served: Records, groups: Ints | None, clock: float) -> None:
        self.waits.add(served.start, served.arrival, groups, clock=clock)
        self.sojourns.add(served.departure, served.arrival, groups, clock=clock)

    def sums(self, base: str, group: int | None) -> Sums:
        if base == "age":
            return self.sojourns.stretches(self.waits, group, rising=True)
        return (self.waits if base.endswith("waiting") else self.sojourns).samples(group)


class _WorkloadFound:
    """The lower ends of the FIFO workload's stretches, where those are not the waits."""

    def __init__(self, layout: MeasurePlan, groups: int) -> None:
        self.histogram = layout.histogram(groups)
        self.cleared_at = np.zeros(groups)

    def add(self, served: Records, groups: Ints | None, clock: float) -> None:
        indices = or_empty(groups)
        found = np.empty(len(served))
        _cleared_before(served.arrival, served.departure, indices, self.cleared_at, found)
        self.histogram.add(found, groups=groups, clock=clock)


class Times(Part):
    BASES = ("waiting", "sojourn", "age", "batch_waiting", "batch_sojourn", SERVICE_LEVEL)

    def __init__(self, layout: MeasurePlan) -> None:
        model = layout.model
        self._layout = layout
        self._by_class = _Spans(layout, len(model.classes))
        self._arrivals = np.zeros(len(model.classes)) if layout.asked(SERVICE_LEVEL) else None
        self._by_position = self._by_batch = self._found = self._found_by_class = None
        positions = [measure.behind for measure in layout.measures if measure.behind is not None]
        self._positions = max(positions, default=-1) + 1
        if positions:
            self._by_position = _Spans(layout, self._positions + 1)
        if model.largest_batch > 1 and layout.asked("batch_waiting", "batch_sojourn", "age"):
            self._by_batch = _Spans(layout, len(model.batches) or 1)
        if layout.in_order and (workloads := layout.asked("workload")):
            if layout.together or layout.external or Trait.CONSERVES_WORK not in model.traits:
                self._found = _WorkloadFound(layout, 1)
            if len(model.classes) > 1 and any(measure.group for measure in workloads):
                self._found_by_class = _WorkloadFound(layout, len(model.classes))

        self._clock = self._cleared_at = 0.0
        self._opening = self._workloads()

    def _workloads(self) -> dict[int | None, float]:
        """The workload now, overall and of each class."""
        by_class = self._found_by_class.cleared_at if self._found_by_class else [self._cleared_at]
        cleared: dict[int | None, float] = {None: self._cleared_at} | dict(enumerate(by_class))
        return {group: max(at - self._clock, 0.0) for group, at in cleared.items()}

    def finish(self, end: float) -> None:
        self._clock = end

    def add(self, block: Block) -> None:
        served, clock = block.served, block.horizon
        self._clock = clock
        if len(served):
            self._cleared_at = float(served.departure[-1])
        self._by_class.add(served, served.cls, clock)
        if self._arrivals is not None:
            classes, count = block.all.cls, len(self._arrivals)
            self._arrivals += (
                len(block.all) if classes is None else np.bincount(classes, None, count)
            )
        if self._by_position and served.behind is not None:
            self._by_position.add(served, np.minimum(served.behind, self._positions), clock)
        if self._by_batch and block.all.behind is not None:
            waits, sojourns, kinds = _batch_spans(block.all)
            self._by_batch.waits.add(waits, groups=kinds, clock=clock)
            self._by_batch.sojourns.add(sojourns, groups=kinds, clock=clock)
        if self._found:
            self._found.add(served, None, clock)
        if self._found_by_class:
            self._found_by_class.add(served, served.cls, clock)

    def sums(self, measure: Measure, duration: float) -> Sums:
        layout, base = self._layout, measure.base
        if base == "workload":
            return self._workload(layout.class_index(measure), duration)
        if base == SERVICE_LEVEL and self._arrivals is not None:
            group = layout.class_index(measure)
            arrivals = self._arrivals.sum() if group is None else self._arrivals[group]
            return replace(self._by_class.sums("waiting", group), weight=float(arrivals))
        if measure.behind is not None and self._by_position:
            return self._by_position.sums(base, measure.behind)
        whole_batches = base.startswith("batch_") or (base == "age" and layout.together)
        if whole_batches and self._by_batch:
            kind = None if measure.group is None else layout.model.batches.index(measure.group)
            return self._by_batch.sums(base, kind)
        return self._by_class.sums(base, layout.class_index(measure))

    def _workload(self, group: int | None, duration: float) -> Sums:
        found = self._found if group is None else self._found_by_class or self._found
        lows = found.histogram if found else self._by_class.waits
        ends = self._opening[group], self._workloads()[group]
        return self._by_class.sojourns.stretches(lows, group, duration=duration, ends=ends)

    def reset(self) -> None:
        self._opening = self._workloads()
        if self._arrivals is not None:
            self._arrivals[:] = 0
        histograms: list[Histogram] = []
        for spans in filter(None, (self._by_class, self._by_position, self._by_batch)):
            histograms += [spans.waits, spans.sojourns]
        for found in filter(None, (self._found, self._found_by_class)):
            histograms.append(found.histogram)
        for histogram in histograms:
            histogram.reset()
