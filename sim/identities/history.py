"""A replication as a sequence of events, each with the queue's length and the arrival phase."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lindley.model.schema.numbers import Floats
from lindley.sim.records import Ints

Sides = tuple[float, float, float]
"""The left side's total, the right side's total, and the time observed."""


@dataclass(frozen=True, eq=False)
class ObservationWindow:
    """Events in order, each with the state just after it. The first only sets the scene."""

    time: Floats
    change: NDArray[np.int8]
    """1 for a customer who comes, -1 for one who goes, 0 for a change of phase."""
    level: Floats
    phase: Ints

    def integral(self, values: Floats) -> float:
        return float(values[:-1] @ np.diff(self.time))

    def balance(self, g: Floats, v: Floats, drift: Floats) -> Sides:
        """Rate in equals rate out for g v: arrivals' expected effect, against departures' own."""
        return self.balance_of(g, v, g * drift[self.phase])

    def balance_of(self, g: Floats, v: Floats, expected: Floats) -> Sides:
        f = g * v[self.phase]
        removed = -np.diff(f) @ (self.change[1:] < 0)
        return self.sides(self.integral(expected), removed + f[-1] - f[0])

    def sides(self, left: float | Floats, right: float | Floats) -> Sides:
        return float(left), float(right), float(self.time[-1] - self.time[0])


@dataclass(frozen=True, eq=False)
class History:
    """All events. At one instant the phase moves, then customers come, then they go, one by one.

    So a lost customer comes and goes at once, as in section 4 of Kim, Chae and Lee.
    """

    time: Floats
    change: NDArray[np.int8]
    phase: Ints
    arrivals: NDArray[np.intp]
    """Where each customer's arrival is among the events."""
    departures: NDArray[np.intp]

    @classmethod
    def of(cls, come: Floats, go: Floats, path: tuple[Floats, Ints]) -> "History":
        times, phases = path
        time = np.concatenate([times, come, go])
        order = np.argsort(time, kind="stable")
        change = np.repeat(np.array([0, 1, -1], np.int8), [len(times), len(come), len(go)])[order]
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        phase = phases[np.cumsum(change == 0) - 1]
        return cls(time[order], change, phase, *np.split(places[len(times) :], 2))

    def suitable_z(self, first: int) -> float:
        """A z at which z ** length is neither tiny nor near 1, from what came before `first`."""
        lengths = np.cumsum(self.change[: self.arrivals[first]])[self.arrivals[first // 2 : first]]
        return min(1 - 1 / (1 + float(lengths.mean())), 0.9999)

    def between_arrivals(
        self, first: int, last: int, weights: Floats | None = None
    ) -> ObservationWindow:
        """From the end of the instant at which `first` comes to the end of that of `last`."""
        begin, end = np.searchsorted(self.time, self.time[self.arrivals[[first, last]]], "right")
        return self._stretch(begin - 1, end - 1, weights)

    def between_departures(self, first: int, last: int, weights: Floats) -> ObservationWindow:
        return self._stretch(self.departures[first], self.departures[last], weights)

    def _stretch(self, begin: int, end: int, weights: Floats | None) -> ObservationWindow:
        """The level is the number present, or the sum of their weights."""
        steps = self.change.astype(float)
        if weights is not None:
            steps[self.arrivals], steps[self.departures] = weights, -weights
        kept = slice(begin, end + 1)
        level = np.cumsum(steps[: end + 1])[kept]
        return ObservationWindow(self.time[kept], self.change[kept], level, self.phase[kept])
