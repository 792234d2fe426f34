"""A distribution that is known by its Laplace transform or generating function."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindley.analytic import effort, heartbeat
from lindley.analytic.distributions.asymptotes import Tail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.distributions.tables import CUT_TABLE, LONGEST_TABLE, warn_of_cut
from lindley.analytic.error_budget import ErrorBudget
from lindley.analytic.numerics.arrays import ScalarTransform
from lindley.analytic.numerics.cauchy_moments import CauchyContour
from lindley.analytic.numerics.laplace_inversion import (
    FIRST_TERMS,
    SMALLEST,
    TAIL_ACCURACY,
    BromwichContour,
    Corners,
    InversionInterval,
)
from lindley.analytic.numerics.precision import HUGE, MOMENT_ACCURACY, RARELY_POSITIVE, TINY
from lindley.analytic.numerics.singularities import SAME_POSITION, Singular
from lindley.analytic.numerics.variances import Variance
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

LONGEST_HEAVY_TABLE = 4**7
_SHIFTS = np.array([0.97, 0.75, 0.5, 0.25])
"""How far a contour may move to the left, as shares of the decay rate."""
_TERMS_ALLOWED = (8 * FIRST_TERMS, 512 * FIRST_TERMS)
"""The bounds on the most terms of one interval, however dear or cheap each is."""
_USUAL_NOISE = 1e-13
"""The relative error of a transform's value."""
_SOUND_NOISE = 1e-6
"""A contour is not moved to where the transform has more."""
_NOISE_PROBE = 1e-10
"""Points this close differ by the transform's noise, and not by its curvature."""
_PAST_THE_TOP = 1 + 1e-9
"""Leads from an interval's end to a point that even its logarithm puts in the next."""
_ATOM_ROUNDING = 1e-15
"""The error of P(X > 0), which is one less the atom."""
_LOST_MASS = 1e-9
"""What a transform may lack of 1 at the origin, without a warning."""
_MOMENT_OF_ROUNDING = 1e-11
"""A moment's error that counts as rounding, beside that moment of a typical value."""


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
    microseconds: float
    """What one point of the transform costs."""
    budget: ErrorBudget
    integer: bool = False
    support: tuple[float, float] = (0.0, math.inf)
    """Bounds outside which the tail is exactly 1 or 0."""
    tolerance: float = 1e-8
    singular: Callable[[], Singular] | None = None
    corners: Floats | tuple[()] = ()
    """Those of a law within the measure, which may be of a kind that `singular` leaves out."""
    ripples_from: float = math.inf
    """From here on, the density may have ripples too fast for an interval's first terms."""
    bandwidth: Callable[[float], float] = lambda _: 0.0
    """An angular frequency that the series must reach in the interval that begins at this x."""
    tail: Callable[[], Tail | None] = lambda: None
    variance: Callable[[], Variance] | None = None
    """Where it is known better than from the moments."""


