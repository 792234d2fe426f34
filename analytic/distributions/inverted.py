"""A distribution that is known by its Laplace transform or generating function."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from lindley.analytic.distributions.asymptotes import Tail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.tables import CUT_TABLE, LONGEST_TABLE, warn_of_cut
from lindley.analytic.error_budget import ErrorBudget
from lindley.analytic.numerics.arrays import ScalarTransform
from lindley.analytic.numerics.cauchy_moments import CauchyContour
from lindley.analytic.numerics.laplace_inversion import (
    SMALLEST,
    BromwichContour,
    Corners,
    InversionInterval,
)
from lindley.analytic.numerics.singularities import SAME_POSITION, Singular
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

LONGEST_HEAVY_TABLE = 4**7
_SHIFTS = np.array([0.97, 0.75, 0.5, 0.25])
_USUAL_NOISE = 1e-13


@dataclass(frozen=True, kw_only=True)
class Source:
    """What is known of a measure before it is inverted."""

    name: str
    laplace: ScalarTransform
    """E exp(-s X). A continuous measure's also takes an infinite s, and gives P(X = 0)."""
    contour: Callable[[int], CauchyContour | None]
    """The contour that gives the moment of an order; None if that moment is infinite."""
    scale: float
    """A typical value."""
    decay: float
    """The transform is analytic to the right of minus this."""
    most_terms: int
    budget: ErrorBudget
    integer: bool = False
    support: tuple[float, float] = (0.0, math.inf)
    """Bounds outside which the tail is exactly 1 or 0."""
    tolerance: float = 1e-8
    singular: Callable[[], Singular] | None = None
    ripples_from: float = math.inf
    """From here on, the density may have ripples too fast for an interval's first terms."""
    bandwidth: Callable[[float], float] = lambda _: 0.0
    """An angular frequency that the series must reach in the interval that begins at this x."""
    tail: Callable[[], Tail | None] = lambda: None


