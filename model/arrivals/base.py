"""What every kind of arrival stream must say about itself."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainValidator

from lindley.files.places import at
from lindley.model.arrivals.empty_batches import above_zero
from lindley.model.checks.roles import check_size
from lindley.model.laws import Law
from lindley.model.laws.phase_type import constant_value
from lindley.model.marked import ONE, Mark, MarkedProcess, Run
from lindley.model.schema.names import class_name
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import stationary_phases
from lindley.model.schema.spec import Spec

UNNAMED = "customer"
TOO_FAST = "the stream would need more than one batch in each slot"


class Stream(Spec):
    """One independent stream of arrivals."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def class_names(self) -> tuple[str, ...]:
        """The classes that arrive, in order of first appearance."""

    @abstractmethod
    def faster(self, factor: float, discrete: bool) -> "Stream":
        """The stream with `factor` times the arrivals: its whole clock runs faster, phases too."""

    def checked(self, discrete: bool) -> Self:
        """The stream with its rounding repaired, if it is valid in this kind of time."""
        return self

    def marked(self, discrete: bool) -> MarkedProcess | None:
        """The stream as a marked process, without service laws; None if it is not Markovian."""
        return None

    def poisson_rate(self) -> float | None:
        """The rate of all its customers, if each class is an independent Poisson stream.

        Phases do not show if each kind of arrival is as likely from all of them, or if none says
        anything about the phase that follows.
        """
        process = self.marked(discrete=False)
        if process is None or any(
            len(mark.runs) > 1 or constant_value(mark.runs[0].size) != 1 for mark in process.marks
        ):
            return None
        shares = stationary_phases(process.D)
        leaving = np.array([mark.matrix.sum(axis=1) for mark in process.marks])
        entering = np.array([shares @ mark.matrix for mark in process.marks])
        rates = entering.sum(axis=1, keepdims=True)
        hidden = np.allclose(leaving, rates, rtol=1e-13, atol=0) or np.allclose(
            entering, rates * shares, rtol=1e-13, atol=0
        )
        return float(rates.sum()) if hidden else None

    def deterministic(self, discrete: bool) -> bool:
        """Whether chance has no part in who arrives, and when."""
        process = self.marked(discrete) if discrete else None
        if process is None or any(mark.batch is None for mark in process.marks):
            return False
        if len(process.marks) == 1 and not process.D0.any():
            return True
        moves = sum((mark.matrix > 0).sum(axis=1) for mark in process.marks)
        return bool((moves + (process.D0 > 0).sum(axis=1) == 1).all())

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **super().to_dict()}


class OneClass(Stream):
    """A stream whose customers are all of the class `class_`."""

    class_: Annotated[str, PlainValidator(class_name)] = Field(default=UNNAMED, alias="class")

    @property
    def class_names(self) -> tuple[str, ...]:
        return (self.class_,)

    def _process(
        self, D0: Floats, D1: Floats, discrete: bool, size: Law | None = None
    ) -> MarkedProcess:
        return MarkedProcess(D0, (Mark((Run(self.class_, size or ONE),), D1),), discrete)


class Batched(OneClass):
    """A stream of one class whose batches have independent sizes, which may be 0."""

    _pickled = ("_written",)

    if TYPE_CHECKING:  # Each kind declares it, in its own order of keys.
        batch_size: Law | None

    @abstractmethod
    def _thinned(self, share: float, discrete: bool) -> dict[str, Any]:
        """The keys that change if each batch is kept with this chance."""

    def checked(self, discrete: bool) -> Self:
        """The same stream without empty batches. It is still compared and saved as written."""
        if "_written" in self.__dict__:  # It comes from another model, perhaps in the other time.
            return self.as_written.checked(discrete)
        if not self.batch_size:
            return self
        with at("batch_size"):
            check_size(self.batch_size)
        if self.batch_size.support()[0] > 0:
            return self
        share, size = above_zero(self.batch_size)
        stream = self.model_copy(update={"batch_size": size, **self._thinned(share, discrete)})
        stream.__dict__["_written"] = self
        return stream

    @property
    def as_written(self) -> Self:
        """The stream with the keys that the user gave, where `checked` has thinned it."""
        written = self.__dict__.get("_written")
        return written._with(class_=self.class_) if written else self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return Stream.model_copy(self.as_written if update else self, update=update, deep=deep)

    def to_dict(self) -> dict[str, Any]:
        return Stream.to_dict(self.as_written)

    def _identity(self) -> Hashable:
        return Stream._identity(self.as_written)
