"""The states and transitions of a station and of a tagged customer, shared by all periods.

A period's rate and speed only scale the transitions, and its servers change those of few states.
So the rules are asked about a state once, or a few times, however many periods there are.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from lindley.analytic.markov import limits
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.rules.state import Pace, Servers
from lindley.analytic.markov.rules.station import Station
from lindley.analytic.markov.rules.tagged import Outcome, TaggedCustomer
from lindley.analytic.numerics.arrays import Array
from lindley.model.garbage import without_collection
from lindley.model.measures import Measure
from lindley.model.schedule import Period
from lindley.model.schema.numbers import Floats

Moves = Callable[[Any, Servers], Iterable[tuple[Hashable, float, Pace]]]
Settled = Callable[[Any, Servers], Iterable[tuple[Hashable, float]]]
_Row = tuple[int, float, tuple[int, ...], tuple[float, ...], tuple[int, ...]]
"""The fewest and the most servers for which it holds, and the targets, rates and paces."""

# A state of a station takes about 1,000 bytes with its transitions, which are kept as tuples.
MOST_STATES = 600_000
_MOST_TRANSITIONS = 10_000_000

SERVED, ABANDONED, LOST = (each.value for each in Outcome)
OUTCOMES = np.arange(len(Outcome))
"""The first numbers of a tagged customer's states, and the first places in any region of them."""


def too_large(limit: str) -> limits.LimitError:
    return limits.LimitError(
        f"the station's chain would have more than {limit}; use fewer phases, or simulate"
    )


@dataclass(frozen=True, eq=False)
class Masses:
    """`values[..., i]` belongs to the state with the number `numbers[i]`."""

    numbers: Array
    values: Floats

    def on(self, numbers: Array) -> Floats:
        """The values by these numbers. Others are left out, and missing ones are 0."""
        size = 1 + max(self.numbers.max(initial=0), numbers.max(initial=0))
        place = np.full(size, len(self.numbers))
        place[self.numbers] = np.arange(len(self.numbers))
        nothing = np.zeros((*self.values.shape[:-1], 1))
        return np.concatenate((self.values, nothing), axis=-1)[..., place[numbers]]

    def where(self, kept: Array) -> "Masses":
        return Masses(self.numbers[kept], self.values[..., kept])

    def __add__(self, other: "Masses") -> "Masses":
        numbers = np.union1d(self.numbers, other.numbers)
        return Masses(numbers, self.on(numbers) + other.on(numbers))


NOTHING = Masses(np.zeros(0, int), np.zeros(0))


class Numbering:
    """States, numbered as they are found. `size` tells how many customers one holds."""

    def __init__(self, size: Callable[[Any], int], first: Iterable[Hashable] = ()) -> None:
        self.states: list[Any] = []
        self.sizes: list[int] = []
        self._numbers: dict[Hashable, int] = {}
        self._size = size
        for state in first:
            self.number(state)

    def number(self, state: Hashable) -> int:
        if (number := self._numbers.get(state)) is None:
            if (number := len(self.states)) >= MOST_STATES:
                raise too_large(f"{MOST_STATES:,} states")
            self._numbers[state] = number
            self.states.append(state)
            self.sizes.append(self._size(state))
        return number


class Transitions:
    """What a rule gives for each state, kept with the range of servers for which it holds."""

    def __init__(self, rule: Moves, sources: Numbering, targets: Numbering) -> None:
        self._rule, self._sources, self._targets = rule, sources, targets
        self._rows: dict[int, list[_Row]] = {}
        self._count = 0

    def row(self, number: int, servers: int) -> _Row:
        for row in self._rows.get(number, ()):
            if row[0] <= servers <= row[1]:
                return row
        asked = Servers(servers)
        moves = tuple(self._rule(self._sources.states[number], asked))
        states, rates, paces = zip(*moves, strict=True) if moves else ((), (), ())
        targets = tuple(map(self._targets.number, states))
        # As plain numbers, the paces become an array several times faster.
        row = asked.fewest, asked.most, targets, rates, tuple(map(int, paces))
        self._rows.setdefault(number, []).append(row)
        self._count += len(moves)
        if self._count > _MOST_TRANSITIONS:
            raise too_large(f"{_MOST_TRANSITIONS:,} transitions")
        return row

    @without_collection()
    def matrix(self, numbers: Array, servers: int) -> tuple[Array, Any]:
        """The numbers of the targets of these states, and the sparse matrix that leads there."""
        rows = [self.row(number, servers) for number in numbers.tolist()]
        ends, targets, rates, _ = _columns(rows)
        reached, places = np.unique(targets, return_inverse=True)
        return reached, sparse.csr_array((rates, places, ends), (len(rows), len(reached)))


