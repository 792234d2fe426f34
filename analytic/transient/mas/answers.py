"""A measure of one period or of all, on each lattice: its tail, and its moments."""

import math
from functools import cache

import numpy as np

from lindley.analytic import effort
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.transient.mas.curves import Tail, mixed
from lindley.analytic.transient.mas.extrapolated import LEVELS, OnLattices
from lindley.analytic.transient.mas.lattice import Lattice
from lindley.analytic.transient.mas.moments import Moments
from lindley.analytic.transient.mas.plan import Plan
from lindley.analytic.transient.mas.times import CustomerTimes, column_of, workload
from lindley.analytic.transient.timeline import time_of
from lindley.analytic.transient.walk import tails
from lindley.model.laws.panels import GaussRule
from lindley.model.measures import END, Measure
from lindley.model.schema.numbers import Floats

_LIGHT_REST, _HEAVY_REST = 1e-11, 1e-9
"""What may lie near a table's end, or beyond. With a heavy tail, moments do not rest on tables."""
_NEAR_THE_END, _GROWTH = 0.9, 1.5
_WIDER = 8
_REFINING = 4 * effort.REFINING
_MOST_LEVELS, _MOST_ENTRIES = 10, 3e7
_ACROSS_CHANGES = 30
"""A period's times cost about so many walks through it, if the speed changes during them."""
_USUAL_DEGREE = 4
_INSTANTS = GaussRule(6)
_MOST_CORNERS = 1000


