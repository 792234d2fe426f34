"""A finished simulation: its tallies, how they came about, and the estimates they give."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lindley.model.arrivals import Renewal
from lindley.model.laws import Sampler
from lindley.model.measures import FRACTIONS, JOINT, SERVICE_LEVEL, TIMES, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.tally import Tally, Total
from lindley.sim.estimators.certainties import periodic_arrivals
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.evidence import Evidence
from lindley.sim.estimators.intervals import Replications
from lindley.sim.estimators.service_level import ServiceLevelEstimate
from lindley.sim.estimators.shares import FractionEstimate, JointEstimate, Shares
from lindley.sim.laws.tail_index import InputTails

AnyEstimate = Estimate | FractionEstimate | JointEstimate | ServiceLevelEstimate


@dataclass(frozen=True, eq=False)
class SimulationRun:
    layout: MeasurePlan
    tallies: Sequence[Tally]
    """One for each independent replication, or for each batch of external records."""
    seed: int
    engine: str
    warm_up: int = 0
    """Each replication leaves out at least so many customers."""
    relaxation: float = 1.0
    unsettled: str | None = None
    """Why the intervals may be too narrow, if they may."""
    notes: tuple[str, ...] = ()
    _estimates: dict[Measure, AnyEstimate] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def totals(self) -> Floats:
        """A row for each tally, and a column for each `Total`."""
        return np.array([tally.totals for tally in self.tallies])

    @property
    def customers(self) -> int:
        return int(self.totals[:, Total.CUSTOMERS].sum())

    @cached_property
    def evidence(self) -> Evidence:
        model = self.layout.model
        periods = 16 * min(model.largest_batch, 1e5) * len(self.tallies) / self.customers
        longest = self.totals[:, Total.TIME].max() + 2 * self.warm_up / model.arrival_rate
        return Evidence(
            model,
            Replications(len(self.tallies), self._controls()),
            self.customers,
            model.load * model.queue.servers / model.arrival_rate,
            InputTails(model),
            self.relaxation,
            end_effect=periods if periodic_arrivals(model) else 0.0,
            clock=0.0 if model.discrete else float(longest),
        )

    def _controls(self) -> Floats | None:
        """How far each replication's arrival rate and work were from the model's own."""
        model = self.layout.model
        # External inputs are on trial too: correcting for them would hide their faults.
        if model.trace or self.layout.external or self.unsettled:
            return None
        sizes = [run.size for _, batch in model.flows for run in batch]
        gaps = [each.interarrival for each in model.arrivals if isinstance(each, Renewal)]
        # A user's sampler may not have the mean that it states.
        if any(isinstance(law, Sampler) for law in (*model.service_laws, *sizes, *gaps)):
            return None
        customers, time, work = self.totals[:, [Total.CUSTOMERS, Total.TIME, Total.WORK]].T
        errors = [model.arrival_rate * time - customers]
        if not (model.queue.capacity or model.queue.patience or model.service.bulk):
            errors.append(
                work * model.arrival_rate / (model.load * model.queue.servers) - customers
            )
        return np.asarray(np.column_stack(errors) / customers.mean())

    def estimate(self, measure: Measure) -> AnyEstimate:
        if measure not in self._estimates:
            self._estimates[measure] = self._estimate(measure)
        return self._estimates[measure]

    def distribution(self, name: str) -> Estimate:
        """The estimate of a measure that has a distribution on the line."""
        found = self.estimate(Measure.parse(name))
        assert isinstance(found, Estimate)
        return found

    def _estimate(self, measure: Measure) -> AnyEstimate:
        layout, run = self.layout, self.evidence
        parts = [tally.measures[str(measure)] for tally in self.tallies]
        if measure.base in FRACTIONS:
            shares = Shares([part.powers[:1] for part in parts], parts, run)
            return FractionEstimate(float(shares.table()[0]), shares)
        if measure.base == SERVICE_LEVEL:
            return ServiceLevelEstimate.of(measure, parts, layout.times, run)
        if measure.base in JOINT:
            shares = Shares([part.cells for part in parts], parts, run)
            table = shares.table()
            beyond = 1 - float(table.sum())
            return JointEstimate(
                layout.model.classes, table, beyond * (beyond > 1e-12), shares=shares
            )
        grid = layout.times if measure.base in TIMES else layout.counts
        return Estimate(measure, parts, grid.edges, grid.integer, run)
