"""Finite laws, sampled by inversion with a guide table.

Chen and Asau, On generating random variates from an empirical distribution (1974).
Inversion is monotone, so nearby models get nearby samples from the same uniforms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindley.model.compiling import in_place, inlined
from lindley.model.schema.numbers import Floats
from lindley.sim.records import Ints
from lindley.sim.sampling.variates import State, Variates, next_bits, uniform_of

_CACHED_GUIDES = 1 << 15
_FEW_UNDECIDED = 1 / 64
"""The share of draws that may need a search. A longer table would cost more in cache misses."""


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

    @property
    def shift(self) -> np.uint64:
        """Turns 64 random bits into the column of `guide` that their uniform falls in."""
        return np.uint64(65 - self.guide.shape[1].bit_length())

    @property
    def certain(self) -> NDArray[np.bool_]:
        """Whether the guide's outcome is that of every uniform in its column."""
        columns = self.guide.shape[1]
        ends = np.arange(1, columns + 1) / columns
        certain: NDArray[np.bool_] = self.cumulative[self.guide] >= ends
        return certain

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


class FiniteLaw:
    """Values with their weights, drawn by inversion in the order given."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        self._choices, self.values = Choices.of([weights]), values
        guide = self._choices.guide
        for step in 1 << np.arange(guide.shape[1].bit_length() - 1)[::-1]:
            coarse = self._choices._replace(guide=guide[:, ::step])
            if (certain := coarse.certain).mean() >= 1 - _FEW_UNDECIDED:
                break
        self._by_leading_bits = np.where(certain, values[coarse.guide], np.nan)[0], coarse.shift

    def draw(self, variates: Variates, n: int) -> Floats:
        drawn = np.empty(n)
        _invert(*self._choices, self.values, *self._by_leading_bits, variates.state, drawn)
        return drawn

    def at(self, uniforms: Floats) -> Floats:
        """The values that these uniforms stand for."""
        return self.values[self._choices.cumulative.searchsorted(uniforms, "right")]


@in_place
def _invert(
    guide: Ints,
    cumulative: Floats,
    values: Floats,
    by_leading_bits: Floats,
    shift: np.uint64,
    state: State,
    drawn: Floats,
) -> None:
    """`by_leading_bits` has the value where those bits of the uniform decide it, and else NaN."""
    words = state[0], state[1], state[2], state[3]
    for n in range(len(drawn)):
        bits, words = next_bits(words)
        value = by_leading_bits[bits >> shift]
        if np.isnan(value):
            value = values[choose(guide, cumulative, 0, uniform_of(bits))]
        drawn[n] = value
    state[0], state[1], state[2], state[3] = words
