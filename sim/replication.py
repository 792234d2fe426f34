"""One replication: from a seed to a tally. It depends on nothing else, so it can run anywhere."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.sim.engines import Engine, record_blocks
from lindley.sim.records import Interruptions, Records
from lindley.sim.statistics.block import Layout, select
from lindley.sim.statistics.folding import Folder
from lindley.sim.statistics.tally import Tally


class Purpose(IntEnum):
    REPLICATION = 0
    PILOT = 1
    IDENTITIES = 2
    TAILS = 3


def seed_for(seed: int, purpose: Purpose, index: int = 0) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(int(purpose), index))


class Customers:
    """An engine's blocks, handed out by number of customers. No batch is split."""

    def __init__(self, blocks: Iterator[Records]) -> None:
        self._blocks = blocks
        self._rest: Records | None = None

    def take(self, wanted: float) -> Iterator[Records]:
        while wanted > 0 and (block := self._rest or next(self._blocks, None)):
            self._rest = None
            if len(block) > wanted:
                cut = int(wanted) + (
                    0 if block.behind is None else int(block.behind[int(wanted) - 1])
                )
                block, self._rest = _split(block, cut)
            wanted -= len(block)
            yield block


def _split(block: Records, cut: int) -> tuple[Records, Records | None]:
    if cut == len(block):
        return block, None
    head, tail = select(block, slice(cut)), select(block, slice(cut, None))
    if (spells := block.interruptions) is None:
        return head, tail
    early = spells.begin <= head.arrival[-1]
    first, second = (
        Interruptions(spells.begin[rows], spells.end[rows], spells.cls[rows])
        for rows in (early, ~early)
    )
    return replace(head, interruptions=first), replace(tail, interruptions=second)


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
    verbatim: bool = False

    def __call__(self) -> Tally:
        seed = seed_for(self.seed, Purpose.REPLICATION, self.index)
        customers = Customers(record_blocks(self.model, seed, self.engine))
        folder = Folder(Layout(self.model, self.measures, self.at, self.verbatim))
        if self.model.trace:
            end = 0.0
            for block in customers.take(np.inf):
                folder.add(block)
                end = max(end, float(block.departure.max()))
            folder.finish(end)
            return folder.tally()
        for block in customers.take(self.warm_up):
            folder.add(block)
        folder.reset()
        for block in customers.take(self.customers):
            folder.add(block)
        return folder.tally()
