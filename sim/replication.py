"""One replication: from a seed to a tally. It depends on nothing else, so it can run anywhere."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.sim.chunks import Chunks
from lindley.sim.collectors.accumulator import Accumulator
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.tally import Tally
from lindley.sim.controls.collector import ControlCollector, control_plan
from lindley.sim.engines import Engine, record_blocks
from lindley.sim.sampling.seeds import Seeds


class SeedUse(IntEnum):
    REPLICATION = 0
    PILOT = 1
    IDENTITIES = 2
    TAILS = 3
    OFFSETS = 4
    REFERENCE = 5


def seed_for(seed: int, purpose: SeedUse, index: int = 0) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(int(purpose), index))


@dataclass(frozen=True)
class Replication:
    model: Model
    measures: tuple[Measure, ...]
    at: tuple[float, ...]
    engine: Engine
    seed: int
    index: int
    warm_up: int
    customers: int
    """How many to observe. A trace is replayed whole, whatever this says."""
    raw_sample: bool = False

    def __call__(self) -> Tally:
        seed = seed_for(self.seed, SeedUse.REPLICATION, self.index)
        chunks = () if self.model.trace else (self.warm_up, self.customers)
        customers = Chunks(record_blocks(self.model, seed, self.engine, chunks))
        accumulator = Accumulator(MeasurePlan(self.model, self.measures, self.at, self.raw_sample))
        if self.model.trace:
            end = 0.0
            for block in customers.take(np.inf):
                accumulator.add(block)
                end = max(end, float(block.departure.max()))
            accumulator.finish(end)
            return accumulator.tally()
        plan = control_plan(self.model)
        controls = ControlCollector(self.model, plan, Seeds(seed)) if plan else None
        for block in customers.take(self.warm_up):
            accumulator.add(block)
            if controls:
                controls.add(block)
        accumulator.reset()
        if controls:
            controls.open(self.customers)
        for block in customers.take(self.customers):
            accumulator.add(block)
            if controls:
                controls.add(block)
        return replace(accumulator.tally(), controls=controls.sums() if controls else None)
