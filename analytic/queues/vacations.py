"""MMAP[K]/G[K]/1 in FIFO order with multiple vacations of any law.

A customer waits as long as without vacations, plus what is left of an independent vacation.
Lucantoni, Meier-Hellstern and Neuts (1990), "A single-server queue with server vacations and a
class of non-renewal arrival processes".
"""

from dataclasses import replace
from functools import cached_property

from lindley.analytic.distributions.combined import Delayed
from lindley.analytic.distributions.inverted import Inverted
from lindley.analytic.queues.mas.solver import MasSolver
from lindley.analytic.queues.mas.waiting_times import time_distribution
from lindley.analytic.queues.mas.workload import MasWorkload
from lindley.model.distribution import Distribution
from lindley.model.measures import Measure


class VacationSolver(MasSolver):
    method = "MAS FIFO queue (Takine) plus a residual vacation (Lucantoni and others)"

    @cached_property
    def _without(self) -> MasWorkload:
        return MasWorkload(self.traffic, self.budget)

    def _time(self, measure: Measure) -> Distribution:
        assert self.vacation
        # The vacation sets how the sum is inverted, but must not limit the moments of the rest.
        contour = time_distribution(self._without, measure).source.contour
        plain = Inverted(replace(time_distribution(self.workload, measure).source, contour=contour))
        return Delayed(str(measure), plain, self.vacation, residual=True)
