"""The solver of M/M/c/N+G and M/G/c/c.

The numbers up to c are Erlang's (1917), which hold for any service law if nobody can wait
(Sevastyanov, 1957). Exponential patience gives Palm's birth-and-death chain (1946). Probabilities
are built outwards from the largest, so a million servers overflow nothing.
"""

import math
from functools import cache, cached_property

import numpy as np

from lindley.analytic.chains.absorbing import AbsorbingChain
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.distributions.from_density import DensityTime, LawTime, PlusExponential
from lindley.analytic.distributions.phase_type import MatrixGeometric
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.laws.transforms import Atoms, MixedTransform
from lindley.analytic.numerics.piecewise import Piecewise
from lindley.analytic.numerics.poisson import poisson_span, products
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.queues.erlang.offered_wait import OfferedWait
from lindley.analytic.solver import CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Distribution
from lindley.model.laws import Law
from lindley.model.laws.phase_type import exponential_rate
from lindley.model.measures import FRACTIONS, Measure
from lindley.model.schema.numbers import Floats


def _erlang_weights(offered: float, count: int) -> Floats:
    """In proportion to offered^n / n! for n < count. Those that would underflow are not formed."""
    peak = min(offered, count)
    reach = 40 * math.sqrt(peak) + 200
    first, stop = max(int(peak - reach), 0), min(int(peak + reach), count)
    weights = np.zeros(count)
    weights[first:stop] = products(offered / np.arange(first + 1, stop))
    return weights


@cache
def _exponential_density() -> Piecewise:
    return Piecewise.fit(lambda t: np.exp(-t), np.linspace(0, 120, 61), 1e-14, 0)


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
        free = _erlang_weights(load * servers, servers)
        factor, staying, abandoning, lost = load * float(free[-1]), 0.0, 0.0, 1.0
        self._offered = offered = None
        if self._unbounded:
            staying, lost = 1 / (1 - load), 0.0
        elif self._places:
            patience = transform_of(queue.patience) if queue.patience else None
            self._offered = offered = OfferedWait(load, self._places, patience, self._unit)
            staying, abandoning, lost = offered.staying, offered.abandoning, offered.lost
            if queue.patience and (rate := exponential_rate(queue.patience)):
                # Unlike one less a tail, this keeps the digits of a tiny share.
                abandoning = rate * self._unit * offered.time_in_queue
            free *= math.exp(-offered.log_scale)
        else:
            self.method = "M/G/c/c by Erlang's loss formula"
        total = free.sum() + factor * (staying + abandoning + lost)
        self._free, self._factor = free / total, factor / total
        self._shares = {"loss": self._factor * lost, "abandonment": self._factor * abandoning}
        self._served = float(self._free.sum() + self._factor * staying)
        self._busy = np.r_[self._free, self._factor * (staying + abandoning + lost)]
        self._check(
            "the work let in and the work done",
            self._served * load * servers,
            float(np.arange(servers + 1) @ self._busy),
        )
        if offered:
            self._check("the offered wait and its fit", 1, 1 + offered.error)

    @gives(*FRACTIONS)
    def _share(self, measure: Measure) -> float:
        return float(self._shares[measure.base])

    def _laws(self, name: str | None) -> list[tuple[float, Law]]:
        """The service laws of a class, or of everybody, with their shares."""
        rates: dict[Law, float] = {}
        for rate, (run,) in self.model.flows:
            if run.law and name in (None, run.name):
                rates[run.law] = rates.get(run.law, 0) + rate
        return [(rate / sum(rates.values()), law) for law, rate in rates.items()]

    @gives(*CUSTOMER_TIMES)
    def _time(self, measure: Measure) -> Distribution:
        if self._places:
            atom, factor = float(self._free.sum()) / self._served, self._factor / self._served
            if self._offered:
                wait = DensityTime(atom, factor, self._offered.served, self._unit)
            else:
                mean = 1 / (1 - self.model.load)
                wait = DensityTime(atom, factor * mean, _exponential_density(), self._unit * mean)
            service = self._unit * self._servers
            return wait if measure.base == "waiting" else PlusExponential(wait, service)
        if measure.base == "waiting":
            return LawTime(Atoms(np.zeros(1), np.ones(1)))
        parts = [(share, transform_of(law)) for share, law in self._laws(measure.group)]
        return LawTime(parts[0][1] if len(parts) == 1 else MixedTransform(parts))

    def _mean_stay(self, measure: Measure) -> float:
        queued = self._number(Measure("in_queue")).mean() / self.model.arrival_rate
        service = sum(share * law.mean() for share, law in self._laws(measure.group))
        return queued + self._served * service * (measure.base == "in_system")

    @property
    def _unbounded(self) -> bool:
        return math.isinf(self._places) and not self.model.queue.patience

    @cached_property
    def _queue_lengths(self) -> Floats:
        """P(all servers are busy and k wait). If `_unbounded`, the first two of a geometric row."""
        load, patience, busy = self.model.load, self.model.queue.patience, self._busy[-1]
        if self._unbounded:
            return np.asarray(busy * (1 - load) * np.array([1, load]))
        rate = exponential_rate(patience) if patience else 0.0
        if rate is None and self._offered:
            return np.asarray(self._factor * self._offered.queue_lengths)
        rate = (rate or 0.0) * self._unit
        length = min(self._places, -120 / math.log(load) if load < 1 else math.inf)
        if rate:
            length = min(length, poisson_span(load / rate)[1] - min(load, 1) / rate + 1)
        check_entries(2 * length, "the table of the queue's length")
        weights = products(load / (1 + rate * np.arange(1, int(length) + 1)))
        return np.asarray(weights * (busy / weights.sum()))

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
        beyond, one = waiting[-1:] * load / (1 - load), np.ones(1)
        return MatrixGeometric(head, AbsorbingChain.of(beyond, np.zeros((1, 1)), one - load))
