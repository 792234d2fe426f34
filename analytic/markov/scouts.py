"""Walks far beyond a truncation, in search of a reason to distrust it.

Little flow into the frontier proves nothing if the chain lingers or drifts away further out. So a
scout climbs each open axis and their diagonal, and compares the pull on each state with that on
the outer safe states, where the probability is known to fall. A state with no equal or worse among
those is a suspect, and the solver must show that the chain comes back from it.

A scout also leaps much further, to states that it makes up. Those may be unreachable, so they only
tell it to climb on.
"""

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lindley.analytic.markov.axes import Axis, Diagonal, paths_in
from lindley.analytic.markov.leaps import around, leaps
from lindley.analytic.markov.levels.regime import Regime
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.numerics.arrays import Array
from lindley.model.chain_calls import Move
from lindley.model.errors import InputError

# The states that the scouts visit in all, the share of the explored states that is added to that,
# and the least for one axis.
STEPS, _SHARE, _LEAST_STEPS = 500, 0.02, 200
# At load 0.9, the probability is below 1e-200 this far out.
FAR_STEPS = 5000
# A state with more transitions than this counts as several steps.
_MOVES_IN_STEP = 16
# A scout that gains no height in so many steps has met a bound.
_STALL = 200
# A climb meets few phases, so it stops to look around, each time this much further on.
_SPACING, _AROUND = 2.0, 16
# Where the levels have few phases, so that their load can be found, the leaps go further.
_LONGEST_LEAP, _LONGEST_BLIND_LEAP = 1_000_000, 20_000
_AROUND_LEAP = 4
_MOST_REFERENCES = 2000
# Rates that differ by no more than this share are the same, but for the user's rounding.
_ROUNDING = 1e-8
# Python's whole numbers may be too large for a float.
_HUGE = 1e100


class Pull(NamedTuple):
    """A state's rates up and down an axis, each times the length of its jump, and its others."""

    up: float
    down: float
    across: float
    moves_across: int

    def no_worse_than(self, other: "Pull") -> bool:
        if self.down < other.down * (1 - _ROUNDING) or bool(self.down) != bool(other.down):
            return False
        no_more_up = self.up <= other.up * (1 + _ROUNDING)
        if self.down > self.up and self.moves_across <= other.moves_across:
            # This state falls by itself, so it does no harm by keeping the chain longer.
            if no_more_up and self.across <= other.across * (1 + _ROUNDING):
                return True
            if self.down > other.down and self.up * other.down <= other.up * self.down:
                return True
        same_across = abs(self.across - other.across) <= _ROUNDING * other.across
        return no_more_up and same_across and self.moves_across == other.moves_across


