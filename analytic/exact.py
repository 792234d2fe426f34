"""A model's exact answers, each computed once, when it is first asked for."""

import warnings
from collections.abc import Sequence

from lindley.analytic.choice import solver_for
from lindley.model.definition import Model
from lindley.model.distribution import Answer, Distribution, Fraction
from lindley.model.errors import AccuracyWarning, NoMethodError
from lindley.model.measures import SERVICE_LEVEL, Measure, measures_of
from lindley.model.service_level import ServiceLevel


class Exact:
    def __init__(self, model: Model) -> None:
        self.model, self.solver = model, solver_for(model)
        self._answers: dict[Measure, Answer] = {}

    def default_measures(self) -> list[Measure]:
        offered = filter(self.offers, measures_of(self.model))
        return [m for m in offered if not any(map(self.solver.costly, self._parts(m)))]

    def offers(self, measure: Measure) -> bool:
        return all(map(self.solver.offers, self._parts(measure)))

    def _parts(self, measure: Measure) -> list[Measure]:
        """What the solver must give for a measure. No solver knows of the service level."""
        if measure.base != SERVICE_LEVEL:
            return [measure]
        queue = self.model.queue
        bases = {"waiting": True, "loss": queue.capacity, "abandonment": queue.patience}
        return [Measure(base, group=measure.group) for base, needed in bases.items() if needed]

    def within_reach(self, measures: Sequence[Measure]) -> list[Measure]:
        """Compute these, and leave out with a warning any that passes a limit of the solver."""
        kept = []
        for measure in measures:
            try:
                self.answer(measure)
                kept.append(measure)
            except NoMethodError as error:
                if measure == measures[-1] and not kept:
                    raise
                warnings.warn(f"{measure} is left out: {error}", AccuracyWarning, stacklevel=2)
        return kept

    def require(self, measure: Measure) -> None:
        if not self.offers(measure):
            raise NoMethodError(f"no formula gives {measure} for this model; simulate it")

    def answer(self, measure: Measure) -> Answer:
        if measure not in self._answers:
            self.require(measure)
            compute = self._service_level if measure.base == SERVICE_LEVEL else self.solver.answer
            self._answers[measure] = compute(measure)
        return self._answers[measure]

    def _service_level(self, measure: Measure) -> ServiceLevel:
        waiting, *unserved = map(self.answer, self._parts(measure))
        assert isinstance(waiting, Distribution)
        gone = sum(share.value for share in unserved if isinstance(share, Fraction))
        return ServiceLevel(max(1.0 - gone, 0.0), waiting)
