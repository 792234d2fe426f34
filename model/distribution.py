"""The types in which both the solver and the simulator answer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from lindley.model.errors import InputError, NoMethodError
from lindley.model.schema.numbers import Floats

QUANTILES = (0.5, 0.9, 0.99)
# Without `at`, a continuous distribution function is given at these quantiles, rounded.
CDF_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999)
SMALL_TAIL = 1e-4
"""Below this, 1 - p has lost digits of p that a quantile needs."""
SAME_LEVEL = 1e-11
"""Tail probabilities this close, relative to their size, differ only by rounding."""
_BISECTED = 1e-13
"""The relative width at which a bisection stops."""


def json_number(value: float) -> float | str | None:
    """Strict JSON has no infinity and no NaN."""
    if math.isnan(value):
        return None
    return float(value) if math.isfinite(value) else str(float(value))


def tail_levels(p: ArrayLike) -> Floats:
    """The argument of `isf`, checked."""
    levels = np.asarray(p, dtype=float)
    if not ((levels > 0) & (levels < 1)).all():
        raise InputError("a tail probability lies strictly between 0 and 1")
    return levels


class Distribution(ABC):
    """The distribution of one measure, with the methods of `scipy.stats`.

    Results give these; there is no need to make one. Each method takes a number or an array, and
    answers in kind.

    Attributes
    ----------
    integer : bool
        Whether the measure takes whole values only, and so has a `pmf`.

    Examples
    --------
    >>> import lindley
    >>> sojourn = lindley.solve("mm1")["sojourn"]  # exponential, with mean 5
    >>> round(sojourn.median(), 4), round(sojourn.isf(1e-9), 2)
    (3.4657, 103.62)
    """

    integer: bool

    @abstractmethod
    def moment(self, order: int) -> float:
        """The raw moment of that order; infinite if it does not exist."""

    @abstractmethod
    def _sf(self, x: Floats) -> Floats:
        """P(X > x) for finite x >= 0, which are whole if the measure is integer."""

    @abstractmethod
    def _quantile(self, q: Floats) -> Floats:
        """The least x with P(X <= x) >= q, for 0 < q < 1."""

    @abstractmethod
    def _table(self) -> Floats:
        """An integer measure's probabilities from 0, until under 1e-12 is left."""

    def _pmf(self, x: Floats) -> Floats:
        """P(X = x) for whole x >= 0."""
        return np.asarray(self.sf(x - 1) - self.sf(x)).clip(0)

    def mean(self) -> float:
        """The mean; infinite if it does not exist."""
        return self.moment(1)

    def var(self) -> float:
        """The variance."""
        second = self.moment(2)
        return second if math.isinf(second) else max(second - self.mean() ** 2, 0.0)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        points = np.asarray(x, dtype=float)
        tail = np.where(np.isnan(points), np.nan, np.where(points < 0, 1.0, 0.0))
        inside = (points >= 0) & np.isfinite(points)
        if inside.any():
            tail[inside] = self._sf(np.floor(points[inside]) if self.integer else points[inside])
        return tail if tail.ndim else float(tail)

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return 1 - self.sf(x)

    def pmf(self, x: ArrayLike) -> Any:
        """P(X = x), for an integer measure."""
        if not self.integer:
            raise InputError("a continuous measure has no pmf; use cdf, with cdf(0) for the atom")
        points = np.asarray(x, dtype=float)
        mass = np.zeros(points.shape)
        inside = (points >= 0) & np.isfinite(points) & (points == np.floor(points))
        if inside.any():
            mass[inside] = self._pmf(points[inside])
        return mass if mass.ndim else float(mass)

    def quantile(self, q: ArrayLike) -> Any:
        """The least x with P(X <= x) >= q."""
        levels = np.asarray(q, dtype=float)
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError("a quantile's level lies strictly between 0 and 1")
        found = self._quantile(levels.ravel()).reshape(levels.shape)
        return found if found.ndim else float(found)

    def ppf(self, q: ArrayLike) -> Any:
        """`quantile`, under SciPy's name."""
        return self.quantile(q)

    def median(self) -> float:
        """The least x with P(X <= x) >= 1/2."""
        return float(self.quantile(0.5))

    def isf(self, p: ArrayLike) -> Any:
        """The least x with P(X > x) <= p. Unlike `ppf(1 - p)`, it keeps the digits of a small p."""
        levels = tail_levels(p)
        found = np.array(self.quantile(1 - np.maximum(levels.ravel(), SMALL_TAIL)))
        for index in np.flatnonzero(levels < SMALL_TAIL):
            found[index] = self._beyond(found[index], levels.flat[index] * (1 + SAME_LEVEL))
        return found.reshape(levels.shape) if levels.ndim else float(found[0])

    def _beyond(self, low: float, p: float) -> float:
        """Bisect the tail, from a point that is not past the answer."""
        if not self.sf(low) > p:
            return low
        high = 2 * low or (1.0 if self.integer else min(self.mean() / self.sf(0), 1e100))
        while self.sf(high) > p:
            low, high = high, 2 * high
        while high - low > (1 if self.integer else 0) + _BISECTED * high:
            middle = (low + high) // 2 if self.integer else (low + high) / 2
            low, high = (middle, high) if self.sf(middle) > p else (low, middle)
        return float(high)

    def default_points(self) -> list[float]:
        """Round points that span a continuous measure."""
        return sorted({0.0, *(float(f"{x:.2g}") for x in self.quantile(CDF_LEVELS))})

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        """The measure's entry in a JSON document."""
        quantiles = zip(QUANTILES, self.quantile(QUANTILES).tolist(), strict=True)
        entry: dict[str, Any] = {
            "mean": json_number(self.mean()),
            "moments": [json_number(self.moment(order)) for order in (1, 2, 3)],
            "quantiles": {str(q): int(x) if self.integer else x for q, x in quantiles},
        }
        if self.integer:
            entry["pmf"] = self._table().tolist()
        else:
            points = self.default_points() if at is None else [float(x) for x in at]
            entry["cdf"] = {"x": points, "p": self.cdf(points).tolist()}
        return entry

    def __repr__(self) -> str:
        return f"<distribution with mean {self.mean():.6g}>"


