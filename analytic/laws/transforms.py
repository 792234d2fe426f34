"""Service laws as the solver sees them: through the Laplace-Stieltjes transform h(s).

The primitive is g(s) = (1 - h(s)) / s, the transform of P(S > x), which keeps its digits near 0.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, special

from lindley.analytic.chains.transient import occupation_times
from lindley.analytic.numerics.arrays import Array, Complexes, deficits, in_chunks
from lindley.analytic.numerics.precision import DECAYED
from lindley.analytic.numerics.variances import Variance
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import reachable

Terms = tuple[Floats, Array, Floats]
"""The positions, orders and weights of a transform's leading terms; see `Singular`."""


class Transform(ABC):
    """One service law."""

    abscissa: float = math.inf
    """h(s) converges to the right of minus this. It is 0 for a heavy tail."""

    kinked = False
    """Whether the law has an atom or a corner beyond 0."""

    low, high = 0.0, math.inf
    atomic = False
    zero = 0.0
    """P(S = 0)."""

    microseconds = 0.1
    """Roughly what one point of the transform costs."""

    @abstractmethod
    def moment(self, order: int) -> float: ...

    def variance(self) -> Variance:
        return Variance.of_moments(self.moment(1), self.moment(2))

    @abstractmethod
    def tail(self, x: Floats) -> Floats:
        """P(S > x), for x >= 0."""

    @property
    def breaks(self) -> Floats:
        """Rising points that hold every atom and corner; between them the tail is smooth."""
        return np.zeros(0)

    @property
    def corners(self) -> Floats:
        """Those of the `breaks` at which the tail is known not to be smooth."""
        return self.breaks

    @abstractmethod
    def _g(self, s: Complexes) -> Complexes:
        """g(s) for finite s other than 0."""

    @abstractmethod
    def terms(self) -> Terms: ...

    @abstractmethod
    def poisson(self, rate: float, count: int) -> tuple[Floats, Floats]:
        """P(A = m) and P(A > m) for m < count, where A counts Poisson events in one service."""

    def integrated_tail(self, x: Floats) -> Floats:
        """∫_x^∞ P(S > y) dy if the tail is heavy; a light one is negligible beside that."""
        return np.zeros_like(x)

    def small_h(self, s: Complexes) -> tuple[Complexes, Floats]:
        """h(s) for Re s > 0, where 1 - s g(s) may cancel; and the size that its rounding is of."""
        return self.at(s)[0], np.ones(len(s))

    def at(self, s: Complexes) -> tuple[Complexes, Complexes]:
        """h(s) and g(s)."""
        if np.count_nonzero(s) == np.count_nonzero(np.isfinite(s)) == len(s):
            g = self._g(s)
            return 1 - s * g, g
        origin = s == 0
        h, g = self.zero + (1 + 0j - self.zero) * origin, complex(self.moment(1)) * origin
        if (ordinary := np.isfinite(s) & ~origin).any():
            h[ordinary], g[ordinary] = self.at(s[ordinary])
        return h, g


def poisson_pmf(count: int, means: Floats) -> Floats:
    """P(m events) for m < count, one row for each mean."""
    m, means = np.arange(count), means[:, None]
    return np.asarray(np.exp(special.xlogy(m, means) - means - special.gammaln(m + 1)))


def poisson_mixture(count: int, means: Floats, weights: Floats) -> Floats:
    """weights @ poisson_pmf(count, means) for rising means, leaving out terms under 1e-50."""
    mixed, m = np.zeros((*weights.shape[:-1], count)), np.arange(count)
    log_factorials = special.gammaln(m + 1)
    for start in range(0, len(means), 32):
        part = means[start : start + 32, None]
        low, high = part[0, 0] - 16 * math.sqrt(part[0, 0]), part[-1, 0] + 16 * part[-1, 0] ** 0.5
        near = slice(max(int(low) - 100, 0), int(high) + 100)
        logs = special.xlogy(m[near], part) - part - log_factorials[near]
        mixed[..., near] += weights[..., start : start + 32] @ np.exp(logs)
    return mixed


def _at_origin(density: float, slope: float) -> Terms:
    return np.zeros(2), np.array([1, 2]), np.array([density, slope])


