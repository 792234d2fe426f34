"""The solver of M/M/c/N+G and M/G/c/c.

The numbers up to c are Erlang's (1917), which hold for any service law if nobody can wait
(Sevastyanov, 1957). Exponential patience gives Palm's birth-and-death chain (1946). Probabilities
are built outwards from the largest, so a million servers overflow nothing.
"""

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lindley.analytic.distributions.continuous import ExactDistribution, Tabulated
from lindley.analytic.distributions.deferred import Deferred
from lindley.analytic.distributions.exponential_wait import ExponentialWait
from lindley.analytic.distributions.integer import SeriesDistribution
from lindley.analytic.numerics.poisson import poisson_span, products
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.solver import CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Distribution
from lindley.model.laws import Law
from lindley.model.laws.phase_type import exponential_rate
from lindley.model.measures import FRACTIONS, Measure
from lindley.model.schema.numbers import Floats

# Erlang C needs nothing of SciPy, so what does is imported where it is used.
if TYPE_CHECKING:
    from lindley.analytic.queues.erlang.offered_wait import OfferedWait

_DEPTH = 120
"""The queue's lengths are listed to so many natural logarithms below the likeliest."""
_SHORT_QUEUE = 20_000
"""Up to this length, sums over the queue's lengths are quicker than the offered wait."""


class _Outcomes(NamedTuple):
    """The weights of those who find all servers busy, beside `none_waiting` for an empty queue."""

    served: float
    abandoning: float = 0.0
    lost: float = 0.0
    none_waiting: float = 1.0
    mean_wait: float | None = None
    """Of those who wait and are served, where a sum gives it."""


def _erlang_weights(offered: float, count: int) -> Floats:
    """In proportion to offered^n / n! for n < count. Those that would underflow are not formed."""
    peak = min(offered, count)
    reach = 40 * math.sqrt(peak) + 200
    first, stop = max(int(peak - reach), 0), min(int(peak + reach), count)
    weights = np.zeros(count)
    weights[first:stop] = products(offered / np.arange(first + 1, stop))
    return weights


