"""The customers who arrive in one period."""

from functools import cached_property
from typing import Any

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.analytic.queues.scheduled.chain import LOST, OUTCOMES, Masses, Region, Space
from lindley.analytic.queues.scheduled.timeline import Timeline
from lindley.model.measures import Measure
from lindley.model.schedule import Period
from lindley.model.schema.numbers import Floats


class Cohort:
    """Those of a `measure`, which is a wait or a sojourn, of a class or of everybody."""

    def __init__(self, timeline: Timeline, index: int, measure: Measure) -> None:
        self.timeline, self.index, self.period = timeline, index, timeline.periods[index]
        self.space, self._entries = timeline.chain.tagged(measure)

    def entries(self, numbers: Array) -> tuple[Array, Any]:
        """The tagged states that customers enter from these of the station, and the rates."""
        reached, matrix = self._entries.matrix(numbers, self.period.servers)
        return reached, matrix * self.timeline.chain.clock_in(self.period)

    @cached_property
    def entered(self) -> Masses:
        """How many enter each state, on average."""
        average = self.timeline.solution(self.index).average
        reached, rates = self.entries(average.numbers)
        return Masses(reached, rates.T @ average.values * self.period.length)

    @cached_property
    def totals(self) -> tuple[float, float]:
        """How many arrive, and how many of them are lost, on average."""
        return float(self.entered.values.sum()), float(self.entered.on(OUTCOMES)[LOST])


def tagged_region(space: Space, numbers: Array, period: Period) -> Region:
    """The outcomes, these states, and all that they lead to."""
    return space.region(np.union1d(OUTCOMES, numbers), period)


def on_their_way(masses: Masses, weights: Floats, least: float) -> Masses:
    """Without the outcomes, and without the states whose weights are no more than the least."""
    return masses.where((masses.numbers >= len(OUTCOMES)) & (weights > least))
