"""The steady state of a chain that repeats above a cut.

Neuts (1981), "Matrix-geometric solutions in stochastic models". The chain that is watched only
below the cut is finite: each trip above it ends where G says. Block k above has `first` R^k.
"""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from lindley.analytic.markov import limits
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.levels.blocks import Blocks
from lindley.analytic.markov.levels.geometric import GeometricBlocks
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.markov.stationary import imbalance, require_one_class, stationary
from lindley.analytic.markov.tracing import Trace, Traced
from lindley.analytic.markov.trial_calls import trial
from lindley.analytic.markov.weights import Weights
from lindley.model.chain_calls import real_number
from lindley.model.errors import AccuracyWarning
from lindley.model.schema.numbers import Floats

_MOST_PIECES = 100
# Powers of R lose a digit for each tenfold of blocks. So does their sum, if it is made of them.
_MOST_SPAN, _MOST_SUMMED_SPAN = 1e9, 1e7


class LevelSolution:
    """`boundary` has the probability of each explored state, and `tail` those above the cut."""

    def __init__(self, space: StateSpace, blocks: Blocks) -> None:
        self.blocks, self._space = blocks, space
        graph, (down, local, up), G = space.graph(), blocks.rates, blocks.G
        entries = space.add(blocks.entries)
        places = np.zeros(graph.size, int)
        places[entries] = [blocks.place(state) for state in blocks.entries]

        # An entry stands for the whole trip above the cut, and its own time is not counted.
        rows, columns = G[places[entries]].nonzero()
        landings = {c: space.find(blocks.state(c - blocks.size)) for c in set(columns.tolist())}
        watched = Graph(
            np.append(graph.sources, np.array(entries)[rows]),
            np.append(graph.targets, [landings[column] for column in columns.tolist()]),
            np.append(graph.rates, G[places[entries][rows], columns]),
            np.ones(graph.size, bool),
        )
        require_one_class(watched, space.states)
        shares, _ = stationary(watched)
        arrivals = np.bincount(places[entries], shares[entries], blocks.size)
        sums = blocks.geometric_sum()
        tail = GeometricBlocks(arrivals @ blocks.times, up @ blocks.times, sums)
        total = shares[graph.expanded].sum() + tail.total.sum()
        self.boundary, self.tail = shares * graph.expanded / total, tail.scaled(1 / total)

        outflow = (down + local + up).sum(axis=1, keepdims=True)
        self.residual = max(
            imbalance(watched, shares),
            float(np.abs((down + local @ G + up @ G @ G) / outflow - G).max()),
        )
        self.method = (
            f"matrix-geometric (Neuts), with {len(space):,} states below the repeating levels "
            f"and blocks of {blocks.size:,}"
        )
        if tail.span > (_MOST_SUMMED_SPAN if sums is None else _MOST_SPAN):
            loss = tail.span * np.finfo(float).eps
            message = f"the levels fall off so slowly that relative errors may reach {loss:.0e}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)

    @property
    def labels(self) -> set[str]:
        return {jump.label for jump in self.blocks.regime.jumps or () if jump.label}

    def flow(self, label: str) -> float:
        by_phase = self.tail.total.reshape(self.blocks.width, -1).sum(axis=0)
        jumps = [jump for jump in self.blocks.regime.jumps or () if jump.label == label]
        above = sum(by_phase[jump.source] * jump.rate for jump in jumps)
        return float(self.boundary @ self._space.label_rates(label)[: len(self.boundary)] + above)

    def listed(self, count: int) -> Weights:
        """The states that have any probability, below the cut and in so many blocks above it."""
        if count * self.blocks.size > limits.MAX_STATES:
            raise limits.LimitError(
                f"{count * self.blocks.size:,} states would be listed, and the limit is "
                f"{limits.MAX_STATES:,}"
            )
        above = self.tail.rows(np.arange(count)).ravel()
        below, places = np.flatnonzero(self.boundary), np.flatnonzero(above)
        states = [self._space.states[number] for number in below.tolist()]
        states += map(self.blocks.state, places.tolist())
        left = float(self.tail.from_block(count).total.sum())
        return Weights(states, np.append(self.boundary[below], above[places]), left)

    def far_states(self, count: int) -> list[Any]:
        """About so many possible states above the cut, and a few as far out as any matter."""
        last = self.tail.blocks_holding(limits.LEAST_TOLERANCE)
        near = min(count // self.blocks.size + 1, last)
        return self._possible(
            [*range(near), *(last >> k for k in range((last // near).bit_length()))]
        )

    def states_beyond(self, left: float, count: int) -> list[Any]:
        """About so many possible states, from where only the probability `left` remains."""
        first = self.tail.blocks_holding(left)
        return self._possible(range(first, first + count // self.blocks.size + 1))

    def _possible(self, blocks: Iterable[int]) -> list[Any]:
        places, size = np.flatnonzero(self.tail.total).tolist(), self.blocks.size
        return [self.blocks.state(size * block + place) for block in blocks for place in places]

    def linear_tail(self, function: Callable[[Any], Any]) -> tuple[int, Floats, Floats] | None:
        """The block from which a function is linear, its values there, and their rise a block."""
        blocks, level = self.blocks, self.blocks.cut
        phases = blocks.regime.phases
        possible = self.tail.total.reshape(blocks.width, -1).any(axis=0)
        for _ in range(_MOST_PIECES):
            trace, lines = Trace(level), np.zeros((len(phases), 2))
            try:
                for k in np.flatnonzero(possible):
                    lines[k] = _line(function, blocks, phases[k], trace)
            except Exception:  # The function did something that the stand-in cannot.
                lines[:] = math.nan
            if trace.until == math.inf:
                block = -((blocks.cut - level) // blocks.width)
                levels = blocks.cut + block * blocks.width + np.arange(blocks.width)[:, None]
                values = (lines[:, 0] * levels + lines[:, 1]).ravel()
                rises = np.tile(lines[:, 0] * blocks.width, blocks.width)
                return (block, values, rises) if np.isfinite(lines).all() else None
            level = int(trace.until)
        return None


def _line(function: Callable[[Any], Any], blocks: Blocks, phase: Any, trace: Trace) -> Floats:
    """A function's slope and offset in the level, checked against a call with a number."""
    value = trial(function, blocks.axis.placed(phase, trace.stand_in()))
    parts = (value.slope, value.offset) if isinstance(value, Traced) else (0, value)
    line = np.array([real_number(each) for each in parts], dtype=float)
    actual = trial(function, blocks.axis.placed(phase, trace.level))
    alike = trace.complete and math.isclose(line @ (trace.level, 1), actual, rel_tol=1e-14)
    return line if alike else line * math.nan
