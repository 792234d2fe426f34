"""Array types and the two array routines that the transforms share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindley.analytic.numerics.precision import POINT_ROUNDING
from lindley.model.schema.numbers import Floats

Array = NDArray[Any]
# NumPy's annotations take a complex number times a real array to be real.
Complexes = Array
ScalarTransform = Callable[[Complexes], Complexes]

CHUNK = 1_000_000
"""The most entries of one scratch array."""

_TAYLOR_TERMS = 19


def in_chunks(function: Callable[[Any], Array], items: Array, cost: float) -> Array:
    """`function(items)`, a part at a time, where each item takes `cost` entries of scratch."""
    size = max(1, int(CHUNK / max(cost, 1)))
    if len(items) <= size:
        return function(items)
    return np.concatenate([function(items[k : k + size]) for k in range(0, len(items), size)])


def deficits(s: Complexes, positions: Floats, weights: Floats) -> Complexes:
    """Σ_j weights[j] (1 - exp(-s positions[j])) for each s, without cancellation near s = 0."""
    if min(len(s), len(positions)) > 2 * _TAYLOR_TERMS:
        if np.abs(np.diff(s, 2)).max() <= POINT_ROUNDING * np.abs(s).max():
            return _on_a_line(s, positions, weights)
        width = 2 / np.abs(s).max()
        cells, cell = np.unique(np.round(positions / width), return_inverse=True)
        if 2 * len(cells) < len(positions):
            return _by_cells(s, cells * width, cell, positions - cells[cell] * width, weights)
    return in_chunks(lambda part: -np.expm1(-np.outer(part, positions)) @ weights, s, len(weights))


def _on_a_line(s: Complexes, positions: Floats, weights: Floats) -> Complexes:
    """Equally spaced points are sums of a coarse and a fine one, so the work is one product."""
    side = int(np.sqrt(len(s))) + 1
    coarse, fine = s[::side], np.arange(side) * (s[-1] - s[0]) / (len(s) - 1)
    total = np.zeros((len(coarse), side), dtype=complex)
    for start in range(0, len(positions), size := CHUNK // side):
        x, w = positions[start : start + size], weights[start : start + size]
        first = np.expm1(-np.outer(coarse, x))
        total -= (first @ w)[:, None] + ((first + 1) * w) @ np.expm1(-np.outer(x, fine))
    return total.ravel()[: len(s)]


def _by_cells(
    s: Complexes, centres: Floats, cell: Array, offsets: Floats, weights: Floats
) -> Complexes:
    """Positions within 1 / |s| of a centre enter through their Taylor moments about it."""
    unit = np.abs(s).max()
    moments, term = np.empty((len(centres), _TAYLOR_TERMS)), weights
    for order in range(_TAYLOR_TERMS):
        moments[:, order] = np.bincount(cell, term)
        term = term * offsets * unit / (order + 1)

    def summed(part: Complexes) -> Array:
        decay = np.expm1(-np.outer(part, centres))
        powers = np.vander(-part / unit, _TAYLOR_TERMS, increasing=True)[:, 1:]
        return np.asarray(-decay @ moments[:, 0] - ((decay + 1) @ moments[:, 1:] * powers).sum(1))

    return in_chunks(summed, s, len(centres))
