"""All that is drawn for some replications of a schedule. Both engines read it from here."""

import math
from dataclasses import dataclass

import numpy as np

from lindley.model import features
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.engines.inputs import EngineInputs
from lindley.sim.laws.registry import mean_of
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.streams.backlog import backlog_size, draw_backlog
from lindley.sim.streams.calendar import calendar_in_model_time, calendar_of
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.sharing_a_stream import gap_between_replications
from lindley.sim.streams.time_unit import tick_of

_FIRST_COME_FIRST_SERVED = (features.ARRIVAL_PROCESSES | features.ANY_SCHEDULE) | {
    *(features.BATCH_SIZE, features.DISCRETE, features.SERVICE_CLASSES, features.SERVICE_STATES),
    *(features.SERVICE_KERNEL, features.SERVERS, features.CAPACITY, features.PATIENCE),
}
"""Under these, nobody's times depend on a later arrival."""
_PARTS_OF_A_TICK = 1024
"""A run begins on such a part, so that its whole times still add up exactly."""
_SLOTS_IN_STEP = 60
"""A multiple of the likely periods of a discrete stream."""


@dataclass(frozen=True)
class Span:
    """How far a replication reaches beyond its schedule."""

    lead: float = 0.0
    """It runs for at least so long before time 0; in a cycle, a whole number of turns."""
    most_later: int = 0
    """To see the queue clear, it goes on for up to so many arrivals after the end."""


class ScheduleInputs(EngineInputs):
    """Several replications need a model whose `gap_between_replications` is not None."""

    def __init__(self, model: Model, seeds: Seeds, count: int, span: Span) -> None:
        self.calendar, self.most_later = calendar_of(model), span.most_later
        if not (span.most_later or _later_arrivals_matter(model)):
            # Then what a seed brings to each replication does not depend on the servers.
            closes = min(self.calendar.closes, float(self.calendar.starts[-1]))
            self.calendar = self.calendar._replace(closes=closes)
        self.begins = _begins(model, span.lead, count, seeds[Purpose.LEAD])
        """When each replication begins, empty."""
        super().__init__(model, seeds, float(self.begins[0]))
        self.present = backlog_size(model)
        self.backlog = draw_backlog(model, count * self.present, seeds[Purpose.BACKLOG], self.tick)
        """The first `present` are those of the first replication, and so on."""
        gap = gap_between_replications(model) or 0.0
        self.gap = float(math.ceil(self.tick.count_one(gap))) if self.tick else gap
        self.clears_from = float(self.calendar.starts[model.last_change])


def _later_arrivals_matter(model: Model) -> bool:
    return not model.features <= _FIRST_COME_FIRST_SERVED


def customers_expected(model: Model, lead: float = 0.0) -> float:
    """About how many one replication has, with those who lead up to it."""
    if model.trace:
        return len(model.trace.times)
    calendar, rate = calendar_in_model_time(model), inputs_of(model).arrival_rate
    within = rate * float(np.diff(calendar.starts) @ calendar.clock)
    before = within / calendar.starts[-1] if calendar.cyclic else rate * calendar.clock[0]
    return float(backlog_size(model) + within + lead * before)


def _begins(model: Model, lead: float, count: int, seeds: Seeds) -> Floats:
    """Arrivals that may keep time begin at random, or time 0 would find them all in one phase."""
    if not lead:
        return np.zeros(count)
    calendar, tick = calendar_of(model), tick_of(model)
    unit = tick.time_of_one(1.0) if tick else 1.0
    lead /= unit
    pairs = zip(model.arrivals, inputs_of(model).streams, strict=True)
    in_step = [
        given
        for given, process in pairs
        if process is None or (model.discrete and process.phases > 1)
    ]
    shares = seeds.generator().random(count) if in_step else np.zeros(count)
    if calendar.cyclic:
        turns = round(lead / calendar.starts[-1])
        return np.asarray(-(turns + np.floor(shares * turns)) * calendar.starts[-1])
    gaps = [mean_of(each.interarrival) for each in in_step if isinstance(each, Renewal)]
    step = max(gaps, default=1.0) / unit / ((calendar.clock[0] if calendar.warped else 1) or 1)
    if model.discrete:
        step = math.lcm(round(step), _SLOTS_IN_STEP)
    further = shares * step * math.ceil(lead / step / 2)
    if model.discrete:
        return -math.ceil(lead) - np.floor(further)
    if tick:
        return -math.ceil(lead) - (np.floor(further * _PARTS_OF_A_TICK) + 0.5) / _PARTS_OF_A_TICK
    return -lead - further
