"""Bulk service with any Markovian arrivals, by the queue that each service's start leaves.

After Alfa and He (2008), sections 2 to 4.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lindley.analytic.arrivals.discrete import MarkovArrivals, recurrent
from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.ladder_heights import LadderHeights
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.counting import composed, renewals
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.queues.bulk.during_service import ArrivalsInService, arrivals_in_service
from lindley.analytic.queues.bulk.measures import BulkSolver
from lindley.analytic.queues.slotted.queue_length import Counted
from lindley.analytic.queues.slotted.work import Stage
from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import reachable


class BulkByLength(BulkSolver):
    """Weights are per service."""

    method = "discrete GI^X/G^Y/1 by its queue at service starts (after Alfa and He)"
    least_idle = 1e-250

    def __init__(self, model: Model, arrivals: MarkovArrivals) -> None:
        super().__init__(model, arrivals)
        self._markov, self._D = arrivals, arrivals.counting()
        self._waits: dict[bytes, Series] = {}

    @cached_property
    def _in_service(self) -> ArrivalsInService:
        return arrivals_in_service(self.model.service_laws[0], self._D, self.tables)

    @cached_property
    def _increments(self) -> Floats:
        """The arrivals during a service."""
        during = poly.product(self._in_service.by_stage[Stage.LAST], self._D)
        # However rare a service without arrivals is, it alone leads to an empty system.
        quiet = arrivals_in_service(self.model.service_laws[0], self._D[:1], self.tables)
        during[0] = quiet.by_stage[Stage.LAST][0] @ self._D[0]
        return during

    @cached_property
    def _increments_from_zero(self) -> Floats:
        """The arrivals until the next start, after one that leaves no queue."""
        increments = poly.added(
            self._increments, self._increments[0] @ self._markov.quiet_slots @ self._D
        )
        increments[0] = 0
        return increments

    @cached_property
    def _ladder(self) -> LadderHeights:
        return LadderHeights(self._increments, poly.scalar(self.bulk))

    @cached_property
    def _left(self) -> Series:
        """The number waiting just after a service starts."""
        ascending, back = self._ladder.from_zero(self._increments_from_zero)
        # A server that never rests may keep in step with periodic arrivals for ever.
        first = self._markov.quiet_slots[0] @ self._D[1:].sum(axis=0) > 0
        seen = reachable(back + self._increments.sum(axis=0), first)
        kept = recurrent(back, "arrival phases in which services start", seen)
        zero = np.zeros(len(back))
        zero[kept] = gth(back[np.ix_(kept, kept)])
        return self._ladder.stationary(zero, ascending)

    @cached_property
    def _present(self) -> Series:
        """The number waiting just before a service starts."""
        from_zero = Series(self._left.head[0] @ self._increments_from_zero)
        found = self._left.shifted(-1).times(self._increments).shifted(1) + from_zero
        self._check_throughput(1, poly.mean(self._taken(found)))
        return found

    @cached_property
    def _empty(self) -> tuple[Series, Floats]:
        return self._markov.silence(self._left.head[0, 0] @ self._increments[0])

    @property
    def idle_age(self) -> Series:
        return self._empty[0]

    @property
    def idle(self) -> Series:
        return Series(self._empty[1][None, None])

    @property
    def residual(self) -> float:
        return self._ladder.residual

    @property
    def matrices(self) -> Mapping[str, Floats]:
        phases = {"x0": self._left.head[0, 0], "theta": self._present.total()[0]}
        return {**self._ladder.matrices, "A": self._increments, **phases}

    def _count(self, stage: Stage, counted: Counted, name: str | None) -> Series:
        if stage is Stage.ANY:
            return self.count(Stage.LAST, counted) + self.count(Stage.NOT_LAST, counted)
        if stage is not Stage.FIRST:
            return self.count(Stage.FIRST, counted).times(self._in_service.by_stage[stage])
        if counted is Counted.FOLLOWERS:
            followers = self._present.shifted(-1).transposed()
            return followers.lowered(poly.scalar(poly.at_least(self.bulk)[1:])).transposed()
        return self._present if counted is Counted.SYSTEM else self._left

    def _waiting(self, measure: Measure) -> Series:
        """The rest of the running service, then as many more as those ahead fill completely."""
        ahead = poly.trimmed(self.arrivals.ahead(measure), 0)
        if (key := ahead.tobytes()) not in self._waits:
            busy = renewals(self._in_service.seen(self._left, ahead), self.bulk)
            idle = renewals(self.idle.times(ahead), self.bulk)
            self._waits[key] = self._in_slots(busy) + composed(idle, poly.scalar(self.durations))
        return self._waits[key]

    def _workload(self) -> Series:
        """The last in the queue leaves one service after those ahead of it have filled theirs."""
        seen = self._in_service.seen(self._left, np.ones((1, len(self._D[0]), 1)))
        services = renewals(seen.shifted(-1), self.bulk).shifted(1) + Series(seen.head[:1])
        return self._in_slots(services).shifted(1) + self.idle.summed()

    def _in_slots(self, services: Series) -> Series:
        return composed(self._in_service.remaining(services), poly.scalar(self.durations))
