"""A block of records as the statistics see it, and what every part of the statistics offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lindley.model.compiling import compiled_sum
from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.grid import UNIT_CELLS, Grid, integer_grid, time_grid
from lindley.sim.collectors.histogram import Histogram, RawSample
from lindley.sim.collectors.tally import Sums
from lindley.sim.records import ABANDONED, LOST, SERVED, Records, can_interrupt
from lindley.sim.streams.time_unit import tick_of


class BlockSums(NamedTuple):
    """Over all of a block's customers."""

    in_system: float
    in_queue: float
    """Until the first start; `in_service` is the rest of the stay."""
    in_service: float
    work: float
    without_a_stay: float
    """How many leave as they come."""


@compiled_sum
def _sums(arrival: Floats, start: Floats, departure: Floats, work: Floats) -> tuple[float, ...]:
    in_system = in_queue = in_service = total_work = without_a_stay = 0.0
    for i in range(len(arrival)):
        in_system += departure[i] - arrival[i]
        in_queue += start[i] - arrival[i]
        in_service += departure[i] - start[i]
        total_work += work[i]
        without_a_stay += 1.0 if departure[i] == arrival[i] else 0.0
    return in_system, in_queue, in_service, total_work, without_a_stay


class Block:
    def __init__(self, records: Records) -> None:
        self.all = records
        self.sums = BlockSums(
            *_sums(records.arrival, records.start, records.departure, records.work)
        )
        self.horizon = float(records.arrival[-1])
        """Nothing before this time depends on a later block."""
        self.served = self.admitted = records
        if (outcome := records.outcome) is not None and outcome.any():
            self.served = self.admitted = records[np.flatnonzero(outcome == SERVED)]
            if ABANDONED in outcome:
                self.admitted = records[np.flatnonzero(outcome != LOST)]


@dataclass(frozen=True, eq=False)
class MeasurePlan:
    """What is measured, and on which grids."""

    model: Model
    measures: Sequence[Measure]
    at: tuple[float, ...] = ()
    """Points at which distribution functions must be counted exactly."""
    raw_sample: bool = False
    external: bool = False
    """The records come from another simulator, so nothing about their order is taken on trust."""

    @cached_property
    def times(self) -> Grid:
        return time_grid(self.model, self.at)

    @cached_property
    def counts(self) -> Grid:
        return integer_grid(tuple(x for x in self.at if x > UNIT_CELLS))

    def histogram(self, groups: int = 1) -> Histogram:
        if self.raw_sample:
            return RawSample(self.times, groups, tick_of(self.model))
        return Histogram(self.times, groups)

    def asked(self, *bases: str) -> list[Measure]:
        return [measure for measure in self.measures if measure.base in bases]

    def class_index(self, measure: Measure) -> int | None:
        return None if measure.group is None else self.model.classes.index(measure.group)

    @cached_property
    def in_order(self) -> bool:
        """Whether one server takes the customers in order of arrival, each without a break."""
        return (Trait.ONE_SERVER | Trait.KEEPS_ORDER | Trait.UNINTERRUPTED) in self.model.traits

    @cached_property
    def irregular(self) -> bool:
        """Whether some customers may go unserved or be interrupted."""
        model = self.model
        return self.external or Trait.SERVES_ALL not in model.traits or can_interrupt(model)

    @cached_property
    def never_rests(self) -> bool:
        """Whether one server takes all, one by one and in order, and works while any are there."""
        plain = self.in_order and not (self.together or self.irregular)
        return plain and Trait.CONSERVES_WORK in self.model.traits

    @cached_property
    def together(self) -> bool:
        """Whether one service can take several customers."""
        service = self.model.service
        if service.bulk:
            return service.bulk.support()[1] > 1
        if service.kernel:
            return self.model.largest_batch > 1
        return Trait.ONE_AT_A_TIME not in self.model.traits


class Part(ABC):
    """Accumulates from blocks the sums of a few related measures."""

    @abstractmethod
    def add(self, block: Block) -> None: ...

    @abstractmethod
    def sums(self, measure: Measure, duration: float) -> Sums:
        """What was seen of a measure since the last reset, which is `duration` ago."""

    @abstractmethod
    def reset(self) -> None:
        """Forget the sums, but not who is still in the system."""

    def finish(self, end: float) -> None:  # noqa: B027
        """No more arrivals will come: run on to the last departure, at `end`."""
