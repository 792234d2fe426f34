"""One independent generator per purpose, all from one seed."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """What random numbers are for. The values are part of what a seed means."""

    START = 0
    GAPS = 1
    BATCH_SIZES = 2
    WORK = 3
    SERVICE_STATES = 4
    BULK = 5
    PATIENCE = 6
    VACATIONS = 7
    DISCIPLINE = 8
    PROCESSES = 9
    TAILS = 10
    TRACE = 11
    BACKLOG = 12
    LEAD = 13


@dataclass(frozen=True)
class Seeds:
    """A node in a tree of seeds: `seeds[Purpose.WORK][2].generator()`.

    Children are found by key and not by the order of asking, so a change to one part of a model
    leaves the numbers of the other parts as they were.
    """

    root: np.random.SeedSequence
    path: tuple[int, ...] = ()

    def __getitem__(self, key: int) -> "Seeds":
        return Seeds(self.root, (*self.path, int(key)))

    def bits(self) -> np.random.SFC64:
        key = (*self.root.spawn_key, *self.path)
        return np.random.SFC64(np.random.SeedSequence(self.root.entropy, spawn_key=key))

    def generator(self) -> np.random.Generator:
        return np.random.Generator(self.bits())
