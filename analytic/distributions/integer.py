"""An integer distribution from its series: a table, and then a geometric tail in closed form."""

import math
import warnings
from functools import cached_property

import numpy as np

from lindley.analytic.distributions.asymptotes import ExponentialTail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.tables import printed_length, warn_of_cut
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.geometric import Series
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

# Below 1e-12 by more than the rounding of a user's sum over the table.
TABLE_TAIL = 8e-13


class SeriesDistribution(ExactDistribution):
    """The law that is proportional to `weights`. Moments from order `infinite_from` diverge."""

    integer = True

    def __init__(self, weights: Series, infinite_from: float = math.inf) -> None:
        weights = weights.summed()
        self._mass = weights.with_head(weights.head / weights.total()).settled()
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
            places = np.array([mass.span(share) for share in (1e-14, 1e-17, 1e-20)], dtype=float)
            logs = np.log(np.maximum(self._sf(np.append(places, places[-1] + 1)), 1e-300))
            rates = -np.diff(logs) / np.maximum(np.diff(places, append=places[-1] + 1), 1)
            last, rate = int(places[1]), float(rates[0])
            if not rate or np.abs(rates / rate - 1).max() > 1e-7:
                return None
        if rate * last > 600:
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
        deep = poly.at_least(mass)[places] < 1e-27
        if self._mass.ends and terms[deep].sum() > max(1e-8 * value, 1e-16):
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

    def _quantile(self, q: Floats) -> Floats:
        # The slack keeps a level that the law meets exactly from slipping to the next value.
        left = (1 - q) * (1 + 1e-13)
        low, high = np.full(q.shape, -1.0), np.full(q.shape, float(self._mass.span(1e-17)))
        while (high - low > np.maximum(1, 1e-15 * high)).any():
            middle = np.ceil((low + high) / 2)
            reached = self._sf(middle) <= left
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high

    def _table(self) -> Floats:
        self.left_out = self.sf(self.table_length - 1)
        if self.table_length < self._mass.span(TABLE_TAIL):
            warn_of_cut(self.table_length, self.left_out)
        return self._mass.terms(self.table_length)[:, 0, 0]
