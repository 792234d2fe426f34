"""What both solvers of the discrete GI^X/G^Y/1 queue (Alfa and He) derive in the same way.

The paper watches every slot and regroups levels into blocks of N × M × Ka × Ks states. Here the
queue is watched when services start. That leaves a walk with blocks of Ka states (by length) or
of N states (by age), the same in all three regimes of the paper's section 4.
"""

from abc import abstractmethod

import numpy as np

from lindley.analytic.arrivals import batches
from lindley.analytic.arrivals.discrete import SlottedArrivals
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.queues.slotted.queue_length import Counted, SlottedSolver
from lindley.analytic.queues.slotted.work import Stage
from lindley.model.definition import Model
from lindley.model.marked import ONE
from lindley.model.measures import JOINT, Measure
from lindley.model.schema.numbers import Floats


class BulkSolver(SlottedSolver):
    """`durations` is the law of a service's length, and `bulk` that of the most it takes."""

    least_idle: float
    """Below this weight, the empty slots are not known well enough to give their ages."""

    def __init__(self, model: Model, arrivals: SlottedArrivals) -> None:
        super().__init__(model, arrivals)
        self.durations = self.tables[model.service_laws[0]]
        self.bulk = self.tables[model.service.bulk or ONE]

    @abstractmethod
    def _waiting(self, measure: Measure) -> Series:
        """The waits of the customers over whom this measure averages."""

    @abstractmethod
    def _workload(self) -> Series: ...

    def offers(self, measure: Measure) -> bool:
        by_class = measure.base in JOINT or (
            measure.group and measure.base in ("in_system", "in_queue", "workload")
        )
        if measure.base in ("busy_period", "age") or (by_class and len(self.model.classes) > 1):
            return False
        if measure.base == "idle_age":
            # Even below load 1, a queue with bulk service may never be empty.
            return bool(self.idle.head.sum() > self.least_idle)
        return super().offers(measure)

    def _check_throughput(self, services: float, customers: float) -> None:
        slots = services * poly.mean(self.durations) + float(self.idle.head.sum())
        self._check(
            "the throughput and the arrival rate", customers / slots, self.model.arrival_rate
        )

    def _other_weights(self, measure: Measure) -> Series:
        if measure.base == "in_service":
            taken = self._taken(self.count(Stage.FIRST, Counted.SYSTEM))
            return Series(poly.scalar(poly.mean(self.durations) * taken)) + self.idle.summed()
        if measure.base == "queue_ahead":
            return self._queue_ahead()
        if measure.base == "workload":
            return self._workload()
        waiting = self._waiting(measure)
        return waiting.times(poly.scalar(self.durations)) if "sojourn" in measure.base else waiting

    def _taken(self, present: Series) -> Floats:
        """The number that a service takes, from the number who are present."""
        law = present.summed()
        counts = law.terms(len(self.bulk))[:, 0, 0]
        more = poly.at_least(np.append(counts[1:], law.shifted(-len(counts)).total()))
        return np.asarray(self.bulk * more + poly.at_least(self.bulk) * counts)

    def _queue_ahead(self) -> Series:
        """Alfa and He's (3.4) to (3.6), but all who fit into a starting service enter it."""
        ahead = self.arrivals.ahead(batches.EVERYBODY)
        at_a_start = (self.count(Stage.LAST, Counted.QUEUE) + self.idle).times(ahead)
        none_left = poly.at_least(self.bulk) @ at_a_start.terms(len(self.bulk))[:, 0]
        some_left = at_a_start.shifted(-1).lowered(poly.scalar(self.bulk)).shifted(1)
        behind_a_service = self.count(Stage.NOT_LAST, Counted.QUEUE).times(ahead)
        return behind_a_service + some_left + Series(poly.scalar(none_left))
