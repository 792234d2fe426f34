"""The work that batches bring, as polynomials in time with a matrix over the service states."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from lindley.analytic.discrete.series import polynomials as poly
from lindley.analytic.discrete.series.convolution import convolve
from lindley.analytic.discrete.tables import Tables
from lindley.model.marked import ONE, Mark, Run
from lindley.model.numbers import Floats
from lindley.model.service import Service


class Stage(Enum):
    """Which slots of a service are meant."""

    FIRST = auto()
    ANY = auto()
    LAST = auto()
    NOT_LAST = auto()
    AFTER = auto()
    """The slot in which it is over."""


def slots(durations: Floats, stage: Stage) -> Floats:
    """From the law of a service time to the chance that slot n of the service is of this stage."""
    if stage is Stage.FIRST:
        return durations.sum(axis=0, keepdims=True)
    if stage in (Stage.AFTER, Stage.LAST):
        return durations[int(stage is Stage.LAST) :]
    lasting = poly.padded(poly.at_least(durations), max(len(durations), 3))
    return lasting[1 if stage is Stage.ANY else 2 :]


@dataclass(frozen=True, eq=False)
class Piece:
    """A random number of like services in a row, each of which takes the runs `taken`."""

    kernel: Floats
    repeats: Floats
    taken: tuple[Run, ...]
    before: Floats
    """The work of the batch's earlier pieces."""

    def size(self, name: str | None) -> int:
        """How many customers of a class, or in all, one service takes."""
        return sum(round(run.size.mean()) for run in self.taken if name in (None, run.name))

    def reach(self, weights: Floats, stage: Stage) -> Floats:
        """Slots from the batch's start to a stage of its service p, weighed by `weights[p, c]`.

        The result has a row per service state and a column per c.
        """
        last = slots(self.kernel.sum(axis=2, keepdims=True), stage)
        within = poly.product(poly.substituted(weights, self.kernel), last)
        columns = poly.transposed(within.reshape(len(within), weights.shape[1], -1))
        return poly.trimmed(convolve(self.before, columns))


class Work:
    """For each mark, its `pieces` and its `total` work: He's C_J(n)."""

    def __init__(self, service: Service, marks: tuple[Mark, ...], tables: Tables) -> None:
        self._service, self._tables = service, tables
        self.by_batch = bool(service.kernel)
        self.pieces: list[list[Piece]] = []
        self.total: list[Floats] = []
        for mark in marks:
            services = self._services(mark)
            done, pieces = np.eye(services[0][0].shape[1])[None], []
            for kernel, repeats, taken in services:
                pieces.append(Piece(kernel, repeats, taken, done))
                done = poly.product(done, poly.substituted(repeats[:, None], kernel))
            self.pieces.append(pieces)
            self.total.append(done)
        self.states = self.total[0].shape[1]

    def _services(self, mark: Mark) -> list[tuple[Floats, Floats, tuple[Run, ...]]]:
        if self._service.kernel:
            given = np.array(self._service.kernel[mark.batch or ""])
            return [(np.concatenate((0 * given[:1], given)), self._tables[ONE], mark.runs)]
        return [(self._kernel(run), self._tables[run.size], (Run(run.name),)) for run in mark.runs]

    def _kernel(self, run: Run) -> Floats:
        if run.law:
            return poly.scalar(self._tables[run.law])
        assert self._service.states
        laws = poly.joined([poly.scalar(self._tables[law]) for law in self._service.states], 1)
        return np.asarray(laws * self._service.switch)
