"""A time whose tail is a finite sum of exponentials, with complex weights and rates."""

import math
from functools import cached_property

import numpy as np

from lindley.analytic.distributions.asymptotes import ExponentialTail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.numerics.arrays import Complexes, in_chunks
from lindley.analytic.numerics.precision import DECAYED
from lindley.model.schema.numbers import Floats


class ExponentialMixture(ExactDistribution):
    """P(X > x) = Σ weights exp(-rates x). The first rate is real, and the slowest."""

    def __init__(self, weights: Complexes, rates: Complexes) -> None:
        self._weights, self._rates = weights, rates

    @cached_property
    def tail(self) -> ExponentialTail:
        return ExponentialTail(float(self._rates[0].real), float(self._weights[0].real))

    def _moment(self, order: int) -> float:
        slowest = float(self._rates[0].real)
        scaled = float((self._weights @ (slowest / self._rates) ** order).real)
        return math.prod(k / slowest for k in range(1, order + 1)) * scaled

    def _sf(self, x: Floats) -> Floats:
        def summed(part: Floats) -> Floats:
            return np.asarray((np.exp(-part[:, None] * self._rates) @ self._weights).real)

        ended = DECAYED / self._rates[0].real
        return np.minimum(np.abs(in_chunks(summed, np.minimum(x, ended), len(self._rates))), 1)
