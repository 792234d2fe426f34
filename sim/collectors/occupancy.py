"""How many are in a place over time, by class and jointly, from the times they enter and leave."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lindley.model.compiling import in_place
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.histogram import NO_INTS
from lindley.sim.collectors.moves import (
    NO_MOVES,
    LevelChanges,
    by_level,
    levels_found,
    merge,
)
from lindley.sim.collectors.tally import added
from lindley.sim.records import Ints

_JOINT_CELLS = 1 << 14


@in_place
def _running_codes(cls: Ints, steps: Ints, code: int, codes: Ints) -> None:
    codes[0] = code
    later = codes[1:]
    for i in range(len(later)):
        code += steps[np.uint32(cls[i])]
        later[i] = code


@in_place
def _jointly(times: Floats, entered: Ints, ups: Ints, downs: Ints, clock: float, box: Any) -> None:
    """As `by_level`, by the flat index of the numbers present, which all stay inside the box.

    After i entries and j exits, that index is `ups[i] - downs[j]`.
    """
    last, later, next_entered = len(times) - 1, times[1:], entered[1:]
    stay = times[0] - clock
    for k in range(last):
        i = entered[k]
        code = ups[np.uint32(i)] - downs[np.uint32(k - i)] + next_entered[k] - i
        box[np.uint64(code)] += complex(1.0, stay)
        stay = later[k] - times[k]
    box[ups[entered[last]] - downs[last - entered[last]]] += complex(0.0, stay)


@in_place
def _beyond_the_box(
    moves: tuple[Floats, Ints, Ints, Ints],
    levels: Any,
    since: Floats,
    time_at: Floats,
    side: int,
    box: Floats,
) -> None:
    """Time at each number of each class, and jointly while all are below `side`."""
    times, entered, entering, leaving = moves
    clock, last = since[0], len(times) - 1
    for k in range(len(times)):
        if side:
            code, inside = 0, True
            for level in levels:
                code, inside = code * side + level, inside and level < side
            if inside:
                box[code] += times[k] - clock
            clock = times[k]
        if k < last:
            i = entered[k]
            enters = entered[k + 1] > i
            cls = np.uint64(entering[i] if enters else leaving[k - i])
            time_at[cls, np.uint64(levels[cls])] += times[k] - since[cls]
            since[cls] = times[k]
            levels[cls] += 2 * enters - 1


class _ByClass:
    """Time at each number of each class, and jointly up to the side of a box."""

    def __init__(self, classes: int, joint: bool) -> None:
        self._levels = np.zeros(classes, np.int64)
        self.side = int(_JOINT_CELLS ** (1 / classes) + 1e-9) if joint else 0
        if self.side == 1:
            raise InputError(f"a joint distribution of {classes} classes is too large to simulate")
        self._steps = (2 * self.side ** np.arange(classes)[::-1]).astype(np.int32)
        self.reset()

    def reset(self) -> None:
        # A stretch that stays inside the box is kept there alone: its margins give the rest.
        cells = self.side ** len(self._levels)
        self._inside, self._clipped = np.zeros(2 * cells, complex), np.zeros(cells)
        self._time_at = np.zeros((len(self._levels), 1))
        self._reach = min(1, self.side)

    def add(self, times: Floats, passage: "Passage", clock: float, peak: int) -> None:
        entered, entering, leaving = passage.entered, passage.entries.cls, passage.exits.cls
        entering, leaving = (NO_INTS if cls is None else cls for cls in (entering, leaving))
        levels, steps, entries = self._levels, self._steps, len(entering)
        self._reach = min(max(self._reach, peak + 1), self.side)
        if peak < self.side:
            ups, downs = np.empty(entries + 1, np.int32), np.empty(len(times) - entries, np.int32)
            _running_codes(entering, steps, int(levels @ steps), ups)
            _running_codes(leaving, steps, 0, downs)
            _jointly(times, entered, ups, downs, clock, self._inside)
            levels[:] = (ups[-1] - downs[-1]) // steps % self.side
            return
        time_at, since = np.zeros((len(levels), peak + 1)), np.full(len(levels), clock)
        moves = (times, entered, entering, leaving)
        _beyond_the_box(moves, levels, since, time_at, self.side, self._clipped)
        time_at[np.arange(len(levels)), levels] += times[-1] - since
        self._time_at = added(self._time_at, time_at)

    def _box(self, flat: Any) -> Any:
        """The part that was reached, with a last axis for what each cell holds."""
        classes = len(self._levels)
        return flat.reshape(*(self.side,) * classes, -1)[(slice(self._reach),) * classes]

    def table_inside(self) -> Any:
        """What `by_level` gives, for the stretches that stayed inside the box."""
        table = np.zeros((max(self._reach, 1), 2), complex)
        if self.side:
            box = self._box(self._inside)
            cells = np.nonzero(box)
            np.add.at(table.reshape(-1), 2 * np.sum(cells[:-1], axis=0) + cells[-1], box[cells])
        return table

    def time_at(self, cls: int) -> Floats:
        if not self.side:
            return np.asarray(self._time_at[cls])
        others = tuple(axis for axis in range(len(self._levels) + 1) if axis != cls)
        return added(self._box(self._inside).imag.sum(axis=others), self._time_at[cls])

    def joint_time_at(self) -> Floats:
        box: Floats = self._box(self._inside).imag.sum(axis=-1) + self._box(self._clipped)[..., 0]
        reached = np.argwhere(box > 0).max(axis=0, initial=0)
        return box[tuple(slice(most + 1) for most in reached)].copy()


@dataclass(frozen=True, eq=False)
class Passage:
    """One stretch of entries and exits, from the number `level`."""

    level: int
    entries: LevelChanges
    _waiting_exits: LevelChanges
    _new_exits: LevelChanges
    entered: Ints

    @cached_property
    def exits(self) -> LevelChanges:
        """These go on beyond the stretch."""
        return self._waiting_exits + self._new_exits

    @cached_property
    def found(self) -> Ints:
        return levels_found(self.entered, self.level)

    @property
    def left(self) -> Ints:
        """The number that each exit left behind."""
        exits = np.flatnonzero(np.diff(self.entered) == 0)
        return np.asarray(self.level + 2 * self.entered[exits] - exits - 1, np.int32)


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
        self._cells = np.zeros(2, complex)
        self._whole_table: Any = None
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
        times, entered, lead = merge(
            entries.times, waiting.times, exits.times, self._exits_late, horizon
        )
        clock, peak, by_class = self.clock or 0.0, self._level + lead, self._by_class
        passage, self._whole_table = Passage(self._level, entries, waiting, exits, entered), None
        if by_class:
            by_class.add(times, passage, clock, peak)
        if not by_class or peak >= by_class.side:
            if len(self._cells) < 2 * (peak + 1):
                self._cells = added(np.zeros(2 * (peak + 1), complex), self._cells)
            by_level(times, entered, self._level, clock, self._cells)
        gone = len(times) - 1 - len(entries.times)
        new_gone = gone - len(waiting.times)
        self._exits = exits[new_gone:] if new_gone >= 0 else waiting[gone:] + exits
        self._level, self.clock = self._level + len(entries.times) - gone, horizon
        return passage

    @property
    def _table(self) -> Any:
        """A row for each number present; see `by_level`."""
        if self._whole_table is None:
            self._whole_table = self._cells.reshape(-1, 2)
            if self._by_class:
                self._whole_table = added(self._by_class.table_inside(), self._whole_table)
        return self._whole_table

    def found(self) -> Floats:
        """How many entries found each number present."""
        return np.asarray(self._table.real[:, 1])

    def left(self) -> Floats:
        """How many exits left each number behind."""
        return np.asarray(self._table.real[1:, 0])

    def time_at(self, cls: int | None = None) -> Floats:
        if cls is None or not self._by_class:
            return np.asarray(self._table.imag.sum(axis=1))
        return self._by_class.time_at(cls)

    def joint_time_at(self) -> Floats:
        return self._by_class.joint_time_at() if self._by_class else self.time_at()
