"""Whether a claim is a distribution at all. That takes neither a run nor the exact answer."""

import itertools
import math
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lindley.model.measures import SERVICE_LEVEL, Measure
from lindley.model.schema.numbers import Floats
from lindley.validation.claims import Claim, ClaimedPoints, Function
from lindley.validation.comparing import MOST_CELLS, evaluate, is_our_own, joint_table
from lindley.validation.rounding import FUNCTION_ACCURACY, rounding_of
from lindley.validation.verdict import Check

Extent = float | tuple[int, ...]
"""Where nearly all of a measure's probability ends; for a joint measure, the shape of that box."""

_BEYOND = np.concatenate([np.geomspace(1, 16, 57), np.geomspace(16, 256, 17)[1:]])
"""Multiples of the extent. Further out, a right formula that integrates from 0 misses its peak."""
_DOUBLINGS = 40
"""A curve that has levelled off short of 1 is followed so much further, for a second scale."""
_LITTLE_LEFT = 1e-3
"""With more than this still to come, a claim has not ended, whatever a run has seen."""
_LEVEL = 0.999
"""A tail that keeps this share of itself while x grows 16-fold has levelled off."""
_TWIN = 1 + 1e-7
"""Between points so close, no rise of the curve can hide its noise."""
_SLOW_SECONDS = 0.25
"""A series of x terms would take hours far out, so a call this slow is the last."""
_LACKING = 1e-4
"""A pmf whose sum levels off so far below 1 is remarked on."""
_NEIGHBOURS, _TURNS = 24, 4
"""Values that turn so often among so many neighbours are noise."""


