"""The one search for quantiles: the least x with P(X > x) <= a level.

A quantile jumps where the tail is flat, so a level that the tail meets exactly must not be missed
by a rounding error. The tail therefore counts as meeting a level anywhere within its own error.
Between its atoms and corners a tail is analytic, and cannot turn flat: a plateau begins at one.
"""

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from lindley.analytic.numerics.precision import EPSILON, TINY
from lindley.analytic.numerics.singularities import SAME_POSITION
from lindley.model.distribution import SAME_LEVEL, Distribution, tail_levels
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

_ROOT_ACCURACY = 1e-14
_MOST_ROOT_STEPS = 400
"""At a jump, Brent's method is slower than bisection."""
_VAGUE = 1e-2
"""A quantile that is open by this share of its value is warned of."""
_WIDTHS = (1e-6, 1e-4, _VAGUE, 0.1, *(2.0 ** (2**k) - 1 for k in range(7)))
"""How far on each side of a root the end of a plateau is looked for, as shares of the root."""
_AS_GOOD_AS_ZERO = 1e-6
"""Below this share of a typical value, a quantile is held to an absolute accuracy only."""
_WHOLE_NUMBER_DOUBT = 1e-5
"""The most of a level that noise may add: a pessimistic bound must not move a whole number."""


@dataclass(frozen=True)
class Level:
    """A probability P(X > x), and how far rounding alone may put an equal one from it."""

    tail: float
    slack: float

    @classmethod
    def of(cls, tail: float, rounding: float = 0.0) -> "Level":
        return cls(tail, SAME_LEVEL * min(tail, 1 - tail) + 8 * EPSILON * tail + rounding)

    @property
    def met(self) -> float:
        """The largest probability that meets it."""
        return self.tail + self.slack


class QuantileSearch(Distribution):
    """Quantiles from `_sf`. A kind with a better way to them gives its own `_crossing`."""

    def _quantile(self, q: Floats) -> Floats:
        # 1 - q keeps the absolute rounding of q, which is large beside a small tail.
        return np.array([self._crossing(Level.of(1 - each, EPSILON / 2)) for each in q.tolist()])

    def isf(self, p: ArrayLike) -> Any:
        """The least x with P(X > x) <= p. Unlike `ppf(1 - p)`, it keeps the digits of a small p."""
        levels = tail_levels(p)
        found = [self._crossing(Level.of(each)) for each in levels.ravel().tolist()]
        return np.reshape(found, levels.shape) if levels.ndim else float(found[0])

    @property
    def _typical(self) -> float:
        """A usual positive value."""
        return max(self.mean() / max(self.sf(0), TINY), TINY)

    def _rung(self, k: int) -> float:
        """The points, rising with k, between which a root is bracketed. The walk starts at 0."""
        return float(np.ldexp(self._typical, k if k > 0 else 3 * k))

    def _unchecked_sf(self, x: Floats) -> Floats:
        """`_sf` without its warnings, for points that a search only passes."""
        return self._sf(x)

    def _noise(self, x: Floats) -> Floats:
        """The absolute error of the tail at x, beyond rounding."""
        return np.zeros(len(x))

    def _corners(self, low: float, high: float) -> Floats:
        """The atoms and corners from `low` to `high`, in any order. Others may come with them."""
        return np.zeros(0)

    def _crossing(self, level: Level) -> float:
        """The least x at which the tail meets the level."""
        if self._side(np.zeros(1), level)[0] <= 0:
            return 0.0
        if self.integer:
            return self._least_whole_number(level)

        def excess(x: float) -> float:
            return float(self._unchecked_sf(np.array([x]))[0]) - level.tail

        low, high = self._bracket(lambda x: excess(x) > 0)
        if not low or math.isinf(high):
            return high
        root = scipy.optimize.brentq(
            excess, low, high, xtol=math.ulp(0), rtol=_ROOT_ACCURACY, maxiter=_MOST_ROOT_STEPS
        )
        return self._settled(float(root), level)

    def _side(self, x: Floats, level: Level) -> Floats:
        """1 where the tail is surely above the level, -1 where it is surely below, and else 0."""
        most = min(level.tail, 1 - level.tail) * (_WHOLE_NUMBER_DOUBT if self.integer else 1 / 4)
        excess = self._unchecked_sf(x) - level.tail
        doubt = level.slack + np.minimum(self._noise(x), most)
        return np.asarray(np.sign(excess) * (np.abs(excess) > doubt))

    def _bracket(self, before: Callable[[float], bool]) -> tuple[float, float]:
        """Neighbouring rungs, of which only the lower is `before` the answer. 0 always is."""
        k = 0
        with np.errstate(over="ignore"):
            while (high := self._rung(k)) < math.inf and before(high):
                k += 1
        while (low := self._rung(k - 1)) and k <= 0 and not before(low):
            k, high = k - 1, low
        return low, high

    def _least_whole_number(self, level: Level) -> float:
        def before(x: float) -> bool:
            return x < 1 or bool(self._side(np.floor([x]), level)[0] > 0)

        low, high = self._bracket(before)
        if math.isinf(high):
            return high
        # Far out, not every whole number is a float.
        candidates = range(int(low) + 1, int(high), max(int(math.ulp(high) / 2), 1))
        first = bisect_left(candidates, True, key=lambda n: not before(float(n)))
        return float(candidates[first] if first < len(candidates) else int(high))

    def _settled(self, root: float, level: Level) -> float:
        """The atom or corner at which the tail first meets the level; without one, the root."""
        low, high = self._flat_around(root, level)
        corner = self._first_corner(low, root, high, level)
        found = root if corner is None else corner
        # A plateau that ends a steep fall at a corner is a tie, and leaves nothing open.
        probes = found * np.array([1 - _VAGUE] if corner else [1 - _VAGUE, 1 + _VAGUE])
        wide = high - low > _VAGUE * root and high > _AS_GOOD_AS_ZERO * self._typical
        if wide and not self._side(probes, level).all():
            warnings.warn(
                f"the tail is so nearly flat at {level.tail:.6g} that this quantile, given as "
                f"{found:.6g}, is only known to lie between {low:.3g} and {high:.3g}",
                AccuracyWarning,
                stacklevel=2,
            )
        return found

    def _flat_around(self, root: float, level: Level) -> tuple[float, float]:
        """Points on either side of the root at which the tail has surely left the level."""
        ends, flat = np.full(2, root), np.ones(2, dtype=bool)
        for width in _WIDTHS:
            ends[flat] = np.array([root / (1 + width), root * (1 + width)])[flat]
            flat[flat] = self._side(ends[flat], level) != np.array([1, -1])[flat]
            if not flat.any():
                break
        return float(ends[0]), float(ends[1])

    def _first_corner(self, low: float, root: float, high: float, level: Level) -> float | None:
        x = self._corners(low, high)
        if not len(x := np.unique(x[(x >= low) & (x <= high)])):
            return None
        meets = (self._side(x, level) <= 0) & (self._side(x * (1 - 10 * SAME_POSITION), level) >= 0)
        # The tail has less noise further along a plateau, and may prove to be above the level.
        meets &= self._side(np.maximum((x + root) / 2, x), level) <= 0
        return float(x[meets][0]) if meets.any() else None
