"""A continuous law's tail and moments, by quadrature of its density.

A survival function that is computed as 1 - cdf is rounding noise far out, where heavy tails keep
their moments, but a density keeps its digits. It is held as Legendre series on adaptive
panels, and summed from the far end. Past the last panel, a power tail is continued as a power.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from lindley.model.laws.panels import GaussRule, Judged, refined
from lindley.model.schema.numbers import Floats

Curve = Callable[[Floats], Any]

_SIZE, _MOST_PANELS, _DOUBLINGS = 16, 40_000, 330
_RULE = GaussRule(_SIZE)
# A jump between the last node and the edge shows only next to the edge.
_CHECKS = np.array([-1, 1]) * (1 - 1e-9)
_AT_CHECKS = legendre.legvander(_CHECKS, _SIZE - 1).T
_UNDERFLOW = -650.0
_FEWEST_PROBES = 8
# With exactly 2, the rounding within a formula would repeat itself, and pass for a settled slope.
_RATIO = 2.0123


@dataclass(frozen=True)
class FarTail:
    """How a density falls, from its logarithms at points that about double."""

    last: int
    """The last point at which the density is sound."""
    slope: float = math.inf
    """There the tail falls like x to the minus this."""
    doubt: float = math.inf
    """How far the slope may still move."""
    power: bool = False

    @property
    def index(self) -> float:
        return self.slope if self.power else math.inf

    @classmethod
    def of(cls, logs: Floats, ratio: float = _RATIO, settled: float = 1e-7) -> "FarTail":
        """A slope that changes by less than the share `settled` in a doubling has its limit."""
        sound = int(np.logical_and.accumulate(np.isfinite(logs) & (logs > _UNDERFLOW)).sum())
        if sound < _FEWEST_PROBES:
            return cls(sound - 1)
        logs = logs[:sound] / math.log(ratio)
        slopes = -np.diff(logs)
        bends = np.diff(slopes)
        unrest = np.maximum(abs(bends[:-1]), abs(bends[1:]))
        # Once the slope has all but settled, bends that grow and change sign are rounding. Further
        # on that can look like another slope, and a steadier one.
        calmest = np.minimum.accumulate(unrest)
        grown = np.flatnonzero((calmest < 1e-5) & (abs(bends[1:]) > 30 * calmest + 1e-11))
        turns = grown[1:][np.diff(np.sign(bends[1:][grown])) != 0]
        if len(turns) >= 3:
            unrest, settled = unrest[: turns[2]], max(settled, 1e-5)
        # The last calm stretch counts: a heavier tail may take over late, and the very last points
        # may be spoilt by overflow within the density's formula.
        least = unrest.min()
        calm = unrest <= max(4 * least, 2e-12)
        last = int(np.flatnonzero(calm)[-1])
        first, slope = int(np.flatnonzero(~calm[:last]).max(initial=-1)) + 1, slopes[last + 1]
        cut_off = logs[-1] < logs[last] - slope * (sound - 1 - last) - 8
        if least < settled * abs(slope) and not cut_off:
            first, last = (first + last) // 2, last + 3
            index = float(logs[first] - logs[last]) / (last - first) - 1
            doubt = float(30 * least + 5e-12 / (last - first) + 1e-13)
            written = round(index, 4)
            return cls(last, written if abs(index - written) < doubt else index, doubt, True)
        # The slope of a lognormal tail grows evenly, and that of a lighter one ever faster.
        power = bool(bends[-2] < 0.7 * abs(bends[len(bends) // 2])) and not cut_off
        return cls(sound - 1, float(slopes[-1] - 1), float(abs(bends[-2])) * sound, power)


class Density:
    """A law between `low` and `high`, from the logarithm of its density.

    `landmarks` are rising points that span the body of the law, and `corners` any at which the
    density is known to jump. Without `cdf` the density may lack its constant factor. With it, the
    total is checked, and `sf` if given takes over where the density has a pole. `noise` is the
    error of a density that is no formula, as a share of its usual height.
    """

    def __init__(
        self,
        log_density: Curve,
        low: float,
        high: float,
        landmarks: Sequence[float],
        *,
        corners: Sequence[float] = (),
        noise: float = 0.0,
        cdf: Curve | None = None,
        sf: Curve | None = None,
    ) -> None:
        self.low, self.high, self._corners = low, high, corners
        marks = np.clip(landmarks, low, high)
        self._middle, self._spread = float(np.median(marks)), float(marks[-1] - low)
        self._sf: Curve | None = None
        with np.errstate(all="ignore"):
            probes = marks[-1] * _RATIO ** np.arange(_DOUBLINGS)
            self.far, self._end, self._beyond = FarTail(0), high, 0.0
            if high == math.inf:
                self._look_far(log_density, probes)
            self._fit(log_density, self._first_edges(marks, np.asarray(corners, float)), noise)
            self.error = self._normalise(cdf)
            """A bound on the error of any probability."""
            if self.error > 1e-13 and sf:
                self._prefer(sf)
            self._x, self._w = _RULE.on(self.edges[:-1], self.edges[1:])
            self._log_tail = np.log(self.tail(self._x))

    def _look_far(self, log_density: Curve, probes: Floats) -> None:
        # A few at a time, since a light tail is soon over and its formula may be slow beyond.
        logs = np.empty(0)
        while len(logs) < len(probes) and (logs > _UNDERFLOW).all():
            more = probes[len(logs) : 2 * len(logs) + 4]
            logs = np.append(logs, log_density(more) + math.log(self._spread))
        far = self.far = FarTail.of(logs)
        if far.power or far.last == len(probes) - 1:
            self._end = float(probes[far.last])
            mass = math.exp(logs[far.last]) * self._end / self._spread
            self._beyond = mass / far.slope if far.slope > 0 else math.inf
        else:
            self._end = float(probes[far.last + 1])

    def _first_edges(self, marks: Floats, corners: Floats) -> Floats:
        steps = self._spread * 2.0 ** np.arange(-80, _DOUBLINGS + 60)
        edges = [marks, corners, self.low + steps[steps > 1e-15 * self.low]]
        if (width := marks[-1] - marks[0]) < self._spread / 2:
            around = width * 2.0 ** np.arange(60)
            around = around[around < self._spread]
            edges += [marks[0] - around, marks[-1] + around]
        return np.unique(np.concatenate([[self.low, self._end], *edges]).clip(self.low, self._end))

    def _fit(self, log_density: Curve, edges: Floats, noise: float) -> None:
        """Sets `edges`, each panel's series for the mass to its right end, and their errors."""
        scale = 0.0

        def judge(left: Floats, right: Floats, before: Floats) -> Judged:
            nonlocal scale
            half = (right - left) / 2
            x = left[:, None] + half[:, None] * (1 + np.r_[_RULE.nodes, _CHECKS])
            logs = np.asarray(log_density(x.ravel()), float).reshape(x.shape)
            values = np.nan_to_num(np.exp(logs) * half[:, None], nan=0, posinf=0)
            series = values[:, :_SIZE] @ _RULE.to_series
            misses = np.c_[series[:, -2:], (series @ _AT_CHECKS - values[:, _SIZE:]) / 16]
            error, top = abs(misses).max(axis=1), values.max(axis=1)
            share, scale = error / top, scale or float(series[:, 0].sum())
            rounding = top * (4 + abs(np.log(top))) + np.ptp(values, axis=1) * right / half
            good = (error <= 1e-15 * rounding) | (top < 1e-290)
            # Only a long tail must keep its digits where it is tiny.
            near = (right <= self._middle) | (self.high - self.low < 10 * self._spread)
            good |= near & (error < 1e-18 * scale)
            good |= half <= np.maximum(4e-15 * right, 1e-24 * self._spread)
            good |= error < noise * half / self._spread
            # Noise stays in both halves of a panel, and a corner in only one.
            stuck = (share < 1e-6) & (share > before / 8)
            return good | (stuck & np.roll(stuck, len(left) // 2)), share, np.c_[series, error]

        found = refined(judge, edges, _MOST_PANELS)
        self.edges: Floats = found.edges
        self._series = -legendre.legint(found.rows[:, :-1].T, lbnd=1)
        self._masses, self._errors = 2 * found.rows[:, 0], found.rows[:, -1].copy()

    def _normalise(self, cdf: Curve | None) -> float:
        if cdf and self._errors[0] > 1e-16:  # A pole at the lower end.
            self._masses[0], self._errors[0] = cdf(self.edges[1:2])[0], 0
        self._after = np.cumsum(np.r_[self._beyond, self._masses[::-1]])[::-1]
        self._total = float(self._after[0])
        if not 0 < self._total < math.inf:
            return math.inf
        return float(self._errors.sum() / self._total + (abs(self._total - 1) if cdf else 0))

    def _prefer(self, sf: Curve) -> None:
        """Take the body from `sf`, if it agrees with the density wherever that is sound."""
        body = len(self._masses) if self.high < math.inf else int((self._after > 0.01).sum())
        given = np.asarray(sf(self.edges[: body + 1]), float)
        sound = self._errors[:body] < 1e-14
        misses = abs(np.diff(given) + self._masses[:body])[sound]
        error = misses.max(initial=0) + abs(given[-1] - self._after[body]) + abs(given[0] - 1)
        if sound.any() and (error := error + self._errors[body:].sum()) < self.error:
            self._sf, self._junction, self._total = sf, self.edges[body], 1.0
            self._errors[:body], self.error = 0, float(error)

    def corners(self) -> list[float]:
        """The edges of the panels that held a jump or noise, where the tail is not smooth."""
        rough = self._errors > 1e-12 * self._masses
        rough &= self._errors > 1e-16 * self._after[:-1]
        rough &= rough.sum() < 1000
        return [*self._corners, *self.edges[:-1][rough], *self.edges[1:][rough]]

    def noise(self, x: Floats) -> Floats:
        """The error of a power tail from x to 2x: the worst share of it that any panel has had."""
        if not self.far.power:
            return np.zeros_like(x)
        shares = np.maximum.accumulate(self._errors / self._after[:-1])
        panel = np.searchsorted(self.edges, 2 * x, "right").clip(1, len(shares)) - 1
        return np.asarray(shares[panel] * self.tail(x))

    def tail(self, x: Floats) -> Floats:
        """P(X > x)."""
        inside = np.clip(x, self.low, self._end)
        panel = np.searchsorted(self.edges, inside, "right").clip(1, len(self._masses)) - 1
        left, right = self.edges[panel], self.edges[panel + 1]
        t = ((inside - left) - (right - inside)) / (right - left)
        within = legendre.legval(t, self._series[:, panel], tensor=False).clip(0)
        tail = (self._after[panel + 1] + np.where(inside < right, within, 0)) / self._total
        if self._beyond:
            tail = tail * (self._end / np.maximum(x, self._end)) ** self.far.slope
        if self._sf and (body := inside < self._junction).any():
            tail[body] = self._sf(inside[body])
        return np.where(x <= self.low, 1.0, tail.clip(0, 1))

    def moment(self, order: int) -> tuple[float, float]:
        """E X^order, and a bound on its relative error."""
        far = self.far
        if order >= far.index:
            return math.inf, 0.0 if order >= far.index + far.doubt or far.doubt < 1e-6 else 1.0
        with np.errstate(all="ignore"):
            logs = self._log_tail + (order - 1) * np.log(self._x) + np.log(self._w)
            value = np.power(self.low, order) + order * np.exp(logs).sum()
            error = np.exp(np.log(self._errors) + order * np.log(self.edges[1:])).sum()
            error /= self._total
            if far.slope < math.inf:
                x = np.array([self._end if self._beyond else self._end / _RATIO])
                rest = order * np.exp(np.log(self.tail(x)) + order * np.log(x))[0]
                if order >= far.slope:
                    return float(value), math.inf
                rest /= far.slope - order
                value += rest * bool(self._beyond)
                error += rest * min(far.doubt / (far.slope - order), 1)
            return float(value), float(error / value) + self.error
