"""A chain followed through periods, each with its own transitions.

Munsky and Khammash (2006), "The finite state projection algorithm for the solution of the chemical
master equation": what reaches the frontier stays there, and so bounds the error. A period is
solved again on more states until that is small enough.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.growth import grow
from lindley.analytic.markov.implicit import advance_implicitly
from lindley.analytic.markov.limits import LimitError
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.markov.transient import advance, is_stiff
from lindley.analytic.markov.weights import Weights
from lindley.model.schema.numbers import Floats

# Over all periods. A mean then has 1e-8 of its size, even if the farthest state is 10,000 times it.
TOLERANCE = 1e-13
# Far states may be fast, and every step pays for the fastest, so few are added on a guess.
_FREE_STATES = 40
# The share of a period's tolerance that its Poisson weights take, and the start's least states.
_SMALL_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class PeriodSolution:
    """Probabilities of the states of `space`: at the start, over the period, and at its end."""

    space: StateSpace
    start: Floats
    average: Weights
    end: Weights

    def onward(self) -> dict[Hashable, float]:
        """The probabilities that the next period starts from. States that stop are left out."""
        probabilities = self.end.probabilities.copy()
        probabilities[[n for n in self.space.stopped if n < len(probabilities)]] = 0
        numbers = np.flatnonzero(probabilities).tolist()
        return {
            self.space.states[n]: p
            for n, p in zip(numbers, probabilities[numbers].tolist(), strict=True)
        }


def follow(
    periods: Sequence[tuple[StateSpace, float]],
    start: Mapping[Hashable, float],
    tolerance: float = TOLERANCE,
    most_states: float = math.inf,
    implicit: bool = False,
) -> Iterator[PeriodSolution]:
    """Each period is a space and a length. Periods with the same transitions may share a space.

    With `implicit`, a stiff period may miss the tolerance, as its `truncated_mass` then says.
    """
    lost = 0.0
    for space, length in periods:
        allowed = tolerance / len(periods)
        least = _SMALL_SHARE * allowed / max(len(start), 1)
        kept = {state: p for state, p in start.items() if p > least}
        lost += sum(p for p in start.values() if p <= least)
        numbers = space.add(kept)
        space.expand(numbers)
        graph, first, end, times, error = _settle(
            space, numbers, list(kept.values()), length, allowed / 2, most_states, implicit
        )
        lost += float(end[~graph.expanded].sum()) + error
        solution = PeriodSolution(
            space,
            first,
            Weights(space.states, times * graph.expanded / length, lost),
            Weights(space.states, end * graph.expanded, lost),
        )
        yield solution
        start = solution.onward()


def _settle(
    space: StateSpace,
    numbers: list[int],
    probabilities: list[float],
    length: float,
    allowed: float,
    most_states: float,
    implicit: bool,
) -> tuple[Graph, Floats, Floats, Floats, float]:
    while True:
        graph = space.graph()
        start = np.zeros(graph.size)
        start[numbers] = probabilities
        if not numbers:
            return graph, start, start, start, 0.0
        end, times, error = _advance(graph, space.discrete, start, length, allowed, implicit)
        if end[~graph.expanded].sum() <= allowed:
            return graph, start, end, times, error
        if len(space) > most_states:
            raise LimitError(f"{len(space):,} states were reached")
        grow(space, graph, times * graph.total, end, allowed, _FREE_STATES)


def _advance(
    graph: Graph, discrete: bool, start: Floats, length: float, allowed: float, implicit: bool
) -> tuple[Floats, Floats, float]:
    if implicit and not discrete and is_stiff(graph, length):
        with suppress(LimitError):
            return advance_implicitly(graph, start, length)
    tolerance = _SMALL_SHARE * allowed
    return *advance(graph, discrete, start, length, tolerance), 0 if discrete else 2 * tolerance
