"""The kinds of arrival stream. Each is a constructor of a marked process, where it can be."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator

from lindley.model.checks.roles import check_size, check_time
from lindley.model.columns import ColumnName, DecimalMark, File, Text
from lindley.model.errors import InputError
from lindley.model.laws import AnyLaw, Deterministic, Law, LawLike
from lindley.model.laws.phase_type import phase_type
from lindley.model.marked import ONE, Mark, MarkedProcess, Run
from lindley.model.schema import limits
from lindley.model.schema.names import batch_name, class_name
from lindley.model.schema.numbers import (
    Flag,
    Floats,
    Matrices,
    Matrix,
    MatrixLike,
    Positive,
    Probability,
    Vector,
    matrix,
)
from lindley.model.schema.phase_chain import reachable, require_irreducible
from lindley.model.schema.places import at
from lindley.model.schema.row_sums import refuse_negative, transitions
from lindley.model.schema.spec import Spec, build_tagged, named

UNNAMED = "customer"
MAX_PHASES = limits.PHASES.most


class Stream(Spec):
    """One independent stream of arrivals."""

    kind: ClassVar[str]

    @property
    def class_names(self) -> tuple[str, ...]:
        """The classes that arrive, in order of first appearance."""
        raise NotImplementedError

    def checked(self, discrete: bool) -> Self:
        """The stream with its rounding repaired, if it is valid in this kind of time."""
        return self

    def marked(self, discrete: bool) -> MarkedProcess | None:
        """The stream as a marked process, without service laws; None if it is not Markovian."""
        return None

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **super().to_dict()}


def _phase_chain(blocks: dict[str, Floats], discrete: bool) -> list[Floats]:
    """The matrices of a stream's phase, by their keys; the first brings no arrival."""
    key, first = next(iter(blocks.items()))
    if discrete and first.diagonal().min() < 0:
        raise InputError(
            'holds rates (a negative diagonal), but time is "discrete"; give probabilities, or '
            'set time = "continuous"',
            key,
        )
    total = sum(float(block.sum()) for block in blocks.values())
    if not discrete and first.min() >= 0 and abs(total / len(first) - 1) < 0.01:
        raise InputError(
            'holds probabilities, but time is "continuous"; set time = "discrete", or give rates '
            "whose rows sum to 0",
            key,
        )
    repaired = transitions(blocks, rates=not discrete)
    with at(key):
        require_irreducible(np.sum(repaired, axis=0), "phase")
    return repaired


def _require_arrivals(key: str, *arrays: Floats) -> None:
    if not any(array.any() for array in arrays):
        raise InputError("brings no arrivals at all; make an entry positive", key)


def _check_batch_size(size: Law | None) -> None:
    if size:
        with at("batch_size"):
            check_size(size)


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


class Poisson(OneClass):
    kind = "poisson"
    rate: Positive
    batch_size: AnyLaw | None = None

    if TYPE_CHECKING:

        def __init__(
            self, *, rate: float, batch_size: LawLike | None = None, class_: str | int = ...
        ) -> None: ...

    def checked(self, discrete: bool) -> Self:
        if discrete:
            raise InputError(
                '"poisson" has a rate, but time is "discrete"; use kind = "bernoulli" with p, or '
                'set time = "continuous"',
                "kind",
            )
        _check_batch_size(self.batch_size)
        return self

    def marked(self, discrete: bool) -> MarkedProcess:
        D1 = np.array([[self.rate]])
        return self._process(-D1, D1, discrete, self.batch_size)


class Bernoulli(OneClass):
    kind = "bernoulli"
    p: Probability
    batch_size: AnyLaw | None = None

    if TYPE_CHECKING:

        def __init__(
            self, *, p: float, batch_size: LawLike | None = None, class_: str | int = ...
        ) -> None: ...

    def checked(self, discrete: bool) -> Self:
        if not discrete:
            raise InputError(
                '"bernoulli" needs slots, but time is "continuous"; set time = "discrete", or use '
                'kind = "poisson" with rate',
                "kind",
            )
        _check_batch_size(self.batch_size)
        return self

    def marked(self, discrete: bool) -> MarkedProcess:
        D1 = np.array([[self.p]])
        return self._process(1 - D1, D1, discrete, self.batch_size)


class MMPP(OneClass):
    """In discrete time `Q` and `rates` hold probabilities, and the phase moves in each slot."""

    kind = "mmpp"
    Q: Matrix
    rates: Vector

    if TYPE_CHECKING:

        def __init__(
            self, *, Q: MatrixLike, rates: MatrixLike, class_: str | int = ...
        ) -> None: ...

    def checked(self, discrete: bool) -> Self:
        (Q,) = _phase_chain({"Q": self.Q}, discrete)
        if len(self.rates) != len(Q):
            raise InputError(
                f"has length {len(self.rates)} but Q has {len(Q)} rows; give one for each phase",
                "rates",
            )
        refuse_negative(self.rates, "rate", "rates")
        if discrete and self.rates.max() > 1:
            raise InputError(
                f"holds {self.rates.max():g}; in discrete time give probabilities, at most 1",
                "rates",
            )
        _require_arrivals("rates", self.rates)
        return self._with(Q=Q)

    def marked(self, discrete: bool) -> MarkedProcess:
        D1 = self.rates[:, None] * self.Q if discrete else np.diag(self.rates)
        return self._process(self.Q - D1, D1, discrete)


