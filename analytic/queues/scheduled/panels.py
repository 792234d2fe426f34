"""Smooth functions of time with vector values, as Chebyshev series on panels.

Trefethen (2013), "Approximation theory and approximation practice", chapters 3 and 19.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from lindley.analytic.markov.limits import LimitError
from lindley.model.schema.numbers import Floats

NODES = 36
_POINTS = chebyshev.chebpts1(NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, NODES - 1))
# The last term of an integral is below the tolerance, and is left out.
_INTEGRATE = chebyshev.chebint(np.eye(NODES), lbnd=-1)[:NODES]
# The last terms tell the error.
_LAST_TERMS = 3
# A first panel spans so many steps of the chain, and each further one ends so many times as far.
_FIRST_STEPS, _GROWTH = 26.0, 4.0
_MOST_HALVINGS = 12
_MOST_ENTRIES = 30_000_000


@dataclass(frozen=True, eq=False)
class Panels:
    """`series[i, k]` multiplies polynomial k between `edges[i]` and `edges[i + 1]`."""

    edges: Floats
    series: Floats
    error: float = 0.0
    """An estimate of the integral of the error, summed over the components."""

    def __call__(self, times: Floats) -> Floats:
        """Each row of `times` lies within one panel. The components are a last axis."""
        owners = np.searchsorted(self.edges[1:-1], (times[:, 0] + times[:, -1]) / 2, side="right")
        low, high = self.edges[owners, None], self.edges[owners + 1, None]
        angles = np.arccos(np.clip(2 * (times - low) / (high - low) - 1, -1, 1))
        return np.asarray(np.cos(angles[..., None] * np.arange(NODES)) @ self.series[owners])

    def at(self, times: Floats) -> Floats:
        """A row for each of any times. Beyond the last edge the function keeps its value."""
        return self(times[:, None])[:, 0]

    def integral(self, start: Floats | float = 0.0) -> "Panels":
        """The integral from the first edge, plus this."""
        series = _INTEGRATE @ self.series * np.diff(self.edges)[:, None, None] / 2
        totals = series.sum(axis=1)
        series[:, 0] += start + np.cumsum(totals, axis=0) - totals
        return Panels(self.edges, series)

    @property
    def last(self) -> Floats:
        return np.asarray(self.series[-1].sum(axis=0))


def graded(length: float, rate: float, both_ends: bool = False) -> Floats:
    """Edges that resolve what decays at up to this rate from time 0, or from either end."""
    reach = length / 2 if both_ends else length
    edges, edge = [0.0], _FIRST_STEPS / rate
    while edge < reach / 1.3:
        edges.append(edge)
        edge *= _GROWTH
    if both_ends and length * rate > _FIRST_STEPS:
        return np.unique([*edges, reach, *(length - np.array(edges))])
    return np.array([*edges, length])


def sampled(function: Callable[[Floats], Floats], edges: Floats, tolerance: float) -> Panels:
    """Halve panels until each one's error, integrated over it, is within the tolerance.

    `function` takes times by panel and node, and gives its components as a last axis.
    """
    pending = np.column_stack((edges[:-1], edges[1:]))
    spans, parts, error, entries = [], [], 0.0, 0
    for halvings in range(_MOST_HALVINGS + 1):
        low, high = pending.T
        series = _TO_SERIES @ function(low[:, None] + (high - low)[:, None] * (_POINTS + 1) / 2)
        errors = np.abs(series[:, -_LAST_TERMS:]).sum(axis=(1, 2)) * (high - low) / _LAST_TERMS
        good = (errors <= tolerance) | (halvings == _MOST_HALVINGS)
        spans.append(pending[good])
        parts.append(series[good])
        error, entries = error + float(errors[good].sum()), entries + parts[-1].size
        low, high = pending[~good].T
        if not len(low):
            break
        require_room(entries + 2 * series[~good].size)
        pending = np.column_stack((np.r_[low, (low + high) / 2], np.r_[(low + high) / 2, high]))
    starts = np.concatenate(spans)[:, 0]
    order = starts.argsort()
    return Panels(np.append(starts[order], edges[-1]), np.concatenate(parts)[order], error)


def require_room(entries: int) -> None:
    if entries > _MOST_ENTRIES:
        raise LimitError(
            f"a time's distribution would take over {_MOST_ENTRIES:,} numbers; simulate it"
        )
