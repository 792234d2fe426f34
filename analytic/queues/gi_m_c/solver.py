"""GI/M/c in FIFO order: renewal arrivals of any law at exponential servers.

Kendall (1953), "Stochastic processes occurring in the theory of queues and their analysis by the
method of the imbedded Markov chain". Who waits at all waits for an exponential time.
"""

import math
from functools import cached_property

import numpy as np

from lindley.analytic.distributions.exponential_wait import ExponentialWait
from lindley.analytic.distributions.integer import SeriesDistribution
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
