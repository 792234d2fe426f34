"""What all the estimates of one run share: its independent replications.

An experiment that knows what its run could have missed says so in a subclass.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from lindley.model.distribution import json_number
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.histogram import CLOCK_BLUR
from lindley.sim.estimators.intervals import Band, Replications

EXACT = "no interval: the replay is exact"
_FAR_CELL = 1e-3
"""At usual levels, a likelier event's interval covers without an allowance for missed events."""
_STRETCHES, _PER_POWER = 50, 8
"""A mean takes so many relaxation times. Each further power rests on fewer excursions."""


@dataclass(frozen=True, eq=False)
class Evidence:
    replications: Replications
    customers: float
    """The run's size: its customers, or whatever else the experiment counts."""
    _: KW_ONLY
    service_time: float = 0.0
    """A typical duration, against which another counts as negligible."""
    relaxation: float = 1.0
    """The number of customers over which the queue forgets its state."""
    end_effect: float = 0.0
    """Where arrivals are periodic, the error of cutting a period: no spread shows that."""
    clock: float = 0.0
    """About the latest time in any replication."""

    @property
    def exact(self) -> bool:
        """A replay with nothing random in it."""
        return self.replications.count == 1

    def sees_all(self, measure: Measure) -> bool:
        """Whether a measure that was 0 throughout the run must always be."""
        return self.exact

    @property
    def held_up(self) -> tuple[float, float]:
        """The share of the run that one more draw of ordinary size can delay, and by how many."""
        return 1 / self.customers, 1.0

    @property
    def blur(self) -> float:
        """How far the rounding of a continuous clock may have moved a duration."""
        return 2 * CLOCK_BLUR * self.clock

    def no_interval(self, weight: Floats) -> str | None:
        if self.exact:
            return EXACT if weight.any() else "no interval: it never occurs in the replay"
        if np.count_nonzero(weight) < self.replications.enough:
            return "no interval: too few replications observed it"
        return None

    def first_infinite_moment(self, measure: Measure) -> float:
        """No sample shows an infinite moment, but a model's tails may."""
        return math.inf

    def no_moment(self, measure: Measure, order: int) -> str | None:
        if self.exact:
            return None
        if order > 1 and self.customers < self.relaxation * _STRETCHES * _PER_POWER ** (order - 1):
            return f"no interval for moment {order}: the run is too short for so high a power"
        return None

    def cluster(self, sums: Floats, weight: Floats, observations: float) -> float:
        """One over the effective sample size, at its smallest among these events."""
        plain = Replications(self.replications.count)
        share = plain.ratio(sums, weight)
        variance = plain.spread(plain.deviations(sums, weight))[0] ** 2
        binomial = share * (1 - share)
        inside = binomial > 1e-9 / max(observations, 1)
        return float(np.max(variance[inside] / binomial[inside], initial=1 / max(observations, 1)))

    def spared(self, measure: Measure, weight: Floats, alpha: float) -> float:
        """How much of the measure's weight may belong to inputs that were seen too seldom."""
        return 0.0

    def unseen(self, measure: Measure, order: int, weight: Floats, alpha: float) -> float:
        """What such inputs may add to a moment."""
        return 0.0

    def missed_share(self, measure: Measure, weight: Floats, band: Band, alpha: float) -> Band:
        """The band of probabilities, widened where a few large events may be behind them."""
        return band

    def missed_moments(
        self, measure: Measure, orders: Floats, weight: Floats, band: Band, alpha: float
    ) -> Band:
        """The same for a band of moments."""
        return band

    def probability(
        self,
        measure: Measure,
        sums: Floats,
        weight: Floats,
        alpha: float,
        cluster: float,
        *,
        strict: bool,
    ) -> Band:
        one_more = self.held_up[0] if strict else 1 / self.customers
        cluster = max(cluster, self.held_up[0])
        band = self.replications.probability(sums, weight, alpha, cluster, strict=strict)
        if not self.exact:
            # Control variates can leave no spread at all, but not rule out what was never seen.
            floor = np.where(band.common, -math.log(alpha) * one_more, 0.0)
            band = band.allowing(floor, floor, strict=False)
            wide = self.missed_share(measure, weight, band, alpha)
            far = strict | (np.minimum(band.value, 1 - band.value) < _FAR_CELL)
            low, high = np.where(far, wide.low, band.low), np.where(far, wide.high, band.high)
            band = replace(band, low=low, high=high)
        cut_period = np.where(band.common, self.end_effect, 0.0)
        band = band.allowing(cut_period, cut_period, strict=True)
        share = self.spared(measure, weight, alpha)
        band = band.allowing(share * band.value, share * (1 - band.value), strict=strict)
        return replace(band, low=band.low.clip(0), high=band.high.clip(max=1))


def interval_of(band_at: Callable[[float], Band], like: Floats, level: float) -> tuple[Any, Any]:
    """A band's ends at a confidence level, shaped as the points that were asked for."""
    if not 0 < level < 1:
        raise InputError(f"is {level}; a confidence level lies between 0 and 1", "level")
    band = band_at(1 - level)
    if like.ndim:
        return band.low.reshape(like.shape), band.high.reshape(like.shape)
    return float(band.low[0]), float(band.high[0])


def pairs(band: Band, *, whole: bool = False) -> list[Any]:
    """A band as JSON: one [low, high] for each point."""
    ends = np.stack([band.low, band.high], axis=-1)
    if np.isfinite(ends).all():
        return (ends.astype(int) if whole else ends).tolist()  # type: ignore[no-any-return]
    return [[json_number(end) for end in pair] for pair in ends.tolist()]
