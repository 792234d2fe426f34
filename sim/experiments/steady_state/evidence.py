"""What a model says that a long run of its queue could not have seen."""

from dataclasses import dataclass, replace
from functools import cached_property

from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.estimators.evidence import Evidence
from lindley.sim.estimators.intervals import Band
from lindley.sim.experiments.steady_state.certainties import always_zero
from lindley.sim.experiments.steady_state.disturbances import held_up
from lindley.sim.experiments.steady_state.rare_inputs import RareInputs
from lindley.sim.laws.tail_index import InputTails


@dataclass(frozen=True, eq=False, kw_only=True)
class QueueEvidence(Evidence):
    model: Model
    rare: RareInputs

    @cached_property
    def input_tails(self) -> InputTails:
        return InputTails(self.model)

    def sees_all(self, measure: Measure) -> bool:
        return self.exact or always_zero(self.model, measure)

    @cached_property
    def held_up(self) -> tuple[float, float]:
        customers, places = held_up(self.model)
        return customers / self.customers, places

    def first_infinite_moment(self, measure: Measure) -> float:
        return self.input_tails.first_infinite_moment(measure)

    def no_moment(self, measure: Measure, order: int) -> str | None:
        if self.exact:
            return None
        why = self.input_tails.no_interval(measure, order, self.customers)
        return why or super().no_moment(measure, order)

    def spared(self, measure: Measure, weight: Floats, alpha: float) -> float:
        return self.rare.share(alpha, measure, self._each(weight))

    def unseen(self, measure: Measure, order: int, weight: Floats, alpha: float) -> float:
        return self.rare.moment(measure, order, alpha, self._each(weight))

    def missed_share(self, measure: Measure, weight: Floats, band: Band, alpha: float) -> Band:
        return self.rare.missed_share(measure, self._each(weight), band, alpha)

    def missed_moments(
        self, measure: Measure, orders: Floats, weight: Floats, band: Band, alpha: float
    ) -> Band:
        return self.rare.missed_moments(measure, orders, self._each(weight), band, alpha)

    def _each(self, weight: Floats) -> float:
        """A measure's weight for each customer."""
        return float(weight.sum()) / self.customers

    def probability(
        self,
        measure: Measure,
        sums: Floats,
        weight: Floats,
        alpha: float,
        cluster: float,
        *,
        strict: bool,
    ) -> Band:
        band = super().probability(measure, sums, weight, alpha, cluster, strict=strict)
        if self.exact or (not strict and self.input_tails.tail_index > 2):
            return band
        unseen = self.input_tails.unseen(self.customers, alpha)
        return replace(band, low=band.low * (1 - unseen), high=band.high + unseen * (1 - band.high))
