"""One replication: from a seed to a tally. It depends on nothing else, so it can run anywhere."""

from dataclasses import dataclass, replace

from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.sim.chunks import Chunks
from lindley.sim.collectors.accumulator import Accumulator
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.tally import Tally
from lindley.sim.controls.collector import ControlCollector, control_plan
from lindley.sim.engines import Engine, record_blocks
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.sampling.seeds import Seeds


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
    """How many to observe."""
    spare: int = 0
    """What the cap had allowed for a longer warm-up than this replication drew."""

    @property
    def key(self) -> str:
        return f"{self.index}-{self.warm_up}-{self.customers}"

    @property
    def work(self) -> int:
        return self.warm_up + self.spare + self.customers

    def __call__(self) -> Tally:
        seed = seed_for(self.seed, SeedUse.REPLICATION, self.index)
        chunks = (self.warm_up, self.customers)
        customers = Chunks(record_blocks(self.model, seed, self.engine, chunks))
        accumulator = Accumulator(MeasurePlan(self.model, self.measures, self.at))
        plan = control_plan(self.model)
        controls = ControlCollector(self.model, plan, Seeds(seed)) if plan else None

        def observe(count: int) -> None:
            for block in customers.take(count):
                accumulator.add(block)
                if controls:
                    controls.add(block)

        observe(self.warm_up)
        accumulator.reset()
        if controls:
            controls.open(self.customers)
        observe(self.customers)
        return replace(accumulator.tally(), controls=controls.sums() if controls else None)
