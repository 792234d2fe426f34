"""Numbers of customers in the system, the queue and service: over time, and at epochs."""

from collections import defaultdict
from typing import Any, ClassVar

import numpy as np

from lindley.model.compiling import in_place, select
from lindley.model.features import CAPACITY, Trait, traits_of
from lindley.model.measures import JOINT, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.block import Block, MeasurePlan, Part
from lindley.sim.collectors.moves import NO_MOVES, LevelChanges
from lindley.sim.collectors.occupancy import Occupancy, Passage
from lindley.sim.collectors.tally import Sums, added, trimmed
from lindley.sim.records import ABANDONED, LOST, NO_INTS, Ints, Records, or_empty
from lindley.sim.streams.inputs import inputs_of


def sums_of(weights: Floats, layout: MeasurePlan, observations: float | None = None) -> Sums:
    """The sums of an integer measure that had these weights at 0, 1, 2, ..."""
    values = np.arange(len(weights), dtype=float)
    above = np.cumsum(weights[:0:-1])[::-1]
    weight = float(weights.sum())
    first = weights * values
    second = first * values
    powers = np.array([first.sum(), second.sum(), (second * values).sum()])
    seen = weight if observations is None else observations
    if layout.raw_sample:
        return Sums(weight, seen, powers, trimmed(above), values, steps=True)
    edges = layout.counts.edges[: len(above)]
    return Sums(weight, seen, powers, trimmed(above[edges[edges < len(above)].astype(int)]))


_LANES = 4
"""Successive values are counted apart, so that a repeated one need not wait for its own count."""


@in_place
def _count_values(values: Ints, behind: Ints, table: Any) -> int:
    """How often each value occurs; with `behind`, among the first of each batch alone.

    `table` is by value and lane. If it is too short, returns the length that it needs.
    """
    most = np.int32(0)
    for i in range(len(values)):
        most = max(most, values[i])
    if most >= len(table):
        return int(most) + 1
    counts, first = table.flat, True
    for i in range(len(values)):
        counts[np.uint32(_LANES * values[i] + (i & _LANES - 1))] += first
        if len(behind):
            first = behind[i] == 0
    return 0


@in_place
def _count_along(starts: Floats, along: Ints) -> None:
    """How many start at the same time as each, counting it and those after it."""
    run, later = 0, np.inf
    for j in range(len(starts) - 1, -1, -1):
        start = starts[np.uint64(j)]
        along[np.uint64(j)] = run = select(start == later, run, 0) + 1
        later = start


@in_place
def _still_ahead(
    arrival: Floats, found: Ints, starts: Floats, along: Ints, level: int, ahead: Ints
) -> None:
    """Those found in the queue, less those of them who start at that instant."""
    # In one loop, the compiler would branch on the comparison, which is too random to predict.
    for i in range(len(found)):
        ahead[i] = starts[np.uint64(level + i - found[i])] <= arrival[i]
    for i in range(len(found)):
        starting = along[np.uint64(level + i - found[i])] if len(along) else 1
        ahead[i] = max(found[i] - ahead[i] * starting, 0)


@in_place
def _found_by_all(
    arrival: Floats,
    admitted: Any,
    behind: Ints,
    moves: tuple[Floats, Floats, bool],
    level: int,
    found: Ints,
) -> None:
    """What each arrival found, where some are lost or some entries are not arrivals."""
    entries, exits, exits_late = moves
    entered = gone = at_this_instant = 0
    for i, now in enumerate(arrival):
        while entered < len(entries) and entries[entered] < now:
            entered += 1
        while gone < len(exits) and (exits[gone] < now if exits_late else exits[gone] <= now):
            gone += 1
        at_this_instant = at_this_instant + admitted[i - 1] if i and arrival[i - 1] == now else 0
        found[i] = level + entered + at_this_instant - gone
        if i and len(behind) and behind[i - 1]:
            found[i] = found[i - 1] + 1  # Those ahead in its own batch count, lost or not.


