"""All that is drawn for one replication. Both engines read it from here, and so see the same."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lindley.model import features
from lindley.model.definition import Model
from lindley.sim.laws.registry import sampler
from lindley.sim.laws.samplers import Draw, one_by_one
from lindley.sim.records import Ints
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.sampling.variates import Variates
from lindley.sim.streams.calendar import calendar_of
from lindley.sim.streams.services import bulk_sizes, kernel_of, kernel_uniforms, semi_markov_times
from lindley.sim.streams.sources import arrival_blocks
from lindley.sim.streams.start import draw_start
from lindley.sim.streams.time_unit import tick_of

STREAM_FEATURES = features.ARRIVAL_PROCESSES | {
    features.TRACE,
    features.BATCH_SIZE,
    features.DISCRETE,
    features.SERVICE_CLASSES,
}
"""These only shape the blocks of arrivals, so whatever reads the blocks supports them."""


class EngineInputs:
    """Times are in ticks, if there is a `tick`. A stream that the model lacks is None."""

    def __init__(self, model: Model, seeds: Seeds, begin: float = 0.0) -> None:
        self.begin = begin
        """The time at which the system is empty."""
        self._singly: dict[object, Iterator[float]] = {}
        queue, service = model.queue, model.service
        if model.trace:
            # The log may be the departures of a run with this very seed, and so hold its draws.
            seeds = seeds[Purpose.TRACE][model.trace.checksum]
        start = draw_start(model, seeds)
        self.seeds, self._vacation = seeds, queue.vacation
        self.tick = tick = tick_of(model)
        self.arrivals = arrival_blocks(model, seeds, start, tick, begin)
        self.service_state = start.service_state
        self.kernel = kernel_of(service)
        times = semi_markov_times(service, seeds, start.service_state)
        self.lengths = kernel_uniforms(seeds) if self.kernel else times and self._in_ticks(times)
        """For each service as it starts: its semi-Markov time, or a uniform for the kernel."""
        self.bulks = bulk_sizes(service, seeds)
        at_random = queue.discipline == "random"
        self.choices = Variates(seeds[Purpose.DISCIPLINE]).uniform if at_random else None
        """The numbers that `Line.rng` gives, for service in random order."""
        limits = sampler(queue.patience, seeds[Purpose.PATIENCE]) if queue.patience else None
        self.patience = limits and self._in_ticks(limits)
        """For each arrival, lost or not."""
        self.linger = math.inf
        if service.linger is not None:
            self.linger = tick.count_one(service.linger) if tick else service.linger

    def vacations(self, server: int) -> Draw:
        assert self._vacation
        return self._in_ticks(sampler(self._vacation, self.seeds[Purpose.VACATIONS][server]))

    def singly(self, name: object, draw: Draw) -> Iterator[float]:
        """One by one. A later replication that asks by the same name reads on."""
        return self._singly.setdefault(name, one_by_one(draw))

    @cached_property
    def discipline_rng(self) -> np.random.Generator:
        return self.seeds[Purpose.DISCIPLINE].generator()

    def _in_ticks(self, draw: Draw) -> Draw:
        tick = self.tick
        return (lambda n: tick.count(draw(n))) if tick else draw


def class_ranks(model: Model) -> Ints:
    """Each class's place in the order of priority, from 0; all 0 without priorities."""
    order = model.queue.priority
    return np.array([order.index(name) if order else 0 for name in model.classes], np.int32)


def most_servers(model: Model) -> int:
    return int(calendar_of(model).servers.max()) if model.schedule else model.queue.servers
