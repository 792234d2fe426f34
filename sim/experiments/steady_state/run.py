"""A finished simulation: its tallies, how they came about, and the estimates they give."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lindley.model.features import Trait
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.collectors.tally import Tally, Total
from lindley.sim.controls.collector import control_plan
from lindley.sim.controls.fitting import explained_waits
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.intervals import Replications
from lindley.sim.estimators.kinds import AnyEstimate, estimate_of
from lindley.sim.experiments.steady_state.certainties import periodic_arrivals
from lindley.sim.experiments.steady_state.evidence import QueueEvidence
from lindley.sim.experiments.steady_state.rare_inputs import RareInputs
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.streams.inputs import inputs_of

_OVERLAPS = 50
"""What the martingale controls leave rests on overlaps of large draws, and takes so many."""
_PERIOD_BATCHES, _LARGEST_PERIODIC_BATCH = 16, 1e5
"""A window that cuts a period of the arrivals miscounts at most so many of their batches."""
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_WAIT = 0.1, 0.01
"""What rare inputs may add without spoiling the control variates: of the customers, in units of
a share's sampling error; and of the mean wait.
"""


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

    @property
    def replications(self) -> int:
        return len(self.tallies)

    @cached_property
    def evidence(self) -> QueueEvidence:
        model, inputs = self.layout.model, inputs_of(self.layout.model)
        miscounted = _PERIOD_BATCHES * min(model.largest_batch, _LARGEST_PERIODIC_BATCH)
        periods = miscounted * len(self.tallies) / self.customers
        longest = self.totals[:, Total.TIME].max() + 2 * self.warm_up / inputs.arrival_rate
        return QueueEvidence(
            Replications(len(self.tallies), self._controls()),
            self.customers,
            model=model,
            rare=self._rare,
            service_time=inputs.load * model.queue.servers / inputs.arrival_rate,
            relaxation=self.relaxation,
            end_effect=periods if periodic_arrivals(model) else 0.0,
            clock=0.0 if model.discrete else float(longest),
        )

    @cached_property
    def _rare(self) -> RareInputs:
        return RareInputs(self.layout.model, self.customers)

    @cached_property
    def rare_shortfall(self) -> str | None:
        """The input that the run saw too seldom, if that shows in the mean wait or in a share."""
        wait = self.totals[:, Total.IN_QUEUE].sum() / self.customers
        matters = (
            self._rare.share(0.05) > _NEGLIGIBLE_SHARE / self.customers**0.5
            or self._rare.moment(Measure("waiting"), 1, 0.05, 1.0) > _NEGLIGIBLE_WAIT * wait > 0
        )
        if not matters or not (chief := self._rare.chief()):
            return None
        return f"{chief[0]} takes about {chief[1]:.0e} customers to be seen often enough"

    @cached_property
    def doubts(self) -> list[str]:
        """What the user must be warned of."""
        found = [self.unsettled] if self.unsettled else []
        return [*found, *dict.fromkeys(InputTails(self.layout.model).sampler_doubts())]

    @cached_property
    def _controllable(self) -> bool:
        """Whether the inputs' means may be trusted, and the run has seen what makes them up."""
        model, tails = self.layout.model, InputTails(self.layout.model)
        # External inputs are on trial too: correcting for them would hide their faults.
        if model.trace or self.layout.external or self.unsettled or tails.unverified:
            return False
        return not self.rare_shortfall and (self._has_seen_overlaps or not tails.lopsided)

    @cached_property
    def _has_seen_overlaps(self) -> bool:
        return self.customers >= _OVERLAPS * self._rare.customers_per_overlap()

    def _controls(self) -> Floats | None:
        """How far each replication's inputs were from the model's own, relative to their size."""
        if not self._controllable:
            return None
        model, inputs = self.layout.model, inputs_of(self.layout.model)
        customers, time, work = self.totals[:, [Total.CUSTOMERS, Total.TIME, Total.WORK]].T
        errors = [inputs.arrival_rate * time - customers]
        if inputs.load and (Trait.SERVES_ALL | Trait.ONE_AT_A_TIME) in model.traits:
            errors.append(
                work * inputs.arrival_rate / (inputs.load * model.queue.servers) - customers
            )
        if self.explained_waits is not None:
            errors.append(
                self.explained_waits / self.totals[:, Total.IN_QUEUE].mean() * customers.mean()
            )
        return np.asarray(np.column_stack(errors) / customers.mean())

    @cached_property
    def explained_waits(self) -> Floats | None:
        """The part of each replication's total wait that the martingale controls predict."""
        sums = [tally.controls for tally in self.tallies if tally.controls]
        if not (sums and self._controllable and self._has_seen_overlaps):
            return None
        plan = control_plan(self.layout.model)
        waits = np.array([each.totals[-1] for each in sums])
        if not plan or not (waits > 1e-9 * self.customers / len(sums)).all():
            return None
        return plan.scales.unit * explained_waits(sums, self._rare.squares)

    def estimate(self, measure: Measure) -> AnyEstimate:
        if measure not in self._estimates:
            parts = [tally.measures[str(measure)] for tally in self.tallies]
            self._estimates[measure] = estimate_of(measure, parts, self.layout, self.evidence)
        return self._estimates[measure]

    def distribution(self, name: str) -> Estimate:
        """The estimate of a measure that has a distribution on the line."""
        found = self.estimate(Measure.parse(name))
        assert isinstance(found, Estimate)
        return found
