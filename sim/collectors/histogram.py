"""Histograms of durations, read either as samples or as the ends of straight stretches of a path.

A path that falls from `high` to `low` at unit speed spends (high - x)+ - (low - x)+ above x. So a
count and a sum in each cell give time averages exactly, at the cost of two samples.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.files.times.ticks import Tick
from lindley.model.compiling import add_to, in_place, part, summing_part
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.grid import UNIT_CELLS, Grid
from lindley.sim.collectors.tally import Sums, trimmed
from lindley.sim.records import NO_FLOATS, NO_INTS, Ints, or_empty

# A duration is a difference of clock times, so an atom is blurred by a few of their last bits.
CLOCK_BLUR = 16 * float(np.finfo(float).eps)

# From the sums of x, x², x³, x⁴ to the integrals of x, x², x³ from 0.
_INTEGRALS = np.array([[0, 1 / 2, 0, 0], [0, 0, 1 / 3, 0], [0, 0, 0, 1 / 4]])
# In slots these are Faulhaber's sums; the half terms change sign with the end that is left out.
_HALVES = np.eye(3, 4) / 2
_CORRECTIONS = np.array([[0, 0, 0, 0], [1 / 6, 0, 0, 0], [0, 1 / 4, 0, 0]])


_INFINITE_BITS = np.float64(np.inf).view(np.uint64)
_CHUNK = 512
"""Values are taken so many at a time, so that each simple loop over them stays in the cache."""
_LINE = 8
"""Floats in a line of the cache."""
_FEW_GROUPS = 6
"""Up to so many are summed faster by one vectorized pass each."""
_LANES = 4
"""Successive values are counted apart, so that a repeated one need not wait for its own count."""


def aligned_rows(rows: int, length: int) -> Floats:
    """Of ones. A vector load that straddles two lines of the cache takes twice as long."""
    space = np.ones(rows * length + _LINE)
    first = -space.ctypes.data // space.itemsize % _LINE
    return space[first : first + rows * length].reshape(rows, length)


@summing_part
def _add_powers(x: Floats, weights: Floats, groups: Ints, group: int, powers: Floats) -> None:
    """Of one group's values, or of all with their weights. Either array may be empty."""
    first = second = third = fourth = 0.0
    for i in range(len(x)):
        term, square = x[i], x[i] * x[i]
        if len(groups):
            term = term if groups[i] == group else 0.0
        elif len(weights):
            term *= weights[i]
        first += term
        second += term * x[i]
        third += term * square
        fourth += term * x[i] * square
    powers[0] += first
    powers[1] += second
    powers[2] += third
    powers[3] += fourth


@part
def _add_powers_singly(x: Floats, groups: Ints, powers: Floats) -> None:
    for i in range(len(x)):
        term = x[i]
        for order in range(4):
            powers[np.uint32(groups[i]), order] += term
            term *= x[i]


@part
def _cell(bits: int, guide: Any, shift: int, base: int) -> Any:
    """See `Grid`."""
    return np.uint64((guide[np.uint64((bits >> shift) - base)] + bits) >> shift)


@part
def _count_whole(x: Floats, groups: Ints, whole: Any, places: Any) -> None:
    """Whole numbers below UNIT_CELLS need no sums. `whole` is by value, group and lane."""
    counts, row = whole.flat, np.uint32(whole.shape[1] * _LANES)
    for i in range(len(x)):
        place = np.uint32(np.int32(x[i])) * row + np.uint32(i & _LANES - 1)
        places[i] = place + np.uint32(groups[i] * _LANES) if len(groups) else place
    for i in range(len(x)):
        counts[places[i]] += 1


