"""Each kind of stream as the simulator reads it from its parameters: moves, and what they bring.

The solver's reading is `Stream.marked`. The two are written apart, so that a mistake in either
shows as a disagreement.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from lindley.model import arrivals
from lindley.model.laws import Deterministic, Law
from lindley.model.schema.numbers import Floats
from lindley.model.service import Service
from lindley.sim.laws.registry import entry_of

SINGLE = Deterministic(value=1)


@dataclass(frozen=True)
class Members:
    """Consecutive customers of one class in a batch, and their service law if they have one."""

    name: str
    size: Law = SINGLE
    law: Law | None = None


@dataclass(frozen=True, eq=False)
class ArrivalMoves:
    """The moves of the phase that bring one kind of batch."""

    runs: tuple[Members, ...]
    matrix: Floats

    @cached_property
    def batch(self) -> str | None:
        """The batch's name, as in `a+b`; None if its size is random."""
        sizes = [run.size.support() for run in self.runs]
        if any(low < high for low, high in sizes):
            return None
        pairs = zip(self.runs, sizes, strict=True)
        return "+".join(name for run, (size, _) in pairs for name in [run.name] * round(size))


@dataclass(frozen=True, eq=False)
class PhaseProcess:
    """Probabilities if `discrete`, and rates if not. `D0` brings nobody."""

    D0: Floats
    marks: tuple[ArrivalMoves, ...]
    discrete: bool

    @property
    def phases(self) -> int:
        return len(self.D0)

    @cached_property
    def D(self) -> Floats:
        return sum((mark.matrix for mark in self.marks), self.D0)


def process_of(stream: arrivals.Stream, service: Service, discrete: bool) -> PhaseProcess | None:
    """None for a trace, and for a renewal stream whose law has no phases."""
    if (found := _matrices(stream, discrete)) is None:
        return None
    D0, batches = found
    marks = (part for mark in batches if mark.matrix.any() for part in _by_law(mark, service))
    return PhaseProcess(D0, tuple(marks), discrete)


def _matrices(stream: arrivals.Stream, discrete: bool) -> tuple[Floats, list[ArrivalMoves]] | None:
    def bringing(matrix: Floats, size: Law | None = None) -> ArrivalMoves:
        assert isinstance(stream, arrivals.OneClass)
        return ArrivalMoves((Members(stream.class_, size or SINGLE),), matrix)

    match stream:
        case arrivals.Poisson():
            rate = np.full((1, 1), stream.rate)
            return -rate, [bringing(rate, stream.batch_size)]
        case arrivals.Bernoulli():
            p = np.full((1, 1), stream.p)
            return 1 - p, [bringing(p, stream.batch_size)]
        case arrivals.MMPP():
            then = stream.Q if discrete else np.eye(len(stream.Q))
            arriving = np.array([rate * row for rate, row in zip(stream.rates, then, strict=True)])
            return stream.Q - arriving, [bringing(arriving)]
        case arrivals.MAP():
            return stream.D0, [bringing(stream.D1)]
        case arrivals.BMAP():
            sizes = [size for size, matrix in enumerate(stream.D) if size and matrix.any()]
            return stream.D[0], [bringing(stream.D[n], Deterministic(value=n)) for n in sizes]
        case arrivals.MMAP():
            return stream.D0, [
                ArrivalMoves(tuple(map(Members, batch.split("+"))), matrix)
                for batch, matrix in stream.D.items()
            ]
        case arrivals.Renewal():
            if (chain := entry_of(stream.interarrival).chain(discrete)) is None:
                return None
            return chain.reached.T, [bringing(chain.reached.restart, stream.batch_size)]
        case arrivals.Trace():
            return None
    raise NotImplementedError(f"the {stream.kind} stream has no entry in sim/streams/processes.py")


def service_law(service: Service, name: str, source: int = 0, target: int = 0) -> Law | None:
    """The law of a customer who comes with this move; None if the service process gives times."""
    given = service.classes[name] if service.classes else service.time
    if isinstance(given, tuple):
        return given[source][target] if len(given) > 1 else given[0][0]
    return given if isinstance(given, Law) else None


def _by_law(mark: ArrivalMoves, service: Service) -> Iterator[ArrivalMoves]:
    """The moves with their service laws, split where those go by the move."""

    def served(source: int, target: int) -> tuple[Members, ...]:
        return tuple(
            replace(run, law=service_law(service, run.name, source, target)) for run in mark.runs
        )

    if not any(isinstance((service.classes or {}).get(run.name), tuple) for run in mark.runs):
        yield ArrivalMoves(served(0, 0), mark.matrix)
        return
    parts: dict[tuple[Members, ...], Floats] = {}
    for source, target in np.argwhere(mark.matrix).tolist():
        if (runs := served(source, target)) not in parts:
            parts[runs] = np.zeros_like(mark.matrix)
        parts[runs][source, target] = mark.matrix[source, target]
    yield from (ArrivalMoves(runs, matrix) for runs, matrix in parts.items())


def together(first: PhaseProcess, second: PhaseProcess) -> PhaseProcess:
    """Two independent streams as one, whose phase is the pair. The first's customers go ahead."""

    def paired(ours: Floats, theirs: Floats) -> Floats:
        return np.asarray(
            np.einsum("ab,cd->acbd", ours, theirs).reshape(len(ours) * len(theirs), -1)
        )

    # While one moves, the other has a quiet slot, or in continuous time stands still.
    ours, theirs = (each.D0 if each.discrete else np.eye(each.phases) for each in (first, second))
    marks = [ArrivalMoves(mark.runs, paired(mark.matrix, theirs)) for mark in first.marks]
    marks += [ArrivalMoves(mark.runs, paired(ours, mark.matrix)) for mark in second.marks]
    D0 = paired(first.D0, theirs)
    if first.discrete:
        both = product(first.marks, second.marks)
        marks += [ArrivalMoves(a.runs + b.runs, paired(a.matrix, b.matrix)) for a, b in both]
    else:
        D0 = D0 + paired(ours, second.D0)
    return PhaseProcess(D0, tuple(mark for mark in marks if mark.matrix.any()), first.discrete)
