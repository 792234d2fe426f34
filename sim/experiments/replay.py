"""A trace, replayed whole from an empty system: once, or many times if its service is random."""

from dataclasses import dataclass, replace

from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.sim.collectors.accumulator import Accumulator
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.tally import Tally
from lindley.sim.engines import Engine, record_blocks
from lindley.sim.experiments.rounds import Rounds
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.experiments.steady_state.certainties import fixed_service
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.sim.parallel.checkpoint import key_of
from lindley.sim.settings import CUSTOMERS_A_SECOND, Settings


@dataclass(frozen=True)
class Replay:
    model: Model
    measures: tuple[Measure, ...]
    at: tuple[float, ...]
    engine: Engine
    seed: int
    index: int
    work: int
    raw_sample: bool

    @property
    def key(self) -> str:
        return f"{self.index}-0-{self.work}"

    def __call__(self) -> Tally:
        seed = seed_for(self.seed, SeedUse.REPLICATION, self.index)
        accumulator = Accumulator(MeasurePlan(self.model, self.measures, self.at, self.raw_sample))
        end = 0.0
        for block in record_blocks(self.model, seed, self.engine):
            accumulator.add(block)
            end = max(end, float(block.departure.max(initial=0)))
        accumulator.finish(end)
        return accumulator.tally()


def replay(layout: MeasurePlan, rows: int, settings: Settings) -> SimulationRun:
    model, measures, seed = layout.model, tuple(layout.measures), settings.seed
    engine, exact = settings.engine_for(model), fixed_service(model)
    # An exact replay holds every value that it saw, which is too much for a checkpoint.
    kept = settings.checkpoint.folder and not exact
    key = key_of(model, measures, layout.at, seed) if kept else None
    rounds = Rounds(settings, key, CUSTOMERS_A_SECOND[engine])
    indices = range(1 if exact else settings.replays)
    rounds.add([Replay(model, measures, layout.at, engine, seed, k, rows, exact) for k in indices])
    notes = tuple(
        f"{name} is ignored: a trace is replayed whole"
        for name in ("customers", "precision", "max_customers", "warm_up")
        if getattr(settings, name)
    )
    layout = replace(layout, raw_sample=exact)
    return SimulationRun(layout, rounds.tallies, seed, engine, notes=notes)
