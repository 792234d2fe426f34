"""The solver of M/D/c.

One service time later, those in service have left and those who waited have not (Crommelin, 1932),
so the queue is a random walk with Poisson steps up and c down. The wait follows from it by Franx
(2001), "A simple solution for the M/D/c waiting time distribution".
"""

import math

import numpy as np

from lindley.analytic.chains.ladder_heights import LadderHeights
from lindley.analytic.distributions.continuous import ExactDistribution, Shifted, Tabulated
from lindley.analytic.distributions.integer import SeriesDistribution
from lindley.analytic.numerics.poisson import poisson_window
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.solver import CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Distribution
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats


class ConstantServiceSolver(Solver):
    """Arrivals find, and departures leave, the time averages."""

    method = "M/D/c by Crommelin's chain and Franx's formula"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        servers, offered = model.queue.servers, model.load * model.queue.servers
        fewest, arrivals = poisson_window(offered)
        self._queue = Series(np.ones((1, 1, 1)))
        if fewest + len(arrivals) > servers + 1:
            served = poly.scalar(np.eye(1, servers - fewest + 1, servers - fewest)[0])
            walk = LadderHeights(poly.scalar(arrivals), served)
            self._queue = walk.stationary(np.ones(1), walk.ascending)
            self.budget.residual, self._matrices = walk.residual, walk.matrices
        self._present = self._queue.times(poly.scalar(arrivals)).shifted(fewest)
        busy = self._mean("in_service")
        self._check("the work let in and the work done", offered, busy)

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Distribution:
        present = SeriesDistribution(self._queue if measure.base == "in_queue" else self._present)
        if measure.base != "in_service":
            return present
        servers = self.model.queue.servers
        return Tabulated(np.r_[present.pmf(np.arange(servers)), present.sf(servers - 1)])

    @gives(*CUSTOMER_TIMES)
    def _time(self, measure: Measure) -> Distribution:
        service = self.model.service_laws[0].mean()
        wait = _CrommelinWait(
            self._queue, self.model.arrival_rate, service, self.model.queue.servers
        )
        return wait if measure.base == "waiting" else Shifted(wait, service)


class _CrommelinWait(ExactDistribution):
    def __init__(self, queue: Series, rate: float, service: float, servers: int) -> None:
        self._series, self._queue = queue, SeriesDistribution(queue)
        self._rate, self._service, self._servers = rate, service, servers

    def _moment(self, order: int) -> float:
        """Those who wait are those who came during a wait: E W^k is E Q(Q - 1)... / rate^k."""
        if self._series.decay < 0.01:
            falling = np.polynomial.polynomial.polyfromroots(range(order))
            total = sum(weight * self._queue.moment(k) for k, weight in enumerate(falling))
            return float(total / np.float64(self._rate) ** order)
        terms = self._series.terms(self._series.span() + 20 * order)[:, 0, 0]
        for k in range(order):
            terms = terms * (np.arange(len(terms)) - k).clip(0) / self._rate
        return float(terms.sum())

    def _sf(self, x: Floats) -> Floats:
        return np.array([self._tail(services) for services in np.minimum(x / self._service, 1e17)])

    def _tail(self, services: float) -> float:
        whole, part = divmod(services, 1)
        first, arrivals = poisson_window(self._rate * self._service * (1 - part))
        most = (whole + 1) * self._servers - 1 - first
        return min(math.fsum(arrivals * self._queue.sf(most - np.arange(len(arrivals)))), 1.0)
