"""How one seed gives every part of an experiment a random stream of its own."""

from enum import IntEnum

import numpy as np


class SeedUse(IntEnum):
    REPLICATION = 0
    PILOT = 1
    IDENTITIES = 2
    TAILS = 3
    OFFSETS = 4
    REFERENCE = 5


def seed_for(seed: int, purpose: SeedUse, index: int = 0) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(int(purpose), index))
