"""The law of a function of the state, for one truncation. Its values may be any real numbers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindley.analytic.markov.levels.geometric import GeometricBlocks
from lindley.model.schema.numbers import Floats

# A value that is this close to a point, in units of its rise from block to block, is at the point.
_SAME_BLOCK = 1e-9


@dataclass(frozen=True, eq=False)
class LinearTail:
    """In block k of `blocks`, the values are `values` + k `rises`."""

    blocks: GeometricBlocks
    values: Floats
    rises: Floats

    def split(self, x: Floats) -> Floats:
        """Rows of the probability below, at and above each point, among the values that move."""
        found = np.zeros((3, len(x)))
        lines, line_of = np.unique(np.c_[self.values, self.rises], axis=0, return_inverse=True)
        for line, (value, rise) in enumerate(lines):
            own = line_of.ravel() == line
            if not rise or not self.blocks.total[own].any():
                continue
            block = np.clip((x - value) / rise, -1, 1e18)
            last = np.floor(block + _SAME_BLOCK)
            on = (np.abs(block - last) <= _SAME_BLOCK) & (last >= 0)
            at = on * (self.blocks.rows(np.maximum(last, 0)) @ own)
            later = self.blocks.onward(last + 1) @ own
            earlier = np.maximum(self.blocks.total @ own - later - at, 0) * (last - on >= 0)
            found += [earlier, at, later] if rise > 0 else [later, at, earlier]
        return found


class ValueLaw:
    """`values` are those of all the states that are known, even if they have no probability yet."""

    def __init__(
        self,
        values: Floats,
        probabilities: Floats,
        truncated_mass: float,
        tail: LinearTail | None = None,
    ) -> None:
        self.truncated_mass, self._tail = truncated_mass, tail
        self.largest = float(np.abs(values).max(initial=0))
        self.integer = bool((values == np.floor(values)).all())
        if tail:
            total = tail.blocks.total
            self.integer &= not (np.c_[tail.values, tail.rises][total > 0] % 1).any()
            values = np.append(values, tail.values)
            probabilities = np.append(probabilities, total * (tail.rises == 0))
        possible = probabilities > 0
        self.values, place = np.unique(values[possible], return_inverse=True)
        self.probabilities = np.bincount(place, probabilities[possible], len(self.values))

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """Of the probabilities before each value, and from it on."""
        before = np.append(0, np.cumsum(self.probabilities))
        return before, np.append(np.cumsum(self.probabilities[::-1])[::-1], 0)

    def split(self, x: Floats) -> Floats:
        """Rows of P(X < x), P(X = x) and P(X > x)."""
        left, right = (np.searchsorted(self.values, x, side) for side in ("left", "right"))
        at = np.append(self.probabilities, 0)[left] * (right > left)
        found = np.array([self._sums[0][left], at, self._sums[1][right]])
        return np.minimum(found + self._tail.split(x) if self._tail else found, 1)

    def moment(self, order: int, centre: float = 0.0) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            value = float(self.probabilities @ (self.values - centre) ** order)
            if tail := self._tail:
                moving = tail.rises != 0
                value += tail.blocks.moment((tail.values - centre) * moving, tail.rises, order)
        return math.inf if math.isnan(value) else value

    def size(self, order: int) -> float:
        """E |X|^order, over the table."""
        with np.errstate(over="ignore"):
            return float(self.probabilities @ np.abs(self.values) ** order)

    def span(self, left: float) -> tuple[float, float]:
        """Possible values, beyond each of which no more than `left` lies."""
        ends = [self.values]
        if tail := self._tail:
            possible, count = tail.blocks.total > 0, tail.blocks.blocks_holding(left)
            ends += [tail.values[possible], (tail.values + count * tail.rises)[possible]]
        every = np.concatenate(ends)
        return float(every.min()), float(every.max())

    def first_with(self, below: Floats, above: Floats) -> Floats:
        """The least x with P(X <= x) >= `below` and P(X > x) <= `above`."""
        if not self._tail:
            rising, falling = self._sums[0][1:], self._sums[1][1:]
            places = np.maximum(np.searchsorted(rising, below), np.searchsorted(-falling, -above))
            return np.asarray(self.values[np.minimum(places, len(self.values) - 1)])
        least = np.where(below > 0, below, above).min()
        first, last = self.span(min(least / 2, 1e-4))
        low, high = np.full(len(below), first - 1), np.full(len(below), last)
        resolution = 1 if self.integer else 1e-13 * max(-first, last)
        while (high - low > np.maximum(resolution, 4e-16 * np.abs(high))).any():
            # Many points cost little more than one.
            points = np.linspace(low, high, 33, axis=1)
            points = np.ceil(points) if self.integer else points
            under, at, over = self.split(points.ravel()).reshape(3, *points.shape)
            met = (under + at >= below[:, None]) & (over <= above[:, None])
            met[:, 0], met[:, -1] = False, True
            rows, places = np.arange(len(points)), met.argmax(axis=1)
            low, high = points[rows, places - 1], points[rows, places]
        return high if self.integer else self._nearest(high)

    def _nearest(self, x: Floats) -> Floats:
        """The possible value that is nearest to each point."""
        assert self._tail
        moving = self._tail.rises != 0
        values, rises = self._tail.values[moving], self._tail.rises[moving]
        nearest = []
        for point in x:
            blocks = np.maximum(np.round((point - values) / rises), 0)
            candidates = np.append(self.values, values + blocks * rises)
            nearest.append(candidates[np.abs(candidates - point).argmin()])
        return np.array(nearest)
