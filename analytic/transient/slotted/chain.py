"""What the two discrete chains share: the start, the periods in turn, and how far tables reach."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import TypeVar

import numpy as np

from lindley.analytic import effort
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.transient.cycles import USUAL_CYCLES, long_run
from lindley.analytic.transient.slotted.streams import Streams
from lindley.analytic.transient.walk import Circle
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

FIRST_SIZE = 32
REST = 1e-11
"""What may lie in the last quarter of a table, or beyond."""

_ROUNDING = 1e-14

T = TypeVar("T")
Stretch = tuple[int, int, Floats]
"""The period whose values hold, a number of slots, and the table before them."""


@dataclass(frozen=True, eq=False)
class Slots:
    """The table at the `start` and the `end` of some slots, and the sum of those before each."""

    start: Floats
    before: Floats
    end: Floats

    @property
    def seen(self) -> Floats:
        """The sum of the tables after each slot, which is when the queue is observed."""
        return self.before - self.start + self.end


class SlottedChain(ABC):
    """A queue whose state is a whole number below `size`, with phases."""

    def __init__(self, streams: Streams, size: int) -> None:
        self.streams, self.line, self.circle = streams, streams.timeline, Circle(size)
        self.slots: list[int] = self.line.lengths.astype(int).tolist()

    @property
    @abstractmethod
    def seconds_a_slot(self) -> float: ...

    @abstractmethod
    def fresh(self) -> Floats:
        """The table at time 0 of a start from a number."""

    @abstractmethod
    def advance(self, table: Floats, index: int, slots: int) -> Slots:
        """So many slots with the values of a period."""

    @abstractmethod
    def weights(self, measure: Measure, index: int) -> Floats:
        """A period's slots, instants or customers by the value of any measure but the times."""

    @abstractmethod
    def work_ahead(self, measure: Measure, index: int, before: Floats) -> Floats:
        """The customers of the slot after this table, by the work until their wait or stay ends."""

    @abstractmethod
    def clearing(self, index: int) -> Iterator[tuple[Floats, Floats]]:
        """From a period's start, stretch by stretch: the clearing time's pmf, and what is left."""

    def seconds(self, measure: Measure) -> float:
        """What a measure costs beyond the chain itself."""
        return 0.0

    @cached_property
    def start(self) -> Floats:
        if not self.line.settled:
            return self.fresh()
        slots = sum(self.slots) if self.line.repeats else self.circle.size
        seconds = slots * self.seconds_a_slot
        effort.require(USUAL_CYCLES * seconds, "the long run")

        def cycle(table: Floats) -> Floats:
            if not self.line.repeats:  # A mean over many slots also evens out a periodic chain.
                return self.advance(table, 0, slots).seen / slots
            for index, count in enumerate(self.slots):
                table = self.advance(table, index, count).end
            return table

        return long_run(cycle, self.fresh(), seconds)

    @cached_property
    def periods(self) -> list[Slots]:
        effort.require(sum(self.slots) * self.seconds_a_slot, "the schedule", "use fewer slots")
        check_entries(len(self.slots) * self.start.size, "the tables of the periods")
        found: list[Slots] = []
        for index, count in enumerate(self.slots):
            found.append(self.advance(found[-1].end if found else self.start, index, count))
        return found

    def holds_all(self) -> bool:
        return all(fits(t) for each in self.periods for t in (each.start, each.before, each.end))

    def times(self, measure: Measure, index: int) -> Floats:
        """A wait or a sojourn lasts until the work ahead is done, through any outage."""
        period = self.periods[index]
        whole = self.work_ahead(measure, index, period.before)
        if self.line.one_speed(index, len(whole)):
            return whole
        times, done = self.line.ahead(index, 2 * len(whole))
        # The instant at which each unit of work, counted from the period's start, is done.
        units = np.arange(done[-1])
        ends = np.r_[0, np.interp(units + 0.5, done, times).astype(int) + 1]
        closed = takewhile(lambda each: self.line.closed[each], self.line.onward(index))
        opens = sum(self.slots[each] for each in closed)
        table, found = period.start, np.zeros(1)
        for instant in range(1, self.slots[index] + 1):
            work = self.work_ahead(measure, index, table)[: len(whole)]
            by_now = instant * int(self.line.speeds[index])
            lasts = np.r_[0, ends[by_now + 1 : by_now + len(work)] - instant]
            lasts[0] = max(opens - instant, 0)
            found = poly.added(found, np.bincount(lasts, work).astype(float))
            table = self.advance(table, index, 1).end
        return found

    @property
    def schedule(self) -> list[Stretch]:
        return [(k, self.slots[k], each.start) for k, each in enumerate(self.periods)]

    def history(self, work: float) -> list[Stretch]:
        """Periods before time 0 that do this work."""
        if not self.line.settled:
            return []
        if not self.line.repeats:
            return [(0, math.ceil(work), self.start)]
        return self.schedule * math.ceil(work / float(self.line.capacities.sum()))

    def stretches(self, index: int) -> Iterator[tuple[int, int]]:
        """The periods from this one on for ever, and their slots. The last may be any length."""
        for each in self.line.onward(index):
            yield each, self.slots[each] if self.line.repeats else self.circle.size


def fits(table: Floats) -> bool:
    """Whether the table leaves out nothing that matters."""
    return bool(abs(table[3 * len(table) // 4 :].sum()) <= REST * table.sum() + _ROUNDING)


def grown(make: Callable[[int], T], enough: Callable[[T], bool], size: int = FIRST_SIZE) -> T:
    """The first that is large enough, as the size doubles. What is too large refuses to be made."""
    while not enough(found := make(size)):
        size *= 2
    return found
