"""Values from several laws in a given order."""

from collections.abc import Callable

import numpy as np

from lindley.model.compiling import compiled
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.samplers import Draw
from lindley.sim.records import Ints


class InterleavedSampler:
    """Each part makes one law's sampler, with its own random numbers, when that is first used."""

    def __init__(self, parts: list[Callable[[], Draw]]) -> None:
        self._parts = parts
        self._draws: dict[int, Draw] = {}

    def draw(self, which: Ints) -> Floats:
        if len(self._parts) == 1:
            return self._from(0, len(which))
        counts = _count(which, len(self._parts))
        pool = [self._from(part, n) for part, n in enumerate(counts.tolist()) if n]
        return _deal(which, np.concatenate(pool), counts)

    def _from(self, part: int, n: int) -> Floats:
        if part not in self._draws:
            self._draws[part] = self._parts[part]()
        return self._draws[part](n)


@compiled
def _count(which: Ints, parts: int) -> Ints:
    counts = np.zeros(parts, np.int32)
    for part in which:
        counts[np.uint32(part)] += 1
    return counts


@compiled
def _deal(which: Ints, pool: Floats, counts: Ints) -> Floats:
    """`pool` holds all the values of the first law, then those of the second, and so on."""
    following = np.zeros(len(counts), np.int32)
    for part in range(1, len(counts)):
        following[part] = following[part - 1] + counts[part - 1]
    values = np.empty(len(which))
    for n in range(len(which)):
        place = np.uint32(which[n])
        values[n] = pool[np.uint32(following[place])]
        following[place] += 1
    return values
