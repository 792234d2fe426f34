"""The time between the events that are kept of a renewal process. No model file names it."""

import math

from lindley.model.laws.base import Law
from lindley.model.laws.reading import AnyLaw
from lindley.model.schema.numbers import Probability


class GeometricSum(Law):
    """The sum of independent times of the law `term`, each of which is the last with chance `p`."""

    dist = "geometric sum"
    term: AnyLaw
    p: Probability

    def mean(self) -> float:
        return self.term.mean() / self.p

    def support(self) -> tuple[float, float]:
        return self.term.support()[0], math.inf

    @property
    def integer(self) -> bool:
        return self.term.integer

    @property
    def tail_index(self) -> float:
        return self.term.tail_index

    def scaled(self, factor: float) -> Law:
        return GeometricSum(term=self.term.scaled(factor), p=self.p)
