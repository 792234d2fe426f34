"""Walks through a chain: the compiled loops, with the user's function called at each new state."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lindley.model.chain import Chain
from lindley.model.schema.numbers import Floats
from lindley.sim.jumps import loops
from lindley.sim.jumps.table import ENDED, MOST_STATES, JumpTable, Numbers

NO_LIMIT = 2**62
_DRAWS = 16_384
"""Random numbers are drawn so many at a time: enough to hide a call, few enough for the cache."""
_MOST_SEEN = MOST_STATES // 4
"""A walk hands over its weights after so many states, which lets the table forget them."""


def generator(seed: np.random.SeedSequence) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))


class Walk:
    """One long path, in which each visit counts for its mean length.

    That gives the same long-run averages as drawing the lengths would, with less variance: Hordijk,
    Iglehart and Schassberger, "Discrete time methods for simulating continuous time Markov chains"
    (1976).
    """

    def __init__(self, table: JumpTable, rng: np.random.Generator) -> None:
        self._table, self._rng, self._uniforms = table, rng, np.empty(0)
        starts = table.chain.start_probabilities
        self.state = list(starts)[_drawn_starts(table.chain, 1, rng)[0]]

    def take(self, jumps: int) -> Iterator[tuple[Numbers, Floats]]:
        """Jump on, and give the states visited and the time in each, in one piece or more.

        A visit to a state that is never left counts for one unit of time.
        """
        table = self._table
        while jumps:
            if len(table.states) > MOST_STATES:
                table.forget()
            number, seen = table.number(self.state), 0
            while jumps and seen < _MOST_SEEN:
                if not table.spans[number, 0]:
                    table.expand(number)
                if not len(self._uniforms):
                    self._uniforms = self._rng.random(_DRAWS)
                number, made, seen = loops.count_visits(
                    *(table.spans, table.bounds, table.targets, table.weights, table.order),
                    *(self._uniforms[:jumps], number, seen, _MOST_SEEN),
                )
                self._uniforms, jumps = self._uniforms[made:], jumps - made
            self.state = table.states[number]
            numbers, visits = table.take(seen)
            rates = table.rates[numbers]
            yield numbers, visits / np.where(rates > 0, rates, 1)


def _drawn_starts(chain: Chain, count: int, rng: np.random.Generator) -> Numbers:
    probabilities = list(chain.start_probabilities.values())
    return rng.choice(len(probabilities), count, p=probabilities).astype(np.uint32)


@dataclass(frozen=True)
class Advance:
    """What a set of paths came to. The first `len(clocks)` of them were run."""

    clocks: Floats
    jumps: int
    work: int
    cut_short: int
    """How many paths were stopped because they took too much work."""


class Paths:
    """Independent paths with their clocks, which go from one table to the next together."""

    def __init__(
        self, states: Sequence[Hashable], numbers: Numbers, rng: np.random.Generator
    ) -> None:
        self._states, self.numbers, self._rng = states, numbers, rng
        self._uniforms = self._exponentials = np.empty(0)

    @classmethod
    def from_start(cls, chain: Chain, count: int, rng: np.random.Generator) -> "Paths":
        return cls(list(chain.start_probabilities), _drawn_starts(chain, count, rng), rng)

    def ended(self, table: JumpTable, count: int) -> NDArray[np.bool_]:
        """Which of the first paths have ended a passage, in their latest table."""
        numbers = self.numbers[:count]
        for number in np.unique(numbers[table.spans[numbers, 0] == 0]).tolist():
            table.expand(number)  # The table has forgotten it since.
        return np.asarray(table.scales[numbers] == ENDED)

    def _enter(self, table: JumpTable) -> None:
        if len(table.states) > MOST_STATES:
            table.forget()
        if self._states is not table.states:
            present, places = np.unique(self.numbers, return_inverse=True)
            numbers = [table.number(self._states[number]) for number in present.tolist()]
            self._states, self.numbers = table.states, np.array(numbers, np.uint32)[places]

    def advance(
        self,
        table: JumpTable,
        until: float,
        most_work: int,
        *,
        most_jumps: int = NO_LIMIT,
        enough: tuple[int, int] = (NO_LIMIT, NO_LIMIT),
        visited: Callable[[Numbers, Floats], None] = lambda numbers, stays: None,
    ) -> Advance:
        """Run each path from time 0, within the limits of `loops.run_paths`.

        `enough` has the jumps and the work after which no path begins. `visited` is told the
        states and the time in each, in one piece or more.
        """
        self._enter(table)
        clocks, counts = np.zeros(len(self.numbers)), np.zeros(loops.CUT_SHORT + 1, np.int64)
        limits = (float(until), most_jumps, most_work, *enough, _MOST_SEEN)
        while not loops.run_paths(
            *(table.spans, table.bounds, table.targets, table.scales, table.weights, table.order),
            *(self._uniforms, self._exponentials, self.numbers, clocks, counts, limits),
            table.chain.discrete,
        ):
            number = int(self.numbers[counts[loops.PATH]])
            if not table.spans[number, 0]:
                table.expand(number)
            if counts[loops.DRAWN] == len(self._uniforms):
                self._uniforms = self._rng.random(_DRAWS)
                self._exponentials = self._rng.standard_exponential(_DRAWS)
                counts[loops.DRAWN] = 0
            if counts[loops.SEEN] == _MOST_SEEN:
                visited(*table.take(_MOST_SEEN))
                counts[loops.SEEN] = 0
                self._enter(table)
        paths, drawn, seen, jumps, work, *_, cut_short = counts.tolist()
        self._uniforms, self._exponentials = self._uniforms[drawn:], self._exponentials[drawn:]
        visited(*table.take(seen))
        return Advance(clocks[:paths], jumps, work, cut_short)
