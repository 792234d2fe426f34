"""How many are in a place over time, by class and jointly, from the times they enter and leave."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lindley.model.compiling import compiled
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.histogram import NO_INTS
from lindley.sim.collectors.moves import (
    NO_MOVES,
    LevelChanges,
    by_level,
    labelled,
    levels_found,
    merge,
)
from lindley.sim.collectors.tally import added
from lindley.sim.records import Ints

_JOINT_CELLS = 1 << 14


@compiled
def _by_class(times: Floats, moves: Ints, levels: Any, clock: float, time_at: Floats) -> None:
    since = np.full(len(levels), clock)
    for k in range(len(moves)):
        cls = np.uint64(moves[k] >> 1)
        time_at[cls, np.uint64(levels[cls])] += times[k] - since[cls]
        since[cls] = times[k]
        levels[cls] += 1 - 2 * (moves[k] & 1)
    for index, level in enumerate(levels):
        time_at[index, level] += times[-1] - since[index]


@compiled
def _jointly(times: Floats, moves: Ints, steps: Any, code: int, clock: float, box: Floats) -> int:
    """`code` is the flat index of the numbers present, which all stay inside the box."""
    for k in range(len(moves)):
        box[np.uint64(code)] += times[k] - clock
        clock = times[k]
        code += steps[np.uint32(moves[k])]
    box[code] += times[-1] - clock
    return code


@compiled
def _clipped(times: Floats, moves: Ints, levels: Any, side: int, clock: float, box: Floats) -> None:
    for k in range(len(times)):
        code, inside = 0, True
        for level in levels:
            code, inside = code * side + level, inside and level < side
        if inside:
            box[code] += times[k] - clock
        clock = times[k]
        if k < len(moves):
            levels[moves[k] >> 1] += 1 - 2 * (moves[k] & 1)


class _ByClass:
    """Time at each number of each class, and jointly up to the side of a box."""

    def __init__(self, classes: int, joint: bool) -> None:
        self._levels = np.zeros(classes, np.int64)
        self._side = int(_JOINT_CELLS ** (1 / classes) + 1e-9) if joint else 0
        if self._side == 1:
            raise InputError(f"a joint distribution of {classes} classes is too large to simulate")
        self._strides = self._side ** np.arange(classes)[::-1]
        self._steps = np.outer(self._strides, [1, -1]).ravel()
        self.reset()

    def reset(self) -> None:
        # A stretch that stays inside the box is kept there alone: its margins give the classes.
        self._inside, self._clipped = np.zeros((2, self._side ** len(self._levels)))
        self._time_at = np.zeros((len(self._levels), 1))

    def add(self, times: Floats, moves: Ints, clock: float, peak: int) -> None:
        levels, side = self._levels, self._side
        if peak < side:
            code = int(levels @ self._strides)
            code = _jointly(times, moves, self._steps, code, clock, self._inside)
            self._levels = code // self._strides % side
            return
        if side:
            _clipped(times, moves, levels.copy(), side, clock, self._clipped)
        time_at = np.zeros((len(levels), peak + 1))
        _by_class(times, moves, levels, clock, time_at)
        self._time_at = added(self._time_at, time_at)

    def _box(self, flat: Floats) -> Floats:
        return flat.reshape((self._side,) * len(self._levels))

    def time_at(self, cls: int) -> Floats:
        if not self._side:
            return np.asarray(self._time_at[cls])
        others = tuple(axis for axis in range(len(self._levels)) if axis != cls)
        return added(self._box(self._inside).sum(axis=others), self._time_at[cls])

    def joint_time_at(self) -> Floats:
        box = self._box(self._inside + self._clipped)
        reached = np.argwhere(box > 0).max(axis=0, initial=0)
        return box[tuple(slice(most + 1) for most in reached)].copy()


@dataclass(frozen=True, eq=False)
class Passage:
    """One stretch of entries and exits, from the number `level`."""

    level: int
    entries: LevelChanges
    _waiting_exits: LevelChanges
    _new_exits: LevelChanges
    _entered: Ints

    @cached_property
    def exits(self) -> LevelChanges:
        """These go on beyond the stretch."""
        return self._waiting_exits + self._new_exits

    @cached_property
    def found(self) -> Ints:
        return levels_found(self._entered, self.level)

    @property
    def left(self) -> Ints:
        """The number that each exit left behind."""
        exits = np.flatnonzero(np.diff(self._entered) == 0)
        return np.asarray(self.level + 2 * self._entered[exits] - exits - 1, np.int32)


class Occupancy:
    """Time spent at each number present. At one instant exits come first, unless `exits_late`."""

    def __init__(self, *, exits_late: bool, classes: int = 1, joint: bool = False) -> None:
        self._exits_late = int(exits_late)
        self._entries = self._exits = NO_MOVES
        self._level = 0
        self.clock: float | None = None
        """Time counts from here, once it is set."""
        self._by_class = _ByClass(classes, joint) if classes > 1 else None
        self.reset()

    def reset(self) -> None:
        self._table = np.zeros((1, 2), complex)
        if self._by_class:
            self._by_class.reset()

    def advance(
        self, entries: LevelChanges, exits: LevelChanges, horizon: float, *, ordered: bool
    ) -> Passage:
        """Take in more moves, and follow all that are known up to the horizon."""
        entries, waiting = self._entries + entries, self._exits
        if not ordered:
            entries, waiting, exits = (
                entries.in_time_order(),
                NO_MOVES,
                (waiting + exits).in_time_order(),
            )
        self._entries = NO_MOVES
        if len(entries.times) and entries.times[-1] > horizon:
            due = entries.times.searchsorted(horizon, side="right")
            entries, self._entries = entries[:due], entries[due:]
        times, entered = merge(entries.times, waiting.times, exits.times, self._exits_late, horizon)
        clock = self.clock or 0.0
        table = by_level(times, entered, self._level, clock)
        self._table = added(self._table, table)
        passage = Passage(self._level, entries, waiting, exits, entered)
        if self._by_class:
            entering, leaving = (
                NO_INTS if m.cls is None else m.cls for m in (entries, passage.exits)
            )
            self._by_class.add(times, labelled(entered, entering, leaving), clock, len(table) - 1)
        gone = len(times) - 1 - len(entries.times)
        new_gone = gone - len(waiting.times)
        self._exits = exits[new_gone:] if new_gone >= 0 else waiting[gone:] + exits
        self._level, self.clock = self._level + len(entries.times) - gone, horizon
        return passage

    def found(self) -> Floats:
        """How many entries found each number present."""
        return self._table.real[:, 1]

    def left(self) -> Floats:
        """How many exits left each number behind."""
        return self._table.real[1:, 0]

    def time_at(self, cls: int | None = None) -> Floats:
        if cls is None or not self._by_class:
            return np.asarray(self._table.imag.sum(axis=1))
        return self._by_class.time_at(cls)

    def joint_time_at(self) -> Floats:
        return self._by_class.joint_time_at() if self._by_class else self.time_at()
