"""The solver of MAP/PH/1 under the general bulk service rule (Neuts, 1967)."""

import numpy as np

from lindley.analytic.chains.absorbing import AbsorbingChain
from lindley.analytic.chains.transient import occupation_times
from lindley.analytic.distributions.continuous import Tabulated
from lindley.analytic.distributions.phase_type import MatrixGeometric, PhaseTypeTime
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.queues.bulk_minimum.chain import BulkChain
from lindley.analytic.queues.bulk_minimum.waiting_times import waiting_chain
from lindley.analytic.queues.markovian_input import MarkovianInput, service_phases, with_service
from lindley.analytic.solver import CUSTOMER_TIMES, NUMBERS, Solver, gives
from lindley.model.definition import Model
from lindley.model.distribution import Distribution
from lindley.model.marked import ONE
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats


class MinimumBulkSolver(Solver):
    """Customers come one at a time, so departures leave what arrivals find."""

    method = "MAP/PH/1 with bulk service by its matrix-geometric chain (Neuts; Ozawa)"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._unit = model.service_laws[0].mean()
        self._input = MarkovianInput(model, self._unit)
        bulk = poly.trimmed(self._input.tables[model.service.bulk or ONE], 1e-20)
        service = service_phases(model, self._unit)
        self._chain = chain = BulkChain(self._input.D, service, bulk, model.service.min_bulk)
        self.budget.residual, self._matrices = chain.repeating.residual, {"R": chain.repeating.R}
        self.budget.truncated_mass = self._input.tables.truncated_mass
        busy = self._mean("in_service")
        self._check("the work let in and the work done", model.arrival_rate * self._unit, busy)

    @gives(*CUSTOMER_TIMES)
    def _time(self, measure: Measure) -> Distribution:
        at_once, chain = waiting_chain(self._chain, self._input.matrix_of(measure.group))
        if measure.base == "sojourn":
            at_once, chain = 0.0, with_service(at_once, chain, self._chain.service)
        return PhaseTypeTime(at_once, chain, self._unit).choose_method()

    @gives(*NUMBERS)
    def _number(self, measure: Measure) -> Distribution:
        chain = self._chain
        if measure.base == "in_service":
            return Tabulated(self._taken())
        rates = chain.D1.sum(axis=1) if measure.epoch else np.ones(len(chain.D1))
        weights = np.repeat(rates, len(chain.service[0]))
        if measure.base == "in_system":
            return MatrixGeometric(chain.idle @ rates, self._present(weights))
        R, renewals = chain.repeating.R, chain.repeating.renewals
        tail = AbsorbingChain.of(chain.beyond, R, weights, renewals @ weights)
        return MatrixGeometric(chain.idle @ rates + chain.busy @ weights, tail)

    def _taken(self) -> Floats:
        """The share of the time with k in service, which is the rate of services that take k."""
        chain = self._chain
        ending, least, bulk = chain.ends.sum(axis=1), chain.least, chain.bulk
        levels = chain.beyond @ chain.powers[: len(bulk) - least]
        exactly, at_least = levels @ ending, levels @ chain.repeating.renewals @ ending
        exactly[0] += (filling := (chain.idle[-1] @ chain.D1).sum())
        at_least[0] += filling
        larger = np.r_[poly.at_least(bulk)[least + 1 :], 0]
        full = bulk[least:] * at_least + larger * exactly
        return np.hstack((chain.idle.sum(), bulk[1:least] * at_least[0], full))

    def _present(self, weights: Floats) -> AbsorbingChain:
        """During a service: those present at its start, and then those who have come since."""
        chain = self._chain
        R, ending = chain.repeating.R, chain.ends.sum(axis=1)
        quiet = occupation_times(chain.local, ending + chain.up.sum(axis=1))
        whole = occupation_times(chain.local + chain.up, ending)
        starting = chain.beyond @ chain.down + chain.idle[-1] @ chain.D1 @ chain.begins
        return AbsorbingChain.of(
            np.r_[chain.beyond @ R, starting @ quiet],
            np.block([[R, chain.down @ quiet], [0 * R, chain.up @ quiet]]),
            np.r_[0 * weights, weights],
            np.r_[
                chain.repeating.renewals @ chain.down @ whole @ weights,
                weights + chain.up @ whole @ weights,
            ],
        )