@dataclass(frozen=True)
class Fraction:
    """A share of the arriving customers: `loss` or `abandonment`."""

    value: float

    def mean(self) -> float:
        return self.value

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        return {"mean": self.value}


@dataclass(frozen=True)
class MeanOnly:
    """A measure whose mean is exact, and whose distribution has no formula.

    Every other method of a distribution raises `NoMethodError`.
    """

    name: str
    value: float

    NOTE = "only the mean has a formula; simulate for the rest"

    def mean(self) -> float:
        return self.value

    def moment(self, order: int) -> float:
        return self.value**order if order in (0, 1) else self._refuse()

    def _refuse(self, *_: Any) -> NoReturn:
        raise NoMethodError(f"{self.name}: {self.NOTE}")

    var = std = sf = cdf = pmf = quantile = ppf = isf = median = _refuse

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        return {"mean": json_number(self.value), "note": self.NOTE}

    def __repr__(self) -> str:
        return f"<mean {self.value:.6g}; {self.NOTE}>"


@dataclass(frozen=True, eq=False)
class JointDistribution:
    """Numbers of customers by class. `table[n1, n2, ...]` omits the mass `truncated`."""

    classes: tuple[str, ...]
    table: Floats
    truncated: float = 0.0

    def pmf(self, *counts: int) -> float:
        """The probability of these numbers, one per class; 0 beyond the table."""
        if len(counts) != len(self.classes):
            raise InputError(f"give one number for each of {', '.join(self.classes)}")
        inside = all(0 <= n < size for n, size in zip(counts, self.table.shape, strict=True))
        return float(self.table[counts]) if inside else 0.0

    def to_dict(self, at: Sequence[float] | None = None) -> dict[str, Any]:
        return {
            "classes": list(self.classes),
            "pmf": self.table.tolist(),
            "truncated_mass": self.truncated,
        }


Answer = Distribution | Fraction | MeanOnly | JointDistribution
