"""The distributions that the continuous-time solvers answer with."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, optimize

from lindley.analytic.continuous.arrays import ScalarTransform
from lindley.analytic.continuous.fourier import SMALLEST, Corners, Line, Stretch
from lindley.analytic.continuous.moments import Circle, tier
from lindley.analytic.continuous.singular import Singular
from lindley.analytic.continuous.tails import Tail
from lindley.model.distribution import Distribution
from lindley.model.errors import AccuracyWarning, InputError
from lindley.model.numbers import Floats

LONGEST_TABLE = 4**10
LONGEST_HEAVY_TABLE = 4**7
_SHIFTS = np.array([0.97, 0.75, 0.5, 0.25])


@dataclass
class Ledger:
    """What a solver's lazy answers have cost in accuracy so far."""

    residual: float = 0.0
    truncated_mass: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Source:
    """What is known of a measure before it is inverted."""

    name: str
    laplace: ScalarTransform
    """E exp(-s X). A continuous measure's also takes an infinite s, and gives P(X = 0)."""
    circle: Callable[[int], Circle | None]
    """The circle that gives the moment of an order; None if that moment is infinite."""
    scale: float
    """A typical value."""
    decay: float
    """The transform is analytic to the right of minus this."""
    most_terms: int
    ledger: Ledger
    integer: bool = False
    tolerance: float = 1e-8
    singular: Callable[[], Singular] | None = None
    bandwidth: Callable[[float], float] = lambda _: 0.0
    """An angular frequency that the series must reach to see the ripples at this x."""
    tail: Callable[[], Tail | None] = lambda: None


class Exact(Distribution):
    """An analytic answer. `tail` is its asymptote, where a theorem gives one."""

    integer = False

    @property
    def tail(self) -> Tail | None:
        return None

    def moment(self, order: int) -> float:
        if order < 0 or order != int(order):
            raise InputError("a moment's order is a whole number from 0")
        return self._moment(int(order)) if order else 1.0

    def _moment(self, order: int) -> float:
        raise NotImplementedError

    def _table(self) -> Floats:
        raise InputError("a continuous measure has no table of probabilities")

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        entry = super().to_dict(at)
        return entry if self.tail is None else entry | {"tail": self.tail.to_dict()}


