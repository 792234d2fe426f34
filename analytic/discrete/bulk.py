"""The discrete GI^X/G^Y/1 queue (Alfa and He), with any Markovian arrivals.

The paper watches every slot and regroups levels into blocks of N × M × Ka × Ks states. Here the
queue is watched when services start, which leaves a walk with blocks of Ka states, the same in all
three regimes of its section 4.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lindley.analytic.discrete import batches
from lindley.analytic.discrete.arrivals import MarkovArrivals
from lindley.analytic.discrete.base import Counted, SlottedSolver, check_identity
from lindley.analytic.discrete.ladder import Walk, solve_walk
from lindley.analytic.discrete.series import polynomials as poly
from lindley.analytic.discrete.series.counting import composed, renewals
from lindley.analytic.discrete.series.geometric import Series
from lindley.analytic.discrete.spans import Span, span_of
from lindley.analytic.discrete.work import Stage
from lindley.model.definition import Model
from lindley.model.marked import ONE
from lindley.model.measures import JOINT, Measure
from lindley.model.numbers import Floats


class BulkSolver(SlottedSolver):
    """Weights are per service."""

    method = "discrete GI^X/G^Y/1 by its queue at service starts (after Alfa and He)"

    def __init__(self, model: Model, arrivals: MarkovArrivals) -> None:
        super().__init__(model, arrivals)
        self._markov, self._D = arrivals, arrivals.counting()
        self._durations = self.tables[model.service_laws[0]]
        self._room = self.tables[model.service.bulk or ONE]
        self._waits: dict[bytes, Series] = {}

    @cached_property
    def _span(self) -> Span:
        return span_of(self.model.service_laws[0], self._D, self.tables)

    @cached_property
    def _jumps(self) -> tuple[Floats, Floats]:
        """The arrivals from one start to the next: in general, and if it leaves no queue."""
        during = poly.product(self._span.by_stage[Stage.LAST], self._D)
        # However rare a service without arrivals is, it alone leads to an empty system.
        quiet = span_of(self.model.service_laws[0], self._D[:1], self.tables)
        during[0] = quiet.by_stage[Stage.LAST][0] @ self._D[0]
        awaited = during[0] @ self._markov.quiet_slots @ self._D
        from_empty = poly.added(during, awaited)
        from_empty[0] = 0
        return during, from_empty

    @cached_property
    def _walk(self) -> Walk:
        during, from_empty = self._jumps
        return solve_walk(during, self._room, from_empty)

    @cached_property
    def _present(self) -> Series:
        """The number waiting just before a service starts."""
        left, (during, from_empty) = self._walk.stationary, self._jumps
        found = left.shifted(-1).times(during).shifted(1) + Series(left.head[0] @ from_empty)
        served = np.arange(len(self._room)) @ self._taken(found)
        slots = np.arange(len(self._durations)) @ self._durations + self.idle.head.sum()
        check_identity(served / slots, self.model.arrival_rate, "the throughput")
        return found

    def _taken(self, present: Series) -> Floats:
        """The law of the number that a service takes."""
        law = present.summed()
        counts = law.terms(len(self._room))[:, 0, 0]
        more = poly.at_least(np.append(counts[1:], law.shifted(-len(counts)).total()))
        return np.asarray(self._room * more + poly.at_least(self._room) * counts)

    @cached_property
    def _empty(self) -> tuple[Series, Floats]:
        return self._markov.silence(self._walk.stationary.head[0, 0] @ self._jumps[0][0])

    @property
    def idle_age(self) -> Series:
        return self._empty[0]

    @property
    def idle(self) -> Series:
        return Series(self._empty[1][None, None])

    @property
    def residual(self) -> float:
        return self._walk.residual

    @property
    def matrices(self) -> Mapping[str, Floats]:
        walk = self._walk
        phases = {"x0": walk.stationary.head[0, 0], "theta": self._present.total()[0]}
        return {"G": walk.falls, "R": walk.rises, "A": self._jumps[0], **phases}

    def offers(self, measure: Measure) -> bool:
        by_class = measure.base in JOINT or (
            measure.group and measure.base in ("in_system", "in_queue", "workload")
        )
        if measure.base in ("busy_period", "age") or (by_class and len(self.model.classes) > 1):
            return False
        if measure.base == "idle_age":
            # Unlike any other queue below load 1, this one may never be empty.
            return bool(self.idle.head.sum() > 1e-250)
        return super().offers(measure)

    def _count(self, stage: Stage, counted: Counted, name: str | None) -> Series:
        if stage is Stage.ANY:
            return self.count(Stage.LAST, counted) + self.count(Stage.NOT_LAST, counted)
        if stage is not Stage.FIRST:
            return self.count(Stage.FIRST, counted).times(self._span.by_stage[stage])
        if counted is Counted.FOLLOWERS:
            return self._present.shifted(-1).lowered(poly.at_least(self._room)[1:])
        return self._present if counted is Counted.SYSTEM else self._walk.stationary

    def _other_weights(self, measure: Measure) -> Series:
        if measure.base == "in_service":
            mean = np.arange(len(self._durations)) @ self._durations
            return Series(poly.scalar(mean * self._taken(self._present))) + self.idle.summed()
        if measure.base == "queue_ahead":
            return self._queue_ahead()
        if measure.base == "workload":
            return self._workload()
        waiting = self._waiting(self.arrivals.ahead(measure))
        return waiting.times(poly.scalar(self._durations)) if "sojourn" in measure.base else waiting

    def _queue_ahead(self) -> Series:
        """Alfa and He's (3.4) to (3.6), but all who fit into a starting service enter it."""
        ahead = self.arrivals.ahead(batches.EVERYBODY)
        at_a_start = (self.count(Stage.LAST, Counted.QUEUE) + self.idle).times(ahead)
        none_left = poly.at_least(self._room) @ at_a_start.terms(len(self._room))[:, 0]
        some_left = at_a_start.shifted(-1).lowered(self._room).shifted(1)
        behind_a_service = self.count(Stage.NOT_LAST, Counted.QUEUE).times(ahead)
        return behind_a_service + some_left + Series(poly.scalar(none_left))

    def _waiting(self, ahead: Floats) -> Series:
        """The rest of the running service, then as many more as those ahead fill completely."""
        key = poly.trimmed(ahead, 0).tobytes()
        if key not in self._waits:
            busy = renewals(self._span.seen(self._walk.stationary, ahead), self._room)
            idle = renewals(self.idle.times(ahead), self._room)
            self._waits[key] = self._in_slots(busy) + composed(idle, poly.scalar(self._durations))
        return self._waits[key]

    def _workload(self) -> Series:
        """The last in the queue leaves one service after those ahead of it have filled theirs."""
        seen = self._span.seen(self._walk.stationary, np.ones((1, len(self._D[0]), 1)))
        services = renewals(seen.shifted(-1), self._room).shifted(1) + Series(seen.head[:1])
        return self._in_slots(services).shifted(1) + self.idle.summed()

    def _in_slots(self, services: Series) -> Series:
        return composed(self._span.remaining(services), poly.scalar(self._durations))
