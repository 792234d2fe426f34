"""Which numbers of a claim, or of the solver's answer, are compared with a simulated measure."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lindley.model.distribution import QUANTILES, Answer, Distribution, JointDistribution
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.model.service_level import ServiceLevel
from lindley.sim.collectors.grid import UNIT_CELLS
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.evidence import EXACT, Evidence
from lindley.sim.estimators.intervals import Band
from lindley.sim.estimators.kinds import AnyEstimate
from lindley.sim.estimators.service_level import ServiceLevelEstimate
from lindley.sim.estimators.shares import FractionEstimate, JointEstimate
from lindley.validation.claims import Claim, ClaimedPoints, Function
from lindley.validation.comparison import Comparison, Kind
from lindley.validation.rounding import rounding_of

PROBABILITIES = ("pmf", "cdf", "sf", "laplace")

_LEVELS = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99, 0.999, 1 - 1e-4, 1 - 1e-5)
_TRANSFORM_AT = (0.1, 0.3, 1.0, 3.0)
"""Arguments of a Laplace transform, over the mean."""
_QUANTILE_RESOLUTION = 0.05
"""As a share of the mean."""
_SOLVER_CELLS, _SOLVER_JOINT_CELLS = 12, 36


def claim_of(answer: Answer, estimate: AnyEstimate) -> Claim:
    """The solver's answer as a claim."""
    if isinstance(answer, JointDistribution):
        side = max(2, int(_SOLVER_JOINT_CELLS ** (1 / answer.table.ndim)))
        return Claim(pmf=answer.table[(slice(side),) * answer.table.ndim])
    if isinstance(answer, ServiceLevel):
        return Claim(mean=answer.mean(), curves={"cdf": answer.cdf})
    if not isinstance(answer, Distribution) or not isinstance(estimate, Estimate):
        return Claim(mean=answer.mean())
    higher = [order for order in (2, 3) if not estimate.no_interval("moment", order)]
    return Claim(
        mean=answer.mean(),
        moments={order: answer.moment(order) for order in higher},
        quantiles=dict(zip(QUANTILES, answer.quantile(QUANTILES).tolist(), strict=True)),
        pmf=answer.pmf(np.arange(_SOLVER_CELLS)) if answer.integer else None,
        curves={"cdf": answer.cdf},
    )


def evaluate(function: Function, points: Sequence[Any], place: str) -> Floats:
    """A claimed function's values. Users' own need not take arrays."""
    if isinstance(getattr(function, "__self__", None), Distribution | ServiceLevel):
        return np.asarray(function(points), dtype=float)
    values = []
    for point in points:
        returned = function(point)
        value = np.real_if_close(np.asarray(returned), tol=1e6).ravel()
        if value.size != 1 or value.dtype.kind == "c" or not _finite(value[0]):
            raise InputError(f"gives {returned!r} at {point}; it must give one real number", place)
        values.append(float(value[0]))
    return np.array(values)


def evaluate_tail(statistic: str, function: Function, points: Sequence[Any], place: str) -> Floats:
    """P(X > x) from a claimed `sf` or `cdf`. A distribution's own `sf` keeps its small digits."""
    if isinstance(owner := getattr(function, "__self__", None), Distribution):
        return np.asarray(owner.sf(points))
    values = evaluate(function, points, place)
    return values if statistic == "sf" else 1 - values


def _finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False


