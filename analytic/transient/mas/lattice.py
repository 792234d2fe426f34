"""The workload of a MAS queue whose service times lie on a lattice, through a schedule.

Takine (2001), section 4.1, for the input; Prabhu (1965), "Queues and inventories", for the idea
that such a workload, rounded up and seen whenever one step of work can have been done, is a random
walk. The walk has no error of its own: the streams run in continuous time between its steps.

A period begins and ends halfway between two steps. There, row n of a table stands for the work
within half a step of n. Just before a step, it stands for the work in (n - 1, n], and row 0 for
none.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import linalg

from lindley.analytic.chains.gth import gth
from lindley.analytic.numerics.arrays import Complexes
from lindley.analytic.queues.mas.first_passage import idle_generator
from lindley.analytic.transient.cycles import settled
from lindley.analytic.transient.mas.curves import interpolated
from lindley.analytic.transient.mas.plan import Plan
from lindley.analytic.transient.mas.rounding import GivenValues, as_atoms, rounded, whole
from lindley.analytic.transient.walk import Circle, tails, times
from lindley.model.schedule import STEADY
from lindley.model.schema.numbers import Floats

_SETTLED = 1e-11
_AROUND_THE_END = 2
"""The steps on each side of a period's end from which it is interpolated."""
_TAYLOR_NORM, _TAYLOR_TERMS = 0.25, 12
"""At this norm, so many terms leave an error of 1e-17."""


@dataclass(frozen=True, eq=False)
class Pace:
    """How a period is walked: a step every `gap`, the first after half of one.

    `weights` integrate over the period what is seen before each step. `excess` is the work, in
    steps, that the period can do beyond them. Unless it is `falling`, that is all of its work.
    """

    length: float
    clock: float
    gap: float
    weights: Floats
    excess: float
    falling: bool

    @property
    def last_gap(self) -> float:
        return self.length - (len(self.weights) - 0.5) * self.gap

    @property
    def first(self) -> float:
        """Where a table's first row ends, on average over the period."""
        return 0.0 if self.falling else 0.5 - self.excess / 2


@dataclass(frozen=True, eq=False)
class Walked:
    """One period's tables at its `start` and `end`, and integrated over its time."""

    start: Floats
    total: Floats
    end: Floats
    zeros: Floats
    """Row 0 before each step."""


Exponential = Callable[[float], Complexes]


