"""Values from several laws in a given order."""

from collections.abc import Callable

import numpy as np

from lindley.model.compiling import in_place
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.samplers import Draw
from lindley.sim.records import Ints

_FEW_PARTS = 6
"""Up to so many are counted faster by one vectorized pass each."""


class InterleavedSampler:
    """Each part makes one law's sampler, with its own random numbers, when that is first used."""

    def __init__(self, parts: list[Callable[[], Draw]]) -> None:
        self._parts = parts
        self._draws: dict[int, Draw] = {}

    def draw(self, which: Ints) -> Floats:
        if len(self._parts) == 1:
            return self._from(0, len(which))
        _count_parts(which, counts := np.zeros(len(self._parts), np.int32))
        pool = [self._from(part, n) for part, n in enumerate(counts.tolist()) if n]
        _deal(which, np.concatenate(pool), counts, values := np.empty(len(which)))
        return values

    def _from(self, part: int, n: int) -> Floats:
        if part not in self._draws:
            self._draws[part] = self._parts[part]()
        return self._draws[part](n)


@in_place
def _count_parts(which: Ints, counts: Ints) -> None:
    if len(counts) > _FEW_PARTS:
        for part in which:
            counts[np.uint32(part)] += 1
        return
    for part in range(len(counts)):
        count = 0
        for n in range(len(which)):
            count += which[n] == part
        counts[part] = count


@in_place
def _deal(which: Ints, pool: Floats, counts: Ints, values: Floats) -> None:
    """`pool` holds all the values of the first law, then those of the second, and so on."""
    ends, total = counts, 0
    for part in range(len(counts)):
        ends[part] = total = total + counts[part]
    for n in range(len(which) - 1, -1, -1):
        own = np.uint32(which[np.uint64(n)])
        ends[own] -= 1
        values[np.uint64(n)] = pool[np.uint32(ends[own])]