class _Place(Part):
    """One place that customers pass through."""

    BASES: ClassVar[tuple[str, ...]]
    EXITS_LATE: ClassVar[bool]

    def __init__(self, layout: MeasurePlan) -> None:
        self._layout = layout
        asked = layout.asked(*self.BASES)
        joint = any(measure.base in JOINT for measure in asked)
        by_class = joint or any(measure.group for measure in asked)
        classes = len(layout.model.classes) if by_class else 1
        self._occupancy = Occupancy(exits_late=self.EXITS_LATE, classes=classes, joint=joint)
        self._epochs = {measure.epoch or measure.base for measure in asked}
        # The lost never enter, so of all who go unserved only they leave the exits in order.
        all_stay = Trait.SERVES_ALL in traits_of(layout.model.features - {CAPACITY})
        self._ordered = layout.in_order and all_stay and not layout.external
        self._tables: dict[str, Any] = defaultdict(lambda: np.zeros((1, _LANES), np.int64))
        self._irregular = layout.irregular
        self._has_quiet_exits = "departure" in self._epochs and self._irregular
        batches = "batch_arrival" in self._epochs and layout.model.largest_batch > 1
        self._reads_found = self._has_quiet_exits or batches or "queue_ahead" in self._epochs

    def _moves(self, block: Block) -> tuple[LevelChanges, LevelChanges]:
        """The entries and exits of the block's customers."""
        raise NotImplementedError

    def add(self, block: Block) -> None:
        if self._occupancy.clock is None:
            self._occupancy.clock = float(block.all.arrival[0])
        entries, exits = self._moves(block)
        passage = self._occupancy.advance(
            entries, exits, block.horizon, ordered=self._ordered, with_found=self._reads_found
        )
        self._observe(block, passage)

    def finish(self, end: float) -> None:
        beyond = float(np.nextafter(end, np.inf))
        passage = self._occupancy.advance(
            NO_MOVES, NO_MOVES, beyond, ordered=True, with_found=self._reads_found
        )
        self._observe(None, passage)

    def _observe(self, block: Block | None, passage: Passage) -> None:
        if self._has_quiet_exits and len(left := passage.left_by_quiet()):
            self._count("quiet", left)
        if not block:
            return
        records = block.all
        batches = records.behind is not None and "batch_arrival" in self._epochs
        if self._irregular and self._epochs & {"arrival", "batch_arrival"}:
            found = np.empty(len(records), np.int32)
            _found_by_all(
                records.arrival,
                np.ones(len(records), bool) if records.outcome is None else records.outcome != LOST,
                or_empty(records.behind),
                (passage.entries.times, passage.exit_times, self.EXITS_LATE),
                passage.level,
                found,
            )
            self._count("arrival", found)
        elif batches:
            found = passage.found
        if batches and records.behind is not None:
            self._count("batch_arrival", found, records.behind)
        if "queue_ahead" in self._epochs:
            starts, along, ahead = passage.exit_times, NO_INTS, np.empty_like(passage.found)
            if self._layout.together:
                _count_along(starts, along := np.empty(len(starts), np.int32))
            _still_ahead(records.arrival, passage.found, starts, along, passage.level, ahead)
            self._count("queue_ahead", ahead)

    def _count(self, epoch: str, values: Ints, behind: Ints = NO_INTS) -> None:
        while needed := _count_values(values, behind, self._tables[epoch]):
            self._tables[epoch] = added(np.zeros((needed, _LANES), np.int64), self._tables[epoch])

    def _counted(self, epoch: str) -> Floats:
        return np.asarray(self._tables[epoch].sum(axis=1, dtype=float))

    def weights(self, measure: Measure) -> Floats:
        """The time spent at each number, or how often each was seen at the measure's epoch."""
        layout, occupancy = self._layout, self._occupancy
        epoch = "queue_ahead" if measure.base == "queue_ahead" else measure.epoch
        if epoch == "departure":
            return added(-self._counted("quiet"), occupancy.left())
        if epoch == "arrival" and not self._irregular:
            return occupancy.found()
        if epoch:
            return self._counted(epoch)
        joint = measure.base in JOINT
        times = (
            occupancy.joint_time_at() if joint else occupancy.time_at(layout.class_index(measure))
        )
        # Rounding drops the last bit by which an exit was put after the entries of its instant.
        return np.rint(times) if layout.model.discrete else times

    def sums(self, measure: Measure, duration: float) -> Sums:
        weights, moves = self.weights(measure), float(self._occupancy.found().sum())
        if measure.base in JOINT:
            return Sums(duration, moves, np.zeros(3), weights)
        return sums_of(weights, self._layout, None if measure.epoch else moves)

    def reset(self) -> None:
        self._occupancy.reset()
        self._tables.clear()


