"""A function held to rounding as Chebyshev series on adaptive panels, and its integrals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from lindley.analytic.numerics.arrays import in_chunks
from lindley.analytic.numerics.precision import POINT_ROUNDING
from lindley.model.laws.panels import GaussRule, Judged, refined
from lindley.model.schema.numbers import Floats

_TERMS, _MOST_SPLITS = 18, 40_000
# Nodes reach nearly to a panel's ends, so that no step hides there, but stay off a jump at an end.
_NODES = chebyshev.chebpts2(_TERMS) * (1 - 1e-9)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1)).T
_NARROWEST, _NARROWEST_AT_ZERO = 1e-13, 1e-12
"""A jump is closed in on until its panel is this share of its place, or of the first panel."""

gauss_rule = GaussRule(20).over


@dataclass(frozen=True, eq=False)
class Piecewise:
    """`series[k]` holds between `edges[k]` and the next. Outside them the function is 0."""

    edges: Floats
    series: Floats
    error: float
    """An estimate of the integral of the absolute error."""

    @classmethod
    def fit(
        cls, function: Callable[[Floats], Floats], edges: Floats, relative: float, absolute: float
    ) -> "Piecewise":
        def judge(low: Floats, high: Floats, _: Floats) -> Judged:
            x = low[:, None] + (high - low)[:, None] * (1 + _NODES) / 2
            values = in_chunks(function, x.ravel(), _TERMS).reshape(x.shape)
            series = values @ _TO_SERIES
            miss = np.abs(series[:, -3:]).max(axis=1)
            # On a steep slope the rounding of x is itself an error of the values.
            noise = POINT_ROUNDING * high * np.ptp(values, axis=1) / (high - low)
            split = miss > relative * np.abs(values).max(axis=1) + absolute + noise
            split &= high - low > _NARROWEST * high + _NARROWEST_AT_ZERO * (edges[1] - edges[0])
            return ~split, miss, series

        found = refined(judge, edges, len(edges) + _MOST_SPLITS)
        return cls(found.edges, found.rows, float(found.errors @ np.diff(found.edges)))

    def _summed(self, series: Floats, x: Floats) -> Floats:
        edges = self.edges

        def part(x: Floats) -> Floats:
            panel = (edges.searchsorted(x, side="right") - 1).clip(0, len(series) - 1)
            t = 2 * (x - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
            return np.asarray(chebyshev.chebval(t.clip(-1, 1), series[panel].T, tensor=False))

        return in_chunks(part, x, _TERMS)

    def __call__(self, x: Floats) -> Floats:
        return np.where(
            (x >= self.edges[0]) & (x <= self.edges[-1]), self._summed(self.series, x), 0
        )

    @cached_property
    def _integrals(self) -> tuple[Floats, Floats]:
        half = np.diff(self.edges)[:, None] / 2
        below = chebyshev.chebint(self.series, lbnd=-1, axis=1) * half
        above = -chebyshev.chebint(self.series, lbnd=1, axis=1) * half
        masses = below.sum(axis=1)
        below[1:, 0] += np.cumsum(masses[:-1])
        above[:-1, 0] += np.cumsum(masses[:0:-1])[::-1]
        return below, above

    def below(self, x: Floats) -> Floats:
        """The integral up to x."""
        return np.maximum(self._summed(self._integrals[0], x), 0)

    def above(self, x: Floats) -> Floats:
        """The integral from x on."""
        return np.where(x < self.edges[-1], self._summed(self._integrals[1], x).clip(0), 0)
