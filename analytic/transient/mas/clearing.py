"""The time until nobody waits in a MAS queue, on lattices.

Nobody waits once the work ahead of the latest customer is done. That work falls as the workload
does, and each arrival adds to it the service of the customer who was the latest. So it is a walk
whose phase holds that customer's kind of service, and the clearing time is its first passage to 0.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

import numpy as np

from lindley.analytic.distributions.continuous import ExactDistribution
from lindley.analytic.numerics.arrays import Complexes
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.transient.mas.answers import Lattices
from lindley.analytic.transient.mas.curves import Curve
from lindley.analytic.transient.mas.extrapolated import Extrapolated, OnLattices, limit
from lindley.analytic.transient.mas.lattice import Lattice, Pace, exponential_of
from lindley.analytic.transient.unending import Unending
from lindley.analytic.transient.walk import seconds_to_walk, times
from lindley.model.measures import CLEARING_TIME
from lindley.model.schema.numbers import Floats

_LEFT = 1e-11
"""A probability that is not followed further."""
_ON_THE_COARSEST = 0.5
"""Estimated seconds. The next two lattices cost twenty times as much."""
_REFINING = 10.0
_OVERHEAD = 50
"""Beginning a stretch costs about so many steps."""


def _blocks(lattice: Lattice) -> tuple[Complexes, Complexes, Floats]:
    """An arrival by the work ahead of its last customer; that customer's own; and no arrival."""
    traffic, points = lattice.plan.traffic, lattice.points
    kinds, ahead = len(points.services), []
    check_entries(len(points.s) * ((kinds + 1) * traffic.states * len(traffic.D0)) ** 2)
    for batch in traffic.batches:
        last = batch.groups[-1]
        others = last.size.ahead_of(0, points.services[last.kind][0], points.one)
        ahead.append(points.product(points.prefixes(batch)[-2], others))
    of_batch = np.array([batch.groups[-1].kind for batch in traffic.batches])[:, None, None]
    joins = [points.mix(ahead, traffic.matrices * (of_batch == kind)) for kind in range(kinds)]
    own = [points.mix([X], np.eye(len(traffic.D0))[None]) for X, _ in points.services]
    quiet = np.kron(np.eye(kinds * traffic.states), traffic.D0)
    return np.concatenate(joins, axis=2), np.concatenate(own, axis=1), np.asarray(quiet, float)


def _waiting(lattice: Lattice, index: int) -> Floats:
    """The table of the work ahead of the latest customer, if it waits, at a period's start."""
    plan, line, (joins, _, quiet) = lattice.plan, lattice.plan.timeline, _blocks(lattice)
    traffic, main = plan.traffic, len(plan.phases)
    exponent = np.zeros((len(joins), main + len(quiet), main + len(quiet)), dtype=complex)
    exponent[:, :main, :main] = traffic.C + lattice.points.D_star()
    exponent[:, :main, main:], exponent[:, main:, main:] = joins[:, traffic.kept], quiet
    arrivals, reflected = (
        exponential_of(exponent),
        (np.arange(len(exponent[0])) < main).astype(float),
    )
    waiting = np.zeros((lattice.circle.size + 1, len(quiet)))
    if line.backlog > 1:
        ahead = lattice.work_of(line.backlog - 1, lattice.points)
        waiting = lattice.circle.table(np.kron(plan.shares, ahead))
    for start, pace in (*_history(lattice), *map(lattice.stretch, range(index))):
        waiting = lattice.walked(np.c_[start, waiting], pace, arrivals, reflected).end[:, main:]
    return waiting


def _history(lattice: Lattice) -> list[tuple[Floats, Pace]]:
    """Enough of the long run before time 0 to hold the arrival of the latest who waits."""
    plan, line = lattice.plan, lattice.plan.timeline
    if not line.settled:
        return []
    slowest = -np.linalg.eigvals(plan.traffic.D0).real.max()
    periods = slice(None if line.repeats else 1)
    clock = line.clocks[periods] @ line.lengths[periods] / line.capacities[periods].sum()
    work = min(-math.log(_LEFT**1.5) / (slowest * clock), plan.step * plan.size)
    if line.repeats:
        cycles: int = math.ceil(work / line.capacities.sum())
        return [lattice.stretch(index) for index in range(line.count)] * cycles
    count = math.ceil(work / plan.step + 1) * 2**lattice.level
    return [(lattice.start[0], lattice.even(count, clock))]


@dataclass(frozen=True, eq=False)
class Passage:
    """P(T > t) as a curve from each of the `starts`, the last of which is the end of them all."""

    starts: Floats
    curves: list[Curve]
    stretches: int
    inside: float
    escaped: float

    def tail(self, x: Floats) -> Floats:
        found, which = (
            np.full(len(x), self.inside + self.escaped),
            self.starts.searchsorted(x, "right"),
        )
        for k in np.unique(which[which < len(self.starts)]) - 1:
            found[which == k + 1] = self.curves[k](x[which == k + 1] - self.starts[k])
        return found

    def moment(self, order: int) -> float:
        total = 0.0
        for start, end, curve in zip(self.starts, self.starts[1:], self.curves, strict=False):
            edges = np.r_[start + curve.step * np.arange(len(curve.values)), end]
            total += np.diff(edges**order) @ curve.values
        return total


