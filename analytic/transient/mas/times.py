"""Workloads, waits and sojourns of one period on one lattice (Takine, 4.2 and 4.3).

A customer starts when the work ahead of it is done, and leaves when its own is too. So its time
exceeds x if that work exceeds what the server can do within x of its arrival.
"""

import math
import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lindley.analytic import effort
from lindley.analytic.arrivals.domains import PointValues
from lindley.analytic.laws.batch_sizes import Element
from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.transient.mas.curves import JUST_BEFORE, LEAST_SPAN, Curve, Tail, add_along
from lindley.analytic.transient.mas.lattice import Lattice
from lindley.analytic.transient.mas.rounding import GivenValues, common_unit, whole
from lindley.analytic.transient.timeline import time_of
from lindley.analytic.transient.walk import tails
from lindley.model.errors import AccuracyWarning
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

_COMPLEX_STEP = 1e-20
_SECONDS_A_POINT = 6e-8
_NEGLIGIBLE = 1e-12


def workload(lattice: Lattice, index: int, *, at_end: bool) -> Tail:
    """Its weight is 1 at the end of the period, and otherwise the period's length."""
    walked, pace = lattice.periods[index], lattice.pace(index)
    table = (walked.end if at_end else walked.total).sum(axis=1)
    first, at_zero = 0.5 if at_end else pace.first, None
    if first and (idle := lattice.idle_in(index, at_end=at_end)) is not None:
        at_zero = float(table.sum() - idle.sum())
    curve = Curve(tails(table), lattice.step, first, lattice.span, at_zero)
    return Tail(float(table.sum()), [curve], reach=lattice.plan.reach)


def column_of(measure: Measure) -> Callable[[PointValues], Element]:
    """By phase, the rate of the measure's customers with the work that their own batch adds."""
    return lambda points: points.customers(measure.base, measure.group)


