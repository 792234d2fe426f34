"""What the queues share that differ from the MAS queue in their order of service or by vacations.

Without vacations the server works whenever there is work, so the workload and the busy and idle
periods are those of FIFO order. Where only mean numbers are known, they follow from Little (1961),
"A proof for the queuing formula L = λW".
"""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.subtraffic import with_law
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.distributions.idle_age import IdleAge
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.queues.mas.busy_period import MasBusyPeriod, busy_microseconds
from lindley.analytic.queues.mas.queue_length import MAX_JOINT_CLASSES, Counts
from lindley.analytic.queues.mas.vacation_counts import VacationCounts
from lindley.analytic.queues.mas.waiting_times import time_distribution
from lindley.analytic.queues.mas.workload import MasWorkload
from lindley.analytic.solver import Solver
from lindley.model.definition import Model
from lindley.model.distribution import Answer, Distribution, MeanOnly
from lindley.model.errors import AccuracyWarning
from lindley.model.measures import JOINT, Measure
from lindley.model.schema.numbers import Floats

_NUMBERS = ("in_system", "in_queue")
_OF_ANY_ORDER = ("workload", "busy_period", "idle_age")
_TIME_LIMIT = 5e6
"""Microseconds. A measure that would take longer is given on request."""


class MasVariant(Solver):
    """A subclass gives the times of a customer, and the numbers present if it can."""

    def __init__(self, model: Model, traffic: Traffic) -> None:
        self.model, self.traffic = model, traffic
        self.vacation = transform_of(model.queue.vacation) if model.queue.vacation else None
        self.workload = MasWorkload(with_law(traffic, self.vacation) if self.vacation else traffic)
        if not self.residual < 1e-9:
            message = f"Q did not converge: its equation keeps a residual of {self.residual:.0e}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)

    @abstractmethod
    def time(self, measure: Measure) -> Distribution | MeanOnly:
        """A wait or a sojourn."""

    @abstractmethod
    def has_counts(self, name: str | None) -> bool:
        """Whether the numbers of this class, or of all, have a formula beyond their means."""

    def counts(self, name: str | None) -> Counts:
        """The generating function of those numbers; by default, that of FIFO order."""
        return self._fifo_counts

    @cached_property
    def _fifo_counts(self) -> Counts:
        return (VacationCounts if self.vacation else Counts)(self.workload, self.model.classes)

    def resting(self) -> tuple[Floats, dict[Transform, Floats]]:
        """By phase: P(the server is idle and at hand), and the rate at which vacations begin."""
        idle, vacation = self.workload.idle, self.vacation
        return (0 * idle, {vacation: idle / vacation.moment(1)}) if vacation else (idle, {})

    def rates(self, name: str | None) -> tuple[float, float]:
        """The arrival rate and the load of a class, or of all."""
        origin, workload = self.workload.origin, self.workload
        rate, load = (workload.rate_of(origin.customers(own, name)) for own in ("waiting", "age"))
        return rate, load

    def offers(self, measure: Measure) -> bool:
        if measure.base in JOINT:
            classes = self.model.classes
            return len(classes) <= MAX_JOINT_CLASSES and all(map(self.has_counts, classes))
        if measure.base in _OF_ANY_ORDER:
            return not self.vacation
        if measure.base in _NUMBERS:
            return not measure.epoch or self.has_counts(None)
        return measure.base in ("waiting", "sojourn", "in_service") and measure.behind is None

    def costly(self, measure: Measure) -> bool:
        if measure.base == "busy_period":
            return 1500 * busy_microseconds(self.traffic) > _TIME_LIMIT
        if measure.base in (*_NUMBERS, *JOINT) and self.has_counts(measure.group):
            return 800 * self.counts(measure.group).microseconds > _TIME_LIMIT
        return False

    def answer(self, measure: Measure) -> Answer:
        workload, name = self.workload, measure.group
        match measure.base:
            case "in_system" | "in_queue" if self.has_counts(name):
                return self.counts(name).distribution(measure)
            case "in_system" | "in_queue":
                rate, load = self.rates(name)
                present = rate * self.time(Measure("sojourn", group=name)).mean()
                return MeanOnly(str(measure), present - load * (measure.base == "in_queue"))
            case "joint_in_system" | "joint_in_queue":
                return self.counts(None).joint(measure)
            case "in_service":
                return Tabulated(np.array([1 - workload.load, workload.load]))
            case "workload" if not self.vacation:
                return time_distribution(workload, measure)
            case "idle_age":
                return IdleAge(workload.kappa, self.traffic.C, self.traffic.exits)
            case "busy_period":
                return MasBusyPeriod(workload)
        return self.time(measure)

    @property
    def residual(self) -> float:
        return self.workload.budget.residual

    @property
    def truncated_mass(self) -> float:
        return self.workload.budget.truncated_mass

    @property
    def matrices(self) -> Mapping[str, Floats]:
        return {"Q": self.workload.Q, "kappa": self.workload.kappa, "pi": self.traffic.pi}
