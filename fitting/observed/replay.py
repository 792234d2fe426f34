"""A log's waits at one FIFO server that starts empty, by Lindley's recursion."""

from collections.abc import Callable

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.model.compiling import compiled
from lindley.model.schema.numbers import Floats

LEVELS = np.array([0.9, 0.99])
"""The statistics of a wait are its mean, then its quantiles at these levels."""

_NEGLIGIBLE = np.array([0.01, 0.3, 0.3])

Draw = Callable[[int], Floats]
"""Service times of mean 1 for so many passes over a log, a row for each pass."""

# The leading bits of a float are a logarithmic scale, with 64 bins for each doubling.
_SHIFT, _BINS = 46, 64 * 64
_LOWEST = int(np.float64(2.0**-24).view(np.int64)) >> _SHIFT
_EDGES = ((_LOWEST + np.arange(_BINS + 1)) << _SHIFT).view(np.float64)
_BLOCK, _MOST_PASSES = 200_000, 1000


@compiled
def waits(gaps: Floats, service: Floats) -> Floats:
    """Each customer's wait, where `gaps[i]` is the time from the arrival before to arrival i."""
    found, work = np.empty(len(gaps)), 0.0
    for i in range(len(gaps)):
        found[i] = work = max(work - gaps[i], 0.0)
        work += service[i]
    return found


@compiled
def _tally(gaps: Floats, service: Floats, stretch: Floats, totals: Floats, counts: Array) -> None:
    work = np.empty(len(stretch))
    bits = work.view(np.int64)
    for each_pass in range(len(service)):
        work[:] = 0
        for i in range(len(gaps)):
            before = service[each_pass, i - 1] if i else 0.0
            for k in range(len(stretch)):
                work[k] = max(work[k] + before - gaps[i] * stretch[k], 0.0)
                totals[k] += work[k]
            for k in range(len(stretch)):
                counts[k, min(max((bits[k] >> _SHIFT) - _LOWEST, 0), _BINS - 1)] += 1


def replay(gaps: Floats, draw: Draw, loads: Floats, pooled: int) -> Floats:
    """The statistics of about `pooled` waits at each load, in mean service times.

    `gaps` has the mean 1. All loads share their service times.
    """
    passes, at_once = min(max(pooled // len(gaps), 1), _MOST_PASSES), max(_BLOCK // len(gaps), 1)
    stretch = 1 / np.array(loads, dtype=float)
    totals, counts = np.zeros(len(loads)), np.zeros((len(loads), _BINS), np.int64)
    for done in range(0, passes, at_once):
        _tally(gaps, draw(min(at_once, passes - done)), stretch, totals, counts)
    shares = counts.cumsum(axis=1) / (passes * len(gaps))
    quantiles = [[_quantile(row, level) for level in LEVELS] for row in shares]
    return np.column_stack((totals / (passes * len(gaps)), quantiles))


def _quantile(shares: Floats, level: float) -> float:
    k = int(shares.searchsorted(level))
    return float(np.interp(level, shares[k - 1 : k + 1], _EDGES[k : k + 2])) if k else 0.0


def padded(statistics: Floats) -> Floats:
    """Statistics whose ratio may be taken even where hardly anybody waits."""
    return np.asarray(np.maximum(statistics, 0) + _NEGLIGIBLE)


def ratios(statistics: Floats, reference: Floats) -> Floats:
    """Of the mean and of the last quantile, by load. Waits too small to matter count as equal."""
    above, below = (np.maximum(each, _NEGLIGIBLE)[:, [0, -1]] for each in (statistics, reference))
    return np.asarray(above / below)


def factors(statistics: Floats, reference: Floats) -> tuple[float, float]:
    """The geometric mean and the largest of the ratios, each taken the way up that is above 1."""
    logs = np.abs(np.log(ratios(statistics, reference)))
    return float(np.exp(logs.mean())), float(np.exp(logs.max()))
