"""The reachable states of a chain, numbered as they are found, and their transitions."""

import logging
import math
import time
from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from types import GeneratorType
from typing import Any

import numpy as np

from lindley.analytic.markov import limits
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.trial_calls import trial, trial_moves
from lindley.model.chain_calls import MAX_MOVES, STEP_TOLERANCE, Move, checked_moves
from lindley.model.schema.numbers import Floats

Transitions = Callable[[Any], Iterable[Any]]

# Limits are checked, and progress is told, after this many states.
_BATCH = 512
_QUIET_SECONDS, _FEW_STATES = 10.0, 200_000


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

    def made_up_moves(self, state: Hashable) -> list[Move]:
        """The same for a state that may not be reachable. Any failure is an `Exception`."""
        if self.stop and trial(self.stop, state):
            return []
        return checked_moves(partial(trial_moves, self.transitions), state, self.discrete)

    def expand(self, numbers: Sequence[int]) -> None:
        """Find the transitions of those of these states that are on the frontier."""
        for first in range(0, len(numbers), _BATCH):
            self._expand(numbers[first : first + _BATCH])
            self._check_size()

    def expand_around(
        self, numbers: Sequence[int], most: float, allowed: Callable[[Any], bool] | None = None
    ) -> None:
        """Expand these states, and then about `most` in all, breadth first."""
        goal, first = len(self) + most, len(self.targets)
        self.expand(numbers)
        waiting = self._waiting(first, allowed)
        while (before := len(self)) < goal:
            self._expand(islice(waiting, math.ceil(min(goal - before, _BATCH))))
            if len(self) == before:
                break
            self._check_size()

    def _waiting(self, place: int, allowed: Callable[[Any], bool] | None) -> Iterator[int]:
        """The frontier's states among the targets from a place on, which grow as they are read."""
        targets, expanded = self.targets, self.expanded
        while place < len(targets):
            found, place = targets[place:], len(targets)
            for number in found:
                if not expanded[number] and (not allowed or allowed(self.states[number])):
                    yield number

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

    def _expand(self, numbers: Iterable[int]) -> None:
        # The checks would double the cost, so they run only where something looks wrong.
        states, expanded, rows, stop = self.states, self.expanded, self.rows, self.stop
        transitions, record = self.transitions, self._recorder()
        for number in numbers:
            if expanded[number]:
                continue
            state = states[number]
            if stop and stop(state):
                self.stopped.append(number)
            else:
                try:
                    given = transitions(state) if rows else None
                    if type(given) is GeneratorType:
                        record(islice(given, MAX_MOVES))
                    else:
                        record(given if type(given) is list else self.moves(state))
                except Exception:
                    self._forget_last_row()
                    record(self.moves(state))
            expanded[number] = True
            rows.append(number)
            self.ends.append(len(self.targets))

    def _forget_last_row(self) -> None:
        first = self.ends[-1]
        del self.targets[first:], self.rates[first:]
        for places in self._labelled.values():
            while places and places[-1] >= first:
                places.pop()

    def _recorder(self) -> Callable[[Iterable[Any]], None]:
        """The innermost loop, with all that it needs at hand. It raises on a bad transition."""
        states, targets, rates, numbers = self.states, self.targets, self.rates, self._numbers
        expanded, labelled, infinity = self.expanded, self._labelled, math.inf

        def record(moves: Iterable[Any]) -> None:
            for move in moves:
                if len(move) == 2:
                    target, rate = move
                else:
                    target, rate, label = move
                    if label is not None and not (isinstance(label, str) and label):
                        raise TypeError
                    if label and rate:
                        labelled[label].append(len(rates))
                if 0 < rate < infinity:
                    rates.append(rate)
                    number = numbers.get(target)
                    if number is None:
                        number = numbers[target] = len(states)
                        states.append(target)
                        expanded.append(False)
                    targets.append(number)
                elif rate != 0:
                    raise ValueError

        return record

    def _check_size(self) -> None:
        states, transitions = len(self.rows), len(self.targets)
        if transitions > limits.MAX_TRANSITIONS or states > limits.MAX_STATES:
            raise limits.LimitError(
                f"{states:,} states with {transitions:,} transitions were reached, and the limits "
                f"are {limits.MAX_STATES:,} and {limits.MAX_TRANSITIONS:,}"
            )
        if states > _FEW_STATES and time.monotonic() - self._last_word > _QUIET_SECONDS:
            self._last_word = time.monotonic()
            logging.getLogger("lindley").warning(
                f"Exploring the chain: {len(self):,} states so far, "
                f"of at most {limits.MAX_STATES:,}."
            )