def _stretches(
    lattice: Lattice, table: Floats, index: int
) -> Iterator[tuple[Pace, Floats, Floats]]:
    """Each stretch's pace, what is cleared at each of its steps, and the table at its end.

    Row 0 is taken away at whole steps, where the work that it stands for is done.
    """
    line, circle, (joins, own, quiet) = lattice.plan.timeline, lattice.circle, _blocks(lattice)
    arrivals, absorbed = exponential_of(quiet + own @ joins), np.zeros(len(quiet))
    for period in line.onward(index):
        if line.repeats:
            pace = lattice.pace(period)
        else:
            speed = line.speeds[period]
            pace = lattice.even(circle.size, line.clocks[period] / speed, speed)
        now, cleared = circle.spectrum(table), np.zeros(len(pace.weights))
        if pace.falling:
            A = arrivals(pace.clock * pace.gap)
            now, _, zeros = circle.walk(now, A, pace.weights, reflected=absorbed)
            cleared, rest = zeros.sum(axis=1), pace.excess * pace.gap
        else:
            # Of row 0, half a step's density is still above 0 when the server stops.
            now -= (done := table[0] - table[1] / 2)
            cleared[0], rest = done.sum(), pace.length
        table = lattice.carried(circle.table(times(now, arrivals(pace.clock * rest))), pace)
        yield pace, cleared, table


def _passage(lattice: Lattice, waiting: Floats, index: int, stretches: int | None) -> Passage:
    """Over so many stretches, or as many as matter and are cheap."""
    size, phases = lattice.circle.size, waiting.shape[1]
    table = np.insert(waiting, [-1] * (size + 1 - len(waiting)), 0, axis=0)
    left, seconds, lengths, curves = table.sum(), 0.0, [0.0], []
    for pace, cleared, table in islice(_stretches(lattice, table, index), stretches):  # noqa: B020
        curves.append(Curve(left - np.cumsum(cleared), pace.gap, 0.5, lattice.span))
        left, seconds = (
            table.sum(),
            seconds + seconds_to_walk(len(cleared) + _OVERHEAD, size, phases),
        )
        lengths.append(pace.length)
        if not stretches and (table[:-1].sum() < _LEFT or seconds > _ON_THE_COARSEST):
            break
    starts, count = np.cumsum(lengths), len(curves)
    if not lattice.plan.timeline.repeats:
        values = np.concatenate([curve.values for curve in curves])
        starts, curves = starts[[0, -1]], [replace(curves[0], values=values)]
    return Passage(starts, curves, count, float(table[:-1].sum()), float(table[-1].sum()))


def clearing_time(lattices: Lattices, index: int, load: float) -> ExactDistribution:
    """From the start of this period, where `load` is what goes on for ever."""
    plan, line = lattices.plan, lattices.plan.timeline
    waiting = cache(lambda level: _waiting(lattices.at(level), index))
    # The tables grow until what passes their end no longer changes: that never returns.
    first, change = _passage(lattices.at(0), waiting(0), index, None), math.inf
    while (
        change > _LEFT and first.escaped > _LEFT and first.inside < _LEFT and not lattices.plan.cut
    ):
        longer = plan.reaching(2 * plan.step * plan.size)
        second = _passage(Lattice(longer, 0), waiting(0), index, None)
        change = abs(first.escaped - second.escaped) + second.inside
        if second.inside > first.escaped:
            break
        plan, first = longer, second

    @cache
    def passage(level: int) -> Passage:
        return _passage(Lattice(plan, level), waiting(level), index, first.stretches)

    unending = load > 1 and first.escaped > _LEFT
    unknown = first.inside + (min(change, first.escaped) if unending else first.escaped)
    end, speed = first.starts[-1], float(line.speeds.max())
    sure = min(end, plan.step * plan.size / speed)

    def moment(level: int, order: int) -> tuple[float, float]:
        anybody = line.settled or line.backlog > 1 or line.clocks[:index].any()
        if anybody and (load == 1 or not plan.traffic.has_moment(order + line.settled)):
            return math.inf, 0.0
        return passage(level).moment(order), (unknown > 10 * _LEFT) * unknown * (2 * end) ** order

    steps = sum(len(curve.values) for curve in first.curves) + _OVERHEAD * first.stretches
    seconds = seconds_to_walk(steps, plan.size, waiting(0).shape[1])
    unit = plan.span * plan.step / speed
    found = Extrapolated(
        OnLattices(
            name=CLEARING_TIME,
            tail=lambda level, x: passage(level).tail(x),
            moment=moment,
            affordable=lambda level: lattices.affordable(level) and seconds * 4**level < _REFINING,
            scale=plan.traffic.mean_service / speed,
            corners=lambda low, high: unit * np.ceil(np.array([low / unit] if unit else [])),
            doubt=lambda x: plan.doubt + unknown * (x > sure),
        )
    )
    if unending:
        return Unending(found, min(limit(lambda level: passage(level).escaped)[0], 1.0), end)
    return found
