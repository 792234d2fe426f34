"""MMAP[K]/G[K]/1: the FIFO queue with Markovian arrival streams (MAS) and an unlimited buffer.

Takine (2001), "A recent progress in algorithmic analysis of FIFO queues with Markovian arrival
streams", and for semi-Markov service Machihara, "The fundamental period of a G/SM/1 queue".
"""

import warnings
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lindley.analytic.arrivals.continuous import Traffic, traffic_of
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.distributions.idle_age import IdleAge
from lindley.analytic.queues.mas.busy_period import MasBusyPeriod, busy_microseconds
from lindley.analytic.queues.mas.queue_length import MAX_JOINT_CLASSES, Counts
from lindley.analytic.queues.mas.spectral import spectral_times
from lindley.analytic.queues.mas.waiting_times import time_distribution
from lindley.analytic.queues.mas.workload import MasWorkload
from lindley.analytic.queues.phase_vectors import LazyMatrices, Makers, phase_vectors
from lindley.analytic.solver import Solver
from lindley.model.definition import Model
from lindley.model.distribution import Answer
from lindley.model.errors import AccuracyWarning
from lindley.model.measures import JOINT, Measure
from lindley.model.schema.numbers import Floats

_TIME_LIMIT = 5e6
"""Microseconds. A measure that would take longer is given on request."""


class MasSolver(Solver):
    def __init__(self, model: Model) -> None:
        self._model, self._classes = model, model.classes
        self.method = "MAS FIFO queue through its workload (Takine)"
        if model.service.states:
            self.method = "MAP/SM/1 (Machihara) as a MAS FIFO queue (Takine)"
        self._spectral = spectral_times(model)
        # Without the closed form everything needs the workload, which may refuse the model.
        self._solved = None if self._spectral else self._solve()

    def _solve(self) -> MasWorkload:
        workload = MasWorkload(traffic_of(self._model))
        if not (residual := workload.budget.residual) < 1e-9:
            message = f"Q did not converge: its equation keeps a residual of {residual:.0e}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return workload

    @property
    def _workload(self) -> MasWorkload:
        self._solved = self._solved or self._solve()
        return self._solved

    @property
    def _traffic(self) -> Traffic:
        return self._workload.traffic

    @cached_property
    def _counts(self) -> Counts:
        return Counts(self._workload, self._classes)

    def offers(self, measure: Measure) -> bool:
        if measure.base in JOINT:
            return len(self._classes) <= MAX_JOINT_CLASSES
        if measure.behind is not None:
            return any(
                sum(group.size.largest for group in batch.groups) > measure.behind
                for batch in self._traffic.batches
            )
        return True

    def costly(self, measure: Measure) -> bool:
        if measure.base == "busy_period":
            return 1500 * busy_microseconds(self._traffic) > _TIME_LIMIT
        counted = measure.base in ("in_system", "in_queue") or measure.base in JOINT
        return counted and 800 * self._counts.microseconds > _TIME_LIMIT

    def answer(self, measure: Measure) -> Answer:
        if self._spectral and (closed_form := self._spectral.distribution(measure)):
            return closed_form
        workload = self._workload
        match measure.base:
            case "in_system" | "in_queue":
                return self._counts.distribution(measure)
            case "joint_in_system" | "joint_in_queue":
                return self._counts.joint(measure)
            case "in_service":
                return Tabulated(np.array([1 - workload.load, workload.load]))
            case "idle_age":
                return IdleAge(workload.kappa, self._traffic.C, self._traffic.exits)
            case "busy_period":
                return MasBusyPeriod(workload)
        return time_distribution(workload, measure)

    @property
    def residual(self) -> float:
        solved = self._solved.budget if self._solved else None
        return max(each.residual for each in (solved, self._spectral) if each)

    @property
    def truncated_mass(self) -> float:
        return self._solved.budget.truncated_mass if self._solved else 0.0

    @cached_property
    def matrices(self) -> Mapping[str, Floats]:
        traffic, workload = self._traffic, self._workload
        makers: Makers = {
            "Q": lambda: workload.Q,
            "kappa": lambda: workload.kappa,
            "pi": lambda: traffic.pi,
        }
        if traffic.switch is not None:
            makers["phases"] = lambda: np.c_[np.divmod(traffic.kept, len(traffic.D0))]
        if traffic.switch is not None or len(traffic.laws) == 1:
            makers["G"] = lambda: MasBusyPeriod(workload).transform(0)
        return LazyMatrices(makers | phase_vectors(traffic, self._counts.levels, None, None))
