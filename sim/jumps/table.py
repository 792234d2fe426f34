"""The states that a simulation has found so far, in arrays that a compiled loop can read."""

import math
import secrets
import threading
from collections.abc import Callable, Hashable, Mapping
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindley.model.chain import Chain
from lindley.model.errors import InputError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

Numbers = NDArray[np.uint32]
"""States, by their numbers in a table."""

MOST_STATES = 1_000_000
"""A process that knows more forgets them, and finds them again. They take about 400 MB."""
MOST_LABELS = 1000
ENDED = -1.0
"""The scale of a state in which a passage ends."""
_FIRST_ROOM = 64
_MOST_TABLES = 512
"""One for each set of parameters: a day of five-minute periods has 288."""


class JumpTable:
    """A state gets a number when a transition names it, and a row when a walk first stands in it.

    The row of state `s` is `spans[s]`, a range of `targets` with the running sums of their
    probabilities in `bounds`; it starts at 0 while it is unknown. A transition to the state itself
    is no jump, and counts only in `flows`. A state without jumps has one to itself, at rate 0.
    """

    def __init__(
        self,
        chain: Chain,
        parameters: Mapping[str, Any],
        ends: Callable[[Hashable], bool] | None = None,
    ) -> None:
        self.chain, self._parameters, self._ends = chain, parameters, ends
        self.rows_made = 0
        """Those that have been forgotten too."""
        self.forget()

    def forget(self) -> None:
        self.states: list[Hashable] = []
        self._numbers: dict[Hashable, int] = {}
        self.spans = np.zeros((_FIRST_ROOM, 2), np.uint32)
        self.rates = np.zeros(_FIRST_ROOM)
        """Of leaving; in discrete time, its probability."""
        self.scales = np.zeros(_FIRST_ROOM)
        """A stay is this times an exponential draw; in discrete time, rounded up."""
        self.weights = np.zeros(_FIRST_ROOM)
        """The visits to each state, or the time in it, that `take` has not yet taken."""
        self.order = np.zeros(_FIRST_ROOM, np.uint32)
        """The states that have such a weight, in the order in which they got it."""
        self.flows: dict[str, Floats] = {}
        """By label, each state's total rate of such transitions."""
        self._values: dict[Hashable, Floats] = {}
        self.targets = np.zeros(_FIRST_ROOM, np.uint32)
        self.bounds = np.zeros(_FIRST_ROOM)
        self.probabilities = np.zeros(_FIRST_ROOM)
        """Of each jump: a difference of `bounds` would lose a small one."""
        self._moves = 1

    def number(self, state: Hashable) -> int:
        number = self._numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            self.states.append(state)
            if number == len(self.rates):
                self._grow()
        return number

    def _grow(self) -> None:
        self.spans = _doubled(self.spans)
        self.rates, self.scales = _doubled(self.rates), _doubled(self.scales)
        self.weights, self.order = _doubled(self.weights), _doubled(self.order)
        self.flows = {label: _doubled(rates) for label, rates in self.flows.items()}
        self._values = {key: _doubled(values, math.nan) for key, values in self._values.items()}

    def expand(self, number: int) -> None:
        """Ask the user's function for a state's row."""
        state = self.states[number]
        self.rows_made += 1
        ended = self._ends is not None and self._ends(state)
        targets, rates = [], []
        for following, rate, label in () if ended else self.chain.moves(state, self._parameters):
            if (target := self.number(following)) != number:
                targets.append(target)
                rates.append(rate)
            if label is not None:
                self._flow(label)[number] += rate
        sums = list(accumulate(rates))
        total = sums[-1] if sums else 0.0
        first, last = self._moves, self._moves + max(len(targets), 1)
        while last > len(self.targets):
            self.targets, self.bounds = _doubled(self.targets), _doubled(self.bounds)
            self.probabilities = _doubled(self.probabilities)
        self.targets[first:last] = targets or number
        self.bounds[first:last] = [each / total for each in sums] or 1.0
        self.probabilities[first:last] = [rate / total for rate in rates] or 1.0
        self.spans[number], self._moves = (first, last), last
        self.rates[number], self.scales[number] = total, ENDED if ended else self._scale(total)

    def _scale(self, rate: float) -> float:
        if not rate:
            return math.inf
        if not self.chain.discrete:
            return 1 / rate
        return -1 / math.log1p(-rate) if rate < 1 else 0.0

    def _flow(self, label: str) -> Floats:
        if label not in self.flows:
            if len(self.flows) == MOST_LABELS:
                cause = (
                    f"gives more than {MOST_LABELS:,} labels; a label names a kind of transition"
                )
                raise InputError(cause, "transitions")
            self.flows[label] = np.zeros(len(self.rates))
        return self.flows[label]

    def take(self, count: int) -> tuple[Numbers, Floats]:
        """The states that have a weight, and those weights, which start again from 0.

        Their order is the walk's, and not the table's, so that no sum depends on what this process
        has simulated before.
        """
        numbers = self.order[:count].copy()
        weights = self.weights[numbers]
        self.weights[numbers] = 0
        return numbers, weights

    def values(self, what: Measure | Callable[[Any], float], numbers: Numbers) -> Floats:
        """A measure, or any function, in these states. Each state is asked once."""
        if what not in self._values:
            self._values[what] = np.full(len(self.rates), math.nan)
        known = self._values[what]
        if (unknown := np.isnan(known[numbers])).any():
            missing = np.unique(numbers[unknown])
            states = [self.states[number] for number in missing.tolist()]
            if isinstance(what, Measure):
                known[missing] = self.chain.values(what, states, self._parameters)
            else:
                known[missing] = [what(state) for state in states]
        return known[numbers]


def _doubled(array: NDArray[Any], fill: float = 0) -> NDArray[Any]:
    return np.concatenate([array, np.full_like(array, fill)])


class JumpTables:
    """A chain's tables, which the replications in one process and thread share."""

    def __init__(self, chain: Chain, token: str | None = None) -> None:
        self.chain, self._token = chain, token or secrets.token_hex()
        self._own = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return _tables_of_this_process, (self.chain, self._token)

    def of(self, parameters: Mapping[str, Any], passage: Measure | None = None) -> JumpTable:
        """The table under these parameters, in which a passage ends at its condition."""
        tables: dict[Hashable, JumpTable] = vars(self._own).setdefault("tables", {})
        # A number or a word is known by its value, and anything else by its identity.
        key = (
            passage,
            *(
                repr(each) if isinstance(each, int | float | str | np.generic) else id(each)
                for each in parameters.values()
            ),
        )
        if key not in tables:
            known = sum(len(table.states) for table in tables.values())
            if known > MOST_STATES or len(tables) == _MOST_TABLES:
                tables.clear()

            def ends(state: Hashable) -> bool:
                return bool(passage and self.chain.values(passage, [state], parameters)[0])

            tables[key] = JumpTable(self.chain, parameters, ends if passage else None)
        return tables[key]


_LATEST: list[JumpTables] = []


def _tables_of_this_process(chain: Chain, token: str) -> JumpTables:
    """A worker keeps the tables of its latest run, so that each task need not find them again."""
    latest = next((tables for tables in _LATEST if tables._token == token), None)
    _LATEST[:] = [latest := latest or JumpTables(chain, token)]
    return latest
