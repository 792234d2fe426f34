"""Absorbing chains, put together from stages, and where they are after a time.

Neuts (1981), "Matrix-geometric solutions in stochastic models", chapter 2. A stage that gains or
loses mass becomes a true chain by Doob's h-transform, so nothing later needs a subtraction.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lindley.analytic.chains.transient import SparseTransient, entries, flushed
from lindley.analytic.numerics.precision import TINY
from lindley.analytic.numerics.variances import Variance
from lindley.model.schema.numbers import Floats

_LEAST_YIELD = 1e-200
"""A state that yields less, beside the most, is dropped: dividing by it would overflow."""


@dataclass(frozen=True, eq=False)
class AbsorbingChain:
    """`start` weighs the states; `moves` (sparse, no diagonal) and `exit` are rates or chances."""

    start: Floats
    moves: Any
    exit: Floats

    @classmethod
    def of(cls, start: Floats, moves: Any, exit: Floats, yields: Any = 1.0) -> "AbsorbingChain":
        """One stage. Each state `yields` so much at the exit in the end; 1 if mass is kept."""
        nothing = cls(np.zeros(0), np.zeros((0, 0)), np.zeros(0))
        return nothing.after(start, moves, np.zeros((len(start), 0)), exit, yields)

    def after(
        self, start: Floats, moves: Any, entry: Any, exit: Any = 0.0, yields: Any = 1.0
    ) -> "AbsorbingChain":
        """With a stage in front, which leads into this chain by `entry`, or to the `exit`."""
        h = np.broadcast_to(yields, start.shape)
        kept = h >= _LEAST_YIELD * h.max() + TINY
        place, count = np.cumsum(kept) - 1, np.count_nonzero(kept)
        i, j, rates = entries(moves)
        own = kept[i] & kept[j] & (i != j)
        i, j = i[own], j[own]
        parts = [(place[i], place[j], rates[own] * h[j] / h[i])]
        i, j, rates = entries(entry)
        i, j, rates = i[kept[i]], j[kept[i]], rates[kept[i]]
        parts.append((place[i], count + j, rates / h[i]))
        i, j, rates = entries(self.moves)
        parts.append((count + i, count + j, rates))
        i, j, rates = map(np.concatenate, zip(*parts, strict=True))
        return AbsorbingChain(
            np.r_[(start * h)[kept], self.start],
            sparse.csr_array((rates, (i, j)), shape=(count + len(self.exit),) * 2),
            np.r_[np.broadcast_to(exit, start.shape)[kept] / h[kept], self.exit],
        )

    @cached_property
    def transient(self) -> SparseTransient:
        return SparseTransient(self.moves, self.exit)

    def variance(self, start: Floats, atom: float, *, discrete: bool) -> Variance:
        """Of the time to absorption, which is 0 with the probability `atom`.

        The time so far plus the mean time left is a martingale, so its squared steps add up.
        """
        left = self.transient.expected(np.ones(len(start)))
        i, j, rates = entries(self.moves)
        moving = np.bincount(i, rates * (discrete + left[j] - left[i]) ** 2, len(left))
        squares: Floats = moving + self.exit * (discrete - left) ** 2
        if discrete:
            squares += np.maximum(1 - self.transient.total, 0)
        at_start = Variance.of_table(np.r_[0, left], np.r_[atom, start])
        return at_start + Variance(float(start @ self.transient.expected(squares)))

    def step(self, rate: float = 1.0) -> Any:
        """The sparse matrix of one step, uniformized at this rate."""
        stay = np.maximum(1 - self.transient.total / rate, 0)
        return sparse.csr_array(self.moves / rate + sparse.diags_array(stay))

    def dense_step(self, rate: float = 1.0) -> Floats:
        """The stochastic matrix of one step, with the absorbing state last."""
        matrix = np.eye(len(self.exit) + 1)
        matrix[:-1, :-1], matrix[:-1, -1] = self.step(rate).toarray(), self.exit / rate
        return matrix


class Squarings:
    """The powers of a stochastic matrix whose last state absorbs.

    Each square is scaled back to rows of 1. Otherwise the rounding of a diagonal near 1 would
    double each time, and swamp the slow rates.
    """

    def __init__(self, matrix: Floats) -> None:
        self._powers = [matrix]

    def power(self, doublings: int) -> Floats:
        """The matrix to the power 2^doublings."""
        powers = self._powers
        while len(powers) <= doublings and powers[-1][:-1, :-1].any():
            square = flushed(powers[-1] @ powers[-1])
            powers.append(square / square.sum(axis=1, keepdims=True))
        return powers[min(doublings, len(powers) - 1)]

    def advance(self, rows: Floats, steps: Floats) -> Floats:
        """Each row after its own whole number of steps."""
        rows = rows.copy()
        for doublings in range(math.frexp(steps.max())[1]):
            if (odd := np.floor(steps / 2.0**doublings) % 2 == 1).any():
                rows[odd] = rows[odd] @ self.power(doublings)
        return rows
