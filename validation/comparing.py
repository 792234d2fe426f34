"""Which numbers of a claim, or of the solver's answer, are compared with a simulated measure."""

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
from lindley.sim.collectors.grid import ATOM_WIDTH, UNIT_CELLS
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.evidence import EXACT, Evidence
from lindley.sim.estimators.intervals import Band
from lindley.sim.estimators.kinds import AnyEstimate
from lindley.sim.estimators.service_level import ServiceLevelEstimate
from lindley.sim.estimators.shares import FractionEstimate, JointEstimate
from lindley.validation.claims import Claim, ClaimedPoints, Function
from lindley.validation.comparison import Comparison, Kind
from lindley.validation.rounding import FUNCTION_ACCURACY, rounding_of

PROBABILITIES = ("pmf", "cdf", "sf", "laplace")

_LEVELS = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99, 0.999, 1 - 1e-4, 1 - 1e-5)
_TRANSFORM_AT = (0.1, 0.3, 1.0, 3.0)
"""Arguments of a Laplace transform, over the mean."""
TRANSFORM_RANGE = np.geomspace(0.01, 100, 17)
"""The same for a claimed transform's whole range, over the mean of the values above 0."""
MOST_CELLS = 100_000
"""A claimed pmf is called at no more values."""
_SCAN_LEVELS = np.linspace(0, 1, 501)[1:-1]
_SCAN_EVEN, _SCAN_DECADES = np.linspace(0, 1, 257), np.geomspace(1e-9, 1, 91)
"""Points for the gaps of a distribution, as shares of the largest value seen."""
_NEARBY = 0.02
"""Twice the relative width of a histogram's cells."""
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


def is_our_own(function: Function) -> bool:
    """Whether it is a method of one of Lindley's distributions, which takes arrays."""
    return isinstance(getattr(function, "__self__", None), Distribution | ServiceLevel)


def labels_of(points: Floats, *, whole: bool) -> list[Any]:
    return [int(x) if whole and x.is_integer() else x for x in points.tolist()]


def joint_table(pmf: Floats | Function, shape: tuple[int, ...], measure: Measure) -> Floats:
    """A claimed joint table as it is, or a function's values in a box of this shape."""
    if not callable(pmf):
        return pmf
    return evaluate(pmf, list(np.ndindex(shape)), f"{measure}.pmf").reshape(shape)


def evaluate(function: Function, points: Sequence[Any], place: str) -> Floats:
    """A claimed function's values. Users' own need not take arrays."""
    if is_our_own(function):
        return np.asarray(function(points), dtype=float)
    values = []
    for point in points:
        returned = function(point)
        if isinstance(returned, float) and math.isfinite(returned):
            values.append(returned)
            continue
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


def _scan(comparison: Comparison, between: float) -> Comparison:
    return replace(comparison, kind=Kind.RANGE, between=between)