class CustomerTimes:
    """A wait or a sojourn, of a class or of all. Weights are expected numbers of customers."""

    def __init__(self, lattice: Lattice, measure: Measure) -> None:
        self._lattice, self._column_of = lattice, column_of(measure)
        self._waits = measure.base == "waiting"
        self._column: Complexes = self._column_of(lattice.points)[:, :, 0]

    def work(self, index: int, speed: float = 1.0) -> Tail:
        """The work that must be done first, as the time that it takes at one speed."""
        lattice, pace = self._lattice, self._lattice.pace(index)
        circle, table = lattice.circle, pace.clock * lattice.periods[index].total
        step, reach = lattice.step / speed, lattice.plan.reach / speed
        mass = float(table.sum(axis=0) @ self._column[-1].real)
        if not pace.falling:
            values = self._added(circle.spectrum(table), self._column)
            return Tail(mass, [Curve(values, step, pace.first, lattice.span)], reach=reach)
        # Those who find no work see the laws themselves, whose jumps and steep ends are known.
        idle, (none, single) = table[0], self._simplest
        several = self._column - none - np.transpose(lattice.services) @ single
        at_zero = float(idle @ several[-1].real) if lattice.plan.never_zero else None
        busy = self._added(circle.spectrum(table) - idle, self._column)
        curves = [Curve(busy, step, 0.0, lattice.span)]
        if abs(several[-1]).max() > _NEGLIGIBLE * abs(self._column[-1]).max():
            curves.append(Curve(self._added(idle, several), step, 0.5, lattice.span, at_zero))
        laws = zip(lattice.plan.traffic.laws, single @ idle, strict=True)
        return Tail(mass, curves, {(law, speed): w for law, w in laws if w}, reach)

    def _added(self, work: Complexes | Floats, column: Complexes) -> Floats:
        return tails(self._lattice.circle.table((work * column).sum(axis=1)))

    @cached_property
    def _simplest(self) -> tuple[Floats, Floats]:
        """The column's part without any service, and for each law that with one service of it."""
        traffic = self._lattice.plan.traffic
        probes = GivenValues(traffic, 1j * _COMPLEX_STEP * np.eye(len(traffic.laws)))
        column = self._column_of(probes)[:, :, 0]
        return column[0].real, column.imag / _COMPLEX_STEP

    def time(self, index: int) -> Tail:
        lattice = self._lattice
        if (speed := lattice.plan.one_speed(index)) is not None:
            return self.work(index, speed)
        return self._across_changes(index)

    def _across_changes(self, index: int) -> Tail:
        """Sum over the instants of arrival. Times are multiples of the gap between two of them."""
        lattice, pace, work = self._lattice, self._lattice.pace(index), self.work(index)
        if not (pace.falling or lattice.plan.never_zero):
            # No work is done at once, and the least work only after the outage. A lattice has both
            # in its first cell, and finer ones need not show that error.
            warnings.warn(
                "a service may take no time, so the waits and sojourns of those who arrive in an "
                "outage may miss their accuracy of 1e-6; simulate them to check",
                AccuracyWarning,
                stacklevel=2,
            )
        count, together, reach = self._extent(index, work)
        middles, edges, barred = self._done_by(index, count)
        busy, alone, zero = np.zeros(count), np.zeros(count), np.zeros(1)
        own = [self._added(unit, self._column) for unit in np.eye(len(lattice.plan.phases))]
        adds, span = (
            pace.falling and np.max(own) > _NEGLIGIBLE * abs(self._column).max(),
            lattice.span,
        )
        for k, time, now in lattice.looks(index, together):
            weight, idle = pace.clock * time, lattice.circle.at_zero(now) * pace.falling
            origin, first = (k + 0.5, 0.0) if pace.falling else (0.0, 0.5)
            values = self._added(now - idle, self._column)
            add_along(busy, weight, values, middles[k:], origin, first, span)
            if adds:
                add_along(alone, weight, idle @ own, edges[k:], origin, 0.5, span)
            if barred[k] and not pace.falling:
                first_in_line = (now[-1] @ self._column[-1]).real - Curve(values, 1, first, span)(
                    zero
                )
                busy += weight * first_in_line * (middles[k : k + count] < 0)
        positive, span = float(work(zero)[0]), self._span_in_time(pace.gap)
        if barred[0]:
            positive = work.mass
        elif not pace.falling and (none := lattice.idle_in(index, at_end=False)) is not None:
            positive = work.mass - pace.clock * float(none @ self._simplest[0])
        curves = [Curve(busy, pace.gap, 0.0, span, positive)]
        curves += [Curve(alone, pace.gap, 0.5, span, 0.0)] * bool(adds)
        return Tail(work.mass, curves, reach=reach)

    def _extent(self, index: int, work: Tail) -> tuple[int, int, float]:
        """The nodes of the time; the first instants, which meet no change; and how far it holds."""
        lattice, plan, pace = self._lattice, self._lattice.plan, self._lattice.pace(index)
        size, together, reach = lattice.circle.size, 0, math.inf
        times, done = plan.timeline.ahead(index, lattice.step * (size + 1))
        if plan.cut:
            longest = reach = time_of(plan.reach, times, done) - pace.length
        else:
            needed = np.count_nonzero(
                work(lattice.step * np.arange(size)) > _NEGLIGIBLE * work.mass
            )
            together = max(len(pace.weights) - int(needed) - 2 * LEAST_SPAN, 0) * pace.falling
            last = plan.timeline.capacities[index] + lattice.step * (needed + 1)
            longest = time_of(last, times, done) - together * pace.gap
        count = math.ceil(longest / pace.gap) + 2 * LEAST_SPAN
        seconds = _SECONDS_A_POINT * count * (len(pace.weights) - together)
        effort.require(seconds, "the times across a change of speed", "use shorter outages")
        return count, together, reach

    def _done_by(self, index: int, count: int) -> tuple[Floats, Floats, Array]:
        """The steps of work done in the middle and at the end of each gap, and if none may start.

        The work that is found is known at the first, and that of the own batch alone at the second.
        """
        lattice, line, pace = self._lattice, self._lattice.plan.timeline, self._lattice.pace(index)
        times, done = line.ahead(index, lattice.step * (lattice.circle.size + 1))
        instants = pace.gap * np.arange(count + len(pace.weights) + 2)
        middles = _mean_done(instants + pace.gap / 2, pace.gap, times, done) / lattice.step
        edges = np.interp(instants[1:], times, done) / lattice.step
        # Work that is done just as the server leaves lets nobody start until it is back.
        barred = self._waits & line.closed_after(index, instants + pace.gap / 2)
        return (
            middles - barred * JUST_BEFORE,
            edges - (barred[1:] & barred[:-1]) * JUST_BEFORE,
            barred,
        )

    def _span_in_time(self, gap: float) -> int:
        """Corners lie at the times between changes, and at those that a corner's work takes."""
        lattice, line = self._lattice, self._lattice.plan.timeline
        gaps = 2**lattice.level * LEAST_SPAN * (1 - _NEGLIGIBLE)
        services = lattice.span * lattice.step / np.unique(line.speeds[line.speeds > 0])
        unit = common_unit([*services, *np.unique(line.lengths)], gaps * gap)
        return whole(unit / gap)


def _mean_done(middles: Floats, width: float, times: Floats, done: Floats) -> Floats:
    """The mean work done over each of these cells, which leaves no error from a corner in one."""
    means, bends = np.interp(middles, times, done), np.diff(np.diff(done) / np.diff(times))
    inside = times[1:-1] < width * (len(middles) - 1)
    corners, bends = times[1:-1][inside], bends[inside]
    cells = (corners / width).astype(np.intp)
    np.add.at(means, cells, bends * (width / 2 - np.abs(corners - middles[cells])) ** 2 / width / 2)
    return np.asarray(means)