class GammaTransform(Transform):
    def __init__(self, shape: float, rate: float) -> None:
        self.shape, self.abscissa = shape, rate

    def moment(self, order: int) -> float:
        return math.prod((self.shape + k) / self.abscissa for k in range(order))

    def variance(self) -> Variance:
        return Variance(self.shape / self.abscissa**2)

    def _g(self, s: Complexes) -> Complexes:
        if self.shape in range(1, 9):
            g = stage = 1 / (s + self.abscissa)
            for _ in range(1, round(self.shape)):
                g = (1 + self.abscissa * g) * stage
            return g
        return np.asarray(-np.expm1(-self.shape * special.log1p(s / self.abscissa)) / s)

    def tail(self, x: Floats) -> Floats:
        return np.asarray(special.gammaincc(self.shape, self.abscissa * x))

    def small_h(self, s: Complexes) -> tuple[Complexes, Floats]:
        h = np.exp(-self.shape * special.log1p(s / self.abscissa))
        return h, np.abs(h)

    def terms(self) -> Terms:
        rate = self.abscissa
        if self.shape == 1:
            return _at_origin(rate, -(rate**2))
        return _at_origin(0, rate**2 * (self.shape == 2))

    def poisson(self, rate: float, count: int) -> tuple[Floats, Floats]:
        m, odds = np.arange(count), rate / self.abscissa
        steps = np.log((self.shape + m[:-1]) / m[1:] * odds / (1 + odds))
        mass = np.exp(np.r_[0, np.cumsum(steps)] - self.shape * math.log1p(odds))
        return mass, special.betainc(m + 1, self.shape, odds / (1 + odds))


class PhaseTypeTransform(Transform):
    def __init__(self, alpha: Floats, T: Floats) -> None:
        kept = reachable(T, alpha > 0)
        self.alpha, self.T = alpha[kept], T[np.ix_(kept, kept)]
        self.exit = np.maximum(-self.T.sum(axis=1), 0)
        self._triangle, self._basis = linalg.schur(self.T, output="complex")
        self.abscissa = float(-self._triangle.diagonal().real.max())
        self.microseconds = 0.1 + 0.002 * self.T.size

    def moment(self, order: int) -> float:
        vector, times = self.alpha, occupation_times(self.T, self.exit)
        for k in range(1, order + 1):
            vector = k * vector @ times
        return float(vector.sum())

    def _g(self, s: Complexes) -> Complexes:
        U, ones = self._triangle, self._basis.conj().sum(axis=0)

        def substituted(part: Complexes) -> Array:
            x = np.empty((len(U), len(part)), dtype=complex)
            for i in reversed(range(len(U))):
                x[i] = (ones[i] + U[i, i + 1 :] @ x[i + 1 :]) / (part - U[i, i])
            return np.asarray(self.alpha @ self._basis @ x)

        return in_chunks(substituted, s, len(U))

    def tail(self, x: Floats) -> Floats:
        if np.count_nonzero(self.T) == len(self.T):
            return np.asarray(np.exp(np.multiply.outer(x, self.T.diagonal())) @ self.alpha)
        times = np.minimum(np.ravel(x), (DECAYED + 10 * len(self.T)) / self.abscissa)
        alive = [(self.alpha @ linalg.expm(self.T * time)).sum() for time in times]
        return np.reshape(alive, np.shape(x)).clip(0, 1)

    def terms(self) -> Terms:
        return _at_origin(self.alpha @ self.exit, self.alpha @ self.T @ self.exit)

    def poisson(self, rate: float, count: int) -> tuple[Floats, Floats]:
        stay = occupation_times(self.T, self.exit + rate)
        vector, mass, tail = self.alpha, np.empty(count), np.empty(count)
        for m in range(count):
            time = vector @ stay
            vector = rate * time
            mass[m], tail[m] = time @ self.exit, vector.sum()
        return mass, tail


class Atoms(Transform):
    atomic = kinked = True

    def __init__(self, values: Floats, p: Floats) -> None:
        self.values, where = np.unique(values[p > 0], return_inverse=True)
        self.p: Floats = np.bincount(where, p[p > 0]).astype(float)
        self.low, self.high = float(self.values[0]), float(self.values[-1])
        self.zero = float(self.p[self.values == 0].sum())
        self.microseconds = 0.05 * min(len(self.p), 1000) + 0.002 * len(self.p)

    def moment(self, order: int) -> float:
        with np.errstate(over="ignore"):
            return float(self.values**order @ self.p)

    def variance(self) -> Variance:
        return Variance.of_table(self.values, self.p)

    def _g(self, s: Complexes) -> Complexes:
        return deficits(s, self.values, self.p) / s

    def small_h(self, s: Complexes) -> tuple[Complexes, Floats]:
        delay = np.exp(-s * self.low)
        return delay * (1 - deficits(s, self.values - self.low, self.p)), np.abs(delay)

    def tail(self, x: Floats) -> Floats:
        above = np.r_[np.cumsum(self.p[::-1])[::-1], 0]
        return np.asarray(above[np.searchsorted(self.values, x, "right")])

    @property
    def breaks(self) -> Floats:
        return self.values

    def terms(self) -> Terms:
        return self.values, np.zeros(len(self.p), int), self.p

    def poisson(self, rate: float, count: int) -> tuple[Floats, Floats]:
        mass = poisson_mixture(count, rate * self.values, self.p)
        beyond = self.p @ special.pdtrc(count - 1, rate * self.values)
        return mass, np.cumsum(np.r_[beyond, mass[:0:-1]])[::-1]