class Lattices:
    """All the levels of one plan, each solved when it is first needed."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.at = cache(lambda level: Lattice(plan, level))
        self.part = cache(self._part)
        self.wider = cache(lambda: Lattices(plan.widened(_WIDER)))
        self.customers = cache(lambda level, measure: CustomerTimes(self.at(level), measure))
        self.moments = cache(lambda level, degree: Moments(self.at(level), degree))

    @classmethod
    def fitted(cls, plan: Plan) -> "Lattices":
        """With tables that reach as far as the work does, or as far as can matter."""
        while True:
            effort.require(plan.seconds(LEVELS - 1), "the schedule", "use fewer phases or periods")
            entries = (
                plan.size * 2**LEVELS * len(plan.phases) * (plan.timeline.count + len(plan.phases))
            )
            check_entries(entries / 2, "the tables of the periods")
            lattices, rest = cls(plan), 0.0
            if plan.cut:
                return lattices
            for walked in lattices.at(0).periods:
                for table in (walked.start, walked.total, walked.end):
                    far = tails(table.sum(axis=1))[int(_NEAR_THE_END * plan.size)]
                    rest = max(rest, far / table.sum())
            if rest < (_HEAVY_REST if plan.heavy else _LIGHT_REST):
                return lattices
            plan = plan.reaching(min(_GROWTH * plan.step * plan.size, plan.farthest))

    def affordable(self, level: int, factor: float = 1.0) -> bool:
        plan = self.plan
        entries = plan.size * 2**level * len(plan.phases) * (plan.timeline.count + len(plan.phases))
        cheap = plan.seconds(level) + (factor - 1) * plan.seconds_a_cycle(level) < _REFINING
        return cheap and level < _MOST_LEVELS and entries < _MOST_ENTRIES

    def _part(self, level: int, measure: Measure, index: int) -> Tail:
        if measure.base == "workload":
            return workload(self.at(level), index, at_end=measure.epoch == END)
        return self.customers(level, measure).time(index)


class Answer:
    """A measure over these periods."""

    def __init__(self, lattices: Lattices, measure: Measure, periods: list[int]) -> None:
        self._lattices, self._name, self._periods = lattices, str(measure), periods
        self._measure, self._plan = measure.whole, lattices.plan
        self._of_customers = measure.base != "workload"
        self._mixed = cache(self._mixed_on)

    def source(self) -> OnLattices:
        plan, line = self._plan, self._plan.timeline
        speed = float(line.speeds.max()) if self._of_customers else 1.0
        return OnLattices(
            name=self._name,
            tail=self._tail,
            moment=cache(self._moment),
            affordable=lambda level: self._lattices.affordable(level, self.walks),
            scale=plan.traffic.mean_service / speed,
            corners=self._corners,
            doubt=lambda x: np.full(len(x), plan.doubt),
        )

    @property
    def walks(self) -> float:
        """Its cost, in walks through the whole schedule."""
        changing = (self._plan.one_speed(index) is None for index in self._periods)
        share = sum(changing) / self._plan.timeline.count if self._of_customers else 0
        return 1 + _ACROSS_CHANGES * share

    def _mixed_on(self, lattices: Lattices, level: int) -> Tail:
        return mixed([lattices.part(level, self._measure, index) for index in self._periods])

    def _tail(self, level: int, x: Floats) -> Floats:
        lattices, found, left = self._lattices, np.zeros(len(x)), np.ones(len(x), dtype=bool)
        while True:
            tail = self._mixed(lattices, level)
            here = left & (x <= tail.reach)
            found[here], left = tail(x[here]) / tail.mass, left & ~here
            # The tail falls, so beyond a reach that leaves nothing it is 0.
            if not left.any() or tail(np.array([tail.reach]))[0] < _LIGHT_REST * tail.mass:
                break
            lattices = lattices.wider()
        return found

    def _corners(self, low: float, high: float) -> Floats:
        tail = self._mixed(self._lattices, 0)
        found = [law.corners / speed for law, speed in tail.laws]
        for unit in {curve.span * curve.step for curve in tail.curves if curve.span}:
            first = math.ceil(low / unit)
            found.append(unit * np.arange(first, min(high / unit + 1, first + _MOST_CORNERS)))
        return np.concatenate([np.zeros(0), *found])

    def _moment(self, level: int, order: int) -> tuple[float, float]:
        plan, tail = self._plan, self._mixed(self._lattices, level)
        if not plan.heavy:
            return tail.moment(order) / tail.mass, 0.0
        if not plan.traffic.has_moment(order + plan.settled):
            return (math.inf if self._meets_work() else 0.0), 0.0
        usual = max(k for k in range(1, _USUAL_DEGREE + 1) if plan.traffic.has_moment(k))
        moments = self._lattices.moments(level, max(usual, order + plan.settled))
        parts = np.array([self._heavy_moment(level, moments, k, order) for k in self._periods])
        value, error = parts.sum(axis=0) / tail.mass
        return float(value), float(error)

    def _meets_work(self) -> bool:
        line = self._plan.timeline
        return bool(
            self._plan.settled or line.backlog or line.clocks[: self._periods[-1] + 1].any()
        )

    def _heavy_moment(
        self, level: int, moments: Moments, index: int, order: int
    ) -> tuple[float, float]:
        plan, line, measure = self._plan, self._plan.timeline, self._measure
        row = (moments.ends if measure.epoch else moments.totals)[index]
        if not self._of_customers:
            return moments.of(row, None)[order], 0.0
        of_work = line.clocks[index] * moments.of(row, column_of(measure))
        if speed := plan.one_speed(index):
            return of_work[order] / speed**order, 0.0
        # Up to a time `cap` there is a table. Later, work is done at the final speed.
        time, work = self._lattices.part(level, measure, index), plan.tabulated
        times, done = line.ahead(index, 2 * work)
        length, speed = line.lengths[index], line.final_speed
        cap = time_of(work, times, done) - length
        found = self._lattices.customers(level, measure).work(index)
        instants, weights = _INSTANTS.over(np.array([0, length]))
        by_cap = np.interp(instants + cap, times, done) - np.interp(instants, times, done)
        value = time.moment(order, cap)
        for weight, last in zip(weights / length, by_cap, strict=True):
            # The mean of f(work) - f(last) where the work is larger, with f a polynomial.
            f = np.polynomial.Polynomial([cap - last / speed, 1 / speed]) ** order
            beyond = (of_work[k] - found.moment(k, last) for k in range(1, order + 1))
            value += weight * float(f.coef[1:] @ np.fromiter(beyond, float))
        # That takes the work as independent of the instant, and a cycle as of one speed.
        drift = np.ptp(done - speed * times) if line.repeats else np.ptp(by_cap) / 12
        edge = np.array([by_cap.min()])
        rest = found(edge)[0] * (drift / edge[0] if plan.settled else 1)
        return value, order * cap ** (order - 1) * rest * drift / speed
