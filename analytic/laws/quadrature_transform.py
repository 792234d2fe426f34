"""The transform of a continuous law that has none in closed form.

P(S > x) is held to rounding error as polynomials on adaptive panels, and each is integrated
against exp(-s x) exactly, so the cost and the error do not grow with |s|. Filon (1928), "On a
quadrature formula for trigonometric integrals".
"""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from lindley.analytic.laws.transforms import Terms, Transform, poisson_mixture
from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.numerics.precision import EPSILON
from lindley.analytic.numerics.variances import Variance
from lindley.model import laws
from lindley.model.errors import AccuracyWarning
from lindley.model.laws.panels import GaussRule, Judged, refined
from lindley.model.schema.numbers import Floats

_SLIVER = 1e-3
"""A last panel shorter than this share of the spread would hide the corner at the upper end."""
_STEEP_END = 1e-4
"""An end whose panel was halved to less than this share of it has no finite derivatives."""
_SAME_INDEX = 1e-9
"""A tail index that is measured this close to an order is that order."""
_SIZE, _TAYLOR_TERMS, _MOST_PANELS = 16, 28, 8000
_NEGLIGIBLE = 1e-280
"""The tail is followed down to here, where high moments still feel it."""
_TAIL_ROUNDING = 1e-15
"""The error of a tail near 1, or of one that is computed as 1 - cdf."""
_NARROW = 1e-3
"""Below this squared coefficient of variation, the variance is integrated about the mean."""
_ONLY_ABSOLUTE = 1e-17
"""A tail that drops to 0 from above this has been computed as 1 - cdf."""
_ROUGH = 1e-12
"""A tail that cannot be followed more closely than this is warned of."""
_NARROWEST, _NARROWEST_AT_ZERO = 1e-14, 1e-18
"""A corner is closed in on until its panel is this share of its place, or of the law's spread."""
_RULE = GaussRule(_SIZE)

Tail = Callable[[Floats], Floats]


