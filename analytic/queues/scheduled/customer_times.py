"""The wait, the sojourn and the service level of those who arrive in some periods."""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.error_budget import ErrorBudget
from lindley.analytic.markov.limits import LimitError
from lindley.analytic.queues.scheduled.cohort import Cohort
from lindley.analytic.queues.scheduled.curves import ServedWithin
from lindley.analytic.queues.scheduled.moments import HIGHEST_ORDER, Fates, fates
from lindley.analytic.queues.scheduled.timeline import Timeline
from lindley.analytic.solver import AGREEMENT
from lindley.model.distribution import CDF_LEVELS, MeanOnly
from lindley.model.errors import AccuracyWarning, NoMethodError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.model.service_level import ServiceLevel

# Periods that are read in turn are finished in blocks, which double up to this size.
_LARGEST_BLOCK = 256
# A document has three moments, so they come together.
_USUAL_ORDERS = {0: 1, 2: 3}
_NOISE = 1e-12
"""The absolute error of a share of a cohort."""
_FEW_SERVED = 1e-5
"""If a smaller share is served, their distribution has lost digits that are promised."""
_DEEPEST_LEVEL = 1e-9
# Round points need a quantile to two digits, and are read from a tail at so many points.
_ROUGH_POINTS = 20


class Cohorts:
    """The cohorts of all periods for one measure. Each is solved as far as it is asked."""

    def __init__(self, timeline: Timeline, measure: Measure, budget: ErrorBudget) -> None:
        self._timeline, self.measure, self._budget = timeline, measure, budget
        self._totals: dict[int, tuple[float, float]] = {}
        self._fates: dict[int, Fates] = {}
        self._curves: dict[int, ServedWithin] = {}
        self._counted: dict[tuple[int, float], float] = {}
        self._block = range(-2, -1)

    def totals(self, index: int) -> tuple[float, float]:
        """How many arrive in a period, and how many of them are lost."""
        if index not in self._totals:
            self._totals[index] = self._cohort(index).totals
        return self._totals[index]

    def fates(self, index: int, order: int) -> Fates:
        if index not in self._fates or len(self._fates[index].powers) <= order:
            size = min(2 * len(self._block), _LARGEST_BLOCK) if index == self._block.stop else 1
            self._block = range(index, min(index + size, len(self._timeline.periods)))
            cohorts = [self._cohort(each) for each in self._block]
            found = fates(cohorts, _USUAL_ORDERS.get(order, order))
            for cohort, own in zip(cohorts, found, strict=True):
                self._fates[cohort.index] = own
                arrived, lost = self._totals[cohort.index] = cohort.totals
                gone = own.powers[0] + own.abandoned + lost
                self._agree("those who come and those who go", cohort.index, arrived, gone)
        return self._fates[index]

    def curve(self, index: int, reach: float) -> ServedWithin:
        """One that holds up to this time. Whoever asks for a longer one gets the whole."""
        known = self._curves.get(index)
        if known is None or known.reach < reach:
            known = ServedWithin(self._cohort(index), math.inf if known and known.reach else reach)
            self._curves[index] = known
            self._budget.note_residual(known.error)
            if known.reach == math.inf:
                served = self.fates(index, 0).powers[0]
                self._agree("two counts of those served", index, known(known.longest), served)
        return known

    def served_within(self, index: int, x: float, reach: float) -> float:
        if (index, x) not in self._counted:
            self._counted[index, x] = self.curve(index, reach)(x)
        return self._counted[index, x]

    def _cohort(self, index: int) -> Cohort:
        return Cohort(self._timeline, index, self.measure)

    def _agree(self, what: str, index: int, first: float, second: float) -> None:
        miss = abs(first - second) / (self.totals(index)[0] or 1)
        self._budget.note_residual(miss)
        if not miss < AGREEMENT:
            warnings.warn(
                f"a self-check failed, so the answers may be wrong: in period {index}, {what} "
                f"differ by {miss:.0e} of the arrivals",
                AccuracyWarning,
                stacklevel=2,
            )