class Inverted(Exact):
    """A distribution known by its transform. Each stretch is inverted when it is first needed."""

    def __init__(self, source: Source) -> None:
        self.source, self.integer = source, source.integer
        self._stretches: dict[int, Stretch] = {}
        self._moments: dict[int, float] = {}
        self._lowest = 3 if self.integer else _power_of(source.scale) - 60
        self._warned = False

    @cached_property
    def tail(self) -> Tail | None:
        return self.source.tail()

    def _moment(self, order: int) -> float:
        if order not in self._moments:
            circle = self.source.circle(order)
            value, error = circle.moment(order) if circle else (math.inf, 0.0)
            # A measure that is nearly always 0 has its moments to an absolute accuracy only.
            if error > 1e-8 and (positive := self.sf(0)) < 1e-5:
                value, error = value if positive > 1e-15 else 0.0, 0.0
            if error > 1e-8:
                warnings.warn(
                    f"{self.source.name}: moment {order} may be off by {error:.0e} of its value",
                    AccuracyWarning,
                    stacklevel=2,
                )
            self._moments[order] = value
        return self._moments[order]

    @cached_property
    def _positive(self) -> float:
        """P(X > 0) of a continuous measure."""
        atom = self.source.laplace(np.array([np.inf], dtype=complex))[0].real
        return float(np.clip(1 - atom, 0, 1))

    @cached_property
    def _singular(self) -> Singular | None:
        return self.source.singular() if self.source.singular else None

    @cached_property
    def _log_mgf(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.log(self.source.laplace(-self.source.decay * _SHIFTS + 0j).real)

    def _stretch(self, power: int) -> Stretch:
        if power not in self._stretches:
            source, top, shift = self.source, 4.0**power, 0.0
            bottom = 0 if power == self._lowest else top / 4
            if source.decay * top > 6:
                # Chernoff's bound says how far the line can move before aliasing shows.
                shifts = source.decay * _SHIFTS
                shift = float(np.r_[shifts[self._log_mgf - shifts * bottom < 5], 0][0])
            line = Line(top, shift)
            corners = Corners(self._singular, line) if self._singular else None
            self._stretches[power] = Stretch(
                source.laplace,
                line,
                integer=self.integer,
                corners=corners if corners and len(corners.positions) else None,
                tolerance=source.tolerance,
                fewest=math.ceil(source.bandwidth(bottom) * line.period / math.pi),
                most=source.most_terms,
            )
        return self._stretches[power]

    def _checked(self, stretch: Stretch, x: Floats, tail: Floats) -> Floats:
        errors, tolerance = stretch.errors(x), self.source.tolerance
        missed = ~(errors <= tolerance) | np.isnan(tail)
        if stretch.line.shift:
            missed |= (tail > SMALLEST) & (errors > 1e-4 * tail)
        if missed.any() and not self._warned:
            self._warned, worst = True, int(np.where(missed, errors, -1).argmax())
            size = f"about {errors[worst]:.0e}" if errors[worst] < 1 else "an unknown amount"
            warnings.warn(
                f"{self.source.name}: the inversion did not converge; where the tail is "
                f"{tail[worst]:.2g}, it may be off by {size}",
                AccuracyWarning,
                stacklevel=2,
            )
        return np.clip(tail, 0, 1)

    def _sf(self, x: Floats) -> Floats:
        tail = np.empty_like(x)
        inside = np.full(len(x), True) if self.integer else x > 0
        if not inside.all():
            tail[~inside] = self._positive
        x = np.clip(x, 0 if self.integer else 4.0 ** (self._lowest - 1), 1e100 * self.source.scale)
        powers = np.maximum(np.ceil(np.log2(np.maximum(x, 1e-300)) / 2), self._lowest)
        for power in np.unique(powers[inside]):
            here, stretch = inside & (powers == power), self._stretch(int(power))
            tail[here] = self._checked(stretch, x[here], stretch.values(x[here]))
        return tail

    def _quantile(self, q: Floats) -> Floats:
        found, power = np.zeros(len(q)), max(_power_of(self.source.scale), self._lowest)
        for index in np.argsort(-q):
            if self.integer or self._positive > 1 - q[index]:
                found[index] = self._crossing(1 - q[index], power)
                power = max(_power_of(found[index]), self._lowest)
        self._sf(found)
        return found

    def _crossing(self, target: float, power: int) -> float:
        """The least x with P(X > x) <= target, searching from the stretch `power`."""

        def excess(x: float) -> float:
            return float(self._stretch(power).values(np.array([x]))[0]) - target * (1 + 1e-11)

        if excess(4.0**power) > 0:
            while excess(4.0**power) > 0:
                if (power := power + 1) > _power_of(self.source.scale) + 160:
                    return math.inf
        else:
            while power > self._lowest and excess(4.0 ** (power - 1)) <= 0:
                power -= 1
        low, high = 4.0 ** (power - 1), 4.0**power
        if self.integer and high < 2**60:
            whole = range(0 if power == self._lowest else round(low), round(high))
            return float(whole.start + bisect_left(whole, True, key=lambda n: excess(n) <= 0))
        if excess(low) <= 0 or excess(high) > 0:
            return low if excess(low) <= 0 else high
        x = float(optimize.brentq(excess, low, high, xtol=1e-13 * low, maxiter=200))
        if corners := self._stretch(power).corners:
            atom = float(corners.positions[np.abs(corners.positions - x).argmin()])
            return atom if abs(atom - x) < 1e-10 * x else x
        return x

    @cached_property
    def _tails(self) -> Floats:
        """P(X > n) from n = 0, until it is under 1e-12 or the table is at its longest."""
        tails, power = np.ones(0), self._lowest
        longest = LONGEST_TABLE if self.source.decay else LONGEST_HEAVY_TABLE
        while not len(tails) or (tails[-1] > SMALLEST / 2 and len(tails) < longest):
            stretch = self._stretch(power)
            new = stretch.whole_numbers()[len(tails) :]
            x = np.arange(len(tails), len(tails) + len(new), dtype=float)
            tails, power = np.r_[tails, self._checked(stretch, x, new)], power + 1
            if len(tails) > longest == LONGEST_HEAVY_TABLE and self.sf(4 * longest) < SMALLEST / 2:
                longest *= 4
        tails = np.minimum.accumulate(tails)
        tails = tails[: np.count_nonzero(tails > SMALLEST / 2) + 1]
        ledger = self.source.ledger
        ledger.truncated_mass = max(ledger.truncated_mass, float(tails[-1]))
        if tails[-1] > SMALLEST:
            warnings.warn(
                f"{self.source.name}: the table stops at {len(tails) - 1:,} and leaves out "
                f"{tails[-1]:.1e}; moments, quantiles and sf are not affected",
                AccuracyWarning,
                stacklevel=2,
            )
        return tails

    def _table(self) -> Floats:
        return -np.diff(self._tails, prepend=1) if self.integer else super()._table()


def _power_of(x: float) -> int:
    """The stretch that holds x."""
    return math.ceil(math.log2(min(max(x, 1e-300), 1e300)) / 2)


def circles(make: Callable[[int], Circle]) -> Callable[[int], Circle]:
    """Circles that are made once for each tier of orders."""
    made: dict[int, Circle] = {}

    def circle(order: int) -> Circle:
        if tier(order) not in made:
            made[tier(order)] = make(tier(order))
        return made[tier(order)]

    return circle


class Shifted(Exact):
    """A constant plus a continuous measure."""

    def __init__(self, rest: Exact, offset: float) -> None:
        self._rest, self._offset = rest, offset

    def _moment(self, order: int) -> float:
        return sum(
            math.comb(order, k) * self._offset ** (order - k) * self._rest.moment(k)
            for k in range(order + 1)
        )

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self._rest.sf(x - self._offset))

    def _quantile(self, q: Floats) -> Floats:
        return np.asarray(self._rest.quantile(q) + self._offset)


