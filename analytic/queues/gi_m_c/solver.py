"""GI/M/c in FIFO order: renewal arrivals of any law at exponential servers.

Kendall (1953), "Stochastic processes occurring in the theory of queues and their analysis by the
method of the imbedded Markov chain". Who waits at all waits for an exponential time.
"""

import math
from functools import cached_property

import numpy as np
from scipy import special

from lindley.analytic.distributions.asymptotes import ExponentialTail, Tail
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.distributions.integer import SeriesDistribution
from lindley.analytic.distributions.quantiles import Level
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.queues.gi_g_1.renewal import RenewalSolver
from lindley.analytic.queues.gi_m_c.embedded_chain import (
    events_needed,
    found_below,
    geometric_ratio,
)
from lindley.analytic.solver import CUSTOMER_TIMES, NUMBERS, gives
from lindley.model.definition import Model
from lindley.model.distribution import Answer
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats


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
        wait, service = np.float64(1 / self._rate), np.float64(1 / self._service)
        with np.errstate(over="ignore"):
            waited = sum(wait**k * service ** (order - k) for k in range(1, order + 1))
            return float(special.factorial(order) * (service**order + self._p * waited))

    def _sf(self, x: Floats) -> Floats:
        rate, service = self._rate, self._service
        if math.isinf(service):
            return np.asarray(self._p * np.exp(-rate * x))
        both = np.exp(-min(rate, service) * x) * x * special.exprel(-abs(rate - service) * x)
        return np.asarray(np.minimum(np.exp(-service * x) + self._p * service * both, 1))

    def _crossing(self, level: Level) -> float:
        if math.isfinite(self._service):
            return super()._crossing(level)
        return math.log(self._p / level.tail) / self._rate if self._p > level.met else 0.0


class GiMcSolver(RenewalSolver):
    method = "GI/M/c by the chain at arrivals (Kendall)"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._servers, self._mu = model.queue.servers, 1 / model.service_laws[0].mean()
        self._rate = self._servers * self._mu
        self._count = events_needed(self.arrival, self._rate, self._servers)
        self._sigma, self._rest = geometric_ratio(self.arrival, self._rate)
        left = self.arrival.at(np.array([self._rate * self._rest + 0j]))[0][0].real - self._sigma
        self.budget.residual = abs(float(left))

    @cached_property
    def _found(self) -> Floats:
        """The probabilities that an arrival finds 0, ..., c."""
        sigma, below = self._sigma, np.ones(1)
        if self._servers > 1:
            below = found_below(self.arrival, self._rate, self._servers, sigma, self._count)
        found = np.r_[below, sigma * below[-1]]
        return np.asarray(found / (below.sum() + found[-1] / self._rest))

    @cached_property
    def _present(self) -> Floats:
        """The same at any time, since a level is crossed as often down as up."""
        busy = np.arange(1, self._servers + 1)
        above = self._found[:-1] * self.model.load * self._servers / busy
        empty = 1 - above[:-1].sum() - above[-1] / self._rest
        return np.asarray(np.r_[max(empty, 0), above])

    def _has_own(self, measure: Measure) -> bool:
        if measure.base in ("workload", "age"):
            return self._servers == 1
        return super()._has_own(measure)

    @gives(*CUSTOMER_TIMES, "workload", "age")
    def _time(self, measure: Measure) -> Answer:
        rate, waits = self._rate * self._rest, float(self._found[-1] / self._rest)
        match measure.base:
            case "waiting":
                return ExponentialWait(waits, rate)
            case "sojourn" if self._servers > 1:
                return ExponentialWait(waits, rate, self._mu)
            case "workload":
                return ExponentialWait(self.model.load, rate)
        return ExponentialWait(1.0, rate)

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Answer:
        table, sigma = self._found if measure.epoch else self._present, self._sigma
        decay = -math.log1p(-self._rest) if sigma > 0.5 else -math.log(sigma or 1e-300)
        if measure.base == "in_service":
            table, decay = np.r_[table[:-1], table[-1] / self._rest], math.inf
        if measure.base == "in_queue":
            table = np.array([table.sum(), sigma * table[-1]])
        return SeriesDistribution(Series(table[:, None, None], decay))
