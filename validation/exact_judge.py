"""Claims against the exact answer, to the claim's digits and the solver's stated accuracy."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lindley.model.distribution import Answer, Distribution, Fraction, JointDistribution
from lindley.model.errors import AccuracyWarning, InputError, NoMethodError
from lindley.model.measures import TIMES, Measure
from lindley.model.schema.numbers import Floats
from lindley.model.service_level import ServiceLevel
from lindley.validation import exact_curves
from lindley.validation.claims import Claim, ClaimedPoints, Claims, Function
from lindley.validation.comparing import (
    MOST_CELLS,
    TRANSFORM_RANGE,
    evaluate,
    joint_table,
    labels_of,
)
from lindley.validation.rounding import FUNCTION_ACCURACY, rounding_of, third_digit
from lindley.validation.verdict import NO_OWN_INTERVAL, PRECISE, SPENT, Check, stretched
from lindley.validation.well_formed import Extent

# What the solver may be off by without a warning, each at or above the bound that it states.
_RELATIVE = 1e-7
_NEGLIGIBLE = 1e-10
"""Of a moment, in units of a service time or of one customer."""
_CELL, _CURVE = 1e-9, 1e-6
_LIGHT_TAIL, _LEAST_TAIL = 1e-3, 1e-12
"""Relative, and absolute, in a rare loss or in a tail that falls exponentially."""
_QUANTILE = 2e-6
_SAME_POINT = 1e-9
"""Two sides that reach a jump by different sums may place it so far apart, relatively."""
_SMALL_CURVE = 0.01
"""However small an `sf` or a pmf is throughout, a function is held to this share of its peak."""
_TELLING = 1e-4
"""A curve is confirmed only where the solver knows it so well."""
_FIRST_SHOWN, _CLEAREST_SHOWN = 128, 32
"""Of a long table, the rows that become checks."""


@dataclass(frozen=True, eq=False)
class _Rows:
    """One statistic of one measure, at several points."""

    statistic: str
    at: Sequence[Any]
    claimed: Floats
    exact: Floats
    digits: Floats | float
    """The claim's own error."""
    accuracy: Floats | float
    """The solver's."""
    spread: Floats | None = None
    """How far the claim's own 95% intervals reach below it, and above."""
    scanned: bool = False
    """Whether the points are ours, so that the clearest stands for all."""
    open: Any = False
    """Where the solver's accuracy leaves the value open, whatever it gives."""


