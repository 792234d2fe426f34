"""Times that are known by a density on panels, or as a law of the model."""

import math

import numpy as np

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.piecewise import Piecewise, gauss_rule
from lindley.analytic.numerics.precision import DECAYED
from lindley.analytic.numerics.variances import Variance
from lindley.model.schema.numbers import Floats

_MEMORY = 120
"""An exponential time that began so many of its means ago is taken to have ended."""
_PANEL = 8
"""One Gauss rule integrates an exponential over so many of its means to rounding."""


class DensityTime(ExactDistribution):
    """0 with the probability `atom`, and otherwise of the density `factor` × `shape`.

    The density's unit of time is `unit`.
    """

    def __init__(self, atom: float, factor: float, shape: Piecewise, unit: float) -> None:
        self.atom, self.factor, self.shape, self.unit = atom, factor, shape, unit

    def _moment(self, order: int) -> float:
        t, weights = gauss_rule(self.shape.edges)
        masses = self.factor * weights * self.shape(t)
        with np.errstate(over="ignore"):
            return float(masses[masses > 0] @ (t[masses > 0] * self.unit) ** order)

    def _variance(self) -> Variance:
        t, weights = gauss_rule(self.shape.edges)
        masses = np.r_[self.atom, self.factor * weights * self.shape(t)]
        value = Variance.of_table(np.r_[0, t], masses).value * self.unit**2
        return Variance(value, value * self.factor * self.shape.error)

    def _sf(self, x: Floats) -> Floats:
        within = np.minimum(x, 2 * self.unit * self.shape.edges[-1])
        return np.minimum(self.factor * self.shape.above(within / self.unit), 1)


class PlusExponential(ExactDistribution):
    """A time and then an independent exponential one with this mean."""

    def __init__(self, first: DensityTime, mean: float) -> None:
        self._first, self._mean = first, mean

    def _moment(self, order: int) -> float:
        return self._first.moment(order) + order * self._mean * self.moment(order - 1)

    def _variance(self) -> Variance:
        return self._first._variance() + Variance(self._mean**2)

    def _sf(self, x: Floats) -> Floats:
        first = self._first
        x = np.minimum(x, first.unit * first.shape.edges[-1] + DECAYED * self._mean)
        running = np.array([self._running(time / first.unit) for time in x])
        return np.asarray(first.sf(x) + first.atom * np.exp(-x / self._mean) + running).clip(max=1)

    def _running(self, t: float) -> float:
        """The chance that the first time has ended after 0, and the second has not, at t."""
        first, edges = self._first, self._first.shape.edges
        mean = self._mean / first.unit
        if (low := max(edges[0], t - _MEMORY * mean)) >= (high := min(edges[-1], t)):
            return 0.0
        even = np.linspace(low, high, 1 + math.ceil((high - low) / mean / _PANEL))
        u, weights = gauss_rule(np.union1d(even, edges[(edges > low) & (edges < high)]))
        return first.factor * float(weights @ (first.shape(u) * np.exp((u - t) / mean)))


class LawTime(ExactDistribution):
    """A time that follows one of the model's laws."""

    def __init__(self, law: Transform) -> None:
        self._law = law

    def _moment(self, order: int) -> float:
        return self._law.moment(order)

    def _sf(self, x: Floats) -> Floats:
        return self._law.tail(x)

    def _variance(self) -> Variance:
        return self._law.variance()

    def _corners(self, low: float, high: float) -> Floats:
        return self._law.corners