class Tabulated(Exact):
    """A whole number with finitely many values."""

    integer = True

    def __init__(self, weights: Floats) -> None:
        self._p = weights / weights.sum()
        self._tails = np.r_[np.cumsum(self._p[:0:-1])[::-1], 0]

    def _moment(self, order: int) -> float:
        with np.errstate(over="ignore"):
            return float(np.flatnonzero(self._p).astype(float) ** order @ self._p[self._p != 0])

    def _sf(self, x: Floats) -> Floats:
        return np.minimum(self._tails[np.minimum(x, len(self._p) - 1).astype(int)], 1)

    def _pmf(self, x: Floats) -> Floats:
        return np.asarray(np.r_[self._p, 0][np.minimum(x, len(self._p)).astype(int)])

    def _quantile(self, q: Floats) -> Floats:
        return np.searchsorted(-self._tails, (q - 1) * (1 + 1e-11)).astype(float)

    def _table(self) -> Floats:
        return self._p[: np.count_nonzero(self._tails > SMALLEST / 2) + 1]


class IdleAge(Exact):
    """P(X > x) = phases exp(C x) e, where `phases` is the law of the phase in an empty system."""

    def __init__(self, phases: Floats, C: Floats) -> None:
        self._phases, self._C = phases / phases.sum(), C

    def _moment(self, order: int) -> float:
        vector = self._phases
        for k in range(1, order + 1):
            vector = k * np.linalg.solve(-self._C.T, vector)
        return float(vector.sum())

    def _sf(self, x: Floats) -> Floats:
        x = np.minimum(x, 1e12 * self.mean())
        return np.clip([(self._phases @ linalg.expm(self._C * each)).sum() for each in x], 0, 1)

    def _quantile(self, q: Floats) -> Floats:
        def crossing(level: float) -> float:
            high = self.mean()
            while self.sf(high) > 1 - level:
                high *= 4
            return float(optimize.brentq(lambda x: self.cdf(x) - level, 0, high, xtol=1e-15 * high))

        return np.array([crossing(level) for level in q])
