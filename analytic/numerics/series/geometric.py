"""Sequences of matrices that end, or go on geometrically for ever."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lindley.analytic.numerics.precision import FAR_FROM_OVERFLOW
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.convolution import convolve
from lindley.analytic.numerics.series.truncation import NEGLIGIBLE, check_entries
from lindley.model.schema.numbers import Floats

_MINOR = 1e-4
"""An entry smaller than this share of its term's largest is held to that share's accuracy."""
_GEOMETRIC = 2e-12
"""Terms this close to a geometric row differ from it by the rounding of their convolutions."""
_SAME_DECAY = 1e-13
"""Rates this close are one root, found twice."""


@dataclass(frozen=True, eq=False)
class Series:
    """The terms `head`, after which term n is term n - period times exp(-decay × period).

    At load 0.9999 a table has a million terms that matter, but its head may have fifty.
    """

    head: Floats
    decay: float = math.inf
    period: int = 1

    @property
    def ends(self) -> bool:
        return math.isinf(self.decay)

    def at(self, places: Floats) -> Floats:
        """The terms at these whole, non-negative places."""
        over = places - (len(self.head) - self.period)
        if self.ends:
            last = len(self.head) - 1
            return np.where(
                poly.scalar(over) < 1, self.head[np.minimum(places, last).astype(int)], 0.0
            )
        within = np.where(over < 0, places, len(self.head) - self.period + over % self.period)
        factors = np.exp(self.decay * (within - places))
        return np.asarray(self.head[within.astype(int)] * poly.scalar(factors))

    def terms(self, length: int) -> Floats:
        result = poly.padded(self.head, length)
        if not self.ends:
            result[len(self.head) :] = self.at(np.arange(float(len(self.head)), length))
        return result

    def beyond_head(self) -> Floats:
        """The sum of all terms after the head."""
        cycle = self.decay * self.period
        return np.asarray(
            self.head[-self.period :].sum(axis=0) * math.exp(-cycle) / -math.expm1(-cycle)
        )

    def total(self) -> Floats:
        return np.asarray(self.head.sum(axis=0) + self.beyond_head())

    def span(self, share: float = NEGLIGIBLE) -> int:
        """How many terms leave out less than this share of the total."""
        total, beyond = float(self.total().sum()), float(self.beyond_head().sum())
        if beyond <= share * total:
            left = poly.at_least(self.head.sum(axis=(1, 2))) + beyond
            return max(1, int(np.count_nonzero(left > share * total)))
        cycles = math.log(beyond / (share * total)) / (self.decay * self.period)
        return len(self.head) + self.period * math.ceil(cycles)

    def polynomial(self) -> Floats:
        return self.terms(self.span())

    def with_head(self, head: Floats) -> "Series":
        """For a head that is a linear map of this one, term by term."""
        return replace(self, head=head)

    def summed(self) -> "Series":
        """The sum of each term's entries."""
        return self.with_head(self.head.sum(axis=(1, 2), keepdims=True))

    def transposed(self) -> "Series":
        return self.with_head(poly.transposed(self.head))

    def shifted(self, by: int) -> "Series":
        """Later by so many places, or, if that is negative, without its first terms."""
        if by >= 0:
            return self.with_head(np.pad(self.head, ((by, 0), (0, 0), (0, 0))))
        return self.with_head(self.terms(len(self.head) - by)[-by:])

    def times(self, kernel: Floats) -> "Series":
        """The product with a polynomial."""
        if self.ends:
            return Series(poly.product(self.head, kernel))
        length = len(self.head) + len(kernel) - 1
        return self.with_head(convolve(self.terms(length), kernel, length)).settled()

    def lowered(self, kernel: Floats) -> "Series":
        """Term n becomes Σ_k term (n + k) × kernel[k]."""
        terms = self.head if self.ends else self.terms(len(self.head) + len(kernel) - 1)
        return self.with_head(poly.overlap(terms, kernel, len(self.head))).settled()

    def __add__(self, other: "Series") -> "Series":
        first, second = aligned([self, other])
        return first.with_head(first.head + second.head).settled()

    def geometric_from(self) -> int:
        """The first place from which the head is geometric already, to rounding."""
        flat = self.head.reshape(len(self.head), -1)
        back = np.arange(len(flat) - 1, -1, -1)
        total = float(flat.sum())
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.exp(self.decay * (back - back % self.period))
            ideal = flat[len(flat) - 1 - back % self.period] * growth[:, None]
            scale = ideal + _MINOR * ideal.max(axis=1, keepdims=True)
            close = np.abs(flat - ideal) <= _GEOMETRIC * scale + NEGLIGIBLE * total / len(flat)
        off = np.flatnonzero(~(close.all(axis=1) & (growth < FAR_FROM_OVERFLOW)))
        return min(int(off[-1]) + 1 if len(off) else 0, len(flat) - self.period)

    def settled(self) -> "Series":
        """The same series with the shortest head."""
        if self.ends:
            return Series(poly.trimmed(self.head))
        short = self.with_head(self.head[: self.geometric_from() + self.period])
        span = short.span()
        return Series(short.head[:span]) if span <= len(short.head) else short


def aligned(parts: Sequence[Series]) -> list[Series]:
    """The same series, with heads of one length, one decay and one period."""
    decay = min(part.decay for part in parts)
    parts = [
        part if part.decay <= decay * (1 + _SAME_DECAY) else Series(part.polynomial())
        for part in parts
    ]
    period = math.lcm(*(part.period for part in parts))
    length = period + max(len(part.head) - (0 if part.ends else part.period) for part in parts)
    check_entries(length * sum(part.head[0].size for part in parts))
    return [Series(part.terms(length), decay, period) for part in parts]
