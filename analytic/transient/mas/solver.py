"""MMAP(t)[K]/G[K]/1: the MAS queue from a given start, under a varying rate and speed.

Takine (2001), "A recent progress in algorithmic analysis of FIFO queues with Markovian arrival
streams", has its steady state. Here its workload is followed in time, on lattices.
"""

from lindley.analytic import effort
from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.solver import CUSTOMER_TIMES, Solver, gives
from lindley.analytic.transient.mas.answers import Answer, Lattices
from lindley.analytic.transient.mas.clearing import clearing_time
from lindley.analytic.transient.mas.extrapolated import LEVELS, Extrapolated
from lindley.analytic.transient.mas.plan import first_plan
from lindley.analytic.transient.timeline import clears_by_work, final_load, periods_of
from lindley.model.definition import Model
from lindley.model.measures import CLEARING_TIME, Measure


class ScheduledMasSolver(Solver):
    method = "MAS FIFO queue (Takine) in time, by its workload on lattices, extrapolated"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._lattices = Lattices.fitted(first_plan(model))

    def offers(self, measure: Measure) -> bool:
        known = measure.base != CLEARING_TIME or clears_by_work(self.model)
        return known and super().offers(measure)

    def _answer(self, measure: Measure) -> Answer:
        return Answer(self._lattices, measure, periods_of(self.model, measure))

    @gives("workload", *CUSTOMER_TIMES)
    def _time(self, measure: Measure) -> Extrapolated:
        answer = self._answer(measure)
        effort.require(answer.walks * self._lattices.plan.seconds_a_cycle(LEVELS - 1), str(measure))
        return Extrapolated(answer.source())

    @gives(CLEARING_TIME)
    def _clearing_time(self, measure: Measure) -> ExactDistribution:
        return clearing_time(self._lattices, self.model.last_change, final_load(self.model))
