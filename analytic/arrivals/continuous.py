"""The input of a queue as Takine's Markovian arrival stream, with batches.

Semi-Markov service joins the phase: the state in which the next arrival will be served comes
first, then the arrival phase, and D(x) = H(x) ⊗ D1.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lindley.analytic.arrivals.superposition import superposed
from lindley.analytic.assumptions import MARKOVIAN_ARRIVALS
from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.transient import occupation_times
from lindley.analytic.laws.batch_sizes import Size, size_of
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.laws.transforms import TaylorNearZero, Transform
from lindley.analytic.numerics.arrays import Array
from lindley.model import laws
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import closed_classes

MAX_JOINT_PHASES = 500
STIFFNESS = 1e4
"""Beyond this ratio of the fastest rate to the slowest, no diagonal entry is trusted."""


@dataclass(frozen=True, eq=False)
class Group:
    """Consecutive customers of one class in a batch. `kind` numbers their service law."""

    name: str
    kind: int
    size: Size


@dataclass(frozen=True, eq=False)
class Batch:
    name: str | None
    groups: tuple[Group, ...]


@dataclass(frozen=True, eq=False)
class Traffic:
    """`D0` and `matrices` (one per batch) act on the arrival phase; `C` on the joint phase.

    With `switch`, `laws` has one law per service state. `kept` picks the joint phases in use.
    """

    D0: Floats
    matrices: Floats
    batches: tuple[Batch, ...]
    laws: tuple[Transform, ...]
    switch: Floats | None
    kept: Array

    @property
    def states(self) -> int:
        return 1 if self.switch is None else len(self.switch)

    @property
    def restricted(self) -> bool:
        return len(self.kept) < self.states * len(self.D0)

    @cached_property
    def C(self) -> Floats:
        joint = self.D0 if self.switch is None else np.kron(np.eye(self.states), self.D0)
        return np.asarray(joint[self.kept[:, None], self.kept])

    @cached_property
    def theta(self) -> float:
        return float(-self.D0.diagonal().min())

    @cached_property
    def rates(self) -> Floats:
        """Each batch's rate from each arrival phase, as a column."""
        return np.asarray(self.matrices.sum(axis=2, keepdims=True))

    @cached_property
    def exits(self) -> Floats:
        """-C e, the rate of arrivals in each joint phase."""
        return np.asarray(self.rates.sum(axis=(0, 2))[self.kept % len(self.D0)])

    @cached_property
    def generator(self) -> Floats:
        """C + D."""
        if self.switch is None:
            return np.asarray(self.C + self.matrices.sum(axis=0)[np.ix_(self.kept, self.kept)])
        joint = np.kron(np.eye(self.states), self.D0)
        for batch, matrix in zip(self.batches, self.matrices, strict=True):
            moves = one = np.eye(self.states)
            for group in batch.groups:
                moves = moves @ group.size.pgf(self.switch, one)
            joint = joint + np.kron(np.maximum(moves, 0), matrix)
        return np.asarray(joint[np.ix_(self.kept, self.kept)].astype(float))

    @cached_property
    def pi(self) -> Floats:
        return gth(self.generator)

    def by_arrival_phase(self, vector: Floats) -> Floats:
        return np.bincount(self.kept % len(self.D0), vector, len(self.D0)).astype(float)

    @cached_property
    def batch_rates(self) -> Floats:
        if self.switch is None:
            return self.rates[:, self.kept, 0] @ self.pi
        return self.rates[:, :, 0] @ gth(self.D0 + self.matrices.sum(axis=0))

    @cached_property
    def law_rates(self) -> Floats:
        """How many services of each law there are per unit of time."""
        rates = np.zeros(len(self.laws))
        for rate, batch in zip(self.batch_rates, self.batches, strict=True):
            for group in batch.groups:
                rates[group.kind] += rate * group.size.mean
        return rates if self.switch is None else rates.sum() * gth(self.switch)

    @cached_property
    def mean_service(self) -> float:
        return float(self.law_rates @ [law.moment(1) for law in self.laws] / self.law_rates.sum())

    @cached_property
    def slowest_rate(self) -> float:
        """The least of the rates at which phases mix and the work of a batch is done."""
        if len(self.kept) == 1:
            return 1 / self.mean_service
        home = int(self.pi.argmax())
        away = np.delete(self.generator, home, axis=0)
        returns = occupation_times(np.delete(away, home, axis=1), away[:, home]).sum(axis=1)
        largest = max(sum(group.size.mean for group in batch.groups) for batch in self.batches)
        return float(1 / returns.max(initial=largest * max(law.moment(1) for law in self.laws)))

    @cached_property
    def stiff(self) -> bool:
        phases = len(self.kept)
        # Heavy traffic magnifies every error. A rare phase seldom matters, but a few cost little.
        spare = abs(1 - self.mean_service * self.law_rates.sum())
        rarest = phases * (self.pi * -self.C.diagonal()).min() if phases <= 30 else math.inf
        slowest = min(self.slowest_rate * min(100 * spare, 1), rarest)
        return phases > 1 and bool(self.theta > STIFFNESS * slowest)

    @cached_property
    def abscissa(self) -> float:
        return min(law.abscissa for law in self.laws)

    @cached_property
    def kinked(self) -> bool:
        return any(law.kinked for law in self.laws)

    @cached_property
    def terms(self) -> int:
        """How many atoms and corners the laws have."""
        return sum(len(law.terms()[0]) for law in self.laws)

    @cached_property
    def ripples_from(self) -> float:
        """Nearly constant work leaves ripples in a density, which outlast this time."""
        steady = any(law.kinked or law.moment(2) < 1.12 * law.moment(1) ** 2 for law in self.laws)
        large = any(sum(group.size.mean for group in batch.groups) > 4 for batch in self.batches)
        return 4 * self.mean_service if steady or large else math.inf

    @cached_property
    def microseconds(self) -> float:
        """Roughly what it costs to form D*(s) at one point and solve with it."""
        phases, batches = len(self.kept), len(self.batches)
        algebra = 1 + 0.03 * phases**2 + 2e-4 * phases**3 + batches * (0.05 + 2e-4 * phases**2)
        return algebra + sum(law.microseconds for law in self.laws)

    def has_moment(self, order: int) -> bool:
        return all(math.isfinite(law.moment(order)) for law in self.laws)

    def near_zero(self, degree: int, radius: float) -> "Traffic":
        """The same input with each transform replaced by its Taylor polynomial near 0."""
        return replace(self, laws=tuple(TaylorNearZero(law, degree, radius) for law in self.laws))

    def unrestricted(self) -> "Traffic":
        return replace(self, kept=np.arange(self.states * len(self.D0)))


