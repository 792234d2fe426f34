"""The reachable states of a chain, numbered as they are found, and their transitions."""

import logging
import math
import time
from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import islice
from types import GeneratorType
from typing import Any

import numpy as np

from lindley.analytic.markov import limits
from lindley.analytic.markov.graph import Graph
from lindley.model.chain_calls import MAX_MOVES, STEP_TOLERANCE, Move, checked_moves
from lindley.model.schema.numbers import Floats

Transitions = Callable[[Any], Iterable[Any]]

# Limits are checked, and progress is told, after this many states.
_BATCH = 512
_QUIET_SECONDS = 10.0


class StateSpace:
    """A state is found when a transition leads to it, and expanded when its own are known.

    `transitions(state)` yields `(next_state, rate)` or `(next_state, rate, label)`. A state in
    which `stop` holds is given none, and is listed in `stopped`.
    """

    def __init__(
        self,
        transitions: Transitions,
        discrete: bool = False,
        stop: Callable[[Any], Any] | None = None,
    ) -> None:
        self.transitions, self.discrete, self.stop = transitions, discrete, stop
        self.states: list[Any] = []
        self.expanded = bytearray()
        self.stopped: list[int] = []
        # The transitions of state `rows[k]` lie from `ends[k]` up to `ends[k + 1]`.
        self.rows, self.ends = array("i"), array("i", [0])
        self.targets, self.rates = array("i"), array("d")
        self._labelled: dict[str, array[int]] = defaultdict(lambda: array("i"))
        self._numbers: dict[Hashable, int] = {}
        self._graph: Graph | None = None
        self._last_word = time.monotonic()

    def __len__(self) -> int:
        """The number of expanded states."""
        return len(self.rows)

    @property
    def labels(self) -> set[str]:
        return set(self._labelled)

    def find(self, state: Hashable) -> int | None:
        return self._numbers.get(state)

    def add(self, states: Iterable[Hashable]) -> list[int]:
        """The numbers of these states, which are new if need be."""
        numbers = []
        for state in states:
            numbers.append(self._numbers.setdefault(state, len(self.states)))
            if numbers[-1] == len(self.states):
                self.states.append(state)
                self.expanded.append(False)
        return numbers

    def frontier(self) -> list[int]:
        return list(np.flatnonzero(np.array(self.expanded) == 0).tolist())

    def moves(self, state: Hashable) -> list[Move]:
        """The checked transitions of any state. They are not kept."""
        if self.stop and self.stop(state):
            return []
        return checked_moves(self.transitions, state, self.discrete)

    def expand(self, numbers: Sequence[int]) -> None:
        """Find the transitions of those of these states that are on the frontier."""
        for first in range(0, len(numbers), _BATCH):
            before = len(self.rows)
            self._expand(numbers[first : first + _BATCH])
            if len(self.targets) > limits.MAX_TRANSITIONS or len(self.rows) > limits.MAX_STATES:
                raise limits.LimitError(
                    f"{len(self):,} states with {len(self.targets):,} transitions were reached, "
                    f"and the limits are {limits.MAX_STATES:,} and {limits.MAX_TRANSITIONS:,}"
                )
            if before // _BATCH != len(self.rows) // _BATCH:
                self._tell_progress()

    def expand_around(
        self, numbers: Sequence[int], most: float, allowed: Callable[[Any], bool] | None = None
    ) -> None:
        """Expand these states, and then about `most` in all, breadth first."""
        goal, layer = len(self) + most, list(numbers)
        while layer:
            first = len(self.targets)
            self.expand(layer)
            layer = [j for j in dict.fromkeys(self.targets[first:]) if not self.expanded[j]]
            if allowed:
                layer = [j for j in layer if allowed(self.states[j])]
            del layer[int(min(max(goal - len(self), 0), len(layer))) :]

    def graph(self) -> Graph:
        """What is known now."""
        known = self._graph
        if known and known.size == len(self.states) and known.expanded.sum() == len(self):
            return known
        sources, targets, rates = self._sources(), np.array(self.targets), np.array(self.rates)
        most = 1 + STEP_TOLERANCE if self.discrete else np.finfo(float).max
        for number in np.flatnonzero(np.bincount(sources, rates) > most):
            self.moves(self.states[number])  # It raises the error that names the transition.
        moved = sources != targets
        expanded = np.array(self.expanded, dtype=bool)
        self._graph = Graph(sources[moved], targets[moved], rates[moved], expanded)
        return self._graph

    def label_rates(self, label: str) -> Floats:
        """In each state, the rate of the transitions with a label, those that stay included."""
        chosen = np.array(self._labelled.get(label, ()), dtype=int)
        rates = np.array(self.rates)[chosen]
        return np.bincount(self._sources()[chosen], rates, len(self.states)).astype(float)

    def _sources(self) -> Any:
        return np.repeat(np.array(self.rows), np.diff(self.ends))

    def _expand(self, numbers: Sequence[int]) -> None:
        # The checks would double the cost, so they run only where something looks wrong.
        states, expanded, transitions = self.states, self.expanded, self.transitions
        for number in numbers:
            if expanded[number]:
                continue
            state = states[number]
            if self.stop and self.stop(state):
                self.stopped.append(number)
            elif not self.rows or not self._record_unchecked(transitions, state):
                self._record(self.moves(state))
            expanded[number] = True
            self.rows.append(number)
            self.ends.append(len(self.targets))

    def _record_unchecked(self, transitions: Transitions, state: Hashable) -> bool:
        try:
            given = transitions(state)
            if type(given) is GeneratorType or type(given) is list:
                self._record(islice(given, MAX_MOVES))
                return True
        except Exception:
            first = self.ends[-1]
            del self.targets[first:], self.rates[first:]
            for places in self._labelled.values():
                while places and places[-1] >= first:
                    places.pop()
        return False

    def _record(self, moves: Iterable[Any]) -> None:
        states, targets, rates, number_of = self.states, self.targets, self.rates, self._numbers
        for move in moves:
            if len(move) == 2:
                target, rate = move
                label = None
            else:
                target, rate, label = move
            if not 0 < rate < math.inf:
                if rate == 0:
                    continue
                raise ValueError
            if label is not None:
                if not (isinstance(label, str) and label):
                    raise TypeError
                self._labelled[label].append(len(rates))
            rates.append(rate)
            number = number_of.get(target)
            if number is None:
                number = number_of[target] = len(states)
                states.append(target)
                self.expanded.append(False)
            targets.append(number)

    def _tell_progress(self) -> None:
        if time.monotonic() - self._last_word > _QUIET_SECONDS and len(self) > 100 * _BATCH:
            self._last_word = time.monotonic()
            logging.getLogger("lindley").warning(
                f"Exploring the chain: {len(self):,} states so far, "
                f"of at most {limits.MAX_STATES:,}."
            )