class Panels(Transform):
    """A law from its `tail`, P(S > x).

    Optional are its `moment` of each order, the `corners` of its tail within its support, and
    whether it is `heavy`, with no exponential moment. What is left out is found from the tail.
    `noise` is the error that the tail is known to have, to which it is not followed.
    """

    microseconds = 3.0

    def __init__(
        self,
        law: laws.Law,
        tail: Tail,
        *,
        moment: Callable[[int], float] | None = None,
        corners: Sequence[float] = (),
        heavy: bool | None = None,
        noise: Tail = np.zeros_like,
    ) -> None:
        self.law, self._raw_tail, self._moment, self._corners = law, tail, moment, corners
        self._noise = noise
        self.low, self.high = law.support()
        self.kinked = self.low > 0 or math.isfinite(self.high)
        self.edges, series = self._fit()
        self._taylor, self._left, self._right = _expansions(series)
        self._starts = self.tail(self.edges[:-1])
        self._x, self._w = _RULE.on(self.edges[:-1], self.edges[1:])
        # The shape of the far tail, from the last two panel edges that lie a factor 2 apart.
        self._end = float(self.edges[-2])
        half, last = -np.log(self.tail(np.array([self._end / 2, self._end])))
        self._index = math.inf if math.isfinite(self.high) else (last - half) / math.log(2)
        if heavy is None:
            heavy = law.tail_index < math.inf or last < 1.97 * half
        if not math.isfinite(self.high):
            self.abscissa = 0.0 if heavy else max(last - 36, 0) / self._end

    @property
    def breaks(self) -> Floats:
        return self.edges

    @property
    def corners(self) -> Floats:
        return np.array([self.low, self.high, *self._corners])

    def tail(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(x <= self.low, 1.0, np.where(x < self.high, self._raw_tail(x), 0.0))

    def _fit(self) -> tuple[Floats, Floats]:
        """Panel edges, and the Legendre series of the tail on each panel."""
        spread = self.law.mean() - self.low
        doubled = self.low + spread * 2.0 ** np.arange(330)
        doubled[doubled > self.high - _SLIVER * spread] = self.high
        edges = np.r_[self.low, doubled, self._corners]
        edges = np.unique(edges.clip(self.low, self.high))
        last = self.tail(self.low + spread * 1.05 ** np.arange(4600))
        absolute = math.isfinite(self.high) or last[last > 0].min() > _ONLY_ABSOLUTE

        def judge(left: Floats, right: Floats, _: Floats) -> Judged:
            series = self.tail(_RULE.on(left, right)[0]) @ _RULE.to_series
            top, bottom = np.maximum(self.tail(left), _NEGLIGIBLE), self.tail(right)
            ends = series @ legendre.legvander([-1, 1], _SIZE - 1).T
            error = np.abs(np.c_[series[:, -2:], (ends - np.c_[top, bottom]) / 16]).max(axis=1)
            rounding = top * (1 - np.log(top)) + (top - bottom) * right / (right - left)
            good = error <= _TAIL_ROUNDING * (2 * rounding + absolute) + self._noise(left)
            shortest = (
                _NARROWEST * (np.minimum(right, spread) + right) + _NARROWEST_AT_ZERO * spread
            )
            return good | (right - left <= shortest) | (top <= _NEGLIGIBLE), error, series

        found = refined(judge, self._alive(np.union1d(0, edges)), _MOST_PANELS + len(self._corners))
        if not found.converged and (error := found.errors.max()) > _ROUGH:
            message = f"a service law's own sf is good only to {error:.0e}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        edges = self._alive(found.edges)
        return edges, found.rows[: len(edges) - 1]

    def _alive(self, edges: Floats) -> Floats:
        """Up to the end of the last panel that begins with a tail that matters."""
        return edges[: np.flatnonzero(self.tail(edges[:-1]) > _NEGLIGIBLE)[-1] + 2]

    def moment(self, order: int) -> float:
        law = self.law
        if order <= 1:
            return law.mean() if order else 1.0
        if order >= law.tail_index:
            return math.inf
        with np.errstate(over="ignore", divide="ignore"):
            if self._moment:
                return float(self._moment(order))
            if order >= self._index - _SAME_INDEX:
                return math.inf
            logs = np.log(self.tail(self._x)) + (order - 1) * np.log(self._x)
            inside = order * (np.exp(logs) * self._w).sum()
            return float(inside + order * self._beyond(self.edges[-1:], order)[0])

    def variance(self) -> Variance:
        mean, raw = self.moment(1), super().variance()
        if raw.value > _NARROW * mean**2:
            return raw
        # By parts: twice the integral of |x - mean| times the mass that lies further out than x.
        edges = np.union1d(self.edges, mean)
        x, weights = _RULE.on(edges[:-1], edges[1:])
        tail = self.tail(x)
        outside = np.where(x > mean, tail, (1 - tail) * (1 - tail > _TAIL_ROUNDING))
        value = 2 * float((np.abs(x - mean) * outside * weights).sum())
        return Variance(value, 4 * EPSILON * mean * math.sqrt(value))

    def _beyond(self, x: Floats, order: int) -> Floats:
        """∫_x^∞ y^(order - 1) P(S > y) dy past the last panel, where the tail is a power."""
        with np.errstate(divide="ignore"):
            logs = np.log(self.tail(x)) + order * np.log(x)
        return np.asarray(np.exp(logs) / (self._index - order))

    def integrated_tail(self, x: Floats) -> Floats:
        if self.abscissa:
            return np.zeros_like(x)
        whole = (self.tail(self._x) * self._w).sum(axis=1)
        after = np.r_[np.cumsum(whole[::-1])[::-1], 0]
        inside = np.clip(x, 0, self.edges[-1])
        edge = np.searchsorted(self.edges, inside)
        nodes, weights = _RULE.on(inside, self.edges[edge])
        far = self._beyond(np.maximum(x, self.edges[-1]), 1)
        return np.asarray((self.tail(nodes) * weights).sum(axis=1) + after[edge] + far)

    def _g(self, s: Complexes) -> Complexes:
        if not self.abscissa:
            # Rounding may put an eigenvalue 0 just outside the half-plane of convergence.
            s = np.maximum(s.real, 0) + 1j * s.imag
        points = np.ascontiguousarray(s, dtype=complex)
        return _filon(points, self.edges, self._starts, self._taylor, self._left, self._right)

    def small_h(self, s: Complexes) -> tuple[Complexes, Floats]:
        # Up to this edge the tail is 1, so the law is a delay and a rest.
        k = max(int(np.count_nonzero(self._starts == 1)) - 1, 0)
        points, edges = np.ascontiguousarray(s, dtype=complex), self.edges[k:] - self.edges[k]
        g = _filon(
            points, edges, self._starts[k:], self._taylor[k:], self._left[k:], self._right[k:]
        )
        delay = np.exp(-s * self.edges[k])
        return delay * (1 - s * g), np.abs(delay)

    def terms(self) -> Terms:
        """The jumps of the density and its slope at the ends of the support, where finite."""
        halves, spread = np.diff(self.edges) / 2, self.law.mean() - self.low
        ends = [(self.low, int(self.low > 0), self._left, -1)]
        if math.isfinite(self.high):
            ends.append((self.high, -1, self._right, 1))
        found = [
            (x, order, sign * derivatives[panel, order] / halves[panel] ** order)
            for x, panel, derivatives, sign in ends
            for order in (1, 2)
            if halves[panel] > _STEEP_END * spread
        ]
        x, orders, weights = np.array(found).reshape(-1, 3).T
        return x, orders.astype(int), weights

    def poisson(self, rate: float, count: int) -> tuple[Floats, Floats]:
        # Edges at squares resolve the Poisson weights, whose width is the root of their mean.
        squares = np.arange(0, math.sqrt(count) + 12, 1.0) ** 2 / rate
        edges = np.union1d(squares, self.edges[self.edges < squares[-1]])
        x, w = _RULE.over(edges)
        sides = rate * w * np.array([self.tail(x), 1 - self.tail(x)])
        above, below = poisson_mixture(count, rate * x, sides)
        mass = np.where(below < above, np.diff(below, prepend=0), -np.diff(above, prepend=1))
        return np.maximum(mass, 0), above


def _expansions(series: Floats) -> tuple[Array, Array, Array]:
    """For each panel's p(t): ∫ p(t) (-t)^k / k! dt, and its derivatives at -1 and at 1."""
    t, w = legendre.leggauss(_SIZE + _TAYLOR_TERMS)
    k = np.arange(_TAYLOR_TERMS)
    powers = w[:, None] * (-t[:, None]) ** k / special.factorial(k)
    taylor = series @ (legendre.legvander(t, _SIZE - 1).T @ powers)
    ends = np.array([legendre.legval([-1, 1], legendre.legder(series.T, m)) for m in range(_SIZE)])
    return taylor, ends[:, :, 0].T.copy(), ends[:, :, 1].T.copy()


def _filon(points: Complexes, *panels: Floats) -> Complexes:
    from lindley.analytic.laws.filon import filon_sum

    return filon_sum(points, *panels)
