"""Probabilities that are multiplied by a matrix R from each block to the next."""

import copy
import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

_MOST_DOUBLINGS, _NEGLIGIBLE = 56, 1e-17


class GeometricBlocks:
    """Block k holds `first` R^k. `sums` is (I - R)^-1, where the caller knows it accurately."""

    def __init__(self, first: Floats, R: Floats, sums: Floats | None = None) -> None:
        self.first, self._powers = first, [R]
        self._sums = _geometric_sum(R) if sums is None else sums

    def _with(self, first: Floats) -> "GeometricBlocks":
        other = copy.copy(self)
        other.first = first
        other.__dict__.pop("total", None)
        return other

    def scaled(self, factor: float) -> "GeometricBlocks":
        return self._with(self.first * factor)

    def from_block(self, block: int) -> "GeometricBlocks":
        return self._with(self.rows(np.array([block]))[0])

    @cached_property
    def total(self) -> Floats:
        """At each place, the sum over all blocks."""
        return np.asarray(self.first @ self._sums)

    @property
    def span(self) -> float:
        """About the number of blocks in which the probability falls by a factor of e."""
        return float(self._sums.diagonal().max())

    def blocks_holding(self, left: float) -> int:
        """A number of blocks beyond which no more than `left` lies, and not far too many."""
        count = 1
        while self.onward(np.array([count]))[0].sum() > left:
            count = math.ceil(1.25 * count)
        return count

    def rows(self, blocks: Array) -> Floats:
        """The probabilities in each of these blocks."""
        return self._times_powers(self.first, blocks)

    def onward(self, blocks: Array) -> Floats:
        """The sums from each of these blocks on."""
        return self._times_powers(self.total, blocks)

    def moment(self, values: Floats, rises: Floats, order: int) -> float:
        """Of a measure that has these `values` in block 0, and `rises` from each to the next."""
        # E f(K) = Σ_j (the j-th difference of f at 0) E binomial(K, j).
        powers = [np.float64(k) ** np.arange(order + 1) for k in range(order + 1)]
        binomial, of_blocks = self.total, np.zeros((order + 1, len(values)))
        while powers:
            of_blocks += np.outer(powers[0], binomial)
            powers = [later - earlier for earlier, later in pairwise(powers)]
            binomial = binomial @ self._powers[0] @ self._sums
        return float(
            sum(
                math.comb(order, k) * (values ** (order - k) * rises**k) @ of_blocks[k]
                for k in range(order + 1)
            )
        )

    def _power(self, doublings: int) -> Floats:
        while len(self._powers) <= doublings and self._powers[-1].any():
            self._powers.append(self._powers[-1] @ self._powers[-1])
        return self._powers[min(doublings, len(self._powers) - 1)]

    def _times_powers(self, row: Floats, blocks: Array) -> Floats:
        blocks = np.minimum(blocks, 2**62).astype(np.int64)
        # The low binary digits come from a table that is made by doubling.
        table, digits = row[None], int(blocks.max(initial=0)).bit_length()
        low = min(digits, len(blocks).bit_length() - 1)
        for digit in range(low):
            table = np.vstack((table, table @ self._power(digit)))
        rows = table[blocks % len(table)]
        for digit in range(max(low, 0), digits):
            odd = (blocks >> digit) % 2 == 1
            rows[odd] = rows[odd] @ self._power(digit)
        return np.asarray(rows)


def _geometric_sum(R: Floats) -> Floats:
    """(I - R)^-1 as (I + R)(I + R²)(I + R⁴)..., so that small entries keep their digits."""
    total, power = np.eye(len(R)), R
    for _ in range(_MOST_DOUBLINGS):
        gain = total @ power
        total, power = total + gain, power @ power
        if (gain <= _NEGLIGIBLE * total).all():
            return total
    raise NoMethodError("the chain's levels did not converge: it is too close to being unstable")
