"""A walk on phases whose marked moves are events: arrivals, absorptions or changes of state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lindley.model.compiling import in_place, inlined, select
from lindley.model.schema.numbers import Floats
from lindley.sim.records import Ints
from lindley.sim.sampling.guide_tables import Choices
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.sampling.variates import Variates

SILENT = -1
_MOST_MOVES = 1 << 16

Tables = tuple[Ints, Floats, Ints, Ints, Ints]


@dataclass(frozen=True, eq=False)
class PhaseTransitions:
    """Each phase's moves, with the phase that each leads to and its mark, or SILENT."""

    choices: Choices
    target: Ints
    mark: Ints
    ahead: Ints
    """The target of each move in `choices.guide`; see `next_move`."""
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
        choices, leads_to = Choices.of(rows), np.concatenate(targets).astype(np.int32)
        return cls(
            choices,
            leads_to,
            np.concatenate(marks).astype(np.int32),
            leads_to[choices.guide],
            stay,
            discrete,
            float(shares @ leaving / (shares @ events.sum(axis=1))),
        )

    def numbered(self) -> "PhaseTransitions":
        """The same with every move an event, marked by its own number."""
        return replace(self, mark=np.arange(len(self.mark), dtype=np.int32))

    @property
    def tables(self) -> Tables:
        return *self.choices, self.target, self.mark, self.ahead


@inlined
def next_move(tables: Tables, phase: int, uniform: float) -> tuple[int, int]:
    """The next phase, and the mark of the move to it.

    Each step waits for the phase before it, so the guide's guess at it is one load away.
    """
    guide, cumulative, target, mark, ahead = tables
    row, column = np.uint32(phase), np.uint32(uniform * guide.shape[1])
    move, following = np.uint32(guide[row, column]), ahead[row, column]
    while uniform >= cumulative[move]:
        move = np.uint32(move + 1)
        following = target[move]
    return following, mark[move]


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
            self._turns.uniform(steps),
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
    uniforms: Floats,
    times: Floats,
    marks: Ints,
) -> tuple[int, int, float]:
    """`times` comes in holding unit exponentials, one per move."""
    count = 0
    for step in range(len(uniforms)):
        held = times[step] * stay[np.uint32(phase)]
        # An exponential, rounded up, is geometric.
        elapsed += np.floor(held) + 1.0 if discrete else held
        phase, mark = next_move(tables, phase, uniforms[step])
        # Write always and advance only on an event: a branch here would be mispredicted.
        times[np.uint32(count)] = elapsed
        marks[np.uint32(count)] = mark
        event = mark != SILENT
        count += event
        elapsed = select(event, 0.0, elapsed)
    return count, phase, elapsed
