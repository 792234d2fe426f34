"""What every queue's solver offers to the layers above."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from lindley.model.distribution import Answer
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats


class Solver(ABC):
    """The exact answer to one model. A measure is computed when it is asked for.

    Whatever misses the stated accuracy raises an `AccuracyWarning`.
    """

    method: str
    """The method and its source, in a line."""

    @abstractmethod
    def offers(self, measure: Measure) -> bool:
        """Whether this measure of the model has a formula. Costs nothing."""

    def has_service_level(self) -> bool:
        """False where only the mean of the wait is known."""
        return True

    def costly(self, measure: Measure) -> bool:
        """Whether this measure would take so long here that it is given only on request."""
        return False

    @abstractmethod
    def answer(self, measure: Measure) -> Answer:
        """Compute a measure that is offered."""

    @property
    @abstractmethod
    def residual(self) -> float:
        """The largest residual of the matrix equations solved so far."""

    @property
    @abstractmethod
    def truncated_mass(self) -> float:
        """The most probability that any sum or table computed so far has left out."""

    @property
    @abstractmethod
    def matrices(self) -> Mapping[str, Floats]:
        """The method's matrices and phase vectors, by the paper's symbols (`G`, `R`, `kappa`)."""
