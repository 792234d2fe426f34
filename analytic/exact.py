"""A model's exact answers, each computed once, when it is first asked for."""

import warnings
from collections.abc import Sequence

from lindley.analytic.choice import solver_for
from lindley.model.definition import Model
from lindley.model.distribution import Answer
from lindley.model.errors import AccuracyWarning, NoMethodError
from lindley.model.measures import Measure, measures_of


class Exact:
    def __init__(self, model: Model) -> None:
        self.model, self.solver = model, solver_for(model)
        self._answers: dict[Measure, Answer] = {}

    def default_measures(self) -> list[Measure]:
        offered = filter(self.solver.offers, measures_of(self.model))
        return [measure for measure in offered if not self.solver.costly(measure)]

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
        if not self.solver.offers(measure):
            raise NoMethodError(f"no formula gives {measure} for this model; simulate it")

    def answer(self, measure: Measure) -> Answer:
        if measure not in self._answers:
            self.require(measure)
            self._answers[measure] = self.solver.answer(measure)
        return self._answers[measure]
