"""The estimates of a chain's measures, which are counted value by value, and may be negative."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.model.distribution import QUANTILES, json_number
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.tally import Sums
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.evidence import Evidence
from lindley.sim.estimators.intervals import Band
from lindley.sim.estimators.shares import FractionEstimate, Shares
from lindley.sim.jumps.excursions import Excursions

_MOST_EDGES = 2048
"""More values than this share cells. Only the intervals of quantiles are the coarser for it."""
_LONGEST_TABLE = 100_000
_EXACT_WHOLE = 2.0**53
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class JumpEvidence(Evidence):
    """`customers` counts the jumps of a long run, and otherwise the independent paths."""

    unusable: str | None = None
    """Why nothing has an interval, if nothing has."""
    excursions: Sequence[Excursions] = ()

    @property
    def held_up(self) -> tuple[float, float]:
        return min(self.relaxation / self.customers, 1.0), 1.0

    def no_interval(self, weight: Floats) -> str | None:
        return f"no interval: {self.unusable}" if self.unusable else super().no_interval(weight)

    def spared(self, measure: Measure, weight: Floats, alpha: float) -> float:
        return min(sum(each.at_stake(self.customers, alpha) for each in self.excursions), 1.0)

    def unseen(self, measure: Measure, order: int, weight: Floats, alpha: float) -> float:
        return sum(
            each.at_stake(self.customers, alpha) * each.reach.get(str(measure), 0.0) ** order
            for each in self.excursions
        )


class ValueEstimate(Estimate):
    """From sums that keep every value seen. `unit` is a typical size, for a measure that was 0."""

    def __init__(
        self,
        measure: Measure,
        parts: Sequence[Sums],
        run: Evidence,
        *,
        integer: bool | None = None,
        unit: float = 1.0,
    ) -> None:
        self._parts, pooled = parts, Sums.merged(parts)
        assert pooled.edges is not None
        self._values, self._pooled_tail = pooled.edges, pooled.cells / pooled.weight
        if not len(self._values):
            self._values, self._pooled_tail = np.zeros(1), np.ones(1)
        self._kept = _kept(self._pooled_tail)
        edges = self._values[self._kept]
        steps = len(edges) == len(self._values)
        cut = [
            replace(part, cells=part.above(edges)[:-1], edges=edges, steps=steps) for part in parts
        ]
        if integer is None:
            integer = bool(((self._values % 1 == 0) & (abs(self._values) < _EXACT_WHOLE)).all())
        super().__init__(measure, cut, edges, integer, run)
        self._above = self._above_at(edges)
        masses = -np.diff(self._pooled_tail, prepend=1.0) * (self._values != 0)
        self.unit = float(masses @ abs(self._values) / masses.sum()) if masses.any() else unit
        self.smallest = float(self._values[0])

    def _above_at(self, x: Floats) -> Floats:
        return np.array([part.above(x) for part in self._parts])

    @cached_property
    def _cell_spans(self) -> tuple[Floats, Floats]:
        return self._values[np.append(0, self._kept[:-1] + 1)], self._edges

    def _power_sums(self, order: int) -> Floats:
        if order in (1, 2, 3):
            return self._powers[:, [int(order) - 1]]
        return super()._power_sums(order)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        points = np.asarray(x, dtype=float)
        tail = np.where(np.isnan(points), np.nan, self._sf(points.ravel()).reshape(points.shape))
        return tail if tail.ndim else float(tail)

    def pmf(self, x: ArrayLike) -> Any:
        """P(X = x), for an integer measure."""
        super().pmf([])  # Raises for any other.
        points = np.asarray(x, dtype=float)
        mass = np.where(points == np.floor(points), self._pmf(points), 0.0)
        return mass if mass.ndim else float(mass)

    def _quantile(self, q: Floats) -> Floats:
        places = np.searchsorted(-self._pooled_tail, q - 1 - _ROUNDING)
        return np.append(self._values, np.inf)[places]

    def _beyond(self, low: float, p: float) -> float:
        return float(np.append(self._values, np.inf)[np.searchsorted(-self._pooled_tail, -p)])

    def _table(self) -> Floats:
        first = min(self.smallest, 0)
        return self._pmf(np.arange(first, min(self.largest, first + _LONGEST_TABLE) + 1))

    def default_points(self) -> list[float]:
        return [x for x in super().default_points() if math.isfinite(x)]

    def band(self, statistic: str, at: Floats, alpha: float, *, strict: bool = False) -> Band:
        if statistic not in ("mean", "moment"):
            return super().band(statistic, at, alpha, strict=strict)
        bands = [self._one_moment(int(order), alpha, strict) for order in at]
        columns = zip(*(vars(band).values() for band in bands), strict=True)
        return Band(*map(np.concatenate, columns))

    def _one_moment(self, order: int, alpha: float, strict: bool) -> Band:
        """Student's interval, with room for rare departures from the median on either side.

        A measure may be 0 but for rare events, like an overflow, or 1, like an availability.
        """
        replications, weight = self._run.replications, self._weight
        sums = self._power_sums(order)
        value = replications.ratio(sums, weight)
        band = replications.band(value, replications.deviations(sums, weight), alpha, strict=strict)
        powers, unit = self._edges**order, self.unit**order
        centre = powers[min(int(np.count_nonzero(self._tail > 1 / 2)), len(powers) - 1)]
        excess = np.column_stack([powers - centre, centre - powers]).clip(0)
        one_more = max(self.cluster, self._run.held_up[0]) * excess.max(axis=0).clip(min=unit)
        sides = replications.positive(
            self._cells @ excess, weight, alpha, one_more, strict=strict, unit=0.0
        )
        more, less = (sides.high - sides.value) * ~sides.common, sides.value - sides.low
        less *= ~sides.common
        missed = self.unseen(order, alpha) + self._run.spared(self._measure, weight, alpha) * abs(
            value
        )
        band = band.allowing(less[0] + more[1] + missed, more[0] + less[1] + missed, strict=strict)
        return replace(
            band,
            value=np.array([self.moment(order)]),
            low=band.low.clip(0) if self.smallest >= 0 and self._tail[0] < 1 else band.low,
        )

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        levels, moments = list(map(str, QUANTILES)), [self.moment(order) for order in (1, 2, 3)]
        quantiles = [json_number(x) for x in self.quantile(QUANTILES).tolist()]
        whole = [int(x) if self.integer and isinstance(x, float) else x for x in quantiles]
        entry: dict[str, Any] = {
            "mean": json_number(moments[0]),
            "moments": list(map(json_number, moments)),
            "quantiles": dict(zip(levels, whole, strict=True)),
        }
        first = int(min(self.smallest, 0))
        if self.integer and self.largest - first <= _LONGEST_TABLE:
            curve, x = "pmf", np.arange(first, self.largest + 1)
            entry |= {"pmf": self._table().tolist()} | ({"first": first} if first else {})
            entry |= {"truncated_mass": beyond} if (beyond := self.sf(self.largest)) else {}
        else:
            curve, x = "cdf", np.array(self.default_points() if at is None else at, dtype=float)
            entry["cdf"] = {"x": x.tolist(), "p": self.cdf(x).tolist()}
        return entry | self._interval_entries(curve, x)


def _kept(tail: Floats) -> Any:
    """Which values become edges: all, or some by their mass and some along the tail."""
    if len(tail) <= _MOST_EDGES:
        return np.arange(len(tail))
    even = np.searchsorted(-tail, -np.linspace(1, tail[-1], 3 * _MOST_EDGES // 4))
    far = len(tail) - np.geomspace(1, len(tail), _MOST_EDGES // 4).round().astype(int)
    return np.union1d(even, far)


class PassageEstimate(ValueEstimate):
    """A passage time. A path that is stuck elsewhere, or was cut short, counts as not ended.

    `cut` has the times at which paths were cut short. Up to the first of them the distribution is
    as good as any; what depends on later times is NaN, or has an interval with room for them.
    """

    def __init__(
        self,
        measure: Measure,
        parts: Sequence[Sums],
        cut: Sequence[Sums],
        run: Evidence,
        *,
        integer: bool,
    ) -> None:
        super().__init__(measure, parts, run, integer=integer)
        self._cut, paths = Sums.merged(cut), float(self._weight.sum())
        self._cut_parts = cut
        assert self._cut.edges is not None
        self.known_until = float(self._cut.edges.min(initial=math.inf))
        self.censored = self._cut.weight / paths
        self.never = max(round(self._pooled_tail[-1] * paths) - self._cut.weight, 0) / paths
        """The share of the paths that stuck in a state without transitions."""
        self.at_least = float(self._powers[:, 0].sum() + self._cut.powers[0]) / paths
        """The mean of the times at which the paths ended or were cut short."""

    @property
    def censoring(self) -> str | None:
        if not self.censored:
            return None
        paths = self._weight.sum()
        mean = "infinite" if self.never else f"over {self.at_least:.3g}"
        return (
            f"{self._cut.weight:,.0f} of {paths:,.0f} paths were cut short, so the mean is only "
            f"known to be {mean}, and the distribution up to {self.known_until:.3g}"
        )

    def moment(self, order: int) -> float:
        if order and (self.never or self.censored):
            return math.inf if self.never else math.nan
        return super().moment(order)

    def var(self) -> float:
        """The variance."""
        return math.nan if math.isnan(self.mean()) else super().var()

    def _quantile(self, q: Floats) -> Floats:
        found = super()._quantile(q)
        return np.where((found > self.known_until) & (q <= 1 - self.never), np.nan, found)

    def no_interval(self, statistic: str = "mean", order: int = 1) -> str | None:
        if statistic in ("mean", "moment") and self.never:
            return f"no interval: {100 * self.never:.3g}% of the paths can never get there"
        if statistic in ("mean", "moment", "laplace") and self.censored:
            return f"no interval: {self.censoring}"
        return super().no_interval(statistic, order)

    def least_moment(self, order: int, alpha: float) -> float:
        """A lower bound, by Markov's inequality where it says most."""
        x = np.append(self._edges, min(self.known_until, np.finfo(float).max ** (1 / 4)))
        return float((self.band("sf", x, alpha, strict=True).low * x**order).max())

    def between(self, low: Floats, high: Floats, alpha: float, *, strict: bool = False) -> Band:
        band = super().between(low, high, alpha, strict=strict)
        return replace(band, high=np.where(high > self.known_until, 1.0, band.high))

    def band(self, statistic: str, at: Floats, alpha: float, *, strict: bool = False) -> Band:
        with np.errstate(invalid="ignore"):  # Both ends of a quantile's interval may be infinite.
            band = super().band(statistic, at, alpha, strict=strict)
        if statistic == "quantile":
            high = np.where(band.high <= self.known_until, band.high, np.inf)
            low = np.fmin(band.low, self.known_until)
            return replace(band, low=low, high=high, common=np.isfinite(high))
        if statistic in ("sf", "cdf") and self.censored:
            # If every path that was cut short had ended just then, the tail would be this.
            cut_by = np.array([part.weight - part.above(at) for part in self._cut_parts])
            low = self._probability(self._above_at(at) - cut_by, alpha, strict).low
            tail = band if statistic == "sf" else band.complement()
            tail = replace(tail, low=np.minimum(tail.low, low))
            return tail if statistic == "sf" else tail.complement()
        return band

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        entry = super().to_dict(at) | ({"never": self.never} if self.never else {})
        cut = {"share": self.censored, "from": self.known_until, "mean_at_least": self.at_least}
        return entry | ({"censored": cut} if self.censored else {})


class _FlowShares(Shares):
    """A flow has a mean only, as a fraction has. It is that of the state's rate."""

    def __init__(self, rate: ValueEstimate) -> None:
        self._rate, self.exact, self.no_interval = rate, False, rate.no_interval()

    def table(self) -> Floats:
        return np.array([self._rate.mean()])

    def cells(self, shape: tuple[int, ...]) -> Floats:
        return np.empty(shape)

    def band(self, sums: Floats, alpha: float, *, strict: bool = False) -> Band:
        return self._rate.band("mean", np.ones(1), alpha, strict=strict)


def flow_estimate(rate: ValueEstimate) -> FractionEstimate:
    return FractionEstimate(rate.mean(), _FlowShares(rate))
