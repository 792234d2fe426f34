"""A stretch of levels that all have the same transitions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lindley.analytic.markov.axes import Axis
from lindley.analytic.markov.graph import Graph
from lindley.analytic.markov.space import StateSpace
from lindley.analytic.markov.stationary import stationary
from lindley.analytic.markov.tracing import Trace, Traced
from lindley.analytic.markov.trial_calls import SlowTrialError, trial_moves

# The order of the dense blocks: phases times the longest jump. It takes a few seconds.
MAX_PHASES = 800
# The most phases of a level that is only looked at in passing.
_FEW_PHASES = 200
# A load this close to 1 cannot be told from it.
CRITICAL = 1 - 1e-14


class Jump(NamedTuple):
    source: int
    target: int
    rise: int
    rate: float
    label: str | None


@dataclass(frozen=True)
class Regime:
    """A phase is a state placed at level 0. `jumps` is None if the levels could not be traced."""

    phases: list[Any]
    jumps: list[Jump] | None
    until: float

    @classmethod
    def traced(cls, space: StateSpace, axis: Axis, seeds: Iterable[Any], level: int) -> "Regime":
        """The regime that holds from a level on, for these phases and all that they lead to."""
        trace, phases = Trace(level), list(dict.fromkeys(seeds))
        numbers, jumps = {phase: k for k, phase in enumerate(phases)}, []
        try:
            for source, phase in enumerate(phases):
                moves = _traced_moves(space, axis, phase, trace)
                # A function may also tell the stand-in from a number, by its type.
                if space.made_up_moves(axis.placed(phase, level)) != [
                    (axis.placed(target, level + rise), rate, label)
                    for target, rise, rate, label in moves
                ]:
                    return cls(phases, None, math.inf)
                for target, *rest in moves:
                    if numbers.setdefault(target, len(phases)) == len(phases):
                        phases.append(target)
                    jumps.append(Jump(source, numbers[target], *rest))
                if len(phases) > MAX_PHASES:
                    return cls(phases, None, math.inf)
        except SlowTrialError:
            return cls(phases, None, math.inf)
        except Exception:  # The function did something that the stand-in cannot.
            return cls(phases, None, trace.until)
        return cls(phases, jumps, trace.until)

    @classmethod
    def frozen(cls, space: StateSpace, axis: Axis, seed: Any, level: int) -> "Regime | None":
        """The transitions of one level, as if all were like it; None if it has many phases."""
        phases, jumps = [axis.placed(seed, 0)], []
        numbers = {phases[0]: 0}
        for source, phase in enumerate(phases):
            for state, rate, label in space.made_up_moves(axis.placed(phase, level)):
                target = axis.placed(state, 0)
                if numbers.setdefault(target, len(phases)) == len(phases):
                    phases.append(target)
                jumps.append(Jump(source, numbers[target], axis.level(state) - level, rate, label))
            if len(phases) > _FEW_PHASES:
                return None
        return cls(phases, jumps, level + 1)

    def falls(self) -> bool:
        """Whether the level drifts down, whatever the phase."""
        return all(load < CRITICAL for load in self.loads().values())

    def loads(self) -> dict[int, float]:
        """By the first phase of each closed class: its mean rise over its mean fall."""
        table = np.array([jump[:4] for jump in self.jumps or ()], dtype=float).reshape(-1, 4)
        (sources, targets), (rises, rates) = table.T[:2].astype(int), table.T[2:]
        size, moved = len(self.phases), sources != targets
        graph = Graph(sources[moved], targets[moved], rates[moved], np.ones(size, bool))
        up, down = (np.bincount(sources, rates * np.maximum(s * rises, 0), size) for s in (1, -1))
        loads = {}
        for first in graph.closed_classes():
            own = graph.component == graph.component[first]
            shares = stationary(graph.within(own))[0]
            rise, fall = float(shares @ up[own]), float(shares @ down[own])
            loads[first] = rise / fall if fall else math.inf if rise else math.nan
        return loads


def _traced_moves(space: StateSpace, axis: Axis, phase: Any, trace: Trace) -> list[tuple[Any, ...]]:
    """Each as (phase, rise, rate, label)."""
    moves = []
    for target, rate, *label in trial_moves(
        space.transitions, axis.placed(phase, trace.stand_in())
    ):
        if rate := float(rate):
            level = axis.level(target)
            if not isinstance(level, Traced) or level.slope != 1 or level.offset % 1:
                raise TypeError("the jump depends on the level")
            moves.append((axis.placed(target, 0), int(level.offset), rate, *(label or [None])))
    if not trace.complete:
        raise TypeError("the level was used in a way that cannot be followed")
    return moves
