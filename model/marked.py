"""The marked Markovian arrival process to which every arrival kind that can be is reduced."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from lindley.model.laws import Deterministic, Law
from lindley.model.schema.numbers import Floats

ONE = Deterministic(value=1)


@dataclass(frozen=True)
class Run:
    """Consecutive customers of one class in a batch.

    `law` is the service time of each. It is None where the service process gives the times
    (semi-Markov states, a kernel, or a trace's column).
    """

    name: str
    size: Law = ONE
    law: Law | None = None


def batch_of(runs: tuple[Run, ...]) -> str | None:
    if any(run.size.support()[0] != run.size.support()[1] for run in runs):
        return None
    return "+".join(run.name for run in runs for _ in range(round(run.size.support()[0])))


@dataclass(frozen=True, eq=False)
class Mark:
    """One kind of arrival: its batch in service order, and the transitions that bring it."""

    runs: tuple[Run, ...]
    matrix: Floats

    @cached_property
    def batch(self) -> str | None:
        """The batch's name, as in `a+b`; None if its size is random. Marks may share a name."""
        return batch_of(self.runs)


@dataclass(frozen=True, eq=False)
class MarkedProcess:
    """`D0` and a matrix per mark: probabilities if `discrete`, rates if not."""

    D0: Floats
    marks: tuple[Mark, ...]
    discrete: bool

    @property
    def phases(self) -> int:
        return len(self.D0)

    @cached_property
    def D(self) -> Floats:
        """The transition matrix, or the generator, of the phase."""
        return reduce(np.add, (mark.matrix for mark in self.marks), self.D0)


def kron(first: Floats, second: Floats) -> Floats:
    """`first` may be a stack of matrices. NumPy's takes many times as long on small blocks."""
    *stack, rows, columns = first.shape
    blocks = first[..., None, :, None] * second[:, None]
    return blocks.reshape(*stack, rows * len(second), columns * second.shape[1])


def superpose(first: MarkedProcess, second: MarkedProcess) -> MarkedProcess:
    """Two independent streams as one (Takine, Proposition 2.1).

    In discrete time, arrivals of both in one slot are one batch, the first stream's ahead.
    """
    if first.discrete:
        quiet_first, quiet_second = first.D0, second.D0
        D0 = kron(first.D0, second.D0)
        both = [
            Mark(a.runs + b.runs, kron(a.matrix, b.matrix))
            for a in first.marks
            for b in second.marks
        ]
    else:
        quiet_first, quiet_second = np.eye(first.phases), np.eye(second.phases)
        D0 = kron(first.D0, quiet_second) + kron(quiet_first, second.D0)
        both = []
    marks = [
        *(replace(mark, matrix=kron(mark.matrix, quiet_second)) for mark in first.marks),
        *(replace(mark, matrix=kron(quiet_first, mark.matrix)) for mark in second.marks),
        *both,
    ]
    return MarkedProcess(D0, tuple(mark for mark in marks if mark.matrix.any()), first.discrete)