class ErlangSolver(Solver):
    """Arrivals are Poisson, so they find the time averages, and every class fares alike."""

    method = "M/M/c/N+G by the offered wait (Erlang; Baccelli and Hébuterne; Movaghar)"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        queue, load = model.queue, model.load
        self._servers = servers = queue.servers
        self._places = (queue.capacity or math.inf) - servers
        self._unit = load / model.arrival_rate
        """The mean time between completions while all servers are busy."""
        self._unbounded = math.isinf(self._places) and not queue.patience
        rate = exponential_rate(queue.patience) if queue.patience else 0.0
        self._impatience = None if rate is None else rate * self._unit
        """The rate at which each who waits gives up; None if the patience is not exponential."""
        if not self._places:
            self.method = "M/G/c/c by Erlang's loss formula"

        self._outcomes = outcomes = self._when_all_are_busy()
        free = _erlang_weights(load * servers, servers)
        all_busy = outcomes.served + outcomes.abandoning + outcomes.lost
        factor = load * float(free[-1])
        total = float(free.sum()) * outcomes.none_waiting + factor * all_busy
        self._free, self._factor = free * (outcomes.none_waiting / total), factor / total
        self._served = float(self._free.sum()) + self._factor * outcomes.served
        self._busy = np.append(self._free, self._factor * all_busy)
        done = float(np.arange(servers + 1.0) @ self._busy)
        self._check("the work let in and the work done", self._served * load * servers, done)

    def _when_all_are_busy(self) -> _Outcomes:
        if self._unbounded:
            return _Outcomes(1 / (1 - self.model.load))
        if not self._places:
            return _Outcomes(0.0, lost=1.0)
        if self._impatience is not None and self._longest_queue <= _SHORT_QUEUE:
            return self._by_length(self._impatience)
        offered, rate = self._offered, self._impatience
        # Unlike one less a tail, the rate keeps the digits of a tiny share.
        abandoning = rate * offered.time_in_queue if rate else offered.abandoning
        return _Outcomes(offered.staying, abandoning, offered.lost, math.exp(-offered.log_scale))

    def _by_length(self, impatience: float) -> _Outcomes:
        """Behind k others, the queue moves on at the rates 1 + j × impatience, for j to k + 1."""
        weights = self._palm_weights
        full = len(weights) > self._places
        admitted = weights[:-1] if full else weights
        leaving = impatience * np.arange(1.0, len(admitted) + 1)
        stage = 1 / (1 + leaving)
        served = admitted * stage
        total, lost = float(served.sum()), float(weights[-1]) if full else 0.0
        mean_wait = self._unit * float(served @ stage.cumsum()) / total
        return _Outcomes(total, float(served @ leaving), lost, float(weights[0]), mean_wait)

    @cached_property
    def _longest_queue(self) -> float:
        load, rate = self.model.load, self._impatience
        length = min(self._places, -_DEPTH / math.log(load) if load < 1 else math.inf)
        if rate:
            length = min(length, poisson_span(load / rate)[1] - min(load, 1) / rate + 1)
        # A capacity within easy reach is reached, so that even a tiny loss is right.
        return self._places if self._places <= _SHORT_QUEUE else length

    @cached_property
    def _palm_weights(self) -> Floats:
        """In proportion to P(all servers are busy and k wait), under exponential patience."""
        check_entries(2 * self._longest_queue, "the table of the queue's length")
        lengths = np.arange(1.0, int(self._longest_queue) + 1)
        return products(self.model.load / (1 + (self._impatience or 0.0) * lengths))

    @cached_property
    def _offered(self) -> "OfferedWait":
        from lindley.analytic.laws.registry import transform_of
        from lindley.analytic.queues.erlang.offered_wait import OfferedWait

        patience = self.model.queue.patience
        law = transform_of(patience) if patience else None
        offered = OfferedWait(self.model.load, self._places, law, self._unit)
        self._check("the offered wait and its fit", 1, 1 + offered.error)
        return offered

    @gives(*FRACTIONS)
    def _share(self, measure: Measure) -> float:
        outcomes = self._outcomes
        return self._factor * (outcomes.lost if measure.base == "loss" else outcomes.abandoning)

    def _laws(self, name: str | None) -> list[tuple[float, Law]]:
        """The service laws of a class, or of everybody, with their shares."""
        rates: dict[Law, float] = {}
        for rate, (run,) in self.model.flows:
            if run.law and name in (None, run.name):
                rates[run.law] = rates.get(run.law, 0) + rate
        return [(rate / sum(rates.values()), law) for law, rate in rates.items()]

    @gives(*CUSTOMER_TIMES)
    def _time(self, measure: Measure) -> Distribution:
        if not self._places:
            return self._without_wait(measure)
        service, sojourn = self._unit * self._servers, measure.base == "sojourn"
        waits = self._factor * self._outcomes.served / self._served
        if self._unbounded:
            rate = (1 - self.model.load) / self._unit
            return ExponentialWait(waits, rate, 1 / service if sojourn else math.inf)
        build = partial(self._by_offered_wait, waits, sojourn)
        if (wait := self._outcomes.mean_wait) is None:
            return build()
        return Deferred(measure, waits * wait + service * sojourn, service, build)

    def _by_offered_wait(self, waits: float, sojourn: bool) -> ExactDistribution:
        from lindley.analytic.distributions.from_density import DensityTime, PlusExponential

        atom, offered = float(self._free.sum()) / self._served, self._offered
        wait = DensityTime(atom, waits and waits / offered.staying, offered.served, self._unit)
        return PlusExponential(wait, self._unit * self._servers) if sojourn else wait

    def _without_wait(self, measure: Measure) -> ExactDistribution:
        from lindley.analytic.distributions.from_density import LawTime
        from lindley.analytic.laws.registry import transform_of
        from lindley.analytic.laws.transforms import Atoms, MixedTransform

        if measure.base == "waiting":
            return LawTime(Atoms(np.zeros(1), np.ones(1)))
        parts = [(share, transform_of(law)) for share, law in self._laws(measure.group)]
        return LawTime(parts[0][1] if len(parts) == 1 else MixedTransform(parts))

    def _mean_stay(self, measure: Measure) -> float:
        queued = self._mean("in_queue") / self.model.arrival_rate
        service = sum(share * law.mean() for share, law in self._laws(measure.group))
        return queued + self._served * service * (measure.base == "in_system")

    @cached_property
    def _queue_lengths(self) -> Floats:
        """P(all servers are busy and k wait). If `_unbounded`, the start of a geometric row."""
        load, busy = self.model.load, self._busy[-1]
        if self._unbounded:
            return np.asarray(busy * (1 - load) * load ** np.arange(3))
        if self._impatience is None and self._places:
            return np.asarray(self._factor * self._offered.queue_lengths)
        return np.asarray(self._palm_weights * (busy / self._palm_weights.sum()))

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Distribution:
        if measure.base == "in_service":
            return Tabulated(self._busy)
        free, waiting, load = self._free, self._queue_lengths, self.model.load
        if measure.base == "in_system":
            head = np.r_[free, waiting]
            if measure.epoch == "departure":
                head = (head * np.minimum(np.arange(len(head)) / self._servers, 1))[1:]
        else:
            departing = measure.epoch == "departure"
            head = np.r_[waiting[1:], [0] * (len(waiting) == 1)] if departing else waiting.copy()
            head[0] += free.sum() * (load if departing else 1)
        if not self._unbounded:
            return Tabulated(head)
        return SeriesDistribution(Series(head[:, None, None], -math.log(load)), exact=True)