@in_place
def _count(
    ends: Floats,
    origins: Floats,
    groups: Ints,
    weights: Floats,
    blur: float,
    lookup: tuple[Floats, Any, int, int, bool],
    sums: tuple[Any, Floats, Any],
    buffers: tuple[Any, ...],
) -> float:
    """Returns the largest value, or infinity if any is negative.

    `cells` holds, group after group, each cell's count and sum as one complex number.
    """
    (edges, guide, shift, base, crowded), (cells, powers, whole) = lookup, sums
    x, bits, offsets = buffers
    lowest, highest, largest = base << shift, (base + len(guide) - 1) << shift, 0.0
    for first in range(0, len(ends), _CHUNK):
        rows = slice(first, first + _CHUNK)
        end, origin, group, weight = ends[rows], origins[rows], groups[rows], weights[rows]
        n, most = len(end), np.uint64(0)
        for i in range(n):
            x[i] = value = end[i] - origin[i] if len(origins) else end[i]
            most = max(most, np.float64(value).view(np.uint64))
        bound = np.uint64(min(most, _INFINITE_BITS)).view(np.float64)
        largest = max(largest, bound)
        if bound < len(whole) and not len(weights):
            _count_whole(x[:n], group, whole, offsets)
            continue
        for i in range(n):
            own = np.float64(x[i] - blur).view(np.int64)
            bits[i] = min(max(own, lowest + (own > 0)), highest)
            offsets[i] = group[i] * len(edges) if len(groups) else 0
        if len(groups) and len(powers) > _FEW_GROUPS:
            _add_powers_singly(x[:n], group, powers)
        else:
            for k in range(len(powers) if len(groups) else 1):
                _add_powers(x[:n], weight, group, k, powers[k])
        if not (crowded or len(weights)):
            for i in range(n):
                add_to(cells, _cell(bits[i], guide, shift, base) + offsets[i], 1.0, x[i])
            continue
        for i in range(n):
            cell = _cell(bits[i], guide, shift, base)
            while x[i] - blur > edges[cell]:
                cell += np.uint64(1)
            share = weight[i] if len(weights) else 1.0
            add_to(cells, cell + offsets[i], share, share * x[i])
    return largest


@dataclass(frozen=True, eq=False)
class _Binned:
    counts: Floats
    sums: Floats
    powers: Floats


class Histogram:
    """Durations by group, in the cells of a grid."""

    OWN_EDGES = False

    def __init__(self, grid: Grid, groups: int = 1) -> None:
        self.grid, self.groups = grid, groups
        x, bits = aligned_rows(2, _CHUNK)
        self._buffers = (x, bits.view(np.int64), np.zeros(_CHUNK, np.uint32))
        self.reset()

    def reset(self) -> None:
        self._largest = 0.0
        self._cells = np.zeros(self.groups * len(self.grid.edges), complex)
        self._powers = np.zeros((self.groups, 4))
        self._whole = np.zeros((UNIT_CELLS * self.grid.integer, self.groups, _LANES), np.uint32)

    def add(
        self,
        ends: Floats,
        origins: Floats = NO_FLOATS,
        groups: Ints | None = None,
        *,
        clock: float,
        weights: Floats = NO_FLOATS,
    ) -> None:
        """Count `ends - origins`, read off a clock at about `clock`. Weights exclude groups."""
        grid, sums = self.grid, (self._cells, self._powers, self._whole)
        lookup = (grid.edges, grid.guide, grid.shift, grid.base, grid.crowded)
        blur = 0.0 if grid.integer else clock * CLOCK_BLUR
        most = _count(ends, origins, or_empty(groups), weights, blur, lookup, sums, self._buffers)
        self._largest = max(self._largest, most)

    def _edges(self, group: int | None, other: "Histogram | None" = None, to: float = 0) -> Floats:
        """Those of the cells that hold anything here or in `other`, and on up to `to`."""
        edges = self.grid.edges
        largest = max(self._largest, other._largest if other else 0, to)
        return edges[: int(edges.searchsorted(largest)) + 2]

    def _binned(self, group: int | None, edges: Floats) -> _Binned:
        chosen = slice(None) if group is None else slice(group, group + 1)
        cells = self._cells.reshape(self.groups, -1)[chosen, : len(edges)].sum(axis=0)
        powers = self._powers[chosen].sum(axis=0)
        if self.grid.integer:
            whole = self._whole[: len(edges), chosen].sum(axis=(1, 2), dtype=float)
            values = edges[: len(whole)]
            cells[: len(whole)] += whole * (1 + 1j * values)
            powers += whole @ np.vander(values, 5, increasing=True)[:, 1:]
        return _Binned(cells.real, cells.imag, powers)

    def samples(self, group: int | None = None) -> Sums:
        """The durations themselves, of one group or of all."""
        edges = self._edges(group)
        binned = self._binned(group, edges)
        seen = float(binned.counts.sum())
        own = edges if self.OWN_EDGES else None
        above = trimmed(_beyond(binned.counts))
        return Sums(seen, seen, binned.powers[:3], above, own, steps=own is not None)

    def stretches(
        self,
        lows: "Histogram | None",
        group: int | None = None,
        *,
        rising: bool = False,
        duration: float | None = None,
        ends: tuple[float, float] = (0.0, 0.0),
    ) -> Sums:
        """The time average of a path that runs between `lows` (or 0) and these durations.

        The path is at 0 for the rest of `duration`. In slots, it is seen at the end that it leaves.
        `ends` are a falling path's heights as the window opens and as it closes.
        """
        edges = self._edges(group, lows, max(ends))
        high = self._binned(group, edges)
        counts, sums, powers = high.counts, high.sums, high.powers
        if lows:
            low = lows._binned(group, edges)
            counts, sums, powers = counts - low.counts, sums - low.sums, powers - low.powers
        for height, sign in zip(ends, (1, -1), strict=True):
            if height:
                cell = np.arange(len(edges)) == edges.searchsorted(height)
                counts, sums = counts + sign * cell, sums + sign * height * cell
                powers = powers + sign * height ** np.arange(1, 5)
        integrals = _INTEGRALS
        if self.grid.integer:
            integrals = integrals + _CORRECTIONS + (-_HALVES if rising else _HALVES)
        levels = edges[:-1] + (self.grid.integer and rising)
        above = np.minimum.accumulate(_beyond(sums) - levels * _beyond(counts))
        weight = float(powers[0]) if duration is None else duration
        own = edges if self.OWN_EDGES else None
        return Sums(weight, float(high.counts.sum()), integrals @ powers, trimmed(above), own)


