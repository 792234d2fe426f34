"""BMAP/G/1/N with partial rejection, at any load.

Kim, Chae and Lee (2003), "A note on the relationships among the queue lengths at various epochs of
a queue with BMAP arrivals", section 4.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lindley.analytic.arrivals.continuous import traffic_of
from lindley.analytic.assumptions import PHASE_TYPE_SERVICE
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.distributions.phase_type import idle_age
from lindley.analytic.queues.bmap_finite.embedded_chain import FiniteChain, convolve
from lindley.analytic.queues.bmap_finite.stiff import DoubledCounts
from lindley.analytic.queues.bmap_finite.waiting_times import FiniteTimes
from lindley.analytic.queues.phase_vectors import (
    LazyMatrices,
    Makers,
    bmap_of,
    phase_vectors,
    size_tables,
)
from lindley.analytic.solver import COUNTS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Answer, MeanOnly
from lindley.model.errors import NoMethodError
from lindley.model.measures import TIMES, Measure
from lindley.model.schema.numbers import Floats

MAX_CAPACITY = 1_000_000
MAX_ENTRIES = 20_000_000


class FiniteSolver(Solver):
    method = "BMAP/G/1/N by the chain at departures and the epoch relations (Kim, Chae and Lee)"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        traffic, capacity = traffic_of(model), model.queue.capacity
        assert capacity
        self._tables = size_tables(traffic)
        entries = max(capacity, *map(len, self._tables)) * traffic.D0.size
        if capacity > MAX_CAPACITY or entries > MAX_ENTRIES:
            raise NoMethodError(
                f"the solver takes a capacity up to {MAX_CAPACITY:,}, and a capacity or batch size "
                f"× phases² up to {MAX_ENTRIES:,}; this model has {capacity:,} and {entries:,}"
            )
        self._traffic, self._capacity, self._classes = traffic, capacity, model.classes
        D, law, counted = bmap_of(traffic), traffic.laws[0], None
        try:
            self._chain = FiniteChain(D, law, capacity)
        except NoMethodError:
            if PHASE_TYPE_SERVICE.holds(model):  # A later solver gives the times too.
                raise
            counted = DoubledCounts(D, capacity).in_service(law)
            self._chain = FiniteChain(D, law, capacity, counted)
        self.budget.check_residual("the chain at departures", self._chain.residual, 1e-10)
        times = None if counted else FiniteTimes(traffic, self._chain, self.budget)
        self._times = times if times and times.feasible else None
        """Without it, the mean wait and sojourn follow from Little's law."""

    def offers(self, measure: Measure) -> bool:
        if not super().offers(measure):
            return False
        if measure.base == "idle_age":
            return bool(self._chain.idle_phases.any())
        if measure.base in ("workload", "in_system", "in_queue") and measure.group:
            return len(self._classes) == 1 and self.offers(Measure(measure.base))
        if measure.base not in TIMES:
            return True
        if not self._times:
            return measure in (Measure("waiting"), Measure("sojourn"))
        # Customers so far back in their batches that they never fit have no times.
        places = self._capacity - self._times.lowest
        fit = measure.base == "batch_sojourn" or self._seen(measure)[:places].any()
        return bool(fit)

    def has_service_level(self) -> bool:
        return self._times is not None

    def seconds(self, measure: Measure) -> float:
        timed = measure.base in TIMES - {"idle_age"}
        return self._times.seconds if self._times and timed else 0.0

    def _seen(self, measure: Measure) -> Floats:
        """[i, phase]: the rate of the measure's customers that have i ahead in their batch.

        For `batch_sojourn` i is the batch's size.
        """
        traffic = self._traffic
        if measure.base == "workload":
            return np.ones((1, len(traffic.D0)))
        seen = np.zeros((max(map(len, self._tables)), len(traffic.D0)))
        for batch, p, rates in zip(traffic.batches, self._tables, traffic.rates, strict=True):
            if measure.base.startswith("batch_"):
                shares = (p if measure.base == "batch_sojourn" else np.ones(1)) * (
                    measure.group in (None, batch.name)
                )
            elif measure.behind is not None:
                shares = p[measure.behind + 1 :]
            else:
                shares = np.cumsum(p[:0:-1])[::-1]
                if measure.group:
                    lengths = [len(group.size.p) - 1 for group in batch.groups]
                    shares *= np.repeat([g.name == measure.group for g in batch.groups], lengths)
            seen[: len(shares)] += np.outer(shares, rates)
        return seen

    @gives("in_service")
    def _in_service(self, measure: Measure) -> Answer:
        return Tabulated(np.array([self._chain.y[0].sum(), self._chain.y[1:].sum()]))

    @gives("idle_age")
    def _idle_age(self, measure: Measure) -> Answer:
        traffic = self._traffic
        return idle_age(self._chain.idle_phases, traffic.D0, traffic.rates.sum(axis=(0, 2)))

    @gives("loss")
    def _loss(self, measure: Measure) -> float:
        found = _found(self._chain.y, self._seen(measure))
        return float(found[self._capacity :].sum() / found.sum())

    @gives(*TIMES - {"idle_age", "busy_period"})
    def _time(self, measure: Measure) -> Answer:
        if self._times:
            return self._times.distribution(measure, self._seen(measure))
        present = self._mean("in_queue" if measure.base == "waiting" else "in_system")
        return MeanOnly(str(measure), present / float(self._chain.starts.sum()))

    @gives(*COUNTS)
    def _number(self, measure: Measure) -> Answer:
        chain, queue = self._chain, measure.base == "in_queue"
        y = np.vstack((chain.y[:2].sum(axis=0), chain.y[2:])) if queue else chain.y
        match measure.epoch:
            case "departure":
                return Tabulated((chain.starts[1:] if queue else chain.x).sum(axis=1))
            case "arrival":
                return Tabulated(_found(y, self._seen(Measure("waiting"))))  # (8)
            case "batch_arrival":
                return Tabulated(y @ self._traffic.rates.sum(axis=(0, 2)))  # (6)
        return Tabulated(y.sum(axis=1))

    @cached_property
    def matrices(self) -> Mapping[str, Floats]:
        chain = self._chain
        makers: Makers = {"pi": lambda: chain.y.sum(axis=0)}
        vectors = phase_vectors(self._traffic, lambda: chain.y, lambda: chain.x, self._capacity)
        return LazyMatrices(makers | vectors)


def _found(y: Floats, seen: Floats) -> Floats:
    return convolve(y[:, None], seen[:, :, None])[:, 0, 0]
