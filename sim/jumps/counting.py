"""From the time in each state to the sums of a chain's measures, counted value by value."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lindley.model.chain import FLOW
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.tally import Sums
from lindley.sim.jumps.table import JumpTable, Numbers


def value_sums(values: Floats, weights: Floats, observations: float) -> Sums:
    """Each distinct value is an edge. An infinite one lies above them all, and is in no power."""
    edges, places = np.unique(values, return_inverse=True)
    masses = np.bincount(places, weights, len(edges)).astype(float)
    from_each = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
    finite = np.count_nonzero(edges < np.inf)
    edges, masses = edges[:finite], masses[:finite]
    powers = np.array([(masses * edges**order).sum() for order in (1, 2, 3)])
    return Sums(float(from_each[0]), observations, powers, from_each[1 : finite + 1], edges, True)


class Stays:
    """Gathers the time at each value of some measures.

    A flow is the time average of the state's rate of transitions with that label. That varies
    less than their count, and shows transitions that are too rare to have happened.
    """

    def __init__(self, measures: Sequence[Measure]) -> None:
        self._measures = measures
        self._pieces: dict[Measure, list[tuple[Floats, Floats]]] = defaultdict(list)
        self.time = 0.0

    def add(self, table: JumpTable, numbers: Numbers, stays: Floats) -> None:
        self.time += float(stays.sum())
        for measure in self._measures:
            self.count(measure, table.values(measure, numbers), stays)
        for label, by_state in table.flows.items():
            if (active := (rates := by_state[numbers]) > 0).any():
                self.count(Measure(FLOW, group=label), rates[active], stays[active])

    def count(self, measure: Measure, values: Floats, weights: Floats) -> None:
        distinct, places = np.unique(values, return_inverse=True)
        self._pieces[measure].append((distinct, np.bincount(places, weights).astype(float)))

    def absorb(self, other: "Stays") -> None:
        self.time += other.time
        for measure, pieces in other._pieces.items():
            self._pieces[measure] += pieces

    def reach(self) -> dict[str, float]:
        """The greatest size of each measure."""
        return {
            str(measure): max(float(np.abs(values).max(initial=0)) for values, _ in pieces)
            for measure, pieces in self._pieces.items()
        }

    def sums(self, observations: float, period: int | None = None) -> dict[str, Sums]:
        """By name. A flow's sums leave out the time in which its rate is 0."""
        return {
            str(replace(measure, period=period)): value_sums(
                np.concatenate([values for values, _ in pieces]),
                np.concatenate([weights for _, weights in pieces]),
                observations,
            )
            for measure, pieces in self._pieces.items()
        }
