"""D/D/c up to a load of 1, in either kind of time.

Each customer finds free the server of the one who came c before, so nobody waits. This is Kiefer
and Wolfowitz's recursion ("On the theory of queues with many servers") with constant times.
"""

import math

import numpy as np

from lindley.analytic.distributions.combined import OnLattice
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.solver import CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Answer
from lindley.model.measures import Measure


def _always(value: int) -> Tabulated:
    return Tabulated(np.eye(1, value + 1, value)[0])


class RegularSolver(Solver):
    method = "D/D/c: nobody waits"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._service = model.service_laws[0].mean()
        busy = model.arrival_rate * self._service
        # Times tie as they are written: three arrivals 0.1 apart span a service of 0.3.
        self._busy = round(busy) if math.isclose(busy, round(busy), rel_tol=2e-15) else busy

    def offers(self, measure: Measure) -> bool:
        return measure.group is None and measure.base in self._formulas

    @gives(*CUSTOMER_TIMES)
    def _time(self, measure: Measure) -> Answer:
        time = self._service if measure.base == "sojourn" else 0
        if self.model.discrete:
            return _always(round(time))
        return OnLattice(_always(int(time > 0)), self._service)

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Answer:
        if measure.base == "in_queue":
            return _always(0)
        if measure.epoch:  # A departure goes before the arrival with which it ties.
            return _always(math.ceil(self._busy) - 1)
        whole, part = divmod(self._busy, 1)
        return Tabulated(np.r_[np.zeros(int(whole)), 1 - part, part])
