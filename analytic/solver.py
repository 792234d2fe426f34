"""The base of every queue's solver: it sends each measure to its formula, once."""

import warnings
from collections.abc import Callable, Mapping
from typing import ClassVar, TypeVar

from lindley.analytic import effort
from lindley.analytic.error_budget import ErrorBudget
from lindley.model.definition import Model
from lindley.model.distribution import Answer, Fraction, JointDistribution, MeanOnly
from lindley.model.errors import AccuracyWarning
from lindley.model.measures import SERVICE_LEVEL, Measure
from lindley.model.schema.numbers import Floats

CUSTOMER_TIMES = ("waiting", "sojourn")
COUNTS = ("in_system", "in_queue")
NUMBERS = (*COUNTS, "in_service")

AGREEMENT = 1e-8
"""How far two ways to one number may differ, as a share of it: the accuracy that is promised."""

_Method = TypeVar("_Method", bound=Callable[..., Answer | float])


def gives(*bases: str) -> Callable[[_Method], _Method]:
    """Mark a solver's method as the formula of these measures. A share is returned as a float."""

    def marked(method: _Method) -> _Method:
        vars(method)["bases"] = bases
        return method

    return marked


class Solver:
    """The exact answer to one model. A measure is computed when it is first asked for.

    A subclass marks a method with `gives` for each measure that it has, and gets the measure under
    its plainest name. Whatever misses the stated accuracy raises an `AccuracyWarning`.
    """

    method: str
    """The method and its source, in a line."""

    _formulas: ClassVar[dict[str, str]] = {}
    """The name of the method that gives each base of a measure."""

    def __init_subclass__(cls) -> None:
        marked = {name: getattr(member, "bases", ()) for name, member in vars(cls).items()}
        cls._formulas = cls._formulas | {base: name for name in marked for base in marked[name]}

    def __init__(self, model: Model) -> None:
        self.model, self.budget = model, ErrorBudget()
        self._matrices: dict[str, Floats] = {}
        self._answers: dict[Measure, Answer] = {}

    def offers(self, measure: Measure) -> bool:
        """Whether this measure of the model has a formula."""
        plain = self._plain(measure)
        if plain.base in CUSTOMER_TIMES and not self._is_served(plain):
            return False
        return plain.base in self._formulas

    def for_changed(self, model: Model) -> "Solver | None":
        """The solver of a model much like this one, if it can use what this one has found."""
        return None

    def gives_service_level(self) -> bool:
        """Whether it has a formula of its own. Otherwise that is made of the wait."""
        return SERVICE_LEVEL in self._formulas

    def has_service_level(self) -> bool:
        """False where only the mean of the wait is known."""
        return True

    def seconds(self, measure: Measure) -> float:
        """An estimate for the measure's whole distribution, where that can be long."""
        return 0.0

    def on_request(self, measure: Measure) -> bool:
        """Whether the measure is left out unless it is asked for by name."""
        return self.seconds(measure) > effort.BY_DEFAULT

    def answer(self, measure: Measure) -> Answer:
        """Compute a measure that is offered."""
        if (plain := self._plain(measure)) not in self._answers:
            self._answers[plain] = self._computed(plain)
        return self._answers[plain]

    @property
    def residual(self) -> float:
        """The largest residual of the matrix equations solved so far."""
        return self.budget.residual

    @property
    def truncated_mass(self) -> float:
        """The most probability that any sum or table computed so far has left out."""
        cut = (getattr(answer, "left_out", 0.0) for answer in self._answers.values())
        return float(max([self.budget.truncated_mass, *cut]))

    @property
    def matrices(self) -> Mapping[str, Floats]:
        """The method's matrices and phase vectors, by the paper's symbols (`G`, `R`, `kappa`)."""
        return {name: matrix.copy() for name, matrix in self._matrices.items()}

    def _plain(self, measure: Measure) -> Measure:
        """A customer who always comes alone is its batch, and the only class is everybody."""
        base, epoch, group = measure.base, measure.epoch, measure.group
        if self.model.largest_batch == 1:
            base, epoch = base.removeprefix("batch_"), epoch and epoch.removeprefix("batch_")
        if len(self.model.classes) == 1 and not base.startswith("batch_"):
            group = None
        return Measure(base, epoch, group, measure.behind, measure.period)

    def _computed(self, measure: Measure) -> Answer:
        if measure.base in COUNTS and not self._has_counts(measure.group):
            by_littles_law = class_rate(self.model, measure.group) * self._mean_stay(measure)
            return MeanOnly(str(measure), by_littles_law)
        found: Answer | float = getattr(self, self._formulas[measure.base])(measure)
        return Fraction(min(float(found), 1.0)) if isinstance(found, float) else found

    def _has_counts(self, name: str | None) -> bool:
        """Whether the numbers present of this class, or of all, have a formula beyond the mean."""
        return name is None

    def _is_served(self, measure: Measure) -> bool:
        """Whether any of the customers over whom a time is averaged is ever served."""
        return True

    def _mean_stay(self, count: Measure) -> float:
        """The mean time in the queue or the system of all arrivals of a class, served or not."""
        time = "waiting" if count.base == "in_queue" else "sojourn"
        if not self._is_served(Measure(time, group=count.group)):
            return 0.0
        lost = self._mean("loss", count.group) if self.model.queue.capacity else 0.0
        return (1 - lost) * self._mean(time, count.group)

    def _mean(self, base: str, group: str | None = None) -> float:
        answer = self.answer(Measure(base, group=group))
        assert not isinstance(answer, JointDistribution)
        return answer.mean()

    def _check(self, what: str, first: float, second: float) -> None:
        """Two ways to one number. Their relative difference joins the residual."""
        miss = abs(first - second) / max(abs(first), abs(second), 1e-300)
        self.budget.note_residual(miss)
        if not miss < AGREEMENT:
            message = (
                f"{what} differ by {miss:.0e} of their size, and the answers may be as far off"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)


def class_rate(model: Model, name: str | None) -> float:
    """The customers of a class, or of all, per unit of time."""
    runs = ((rate, run) for rate, batch in model.flows for run in batch)
    return sum(rate * run.size.mean() for rate, run in runs if name in (None, run.name))
