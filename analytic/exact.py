"""A model's exact answers, each computed once, when it is first asked for."""

from lindley.analytic.choice import solver_for
from lindley.model.definition import Model
from lindley.model.distribution import Answer
from lindley.model.errors import NoMethodError
from lindley.model.measures import Measure, measures_of


class Exact:
    def __init__(self, model: Model) -> None:
        self.model, self.solver = model, solver_for(model)
        self._answers: dict[Measure, Answer] = {}

    def default_measures(self) -> list[Measure]:
        offered = filter(self.solver.offers, measures_of(self.model))
        return [measure for measure in offered if not self.solver.costly(measure)]

    def require(self, measure: Measure) -> None:
        if not self.solver.offers(measure):
            raise NoMethodError(f"no formula gives {measure} for this model; simulate it")

    def answer(self, measure: Measure) -> Answer:
        if measure not in self._answers:
            self.require(measure)
            self._answers[measure] = self.solver.answer(measure)
        return self._answers[measure]