def _admitted(block: Block) -> tuple[Records, Ints | None]:
    """Those who were let in, and which of them leave unserved."""
    admitted = block.admitted
    if admitted is block.served or admitted.outcome is None:
        return admitted, None
    return admitted, (admitted.outcome == ABANDONED).astype(np.int32)


def _interrupted(records: Records) -> tuple[LevelChanges, LevelChanges]:
    """Moves from service back to the queue, and from there into service again."""
    if (spells := records.interruptions) is None:
        return NO_MOVES, NO_MOVES
    cls = None if records.cls is None else spells.cls
    quiet = np.ones(len(spells.begin), np.int32)
    return LevelChanges(spells.begin, cls), LevelChanges(spells.end, cls, quiet)


class InSystem(_Place):
    BASES: ClassVar[tuple[str, ...]] = ("in_system", "joint_in_system")
    EXITS_LATE = False

    def _moves(self, block: Block) -> tuple[LevelChanges, LevelChanges]:
        admitted, quiet = _admitted(block)
        departure = admitted.departure
        # Whoever gives up, or is served in no time, leaves after the arrivals of that instant.
        if quiet is not None or block.sums.without_a_stay:
            departure = self._put_late(admitted, quiet)
        return LevelChanges(admitted.arrival, admitted.cls), LevelChanges(
            departure, admitted.cls, quiet
        )

    def _put_late(self, admitted: Records, quiet: Ints | None) -> Floats:
        departure = admitted.departure
        late = departure == admitted.arrival
        if quiet is not None:
            late |= quiet == 1
        if not late.any():
            return departure
        departure = np.maximum(departure, np.nextafter(departure, np.inf) * late)
        return np.maximum.accumulate(departure) if self._ordered else departure


class OnePlaceLess(InSystem):
    """The queue too, where all but one of those present wait and no two events coincide."""

    BASES = ("in_system", "in_queue", "joint_in_system")

    @staticmethod
    def applies(layout: MeasurePlan) -> bool:
        model = layout.model
        return (
            layout.never_rests
            and not model.discrete
            and all(inputs_of(model).streams)
            and model.largest_batch == len(model.classes) == 1
            and not layout.asked("joint_in_queue")
        )

    def weights(self, measure: Measure) -> Floats:
        # A start follows each departure that leaves somebody, and each arrival that finds nobody.
        weights = super().weights(measure)
        if measure.base == "in_system":
            return weights
        first = weights[:1]
        if measure.epoch == "departure":
            first = self._occupancy.found()[:1]
        return added(weights[1:].copy(), first)


class InQueue(_Place):
    BASES = ("in_queue", "joint_in_queue", "queue_ahead")
    EXITS_LATE = True

    def _moves(self, block: Block) -> tuple[LevelChanges, LevelChanges]:
        admitted, quiet = _admitted(block)
        preempted, resumed = _interrupted(block.all)
        return (
            preempted + LevelChanges(admitted.arrival, admitted.cls),
            resumed + LevelChanges(admitted.start, admitted.cls, quiet),
        )


class InService(_Place):
    BASES = ("in_service",)
    # Entries first, so that a service of no length cannot leave before it has begun.
    EXITS_LATE = True

    def _moves(self, block: Block) -> tuple[LevelChanges, LevelChanges]:
        preempted, resumed = _interrupted(block.all)
        served = block.served
        return (
            LevelChanges(resumed.times) + LevelChanges(served.start),
            LevelChanges(preempted.times) + LevelChanges(served.departure),
        )
