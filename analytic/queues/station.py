"""What the solvers of several servers, minimum bulks and discrete buffers have in common."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace

from lindley.analytic.solver import Solver
from lindley.model.definition import Model
from lindley.model.distribution import Answer, Distribution, Fraction, MeanOnly
from lindley.model.errors import AccuracyWarning
from lindley.model.measures import FRACTIONS, Measure
from lindley.model.schema.numbers import Floats

NUMBERS = ("in_system", "in_queue", "in_service")


class StationSolver(Solver):
    """Gives the numbers present, the wait, the sojourn, and the shares who are not served.

    A subclass sees each measure under its plainest name. The numbers present of one class among
    several have a mean only, by Little's law.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._residual = self._truncated_mass = 0.0
        self._matrices: dict[str, Floats] = {}
        self._answers: dict[Measure, Answer] = {}

    @abstractmethod
    def _number(self, measure: Measure) -> Distribution:
        """A number of customers of all classes, over time or at an epoch."""

    @abstractmethod
    def _time(self, measure: Measure) -> Distribution:
        """`waiting` or `sojourn`."""

    def _share(self, measure: Measure) -> float:
        """`loss` or `abandonment`."""
        return 0.0

    def _mean_stay(self, measure: Measure) -> float:
        """The mean time in the queue or the system of all arrivals of a class, served or not."""
        time = replace(measure, base="waiting" if measure.base == "in_queue" else "sojourn")
        if not self._is_served(time):
            return 0.0
        return (1 - self._share(replace(measure, base="loss"))) * self._time(time).mean()

    def _is_served(self, measure: Measure) -> bool:
        """Whether any of the customers over whom a time is averaged is ever served."""
        return True

    def _plain(self, measure: Measure) -> Measure:
        model = self.model
        if model.largest_batch == 1:
            epoch = measure.epoch and measure.epoch.removeprefix("batch_")
            measure = replace(measure, base=measure.base.removeprefix("batch_"), epoch=epoch)
        return replace(measure, group=None) if len(model.classes) == 1 else measure

    def offers(self, measure: Measure) -> bool:
        measure = self._plain(measure)
        if measure.base in ("waiting", "sojourn"):
            return self._is_served(measure)
        return measure.base in NUMBERS or measure.base in FRACTIONS

    def answer(self, measure: Measure) -> Answer:
        if (measure := self._plain(measure)) not in self._answers:
            self._answers[measure] = self._computed(measure)
        return self._answers[measure]

    def _computed(self, measure: Measure) -> Answer:
        if measure.base in FRACTIONS:
            return Fraction(min(float(self._share(measure)), 1.0))
        if measure.base not in NUMBERS:
            return self._time(measure)
        if measure.group is None:
            return self._number(measure)
        return MeanOnly(str(measure), self._class_rate(measure.group) * self._mean_stay(measure))

    def _class_rate(self, name: str) -> float:
        flows = self.model.flows
        return sum(
            rate * run.size.mean() for rate, runs in flows for run in runs if run.name == name
        )

    def _check(self, what: str, first: float, second: float) -> None:
        """Two ways to one number. Their relative difference joins the residual."""
        miss = abs(first - second) / max(abs(first), abs(second), 1e-300)
        self._residual = max(self._residual, float(miss))
        if not miss < 1e-8:
            message = (
                f"{what} differ by {miss:.0e} of their size, and the answers may be as far off"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)

    @property
    def residual(self) -> float:
        return self._residual

    @property
    def truncated_mass(self) -> float:
        cut = (getattr(answer, "left_out", 0.0) for answer in self._answers.values())
        return float(max([self._truncated_mass, *cut]))

    @property
    def matrices(self) -> Mapping[str, Floats]:
        return {name: matrix.copy() for name, matrix in self._matrices.items()}