@dataclass(frozen=True)
class Comparer:
    measure: Measure
    printed: bool
    """Whether the numbers may have been rounded for print."""
    run: Evidence
    rounding: float = 0.0
    """How far a duration may be off because external records were rounded."""
    whole_range: bool = False
    """Whether claimed functions are scanned, beside their checks at a few points."""

    def comparisons(self, claim: Claim, estimate: AnyEstimate) -> Iterator[Comparison]:
        if isinstance(estimate, JointEstimate):
            yield from self._joint(claim, estimate)
        elif isinstance(estimate, ServiceLevelEstimate):
            if claim.mean is not None:
                yield from self.comparisons(claim, estimate.served)
            yield from self._curves(claim, estimate.starts)
        elif isinstance(estimate, FractionEstimate):
            shares = estimate.shares
            comparison = self._make(
                *("mean", [None], [claim.mean]),
                lambda alpha: shares.band(shares.cells((1,)), alpha, strict=True),
                shares.no_interval,
            )
            yield replace(comparison, spread=claim.spread("mean"))
        else:
            yield from self._numbers(claim, estimate)
            if claim.pmf is not None:
                yield from self._table(claim.pmf, claim.spread("pmf"), estimate)
            yield from self._curves(claim, estimate)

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
        order = int(points[0]) if statistic == "moment" else 1
        comparison = self._make(
            statistic,
            [None] if statistic == "mean" else labels_of(points, whole=whole),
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
        for mean, spread in claim.means():
            yield replace(self._of(estimate, "mean", [1], [mean]), spread=spread)
        for order, value in claim.moments.items():
            if order > 1:
                comparison = self._of(estimate, "moment", [order], [value])
                yield replace(comparison, spread=claim.spread("moments", order - 1))
        if claim.quantiles:
            values = np.array(list(claim.quantiles.values()))
            allowance = rounding_of(values, relative=True) * self.printed + 2e-6 * values.clip(
                0, 1e300
            )
            allowance += (self.rounding + self.run.blur) * (not estimate.integer)
            comparison = self._of(estimate, "quantile", list(claim.quantiles), values, allowance)
            yield replace(comparison, spread=claim.spread("quantiles"))

    def _curves(self, claim: Claim, estimate: Estimate) -> Iterator[Comparison]:
        for statistic, curve in claim.curves.items():
            if isinstance(curve, ClaimedPoints):
                comparison = self._points(statistic, curve, estimate)
                yield replace(comparison, spread=claim.spread(statistic))
                continue
            if statistic == "laplace":
                scale = estimate.mean() if 0 < estimate.mean() < math.inf else estimate.unit
                x = np.array([float(f"{s / scale:.2g}") for s in _TRANSFORM_AT])
            else:
                x = self._landmarks(estimate)
            yield self._function(statistic, curve, x, estimate)
            if self._scans(estimate):
                x, between = self._range(statistic, estimate)
                yield _scan(self._function(statistic, curve, x, estimate), between)

    def _scans(self, estimate: Estimate) -> bool:
        return self.whole_range and estimate.no_interval("cdf") in (None, EXACT)

    def _range(self, statistic: str, estimate: Estimate) -> tuple[Floats, float]:
        """Points throughout the values seen, and the most probability between two of them."""
        if statistic == "laplace":
            typical = estimate.mean() / max(estimate.sf(0), 1e-300)
            return TRANSFORM_RANGE / (typical if 0 < typical < math.inf else estimate.unit), 0.0
        even = estimate.largest * np.append(_SCAN_EVEN, _SCAN_DECADES)
        x = estimate.landmarks(_SCAN_LEVELS)
        # The foot of each jump too. Only a replay knows its curve away from the grid.
        x = np.concatenate(
            [x, even, (x - 1 if estimate.integer else x * (1 - 1.5 * ATOM_WIDTH)).clip(0)]
        )
        if self.run.exact:
            x = np.unique(np.floor(x) if estimate.integer else x)
        else:
            x = estimate.on_grid(x)
        apart = np.diff(x) > (1 if estimate.integer else 2 * ATOM_WIDTH * x[1:])
        return x, float(np.max(-np.diff(estimate.sf(x))[apart], initial=0))

    def _blur(self, estimate: Estimate) -> float:
        return 0.0 if estimate.integer else self.rounding + self.run.blur

    def _points(self, statistic: str, curve: ClaimedPoints, estimate: Estimate) -> Comparison:
        x, blur, allowance = curve.x, self._blur(estimate), rounding_of(curve.p, relative=False)
        if statistic == "laplace":
            allowance += x * blur
        elif blur:
            # What was blurred to 0 cannot be seen, but is no more than what lies a little above.
            beside = np.where(x <= blur, self.rounding + 1e4 * self.run.blur, blur)
            allowance += np.nan_to_num(
                estimate.cdf(x + beside) - estimate.cdf((x - self.rounding).clip(0))
            )
        return self._of(estimate, statistic, x, curve.p, allowance)

    def _function(
        self, statistic: str, function: Function, x: Floats, estimate: Estimate
    ) -> Comparison:
        place, blur = f"{self.measure}.{statistic}", self._blur(estimate)
        whole = estimate.integer and statistic != "laplace"
        values = evaluate(function, labels_of(x, whole=whole), place)
        allowance = np.full(len(x), FUNCTION_ACCURACY * self.printed)
        if statistic == "laplace":
            allowance += x * blur
        elif blur and estimate.no_interval("cdf") in (None, EXACT):
            band = estimate.band(statistic, x, 0.05, strict=True)
            off = np.flatnonzero((values < band.low) | (values > band.high))
            allowance[off] += self._moved(function, x[off], values[off], estimate, place)
        return self._of(estimate, statistic, x, values, allowance)

    def _moved(
        self, function: Function, x: Floats, values: Floats, estimate: Estimate, place: str
    ) -> Floats:
        """How far a function moves within the blur of these points, as it does at a jump.

        It moves by no more than the run saw nearby, or noise would widen its own allowance.
        """
        if not len(x):
            return x
        blur = self._blur(estimate)
        # The clock's blur is always taken off a duration, so that an atom is counted whole.
        shifts = filter(None, (-self.rounding, blur))
        moved = np.array([evaluate(function, (x + by).clip(0).tolist(), place) for by in shifts])
        reach = 2 * blur + _NEARBY * x
        nearby = estimate.between(x - reach, x + reach, 0.05, strict=True).high
        return np.asarray(np.minimum(np.abs(moved - values).max(axis=0), nearby))

    def _landmarks(self, estimate: Estimate) -> Floats:
        """Points across the distribution, as far as events are common, and the largest seen."""
        if estimate.no_interval("cdf"):
            return estimate.landmarks(_LEVELS[2:6])
        x = estimate.landmarks(_LEVELS)
        kept = estimate.band("sf", x, 0.05, strict=True).common | (x == 0)
        return np.unique([*x[kept], estimate.largest])

    def _table(
        self, pmf: Floats | Function, spread: Floats | None, estimate: Estimate
    ) -> Iterator[Comparison]:
        """Common cells one by one, each stretch of rare ones pooled, and the running sums."""
        if callable(pmf):
            cells = list(range(int(min(estimate.largest, MOST_CELLS)) + 1))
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
        comparison = self._make(
            "pmf",
            [first if first == last else [first, last] for first, last in ranges],
            np.add.reduceat(pmf, firsts),
            lambda alpha: estimate.between(
                firsts.astype(float) - 1, lasts.astype(float), alpha, strict=True
            ),
            why,
            np.add.reduceat(rounding, firsts),
        )
        pooled = None if spread is None else np.add.reduceat(spread, firsts, axis=1)
        yield replace(comparison, spread=pooled)
        if self.printed and not why and spread is None:
            x = np.unique(np.minimum(self._landmarks(estimate), len(pmf) - 1)).astype(int)
            yield self._of(estimate, "cdf", x, pmf.cumsum()[x], rounding.cumsum()[x])
            if self._scans(estimate):
                x, between = self._range("cdf", estimate)
                x = x[x < len(pmf)].astype(int)
                sums = self._of(estimate, "cdf", x, pmf.cumsum()[x], rounding.cumsum()[x])
                yield _scan(sums, between)

    def _joint(self, claim: Claim, estimate: JointEstimate) -> Iterator[Comparison]:
        assert claim.pmf is not None
        shares, rounding = estimate.shares, 0.0
        table = joint_table(claim.pmf, estimate.table.shape, self.measure)
        if not callable(claim.pmf):
            rounding = float(rounding_of(table.ravel(), relative=False).max()) * self.printed
        spread = claim.spread("pmf")
        # By cell: the claimed number, a count, and any spread. A pool of cells has their sums.
        cells = np.array([table.ravel(), np.ones(table.size), *(() if spread is None else spread)])
        if estimate.truncated:
            box = tuple(map(slice, estimate.table.shape))
            cells, table = (
                cells[:, np.arange(table.size).reshape(table.shape)[box].ravel()],
                table[box],
            )
        sums = shares.cells(table.shape)
        common = (
            np.ones(table.size, bool)
            if shares.no_interval
            else shares.band(sums, 0.05, strict=True).common
        )
        at: list[Any] = np.argwhere(common.reshape(table.shape)).tolist()
        at += ["rare cells"] * (not common.all())

        def pooled(rows: Floats) -> Floats:
            rare = [] if common.all() else [rows[:, ~common].sum(axis=1)]
            return np.column_stack([rows[:, common], *rare])

        sums, cells = pooled(sums), pooled(cells)
        comparison = self._make(
            *("pmf", at, cells[0]),
            lambda alpha: shares.band(sums, alpha, strict=True),
            shares.no_interval,
            rounding * cells[1],
        )
        yield replace(comparison, spread=None if spread is None else cells[2:])
