"""The distribution of a function of the state. It explores further when a question needs that."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.distributions.tables import LONGEST_TABLE
from lindley.analytic.markov.answers.values import ValueLaw
from lindley.analytic.markov.limits import LEAST_TOLERANCE, LimitError
from lindley.model.distribution import QUANTILES, json_number, tail_levels
from lindley.model.errors import AccuracyWarning, InputError
from lindley.model.schema.numbers import Floats

# The error that a mean may have, as a share of its size, unless that is small.
_MEAN_ACCURACY, _SMALL_MEAN, _SIX_DIGITS = 4e-9, 0.02, 4e-7
# A measure that grows by this factor from one state to the next has a cliff, such as a penalty.
# More of them are a steady growth, which shows within the truncation.
_CLIFF, _MOST_CLIFFS = 30.0, 5
# A measure that grows about as fast as the probabilities fall gets no more room than this.
_MOST_ROOM = 1e3
# A quantile needs its level to a few digits only.
_LEVEL_ACCURACY = 1e-4
# Below 1e-12 by more than the rounding of a user's sum over the table.
_TABLE_TAIL = 4e-13
# The deepest step of a search for a probability that is still 0, as a factor.
_BLIND_STEP = 1e-30
# Stands for an infinite point, and can still be divided by a small rise.
_HUGE = 1e250

LawAt = Callable[[float, bool], ValueLaw]
"""The law with at most so much truncated. If not `needed`, it gives up after a modest effort."""


class StateMeasure(ExactDistribution):
    """`far_values` gives the measure in states well beyond the truncation.

    `walked` has it along any walks outwards that were already made.
    """

    def __init__(
        self, name: str, law_at: LawAt, far_values: Callable[[], Floats], walked: ArrayLike = ()
    ) -> None:
        self._name, self._law_at, self._far_values = name, law_at, far_values
        self._law = self._first_law = law_at(math.inf, True)
        try:
            self._deepen(self._tolerance_of_mean, needed=True)
        except LimitError as error:
            cause = f"the mean of {name} did not settle, and may be infinite: {error}"
            raise LimitError(cause) from None
        self._try_to_deepen("its mean", self._tolerance_of_small_mean)
        heights = np.maximum.accumulate(np.abs(np.append(self._law.largest, walked)))
        cliffs = heights[1:][heights[1:] / _CLIFF > heights[:-1]]
        if 0 < len(cliffs) <= _MOST_CLIFFS:
            self._try_to_deepen("its mean", lambda: self._tolerance_of_mean(cliffs[-1]))
        self.integer = self._law.integer

    @cached_property
    def _far(self) -> Floats:
        return self._far_values()

    def _tolerance_of_mean(self, cliff: float = 0.0) -> float:
        law, first = self._law, self._first_law
        beyond = max(law.largest, cliff)
        if law.largest > first.largest > 0 and first.truncated_mass > law.truncated_mass:
            # If the values grow as mass^-a, those left out average 1 / (1 - a) times the largest.
            growth = math.log(law.largest / first.largest)
            power = growth / math.log(first.truncated_mass / law.truncated_mass)
            beyond /= max(1 - power, 1 / _MOST_ROOM)
        return _MEAN_ACCURACY * max(law.size(1), _SMALL_MEAN) / beyond if beyond else math.inf

    def _tolerance_of_small_mean(self) -> float:
        law, size = self._law, self._law.size(1)
        if not size:
            return self._blind_tolerance() if law.largest or self._far.any() else math.inf
        return _SIX_DIGITS * size / law.largest

    def _blind_tolerance(self) -> float:
        mass = self._law.truncated_mass
        return (
            max(mass * max(mass, _BLIND_STEP), LEAST_TOLERANCE)
            if mass > LEAST_TOLERANCE
            else math.inf
        )

    def _deepen(self, tolerance: Callable[[], float], needed: bool) -> None:
        while self._law.truncated_mass and self._law.truncated_mass > (wanted := tolerance()):
            if self._law.truncated_mass <= LEAST_TOLERANCE:
                raise LimitError(f"it rests on probabilities below {LEAST_TOLERANCE:.0e}")
            before = self._law.truncated_mass
            self._law = self._law_at(max(wanted / 2, LEAST_TOLERANCE), needed)
            if self._law.truncated_mass >= before:
                return

    def _try_to_deepen(self, what: str, tolerance: Callable[[], float]) -> None:
        try:
            self._deepen(tolerance, needed=False)
        except LimitError as error:
            self._warn(what, error)

    def _warn(self, what: str, error: LimitError) -> None:
        warnings.warn(
            f"{self._name}: {what} may have fewer than 6 digits, since a probability of "
            f"{self._law.truncated_mass:.0e} is truncated and {error}",
            AccuracyWarning,
            stacklevel=4,
        )

    def _moment(self, order: int, centre: float = 0.0) -> float:
        def tolerance() -> float:
            with np.errstate(all="ignore"):
                share = self._law.size(order) / np.float64(self._law.largest) ** order
            return float(_SIX_DIGITS * share) if share > 0 else math.inf

        if order > 1:
            self._try_to_deepen(f"moment {order}, if it is finite,", tolerance)
        return self._law.moment(order, centre)

    def var(self) -> float:
        return self._moment(2, self.mean())

    def _probability(self, x: ArrayLike, rows: list[int]) -> Any:
        """The sum of some of P(X < x), P(X = x) and P(X > x)."""
        points = np.asarray(x, dtype=float)
        flat = np.clip(np.nan_to_num(points.ravel()), -_HUGE, _HUGE)

        def tolerance() -> float:
            found = self._law.split(flat)[rows].sum(axis=0)
            least = _SIX_DIGITS * found[found > LEAST_TOLERANCE / _SIX_DIGITS].min(initial=math.inf)
            if not found.all() and len(self._far):
                far = ValueLaw(self._far, np.full(len(self._far), 1 / len(self._far)), 0.0)
                if far.split(flat[found == 0])[rows].any():
                    return min(least, self._blind_tolerance())
            return float(least)

        self._try_to_deepen("a small probability", tolerance)
        found = np.minimum(self._law.split(flat)[rows].sum(axis=0), 1).reshape(points.shape)
        found = np.where(np.isnan(points), math.nan, found)
        return found if found.ndim else float(found)

    def sf(self, x: ArrayLike) -> Any:
        return self._probability(x, [2])

    def cdf(self, x: ArrayLike) -> Any:
        return self._probability(x, [0, 1])

    def pmf(self, x: ArrayLike) -> Any:
        if not self.integer:
            raise InputError(f"{self._name} is not a whole number, so it has no pmf; use cdf")
        return self._probability(x, [1])

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self.sf(x))

    def _quantile(self, q: Floats) -> Floats:
        self._try_to_deepen("a quantile", lambda: _LEVEL_ACCURACY * np.minimum(q, 1 - q).min())
        slack = np.array([Level.of(each).slack for each in q.tolist()]) + self._law.truncated_mass
        low = q < 0.5
        return self._law.first_with(np.where(low, q - slack, 0), np.where(low, 2, 1 - q + slack))

    def isf(self, p: ArrayLike) -> Any:
        levels = tail_levels(p)
        self._try_to_deepen("a quantile", lambda: _LEVEL_ACCURACY * levels.min())
        met = np.array([Level.of(each).met for each in levels.ravel().tolist()])
        found = self._law.first_with(np.zeros(len(met)), met).reshape(levels.shape)
        return found if found.ndim else float(found)

    def _range_of_table(self) -> tuple[int, int]:
        first, last = self._law.span(_TABLE_TAIL)
        ends = self._law.first_with(np.array([_TABLE_TAIL, 0]), np.array([2, _TABLE_TAIL]))
        return int(min(ends[0], 0) if first < 0 else 0), int(max(min(ends[1], last), 0))

    def _table(self) -> Floats:
        last = min(self._range_of_table()[1], LONGEST_TABLE)
        return np.asarray(self._law.split(np.arange(last + 1.0))[1])

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        moments = [json_number(self.moment(order)) for order in (1, 2, 3)]
        quantiles = zip(QUANTILES, self.quantile(QUANTILES).tolist(), strict=True)
        entry: dict[str, Any] = {
            "mean": moments[0],
            "moments": moments,
            "quantiles": {str(q): int(x) if self.integer else x for q, x in quantiles},
        }
        if self.integer:
            first, last = self._range_of_table()
            if last - first < LONGEST_TABLE:
                entry["pmf"] = self._law.split(np.arange(first, last + 1.0))[1].tolist()
                return entry | ({"first": first} if first else {})
        points = self.default_points() if at is None else [float(x) for x in at]
        below, on, _ = self._law.split(np.array(points))
        return entry | {"cdf": {"x": points, "p": np.minimum(below + on, 1).tolist()}}
