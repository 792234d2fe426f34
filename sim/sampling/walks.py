"""A walk on phases whose marked moves are events: arrivals, absorptions or changes of state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lindley.model.compiling import in_place, inlined, select
from lindley.model.schema.numbers import Floats
from lindley.sim.records import Ints
from lindley.sim.sampling.guide_tables import Choices, choose
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.sampling.variates import State, Variates, next_bits, uniform_of

SILENT = -1
_UNDECIDED = -1
_MOST_MOVES = 1 << 16

Tables = tuple[Ints, Floats, Ints, Ints, Ints, np.uint64]


@dataclass(frozen=True, eq=False)
class PhaseTransitions:
    """Each phase's moves, with the phase that each leads to and its mark, or SILENT."""

    choices: Choices
    target: Ints
    mark: Ints
    stay: Floats
    """What turns a unit exponential into the time in a phase; see `_walk`."""
    discrete: bool
    per_event: float

    @classmethod
    def of(cls, D0: Floats, marked: Sequence[Floats], discrete: bool) -> "PhaseTransitions":
        silent = D0 - np.diag(D0.diagonal())
        rows, targets, marks = [], [], []
        for phase in range(len(D0)):
            weights = np.array([silent[phase], *(matrix[phase] for matrix in marked)])
            mark, target = np.nonzero(weights > 0)
            rows.append(weights[mark, target])
            targets.append(target)
            marks.append(mark + SILENT)
        leaving = np.array([row.sum() for row in rows])
        with np.errstate(divide="ignore"):
            stay = -1 / np.log1p(-np.minimum(leaving, 1)) if discrete else 1 / leaving
        events = sum(marked, np.zeros_like(D0))
        shares = stationary_vector(silent + events)
        return cls(
            Choices.of(rows),
            np.concatenate(targets).astype(np.int32),
            np.concatenate(marks).astype(np.int32),
            stay,
            discrete,
            float(shares @ leaving / (shares @ events.sum(axis=1))),
        )

    def numbered(self) -> "PhaseTransitions":
        """The same with every move an event, marked by its own number."""
        return replace(self, mark=np.arange(len(self.mark), dtype=np.int32))

    @cached_property
    def tables(self) -> Tables:
        """For `next_move`. `ahead` has the target and mark, by the guide's column and the phase."""
        choices, guide = self.choices, self.choices.guide.T
        targets = np.where(choices.certain.T, self.target[guide], _UNDECIDED)
        ahead = np.ascontiguousarray(np.stack([targets, self.mark[guide]], axis=1), np.int32)
        return *choices, self.target, self.mark, ahead, choices.shift


@inlined
def next_move(tables: Tables, phase: int, bits: Any) -> tuple[int, int]:
    """The next phase, and the mark of the move to it.

    Each step waits for the phase before it, so the next is nearly always just one load away.
    """
    guide, cumulative, target, mark, ahead, shift = tables
    column, row = bits >> shift, np.uint32(phase)
    following, own_mark = ahead[column, 0, row], ahead[column, 1, row]
    if following == _UNDECIDED:
        move = choose(guide, cumulative, phase, uniform_of(bits))
        following, own_mark = target[move], mark[move]
    return following, own_mark


class Walk:
    """The events of one path. They do not depend on how many are asked for at a time."""

    def __init__(self, moves: PhaseTransitions, phase: int, seeds: Seeds) -> None:
        self._moves, self._phase, self._elapsed = moves, phase, 0.0
        self._stays, self._turns = Variates(seeds[0]), Variates(seeds[1])

    def events(self, about: int) -> tuple[Floats, Ints]:
        """The times before the next events, and their marks. There may be none."""
        moves = self._moves
        steps = min(round(about * moves.per_event), _MOST_MOVES)
        times, marks = self._stays.exponential(steps), np.empty(steps, np.int32)
        count, self._phase, self._elapsed = _walk(
            moves.tables,
            moves.stay,
            moves.discrete,
            self._phase,
            self._elapsed,
            self._turns.state,
            times,
            marks,
        )
        return times[:count], marks[:count]


@in_place
def _walk(
    tables: Tables,
    stay: Floats,
    discrete: bool,
    phase: int,
    elapsed: float,
    state: State,
    times: Floats,
    marks: Ints,
) -> tuple[int, int, float]:
    """`times` comes in holding unit exponentials, one per move."""
    count, words = 0, (state[0], state[1], state[2], state[3])
    for step in range(len(times)):
        held = times[step] * stay[np.uint32(phase)]
        # An exponential, rounded up, is geometric.
        elapsed += np.floor(held) + 1.0 if discrete else held
        bits, words = next_bits(words)
        phase, mark = next_move(tables, phase, bits)
        # Write always and advance only on an event: a branch here would be mispredicted.
        times[np.uint32(count)] = elapsed
        marks[np.uint32(count)] = mark
        event = mark != SILENT
        count += event
        elapsed = select(event, 0.0, elapsed)
    state[0], state[1], state[2], state[3] = words
    return count, phase, elapsed
