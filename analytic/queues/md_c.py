"""The solver of M/D/c.

One service time later, those in service have left and those who waited have not (Crommelin, 1932),
so the queue is a random walk with Poisson steps up and c down. The wait follows from it by Franx
(2001), "A simple solution for the M/D/c waiting time distribution".
"""

import math
from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
from scipy import special

from lindley.analytic.chains.ladder_heights import LadderHeights
from lindley.analytic.distributions.continuous import ExactDistribution, Shifted, Tabulated
from lindley.analytic.distributions.deferred import Deferred
from lindley.analytic.distributions.integer import SeriesDistribution
from lindley.analytic.numerics.poisson import poisson_window
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.solver import CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Distribution
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

_MOST_ROOTS = 1000
_LEAST_SHARE = 1e-4
"""A sum over the roots that is a smaller share of its terms has lost too many digits."""


class ConstantServiceSolver(Solver):
    """Arrivals find, and departures leave, the time averages."""

    method = "M/D/c by Crommelin's chain and Franx's formula"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._servers, self._service = model.queue.servers, model.service_laws[0].mean()
        self._offered = model.load * self._servers
        self._mean_queue = _mean_by_roots(model.load, self._servers)
        if self._mean_queue is None:
            _ = self._numbers  # Everything needs them, and they may refuse the model.

    @cached_property
    def _numbers(self) -> dict[str, Series]:
        servers, (fewest, arrivals) = self._servers, poisson_window(self._offered)
        queue = Series(np.ones((1, 1, 1)))
        if fewest + len(arrivals) > servers + 1:
            served = poly.scalar(np.eye(1, servers - fewest + 1, servers - fewest)[0])
            walk = LadderHeights(poly.scalar(arrivals), served)
            queue = walk.stationary(np.ones(1), walk.ascending)
            self.budget.residual, self._matrices = walk.residual, walk.matrices
        present = queue.times(poly.scalar(arrivals)).shifted(fewest)
        self._check("the work let in and the work done", self._offered, self._busy(present).mean())
        return {"in_queue": queue, "in_system": present}

    @property
    def matrices(self) -> Mapping[str, Floats]:
        _ = self._numbers
        return super().matrices

    def _busy(self, present: Series) -> Tabulated:
        number = SeriesDistribution(present)
        return Tabulated(np.r_[number.pmf(np.arange(self._servers)), number.sf(self._servers - 1)])

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Distribution:
        if measure.base == "in_service":
            return self._busy(self._numbers["in_system"])
        return SeriesDistribution(self._numbers[measure.base])

    @gives(*CUSTOMER_TIMES)
    def _time(self, measure: Measure) -> Distribution:
        if self._mean_queue is None:
            return self._by_franx(measure)
        wait = self._mean_queue / self.model.arrival_rate
        mean = wait + self._service * (measure.base == "sojourn")
        return Deferred(measure, mean, self._service, partial(self._by_franx, measure))

    def _by_franx(self, measure: Measure) -> ExactDistribution:
        queue, rate = self._numbers["in_queue"], self.model.arrival_rate
        wait = _CrommelinWait(queue, rate, self._service, self._servers)
        return wait if measure.base == "waiting" else Shifted(wait, self._service)


def _mean_by_roots(load: float, servers: int) -> float | None:
    """Crommelin's mean queue, from the roots of z^c = exp(a (z - 1)) inside the unit circle."""
    if servers > _MOST_ROOTS:
        return None
    turns = np.exp(2j * np.pi * np.arange(1, servers) / servers)
    roots = -special.lambertw(-load * math.exp(-load) * turns, tol=1e-14) / load
    terms = float((1 / (1 - roots)).sum().real)
    mean = terms + (1 / (1 - load) - servers * (1 + load)) / 2
    return mean if mean > _LEAST_SHARE * servers else None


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