class ExactJudge:
    """The `checks` of some claims, with `notes` on what the exact answer does not judge.

    `answer_of` raises `NoMethodError` for a measure that has no formula. `unit` is a typical
    duration. Once the solver has warned, nothing that is read from it later decides anything:
    a warning is given once, and may concern any measure.
    """

    def __init__(
        self,
        claims: Claims,
        answer_of: Callable[[Measure], Answer],
        *,
        tolerance: float = 0.0,
        unit: float = 1.0,
    ) -> None:
        self._tolerance, self._unit = tolerance, unit or 1.0
        self._doubt: str | None = None
        self.checks: list[Check] = []
        self.answers: dict[Measure, Answer] = {}
        self.extents: dict[Measure, Extent] = {}
        self.notes: list[str] = []
        self.no_method: str | None = None
        """Why some measure has no exact answer."""
        self._left: set[Measure] = set()
        estimated = sum(claim.count_estimated() for claim in claims.measures.values())
        self._alpha = SPENT / 2 / max(estimated, 1)  # The simulation may spend as much again.
        for measure in claims.measures:
            try:
                with self._reading():
                    self.answers[measure] = answer_of(measure)
            except NoMethodError as error:
                self.no_method = self.no_method or str(error)
        # The numbers that are least likely to draw a warning come first.
        for part in (self._mean, self._moments, self._cells, self._quantiles, self._curves):
            for measure, answer in self.answers.items():
                try:
                    for rows in part(measure, claims.measures[measure], answer):
                        self.checks += self._judged(measure, rows)
                except NoMethodError as error:
                    self._leave(measure, str(error))

    def confirms(self, measure: Measure) -> bool:
        """Whether all that is claimed of the measure was judged, and agrees."""
        own = (check for check in self.checks if check.measure == str(measure))
        judged = measure in self.answers and measure not in self._left
        return judged and all(check.verdict == "agree" for check in own)

    def _leave(self, measure: Measure, why: str) -> None:
        self._left.add(measure)
        if (note := f"the exact answer does not judge all of {measure}: {why}") not in self.notes:
            self.notes.append(note)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Around every use of the solver."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            try:
                yield
            except InputError as error:  # One of its limits, which is no fault of the claim.
                raise NoMethodError(str(error)) from error
            finally:
                doubts = (str(w.message) for w in caught if w.category is AccuracyWarning)
                self._doubt = self._doubt or next(doubts, None)

    def _judged(self, measure: Measure, rows: _Rows) -> Iterator[Check]:
        claimed, exact, size = rows.claimed, rows.exact, np.nan_to_num(np.abs(rows.exact), posinf=0)
        with np.errstate(invalid="ignore"):
            gap = np.where(claimed == exact, 0, np.abs(claimed - exact))
        printed = rows.digits + (self._tolerance + _RELATIVE) * size
        own = np.zeros(len(gap))
        vague = np.zeros(len(gap), bool)
        if rows.spread is not None:
            below, above = stretched(rows.spread, self._alpha)
            own = np.where(gap <= printed, 0, np.where(claimed > exact, below, above))
            order = rows.at[0] if rows.statistic == "moment" else 1
            vague = ~((below + above) / 2 <= ((1 + PRECISE) ** order - 1) * size) & (own != 0)
        close = printed + own
        allowed = close + rows.accuracy
        # A value below the solver's own error confirms only a claim that repeats it.
        tells = (gap <= close) | (rows.accuracy <= size / 100) | (rows.statistic in ("pmf", "cdf"))
        tells |= rows.scanned & np.less_equal(rows.accuracy, _TELLING)
        words = np.where(gap <= allowed, "agree", "disagree").astype(object)
        words[(gap <= allowed) & (vague | ~tells)] = "inconclusive"
        words[np.isnan(allowed + gap) | ((gap > allowed) & rows.open)] = "inconclusive"
        if self._doubt:
            words[:] = "inconclusive"
            self._leave(measure, f"the solver warns that {self._doubt}")
        severity = np.nan_to_num(gap / np.maximum(allowed, 1e-300)) * (words != "inconclusive")
        if rows.scanned:  # An open point stands for the curve, unless another refutes it.
            severity[words == "inconclusive"] = 1
        clearest = np.argsort(-severity, kind="stable")[: 1 if rows.scanned else _CLEAREST_SHOWN]
        first = range(0 if rows.scanned else min(len(gap), _FIRST_SHOWN))
        for k in sorted({*first, *clearest.tolist()}):
            note = None
            if words[k] == "inconclusive" and not self._doubt:
                note = "no verdict within the solver's accuracy"
                if vague[k]:
                    note = NO_OWN_INTERVAL if math.isnan(own[k]) else "too wide a claimed interval"
            yield Check(
                *(str(measure), rows.statistic, rows.at[k], float(claimed[k]), math.nan, None),
                words[k],
                note=note,
                exact=float(exact[k]),
                allowed=math.inf if words[k] == "inconclusive" else float(allowed[k]),
            )

    def _moment(
        self, measure: Measure, order: int, value: float, exact: float, spread: Floats | None
    ) -> _Rows:
        claimed = np.array([value])
        digits = np.maximum(rounding_of(claimed, relative=True), third_digit(claimed))
        unit = self._unit if measure.base in TIMES else 1.0
        statistic, at = ("mean", None) if order == 1 else ("moment", order)
        accuracy = _NEGLIGIBLE * unit**order
        return _Rows(statistic, [at], claimed, np.array([exact]), digits, accuracy, spread)

    def _mean(self, measure: Measure, claim: Claim, answer: Any) -> Iterator[_Rows]:
        for value, spread in claim.means():
            with self._reading():
                exact = answer.mean()
            rows = self._moment(measure, 1, value, exact, spread)
            if isinstance(answer, Fraction):
                rows = replace(rows, accuracy=min(_CELL, _LIGHT_TAIL * exact + _LEAST_TAIL))
            yield rows

    def _moments(self, measure: Measure, claim: Claim, answer: Any) -> Iterator[_Rows]:
        for order, value in claim.moments.items():
            if order > 1:
                with self._reading():
                    exact = answer.moment(order)
                yield self._moment(measure, order, value, exact, claim.spread("moments", order - 1))

    def _quantiles(self, measure: Measure, claim: Claim, answer: Any) -> Iterator[_Rows]:
        if not claim.quantiles:
            return
        levels, claimed = np.array(list(claim.quantiles.items())).T
        digits = rounding_of(claimed, relative=True)
        with self._reading():
            exact = answer.quantile(levels)
            if not answer.integer:
                digits = np.maximum(digits, third_digit(claimed))
            # Where the curve is flat, its last digits decide the quantile.
            reach = digits + (_QUANTILE + self._tolerance) * exact
            before = claimed - reach - (0.5 if answer.integer else 0)
            accuracy = _tail_accuracy(answer, 1 - levels).clip(max=_CELL if answer.integer else 1)
            possible = (answer.cdf(before) <= levels + accuracy) & (
                answer.cdf(claimed + reach) >= levels - accuracy
            )
        yield _Rows(
            *("quantile", levels.tolist(), claimed, exact, digits, _QUANTILE * exact),
            claim.spread("quantiles"),
            open=possible & np.isfinite(claimed),
        )

    def _extent(self, measure: Measure, answer: Any) -> float:
        if measure not in self.extents:
            values = answer.waiting if isinstance(answer, ServiceLevel) else answer
            with self._reading():
                values.sf(0)  # A measure that has a mean only refuses here.
                self.extents[measure] = exact_curves.extent_of(values, self._unit)
        return float(self.extents[measure])  # type: ignore[arg-type]

    def _claimed(self, function: Function, points: Sequence[Any], place: str) -> Floats:
        evaluate(function, points[:1], place)  # One that fails from the start is bad input.
        try:
            return evaluate(function, points, place)
        except Exception as error:
            # A formula may hold as far as a run goes, and overflow within the solver's range.
            raise NoMethodError(f"{place} raises {error!r} within its range") from error

    def _cells(self, measure: Measure, claim: Claim, answer: Any) -> Iterator[_Rows]:
        if (table := claim.pmf) is None:
            return
        if isinstance(answer, JointDistribution):
            yield from self._joint(measure, claim, answer)
        elif callable(table):
            yield from self._cells_of_function(measure, table, answer)
        else:
            at, digits = range(len(table)), rounding_of(table, relative=False)
            with self._reading():
                exact = answer.pmf(at)
            yield _Rows("pmf", at, table, exact, digits, _CELL, claim.spread("pmf"))

    def _cells_of_function(self, measure: Measure, pmf: Function, answer: Any) -> Iterator[_Rows]:
        extent = self._extent(measure, answer)
        with self._reading():
            x = exact_curves.points_across(answer, extent)
            exact = answer.pmf(x)
        at = labels_of(x, whole=True)
        claimed, error = self._claimed(pmf, at, f"{measure}.pmf"), _function_error(exact)
        yield _Rows("pmf", at, claimed, exact, error, _CELL)
        # Errors too small to show in one cell add up. A numerical method's do so as a random walk.
        sums, right = (each[: MOST_CELLS + 1].cumsum() for each in (claimed, exact))
        errors = error * np.sqrt(1 + x[: len(sums)])
        yield _Rows("cdf", at, sums, right, errors, _CURVE, scanned=True)

    def _joint(self, measure: Measure, claim: Claim, answer: JointDistribution) -> Iterator[_Rows]:
        assert claim.pmf is not None
        self.extents[measure] = answer.table.shape
        table = joint_table(claim.pmf, answer.table.shape, measure)
        digits: Floats | float = FUNCTION_ACCURACY
        if not callable(claim.pmf):
            digits = rounding_of(table.ravel(), relative=False)
        exact = np.full(table.shape, np.nan)
        shared = tuple(map(slice, np.minimum(table.shape, answer.table.shape)))
        exact[shared] = answer.table[shared]
        accuracy = _CELL + answer.truncated * np.isnan(exact).ravel()
        at = [list(cell) for cell in np.ndindex(table.shape)]
        known = np.nan_to_num(exact).ravel()
        yield _Rows("pmf", at, table.ravel(), known, digits, accuracy, claim.spread("pmf"))
        if callable(claim.pmf):
            sums, error = np.array([[table.sum()], [known.sum()]]), digits * math.sqrt(table.size)
            yield _Rows("pmf", ["any value"], sums[0], sums[1], error, _CURVE)

    def _curves(self, measure: Measure, claim: Claim, answer: Any) -> Iterator[_Rows]:
        for statistic, curve in claim.curves.items():
            if statistic == "laplace":
                rows = self._transform(measure, curve, answer)
            else:
                rows = self._curve(measure, statistic, curve, answer)
            if isinstance(curve, ClaimedPoints):
                digits = rounding_of(curve.p, relative=False)
                rows = replace(rows, digits=digits, spread=claim.spread(statistic), scanned=False)
            yield rows

    def _transform(self, measure: Measure, curve: ClaimedPoints | Function, answer: Any) -> _Rows:
        extent = self._extent(measure, answer)
        if isinstance(curve, ClaimedPoints):
            s, claimed = curve.x, curve.p
        else:
            with self._reading():
                s = TRANSFORM_RANGE / exact_curves.typical_value(answer, self._unit)
            claimed = self._claimed(curve, s.tolist(), f"{measure}.laplace")
        with self._reading():
            exact, error = exact_curves.transform(answer, s, extent)
        return _Rows(
            "laplace", s.tolist(), claimed, exact, FUNCTION_ACCURACY, error + _CURVE, scanned=True
        )

    def _curve(
        self, measure: Measure, statistic: str, curve: ClaimedPoints | Function, answer: Any
    ) -> _Rows:
        values: Distribution = answer.waiting if isinstance(answer, ServiceLevel) else answer
        exact_at, shifts = getattr(answer, statistic), [1 + _SAME_POINT]
        if isinstance(curve, ClaimedPoints):
            x, claimed = curve.x, curve.p
        else:
            extent = self._extent(measure, answer)
            with self._reading():
                x = exact_curves.points_across(values, extent)
            points = labels_of(x, whole=values.integer)
            claimed = self._claimed(curve, points, f"{measure}.{statistic}")
            shifts.append(1 - _SAME_POINT)
        with self._reading():
            exact = np.array(exact_at(x))
            for shift in () if values.integer else shifts:
                off = np.flatnonzero(np.abs(claimed - exact) > _CURVE)
                beside = exact_at(x[off] * shift)
                nearer = np.abs(claimed[off] - beside) < np.abs(claimed - exact)[off] - _CURVE
                exact[off[nearer]] = beside[nearer]
            accuracy = _tail_accuracy(answer, exact) if statistic == "sf" else _CURVE
        at = labels_of(x, whole=values.integer)
        return _Rows(statistic, at, claimed, exact, _function_error(exact), accuracy, scanned=True)


def _tail_accuracy(answer: Any, tail: Floats) -> Floats:
    """The solver's, where P(X > x) has these values."""
    light = hasattr(getattr(answer, "tail", None), "rate")
    return np.minimum(_CURVE, _LIGHT_TAIL * tail + _LEAST_TAIL if light else np.ones(len(tail)))


def _function_error(exact: Floats) -> float:
    return min(FUNCTION_ACCURACY, _SMALL_CURVE * float(exact.max()))
