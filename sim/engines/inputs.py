"""All that is drawn for one replication. Both engines read it from here, and so see the same."""

import math

import numpy as np

from lindley.model.definition import Model
from lindley.sim.laws.registry import sampler
from lindley.sim.laws.samplers import Draw
from lindley.sim.records import Ints
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.sampling.variates import Variates
from lindley.sim.streams.services import bulk_sizes, kernel_of, kernel_uniforms, semi_markov_times
from lindley.sim.streams.sources import arrival_blocks
from lindley.sim.streams.start import draw_start


class EngineInputs:
    """A stream that the model lacks is None."""

    def __init__(self, model: Model, seeds: Seeds) -> None:
        queue, service = model.queue, model.service
        start = draw_start(model, seeds)
        self.seeds, self._vacation = seeds, queue.vacation
        self.arrivals = arrival_blocks(model, seeds, start)
        self.service_state = start.service_state
        self.kernel = kernel_of(service)
        times = semi_markov_times(service, seeds, start.service_state)
        self.lengths = kernel_uniforms(seeds) if self.kernel else times
        """For each service as it starts: its semi-Markov time, or a uniform for the kernel."""
        self.bulks = bulk_sizes(service, seeds)
        at_random = queue.discipline == "random"
        self.choices = Variates(seeds[Purpose.DISCIPLINE]).uniform if at_random else None
        """The numbers that `Line.rng` gives, for service in random order."""
        self.patience = sampler(queue.patience, seeds[Purpose.PATIENCE]) if queue.patience else None
        """For each arrival, lost or not."""
        self.linger = math.inf if service.linger is None else service.linger

    def vacations(self, server: int) -> Draw:
        assert self._vacation
        return sampler(self._vacation, self.seeds[Purpose.VACATIONS][server])


def class_ranks(model: Model) -> Ints:
    """Each class's place in the order of priority, from 0; all 0 without priorities."""
    order = model.queue.priority
    return np.array([order.index(name) if order else 0 for name in model.classes], np.int32)