@dataclass
class FormCheck:
    """The `flaws` of one measure's claim, and `notes` on how far it could be followed."""

    measure: Measure
    integer: bool
    tolerance: float = 0.0
    flaws: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def inspect(self, claim: Claim, extent: Extent | None) -> None:
        """Without an `extent`, functions are passed over."""
        if claim.spreads is None:  # An estimate's points may each err in their own way.
            self._tables(claim)
        if isinstance(extent, tuple):
            if callable(claim.pmf):
                self._cells(joint_table(claim.pmf, extent, self.measure), FUNCTION_ACCURACY)
        elif extent is not None:
            for statistic, function in claim.functions().items():
                if statistic != "laplace" and not is_our_own(function):
                    # The user's formula is called where it may overflow.
                    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                        self._function(statistic, function, extent or 1.0)

    def _flaw(self, statistic: str, at: Any, value: float, why: str) -> None:
        name = str(self.measure)
        self.flaws.append(Check(name, statistic, at, value, math.nan, None, "disagree", note=why))

    def _tables(self, claim: Claim) -> None:
        if isinstance(claim.pmf, np.ndarray):
            rounding = rounding_of(claim.pmf.ravel(), relative=False).reshape(claim.pmf.shape)
            self._cells(claim.pmf, rounding)
        for statistic, curve in claim.curves.items():
            if isinstance(curve, ClaimedPoints):
                slack = rounding_of(curve.p, relative=False) + FUNCTION_ACCURACY
                self._monotone(statistic, curve.x, curve.p, slack, probability=True)
        if claim.quantiles:
            levels, values = np.array(list(claim.quantiles.items())).T
            slack = rounding_of(values, relative=True)
            self._monotone("quantile", levels, values, slack, probability=False)

    def _cells(self, table: Floats, rounding: Floats | float) -> None:
        slack = np.broadcast_to(rounding, table.shape)
        if (negative := table < -slack - FUNCTION_ACCURACY).any():
            cell = np.argwhere(negative)[0].tolist()
            at = cell if table.ndim > 1 else cell[0]
            self._flaw("pmf", at, float(table[tuple(cell)]), "no probability is negative")
        elif table.sum() > 1 + self.tolerance + np.sum(rounding) + FUNCTION_ACCURACY:
            self._flaw("pmf", "any value", float(table.sum()), "no probabilities sum to over 1")

    def _monotone(
        self, statistic: str, x: Floats, values: Floats, slack: Floats, *, probability: bool
    ) -> None:
        course = _Course(statistic, self.tolerance, most=1.0 if probability else math.inf)
        for row in np.argsort(x, kind="stable").tolist():
            at, value = float(x[row]), float(values[row])
            if why := course.step(at, value, float(slack[row])):
                self._flaw(statistic, at, value, why)
                return

    def _points(self, statistic: str, extent: float) -> list[Any]:
        far = extent * _BEYOND
        if statistic == "pmf":
            cells = np.arange(min(4 * extent + 64, MOST_CELLS))
            return list(np.union1d(cells, far.round()).astype(int).tolist())
        near = np.append(np.linspace(0, extent, 201), np.geomspace(1e-6 * extent, extent, 61))
        if self.integer:
            return [int(x) for x in np.union1d(near.round(), far.round())]
        return list(np.unique([*near, *near[::2] * _TWIN, *far]).tolist())

    def _own_extent(self, statistic: str, function: Function, extent: float) -> float:
        """Where the claim itself has little left. A run may not have seen its rare large values."""
        for x in (extent * 4**k for k in range(_DOUBLINGS // 2)):
            began = time.process_time()
            try:
                value = float(evaluate(function, [math.ceil(x) if self.integer else x], "")[0])
            except Exception:
                break
            if (1 - value if statistic == "cdf" else value) < _LITTLE_LEFT:
                return float(x)
            if time.process_time() - began > _SLOW_SECONDS:
                break
        return extent

    def _function(self, statistic: str, function: Function, extent: float) -> None:
        """Follow it outwards, until it breaks a rule or can go no further."""
        place = f"{self.measure}.{statistic}"
        if hasattr(law := getattr(function, "__self__", None), "rvs") and statistic == "cdf":
            # A formula is taken to hold from 0, but one of SciPy's laws holds everywhere.
            below = float(law.cdf(-1e-12 * extent))  # type: ignore[union-attr]
            if below > FUNCTION_ACCURACY:
                self._flaw("cdf", -1e-12 * extent, below, "this measure is never negative")
                return
        course, points = _Course(statistic, self.tolerance), self._points(statistic, extent)
        reaches_one = statistic != "pmf" and self.measure.base != SERVICE_LEVEL
        if reaches_one and (own := self._own_extent(statistic, function, extent)) > extent:
            points = sorted({*points, *self._points(statistic, own)})
        further = (points[-1] * 2**k for k in range(1, _DOUBLINGS * reaches_one + 1))
        for x in itertools.chain(points, further):
            if x > points[-1] and not course.levelled_off():
                return
            began, finished = time.process_time(), course.finished
            try:
                value = float(evaluate(function, [x], place)[0])
            except Exception as error:
                self._stop(statistic, x, f"it fails there ({type(error).__name__})")
                return
            if why := course.step(x, value, FUNCTION_ACCURACY):
                if finished and self._is_noise(function, x, place):
                    self._stop(statistic, x, "it has ended, and rounding errors take over")
                else:
                    self._flaw(statistic, x, value, why)
                return
            if x > extent and time.process_time() - began > _SLOW_SECONDS:
                self._stop(statistic, x, "it takes too long")
                return
        if reaches_one and course.levelled_off():
            self._flaw(statistic, x, value, f"it must tend to {int(statistic == 'cdf')}")
        if statistic == "pmf" and course.total < 1 - _LACKING and course.levelled_off():
            # No proof of a fault: the rest may lie between the far points, or beyond them.
            self.notes.append(
                f"the claimed pmf of {self.measure} sums to only {course.total:.6g} as far as read"
            )

    def _stop(self, statistic: str, x: float, why: str) -> None:
        self.notes.append(
            f"the claimed {statistic} of {self.measure} is not judged from {x:.4g}: {why}"
        )

    def _is_noise(self, function: Function, x: float, place: str) -> bool:
        step = 1 if self.integer else 1e-5 * x
        try:
            values = evaluate(function, [x + k * step for k in range(_NEIGHBOURS)], place)
        except Exception:
            return True
        moves = np.diff(values)
        directions = np.sign(moves[np.abs(moves) > FUNCTION_ACCURACY / 100])
        return int(np.count_nonzero(np.diff(directions))) >= _TURNS


class _Course:
    """A curve, point by point from the left. A pmf is followed by its running sum."""

    def __init__(self, statistic: str, tolerance: float, most: float = 1.0) -> None:
        self._statistic, self._tolerance, self._most = statistic, tolerance, most
        self._rises = statistic not in ("sf", "laplace")
        self.total = 0.0
        self._record = (-math.inf, 0.0, 0.0)
        """How far the curve has surely come, and the point and the value that show it."""
        self._tails: list[tuple[float, float]] = []
        self.finished = False
        """Whether all the probability has been given out, to a function's accuracy."""

    def step(self, x: float, value: float, slack: float) -> str | None:
        """The rule that this value breaks, if it breaks one."""
        slack += self._tolerance * abs(value) if math.isfinite(value) else 0.0
        if value < -slack:
            return "it cannot be negative"
        if self._statistic == "pmf":
            self.total += value
            self._passed(x, 1 - self.total)
            over = self.total > 1 + self._tolerance + FUNCTION_ACCURACY
            return f"that brings the sum to {self.total:.7g}" if over else None
        if value > self._most + slack:
            return "no probability is over 1"
        height, (reached, where, earlier) = value if self._rises else -value, self._record
        if height + slack < reached:
            place = "just before" if f"{where:.6g}" == f"{x:.6g}" else f"at {where:.6g}"
            return f"it cannot {'fall' if self._rises else 'rise'} from {earlier:.7g} {place}"
        self._record = max(self._record, (height - slack, x, value))
        self._passed(x, 1 - value if self._rises else value)
        return None

    def _passed(self, x: float, tail: float) -> None:
        self._tails.append((x, tail))
        self.finished |= tail <= FUNCTION_ACCURACY

    def levelled_off(self) -> bool:
        x, tail = self._tails[-1]
        before = next(earlier for at, earlier in reversed(self._tails) if 16 * at <= x)
        allowed = FUNCTION_ACCURACY + self._tolerance * (self._statistic == "cdf")
        return tail > allowed and tail > _LEVEL * before
