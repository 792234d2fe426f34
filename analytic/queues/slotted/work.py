"""The work that batches bring, as polynomials in time with a matrix over the service states."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.linalg import hankel

from lindley.analytic.laws.pmfs import Pmfs
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.model.laws import Law
from lindley.model.marked import ONE, Mark, Run
from lindley.model.schema.numbers import Floats
from lindley.model.service import Service

REMEMBERED_ENTRIES = 2000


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
        return np.asarray(durations.sum(axis=0, keepdims=True))
    if stage in (Stage.AFTER, Stage.LAST):
        return durations[int(stage is Stage.LAST) :]
    lasting = poly.padded(poly.at_least(durations), max(len(durations), 3))
    return lasting[1 if stage is Stage.ANY else 2 :]


class ServiceSequence:
    """A random number of like services in a row, after the work `before` of the same batch."""

    def __init__(self, kernel: Floats, repeats: Floats, before: Floats) -> None:
        self.repeats, self.kernel, self._before = repeats, kernel, before
        self.done = poly.product(before, poly.substituted(repeats[:, None], kernel))
        self._reached: dict[tuple[Stage, tuple[int, ...], bytes], Floats] = {}

    def reach(self, weights: Floats, stage: Stage) -> Floats:
        """Slots from the batch's start to a stage of service p, weighed by `weights[p, c]`.

        The result has a row per service state and a column per c.
        """
        if (key := (stage, weights.shape, weights.tobytes())) in self._reached:
            return self._reached[key]
        last = slots(self.kernel.sum(axis=2, keepdims=True), stage)
        within = poly.product(poly.substituted(weights, self.kernel), last)
        columns = poly.transposed(within.reshape(len(within), weights.shape[1], -1))
        found = poly.product(self._before, columns)
        if found.size < REMEMBERED_ENTRIES:
            self._reached[key] = found
        return found

    def before_last(self) -> Floats:
        """The work from the batch's start until the last of these services starts."""
        return poly.product(self._before, poly.substituted(self.repeats[1:, None], self.kernel))

    def behind(self, *, apart: bool) -> Floats:
        """The chance that service p exists and has c more after it; all c as one unless `apart`."""
        if not apart:
            return poly.at_least(self.repeats)[1:, None]
        check_entries(len(self.repeats) ** 2, "the positions in a batch")
        return np.asarray(hankel(self.repeats[1:]))


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive services of the batch `mark`, each of which takes `taken`; `later` follow it."""

    mark: int
    services: ServiceSequence
    taken: tuple[Run, ...]
    later: tuple[Run, ...]

    def size(self, name: str | None) -> int:
        """How many customers of a class, or in all, one service takes."""
        return sum(round(run.size.mean()) for run in self.taken if name in (None, run.name))


class Work:
    """For each mark, its `pieces` and its `total` work: He's C_J(n)."""

    def __init__(self, service: Service, marks: tuple[Mark, ...], tables: Pmfs) -> None:
        self._service, self._tables = service, tables
        # Batches of superposed streams begin alike, and share those sequences.
        self._sequences: dict[tuple[ServiceSequence | None, Law | None, Law], ServiceSequence] = {}
        self.by_batch = bool(service.kernel)
        split = self._whole if self.by_batch else self._by_run
        self.pieces = [split(index, mark) for index, mark in enumerate(marks)]
        self.total = [pieces[-1].services.done for pieces in self.pieces]
        self.states: int = self.total[0].shape[1]

    def _whole(self, index: int, mark: Mark) -> list[Piece]:
        assert self._service.kernel
        C = np.array(self._service.kernel[mark.batch or ""])
        services = ServiceSequence(
            np.concatenate((0 * C[:1], C)), self._tables[ONE], np.eye(len(C[0]))[None]
        )
        return [Piece(index, services, mark.runs, ())]

    def _by_run(self, index: int, mark: Mark) -> list[Piece]:
        pieces, last = [], None
        for place, run in enumerate(mark.runs):
            if (key := (last, run.law, run.size)) not in self._sequences:
                kernel = self._kernel(run)
                before = last.done if last else np.eye(kernel.shape[1])[None]
                self._sequences[key] = ServiceSequence(kernel, self._tables[run.size], before)
            last = self._sequences[key]
            pieces.append(Piece(index, last, (Run(run.name),), mark.runs[place + 1 :]))
        return pieces

    def _kernel(self, run: Run) -> Floats:
        if run.law:
            return poly.scalar(self._tables[run.law])
        assert self._service.states
        assert self._service.switch is not None
        laws = poly.joined([poly.scalar(self._tables[law]) for law in self._service.states], 1)
        return np.asarray(laws * self._service.switch)