class MAP(OneClass):
    kind = "map"
    D0: Matrix
    D1: Matrix

    if TYPE_CHECKING:

        def __init__(self, *, D0: MatrixLike, D1: MatrixLike, class_: str | int = ...) -> None: ...

    def checked(self, discrete: bool) -> Self:
        D0, D1 = _phase_chain({"D0": self.D0, "D1": self.D1}, discrete)
        _require_arrivals("D1", D1)
        return self._with(D0=D0, D1=D1)

    def marked(self, discrete: bool) -> MarkedProcess:
        return self._process(self.D0, self.D1, discrete)


class BMAP(OneClass):
    """`D[n]` brings a batch of n."""

    kind = "bmap"
    D: Matrices

    if TYPE_CHECKING:

        def __init__(self, *, D: MatrixLike, class_: str | int = ...) -> None: ...

    def checked(self, discrete: bool) -> Self:
        limits.BATCH_KINDS.check(len(self.D) - 1, "D")
        D = _phase_chain({f"D[{size}]": each for size, each in enumerate(self.D)}, discrete)
        _require_arrivals("D", *D[1:])
        return self._with(D=tuple(D))

    def marked(self, discrete: bool) -> MarkedProcess:
        marks = (
            Mark((Run(self.class_, Deterministic(value=size)),), each)
            for size, each in enumerate(self.D)
            if size and each.any()
        )
        return MarkedProcess(self.D[0], tuple(marks), discrete)


class MMAP(Stream):
    """`D` maps each batch, its classes joined by `+` in service order, to its matrix."""

    kind = "mmap"
    D0: Matrix
    D: Annotated[dict[str, Floats], PlainValidator(named(batch_name, matrix, limits.BATCH_KINDS))]

    if TYPE_CHECKING:

        def __init__(self, *, D0: MatrixLike, D: Mapping[Any, MatrixLike]) -> None: ...

    @property
    def class_names(self) -> tuple[str, ...]:
        batches = (batch for batch, each in self.D.items() if each.any())
        return tuple(dict.fromkeys(name for batch in batches for name in batch.split("+")))

    def checked(self, discrete: bool) -> Self:
        limits.ENTRIES.check(len(self.D) * self.D0.size, "D")
        blocks = {f"D.{batch}": each for batch, each in self.D.items()}
        D0, *D = _phase_chain({"D0": self.D0, **blocks}, discrete)
        _require_arrivals("D", *D)
        return self._with(D0=D0, D=dict(zip(self.D, D, strict=True)))

    def marked(self, discrete: bool) -> MarkedProcess:
        marks = (
            Mark(tuple(Run(name) for name in batch.split("+")), each)
            for batch, each in self.D.items()
            if each.any()
        )
        return MarkedProcess(self.D0, tuple(marks), discrete)


class Renewal(OneClass):
    kind = "renewal"
    interarrival: AnyLaw
    batch_size: AnyLaw | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            interarrival: LawLike,
            batch_size: LawLike | None = None,
            class_: str | int = ...,
        ) -> None: ...

    def checked(self, discrete: bool) -> Self:
        with at("interarrival"):
            check_time(self.interarrival, discrete)
        _check_batch_size(self.batch_size)
        return self

    def marked(self, discrete: bool) -> MarkedProcess | None:
        form = phase_type(self.interarrival, discrete)
        if form is None:
            return None
        kept = reachable(form.T, form.alpha > 0)
        restart = np.outer(form.exit[kept], form.alpha[kept])
        return self._process(form.T[np.ix_(kept, kept)], restart, discrete, self.batch_size)


@dataclass(frozen=True, eq=False)
class TraceRows:
    """A log, read and sorted by time. `times` counts from the first arrival."""

    times: Floats
    class_names: tuple[str, ...]
    classes: NDArray[np.int32]
    service: Floats | None

    @property
    def rate(self) -> float:
        """One over the mean gap. Rows that all share one stamp count as one unit of time."""
        span = float(self.times[-1])
        return (len(self.times) - 1) / span if span else float(len(self.times))


class Trace(OneClass):
    """A replayed log. `Model.trace` holds its rows, with their times multiplied by `scale`.

    A column is given by its name, or by its position from 1.
    """

    kind = "trace"
    file: File
    timestamp: ColumnName | None = None
    interarrival: ColumnName | None = None
    class_column: ColumnName | None = None
    scale: Positive | None = None
    day_first: Flag | None = None
    decimal: DecimalMark | None = None
    encoding: Text | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            file: str | PathLike[str],
            timestamp: str | int | None = None,
            interarrival: str | int | None = None,
            class_column: str | int | None = None,
            class_: str | int = ...,
            scale: float | None = None,
            day_first: bool | None = None,
            decimal: str | None = None,
            encoding: str | None = None,
        ) -> None: ...

    def _check(self) -> None:
        if self.timestamp and self.interarrival:
            raise InputError("give timestamp or interarrival, not both", "interarrival")
        if self.class_column and self.class_ != UNNAMED:
            raise InputError("give class or class_column, not both", "class")


_KINDS: dict[str, type[Stream]] = {
    kind.kind: kind for kind in (Poisson, Bernoulli, MMPP, MAP, BMAP, MMAP, Renewal, Trace)
}


def stream(value: Any) -> Stream:
    """A stream from a table with `kind`."""
    return value if isinstance(value, Stream) else build_tagged(value, "kind", _KINDS)
