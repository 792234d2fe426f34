"""Which numbers of a claim, or of the solver's answer, are compared with a simulated measure."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from lindley.model.distribution import QUANTILES, Answer, Distribution, JointDistribution
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.model.numbers import Floats
from lindley.sim.result import AnyEstimate
from lindley.sim.statistics.estimates import Estimate
from lindley.sim.statistics.grid import UNIT_CELLS
from lindley.sim.statistics.intervals import Band
from lindley.sim.statistics.shares import FractionEstimate, JointEstimate
from lindley.validation.claims import Claim, Function, Points
from lindley.validation.comparison import Comparison, Kind

PROBABILITIES = ("pmf", "cdf", "sf", "laplace")

_LEVELS = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99, 0.999, 1 - 1e-4, 1 - 1e-5)
_TRANSFORM_AT = (0.1, 0.3, 1.0, 3.0)
"""Arguments of a Laplace transform, over the mean."""
_SOLVER_CELLS, _SOLVER_JOINT_CELLS = 12, 36
_PRINT_ROUNDING = 5e-4


def claim_of(answer: Answer, estimate: AnyEstimate) -> Claim:
    """The solver's answer as a claim."""
    if isinstance(answer, JointDistribution):
        side = max(2, int(_SOLVER_JOINT_CELLS ** (1 / answer.table.ndim)))
        return Claim(pmf=answer.table[(slice(side),) * answer.table.ndim])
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
    if isinstance(getattr(function, "__self__", None), Distribution):
        return np.asarray(function(points), dtype=float)
    values = []
    for point in points:
        returned = function(point)
        value = np.real_if_close(np.asarray(returned), tol=1e6).ravel()
        if value.size != 1 or value.dtype.kind == "c" or not _finite(value[0]):
            raise InputError(f"gives {returned!r} at {point}; it must give one real number", place)
        values.append(float(value[0]))
    return np.array(values)


def _finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False


def rounding_of(values: Floats, *, relative: bool) -> Floats:
    """How far print may have moved each number: a unit of its last digit, within reason."""
    digits = [Decimal(repr(value)).normalize().as_tuple().exponent for value in values.tolist()]
    unit = np.array([10.0**digit if isinstance(digit, int) else 0.0 for digit in digits])
    scale = np.abs(np.nan_to_num(values, posinf=0))
    # A short number such as 0.001 is taken to mean what it says.
    limit = _PRINT_ROUNDING * scale if relative else 0.05 * np.minimum(scale, np.abs(1 - scale))
    return np.asarray(np.minimum(unit, limit if relative else limit.clip(max=_PRINT_ROUNDING)))


@dataclass(frozen=True)
class Comparer:
    measure: Measure
    printed: bool
    """Whether the numbers may have been rounded for print."""
    resolution: float = 0.0
    """How far a simulated duration may be off."""
    end_effect: float = 0.0
    """The relative error of a run with no chance in it, which its spread does not show."""

    def comparisons(self, claim: Claim, estimate: AnyEstimate) -> Iterator[Comparison]:
        if isinstance(estimate, JointEstimate):
            yield from self._joint(claim, estimate)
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
    ) -> Comparison:
        claimed = np.array(values, dtype=float)
        relative = statistic not in PROBABILITIES
        size = np.abs(np.nan_to_num(claimed, posinf=0))
        # The solver's stated accuracy, which is all that a number free of noise can be held to.
        accuracy: Any = 1e-9 if self.printed or statistic == "pmf" else 1e-6
        if relative:
            accuracy = (1e-7 + self.end_effect) * size + 1e-10
        if allowance is None:
            allowance = rounding_of(claimed, relative=relative) * self.printed
        allowance = allowance + accuracy
        kind = Kind.SHAPE
        if statistic == "mean":
            kind = Kind.MEAN_WAIT if self.measure == Measure("waiting") else Kind.MEAN
        return Comparison(
            str(self.measure), statistic, at, claimed, allowance, band, kind, no_interval
        )

    def _of(
        self, estimate: Estimate, statistic: str, at: Any, values: Any, allowance: Any = None
    ) -> Comparison:
        points = np.array(at, dtype=float)
        whole = statistic == "moment" or (estimate.integer and statistic in ("cdf", "sf"))
        labels = [int(x) if whole and x.is_integer() else x for x in points.tolist()]
        return self._make(
            statistic,
            [None] if statistic == "mean" else labels,
            values,
            lambda alpha: estimate.band(statistic, points, alpha, strict=True),
            estimate.no_interval(statistic, int(points[0]) if statistic == "moment" else 1),
            allowance,
        )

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
            allowance += self.resolution * (not estimate.integer)
            yield self._of(estimate, "quantile", list(claim.quantiles), values, allowance)

    def _curve(self, statistic: str, curve: Points | Function, estimate: Estimate) -> Comparison:
        if isinstance(curve, Points):
            return self._of(estimate, statistic, curve.x, curve.p)
        place = f"{self.measure}.{statistic}"
        if statistic == "laplace":
            scale = estimate.mean() if estimate.mean() > 0 else 1.0
            at = [float(f"{s / scale:.2g}") for s in _TRANSFORM_AT]
            return self._of(estimate, statistic, at, evaluate(curve, at, place), 0.0)
        x = self._landmarks(estimate)
        values = evaluate(curve, (x.astype(int) if estimate.integer else x).tolist(), place)
        allowance = np.zeros(len(x))
        for shift in (
            (-self.resolution, self.resolution) if not estimate.integer and self.resolution else ()
        ):
            moved = evaluate(curve, (x + shift).clip(0).tolist(), place)
            allowance = np.maximum(allowance, np.abs(moved - values))
        return self._of(estimate, statistic, x, values, allowance)

    def _landmarks(self, estimate: Estimate) -> Floats:
        """Points across the distribution, as far as events are common, and the largest seen."""
        if estimate.no_interval("cdf"):
            return estimate.landmarks(_LEVELS[2:6])
        x = estimate.landmarks(_LEVELS)
        kept = estimate.band("sf", x, 0.05).common | (x == 0)
        return np.unique([*x[kept], estimate.largest])

    def _table(self, pmf: Floats | Function, estimate: Estimate) -> Iterator[Comparison]:
        """Common cells one by one, each stretch of rare ones pooled, and the running sums."""
        if callable(pmf):
            cells = list(range(int(min(estimate.largest, 1e5)) + 1))
            pmf, rounding = evaluate(pmf, cells, f"{self.measure}.pmf"), np.zeros(len(cells))
        else:
            # In a printed table a 0.0000 is as rounded as its neighbours.
            rounding = np.full(len(pmf), _table_rounding(pmf) * self.printed)
        why = estimate.no_interval("pmf")
        common = np.zeros(len(pmf), dtype=bool)
        singly = np.arange(min(len(pmf), UNIT_CELLS + 1), dtype=float)
        common[: len(singly)] = bool(why) or estimate.band("pmf", singly, 0.05).common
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
            rounding = _table_rounding(table.ravel()) * self.printed
        assert table is not None
        if estimate.truncated:
            table = table[tuple(map(slice, estimate.table.shape))]
        sums, claimed = shares.cells(table.shape), table.ravel()
        common = (
            np.ones(len(claimed), bool) if shares.no_interval else shares.band(sums, 0.05).common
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


def _table_rounding(table: Floats) -> float:
    """The unit of the last digit that any entry shows, if the table shows three or more."""
    units = (10.0**-decimals for decimals in range(3, 10))
    unit = next((u for u in units if np.abs(table / u - (table / u).round()).max() < 1e-4), 0.0)
    return min(unit, _PRINT_ROUNDING)