class Arrivals:
    """Those who come in these periods. `patient` says that nobody abandons."""

    def __init__(self, cohorts: Cohorts, periods: Sequence[int], patient: bool) -> None:
        self.cohorts, self.periods, self._patient = cohorts, periods, patient

    @cached_property
    def count(self) -> float:
        return math.fsum(self.cohorts.totals(index)[0] for index in self.periods)

    @cached_property
    def lost(self) -> float:
        return math.fsum(self.cohorts.totals(index)[1] for index in self.periods)

    @cached_property
    def abandoning(self) -> float:
        return math.fsum(self.cohorts.fates(index, 0).abandoned for index in self.periods)

    @cached_property
    def served(self) -> float:
        plain = self._patient and self.lost < self.count / 2
        return self.count - self.lost if plain else self.sum_of_power(0)

    def sum_of_power(self, order: int) -> float:
        """Of the times of those who are served."""
        return math.fsum(self.cohorts.fates(index, order).powers[order] for index in self.periods)

    def served_within(self, x: Floats, reach: float | None = None) -> Floats:
        times, reach = x.tolist(), float(x.max()) if reach is None else reach
        count = self.cohorts.served_within
        counts = [[count(index, t, reach) for t in times] for index in self.periods]
        return np.asarray(np.sum(counts, axis=0))


class CustomerTime(ExactDistribution):
    """Of those who are served."""

    def __init__(self, measure: Measure, arrivals: Arrivals) -> None:
        self._measure, self._arrivals = measure, arrivals

    def _moment(self, order: int) -> float:
        if order > HIGHEST_ORDER:
            raise NoMethodError(f"under a schedule, a time has its first {HIGHEST_ORDER} moments")
        return self._arrivals.sum_of_power(order) / self._served

    @cached_property
    def _served(self) -> float:
        if not (served := self._arrivals.served):
            raise NoMethodError(f"{self._measure} has no value, since hardly anybody is served")
        return served

    @cached_property
    def _doubt(self) -> float:
        """The absolute error of the tail."""
        if (share := self._served / self._arrivals.count) < _FEW_SERVED:
            warnings.warn(
                f"{self._measure}: a share of only {share:.0e} is served, so its probabilities may "
                f"be off by {min(_NOISE / share, 1):.0e}",
                AccuracyWarning,
                stacklevel=2,
            )
        return _NOISE / share

    def _sf(self, x: Floats, reach: float | None = None) -> Floats:
        tail = 1 - self._arrivals.served_within(x, reach) / self._served
        return np.where(tail < min(self._doubt, _DEEPEST_LEVEL) / 10, 0.0, tail.clip(0, 1))

    def _unchecked_sf(self, x: Floats) -> Floats:
        return self._sf(x, math.inf if x.any() else 0.0)

    def _noise(self, x: Floats) -> Floats:
        return np.full(len(x), self._doubt)

    def _crossing(self, level: Level) -> float:
        if level.tail < _DEEPEST_LEVEL:
            warnings.warn(
                f"{self._measure}: its tail is known to about {self._doubt:.0e}, which leaves a "
                f"quantile at {level.tail:.0e} few digits",
                AccuracyWarning,
                stacklevel=2,
            )
        return super()._crossing(level)

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        mean = self.mean()
        try:
            return super().to_dict(at)
        except LimitError as error:
            warnings.warn(
                f"{self._measure} has its mean only: {error}", AccuracyWarning, stacklevel=2
            )
            return MeanOnly(str(self._measure), mean).to_dict()

    def default_points(self) -> list[float]:
        """Round points that span it."""
        levels = 1 - np.array(CDF_LEVELS)
        if self.sf(0) <= levels[-1]:
            return [0.0]
        _, high = self._bracket(lambda x: self._unchecked_sf(np.array([x]))[0] > levels[-1])
        x = high * np.linspace(0, 1, _ROUGH_POINTS) ** 2
        falls = -np.log(np.maximum(np.minimum.accumulate(self._unchecked_sf(x)), _NOISE))
        return sorted({0.0, *(float(f"{x:.2g}") for x in np.interp(-np.log(levels), falls, x))})


class ScheduledServiceLevel(ServiceLevel):
    """Its share within a time needs customers to be followed for that time only."""

    def __init__(self, arrivals: Arrivals, waiting: CustomerTime) -> None:
        vars(self).update(_arrivals=arrivals, waiting=waiting)

    _arrivals: Arrivals

    @property
    def value(self) -> float:
        return min(self._arrivals.served / self._arrivals.count, 1.0)

    def cdf(self, x: ArrayLike) -> Any:
        points = np.asarray(x, dtype=float)
        shares = np.where(np.isnan(points), np.nan, 0.0)
        if (inside := (points >= 0) & np.isfinite(points)).any():
            within = self._arrivals.served_within(points[inside]) / self._arrivals.count
            shares[inside] = within.clip(0, 1)
        if (points == math.inf).any():
            shares[points == math.inf] = self.value
        return shares if shares.ndim else float(shares)

    def sf(self, x: ArrayLike) -> Any:
        return 1 - self.cdf(x)

    def default_points(self) -> list[float]:
        return self.waiting.default_points() if self.value > _FEW_SERVED else [0.0]
