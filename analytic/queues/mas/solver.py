"""MMAP[K]/G[K]/1: the queue with Markovian arrival streams (MAS) and an unlimited buffer.

Takine (2001), "A recent progress in algorithmic analysis of FIFO queues with Markovian arrival
streams", and for semi-Markov service Machihara, "The fundamental period of a G/SM/1 queue".
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lindley.analytic import effort
from lindley.analytic.arrivals.continuous import Traffic, traffic_of
from lindley.analytic.arrivals.subtraffic import with_law
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.distributions.phase_type import idle_age
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.queues.mas.busy_period import MasBusyPeriod, busy_microseconds
from lindley.analytic.queues.mas.queue_length import MAX_JOINT_CLASSES, Counts, VacationCounts
from lindley.analytic.queues.mas.spectral import SpectralTimes, spectral_times
from lindley.analytic.queues.mas.waiting_times import time_distribution
from lindley.analytic.queues.mas.workload import MasWorkload
from lindley.analytic.queues.phase_vectors import LazyMatrices, Makers, phase_vectors
from lindley.analytic.solver import COUNTS, CUSTOMER_TIMES, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Answer
from lindley.model.features import Trait
from lindley.model.measures import JOINT, Measure
from lindley.model.schema.numbers import Floats

_OF_ANY_ORDER = ("workload", "busy_period", "idle_age")
_OF_FIFO_ORDER = ("batch_waiting", "batch_sojourn", "age")


class MasSolver(Solver):
    """In FIFO order. A subclass for another order, or for vacations, replaces `_time`.

    A server that works whenever there is work has the workload and the busy and idle periods of
    FIFO order, so those hold for the subclasses too.
    """

    method = "MAS FIFO queue through its workload (Takine)"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        if model.service.states:
            self.method = "MAP/SM/1 (Machihara) as a MAS FIFO queue (Takine)"
        self.vacation = transform_of(model.queue.vacation) if model.queue.vacation else None
        self._plain_fifo = (Trait.KEEPS_ORDER | Trait.CONSERVES_WORK) in model.traits
        if not self._has_closed_form():
            _ = self.workload  # Everything needs it, and it may refuse the model.

    def _has_closed_form(self) -> bool:
        """Whether the times, or their means, come without the workload."""
        return self._spectral is not None

    @cached_property
    def _spectral(self) -> SpectralTimes | None:
        if found := self._plain_fifo and spectral_times(self.model):
            self.budget.note_residual(found.residual)
        return found or None

    @cached_property
    def traffic(self) -> Traffic:
        """The input, with each batch in the order in which it is served."""
        return traffic_of(self.model)

    @cached_property
    def workload(self) -> MasWorkload:
        traffic = with_law(self.traffic, self.vacation) if self.vacation else self.traffic
        return MasWorkload(traffic, self.budget)

    def resting(self) -> tuple[Floats, dict[Transform, Floats]]:
        """By phase: P(the server is idle and at hand), and the rate at which vacations begin."""
        idle, vacation = self.workload.idle, self.vacation
        return (0 * idle, {vacation: idle / vacation.moment(1)}) if vacation else (idle, {})

    def class_load(self, name: str | None) -> float:
        """The share of the time in which a class, or anybody, is served."""
        return self.workload.rate_of(self.workload.origin.customers("age", name))

    def offers(self, measure: Measure) -> bool:
        classes, in_order = self.model.classes, Trait.KEEPS_ORDER in self.model.traits
        if measure.base in JOINT:
            return len(classes) <= MAX_JOINT_CLASSES and all(map(self._has_counts, classes))
        if measure.base in _OF_ANY_ORDER:
            return not self.vacation
        if measure.epoch:
            return self._has_counts(None)
        if measure.behind is not None:
            return in_order and any(
                sum(group.size.largest for group in batch.groups) > measure.behind
                for batch in self.traffic.batches
            )
        return in_order if measure.base in _OF_FIFO_ORDER else super().offers(measure)

    def seconds(self, measure: Measure) -> float:
        if measure.base == "busy_period":
            return 2 * effort.inverting(busy_microseconds(self.traffic))  # Its tail is long.
        if measure.base in (*COUNTS, *JOINT) and self._has_counts(measure.group):
            return effort.inverting(self._counts(measure.group).microseconds)
        return 0.0

    def _computed(self, measure: Measure) -> Answer:
        closed_form = self._spectral and self._spectral.distribution(measure)
        return closed_form or super()._computed(measure)

    @gives(*CUSTOMER_TIMES, *_OF_FIFO_ORDER)
    def _time(self, measure: Measure) -> Answer:
        return time_distribution(self.workload, measure)

    @gives("workload")
    def _work(self, measure: Measure) -> Answer:
        return time_distribution(self.workload, measure)

    def _has_counts(self, name: str | None) -> bool:
        return True

    def _counts(self, name: str | None) -> Counts:
        """The generating function of the numbers of a class, or of all."""
        return self._fifo_counts

    @cached_property
    def _fifo_counts(self) -> Counts:
        return (VacationCounts if self.vacation else Counts)(self.workload, self.model.classes)

    @gives(*COUNTS)
    def _number(self, measure: Measure) -> Answer:
        effort.require(self.seconds(measure), str(measure))
        return self._counts(measure.group).distribution(measure)

    @gives(*JOINT)
    def _joint(self, measure: Measure) -> Answer:
        return self._counts(None).joint(measure)

    @gives("in_service")
    def _in_service(self, measure: Measure) -> Answer:
        return Tabulated(np.array([1 - self.workload.load, self.workload.load]))

    @gives("idle_age")
    def _idle_age(self, measure: Measure) -> Answer:
        return idle_age(self.workload.kappa, self.traffic.C, self.traffic.exits)

    @gives("busy_period")
    def _busy_period(self, measure: Measure) -> Answer:
        return MasBusyPeriod(self.workload)

    @cached_property
    def matrices(self) -> Mapping[str, Floats]:
        traffic, workload = self.traffic, self.workload
        makers: Makers = {
            "Q": lambda: workload.Q,
            "kappa": lambda: workload.kappa,
            "pi": lambda: traffic.pi,
        }
        if not self._plain_fifo:
            return LazyMatrices(makers)
        if traffic.switch is not None:
            makers["phases"] = lambda: np.c_[np.divmod(traffic.kept, len(traffic.D0))]
        if traffic.switch is not None or len(traffic.laws) == 1:
            makers["G"] = lambda: MasBusyPeriod(workload).transform(0)
        return LazyMatrices(makers | phase_vectors(traffic, self._fifo_counts.levels, None, None))
