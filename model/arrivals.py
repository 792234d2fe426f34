"""The kinds of arrival stream. Each is a constructor of a marked process, where it can be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lindley.model import laws
from lindley.model.laws import AnyLaw, Deterministic, Law
from lindley.model.marked import ONE, Mark, MarkedProcess, Run
from lindley.model.numbers import Floats, Matrix, Positive, Probability, Vector
from lindley.model.phases import reachable
from lindley.model.spec import Spec, build_tagged

UNNAMED = "customer"
MAX_PHASES = 2000


class Stream(Spec):
    """One independent stream of arrivals."""

    kind: ClassVar[str]

    def marked(self, discrete: bool) -> MarkedProcess | None:
        """The stream as a marked process, without service laws; None if it is not Markovian."""
        return None

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **super().to_dict()}


class OneClass(Stream):
    """A stream whose customers are all of the class `class_`."""

    class_: str = Field(default=UNNAMED, alias="class")

    def _process(
        self, D0: Floats, D1: Floats, discrete: bool, size: Law | None = None
    ) -> MarkedProcess:
        return MarkedProcess(D0, (Mark((Run(self.class_, size or ONE),), D1),), discrete)


class Poisson(OneClass):
    kind = "poisson"
    rate: Positive
    batch_size: AnyLaw | None = None

    def marked(self, discrete: bool) -> MarkedProcess:
        D1 = np.array([[self.rate]])
        return self._process(-D1, D1, discrete, self.batch_size)


class Bernoulli(OneClass):
    kind = "bernoulli"
    p: Probability
    batch_size: AnyLaw | None = None

    def marked(self, discrete: bool) -> MarkedProcess:
        D1 = np.array([[self.p]])
        return self._process(1 - D1, D1, discrete, self.batch_size)


class MMPP(OneClass):
    """In discrete time `Q` and `rates` hold probabilities, and the phase moves in each slot."""

    kind = "mmpp"
    Q: Matrix
    rates: Vector

    def marked(self, discrete: bool) -> MarkedProcess:
        D1 = self.rates[:, None] * self.Q if discrete else np.diag(self.rates)
        return self._process(self.Q - D1, D1, discrete)


class MAP(OneClass):
    kind = "map"
    D0: Matrix
    D1: Matrix

    def marked(self, discrete: bool) -> MarkedProcess:
        return self._process(self.D0, self.D1, discrete)


class BMAP(OneClass):
    """`D[n]` brings a batch of n."""

    kind = "bmap"
    D: tuple[Matrix, ...]

    def marked(self, discrete: bool) -> MarkedProcess:
        marks = (
            Mark((Run(self.class_, Deterministic(value=size)),), matrix)
            for size, matrix in enumerate(self.D)
            if size and matrix.any()
        )
        return MarkedProcess(self.D[0], tuple(marks), discrete)


class MMAP(Stream):
    """`D` maps each batch, its classes joined by `+` in service order, to its matrix."""

    kind = "mmap"
    D0: Matrix
    D: dict[str, Matrix]

    def marked(self, discrete: bool) -> MarkedProcess:
        marks = (
            Mark(tuple(Run(name.strip()) for name in batch.split("+")), matrix)
            for batch, matrix in self.D.items()
            if matrix.any()
        )
        return MarkedProcess(self.D0, tuple(marks), discrete)


class Renewal(OneClass):
    kind = "renewal"
    interarrival: AnyLaw
    batch_size: AnyLaw | None = None

    def marked(self, discrete: bool) -> MarkedProcess | None:
        form = _phase_type(self.interarrival, discrete)
        if form is None:
            return None
        kept = reachable(form.T, form.alpha > 0)
        restart = np.outer(form.exit[kept], form.alpha[kept])
        return self._process(form.T[np.ix_(kept, kept)], restart, discrete, self.batch_size)


def _phase_type(law: Law, discrete: bool) -> laws.PhaseType | None:
    """The law's exact phase-type form, if it has one of a workable size."""
    match law:
        case laws.PhaseType() if law.integer == discrete:
            return law
        case laws.Exponential():
            return laws.PhaseType(alpha=[1], T=[[-law.rate]])
        case laws.Hyperexponential():
            return laws.PhaseType(alpha=law.p, T=np.diag(-law.rates))
        case laws.Erlang() if law.k <= MAX_PHASES:
            stages = law.rate * (np.eye(law.k, k=1) - np.eye(law.k))
            return laws.PhaseType(alpha=np.eye(1, law.k)[0], T=stages)
        case laws.Gamma() if law.shape.is_integer():
            return _phase_type(laws.Erlang(k=law.shape, rate=1 / law.scale), discrete)
        case laws.Geometric() if discrete:
            return laws.PhaseType(alpha=[1], T=[[1 - law.p]])
        case laws.Deterministic() if discrete:
            return _phase_type(laws.Pmf(values=[law.value], p=[1]), discrete)
        case laws.Pmf() if discrete and law.support()[1] <= MAX_PHASES:
            # The phase counts the slots that are left (Alfa and He, Example 2.1).
            taken = law.p > 0
            left = np.bincount(law.values[taken].astype(int) - 1, law.p[taken])
            return laws.PhaseType(alpha=left, T=np.eye(len(left), k=-1))
    return None


@dataclass(frozen=True, eq=False)
class TraceRows:
    """A log, read and sorted by time. `times` counts from the first arrival."""

    times: Floats
    class_names: tuple[str, ...]
    classes: NDArray[np.int32]
    service: Floats | None


class Trace(OneClass):
    """A replayed log. `Model.trace` holds its rows."""

    kind = "trace"
    file: str
    timestamp: str | None = None
    interarrival: str | None = None
    class_column: str | None = None


_KINDS: dict[str, type[Stream]] = {
    kind.kind: kind for kind in (Poisson, Bernoulli, MMPP, MAP, BMAP, MMAP, Renewal, Trace)
}


def stream(value: Any) -> Stream:
    """A stream from a table with `kind`."""
    if isinstance(value, Stream):
        return value
    return build_tagged(value if isinstance(value, Mapping) else {}, "kind", _KINDS)
