"""Finds the level from which a chain repeats, and explores all that lies below it."""

import math

import numpy as np

from lindley.analytic.markov.axes import LENGTH, Axis, paths_in
from lindley.analytic.markov.levels.blocks import Blocks
from lindley.analytic.markov.levels.regime import CRITICAL, Regime
from lindley.analytic.markov.levels.solution import LevelSolution
from lindley.analytic.markov.limits import LimitError
from lindley.analytic.markov.space import StateSpace
from lindley.model.errors import UnstableError, shown

# A level must range this many times as widely as any other number in the states.
_LEAD = 3
# After a failure, try again when the explored states have grown by this factor.
_PATIENCE = 4
_MOST_REGIMES = 100
# Rather than explore more states than this below a far change of rules, truncate.
_MOST_BOUNDARY = 30_000


class LevelSearch:
    def __init__(self, space: StateSpace) -> None:
        self._space, self._next_try = space, 0

    def attempt(self) -> LevelSolution | None:
        """The solution, if the chain is shown to repeat. It may explore, and raise if unstable."""
        space = self._space
        if len(space) < self._next_try or (axis := self._axis()) is None:
            return None
        self._next_try = _PATIENCE * len(space)
        cut = int(axis.levels([space.states[number] for number in space.rows]).max()) + 1
        for _ in range(_MOST_REGIMES):
            if not (entries := [space.states[number] for number in space.frontier()]):
                return None
            regime, first, rises = self._last_regime(axis, entries, cut)
            phases = len(regime.phases)
            if regime.jumps is None and not rises:
                return None
            if (first - cut) * phases > _MOST_BOUNDARY and not rises:
                return None
            if first > cut or min(map(axis.level, entries)) < cut:
                if not self._explore_below(axis, first, (first - cut + len(space)) * phases):
                    return None
                cut = first
                continue
            if regime.jumps is None or (blocks := Blocks.of(regime, axis, entries, cut)) is None:
                return None
            if blocks.least_cut > cut:
                cut = blocks.least_cut
            elif not self._drifts_down(blocks):
                return None
            elif all(space.expanded[number] for number in space.add(blocks.landings())):
                return LevelSolution(space, blocks)
        return None

    def _axis(self) -> Axis | None:
        """The one number that has ranged widely, if the frontier lies at one end of its range."""
        states, frontier = self._space.states, self._space.frontier()
        paths = [path for path in paths_in([states[0], states[-1]]) if LENGTH not in path]
        if not frontier or not paths:
            return None
        values = [Axis(path).levels(states) for path in paths]
        ranges = np.nan_to_num([np.ptp(each) for each in values])
        best = int(ranges.argmax())
        own = values[best]
        if (_LEAD * np.delete(ranges, best) > ranges[best]).any() or not (own % 1 == 0).all():
            return None
        for sign in (1, -1):
            if (sign * own[frontier]).min() > (sign * own).min() + ranges[best] / 4:
                return Axis(paths[best], sign)
        return None

    def _last_regime(
        self, axis: Axis, entries: list[object], level: int
    ) -> tuple[Regime, int, bool]:
        """The last that can be traced, its first level, and whether one before it does not fall."""
        try:
            phases = [axis.placed(state, 0) for state in entries]
        except Exception:  # The states cannot be rebuilt.
            return Regime([], None, math.inf), level, False
        rises = False
        for _ in range(_MOST_REGIMES):
            regime = Regime.traced(self._space, axis, phases, level)
            if regime.until == math.inf:
                return regime, level, rises
            if regime.jumps is not None:
                rises |= not regime.falls()
            phases, level = regime.phases, int(regime.until)
        return Regime([], None, math.inf), level, False

    def _explore_below(self, axis: Axis, cut: int, most: int) -> bool:
        """Whether all the states below a level were found among about so many."""
        space = self._space

        def below(state: object) -> bool:
            return not axis.level(state) >= cut

        try:
            space.expand_around(
                [n for n in space.frontier() if below(space.states[n])], most, below
            )
        except LimitError as error:
            raise LimitError(
                f"its rules change at level {cut * axis.sign:,}, and {error}"
            ) from None
        return not any(below(space.states[number]) for number in space.frontier())

    @staticmethod
    def _drifts_down(blocks: Blocks) -> bool:
        """Raises if the chain surely reaches phases in which it does not."""
        loads = blocks.regime.loads()
        for phase, load in loads.items():
            if load >= CRITICAL and (state := blocks.reached_in(phase)) is not None:
                kind = "unstable" if load > 2 - CRITICAL else "null recurrent"
                error = UnstableError(
                    f"the chain is {kind}, so it has no steady state: from state {shown(state)} "
                    f"on it repeats by level, and moves out {load:.6g} times as fast as back",
                    "transitions",
                )
                error.load = load
                raise error
        return all(load < CRITICAL for load in loads.values())
