"""GI/G/1 in FIFO order, with any laws on both sides.

Lindley (1952), "The theory of queues with a single server". The workload and the age follow from
the wait by Takács (1963), "The limiting distribution of the virtual waiting time and the queue
size for a single-server queue with recurrent input and general service times".
"""

from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from lindley.analytic.distributions.combined import Delayed, MixedDistribution, OnLattice
from lindley.analytic.distributions.continuous import ExactDistribution, Shifted, Tabulated
from lindley.analytic.distributions.deferred import Deferred
from lindley.analytic.distributions.inverted import Inverted
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.laws.transforms import GammaTransform
from lindley.analytic.queues.gi_g_1.erlang_counts import arrivals_during
from lindley.analytic.queues.gi_g_1.lattice import InSlots, common_span
from lindley.analytic.queues.gi_g_1.renewal import RenewalSolver
from lindley.analytic.queues.gi_g_1.waiting_time import (
    BriefFirst,
    CrossChecked,
    nobody_waits,
    quick_mean,
    waits,
)
from lindley.analytic.queues.gi_g_1.walk_step import WalkStep
from lindley.analytic.solver import COUNTS, CUSTOMER_TIMES, gives
from lindley.model.definition import Model
from lindley.model.distribution import Answer
from lindley.model.errors import NoMethodError
from lindley.model.measures import Measure

_FEW_VALUES = 16


class GiG1Solver(RenewalSolver):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._service = service = transform_of(model.service_laws[0])
        self._step = WalkStep(self.arrival, service)
        self._load, self._slots = min(self._step.load, 1.0), None
        self._misses: list[str] = []
        self.method = "GI/G/1 by Wiener-Hopf factorization (Pollaczek)"
        if nobody_waits(self._step):
            self.method = "GI/G/1 in which every service ends by the next arrival"
        elif span := common_span(self.arrival, service):
            with suppress(NoMethodError):
                slots = InSlots(self.arrival, service, span)
                self.budget.residual, self._slots = slots.solver.residual, slots
                self.method = f"GI/G/1 on a lattice, as a discrete queue in slots of {span:g}"

    @cached_property
    def _brief_waits(self) -> list[Inverted]:
        """Only corners make the integral long."""
        with suppress(NoMethodError):
            return waits(self._step, self.budget, brief=True) if self._step.kinked else []
        return []

    @cached_property
    def _waits(self) -> list[Inverted]:
        if len(self._brief_waits) == 1:
            return self._brief_waits
        return waits(self._step, self.budget)

    @cached_property
    def _mean_wait(self) -> float | None:
        return quick_mean(self._step)

    def _has_counts(self, name: str | None) -> bool:
        return nobody_waits(self._step) or bool(self._slots and not self._slots.extra)

    def _has_own(self, measure: Measure) -> bool:
        if measure.epoch:
            return self._has_counts(None)
        if measure.base in ("workload", "age"):
            return not self._slots
        return super()._has_own(measure)

    @gives("in_service")
    def _in_service(self, measure: Measure) -> Answer:
        return Tabulated(np.array([1 - self._load, self._load]))

    @gives(*CUSTOMER_TIMES, "workload", "age")
    def _time(self, measure: Measure) -> Answer:
        if slots := self._slots:
            steps = slots.solver.answer(measure)
            assert isinstance(steps, ExactDistribution)
            time = OnLattice(steps, slots.span)
            return Shifted(time, -slots.span) if slots.extra and measure.base == "sojourn" else time
        if measure.base not in CUSTOMER_TIMES or self._mean_wait is None:
            return self._factorized(measure)
        service = self._service.moment(1)
        mean = self._mean_wait + service * (measure.base == "sojourn")
        return Deferred(measure, mean, service, partial(self._factorized, measure))

    def _factorized(self, measure: Measure) -> ExactDistribution:
        if len(self._brief_waits) < 2:
            return self._thorough(measure)
        brief = [self._after(wait, measure.base) for wait in self._brief_waits]
        return BriefFirst(brief, partial(self._thorough, measure), self._misses, self.budget)

    def _thorough(self, measure: Measure) -> ExactDistribution:
        fine, *coarse = (self._after(wait, measure.base) for wait in self._waits)
        tolerance = self._waits[0].source.tolerance
        return CrossChecked(str(measure), fine, coarse[0], tolerance) if coarse else fine

    @gives(*COUNTS)
    def _number(self, measure: Measure) -> Answer:
        if self._slots:
            return self._slots.solver.answer(measure)
        present = self._load * (measure.base == "in_system")  # Nobody waits.
        return Tabulated(np.ones(1) if measure.epoch else np.array([1 - present, present]))

    def _requested(self, measure: Measure) -> Answer:
        law = self.arrival
        erlang = isinstance(law, GammaTransform) and float(law.shape).is_integer()
        if not (erlang and measure.epoch and self._step.decay and len(self._waits) == 1):
            return super()._requested(measure)
        assert isinstance(law, GammaTransform)
        time = self._waits[0]
        if measure.base == "in_system":
            time = Delayed("sojourn", time, self._service, residual=False)
        return arrivals_during(str(measure), time.source, int(law.shape), law.abscissa)

    def _mean_stay(self, count: Measure) -> float:
        return self._mean("waiting") + self._service.moment(1) * (count.base == "in_system")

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
