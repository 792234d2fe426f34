"""Batch Markovian arrivals, which join the queue as far as there is room."""

from collections.abc import Iterator

import numpy as np

from lindley.analytic.markov.rules.state import Move, Pace, Rule, State
from lindley.model.schema.numbers import Floats


class Arrivals(Rule):
    """`D[k]` brings k customers. `capacity` may be infinite."""

    def __init__(self, D: Floats, capacity: float) -> None:
        self._capacity = capacity
        self._from_phase = [
            [(size, to, float(rates[size, to])) for size, to in np.argwhere(rates > 0).tolist()]
            for rates in D.swapaxes(0, 1)
        ]

    def room(self, state: State) -> float:
        """How many more are let in."""
        return self._capacity - state.in_system

    def moves(self, state: State) -> Iterator[Move]:
        room = self.room(state)
        for size, phase, rate in self._from_phase[state.phase]:
            waiting = state.waiting + int(min(size, room))
            yield state._replace(phase=phase, waiting=waiting), rate, Pace.ARRIVALS
