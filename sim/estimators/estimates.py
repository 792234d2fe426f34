"""Estimated distributions: the solver's methods, and an interval for each number.

Quantiles take the interval of Woodruff, "Confidence intervals for medians and other position
measures" (1952).
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.model.distribution import QUANTILES, SAME_LEVEL, Distribution, json_number
from lindley.model.errors import AccuracyWarning, InputError, suggest
from lindley.model.measures import TIMES, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.grid import ATOM_WIDTH, UNIT_CELLS
from lindley.sim.collectors.tally import Sums, stack
from lindley.sim.estimators.evidence import Evidence, interval_of, pairs
from lindley.sim.estimators.intervals import Band

_STATISTICS = ("mean", "moment", "pmf", "cdf", "sf", "quantile", "laplace")
_HELD_UP = 4
"""An ordinary draw that was never seen may add about so many typical values to a sum."""
_LAST_BITS = 1e-14
"""The relative error of a sum over a run."""
_VARIANCE_ACCURACY = 1e-3
_COARSE, _CROWDED = 0.02, 0.03
"""A cell of the histogram is coarse from this relative width, and crowded from this mass."""
_TIE = 1e-9
"""A distribution function that meets a level exactly leaves its quantile open."""


class Estimate(Distribution):
    """A measure as a simulation saw it. With nothing observed, every number is NaN."""

    def __init__(
        self, measure: Measure, parts: Sequence[Sums], edges: Floats, integer: bool, run: Evidence
    ) -> None:
        self.integer = integer
        self._measure, self._run, self._steps = measure, run, parts[0].steps
        self._weight = np.array([part.weight for part in parts])
        self._powers = np.array([part.powers for part in parts])
        self._above = stack([part.cells for part in parts], margin=1)
        own = parts[0].edges
        self._edges = (edges if own is None else own)[: self._above.shape[1]].copy()
        if len(self._edges) > 1 and self._edges[-1] == math.inf:
            self._edges[-1] = 2 * self._edges[-2]
        self.observations = sum(part.observations for part in parts)
        self.unit = (run.service_time or 1.0) if measure.base in TIMES else 1.0
        """A typical value, against which another counts as negligible."""

    def _ratio(self, sums: Floats) -> Floats:
        if not self._weight.any():
            return np.full(sums.shape[1], np.nan)
        return self._run.replications.ratio(sums, self._weight)

    @cached_property
    def _tail(self) -> Floats:
        return self._ratio(self._above).clip(0, 1)

    def _above_at(self, x: Floats) -> Floats:
        """Each replication's weight above x; between two edges, by a straight line."""
        edges = self._edges
        x = np.floor(x) if self.integer else x
        left = (edges.searchsorted(x, side="right") - 1).clip(0)
        right = (left + 1).clip(max=len(edges) - 1)
        width = edges[right] - edges[left]
        share = np.divide(x - edges[left], width, np.zeros(len(x)), where=width > 0)
        share *= not self._steps
        above = self._above[:, left] * (1 - share) + self._above[:, right] * share
        return np.where(x < 0, self._weight[:, None], above)

    @cached_property
    def _cells(self) -> Floats:
        return -np.diff(self._above, axis=1, prepend=self._weight[:, None])

    @cached_property
    def _cell_spans(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each cell."""
        lows = np.concatenate([[0.0], self._edges[:-1] + self.integer])
        return self._edges if self._steps else lows, self._edges

    def _expected(self, function: Any) -> Floats:
        """Each replication's sum of a function of the value, by Simpson's rule in each cell."""
        low, high = self._cell_spans
        means: Floats = (function(low) + 4 * function((low + high) / 2) + function(high)) / 6
        return self._cells @ means

    def _power_sums(self, order: int) -> Floats:
        if order < 0 or order != int(order):
            raise InputError(f"a moment's order is a whole number, not {order}")
        if 1 <= order <= self._powers.shape[1]:
            return self._powers[:, [int(order) - 1]].clip(0)
        return self._expected(lambda x: x[:, None] ** order)

    @cached_property
    def _first_infinite(self) -> float:
        return self._run.first_infinite_moment(self._measure) if self._weight.any() else math.inf

    def moment(self, order: int) -> float:
        sums = self._power_sums(order)
        return math.inf if order >= self._first_infinite else float(self._ratio(sums)[0])

    def var(self) -> float:
        """The variance. It warns if that is lost in the rounding of a far larger mean."""
        variance, rounding = super().var(), _LAST_BITS * self.moment(2)
        if not variance * _VARIANCE_ACCURACY < rounding:
            return variance
        mass, (low, high) = self._ratio(self._cells), self._cell_spans
        if (high - low <= 2 * ATOM_WIDTH * high)[mass > _LAST_BITS].all():
            # Each value was counted by itself, so the squares can be taken about the mean.
            mass = mass * (mass > _LAST_BITS)
            from_mode = high - high[mass.argmax()]
            return float(mass @ (from_mode - mass @ from_mode) ** 2)
        warnings.warn(
            f"the variance of {self._measure} is tiny beside its mean, and rounding may have "
            f"moved it by {rounding:.1g}",
            AccuracyWarning,
            stacklevel=2,
        )
        return variance

    @cached_property
    def _may_miss(self) -> bool:
        """Whether the measure was observed, and more could have happened to it than was seen."""
        return bool(
            self._weight.any() and (self._powers.any() or not self._run.sees_all(self._measure))
        )

    def unseen(self, order: int, alpha: float) -> float:
        """What inputs that the run saw too seldom may add to a moment."""
        return (
            self._run.unseen(self._measure, order, self._weight, alpha) if self._may_miss else 0.0
        )

    def _sf(self, x: Floats) -> Floats:
        return self._ratio(self._above_at(x)).clip(0, 1)

    def _quantile(self, q: Floats) -> Floats:
        if not self._weight.any():
            return np.full(len(q), np.nan)
        found = self._crossing(self._tail, q)
        if self.integer or self._steps:
            return found
        # A narrow law fills only a part of its cell. Cantelli's inequality says which.
        mean, square = self._ratio(self._powers[:, :2])
        spread = math.sqrt(max(square - mean**2, 0) + _LAST_BITS * square)
        with np.errstate(divide="ignore", invalid="ignore"):
            odds = np.sqrt(q / (1 - q))
            low, high = mean - spread / odds - self._run.blur, mean + spread * odds + self._run.blur
        return np.asarray(np.fmin(np.fmax(found, low), high))

    def isf(self, p: ArrayLike) -> Any:
        """The least x with P(X > x) <= p in the run. It warns if the run is too short for p."""
        found, least = super().isf(p), np.min(np.asarray(p), initial=1)
        if not self._run.exact and least * self._run.customers < 1:
            warnings.warn(
                f"a run of {self._run.customers:,.0f} customers cannot show a tail of {least:g}, "
                "so this is about the largest value seen; run longer, or give `tail`",
                AccuracyWarning,
                stacklevel=2,
            )
        return found

    def _crossing(self, tail: Floats, q: Floats) -> Floats:
        """Where a falling curve on the edges first reaches 1 - q; infinite if it never does."""
        cell = np.searchsorted(-tail, (q - 1) * (1 + SAME_LEVEL) - _LAST_BITS)
        j = cell.clip(max=len(tail) - 1)
        before = (j - 1).clip(0)
        low, high = self._edges[before], self._edges[j]
        drop = tail[before] - tail[j]
        share = np.divide(tail[before] - (1 - q), drop, np.ones(len(q)), where=drop > 0).clip(0, 1)
        x = np.where(
            self._steps | (high - low <= 2 * ATOM_WIDTH * high), high, low + share * (high - low)
        )
        if self.integer:
            x = np.maximum(np.ceil(x - 1e-9), np.minimum(low + 1, high))
        return np.where(cell < len(tail), x, np.inf)

    @property
    def largest(self) -> float:
        """The largest value seen; rounded up to the grid, except in a replay."""
        return float(self._edges[-1])

    def landmarks(self, levels: ArrayLike) -> Floats:
        """0 and points near these quantiles, at which the distribution was counted exactly."""
        cells = np.searchsorted(-self._tail, np.asarray(levels) - 1)
        return np.unique([0.0, *self._edges[cells.clip(max=len(self._edges) - 1)]])

    def on_grid(self, x: Floats) -> Floats:
        """The nearest points at or above these at which the distribution was counted exactly."""
        return np.unique(self._edges[self._edges.searchsorted(x).clip(max=len(self._edges) - 1)])

    def _table(self) -> Floats:
        last = self.largest if self._steps else min(self.largest, UNIT_CELLS)
        return self._pmf(np.arange(min(last, 1e6) + 1))

    @cached_property
    def cluster(self) -> float:
        """The share of the run that one visit to a rare event may take."""
        return self._run.cluster(self._above, self._weight, self.observations)

    def no_interval(self, statistic: str = "mean", order: int = 1) -> str | None:
        """Why the statistic has no interval, if it has none."""
        run = self._run
        if statistic in ("mean", "moment") and (why := run.no_moment(self._measure, order)):
            return why
        return run.no_interval(self._weight)

    def band(self, statistic: str, at: Floats, alpha: float, *, strict: bool = False) -> Band:
        """Estimates and intervals of one statistic at several points. See `ci`."""
        if statistic in ("mean", "moment"):
            return self._moment_band(at, alpha, strict)
        if statistic == "quantile":
            return self._quantile_band(at, alpha, strict)
        if statistic == "laplace":
            sums = self._expected(lambda x: np.exp(-np.outer(x, at)))
            band = self._probability(sums, alpha, strict)
            low, high = (np.exp(-np.outer(ends, at)) for ends in self._cell_spans)
            blur = self._lumps @ (low - high) / 2
            return replace(band, low=band.low - blur, high=band.high + blur)
        if statistic == "pmf":
            return self.between(at - 1, at, alpha, strict=strict)
        band = self._probability(self._above_at(at), alpha, strict)
        return band if statistic == "sf" else band.complement()

    def _moment_band(self, orders: Floats, alpha: float, strict: bool) -> Band:
        run, measure, units = self._run, self._measure, self.unit**orders
        sums = np.hstack([self._power_sums(int(order)) for order in orders])
        one_more = self.cluster * max(self.largest, self.unit) ** orders
        band = run.replications.positive(
            sums, self._weight, alpha, one_more, strict=strict, unit=units
        )
        if self._may_miss:
            band = run.missed_moments(measure, orders, self._weight, band, alpha)
        above = np.array([self.unseen(int(order), alpha) for order in orders], float)
        if strict and not run.exact:
            # In a nearly regular queue even an input of ordinary size, never seen, can show.
            above += -_HELD_UP * math.log(alpha) * units / run.customers
            # A higher power rests on the few largest excursions, and a run that is short of them
            # shows too little spread as well. So it is allowed one more, as large as any it saw.
            above += np.minimum(one_more, band.error) * (orders > 1)
            band = band.allowing(0 * orders, self._delayed(band.value, orders, alpha), strict=False)
        elif not run.sees_all(Measure("sojourn")):
            # No spread at all does not rule out what was never seen.
            floor = -math.log(alpha) * run.held_up[0] * band.value
            band = band.allowing(floor, floor, strict=False)
        below = run.spared(measure, self._weight, alpha) * band.value
        band = band.allowing(below, above, strict=strict)
        value = np.where(orders >= self._first_infinite, np.inf, band.value)
        return replace(band, value=value, low=band.low.clip(0))

    def _delayed(self, moments: Floats, orders: Floats, alpha: float) -> Floats:
        """What the moments gain if a few more draws each leave a backlog of ordinary size."""
        share, places = self._run.held_up
        if self._measure.base == "busy_period":
            places = share * self._run.customers
        usual = np.nan_to_num(moments).clip(0) ** (1 / orders.clip(1))
        added = (usual + places * self.unit) ** orders - usual**orders
        return np.asarray(-math.log(alpha) * share * added)

    def least_moment(self, order: int, alpha: float) -> float:
        """A lower bound that holds under any tail: that of the moment with the top 1% cut off."""
        cut = self.quantile(0.99)
        sums = self._expected(lambda x: np.minimum(x, cut)[:, None] ** order)
        unit = np.array([self.unit**order])
        band = self._run.replications.positive(
            sums, self._weight, alpha, unit, strict=True, unit=unit
        )
        return 0.99**order * float(band.low[0])  # A value may lie anywhere in its cell.

    def between(self, low: Floats, high: Floats, alpha: float, *, strict: bool = False) -> Band:
        """P(low < X <= high)."""
        return self._probability(self._above_at(low) - self._above_at(high), alpha, strict)

    def _probability(self, sums: Floats, alpha: float, strict: bool) -> Band:
        return self._run.probability(
            self._measure, sums, self._weight, alpha, self.cluster, strict=strict
        )

    @cached_property
    def _lumps(self) -> Floats:
        """The mass in each cell beyond what the thinner neighbour explains: a hidden atom."""
        low, high = self._cell_spans
        mass, width = self._ratio(self._cells), high - low
        density = np.pad(np.divide(mass, width, np.zeros(len(mass)), where=width > 0), 1)
        return np.where(width > 0, mass - np.minimum(density[:-2], density[2:]) * width, 0).clip(0)

    def _quantile_band(self, q: Floats, alpha: float, strict: bool) -> Band:
        """Woodruff's interval: where the band of the distribution function crosses the level."""
        tail = self._probability(self._above, alpha, strict)
        value = self._quantile(q)
        low = self._crossing(np.maximum.accumulate(tail.low[::-1])[::-1], q - _TIE)
        high = self._crossing(np.minimum.accumulate(tail.high), q + _TIE)
        first, last = self._cell_spans
        mass = self._ratio(self._cells)
        # No straight line stands for a cell that is coarse, crowded or holds an atom.
        whole = (
            strict | (last - first > _COARSE * last) | (mass > _CROWDED) | (self._lumps > mass / 3)
        )
        below, above = (self._edges.searchsorted(x).clip(max=len(mass) - 1) for x in (low, high))
        low = np.minimum(np.where(whole[below], first[below], low), value)
        high = np.maximum(np.where(whole[above], np.maximum(last[above], high), high), value)
        error = (high - low) / (2 * self._run.replications.critical(alpha))
        return Band(value, low, high, error, np.isfinite(high))

    def ci(
        self, statistic: str = "mean", at: ArrayLike | None = None, *, level: float = 0.95
    ) -> tuple[Any, Any] | None:
        """The interval (low, high) of the mean, or of `moment`, `pmf`, `cdf`, `sf`, `quantile`
        or `laplace` at an order, value, level or argument. None where `no_interval` says why.
        """
        if statistic not in _STATISTICS:
            raise InputError(f"{statistic!r} is not known; {suggest(statistic, _STATISTICS)}")
        if at is None and statistic != "mean":
            raise InputError(f"say where, as in ci({statistic!r}, 2)", "at")
        if statistic in ("pmf", "quantile"):
            getattr(self, statistic)(at)  # Raises for a continuous pmf, or a level outside (0, 1).
        points = np.asarray(1 if statistic == "mean" else at, dtype=float)
        if self.no_interval(statistic, int(points.max()) if statistic == "moment" else 1):
            return None
        return interval_of(lambda alpha: self.band(statistic, points.ravel(), alpha), points, level)

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        if not self._weight.any():
            return {"mean": None, "note": "never observed"}
        entry = super().to_dict(at)
        if self.integer and (beyond := self.sf(len(entry["pmf"]) - 1)):
            entry["truncated_mass"] = beyond
        if self._run.exact:
            return entry | {"max": self.largest}
        curve = "pmf" if self.integer else "cdf"
        x = np.arange(len(entry["pmf"])) if self.integer else entry["cdf"]["x"]
        return entry | self._interval_entries(curve, np.array(x, dtype=float))

    def _interval_entries(self, curve: str, x: Floats) -> dict[str, Any]:
        """A document's 95% intervals, with those of its `curve` at x; or why there are none."""
        entry = {"note": why} if (why := self.no_interval()) else {}
        if self.no_interval("cdf"):
            return entry | {"ci": {"mean": None}}
        moments = [self.ci("moment", order) for order in (1, 2, 3)]
        bounds = [ends and [json_number(end) for end in ends] for ends in moments]
        quantiles = pairs(self.band("quantile", np.array(QUANTILES), 0.05), whole=self.integer)
        ci = {"mean": bounds[0], "moments": bounds, curve: pairs(self.band(curve, x, 0.05))}
        levels = map(str, QUANTILES)
        return entry | {"ci": ci | {"quantiles": dict(zip(levels, quantiles, strict=True))}}