class Scouts:
    """`safe` masks the states from which the chain surely returns, and `centre` is a likely one."""

    def __init__(self, space: StateSpace, safe: Array, centre: int, steps: int = STEPS) -> None:
        self._space = space
        self.states: list[Any] = []
        self.labels: set[str] = set()
        self.suspects: list[Any] = []
        self.out_of_reach: list[Any] = []
        """Made-up states from which the chain does not fall, too far out to walk to."""
        safe = safe.copy()
        safe[centre] = True
        climbs = list(self._open_axes(safe, centre))
        self.axes = [axis for axis, _ in climbs]
        """Empty if the states hold no number that grows towards the frontier."""
        if len(climbs) > 1:
            diagonal = Diagonal((), axes=tuple(self.axes))
            if outer := self._outer(diagonal.levels(space.states), safe, centre):
                climbs.append((diagonal, outer))
        for axis, outer in climbs:
            budget = max((steps + _SHARE * len(space)) / len(climbs), _LEAST_STEPS)
            with np.errstate(over="raise", under="ignore"):
                self._climb(axis, outer, budget)

    def _open_axes(self, safe: Array, centre: int) -> Iterator[tuple[Axis, list[Any]]]:
        states = self._space.states
        for path in paths_in([states[centre], *states[-3:]]):
            levels = Axis(path).levels(states)
            for sign in (1, -1):
                if outer := self._outer(sign * levels, safe, centre):
                    yield Axis(path, sign), outer

    def _outer(self, levels: Array, safe: Array, centre: int) -> list[Any]:
        """The outer half of the safe states, top first, if the levels go on past them."""
        levels = np.where(np.isnan(levels), -math.inf, levels)
        top = levels[safe].max()
        if not levels.max() > top > -math.inf:
            return []
        outer = np.flatnonzero(safe & (levels >= (top + levels[centre]) / 2))
        outer = outer[np.argsort(-levels[outer], kind="stable")[:_MOST_REFERENCES]]
        return [self._space.states[number] for number in outer.tolist()]

    def _climb(self, axis: Axis, outer: list[Any], budget: float) -> None:
        references = _References(self._pull(axis, state, self._moves(state)) for state in outer)
        suspects: list[Any] = []

        def inspect(state: Any, moves: list[Move] | None) -> None:
            self.states.append(state)
            self.labels.update(move[2] for move in moves or () if move[2])
            if not references.vouch_for(self._pull(axis, state, moves)):
                suspects.append(state)

        steps, next_look, goal = 0, float(_AROUND), None
        for state, moves in self._upwards(axis, outer[0]):
            steps += 1 + len(moves) // _MOVES_IN_STEP
            inspect(state, moves)
            if goal is None and steps >= budget:
                goal = self._leap(axis, state, references, bool(suspects))
            done = goal is not None and (axis.level(state) >= goal or steps > 2 * _LONGEST_LEAP)
            if done or steps >= next_look:
                next_look = _SPACING * (steps + _AROUND)
                for near, own in around(state, _AROUND, self._moves):
                    inspect(near, own)
            if done:
                break
        # The first, the last, and a few between.
        places = {int(_SPACING**k) - 1 for k in range(len(suspects).bit_length())}
        self.suspects += [suspects[place] for place in sorted(places)] + suspects[-1:]

    def _upwards(self, axis: Axis, start: Any) -> Iterator[tuple[Any, list[Move]]]:
        """States with their transitions, always going on from the highest that is in sight."""
        heap, seen = [(-axis.height(start), 0, start)], {start}
        highest, stalled = math.inf, 0
        while heap and stalled < _STALL:
            depth, _, state = heapq.heappop(heap)
            highest, stalled = (depth, 0) if depth < highest else (highest, stalled + 1)
            if (moves := self._moves(state)) is None:
                continue
            yield state, moves
            for target, _, _ in moves:
                if target not in seen:
                    seen.add(target)
                    if (height := axis.height(target)) > -math.inf:
                        heapq.heappush(heap, (-height, len(seen), target))

    def _leap(self, axis: Axis, state: Any, references: "_References", doubted: bool) -> float:
        """The first level further up at which the chain may not fall, or else minus infinity."""
        space, base = self._space, axis.level(state)
        usual = len(self._moves(state) or ()) + _MOVES_IN_STEP
        phases = [near for near, _ in around(state, _AROUND, self._moves)]
        with suppress(Exception):  # A made-up state may make the function fail.
            for level in leaps(space, axis, phases, _LONGEST_LEAP):
                near = list(around(axis.placed(state, level), _AROUND_LEAP, self._made_up_moves))
                if len(near[0][1] or ()) > usual:
                    return -math.inf
                self.labels.update(move[2] for _, own in near for move in own or () if move[2])
                if all(references.vouch_for(self._pull(axis, *each)) for each in near):
                    continue
                if type(axis) is Axis and (regime := Regime.frozen(space, axis, state, level)):
                    if not regime.falls():
                        break
                elif doubted or level - base > _LONGEST_BLIND_LEAP:
                    return -math.inf
                else:
                    break
            else:
                return -math.inf
            if level - base <= _LONGEST_LEAP:
                return float(level)
            self.out_of_reach.append(axis.placed(state, level))
        return -math.inf

    def _made_up_moves(self, state: Any) -> list[Move] | None:
        moves = self._space.made_up_moves(state)
        return None if self._space.stop and not moves else moves

    def _moves(self, state: Any) -> list[Move] | None:
        """None where the walk ends: at a goal, or where a rate is beyond floating point."""
        try:
            if self._space.stop and self._space.stop(state):
                return None
            return self._space.moves(state)
        except InputError as error:
            if isinstance(error.__cause__, OverflowError | FloatingPointError):
                return None
            raise

    @staticmethod
    def _pull(axis: Axis, state: Any, moves: list[Move] | None) -> Pull | None:
        if moves is None:
            return None
        own, up, down, across, count = axis.level(state), 0.0, 0.0, 0.0, 0
        for target, rate, _ in moves:
            rise = axis.level(target) - own
            if rise > 0:
                up += rate * (rise if rise < _HUGE else _HUGE)
            elif rise < 0:
                down += rate * (-rise if rise > -_HUGE else _HUGE)
            elif target != state:
                across, count = across + rate, count + 1
        return Pull(up, down, across, count)


def look_far(space: StateSpace, steps: int = FAR_STEPS) -> Scouts:
    """A longer walk, to learn whether what has no probability so far is possible at all."""
    return Scouts(space, space.graph().expanded, space.rows[0], steps)


class _References:
    """The pulls on safe states, read only as far as they are needed."""

    def __init__(self, pulls: Iterator[Pull | None]) -> None:
        self._unread = filter(None, pulls)
        self._known: dict[Pull, None] = {}

    def vouch_for(self, pull: Pull | None) -> bool:
        if pull is None or pull in self._known or any(map(pull.no_worse_than, self._known)):
            return True
        for other in self._unread:
            if other not in self._known:
                self._known[other] = None
                if pull.no_worse_than(other):
                    return True
        return False
