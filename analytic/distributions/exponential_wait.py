"""The wait and the sojourn at exponential servers with renewal arrivals, as in Erlang C."""

import math

import numpy as np

from lindley.analytic.distributions.asymptotes import ExponentialTail, Tail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.numerics.precision import DECAYED, TINY
from lindley.model.schema.numbers import Floats

_GRID = np.linspace(0, 1, 129)


class ExponentialWait(ExactDistribution):
    """With probability `p` an exponential time of this `rate`; then one of the rate `service`."""

    def __init__(self, p: float, rate: float, service: float = math.inf) -> None:
        self._p, self._rate, self._service = p, rate, service

    @property
    def tail(self) -> Tail | None:
        if not (self._p and self._rate < self._service):
            return None
        return ExponentialTail(self._rate, self._p / (1 - self._rate / self._service))

    def _moment(self, order: int) -> float:
        wait, total = self._p, 1.0
        for k in range(1, order + 1):
            wait = wait and wait * k / self._rate
            total = wait + (total * k / self._service if self._service < math.inf else 0)
        return total

    def _sf(self, x: Floats) -> Floats:
        rate, service = self._rate, self._service
        x = np.minimum(x, DECAYED / min(rate, service))
        if math.isinf(service):
            return np.asarray(self._p * np.exp(-rate * x))
        apart = np.maximum(abs(rate - service) * x, TINY)
        both = np.exp(-min(rate, service) * x) * x * (-np.expm1(-apart) / apart)
        return np.asarray(np.minimum(np.exp(-service * x) + self._p * service * both, 1))

    def _crossing(self, level: Level) -> float:
        if math.isinf(self._service):
            return math.log(self._p / level.tail) / self._rate if self._p > level.met else 0.0
        # SciPy's root finders take longer to import than the whole of Erlang C takes to run.
        low, high = 0.0, DECAYED / min(self._rate, self._service)
        while high - low > 4 * math.ulp(high):
            x = low + (high - low) * _GRID
            above = min(max(int((self._sf(x) > level.tail).sum()), 1), len(x) - 1)
            low, high = x[above - 1], x[above]
        return float(high)