class Inverted(ExactDistribution):
    """A distribution known by its transform. Each interval is inverted when it is first needed."""

    def __init__(self, source: Source) -> None:
        self.source, self.integer = source, source.integer
        self._intervals: dict[int, InversionInterval] = {}
        self._moments: dict[int, float] = {}
        self._lowest = 3 if self.integer else _power_of(source.scale) - 60
        self._highest = _power_of(source.scale) + 140
        self._warned = False

    @cached_property
    def tail(self) -> Tail | None:
        return self.source.tail()

    def _moment(self, order: int) -> float:
        if not self.source.support[1]:
            return 0.0
        if order not in self._moments:
            contour = self.source.contour(order)
            if contour is None:
                return math.inf
            value, error = contour.moment(order)
            # The contour of a higher order is wider, and so has less noise.
            if error > 1e-8 and self.source.decay and (wider := self.source.contour(order + 4)):
                contour = min(contour, wider, key=lambda each: each.noise(order))
                value, error = contour.moment(order)
            if error > 1e-8 and self._negligible(contour.noise(order), order):
                value = value if self.sf(0) > 1e-15 else 0.0
            elif error > 1e-8:
                warnings.warn(
                    f"{self.source.name}: moment {order} may be off by {error:.0e} of its value",
                    AccuracyWarning,
                    stacklevel=2,
                )
            self._moments[order] = value
            total, noise = contour.centre()
            if abs(total - 1) > 1e-9 + 100 * noise:
                message = f"{self.source.name}: its transform holds a probability of {total:.10g}"
                warnings.warn(message, AccuracyWarning, stacklevel=2)
        return self._moments[order]

    def _negligible(self, error: float, order: int) -> bool:
        """A measure that is nearly always 0 has its moments to the rounding of its scale only."""
        scale = max(self.source.scale, self.integer)
        rounding = math.log(1e-11) + math.lgamma(order + 1) + order * math.log(scale)
        return bool(self.sf(0) < 1e-5 and math.log(max(error, 1e-300)) < rounding)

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
        """log E exp(shift X) at each shift, raised by the digits that the transform loses there.

        Far to the left its terms can span over 16 decades, and a contour there gives only noise.
        """
        points = -self.source.decay * np.outer(_SHIFTS, 1 + 1e-10 * np.arange(5))
        with np.errstate(all="ignore"):
            values = self.source.laplace(points.ravel() + 0j).real.reshape(points.shape)
            noise = np.abs(np.diff(values, 2) / values[:, :1]).max(axis=1) / 2
            raised = np.log(values[:, 0] * np.maximum(noise / _USUAL_NOISE, 1))
        sound = (noise < 1e-6) & (raised > -1e-6)
        return np.where(np.logical_and.accumulate(sound[::-1])[::-1], raised, np.inf)

    def _interval(self, power: int) -> InversionInterval:
        if power not in self._intervals:
            source, top = self.source, 4.0**power
            bottom = 0 if power == self._lowest else top / 4
            found = None
            if source.decay * top < (1 if source.singular else 12):
                found = self._inverted(BromwichContour(top, 0.0), bottom)
            if not found or (source.decay * top > 1 and not found.relatively_accurate):
                # Chernoff's bound says how far the contour can move before aliasing shows.
                shifts = source.decay * _SHIFTS
                shift = float(shifts[self._log_mgf - shifts * bottom < 5].max(initial=0))
                found = self._inverted(BromwichContour(top, shift), bottom)
            if found.whole and found.errors(np.array([top]))[0] > source.tolerance:
                # A contour nearer to the axis magnifies the transform's noise less.
                longer = self._inverted(BromwichContour(2 * top, found.contour.shift), bottom)
                found = min(found, longer, key=lambda each: each.errors(np.array([top]))[0])
            self._intervals[power] = found
        return self._intervals[power]

    def _inverted(self, contour: BromwichContour, bottom: float) -> InversionInterval:
        source = self.source
        corners = Corners(self._singular, contour) if self._singular else None
        return InversionInterval(
            source.laplace,
            contour,
            integer=self.integer,
            corners=corners if corners and len(corners.positions) else None,
            tolerance=source.tolerance,
            relative=bool(contour.shift or (source.decay and source.singular)),
            fewest=math.ceil(source.bandwidth(bottom) * contour.period / math.pi),
            most=source.most_terms,
            before=self._interval(_power_of(bottom)) if bottom >= source.ripples_from else None,
        )

    def _checked(self, interval: InversionInterval, x: Floats, tail: Floats) -> Floats:
        # A tail outside [0, 1] is off by at least that much, whatever the series' own estimate.
        errors = np.maximum(interval.errors(x), np.maximum(-tail, tail - 1))
        tolerance = self.source.tolerance
        missed = ~(errors <= tolerance) | np.isnan(tail)
        if self.source.decay:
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
        return np.minimum(np.maximum(tail, 0), 1)

    def _sf(self, x: Floats) -> Floats:
        tail, smallest = np.empty_like(x), 4.0**self._lowest
        powers = np.ceil(np.log2(np.maximum(x, smallest)) / 2)
        if not self.integer:
            powers[x == 0] = -math.inf
        low, high = (bound * (1 - SAME_POSITION) for bound in self.source.support)
        powers[x >= high] = math.inf
        for power in set(powers.tolist()):
            here = powers == power
            if power == -math.inf:
                tail[here] = self._positive
            elif power > self._highest:
                tail[here] = self.tail(x[here]) if self.tail else 0
            else:
                interval = self._interval(int(power))
                points = x[here] if self.integer else np.maximum(x[here], smallest / 4)
                tail[here] = self._checked(interval, points, interval.values(points))
        tail[x < low] = 1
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
        """The least x with P(X > x) <= target, searching from the interval `power`."""

        def excess(x: float) -> float:
            return float(self._interval(power).values(np.array([x]))[0]) - target * (1 + 1e-11)

        if excess(4.0**power) > 0:
            while excess(4.0**power) > 0:
                if (power := power + 1) > self._highest:
                    message = f"{self.source.name}: a quantile lies beyond the value given for it"
                    warnings.warn(message, AccuracyWarning, stacklevel=2)
                    return 4.0**self._highest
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
        if corners := self._interval(power).corners:
            atom = float(corners.positions[np.abs(corners.positions - x).argmin()])
            return atom if abs(atom - x) < 1e-10 * x else x
        return x

    @cached_property
    def _tails(self) -> Floats:
        """P(X > n) from n = 0, until it is under 1e-12 or the table is at its longest."""
        tails, power = np.ones(0), self._lowest
        longest = CUT_TABLE if self.source.decay else LONGEST_HEAVY_TABLE
        while not len(tails) or (tails[-1] > SMALLEST / 2 and len(tails) < longest):
            interval = self._interval(power)
            new = interval.whole_numbers()[len(tails) :]
            x = np.arange(len(tails), len(tails) + len(new), dtype=float)
            tails, power = np.r_[tails, self._checked(interval, x, new)], power + 1
            whole = LONGEST_TABLE if self.source.decay else CUT_TABLE
            if whole > longest < len(tails) and tails[-1] > SMALLEST / 2 > self.sf(whole - 1):
                longest = whole
        tails = np.minimum.accumulate(tails[: longest + 1])
        tails = tails[: np.count_nonzero(tails > SMALLEST / 2) + 1]
        self.source.budget.note_truncation(float(tails[-1]))
        if tails[-1] > SMALLEST:
            warn_of_cut(len(tails), tails[-1], self.source.name)
        return tails

    def _table(self) -> Floats:
        return -np.diff(self._tails, prepend=1) if self.integer else super()._table()


def _power_of(x: float) -> int:
    """The interval that holds x."""
    return math.ceil(math.log2(min(max(x, 1e-300), 1e300)) / 2)