class Inverted(ExactDistribution):
    """A distribution known by its transform. Each interval is inverted when it is first needed."""

    def __init__(self, source: Source) -> None:
        self.source, self.integer = source, source.integer
        self._intervals: dict[int, InversionInterval] = {}
        self._moments: dict[int, float] = {}
        self._moment_errors = {1: 0.0, 2: 0.0}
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
            noisy = error > MOMENT_ACCURACY and self.source.decay
            if noisy and (wider := self.source.contour(order + 4)):
                contour = min(contour, wider, key=lambda each: each.noise(order))
                value, error = contour.moment(order)
            if error > MOMENT_ACCURACY and self._negligible(contour.noise(order), order):
                value = value if self.sf(0) > _ATOM_ROUNDING else 0.0
            elif error > MOMENT_ACCURACY:
                warnings.warn(
                    f"{self.source.name}: moment {order} may be off by {error:.0e} of its value",
                    AccuracyWarning,
                    stacklevel=2,
                )
            self._moments[order] = value
            self._moment_errors[order] = contour.noise(order) if value else 0.0
            total, noise = contour.centre()
            if abs(total - 1) > _LOST_MASS + 100 * noise:
                message = f"{self.source.name}: its transform holds a probability of {total:.10g}"
                warnings.warn(message, AccuracyWarning, stacklevel=2)
        return self._moments[order]

    def _variance(self) -> Variance:
        if self.source.variance:
            return self.source.variance()
        mean, second = self.mean(), self.moment(2)
        return Variance.of_moments(mean, second, [self._moment_errors[k] for k in (1, 2)])

    def _negligible(self, error: float, order: int) -> bool:
        """A measure that is nearly always 0 has its moments to the rounding of its scale only."""
        scale = max(self.source.scale, self.integer)
        rounding = math.log(_MOMENT_OF_ROUNDING) + math.lgamma(order + 1) + order * math.log(scale)
        return bool(self.sf(0) < RARELY_POSITIVE and math.log(max(error, TINY)) < rounding)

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
        points = -self.source.decay * np.outer(_SHIFTS, 1 + _NOISE_PROBE * np.arange(5))
        with np.errstate(all="ignore"):
            values = self.source.laplace(points.ravel() + 0j).real.reshape(points.shape)
            noise = np.abs(np.diff(values, 2) / values[:, :1]).max(axis=1) / 2
            raised = np.log(values[:, 0] * np.maximum(noise / _USUAL_NOISE, 1))
        sound = (noise < _SOUND_NOISE) & (raised > -_SOUND_NOISE)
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
        effort.require(effort.inverting(source.microseconds), f"the distribution of {source.name}")
        heartbeat.doing(f"the distribution of {source.name} beyond {bottom:.3g}")
        corners = Corners(self._singular, contour) if self._singular else None
        return InversionInterval(
            source.laplace,
            contour,
            integer=self.integer,
            corners=corners if corners and len(corners.positions) else None,
            tolerance=source.tolerance,
            relative=bool(contour.shift or (source.decay and source.singular)),
            fewest=math.ceil(source.bandwidth(bottom) * contour.period / math.pi),
            most=int(np.clip(effort.affordable(source.microseconds), *_TERMS_ALLOWED)),
            before=self._interval(_power_of(bottom)) if bottom >= source.ripples_from else None,
        )

    def _checked(self, interval: InversionInterval, x: Floats, tail: Floats) -> Floats:
        # A tail outside [0, 1] is off by at least that much, whatever the series' own estimate.
        errors = np.maximum(interval.errors(x), np.maximum(-tail, tail - 1))
        tolerance = self.source.tolerance
        missed = ~(errors <= tolerance) | np.isnan(tail)
        if self.source.decay:
            missed |= (tail > SMALLEST) & (errors > TAIL_ACCURACY * tail)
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

    def _powers(self, x: Floats) -> Floats:
        """Each point's interval. It is -inf at the atom 0, and inf beyond the support."""
        powers = np.ceil(np.log2(np.maximum(x, 4.0**self._lowest)) / 2)
        if not self.integer:
            powers[x == 0] = -math.inf
        powers[x >= self.source.support[1] * (1 - SAME_POSITION)] = math.inf
        return np.asarray(powers)

    def _sf(self, x: Floats, checked: bool = True) -> Floats:
        tail, powers = np.empty_like(x), self._powers(x)
        for power in set(powers.tolist()):
            here = powers == power
            if power == -math.inf:
                tail[here] = self._positive
            elif power > self._highest:
                tail[here] = self.tail(x[here]) if self.tail else 0
            else:
                interval = self._interval(int(power))
                points = x[here] if self.integer else np.maximum(x[here], 4.0 ** (self._lowest - 1))
                values = interval.values(points)
                tail[here] = self._checked(interval, points, values) if checked else values
        tail[x < self.source.support[0] * (1 - SAME_POSITION)] = 1
        return tail

    def _unchecked_sf(self, x: Floats) -> Floats:
        return self._sf(x, checked=False)

    def _noise(self, x: Floats) -> Floats:
        powers = self._powers(x)
        noise = np.where(powers < 0, _ATOM_ROUNDING, 0)
        for power in set(powers[np.isfinite(powers) & (powers <= self._highest)].tolist()):
            interval, here = self._interval(int(power)), powers == power
            noise[here] = interval.errors(x[here]) + interval.rounding(x[here])
        return noise

    def _corners(self, low: float, high: float) -> Floats:
        known = self._singular.positions if self._singular else np.zeros(0)
        return np.concatenate((known, self.source.corners, self.source.support))

    @property
    def _typical(self) -> float:
        return self.source.scale

    def _rung(self, k: int) -> float:
        """The two ends of each interval, so that none is inverted only to bracket a root."""
        steps, past = divmod(k, 2)
        top = float(np.ldexp(1.0, 2 * (max(_power_of(self.source.scale), self._lowest) + steps)))
        return max(top * _PAST_THE_TOP, top + (self.integer and top >= 1)) if past else top

    def _crossing(self, level: Level) -> float:
        found, farthest = super()._crossing(level), 4.0**self._highest
        if found >= farthest:
            message = f"{self.source.name}: a quantile lies beyond the value given for it"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
            return farthest
        self._sf(np.array([found]))  # It warns if the inversion did not converge there.
        return found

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
    return math.ceil(math.log2(min(max(x, TINY), HUGE)) / 2)
