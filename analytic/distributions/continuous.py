"""The base of the exact answers, and the kinds that need no inversion."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lindley.analytic.distributions.asymptotes import Tail
from lindley.analytic.numerics.laplace_inversion import SMALLEST
from lindley.model.distribution import Distribution
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats


class ExactDistribution(Distribution):
    """An analytic answer. `tail` is its asymptote, where a theorem gives one."""

    integer = False

    @property
    def tail(self) -> Tail | None:
        return None

    def moment(self, order: int) -> float:
        if order < 0 or order != int(order):
            raise InputError("a moment's order is a whole number from 0")
        return self._moment(int(order)) if order else 1.0

    def _moment(self, order: int) -> float:
        raise NotImplementedError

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
        return np.asarray(self._rest.sf(x - self._offset))

    def _quantile(self, q: Floats) -> Floats:
        return np.asarray(self._rest.quantile(q) + self._offset)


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

    def _quantile(self, q: Floats) -> Floats:
        return np.searchsorted(-self._tails, (q - 1) * (1 + 1e-11)).astype(float)

    def _table(self) -> Floats:
        return np.asarray(self._p[: np.count_nonzero(self._tails > SMALLEST / 2) + 1])
