"""What the solvers of one renewal stream share."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property

from lindley.analytic.arrivals.continuous import MAX_PHASES
from lindley.analytic.distributions.integer import SeriesDistribution
from lindley.analytic.distributions.inverted import ErrorBudget
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.queues.mas.solver import MasSolver
from lindley.analytic.solver import Solver
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.distribution import Answer
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

_ALIKE = {"batch_waiting": "waiting", "batch_sojourn": "sojourn"}


class RenewalSolver(Solver):
    """With phase-type arrivals and one server, the MAS solver gives any other measure on request.

    A subclass sees plain names: there is one class, and each customer is its own batch.
    """

    def __init__(self, model: Model) -> None:
        [stream] = model.arrivals
        assert isinstance(stream, Renewal)
        self.model, self.budget = model, ErrorBudget()
        self.arrival = transform_of(stream.interarrival)
        self._answers: dict[Measure, Answer] = {}

    @abstractmethod
    def has(self, measure: Measure) -> bool: ...

    @abstractmethod
    def compute(self, measure: Measure) -> Answer: ...

    def _plain(self, measure: Measure) -> Measure:
        # Each arrival's level is crossed downwards by one departure.
        return Measure(_ALIKE.get(measure.base, measure.base), measure.epoch and "arrival")

    @cached_property
    def _by_phases(self) -> Solver:
        return MasSolver(self.model)

    def offers(self, measure: Measure) -> bool:
        if self.has(self._plain(measure)):
            return True
        process = self.model.marked
        return self.model.queue.servers == 1 and bool(process and process.phases <= MAX_PHASES)

    def costly(self, measure: Measure) -> bool:
        return not self.has(self._plain(measure))

    def answer(self, measure: Measure) -> Answer:
        if not self.has(plain := self._plain(measure)):
            return self._by_phases.answer(measure)
        if plain not in self._answers:
            self._answers[plain] = self.compute(plain)
        return self._answers[plain]

    @property
    def residual(self) -> float:
        return self.budget.residual

    @property
    def truncated_mass(self) -> float:
        tables = (each for each in self._answers.values() if isinstance(each, SeriesDistribution))
        return max(
            [self.budget.truncated_mass, *(each.sf(each.table_length - 1) for each in tables)]
        )

    @property
    def matrices(self) -> Mapping[str, Floats]:
        return self._by_phases.matrices if self.offers(Measure("idle_age")) else {}
