"""The jumps and kinks of a distribution, as the leading terms of its transform at large s.

Eckhoff (1993), "Accurate and efficient reconstruction of discontinuous functions from truncated
series expansions".

A term W exp(-s d) / s^k is a jump at d for k = 0, a kink for k = 1 and a jump of the second
derivative for k = 2. Sums and products of transforms carry over to these terms, so a formula
written for arrays of transform values also gives the singularities of its result. Inversion takes
them out before it sums a Fourier series, and adds their exact inverse back. Small terms may
therefore be dropped: that slows the series, but does not bias it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.model.schema.numbers import Floats

_NEGLIGIBLE = 1e-20
"""A term this much smaller than the largest does not slow the series."""
HIGHEST_ORDER = 2
SAME_POSITION = 1e-12
"""Positions this close, relative to their size, differ only by rounding."""


@dataclass(frozen=True, eq=False)
class Singular:
    """Σ_j weights[j] exp(-s positions[j]) / s^orders[j], with matrix weights, largest first.

    `unit` is the length of time at which terms of different orders are compared, and `most` is
    the number of terms kept.
    """

    positions: Floats
    orders: Array
    weights: Floats
    unit: float
    most: int

    __array_ufunc__ = None

    def tidy(self) -> "Singular":
        """Like terms added, and the negligible ones dropped."""
        kept = np.flatnonzero(self.orders <= HIGHEST_ORDER)
        kept = kept[np.lexsort((self.positions[kept], self.orders[kept]))]
        if not len(kept):
            return self.pick(kept)
        x, k = self.positions[kept], self.orders[kept]
        starts = np.flatnonzero(
            np.r_[True, (np.diff(x) > SAME_POSITION * x[1:]) | (np.diff(k) > 0)]
        )
        weights = np.add.reduceat(self.weights[kept], starts)
        merged = replace(self, positions=x[starts], orders=k[starts], weights=weights)
        sizes = merged.sizes()
        largest = np.argsort(-sizes)[: self.most]
        return merged.pick(largest[sizes[largest] > _NEGLIGIBLE * sizes.max()])

    def sizes(self) -> Floats:
        return np.asarray(np.abs(self.weights).sum(axis=(1, 2)) * self.unit**self.orders)

    def pick(self, which: Array) -> "Singular":
        x, k, weights = self.positions[which], self.orders[which], self.weights[which]
        return replace(self, positions=x, orders=k, weights=weights)

    def over_s(self) -> "Singular":
        return replace(self, orders=self.orders + 1).pick(self.orders < HIGHEST_ORDER)

    def like(self, other: "Singular | Array") -> "Singular":
        """A constant matrix as one term; an expansion as it is."""
        if isinstance(other, Singular):
            return other
        return replace(self, positions=np.zeros(1), orders=np.zeros(1, int), weights=other[None])

    def __add__(self, other: "Singular | Array") -> "Singular":
        return total([self, self.like(other)])

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Singular":
        return replace(self, weights=self.weights * factor)

    __rmul__ = __mul__

    def __matmul__(self, other: "Singular | Array") -> "Singular":
        if not isinstance(other, Singular):
            return replace(self, weights=self.weights @ other)
        # The i-th largest term meets the largest most / i of the other side.
        reach = np.minimum(self.most // np.arange(1, len(self.orders) + 1), len(other.orders))
        i = np.repeat(np.arange(len(reach)), reach)
        j = np.arange(len(i)) - np.repeat(np.cumsum(reach) - reach, reach)
        low = self.orders[i] + other.orders[j] <= HIGHEST_ORDER
        i, j = i[low], j[low]
        x, k = self.positions[i] + other.positions[j], self.orders[i] + other.orders[j]
        return Singular(x, k, self.weights[i] @ other.weights[j], self.unit, self.most).tidy()

    def after(self, matrix: Array) -> "Singular":
        return replace(self, weights=matrix @ self.weights)

    __rmatmul__ = after


def total(parts: Sequence[Singular]) -> Singular:
    return replace(
        parts[0],
        positions=np.concatenate([part.positions for part in parts]),
        orders=np.concatenate([part.orders for part in parts]),
        weights=np.concatenate([part.weights for part in parts]),
    ).tidy()


def lattice_span(positions: Floats, finest: float) -> float:
    """The longest step of which all positions are multiples; 0 if that is below `finest`."""
    values = np.unique(positions[positions > 0])
    span = float(values[0])
    while span * (1 + SAME_POSITION) >= finest:
        steps = values / span
        if not (off := np.abs(steps - np.round(steps)) > SAME_POSITION * steps).any():
            return span
        span /= max(Fraction(steps[off][0]).limit_denominator(10**6).denominator, 2)
    return 0.0
