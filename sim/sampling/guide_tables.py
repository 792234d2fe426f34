"""Finite laws, sampled by inversion with a guide table.

Chen and Asau, On generating random variates from an empirical distribution (1974).
Inversion is monotone, so nearby models get nearby samples from the same uniforms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lindley.model.compiling import in_place, inlined
from lindley.model.schema.numbers import Floats
from lindley.sim.records import Ints

_CACHED_GUIDES = 1 << 15


class Choices(NamedTuple):
    """Several finite laws, the rows. Their outcomes are numbered on from row to row."""

    guide: Ints
    cumulative: Floats

    @classmethod
    def of(cls, rows: Sequence[Floats]) -> "Choices":
        """From weights, of which each row must have one above 0."""
        # With many more guides than outcomes the search nearly always stops at once, but a long
        # search costs less than a table that is too large for the processor's cache.
        outcomes = sum(map(len, rows))
        wanted = max(min(64 * outcomes, _CACHED_GUIDES), outcomes // 4) // len(rows)
        guides = 1 << (max(wanted, 16) - 1).bit_length()
        sums = [np.cumsum(row) for row in rows]
        sums = [row / row[-1] for row in sums]
        firsts = np.cumsum([0, *map(len, rows[:-1])])
        edges = np.arange(guides) / guides
        guide = np.array([np.searchsorted(row, edges, "right") for row in sums]) + firsts[:, None]
        return cls(guide.astype(np.int32), np.concatenate(sums))

    def one(self, row: int, uniform: float) -> int:
        """What `choose` gives, without compiling."""
        outcome = int(self.guide[row, int(uniform * self.guide.shape[1])])
        while uniform >= self.cumulative[outcome]:
            outcome += 1
        return outcome


@inlined
def choose(guide: Ints, cumulative: Floats, row: int, uniform: float) -> int:
    """The outcome in `row` that a uniform on [0, 1) stands for."""
    # Unsigned indices spare the test for negative ones.
    outcome = np.uint32(guide[np.uint32(row), np.uint32(uniform * guide.shape[1])])
    while uniform >= cumulative[outcome]:
        outcome = np.uint32(outcome + 1)
    return outcome  # type: ignore[return-value]


def look_up(guide: Ints, cumulative: Floats, values: Floats, uniforms: Floats) -> Floats:
    """Replace each uniform by the value of its outcome in the first row."""
    _invert(guide, cumulative, values, uniforms)
    return uniforms


@in_place
def _invert(guide: Ints, cumulative: Floats, values: Floats, uniforms: Floats) -> None:
    for n in range(len(uniforms)):
        uniforms[n] = values[choose(guide, cumulative, 0, uniforms[n])]