@dataclass(frozen=True)
class Comparer:
    measure: Measure
    printed: bool
    """Whether the numbers may have been rounded for print."""
    run: Evidence
    rounding: float = 0.0
    """How far a duration may be off because external records were rounded."""

    def comparisons(self, claim: Claim, estimate: AnyEstimate) -> Iterator[Comparison]:
        if isinstance(estimate, JointEstimate):
            yield from self._joint(claim, estimate)
        elif isinstance(estimate, ServiceLevelEstimate):
            if claim.mean is not None:
                yield from self.comparisons(claim, estimate.served)
            for statistic, curve in claim.curves.items():
                yield self._curve(statistic, curve, estimate.starts)
        elif isinstance(estimate, FractionEstimate):
            shares = estimate.shares
            yield self._make(
                *("mean", [None], [claim.mean]),
                lambda alpha: shares.band(shares.cells((1,)), alpha, strict=True),
                shares.no_interval,
            )
        else:
            yield from self._numbers(claim, estimate)
            if claim.pmf is not None:
                yield from self._table(claim.pmf, estimate)
            for statistic, curve in claim.curves.items():
                yield self._curve(statistic, curve, estimate)

    def _make(
        self,
        statistic: str,
        at: Sequence[Any],
        values: Any,
        band: Callable[[float], Band],
        no_interval: str | None,
        allowance: Floats | float | None = None,
        unit: float = 1.0,
    ) -> Comparison:
        """`unit` is a typical size of such numbers, so that no tolerance is absolute."""
        claimed = np.array(values, dtype=float)
        relative = statistic not in PROBABILITIES
        size = np.abs(np.nan_to_num(claimed, posinf=0))
        # The solver's stated accuracy, which is all that a number free of noise can be held to.
        accuracy: Any = 1e-9 if self.printed or statistic == "pmf" else 1e-6
        if relative:
            never_seen = 0 if self.run.exact else 10 / self.run.customers
            accuracy = (1e-7 + self.run.end_effect + never_seen) * size + 1e-10 * unit
        if allowance is None:
            allowance = rounding_of(claimed, relative=relative) * self.printed
        allowance = allowance + accuracy
        if no_interval == EXACT:
            no_interval = None  # An exact replay is its own interval.
        kind = Kind.SHAPE
        if statistic == "mean":
            kind = Kind.MEAN_WAIT if self.measure == Measure("waiting") else Kind.MEAN
        return Comparison(
            *(str(self.measure), statistic, at, claimed, allowance, band, kind, no_interval),
            impossible=self.run.sees_all(self.measure),
        )

    def _of(
        self, estimate: Estimate, statistic: str, at: Any, values: Any, allowance: Any = None
    ) -> Comparison:
        points = np.array(at, dtype=float)
        whole = statistic == "moment" or (estimate.integer and statistic in ("cdf", "sf"))
        labels = [int(x) if whole and x.is_integer() else x for x in points.tolist()]
        order = int(points[0]) if statistic == "moment" else 1
        comparison = self._make(
            statistic,
            [None] if statistic == "mean" else labels,
            values,
            lambda alpha: estimate.band(statistic, points, alpha, strict=True),
            estimate.no_interval(statistic, order),
            allowance,
            estimate.unit**order,
        )
        if statistic == "quantile":
            # A quantile that is said to lie on the atom at 0 has no relative precision.
            on_atom = (comparison.claimed <= 1e-9 * estimate.unit) & (estimate.cdf(0) > 0)
            typical = _QUANTILE_RESOLUTION * np.nan_to_num(estimate.mean(), posinf=0) * on_atom
            return replace(comparison, resolution=np.maximum(typical, 0.51 * estimate.integer))
        if statistic not in ("mean", "moment"):
            return comparison
        blur = 0.0 if estimate.integer else self.run.blur
        slope = order * np.abs(np.nan_to_num(comparison.claimed, posinf=0)) ** (1 - 1 / order)
        bounded = comparison.no_interval and not estimate.no_interval("cdf")
        least = partial(estimate.least_moment, order) if bounded else None
        return replace(comparison, allowance=comparison.allowance + slope * blur, least=least)

    def _numbers(self, claim: Claim, estimate: Estimate) -> Iterator[Comparison]:
        moments = dict(claim.moments)
        for mean in dict.fromkeys([claim.mean, moments.pop(1, None)]):
            if mean is not None:
                yield self._of(estimate, "mean", [1], [mean])
        for order, value in moments.items():
            yield self._of(estimate, "moment", [order], [value])
        if claim.quantiles:
            values = np.array(list(claim.quantiles.values()))
            allowance = rounding_of(values, relative=True) * self.printed + 2e-6 * values.clip(
                0, 1e300
            )
            allowance += (self.rounding + self.run.blur) * (not estimate.integer)
            yield self._of(estimate, "quantile", list(claim.quantiles), values, allowance)

    def _curve(
        self, statistic: str, curve: ClaimedPoints | Function, estimate: Estimate
    ) -> Comparison:
        place = f"{self.measure}.{statistic}"
        blur = 0.0 if estimate.integer else self.rounding + self.run.blur
        if isinstance(curve, ClaimedPoints):
            x, values = curve.x, curve.p
        elif statistic == "laplace":
            scale = estimate.mean() if 0 < estimate.mean() < math.inf else estimate.unit
            x = np.array([float(f"{s / scale:.2g}") for s in _TRANSFORM_AT])
            values = evaluate(curve, x.tolist(), place)
        else:
            x = self._landmarks(estimate)
            values = evaluate(curve, (x.astype(int) if estimate.integer else x).tolist(), place)
        allowance = rounding_of(values, relative=False) * isinstance(curve, ClaimedPoints)
        if statistic == "laplace":
            allowance += x * blur
        elif blur and isinstance(curve, ClaimedPoints):
            # What was blurred to 0 cannot be seen, but is no more than what lies a little above.
            far = np.where(x <= blur, self.rounding + 1e4 * self.run.blur, blur)
            allowance += np.nan_to_num(
                estimate.cdf(x + far) - estimate.cdf((x - self.rounding).clip(0))
            )
        elif blur and callable(curve):
            # The clock's blur is always taken off a duration, so that an atom is counted whole.
            shifts = filter(None, (-self.rounding, blur))
            moved = [evaluate(curve, (x + by).clip(0).tolist(), place) for by in shifts]
            allowance += np.abs(np.array(moved) - values).max(axis=0)
        return self._of(estimate, statistic, x, values, allowance)

    def _landmarks(self, estimate: Estimate) -> Floats:
        """Points across the distribution, as far as events are common, and the largest seen."""
        if estimate.no_interval("cdf"):
            return estimate.landmarks(_LEVELS[2:6])
        x = estimate.landmarks(_LEVELS)
        kept = estimate.band("sf", x, 0.05, strict=True).common | (x == 0)
        return np.unique([*x[kept], estimate.largest])

    def _table(self, pmf: Floats | Function, estimate: Estimate) -> Iterator[Comparison]:
        """Common cells one by one, each stretch of rare ones pooled, and the running sums."""
        if callable(pmf):
            cells = list(range(int(min(estimate.largest, 1e5)) + 1))
            pmf, rounding = evaluate(pmf, cells, f"{self.measure}.pmf"), np.zeros(len(cells))
        else:
            rounding = rounding_of(pmf, relative=False) * self.printed
        why = estimate.no_interval("pmf")
        common = np.zeros(len(pmf), dtype=bool)
        singly = np.arange(min(len(pmf), UNIT_CELLS + 1), dtype=float)
        common[: len(singly)] = bool(why) or estimate.band("pmf", singly, 0.05, strict=True).common
        firsts = np.flatnonzero(common | np.concatenate([[True], common[:-1]]))
        lasts = np.append(firsts[1:], len(pmf)) - 1
        ranges = zip(firsts.tolist(), lasts.tolist(), strict=True)
        yield self._make(
            "pmf",
            [first if first == last else [first, last] for first, last in ranges],
            np.add.reduceat(pmf, firsts),
            lambda alpha: estimate.between(
                firsts.astype(float) - 1, lasts.astype(float), alpha, strict=True
            ),
            why,
            np.add.reduceat(rounding, firsts),
        )
        if self.printed and not why:
            x = np.unique(np.minimum(self._landmarks(estimate), len(pmf) - 1)).astype(int)
            yield self._of(estimate, "cdf", x, pmf.cumsum()[x], rounding.cumsum()[x])

    def _joint(self, claim: Claim, estimate: JointEstimate) -> Iterator[Comparison]:
        shares, table, rounding = estimate.shares, claim.pmf, 0.0
        if callable(table):
            counts = list(itertools.product(*map(range, estimate.table.shape)))
            table = evaluate(table, counts, f"{self.measure}.pmf").reshape(estimate.table.shape)
        elif table is not None:
            rounding = float(rounding_of(table.ravel(), relative=False).max()) * self.printed
        assert table is not None
        if estimate.truncated:
            table = table[tuple(map(slice, estimate.table.shape))]
        sums, claimed = shares.cells(table.shape), table.ravel()
        common = (
            np.ones(len(claimed), bool)
            if shares.no_interval
            else shares.band(sums, 0.05, strict=True).common
        )
        at: list[Any] = np.argwhere(common.reshape(table.shape)).tolist()
        pooled, values, sizes = sums[:, common], claimed[common], np.ones(len(at))
        if not common.all():
            pooled = np.column_stack([pooled, sums[:, ~common].sum(axis=1)])
            values, sizes = (
                np.append(values, claimed[~common].sum()),
                np.append(sizes, (~common).sum()),
            )
            at.append("rare cells")
        yield self._make(
            *("pmf", at, values),
            lambda alpha: shares.band(pooled, alpha, strict=True),
            shares.no_interval,
            rounding * sizes,
        )