class Lattice:
    def __init__(self, plan: Plan, level: int) -> None:
        self.plan, self.level, self.step = plan, level, plan.step / 2**level
        self.span = plan.span * 2**level
        self.circle = circle = Circle(plan.size * 2**level, heavy=plan.heavy)
        self._laws = [rounded(law, self.step, circle.size) for law in plan.traffic.laws]
        self.services = [circle.spectrum(table) for table in self._laws]
        self.points = GivenValues(plan.traffic, self.services)
        self.arrivals = exponential_of(plan.traffic.C + self.points.D_star())
        """The work that comes in a time of the streams' clock."""

    def pace(self, index: int) -> Pace:
        line = self.plan.timeline
        length, speed, clock = line.lengths[index], line.speeds[index], line.clocks[index]
        steps = length * speed / self.step
        if self.plan.still[index]:
            count = self.plan.looks(index) * 2**self.level
            gap = length / count
            return Pace(length, clock, gap, np.full(count, gap), steps, falling=False)
        count = round(steps)
        excess, weights = 0.0 if whole(steps) else steps - count, np.ones(count)
        # The fraction of a step at the end is covered by the line through the last two values.
        weights[-2:] += excess * np.array([-1 - excess, 3 + excess]) / 2
        gap = self.step / speed
        return Pace(length, clock, gap, gap * weights, excess, falling=True)

    def even(self, steps: int, clock: float, speed: float = 1.0) -> Pace:
        """So many whole steps, where the streams' clock goes by the work that is done."""
        gap = self.step / speed
        return Pace(steps * gap, clock * speed, gap, np.full(steps, gap), 0.0, falling=True)

    def stretch(self, index: int) -> tuple[Floats, Pace]:
        return self.periods[index].start, self.pace(index)

    def walked(
        self, start: Floats, pace: Pace, arrivals: Exponential, reflected: Floats | None = None
    ) -> Walked:
        """An end between steps is interpolated in time, so that it has the errors of the others."""
        circle, half = self.circle, pace.clock * pace.gap / 2
        walk = partial(circle.walk, falling=pace.falling, reflected=reflected)
        near = min(_AROUND_THE_END, len(pace.weights) - 1) if pace.excess and pace.falling else 0
        early, late = np.split(pace.weights, [-1 - near])
        A, first = arrivals(2 * half), times(circle.spectrum(start), arrivals(half))
        now, total, zeros = walk(first, A, early)
        _, rest, last_zeros = walk(now, A, late)
        nodes = np.arange(-near, near + 1.0)
        shares = np.linalg.solve(np.vander(nodes).T, np.vander([pace.excess], len(nodes))[0])
        end = circle.table(walk(walk(now, A, shares)[1], arrivals(half), np.ones(1))[0])
        end = end if pace.falling else self.carried(end, pace)
        return Walked(start, circle.table(total + rest), end, np.r_[zeros, last_zeros])

    def looks(self, index: int, together: int) -> Iterator[tuple[int, float, Complexes]]:
        """Each step's number, its weight, and the spectrum before it; the first few as one."""
        pace, circle = self.pace(index), self.circle
        half, fall = pace.clock * pace.gap / 2, 1 / circle.z[:, None]
        now = times(circle.spectrum(self.periods[index].start), self.arrivals(half))
        if together:
            now, total, _ = circle.walk(now, self.arrivals(2 * half), pace.weights[:together])
            yield 0, 1.0, total
        for count, weight in enumerate(pace.weights[together:].tolist()):
            if not count % (circle.size // 2):
                now = circle.spectrum(circle.table(now))
            yield together + count, weight, now
            if pace.falling:
                idle = circle.at_zero(now)
                now = (now - idle) * fall + idle
            now = times(now, self.arrivals(2 * half))

    def carried(self, end: Floats, pace: Pace) -> Floats:
        """A table moved down by the work that a period's steps have not done."""
        if not pace.excess:
            return end
        places = np.arange(self.circle.size, dtype=np.float64) + pace.excess
        moved = [interpolated(np.ascontiguousarray(t), places, 0.0, 0) for t in tails(end).T]
        return -np.diff(np.transpose(moved), axis=0, prepend=end.sum(axis=0)[None], append=0)

    def _through(self, table: Floats) -> Iterator[Walked]:
        for pace in map(self.pace, range(self.plan.timeline.count)):
            yield (walked := self.walked(table, pace, self.arrivals))
            table = walked.end

    @cached_property
    def periods(self) -> list[Walked]:
        return list(self._through(self.start[0]))

    def idle_in(self, index: int, *, at_end: bool) -> Floats | None:
        """P(no work) by phase at a period's end, or integrated over a period that stands still.

        A table gives it by extrapolation, which fails only if a density is steep at 0. With
        corners, though, that is the better way, and this is None.
        """
        if self.plan.traffic.kinked or (self.pace(index).excess and not self.pace(index).falling):
            return None
        if at_end:
            return self._idle[index + 1]
        pace, C = self.pace(index), self.plan.traffic.C
        both = np.pad(np.c_[pace.clock * C, np.eye(len(C))], ((0, len(C)), (0, 0)))
        return np.asarray(self._idle[index] @ linalg.expm(pace.length * both)[: len(C), len(C) :])

    @cached_property
    def _idle(self) -> list[Floats]:
        """P(no work) by phase, at time 0 and at each period's end."""
        found = [self.start[1]]
        for _ in range(1 + self.plan.timeline.repeats):
            found = found[-1:]
            for index, walked in enumerate(self.periods):
                if (pace := self.pace(index)).falling:
                    end = np.array([pace.last_gap / pace.gap])
                    back = (np.ascontiguousarray(each[::-1]) for each in walked.zeros.T)
                    found.append(np.concatenate([interpolated(b, -end, 0.0, 0) for b in back]))
                else:
                    quiet = linalg.expm(pace.clock * pace.length * self.plan.traffic.C)
                    found.append(found[-1] @ quiet)
        return found

    @cached_property
    def start(self) -> tuple[Floats, Floats]:
        """The table at time 0, and P(no work) by phase."""
        plan, line = self.plan, self.plan.timeline
        if not plan.settled:
            present = self.work_of(line.backlog, self.points)[:, plan.traffic.kept]
            return self.circle.table(present), plan.phases * (not line.backlog)
        if line.start == STEADY:
            return self._steady(line.clocks[0] / line.speeds[0])
        return self._periodic(), 0 * plan.phases

    def work_of(self, customers: int, points: GivenValues) -> Complexes:
        """The transform of the work of so many at time 0, by every phase that may follow them."""
        traffic, shares = self.plan.traffic, self.plan.shares
        one = sum(share * X for share, (X, _) in zip(shares, points.services, strict=True))
        start = np.zeros((traffic.states, len(traffic.D0)))
        start.flat[traffic.kept] = self.plan.phases
        work = np.einsum("sa,pst->pta", start, np.linalg.matrix_power(one, customers))
        return np.asarray(work.reshape(len(work), -1))

    def _steady(self, clock: float) -> tuple[Floats, Floats]:
        """Takine's (17) and (21) for the walk, at speed 1."""
        traffic, z = self.plan.traffic, self.circle.z[:-1, None]
        laws = zip(traffic.laws, self._laws, strict=True)
        sped = replace(
            traffic,
            D0=clock * traffic.D0,
            matrices=clock * traffic.matrices,
            laws=tuple(as_atoms(law, table, self.step) for law, table in laws),
        )
        idle = (1 - clock * self.plan.load) * gth(idle_generator(sped)[0])
        half, A = (self.arrivals(share * clock * self.step)[:-1] for share in (0.5, 1))
        system = (z[:, :, None] * np.eye(len(idle)) - A).transpose(0, 2, 1)
        fallen = np.linalg.solve(system, ((z - 1) * idle)[:, :, None])[:, :, 0]
        return self.circle.table(np.vstack((times(fallen, half), traffic.pi))), idle

    def _periodic(self) -> Floats:
        """The steady state at the cycle's mean load, and what the cycle adds to it.

        That difference has the lighter tail, so it matters less that the table ends.
        """
        plan, line = self.plan, self.plan.timeline
        capacity = line.capacities.sum()
        clock = line.clocks @ line.lengths / capacity
        steady = self._steady(clock)[0]

        def cycled(table: Floats) -> Floats:
            for pace in map(self.pace, range(line.count)):
                table = self.walked(table, pace, self.arrivals).end
            return table

        def table_of(cdf: Floats) -> Floats:
            return np.diff(cdf, axis=0, prepend=0, append=0)

        change = cycled(steady) - steady
        if plan.cut:
            # Work from beyond the table would return alike at the mean load.
            even = self.even(max(round(capacity / self.step), 2), clock)
            lost = steady - self.walked(steady, even, self.arrivals).end
            change += lost * capacity / even.length
        found = settled(
            lambda cdf: np.cumsum(cycled(table_of(cdf))[:-1], axis=0),
            np.cumsum(change[:-1], axis=0),
            _SETTLED * math.sqrt(len(steady)),
            plan.seconds_a_cycle(self.level),
        )
        table = steady + table_of(found)
        # The share of the capacity that is left unused is known, and fixes the scale.
        walks = enumerate(self._through(table))
        unused = sum(w.total[0].sum() * line.speeds[k] for k, w in walks if self.pace(k).falling)
        if plan.cut and unused:
            table[:-1] *= (1 - clock * plan.load) * capacity / unused
            table[-1] = plan.traffic.pi - table[:-1].sum(axis=0)
        return table


def exponential_of(exponent: Complexes) -> Exponential:
    """t -> exp(t exponent) at each point, by Taylor's series and squaring.

    SciPy's `expm` takes a stack of small matrices one by one, ten times as slowly.
    """
    norm, one = np.abs(exponent).sum(axis=2).max(), np.eye(exponent.shape[1])

    @lru_cache(maxsize=4)
    def exponential(time: float) -> Complexes:
        if len(one) == 1:
            return np.asarray(np.exp(time * exponent))
        if abs(time) * norm > _TAYLOR_NORM:
            return np.asarray(exponential(time / 2) @ exponential(time / 2))
        value = one
        for term in range(_TAYLOR_TERMS, 0, -1):
            value = one + time / term * exponent @ value
        return np.asarray(value)

    return exponential
