"""The repeating levels as a quasi-birth-death chain: each block is as wide as the longest jump."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lindley.analytic.chains.cyclic_reduction import cyclic_reduction
from lindley.analytic.chains.gth import gth
from lindley.analytic.chains.transient import occupation_by_balance
from lindley.analytic.markov.axes import Axis
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.levels.regime import MAX_PHASES, Jump, Regime
from lindley.analytic.numerics.arrays import Array
from lindley.model.errors import NoMethodError
from lindley.model.schema.numbers import Floats

# The blocks that are searched for a real path to a phase.
_SEARCHED_BLOCKS = 50
# `occupation_by_balance` leaves out places with much less weight than this.
_LEAST_SHARE = 1e-90


def _linked(moves: Array) -> Array:
    """1 where some path leads, and else 0."""
    linked = (moves + np.eye(len(moves)) > 0).astype(np.float32)
    while ((wider := linked @ linked > 0) != linked).any():
        linked = wider.astype(np.float32)
    return linked


@dataclass(frozen=True, eq=False)
class Blocks:
    """Block 0 begins at level `cut`. Its places are (level - cut, phase), in that order."""

    regime: Regime
    axis: Axis
    cut: int
    width: int
    entries: list[Any]
    """The states by which the chain comes up from below the cut."""

    @classmethod
    def of(cls, regime: Regime, axis: Axis, entries: list[Any], cut: int) -> "Blocks | None":
        width = max([1, *(abs(jump.rise) for jump in regime.jumps or ())])
        fits = width * len(regime.phases) <= MAX_PHASES
        return cls(regime, axis, cut, width, entries) if fits else None

    @property
    def size(self) -> int:
        return self.width * len(self.regime.phases)

    @property
    def least_cut(self) -> int:
        """The lowest cut at which the entries would not lie past block 0."""
        return int(max(map(self.axis.level, self.entries))) - self.width + 1

    @cached_property
    def _phase_numbers(self) -> dict[Any, int]:
        return {phase: k for k, phase in enumerate(self.regime.phases)}

    def place(self, state: Any) -> int:
        phase = self._phase_numbers[self.axis.placed(state, 0)]
        return int(self.axis.level(state) - self.cut) * len(self.regime.phases) + phase

    def state(self, place: int) -> Any:
        """Places go on through the later blocks, and back into the one below the cut."""
        above, phase = divmod(place, len(self.regime.phases))
        return self.axis.placed(self.regime.phases[phase], self.cut + above)

    @cached_property
    def rates(self) -> Floats:
        """Those to the block below, within a block, and to the block above."""
        count, rates = len(self.regime.phases), np.zeros((3, self.size, self.size))
        offsets = np.arange(self.width)
        for jump in self.regime.jumps or ():
            block, offset = np.divmod(offsets + jump.rise, self.width)
            rates[block + 1, offsets * count + jump.source, offset * count + jump.target] += (
                jump.rate
            )
        np.fill_diagonal(rates[1], 0)
        return rates

    @cached_property
    def times(self) -> Floats:
        """From each place, the time at each place of its block before it falls below that."""
        if (found := cyclic_reduction(*self.rates, recurrent=True)) is None:
            raise NoMethodError("the chain's levels did not converge: it is nearly unstable")
        # Rounding must not make a state possible.
        down, local, up = (self.rates > 0).astype(np.float32)
        linked = _linked(local)
        while ((wider := _linked(linked + up @ linked @ down)) != linked).any():
            linked = wider
        return np.asarray(found[0] * linked)

    @cached_property
    def G(self) -> Floats:
        """From each place, the probability that the block below is first entered at each."""
        return np.asarray(self.times @ self.rates[0])

    def geometric_sum(self) -> Floats | None:
        """(I - R)^-1 with only the drift found by subtraction; None if the places are reducible.

        With a and g stationary for the phases and for G, a (I - R) = drift × g `times`.
        """
        down, _, up = self.rates
        places, returns = Graph.of(self.rates.sum(axis=0)), Graph.of(self.G)
        if places.component.any() or len(returns.closed_classes()) > 1:
            return None
        a, g = gth(self.rates.sum(axis=0)), gth(self.G.copy())
        if a.min() < _LEAST_SHARE:
            return None
        drift = a @ down.sum(axis=1) - a @ up.sum(axis=1)
        R = up @ self.times
        sums = occupation_by_balance(R, a, drift * g @ self.times)
        return np.asarray(sums * _linked(R > 0))

    def landings(self) -> list[Any]:
        """The states in which the chain can come back below the cut."""
        reached = self.G[[self.place(state) for state in self.entries]].any(axis=0)
        return [self.state(place - self.size) for place in np.flatnonzero(reached).tolist()]

    def reached_in(self, phase: int) -> Any:
        """A state in this phase that the entries lead to without going below the cut, or None."""
        count = len(self.regime.phases)
        by_source: list[list[Jump]] = [[] for _ in range(count)]
        for jump in self.regime.jumps or ():
            by_source[jump.source].append(jump)
        found = [self.place(state) for state in self.entries]
        seen = set(found)
        for place in found:
            if place % count == phase:
                return self.state(place)
            for jump in by_source[place % count]:
                onward = place + jump.rise * count + jump.target - jump.source
                if 0 <= onward < _SEARCHED_BLOCKS * self.size and onward not in seen:
                    seen.add(onward)
                    found.append(onward)
        return None