def _columns(rows: Sequence[_Row]) -> tuple[Array, Array, Floats, Array]:
    """Where each row ends, and the targets, rates and paces of them all."""
    ends, targets, rates, paces = [0], list[int](), list[float](), list[int]()
    for _, _, own_targets, own_rates, own_paces in rows:
        targets += own_targets
        rates += own_rates
        paces += own_paces
        ends.append(len(targets))
    return np.array(ends), np.array(targets, int), np.array(rates, float), np.array(paces, int)


@dataclass(frozen=True, eq=False)
class Region:
    """Some states, and their transitions in a period. State i of the `graph` is `numbers[i]`."""

    numbers: Array
    graph: Graph


class Space(Numbering):
    """The states of a station or of a tagged customer, with their transitions."""

    def __init__(
        self,
        moves: Moves,
        settled: Settled,
        size: Callable[[Any], int],
        clock_in: Callable[[Period], float],
        first: Iterable[Hashable] = (),
    ) -> None:
        super().__init__(size, first)
        self._moves, self._clock_in = Transitions(moves, self, self), clock_in
        self._changes = Transitions(partial(_at_once, settled), self, self)

    @without_collection()
    def region(
        self, sources: Array, period: Period, fewest: int = 0, most: float = math.inf
    ) -> Region:
        """These states, first, and all that they lead to.

        A state with fewer or more customers than this is on the frontier, and has no transitions.
        """
        numbers, rows, inside = sources.tolist(), list[_Row](), list[bool]()
        known, sizes, row_of, servers = set(numbers), self.sizes, self._moves.row, period.servers
        for number in numbers:
            inside.append(fewest <= sizes[number] <= most)
            rows.append(row := row_of(number, servers) if inside[-1] else (0, 0, (), (), ()))
            for target in row[2]:
                if target not in known:
                    known.add(target)
                    numbers.append(target)
        ends, targets, rates, paces = _columns(rows)
        found = np.array(numbers, int)
        place = np.zeros(found.max(initial=0) + 1, int)
        place[found] = np.arange(len(found))
        origins, targets = np.repeat(np.arange(len(found)), np.diff(ends)), place[targets]
        rates *= np.array([self._clock_in(period), period.speed, 1.0])[paces]
        kept = (rates > 0) & (origins != targets)
        return Region(found, Graph(origins[kept], targets[kept], rates[kept], np.array(inside)))

    def change(self, numbers: Array, period: Period) -> tuple[Array, Any]:
        """Where these states go as a period begins, as `Transitions.matrix` tells it."""
        return self._changes.matrix(numbers, period.servers)

    def entering(self, masses: Masses, period: Period) -> Masses:
        """The masses just after a period begins, from those just before."""
        reached, matrix = self.change(masses.numbers, period)
        return Masses(reached, (matrix.T @ masses.values.T).T)


def _at_once(settled: Settled, state: Any, servers: Servers) -> list[tuple[Hashable, float, Pace]]:
    return [(target, p, Pace.REAL_TIME) for target, p in settled(state, servers)]


class StationChain:
    """`clock_in` gives the factor on the arrivals' rates in a period."""

    def __init__(self, station: Station, clock_in: Callable[[Period], float]) -> None:
        self.station, self.clock_in = station, clock_in
        self.space = Space(station.moves, station.settled, lambda state: state.in_system, clock_in)
        self._tagged: dict[bool, tuple[TaggedCustomer, Space]] = {}
        self._entries: dict[Measure, tuple[Space, Transitions]] = {}

    def tagged(self, measure: Measure) -> tuple[Space, Transitions]:
        """A customer's states during its wait or sojourn, and the rates at which it enters them."""
        if measure not in self._entries:
            if (to_departure := measure.base == "sojourn") not in self._tagged:
                own = TaggedCustomer(self.station, to_departure)
                space = Space(own.moves, own.settled, lambda _: 0, self.clock_in, Outcome)
                self._tagged[to_departure] = own, space
            customer, space = self._tagged[to_departure]
            rule = partial(customer.entries, self.station.input.seen(measure))
            self._entries[measure] = space, Transitions(rule, self.space, space)
        return self._entries[measure]