class GeometricTransform(Atoms):
    """The table serves for moments and jumps; the transform and its pole are exact."""

    def __init__(self, success: float, values: Floats, p: Floats) -> None:
        super().__init__(values, p)
        self.success, self.abscissa = success, -math.log1p(-success)
        self.high, self.microseconds = math.inf, 0.1

    def _g(self, s: Complexes) -> Complexes:
        step = -np.expm1(-s)
        return np.asarray(step / (s * (self.success + (1 - self.success) * step)))


class PowerAtoms(Atoms):
    """A count whose tail falls like x^-`index`. Moments also hold what lies beyond the table."""

    def __init__(self, index: float, values: Floats, p: Floats) -> None:
        super().__init__(values, p)
        self.index, self.abscissa, self.high = index, 0.0, math.inf

    def moment(self, order: int) -> float:
        if order >= self.index:
            return math.inf
        last = self.values[-1]
        logs = np.log(self.p) + order * np.log(self.values)
        beyond = last * (1 + 0.5 / last) ** (order - self.index) / (self.index - order)
        return float(np.exp(logs).sum() + np.exp(logs[-1]) * beyond)

    def variance(self) -> Variance:
        return Transform.variance(self)

    def integrated_tail(self, x: Floats) -> Floats:
        above = np.r_[np.cumsum((self.values * self.p)[::-1])[::-1], 0]
        return np.asarray(above[np.searchsorted(self.values, x, "right")] - x * self.tail(x))


class MixedTransform(Transform):
    """Everything here is linear in the law, so a mixture's is the mixture of its parts'."""

    def __init__(self, parts: Sequence[tuple[float, Transform]]) -> None:
        self._parts, each = parts, [part for _, part in parts]
        self.abscissa = min(part.abscissa for part in each)
        self.low, self.high = min(part.low for part in each), max(part.high for part in each)
        self.kinked = any(part.kinked for part in each)
        self.atomic = all(part.atomic for part in each)
        self.zero = sum(p * part.zero for p, part in parts)
        self.microseconds = sum(part.microseconds for part in each)

    def moment(self, order: int) -> float:
        return sum(p * part.moment(order) for p, part in self._parts)

    def variance(self) -> Variance:
        weights, means = np.array([(p, part.moment(1)) for p, part in self._parts]).T
        return Variance.of_mixture(weights, means, [part.variance() for _, part in self._parts])

    @property
    def corners(self) -> Floats:
        return np.concatenate([part.corners for _, part in self._parts])

    def tail(self, x: Floats) -> Floats:
        return np.asarray(sum(p * part.tail(x) for p, part in self._parts))

    @property
    def breaks(self) -> Floats:
        return np.unique(np.concatenate([part.breaks for _, part in self._parts]))

    def integrated_tail(self, x: Floats) -> Floats:
        return np.asarray(sum(p * part.integrated_tail(x) for p, part in self._parts))

    def _g(self, s: Complexes) -> Complexes:
        return np.asarray(sum(p * part._g(s) for p, part in self._parts))

    def small_h(self, s: Complexes) -> tuple[Complexes, Floats]:
        h, size = np.asarray(sum(p * np.array(part.small_h(s)) for p, part in self._parts))
        return h, size.real

    def terms(self) -> Terms:
        positions, orders, weights = zip(*(part.terms() for _, part in self._parts), strict=True)
        shares = [p * each for (p, _), each in zip(self._parts, weights, strict=True)]
        return np.concatenate(positions), np.concatenate(orders), np.concatenate(shares)

    def poisson(self, rate: float, count: int) -> tuple[Floats, Floats]:
        mixed = np.asarray(sum(p * np.array(part.poisson(rate, count)) for p, part in self._parts))
        return mixed[0], mixed[1]


class TaylorNearZero(Transform):
    """A law whose transform is replaced by its Taylor polynomial for |s| < radius.

    A heavy tail has no transform left of 0. This stand-in has, and any formula gives the same
    first moments for both.
    """

    def __init__(self, law: Transform, degree: int, radius: float) -> None:
        self.law, self.degree, self.radius = law, degree, radius

    def moment(self, order: int) -> float:
        return self.law.moment(order)

    def tail(self, x: Floats) -> Floats:
        return self.law.tail(x)

    def terms(self) -> Terms:
        return self.law.terms()

    def poisson(self, rate: float, count: int) -> tuple[Floats, Floats]:
        return self.law.poisson(rate, count)

    @cached_property
    def _coefficients(self) -> list[float]:
        return [self.law.moment(k) / math.factorial(k) for k in range(self.degree, 0, -1)]

    def _g(self, s: Complexes) -> Complexes:
        g = np.asarray(np.polyval(self._coefficients, -s))
        if (far := np.abs(s) >= self.radius).any():
            g[far] = self.law.at(s[far])[1]
        return g
