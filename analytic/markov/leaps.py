"""The levels at which to sample a chain that is too far out to walk to."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from lindley.analytic.markov.axes import Axis
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.markov.tracing import Trace
from lindley.analytic.markov.trial_calls import SlowTrialError, trial, trial_moves
from lindley.model.chain_calls import Move

# The length of the first leap, and how much longer each is than the last.
_FIRST, _GROWTH = 80, 1.4
# `level in range(...)` changes its comparisons at every level.
_MOST_CHANGES = 50


def leaps(space: StateSpace, axis: Axis, states: Sequence[Any], farthest: float) -> list[Any]:
    """Levels above the first state, in order: ever further apart, and where a rule changes.

    The states should be near each other. Only changes lie more than `farthest` above the first.
    """
    base, distances = axis.level(states[0]), [float(_FIRST)]
    while distances[-1] < farthest:
        distances.append(min(distances[-1] * _GROWTH + _FIRST, farthest))
    distances += [level - base for level in _changes(space, axis, states)]
    distances += [-base] * (-farthest < base < 0)  # A count stops at 0.
    # A chain that jumps by twos should not be shown an odd level.
    gaps = [axis.level(state) - base for state in states]
    stride = math.gcd(*(int(gap) for gap in gaps if gap % 1 == 0)) or 1
    return sorted({base + math.ceil(distance / stride) * stride for distance in distances})


def around(
    state: Any, count: int, moves_of: Callable[[Any], list[Move] | None]
) -> Iterator[tuple[Any, list[Move] | None]]:
    """A state and its nearest, with their transitions."""
    found = [state]
    for each in found:
        yield each, (moves := moves_of(each))
        for target, _, _ in moves or ():
            if len(found) < count and target not in found:
                found.append(target)


def _changes(space: StateSpace, axis: Axis, states: Sequence[Any]) -> Iterator[int]:
    """The levels at which a comparison in the user's function changes, in these states' phases."""
    level = axis.level(states[0])
    phases = {axis.placed(state, level) for state in states if axis.level(state) % 1 == 0}
    for _ in range(_MOST_CHANGES):
        trace = Trace(level)
        for phase in phases:
            try:
                made_up = axis.placed(phase, trace.stand_in())
                if not (space.stop and trial(space.stop, made_up)):
                    trial_moves(space.transitions, made_up)
            except SlowTrialError:
                return
            except Exception:  # What was compared before the failure still counts.
                continue
        if trace.until == math.inf:
            return
        yield (level := int(trace.until))