def _beyond(cells: Floats) -> Floats:
    """The sum of the cells above each finite edge."""
    return np.cumsum(cells[:0:-1])[::-1]


class RawSample(Histogram):
    """Keeps every duration, so that a replay's quantiles are exact."""

    OWN_EDGES = True

    def __init__(self, grid: Grid, groups: int = 1, tick: Tick | None = None) -> None:
        super().__init__(grid, groups)
        self._tick = tick

    def reset(self) -> None:
        self._kept: list[tuple[Floats, Ints, Floats]] = [(NO_FLOATS, NO_INTS, NO_FLOATS)]

    def add(
        self,
        ends: Floats,
        origins: Floats = NO_FLOATS,
        groups: Ints | None = None,
        *,
        clock: float,
        weights: Floats = NO_FLOATS,
    ) -> None:
        values = ends - origins if len(origins) else ends.copy()
        if self._tick and len(values):
            # 0.4 - 0.1 is counted as 0.3, and not as the float above it.
            whole = self._tick.time(np.rint(self._tick.count(values)))
            blur = CLOCK_BLUR * (clock + values)
            values = np.where(abs(values - whole) <= blur, whole, values)
        groups = np.zeros(len(ends), np.int32) if groups is None else groups
        self._kept.append((values, groups, weights if len(weights) else np.ones(len(ends))))

    def _sorted(self, group: int | None) -> tuple[Floats, Floats]:
        if len(self._kept) > 1:
            values, groups, weights = map(np.concatenate, zip(*self._kept, strict=True))
            order = np.argsort(values)
            self._kept = [(values[order], groups[order], weights[order])]
        values, groups, weights = self._kept[0]
        chosen = slice(None) if group is None else groups == group
        return values[chosen], weights[chosen]

    def _edges(self, group: int | None, other: Histogram | None = None, to: float = 0) -> Floats:
        values = [each._sorted(group)[0] for each in (self, other) if isinstance(each, RawSample)]
        if self.grid.integer:
            # A stretch in slots bends one slot before each of its ends too.
            values += [np.maximum(each - 1, 0) for each in values]
        return np.unique(np.concatenate([[0.0, np.inf], *values]))

    def _binned(self, group: int | None, edges: Floats) -> _Binned:
        values, weights = self._sorted(group)
        cells = np.searchsorted(edges, values)
        terms = [weights]
        for _ in range(4):
            terms.append(terms[-1] * values)
        counts, sums = (np.bincount(cells, term, len(edges)).astype(float) for term in terms[:2])
        return _Binned(counts, sums, np.array([term.sum() for term in terms[1:]]))
