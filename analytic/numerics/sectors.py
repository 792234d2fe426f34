"""A Laplace transform inside a sector of the right half-plane, from its values on the edges.

Cauchy's integral by the trapezoidal rule in log |s|, in barycentric form, which stays accurate up
to the edges: Austin, Kravanja and Trefethen (2014), "Numerical algorithms based on analytic
function values at roots of unity". It serves where a formula is 0 / 0, or nearly, inside.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindley.analytic.numerics.arrays import Array, Complexes, in_chunks

DIGITS = 35.0
"""In natural logarithms."""
_DAMPING = 5


@dataclass(frozen=True)
class Sector:
    """The s with `low` <= |s| <= `high` that are at least the angle `margin` off the axis."""

    low: float
    high: float
    margin: float

    @classmethod
    def around(cls, states: int, low: float, high: float) -> "Sector":
        """One on whose edges a chain of so many states in a row has a moderate resolvent."""
        return cls(low, high, min(2 / math.sqrt(states), 0.7))

    def holds(self, s: Complexes) -> Array:
        size = np.abs(s)
        inside = (size >= self.low) & (size <= self.high)
        return np.asarray(inside & (np.abs(np.angle(s)) < math.pi / 2 - self.margin))

    def edge(self, step: float, beyond: float = 0.0) -> Complexes:
        """Points of the upper edge, `step` apart in log |s|, and `beyond` that past its ends."""
        logs = np.arange(math.log(self.high) + beyond, math.log(self.low) - beyond - step, -step)
        return np.exp(logs + 1j * (math.pi / 2 - self.margin))


class Continued:
    """`function` gives a real transform's rows, and is trusted only outside the open sector."""

    def __init__(self, function: Callable[[Complexes], Array], sector: Sector) -> None:
        self._function, self.sector = function, sector

    @cached_property
    def _rule(self) -> tuple[Complexes, Array]:
        low, high = self.sector.low, self.sector.high
        s = self.sector.edge(
            2 * math.pi * self.sector.margin / (DIGITS + 10), DIGITS / _DAMPING + 2
        )
        # This factor cancels in the quotient, and makes the integrand vanish fast at both ends.
        weights = 1j * s * (s / (s + low) * high / (s + high)) ** _DAMPING
        terms = np.c_[np.ones(len(s)), self._function(s)] * weights[:, None]
        return np.r_[s, s.conj()], np.r_[terms, terms.conj()]

    def _interpolated(self, s: Complexes) -> Array:
        nodes, terms = self._rule
        sums = in_chunks(lambda part: 1 / (nodes - part[:, None]) @ terms, s, len(nodes))
        return np.asarray(sums[:, 1:] / sums[:, :1])

    def __call__(self, s: Complexes) -> Array:
        inside = self.sector.holds(s)
        if not inside.any():
            return self._function(s)
        found = self._interpolated(s[inside])
        values = np.empty((len(s), found.shape[1]), dtype=complex)
        values[inside] = found
        if not inside.all():
            values[~inside] = self._function(s[~inside])
        return values
