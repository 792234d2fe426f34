"""What a model says that the replications of its schedule could not have seen."""

import math
from dataclasses import dataclass
from functools import cached_property

from lindley.model import features
from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.measures import FRACTIONS, SERVICE_LEVEL, TIMES, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.estimators.evidence import Evidence
from lindley.sim.experiments.horizon.lead_in import leads_in
from lindley.sim.laws.tail_index import Input, InputTails

_OF_THE_QUEUE = ("waiting", "in_queue")


@dataclass(frozen=True, eq=False, kw_only=True)
class HorizonEvidence(Evidence):
    """`customers` counts the stretches of time that one more ordinary draw could disturb.

    Each replication has `relaxation` of them, in a period or in the whole.
    """

    model: Model
    arrivals: float
    """In all periods and replications."""

    @cached_property
    def _tails(self) -> InputTails:
        return InputTails(self.model)

    def cluster(self, sums: Floats, weight: Floats, observations: float) -> float:
        """A rare event may take up a whole replication."""
        return max(super().cluster(sums, weight, observations), self.relaxation / self.customers)

    def sees_all(self, measure: Measure) -> bool:
        shared = features.SHARING in self.model.features
        return self.exact or (shared and measure.base in _OF_THE_QUEUE)

    @property
    def _long_run_start(self) -> bool:
        return leads_in(self.model)

    def _carried_by(self, measure: Measure) -> tuple[Input, ...]:
        """The inputs of which one large draw makes the measure as large."""
        inputs, queue, base = self._tails.inputs, self.model.queue, measure.base
        if base in (*FRACTIONS, SERVICE_LEVEL, "in_service") or self.sees_all(measure):
            return ()
        impatient = queue.patience and inputs.patience.tail_index == math.inf
        if base in TIMES:
            return () if impatient and base not in ("sojourn", "workload") else inputs.work
        if queue.capacity:
            return ()
        # Within a finite time, only a batch brings any number of customers.
        return inputs.work if self._long_run_start and not impatient else (inputs.sizes,)

    def first_infinite_moment(self, measure: Measure) -> float:
        """Only where the measure is at least a part of one service time."""
        model, inputs = self.model, self._tails.inputs
        one_by_one = Trait.ONE_SERVER | Trait.KEEPS_ORDER | Trait.SERVES_ALL
        behind_it = measure.base == "waiting" and one_by_one in model.traits
        if self.exact or model.trace or not (behind_it or measure.base in ("sojourn", "workload")):
            return math.inf
        own = inputs.by_class.get(measure.group or "", inputs.services)
        under_way = self._long_run_start and (behind_it or measure.base == "workload")
        return own.stated_index - under_way

    def no_moment(self, measure: Measure, order: int) -> str | None:
        if self.exact:
            return None
        what = "the mean" if order == 1 else f"moment {order}"
        if order >= self.first_infinite_moment(measure):
            return f"no interval for {what}: a heavy tail makes it infinite"
        power = order + self._long_run_start
        needed = max(
            (each.customers_needed(power) for each in self._carried_by(measure)), default=0
        )
        if needed == math.inf:
            return f"no interval for {what}: a heavy tail makes its estimate's variance infinite"
        if self.arrivals / (1 if measure.period is None else len(self.model.periods)) < needed:
            return (
                f"no interval for {what}: it rests on rare long draws, "
                f"which take about {needed:.0e} customers to average out"
            )
        return super().no_moment(measure, order)
