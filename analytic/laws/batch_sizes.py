"""Batch sizes, as generating functions of one customer's transform X.

X is a stack of matrices, one per point, or a `Singular`; `one` is the identity of its shape.
"""

import math
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any

import numpy as np

from lindley.analytic.laws.registry import tabulate
from lindley.analytic.numerics.precision import EPSILON
from lindley.analytic.numerics.singularities import Singular
from lindley.model import laws
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

_LONGEST_POWER_TAIL = 4096

Element = Any
"""A stack of matrices, a constant matrix or a `Singular`: whatever has +, * and @."""


class Size(ABC):
    """The law of N, the number of customers."""

    mean: float
    largest: float = math.inf

    @property
    @abstractmethod
    def p(self) -> Floats:
        """P(N = n) from n = 0."""

    @abstractmethod
    def pgf(self, X: Element, one: Floats) -> Element:
        """E X^N."""

    @abstractmethod
    def ahead(self, X: Element, one: Floats, z: Any = 1.0) -> Element:
        """E of the sum, over the customers, of X^(number ahead) z^(number behind)."""

    @abstractmethod
    def ahead_of(self, behind: int, X: Element, one: Floats) -> Element:
        """The part of `ahead` that has this many behind."""


def polynomial(coefficients: Floats, X: Element, one: Floats) -> Element:
    """Σ coefficients[n] X^n. Stretches of zeros cost a few squarings."""
    used = np.flatnonzero(coefficients)[::-1]
    if not len(used):
        return 0 * one
    value = coefficients[used[0]] * one
    for high, low in pairwise(used):
        value = value @ _power(X, high - low) + coefficients[low] * one
    return value @ _power(X, used[-1]) if used[-1] else value


def _power(X: Element, n: int) -> Element:
    if n == 1:
        return X
    half = _power(X, n // 2)
    return half @ half @ X if n % 2 else half @ half


class FixedSize(Size):
    def __init__(self, n: int) -> None:
        self.n = self.mean = self.largest = n

    @property
    def p(self) -> Floats:
        return np.asarray(np.eye(1, self.n + 1, self.n)[0])

    def pgf(self, X: Element, one: Floats) -> Element:
        return _power(X, self.n)

    def ahead(self, X: Element, one: Floats, z: Any = 1.0) -> Element:
        value, power, n = one, X, 1
        for bit in f"{self.n:b}"[1:]:
            value, power, n = value @ power + value * z**n, power @ power, 2 * n
            if bit == "1":
                value, power, n = value * z + power, power @ X, n + 1
        return value

    def ahead_of(self, behind: int, X: Element, one: Floats) -> Element:
        ahead = self.n - 1 - behind
        return _power(X, ahead) if ahead > 0 else one * (ahead == 0)


class TabulatedSize(Size):
    def __init__(self, values: Floats, p: Floats) -> None:
        self._p: Floats = np.bincount(np.round(values).astype(int), p).astype(float)
        self.mean, self.largest = float(values @ p), values[p > 0].max()

    @property
    def p(self) -> Floats:
        return self._p

    def pgf(self, X: Element, one: Floats) -> Element:
        return polynomial(self.p, X, one)

    def ahead(self, X: Element, one: Floats, z: Any = 1.0) -> Element:
        weight = self.p[-1]
        value = weight * one
        for p in self.p[-2:0:-1]:
            weight = weight * z + p
            value = value @ X + weight * one
        return value

    def ahead_of(self, behind: int, X: Element, one: Floats) -> Element:
        return polynomial(self.p[behind + 1 :], X, one)


class GeometricSize(Size):
    def __init__(self, law: laws.Geometric) -> None:
        self.law, self.mean, self.q = law, 1 / law.p, 1 - law.p

    @property
    def p(self) -> Floats:
        return TabulatedSize(*tabulate(self.law)).p

    def _series(self, X: Element, one: Floats) -> Element:
        """p (I - q X)^-1."""
        if not isinstance(X, Singular):
            try:
                return self.law.p * np.linalg.inv(one - self.q * X)
            except np.linalg.LinAlgError:
                # The search for a decay rate may land on the pole.
                return X * np.nan
        value, power = X.like(self.law.p * one), self.q * X
        while len(power.orders) and power.sizes().max() > EPSILON / 2:
            value, power = value + value @ power, power @ power
        return value

    def pgf(self, X: Element, one: Floats) -> Element:
        return self._series(X, one) @ X

    def ahead(self, X: Element, one: Floats, z: Any = 1.0) -> Element:
        return self._series(X, one) * (1 / (1 - self.q * z))

    def ahead_of(self, behind: int, X: Element, one: Floats) -> Element:
        return self._series(X, one) * self.q**behind


def size_of(law: laws.Law) -> Size:
    law = law.canonical()
    low, high = law.support()
    if low == high:
        return FixedSize(round(low))
    if isinstance(law, laws.Geometric):
        return GeometricSize(law)
    values, p = tabulate(law)
    if law.tail_index < math.inf and len(values) > _LONGEST_POWER_TAIL:
        raise NoMethodError(
            f"the formulas follow each size of batch, and this power tail has {len(values):,} that "
            f"matter, over the limit of {_LONGEST_POWER_TAIL:,}; bound the size, or simulate"
        )
    return TabulatedSize(values, p)
