"""What both discrete solvers share: the numbers of customers at each kind of epoch."""

import math
from abc import ABC, abstractmethod
from enum import Enum, auto

import numpy as np

from lindley.analytic.arrivals import batches
from lindley.analytic.arrivals.discrete import SlottedArrivals
from lindley.analytic.distributions.integer import SeriesDistribution
from lindley.analytic.numerics.series.geometric import Series
from lindley.analytic.queues.slotted.work import Stage
from lindley.analytic.solver import NUMBERS, Solver, gives
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.distribution import Answer, JointDistribution
from lindley.model.measures import JOINT, TIMES, Measure
from lindley.model.schema.numbers import Floats


class Counted(Enum):
    """What is added to the queue's length for a service of b customers."""

    QUEUE = auto()
    """Nothing."""
    SYSTEM = auto()
    """b."""
    FOLLOWERS = auto()
    """Each of 0 to b - 1, as the b customers see it when they move together."""

    def of(self, size: int) -> Floats:
        """The weight of each number that is added, where b is `size`."""
        if self is Counted.SYSTEM:
            return np.eye(1, size + 1, size).ravel()
        return np.ones(size if self is Counted.FOLLOWERS else 1)


class SlottedSolver(Solver, ABC):
    """Subclasses give series of weights, all in one unit, which is divided out at the end."""

    def __init__(self, model: Model, arrivals: SlottedArrivals) -> None:
        super().__init__(model)
        self.arrivals, self.tables = arrivals, arrivals.tables
        self._counts: dict[tuple[Stage, Counted, str | None], Series] = {}

    @property
    @abstractmethod
    def idle_age(self) -> Series:
        """The slots in which the system has been empty for n slots, as rows by phase."""

    @property
    @abstractmethod
    def idle(self) -> Series:
        """The empty slots by phase, as the one term of a series."""

    @abstractmethod
    def _count(self, stage: Stage, counted: Counted, name: str | None) -> Series:
        """The slots of this stage of a service that show the count n, as rows by phase."""

    @abstractmethod
    def _other_weights(self, measure: Measure) -> Series:
        """The weights of a measure other than `idle_age`, `in_system` and `in_queue`."""

    def offers(self, measure: Measure) -> bool:
        if measure.behind is None:
            return super().offers(measure)
        # Periodic streams that never meet do not make the largest batch that they could.
        return any(batches.chosen(mark, measure, self.tables) for mark in self.arrivals.marks)

    def _has_counts(self, name: str | None) -> bool:
        return True

    @gives(*TIMES, *NUMBERS, "queue_ahead")
    def _distribution(self, measure: Measure) -> Answer:
        return SeriesDistribution(self.weights(measure), self._infinite_from(measure))

    @gives(*JOINT)
    def _joint_distribution(self, measure: Measure) -> Answer:
        joint = self._joint(measure)
        self.budget.note_truncation(joint.truncated)
        return joint

    @property
    def truncated_mass(self) -> float:
        return max(super().truncated_mass, self.tables.truncated_mass)

    def count(self, stage: Stage, counted: Counted, name: str | None = None) -> Series:
        key = stage, counted, name
        if key not in self._counts:
            self._counts[key] = self._count(*key)
        return self._counts[key]

    def weights(self, measure: Measure) -> Series:
        if measure.base == "idle_age":
            return self.idle_age
        if measure.base not in ("in_system", "in_queue"):
            return self._other_weights(measure)
        whole = measure.base == "in_system"
        if measure.epoch is None:
            counted = Counted.SYSTEM if whole else Counted.QUEUE
            return self.count(Stage.ANY, counted, measure.group) + self.idle
        if measure.epoch == "departure":
            return self.count(Stage.LAST if whole else Stage.FIRST, Counted.FOLLOWERS)
        if whole:
            staying = self.count(Stage.NOT_LAST, Counted.SYSTEM)
            found = staying + self.count(Stage.LAST, Counted.QUEUE)
        else:
            found = self.count(Stage.ANY, Counted.QUEUE)
        finders = batches.EVERYBODY if measure.epoch == "arrival" else batches.FIRST_OF_BATCH
        return (found + self.idle).times(self.arrivals.ahead(finders))

    def _joint(self, measure: Measure) -> JointDistribution:
        """With one class, the joint table is the marginal one."""
        marginal = SeriesDistribution(self.weights(Measure(measure.base.removeprefix("joint_"))))
        last = marginal.table_length - 1
        return JointDistribution(
            self.model.classes, marginal.pmf(range(last + 1)), marginal.sf(last)
        )

    def _infinite_from(self, measure: Measure) -> float:
        """The order from which a heavy-tailed law makes the measure's moments infinite."""
        if measure.base == "idle_age":
            interarrival = [s.interarrival for s in self.model.arrivals if isinstance(s, Renewal)]
            return (
                interarrival[0].tail_index - 1
                if len(interarrival) == len(self.model.arrivals) == 1
                else math.inf
            )
        sizes = [run.size for mark in self.arrivals.marks for run in mark.runs]
        index = min(law.tail_index for law in (*self.model.service_laws, *sizes))
        if measure.base == "in_service":
            bulk = self.model.service.bulk
            return max(index - 1, bulk.tail_index) if bulk else math.inf
        return index if measure.base == "busy_period" else index - 1
