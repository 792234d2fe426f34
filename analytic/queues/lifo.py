"""MAP/G/1, last come, first served, without preemption.

A customer waits for what is left of the service that it finds, and for everybody who comes
meanwhile: Wishart (1960), "Queuing systems in which the discipline is last-come, first-served".
The order does not change the number present, as long as it tells nothing of the service times.
"""

from functools import cached_property

import numpy as np

from lindley.analytic.arrivals.continuous import Traffic, traffic_of
from lindley.analytic.arrivals.subtraffic import in_order
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.queues.mas.solver import MasSolver
from lindley.analytic.queues.priority.overtaking import Overtaking, check_phases
from lindley.analytic.queues.priority.waiting_times import OvertakenWait, WorkFound
from lindley.model.distribution import Distribution
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats


class LifoSolver(MasSolver):
    """The arrivals are Poisson, or everybody has the same service law."""

    method = "LIFO order, by the busy period that follows a residual service (Wishart)"

    @cached_property
    def traffic(self) -> Traffic:
        return in_order(check_phases(traffic_of(self.model)), reversed)

    @cached_property
    def _found(self) -> WorkFound:
        traffic, (idle, blocking) = self.traffic, self.resting()
        if len(traffic.C) == 1:
            blocking |= dict(zip(traffic.laws, traffic.law_rates[:, None], strict=True))
        else:
            # At any time, the phase is that of an idle server or has moved on since a start.
            serving = traffic.pi - idle - sum(b @ self._elapsed(law) for law, b in blocking.items())
            [law] = traffic.laws
            blocking[law] = np.asarray(np.linalg.solve(self._elapsed(law).T, serving), dtype=float)
        return WorkFound(Overtaking(traffic, (), self.budget), idle, blocking)

    def _elapsed(self, law: Transform) -> Floats:
        """∫ exp(D x) P(S > x) dx."""
        spectra = Spectra(self.traffic.generator[None], np.zeros((1, len(self.traffic.C))))
        values = law.at(-spectra.values.ravel())[1]
        return np.asarray(spectra.assemble(values[:, None] * spectra.vectors())[0].real)

    @cached_property
    def _waits(self) -> dict[str | None, OvertakenWait]:
        traffic, classes = self.traffic, self.model.classes
        everybody = Overtaking(traffic, classes, self.budget)
        return {
            name: OvertakenWait(name, traffic, self._found, everybody, self.workload)
            for name in (None, *classes)
        }

    def _has_counts(self, name: str | None) -> bool:
        independent = len(self.traffic.C) == 1 and self.model.largest_batch == 1
        alike = len(self.traffic.laws) == 1 and (name is None or len(self.model.classes) == 1)
        return independent or alike

    def _time(self, measure: Measure) -> Distribution:
        return self._waits[measure.group].distribution(measure)
