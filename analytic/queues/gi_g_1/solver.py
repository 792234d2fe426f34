"""GI/G/1 in FIFO order, with any laws on both sides.

Lindley (1952), "The theory of queues with a single server". The workload and the age follow from
the wait by Takács (1963), "The limiting distribution of the virtual waiting time and the queue
size for a single-server queue with recurrent input and general service times".
"""

from contextlib import suppress
from functools import cached_property

import numpy as np

from lindley.analytic.distributions.combined import Delayed, MixedDistribution, OnLattice
from lindley.analytic.distributions.continuous import ExactDistribution, Shifted, Tabulated
from lindley.analytic.distributions.inverted import Inverted
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.queues.gi_g_1.lattice import InSlots, common_span
from lindley.analytic.queues.gi_g_1.renewal import RenewalSolver
from lindley.analytic.queues.gi_g_1.waiting_time import CrossChecked, nobody_waits, waits
from lindley.analytic.queues.gi_g_1.walk_step import WalkStep
from lindley.model.definition import Model
from lindley.model.distribution import Answer, Distribution, MeanOnly
from lindley.model.errors import NoMethodError
from lindley.model.measures import Measure

_FEW_VALUES = 16
_NUMBERS = ("in_system", "in_queue")


class GiG1Solver(RenewalSolver):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._service = service = transform_of(model.service_laws[0])
        self._step = WalkStep(self.arrival, service)
        self._load, self._slots = min(self._step.load, 1.0), None
        self.method = "GI/G/1 by Wiener-Hopf factorization (Pollaczek)"
        if nobody_waits(self._step):
            self.method = "GI/G/1 in which every service ends by the next arrival"
        elif span := common_span(self.arrival, service):
            with suppress(NoMethodError):
                slots = InSlots(self.arrival, service, span)
                self.budget.residual, self._slots = slots.solver.residual, slots
                self.method = f"GI/G/1 on a lattice, as a discrete queue in slots of {span:g}"

    @cached_property
    def _waits(self) -> list[Inverted]:
        return waits(self._step, self.budget)

    @property
    def _has_counts(self) -> bool:
        return nobody_waits(self._step) or bool(self._slots and not self._slots.extra)

    def has(self, measure: Measure) -> bool:
        if measure.base in _NUMBERS:
            return self._has_counts or not measure.epoch
        if measure.base in ("workload", "age"):
            return not self._slots
        return measure.base in ("waiting", "sojourn", "in_service")

    def compute(self, measure: Measure) -> Answer:
        load = self._load
        if measure.base == "in_service":
            return Tabulated(np.array([1 - load, load]))
        if measure.base in _NUMBERS:
            return self._number(measure)
        if slots := self._slots:
            steps = slots.solver.answer(measure)
            assert isinstance(steps, Distribution)
            time = OnLattice(steps, slots.span)
            return Shifted(time, -slots.span) if slots.extra and measure.base == "sojourn" else time
        fine, *coarse = (self._after(wait, measure.base) for wait in self._waits)
        tolerance = self._waits[0].source.tolerance
        return CrossChecked(str(measure), fine, coarse[0], tolerance) if coarse else fine

    def _number(self, measure: Measure) -> Answer:
        present = self._load * (measure.base == "in_system")
        if nobody_waits(self._step):
            return Tabulated(np.ones(1) if measure.epoch else np.array([1 - present, present]))
        if self._slots and self._has_counts:
            return self._slots.solver.answer(measure)
        wait = self.answer(Measure("waiting"))
        assert isinstance(wait, Distribution)
        return MeanOnly(str(measure), wait.mean() / self.arrival.moment(1) + present)

    def _after(self, wait: Inverted, base: str) -> ExactDistribution:
        """The wait, and the part of a service that the measure adds to it."""
        service = self._service
        if base == "waiting":
            return wait
        if base == "sojourn":
            values, _, p = service.terms()
            if not service.atomic or len(values) > _FEW_VALUES:
                return Delayed(base, wait, service, residual=False)
            return MixedDistribution([Shifted(wait, value) for value in values], p.tolist())
        busy = Delayed(base, wait, service, residual=True)
        if base == "age":
            return busy
        idle = OnLattice(Tabulated(np.ones(1)), 1.0)
        return MixedDistribution([idle, busy], [1 - self._load, self._load])
