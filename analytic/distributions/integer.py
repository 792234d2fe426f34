"""An integer distribution from its series: a table, and then a geometric tail in closed form."""

import math
import warnings
from functools import cached_property

import numpy as np

from lindley.analytic.distributions.asymptotes import ExponentialTail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.distributions.tables import printed_length, warn_of_cut
from lindley.analytic.numerics.precision import EPSILON, MOMENT_ACCURACY, TINY
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.numerics.series.truncation import NEGLIGIBLE
from lindley.analytic.numerics.variances import Variance
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

# Below 1e-12 by more than the rounding of a user's sum over the table.
TABLE_TAIL = 8e-13
_DEPTHS, _SAME_RATE = (1e-14, 1e-17, 1e-20), 1e-7
"""A table that ends has an asymptote if it falls at one rate between these tail probabilities."""
_LARGEST_EXPONENT = 600
"""Beyond this the asymptote's constant would overflow."""
_NEAR_THE_CUT = 1e3 * NEGLIGIBLE
"""If the last decades of a table matter to a moment, so do those that it leaves out."""


class SeriesDistribution(ExactDistribution):
    """The law that is proportional to `weights`. Moments from order `infinite_from` diverge."""

    integer = True

    def __init__(
        self, weights: Series, infinite_from: float = math.inf, *, exact: bool = False
    ) -> None:
        weights = weights.summed()
        self._mass = weights.with_head(weights.head / weights.total())
        if not exact:  # Only a closed form's terms mean something however small they are.
            self._mass = self._mass.settled()
        self._infinite_from = infinite_from
        self.left_out = 0.0
        """What its table leaves out, once that has been made."""

    @cached_property
    def _survival(self) -> Series:
        later = np.concatenate((self._mass.head[1:], self._mass.beyond_head()[None]))
        return self._mass.with_head(np.minimum(poly.at_least(later), 1))

    @property
    def table_length(self) -> int:
        return printed_length(self._mass.span(TABLE_TAIL))

    @cached_property
    def tail(self) -> ExponentialTail | None:
        """P(X > n) ~ constant exp(-rate n); None if the tail is not so, or not yet at 1e-14."""
        mass = self._mass
        if math.isfinite(self._infinite_from) or mass.period > 1:
            return None
        last, rate = len(mass.head) - 1, mass.decay
        if mass.ends:
            places = np.array([mass.span(share) for share in _DEPTHS], dtype=float)
            logs = np.log(np.maximum(self._sf(np.append(places, places[-1] + 1)), TINY))
            rates = -np.diff(logs) / np.maximum(np.diff(places, append=places[-1] + 1), 1)
            last, rate = int(places[1]), float(rates[0])
            if not rate or np.abs(rates / rate - 1).max() > _SAME_RATE:
                return None
        if rate * last > _LARGEST_EXPONENT or not self.sf(last):
            return None
        return ExponentialTail(rate, self.sf(last) * math.exp(rate * last))

    def _moment(self, order: int) -> float:
        if order >= self._infinite_from:
            return math.inf
        mass = self._mass.head[:, 0, 0]
        places = np.flatnonzero(mass)
        with np.errstate(over="ignore"):
            terms = mass[places] * places.astype(float) ** order
            value = float(terms.sum()) + self._tail_moment(int(order))
        deep = poly.at_least(mass)[places] < _NEAR_THE_CUT
        if self._mass.ends and terms[deep].sum() > max(MOMENT_ACCURACY * value, EPSILON / 2):
            message = f"moment {order} rests on probabilities below 1e-30, and may be too low"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return value

    def _tail_moment(self, order: int) -> float:
        if self._mass.ends:
            return 0.0
        head, period = self._mass.head[:, 0, 0], self._mass.period
        odds = np.float64(1) / np.expm1(self._mass.decay * period)
        # sums[k] is Σ_{j >= 1} j^k exp(-decay × period × j).
        sums = [odds]
        for k in range(1, order + 1):
            sums.append(odds * (1 + sum(math.comb(k, i) * sums[i] for i in range(k))))
        places = np.flatnonzero(head[-period:]) + len(head) - period
        return float(
            sum(
                math.comb(order, k)
                * np.float64(period) ** k
                * sums[k]
                * (head[places] @ places.astype(float) ** (order - k))
                for k in range(order + 1)
            )
        )

    def _pmf(self, x: Floats) -> Floats:
        return self._mass.at(x)[:, 0, 0]

    def _sf(self, x: Floats) -> Floats:
        return self._survival.at(x)[:, 0, 0]

    def _variance(self) -> Variance:
        if self._infinite_from <= 2:
            return Variance(math.inf)
        mass, period = self._mass.head[:, 0, 0], self._mass.period
        # Each place of the last period also stands for those a geometric number of periods on.
        cycle = self._mass.decay * period
        odds = math.exp(-cycle) / -math.expm1(-cycle)
        places = np.arange(len(mass), dtype=float)
        later, weights = places[-period:] + period * (1 + odds), mass[-period:] * odds
        within = float(weights.sum()) * period**2 * odds * (1 + odds)
        return Variance.of_table(np.r_[places, later], np.r_[mass, weights]) + Variance(within)

    def _crossing(self, level: Level) -> float:
        tails, period = self._survival.head[:, 0, 0], self._survival.period
        if tails[-1] <= level.met:
            return float(np.count_nonzero(tails > level.met))
        periods = np.ceil(np.log(tails[-period:] / level.met) / (self._mass.decay * period))
        return float((np.arange(len(tails) - period, len(tails)) + period * periods).min())

    def _table(self) -> Floats:
        self.left_out = self.sf(self.table_length - 1)
        if self.table_length < self._mass.span(TABLE_TAIL):
            warn_of_cut(self.table_length, self.left_out)
        return self._mass.terms(self.table_length)[:, 0, 0]