def traffic_of(model: Model) -> Traffic:
    """The model's input, on the phases that it settles in from its start."""
    processes, service = [process for process in model.streams if process], model.service
    if len(processes) < len(model.streams):
        raise NoMethodError(f"the formulas assume {MARKOVIAN_ARRIVALS.failure(model)}")
    process = superposed(processes)
    states = service.states or ()
    if (phases := process.phases * max(len(states), 1)) > MAX_JOINT_PHASES:
        raise NoMethodError(
            f"the solver takes up to {MAX_JOINT_PHASES} phases (arrival phases × service states) "
            f"in continuous time, but this model has {phases}"
        )
    kinds: dict[laws.Law, int] = {}
    sizes: dict[laws.Law, Size] = {}
    batches = []
    for mark in process.marks:
        groups = []
        for run in mark.runs:
            if run.size not in sizes:
                sizes[run.size] = size_of(run.size)
            kind = 0 if run.law is None else kinds.setdefault(run.law.canonical(), len(kinds))
            groups.append(Group(run.name, kind, sizes[run.size]))
        batches.append(Batch(mark.batch if model.batches else None, tuple(groups)))
    transforms = tuple(transform_of(law) for law in states or kinds)
    matrices = np.array([mark.matrix for mark in process.marks])
    switch = service.switch if states else None
    whole = Traffic(process.D0, matrices, tuple(batches), transforms, switch, np.arange(phases))
    if (whole.generator != 0).all():
        return whole
    closed = closed_classes(whole.generator, start=0)
    if len(closed) > 1:
        raise NoMethodError(
            "the formulas assume that the phases settle in one closed class, "
            f"but {len(closed)} can be reached from the start"
        )
    return replace(whole, kept=closed[0])
