"""Tells early that a chain runs away, so that it need not be explored up to the limit of states.

That is no proof of instability: a rule might change at a level that was not sampled.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from lindley.analytic.markov import limits
from lindley.analytic.markov.axes import Axis, paths_in
from lindley.analytic.markov.leaps import around, leaps
from lindley.analytic.markov.levels.regime import Regime
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.numerics.arrays import Array
from lindley.model.errors import shown

# A smaller chain is explored without question. That takes a tenth of a second.
LEAST_STATES = 20_000
# A number that ranges over fewer values than this is a phase, and no level.
_LEAST_RANGE = 30
_MOST_AXES, _AROUND, _LONGEST_STRIDE = 4, 16, 16
# With a load of 1 - a / level, the probabilities fall as level^-a. Up to here that is too slow.
_HEAVY_POWER = 2.01
_ROUNDING = 1e-12


def running_away(space: StateSpace) -> str | None:
    """Why the chain cannot settle within the limit of states, if that is how it looks."""
    graph, states = space.graph(), space.states
    levels = dict(_open_axes(space, graph.expanded))
    if len(levels) > _MOST_AXES:
        return None
    for count in range(1, len(levels) + 1):
        for axes in combinations(levels, count):
            height = np.sum([levels[axis] - levels[axis][0] for axis in axes], axis=0)
            top = int(np.where(graph.expanded, height, -math.inf).argmax())
            # A chain that leaps, as by doubling, may be stable whatever its drift.
            if not _LEAST_RANGE < height[top] < _LONGEST_STRIDE * graph.size:
                continue
            rises = graph.rates * (height[graph.targets] - height[graph.sources])
            falls = np.bincount(graph.sources, rises, graph.size) < -_ROUNDING * graph.total
            with suppress(Exception):  # A made-up state may make the function fail.
                if not falls[height > height[top] / 2].any():
                    far = _no_state_falls(space, axes, list(levels), states[top])
                else:
                    far = _no_level_falls(space, axes[0], states[top]) if count == 1 else None
                if far is not None:
                    return (
                        f"{len(space):,} states were explored, and from {shown(states[top])} on "
                        f"it does not drift back in any sample, as far as {shown(far)}"
                    )
    return None


def _open_axes(space: StateSpace, expanded: Array) -> Iterator[tuple[Axis, Array]]:
    """Those that have gone far, or go on beyond what is explored, with each state's level."""
    for path in paths_in(space.states[-3:]):
        levels = np.nan_to_num(Axis(path).levels(space.states), nan=_origin(space, Axis(path)))
        for sign in (1, -1):
            own = sign * levels
            if own.max() > min(own[expanded].max(), own[0] + _LEAST_RANGE):
                yield Axis(path, sign), own


def _origin(space: StateSpace, axis: Axis) -> float:
    """The level of the first state that has one."""
    levels = axis.levels(space.states[:_AROUND])
    return float(np.append(levels[np.isfinite(levels)], 0)[0])


def _samples(space: StateSpace, axis: Axis, state: Any) -> list[int]:
    """The state's own level, and others as far as the limit of states could reach."""
    level = axis.level(state)
    farthest = (level - _origin(space, axis)) * limits.MAX_STATES / len(space)
    phases = [near for near, _ in around(state, _AROUND, space.made_up_moves)]
    return [level, *leaps(space, axis, phases, farthest)]


def _no_level_falls(space: StateSpace, axis: Axis, state: Any) -> Any:
    """The farthest sample, if the levels have few phases and none has a load well below 1."""
    for level in _samples(space, axis, state):
        regime = Regime.frozen(space, axis, state, level)
        least = 1 - _HEAVY_POWER / (level - _origin(space, axis))
        if not regime or not all(load >= least for load in regime.loads().values()):
            return None
    return axis.placed(state, level)


def _no_state_falls(space: StateSpace, axes: Sequence[Axis], every: list[Axis], state: Any) -> Any:
    """The farthest sample, if the sum of the `axes` can rise at each and falls from none.

    The samples lie along `every` open axis, since one may hold what drives the others up.
    """

    def height(state: Any) -> Any:
        return sum(axis.level(state) for axis in axes)

    samples = []
    for axis in every:
        for level in _samples(space, axis, state):
            samples.append(abreast := axis.placed(state, level))
            for other in axes if axis in axes else ():
                abreast = other.placed(abreast, other.level(state) + level - axis.level(state))
            samples.append(abreast)
    for sample in dict.fromkeys(samples):
        rises = [
            [rate * (height(target) - height(near)) for target, rate, _ in moves or ()]
            for near, moves in around(sample, _AROUND, space.made_up_moves)
        ]
        steepest = max(max(own, default=0) for own in rises)
        if steepest <= 0 or min(map(sum, rises)) < -_ROUNDING * steepest:
            return None
    return max(samples, key=height)
