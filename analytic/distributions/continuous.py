"""The base of the exact answers, and the kinds that need no inversion."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.analytic import heartbeat
from lindley.analytic.distributions.asymptotes import Tail
from lindley.analytic.distributions.quantiles import Level, QuantileSearch
from lindley.analytic.numerics.laplace_inversion import SMALLEST
from lindley.analytic.numerics.precision import MOMENT_ACCURACY
from lindley.analytic.numerics.singularities import SAME_POSITION
from lindley.analytic.numerics.variances import Variance
from lindley.model.errors import AccuracyWarning, InputError
from lindley.model.schema.numbers import Floats


class ExactDistribution(QuantileSearch):
    """An analytic answer. `tail` is its asymptote, where a theorem gives one."""

    integer = False
    _variance_of_parts: Callable[[], Variance | None] | None = None
    """Another way to the variance, for when the measure's own has lost digits."""

    @property
    def tail(self) -> Tail | None:
        return None

    @heartbeat.watched
    def sf(self, x: ArrayLike) -> Any:
        return super().sf(x)

    @heartbeat.watched
    def pmf(self, x: ArrayLike) -> Any:
        return super().pmf(x)

    @heartbeat.watched
    def _quantile(self, q: Floats) -> Floats:
        return super()._quantile(q)

    @heartbeat.watched
    def isf(self, p: ArrayLike) -> Any:
        return super().isf(p)

    @heartbeat.watched
    def moment(self, order: int) -> float:
        if order < 0 or order != int(order):
            raise InputError("a moment's order is a whole number from 0")
        return float(self._moment(int(order))) if order else 1.0

    def _moment(self, order: int) -> float:
        raise NotImplementedError

    def _variance(self) -> Variance:
        """A kind that may be narrow beside its mean must do better than this."""
        return Variance.of_moments(self.mean(), self.moment(2))

    @heartbeat.watched
    def var(self) -> float:
        """The variance. It warns if it is too small beside the mean to have kept its digits."""
        found = self._variance()
        if found.error > MOMENT_ACCURACY * found.value and self._variance_of_parts:
            found = min(found, self._variance_of_parts() or found, key=lambda each: each.error)
        # A wider measure's variance is as good as its second moment, which warns for itself.
        if found.error > MOMENT_ACCURACY * found.value and found.value < self.mean() ** 2:
            warnings.warn(
                f"the variance, {found.value:.6g}, is so small beside the square of the mean that "
                f"it may be off by {found.error:.0e}",
                AccuracyWarning,
                stacklevel=2,
            )
        return found.value

    def _table(self) -> Floats:
        raise InputError("a continuous measure has no table of probabilities")

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        entry = super().to_dict(at)
        if self.integer and (left := self.sf(len(entry["pmf"]) - 1)) > SMALLEST:
            entry["truncated_mass"] = left
        return entry if self.tail is None else entry | {"tail": self.tail.to_dict()}


class Shifted(ExactDistribution):
    """A constant plus a continuous measure."""

    def __init__(self, rest: ExactDistribution, offset: float) -> None:
        self._rest, self._offset = rest, offset

    def _moment(self, order: int) -> float:
        return sum(
            math.comb(order, k) * self._offset ** (order - k) * self._rest.moment(k)
            for k in range(order + 1)
        )

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self._rest.sf(self._less_offset(x)))

    def _less_offset(self, x: Floats) -> Floats:
        return np.where(np.abs(x - self._offset) <= SAME_POSITION * x, 0, x - self._offset)

    def _variance(self) -> Variance:
        return self._rest._variance()

    def _crossing(self, level: Level) -> float:
        return self._rest._crossing(level) + self._offset

    @property
    def _typical(self) -> float:
        return self._rest._typical + abs(self._offset)

    def _noise(self, x: Floats) -> Floats:
        return self._rest._noise(self._less_offset(x).clip(0))

    def _corners(self, low: float, high: float) -> Floats:
        offset = self._offset
        return np.append(self._rest._corners(low - offset, high - offset) + offset, offset)


class Tabulated(ExactDistribution):
    """A whole number with finitely many values."""

    integer = True

    def __init__(self, weights: Floats) -> None:
        self._p = weights / weights.sum()
        self._tails = np.r_[np.cumsum(self._p[:0:-1])[::-1], 0]

    def _moment(self, order: int) -> float:
        with np.errstate(over="ignore"):
            return float(np.flatnonzero(self._p).astype(float) ** order @ self._p[self._p != 0])

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(np.minimum(self._tails[np.minimum(x, len(self._p) - 1).astype(int)], 1))

    def _pmf(self, x: Floats) -> Floats:
        return np.asarray(np.r_[self._p, 0][np.minimum(x, len(self._p)).astype(int)])

    def _variance(self) -> Variance:
        return Variance.of_table(np.arange(len(self._p), dtype=float), self._p)

    def _crossing(self, level: Level) -> float:
        return float(np.count_nonzero(self._tails > level.met))

    def _table(self) -> Floats:
        return np.asarray(self._p[: np.count_nonzero(self._tails > SMALLEST / 2) + 1])
