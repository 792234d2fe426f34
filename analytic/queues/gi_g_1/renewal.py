"""What the solvers of one renewal stream share."""

from collections.abc import Mapping
from functools import cached_property

from lindley.analytic.arrivals.continuous import MAX_JOINT_PHASES
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.queues.mas.solver import MasSolver
from lindley.analytic.solver import Solver
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.distribution import Answer
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats


class RenewalSolver(Solver):
    """With phase-type arrivals and one server, the MAS solver gives other measures on request."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        [stream] = model.arrivals
        assert isinstance(stream, Renewal)
        self.arrival = transform_of(stream.interarrival)

    def _has_own(self, measure: Measure) -> bool:
        """Whether this solver gives a measure, under its plainest name, without the phases."""
        return measure.base in self._formulas

    def _plain(self, measure: Measure) -> Measure:
        # Each arrival's level is crossed downwards by one departure.
        return Measure(super()._plain(measure).base, measure.epoch and "arrival")

    @cached_property
    def _by_phases(self) -> Solver:
        return MasSolver(self.model)

    def offers(self, measure: Measure) -> bool:
        if not self.on_request(measure):
            return True
        process = self.model.marked
        return self.model.queue.servers == 1 and bool(
            process and process.phases <= MAX_JOINT_PHASES
        )

    def on_request(self, measure: Measure) -> bool:
        return not self._has_own(self._plain(measure))

    def _computed(self, measure: Measure) -> Answer:
        return super()._computed(measure) if self._has_own(measure) else self._requested(measure)

    def _requested(self, measure: Measure) -> Answer:
        return self._by_phases.answer(measure)

    @property
    def matrices(self) -> Mapping[str, Floats]:
        return self._by_phases.matrices if self.offers(Measure("idle_age")) else {}
