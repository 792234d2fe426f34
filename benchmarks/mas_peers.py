"""The MAS queue beside LINE's `qsys_mmapgk1` and BuTools' `MMAPPH1FCFS`.

The work is 3 moments and 20 points of the distribution function per class, from the matrices:
of the waiting time beside LINE and of the sojourn time beside BuTools, since that is what each
gives. Ours includes its self-checks. Each side's input is built beforehand, and nothing else is
kept between calls.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.rows import Row, best_time
from lindley.analytic.exact import Exact
from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import stationary_phases

Answers = tuple[Floats, Floats]
"""Moments and distribution function, each with a row per class."""


@dataclass(frozen=True)
class Work:
    """A random marked arrival process with Erlang services, scaled to a load."""

    D0: Floats
    D: Floats
    stages: int
    means: Floats
    x: Floats

    @classmethod
    def of(cls, phases: int, classes: int, stages: int, load: float) -> "Work":
        rng = np.random.default_rng(1)
        # Phases differ in their arrival rates and switch about as often as customers come.
        D = rng.random((classes, phases, phases)) * rng.exponential(size=(phases, 1)) / classes
        D0 = rng.random((phases, phases)) * (1 - np.eye(phases))
        D0 -= np.diag((D0 + D.sum(axis=0)).sum(axis=1))
        means = np.linspace(0.5, 1.5, classes)
        factor = load / (means @ D.sum(axis=2) @ stationary_phases(D0 + D.sum(axis=0)))
        return cls(D0 * factor, D * factor, stages, means, np.linspace(0.25, 5, 20) / (1 - load))

    @cached_property
    def model(self) -> Model:
        names = [f"c{k}" for k in range(len(self.D))]
        laws = [{"dist": "erlang", "k": self.stages, "mean": mean} for mean in self.means]
        return Model(
            arrivals={"kind": "mmap", "D0": self.D0, "D": dict(zip(names, self.D, strict=True))},
            service={"classes": dict(zip(names, laws, strict=True))},
        )

    def ours(self, base: str) -> Answers:
        exact = Exact(self.model)
        found = [exact.answer(Measure(base, group=name)) for name in self.model.classes]
        moments = [[each.moment(order) for order in (1, 2, 3)] for each in found]
        return np.array(moments), np.array([each.cdf(self.x) for each in found])

    @cached_property
    def _generators(self) -> list[Floats]:
        chain = np.eye(self.stages, k=1) - np.eye(self.stages)
        return [chain * self.stages / mean for mean in self.means]

    def line(self) -> Answers:
        from line_solver.api.qsys.mmapgk1 import qsys_mmapgk1

        first = np.eye(self.stages)[0]
        laws = [[T, np.outer(-T.sum(axis=1), first)] for T in self._generators]
        found = qsys_mmapgk1([self.D0, self.D.sum(axis=0), *self.D], laws, self.x, 3)
        return np.asarray(found.waitMoments), np.asarray(found.waitCDF)

    def butools(self) -> Answers:
        from line_solver.lib.thirdparty.butools.queues.mtfcfs import MMAPPH1FCFS

        found = MMAPPH1FCFS(
            [np.asmatrix(matrix) for matrix in (self.D0, *self.D)],
            [np.asmatrix(np.eye(1, self.stages))] * len(self.D),
            [np.asmatrix(T) for T in self._generators],
            *("stMoms", 3, "stDistr", self.x.tolist()),
        )
        return np.array(found[::2]), np.array(found[1::2])


def _row(name: str, work: Work, peer: str, target: float, tolerance: float) -> Row:
    base, theirs = ("waiting", work.line) if peer == "LINE" else ("sojourn", work.butools)
    answers: list[Answers] = []

    def keeping(function: Callable[[], Answers]) -> Callable[[], None]:
        return lambda: answers.append(function())

    our_seconds = best_time(keeping(lambda: work.ours(base)), 30)
    peer_seconds = best_time(keeping(theirs), 1 if len(work.D0) > 10 else 30)
    (moments, cdf), (their_moments, their_cdf) = answers[0], answers[-1]
    apart = np.abs(their_moments / moments - 1).max(), np.abs(their_cdf - cdf).max()
    agreement = f"moments within {apart[0]:.0e} (relative), cdf within {apart[1]:.0e}"
    if not max(apart) < tolerance:
        raise AssertionError(f"{name}: {peer} differs: {agreement}")
    function = "LINE qsys_mmapgk1" if peer == "LINE" else "BuTools MMAPPH1FCFS"
    return Row(name, function, our_seconds, peer_seconds, target, agreement)


def mas_rows() -> list[Row]:
    rows = []
    for load in (0.9, 0.999):
        name, work = f"MAS, 20 phases, 4 classes, Erlang-5, load {load}", Work.of(20, 4, 5, load)
        # LINE iterates linearly and stops early, so BuTools is the check to 1e-8.
        rows += [_row(name, work, "LINE", 20, 1e-4), _row(name, work, "BuTools", 20, 1e-8)]
    small = Work.of(4, 2, 2, 0.9)
    return [*rows, _row("MAS, 4 phases, 2 classes, Erlang-2, load 0.9", small, "BuTools", 3, 1e-8)]
