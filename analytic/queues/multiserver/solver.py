"""The solver of BMAP/PH/c/N+M (Neuts, 1981; Asmussen and Møller, 2001)."""

import math
from functools import partial

import numpy as np

from lindley.analytic.chains.absorbing import AbsorbingChain
from lindley.analytic.distributions.continuous import ExactDistribution, Tabulated
from lindley.analytic.distributions.deferred import Deferred
from lindley.analytic.distributions.phase_type import (
    MAX_DENSE_STATES,
    MatrixGeometric,
    PhaseTypeTime,
)
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.queues.markovian_input import MarkovianInput, service_phases, with_service
from lindley.analytic.queues.multiserver.chain import MultiserverChain
from lindley.analytic.queues.multiserver.waiting_times import Outcomes, outcomes
from lindley.analytic.solver import CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Distribution
from lindley.model.laws.phase_type import exponential_rate
from lindley.model.measures import FRACTIONS, Measure
from lindley.model.schema.numbers import Floats


class MultiserverSolver(Solver):
    method = "BMAP/PH/c/N+M by a level-dependent chain (Neuts; Asmussen and Møller)"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        queue, self._unit = model.queue, model.service_laws[0].mean()
        self._input = MarkovianInput(model, self._unit)
        patience = exponential_rate(queue.patience) if queue.patience else None
        self._chain = chain = MultiserverChain(
            self._input.D,
            service_phases(model, self._unit),
            queue.servers,
            queue.capacity or math.inf,
            (patience or 0.0) * self._unit,
        )
        self._outcomes: dict[Measure, Outcomes] = {}
        self.budget.truncated_mass, self._matrices = chain.truncated_mass, {"y": chain.by_phase}
        if repeating := chain.repeating:
            self._matrices |= {"R": repeating.R, "G": chain.G}
            self.budget.residual = repeating.residual
            served = model.load * queue.servers
        else:
            everybody = self._outcomes_of(Measure("waiting"))
            served = everybody.at_once + everybody.waiting.start.sum()
        below = chain.by_phase[: queue.servers].sum(axis=1)
        self._busy = np.append(below, chain.by_phase[queue.servers :].sum() + chain.above.sum())
        self._check("the work let in and the work done", served, poly.mean(self._busy))

    def _outcomes_of(self, measure: Measure) -> Outcomes:
        who = Measure("waiting", group=measure.group, behind=measure.behind)
        if who not in self._outcomes:
            self._outcomes[who] = outcomes(self._chain, self._input.seen(who))
        return self._outcomes[who]

    def _is_served(self, measure: Measure) -> bool:
        return self._input.fits(self._chain.by_phase, measure)

    @gives(*CUSTOMER_TIMES)
    def _time(self, measure: Measure) -> Distribution:
        chain = self._chain
        # A small chain's distribution is never refused, so it can be left until it is read.
        small = chain.repeating and 3 * len(chain.up) < MAX_DENSE_STATES
        if measure.group or not small:
            return self._phase_type(measure)
        mean = chain.mean_queue() / self.model.arrival_rate + self._unit * (
            measure.base == "sojourn"
        )
        return Deferred(measure, mean, self._unit, partial(self._phase_type, measure))

    def _phase_type(self, measure: Measure) -> ExactDistribution:
        found = self._outcomes_of(measure)
        if measure.base == "waiting":
            return PhaseTypeTime(found.at_once, found.waiting, self._unit).choose_method()
        sojourn = with_service(found.at_once, found.waiting, self._chain.service)
        return PhaseTypeTime(0.0, sojourn, self._unit).choose_method()

    @gives(*FRACTIONS)
    def _share(self, measure: Measure) -> float:
        chain = self._chain
        if measure.base == "loss":
            return self._input.loss(chain.by_phase, measure) if self.model.queue.capacity else 0.0
        arriving = self._input.found(chain.by_phase, measure).sum()
        return float(self._outcomes_of(measure).abandoning / arriving)

    def _mean_stay(self, measure: Measure) -> float:
        if not (rate := self._chain.abandonment_rate):
            return super()._mean_stay(measure)
        lost, gone = (
            self._share(Measure(base, group=measure.group)) for base in ("loss", "abandonment")
        )
        return (gone / rate + (1 - lost - gone) * (measure.base == "in_system")) * self._unit

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Distribution:
        chain, servers = self._chain, self._chain.servers
        y, states = chain.by_phase, len(chain.handovers)
        if measure.base == "in_service":
            return Tabulated(self._busy)
        queue = measure.base == "in_queue"
        if measure.epoch == "departure":
            head = self._left_in_queue() if queue else chain.completions[1:]
            weights = np.tile(chain.handovers.sum(axis=1), y.shape[1])
        else:
            if queue:
                y = np.vstack((y[: servers + 1].sum(axis=0), y[servers + 1 :]))
            head = self._input.found(y, measure) if measure.epoch else y.sum(axis=1)
            rates = self._input.seen(measure)[0] if measure.epoch else np.ones(y.shape[1])
            weights = np.repeat(rates, states)
        if not (repeating := chain.repeating):
            return Tabulated(head)
        tail = AbsorbingChain.of(chain.beyond, repeating.R, weights, repeating.renewals @ weights)
        return MatrixGeometric(head, tail)

    def _left_in_queue(self) -> Floats:
        """The rate of starts that leave so many waiting: after a completion, or on arrival."""
        chain, servers = self._chain, self._chain.servers
        left = np.zeros(max(len(chain.vectors) - servers - 1, len(chain.D) - 1))
        left[: len(chain.vectors) - servers - 1] = chain.completions[servers + 1 :]
        batches = chain.by_phase[:servers] @ chain.D.sum(axis=2).T
        for size in (np.flatnonzero(chain.D[1:].any(axis=(1, 2))) + 1).tolist():
            roomy = max(servers - size, 0)
            left[:size] += batches[:roomy, size].sum()
            for n in range(roomy, servers):
                admitted = int(min(size, chain.capacity - n))
                left[max(admitted - (servers - n), 0) : admitted] += batches[n, size]
        return left
