"""How many are in a place over time, by class and jointly, from the times they enter and leave."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lindley.model.compiling import in_place
from lindley.model.errors import InputError
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.moves import (
    LANES,
    NO_MOVES,
    Bits,
    LevelChanges,
    Timeline,
    most_present,
    time_of,
    walk,
)
from lindley.sim.collectors.tally import added
from lindley.sim.records import NO_INTS, Ints, or_empty

_JOINT_CELLS = 1 << 14


@in_place
def _running_codes(cls: Ints, steps: Ints, code: int, codes: Ints) -> None:
    codes[0] = code
    later = codes[1:]
    for i in range(len(later)):
        code += steps[np.uint32(cls[i])]
        later[i] = code


@in_place
def _beyond_the_box(
    moves: tuple[Bits, Bits, int, Ints, Ints],
    levels: Any,
    since: Floats,
    time_at: Floats,
    side: int,
    box: Floats,
) -> None:
    """Time at each number of each class, and jointly while all are below `side`."""
    entries, exits, late, entering, leaving = moves
    clock, i, j = since[0], 0, 0
    while True:
        enters, now = exits[j] + late > entries[i], time_of(min(entries[i], exits[j]))
        if side:
            code, inside = 0, True
            for level in levels:
                code, inside = code * side + level, inside and level < side
            if inside:
                box[code] += now - clock
            clock = now
        if i + enters == len(entries):
            return
        cls = np.uint64(entering[i] if enters else leaving[j])
        time_at[cls, np.uint64(levels[cls])] += now - since[cls]
        since[cls] = now
        levels[cls] += 2 * enters - 1
        i, j = i + enters, j + 1 - enters


class _ByClass:
    """Time at each number of each class, and jointly up to the side of a box."""

    def __init__(self, classes: int, joint: bool) -> None:
        self._levels = np.zeros(classes, np.int64)
        self.side = int(_JOINT_CELLS ** (1 / classes) + 1e-9) if joint else 0
        if self.side == 1:
            raise InputError(f"a joint distribution of {classes} classes is too large to simulate")
        # Rows that lie a power of 2 apart would compete for the same lines of the cache.
        self._padded = self.side + self.side // 16
        self._steps = (2 * self._padded ** np.arange(classes)[::-1]).astype(np.int32)
        self.reset()

    def reset(self) -> None:
        # A stretch that stays inside the box is kept there alone: its margins give the rest.
        classes = len(self._levels)
        self._inside = np.zeros((*(self._padded,) * classes, 2) if self.side else 0, complex)
        self._clipped = np.zeros((self.side,) * classes if self.side else 0)
        self._time_at = np.zeros((len(self._levels), 1))
        self._reach = min(1, self.side)

    def walk_inside(
        self, times: Timeline, passage: "Passage", clock: float, most: int, found: Ints | None
    ) -> int:
        """As `walk`, where at `most` so many are present, which is less than the side."""
        self._reach = max(self._reach, most + 1)
        entering, leaving = passage.classes
        ups, downs = np.empty(len(entering) + 1, np.int32), np.empty(len(leaving) + 1, np.int32)
        _running_codes(entering, self._steps, int(self._levels @ self._steps), ups)
        _running_codes(leaving, self._steps, 0, downs)
        gone = walk(*times, passage.level, clock, self._inside.reshape(-1), ups, downs, found)
        self._levels[:] = (ups[-1] - downs[gone]) // self._steps % self._padded
        return gone

    def walk_beyond(self, times: Timeline, passage: "Passage", clock: float, most: int) -> None:
        self._reach, levels = self.side, self._levels
        time_at, since = np.zeros((len(levels), most + 1)), np.full(len(levels), clock)
        moves = (*times, *passage.classes)
        _beyond_the_box(moves, levels, since, time_at, self.side, self._clipped.reshape(-1))
        time_at[np.arange(len(levels)), levels] += time_of(times.entries[-1]) - since
        self._time_at = added(self._time_at, time_at)

    def _box(self, whole: Any) -> Any:
        """The part that was reached."""
        return whole[(slice(self._reach),) * len(self._levels)]

    def table_inside(self) -> Any:
        """The table by the number present, for the stretches that stayed inside the box."""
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
        box: Floats = self._box(self._inside).imag.sum(axis=-1) + self._box(self._clipped)
        reached = np.argwhere(box > 0).max(axis=0, initial=0)
        return box[tuple(slice(most + 1) for most in reached)].copy()


@dataclass(eq=False)
class Passage:
    """One stretch of entries and exits, from the number `level`."""

    level: int
    entries: LevelChanges
    _waiting_exits: LevelChanges
    _new_exits: LevelChanges
    _timeline: Timeline
    gone: int = 0
    """How many of the exits fall within the stretch."""
    found: Ints = field(default_factory=lambda: NO_INTS)
    """The number present just before each entry, if that was asked for."""

    @property
    def exit_times(self) -> Floats:
        """These go on beyond the stretch."""
        return self._timeline.exits[:-1].view(np.float64)

    @property
    def classes(self) -> tuple[Ints, Ints]:
        """Of the entries and of the exits."""
        parts = (self.entries, self._waiting_exits, self._new_exits)
        entering, *leaving = (or_empty(part.cls) for part in parts)
        return entering, np.concatenate(leaving)

    def left_by_quiet(self) -> Ints:
        """The number that each quiet exit left behind. It needs `found`."""
        if (quiet := (self._waiting_exits + self._new_exits).quiet) is None:
            return NO_INTS
        exits = np.flatnonzero(quiet[: self.gone])
        gone_before_entry = self.level + np.arange(len(self.found)) - self.found
        entered = gone_before_entry.searchsorted(exits, side="right")
        return np.asarray(self.level + entered - exits - 1, np.int32)


class Occupancy:
    """Time spent at each number present. At one instant exits come first, unless `exits_late`."""

    def __init__(self, *, exits_late: bool, classes: int = 1, joint: bool = False) -> None:
        self._exits_late = int(exits_late)
        self._entries = self._exits = NO_MOVES
        self._level = self._most = 0
        self.clock: float | None = None
        """Time counts from here, once it is set."""
        self._by_class = _ByClass(classes, joint) if classes > 1 else None
        self.reset()

    def reset(self) -> None:
        self._cells = np.zeros(2 * LANES, complex)
        self._whole_table: Any = None
        if self._by_class:
            self._by_class.reset()

    def advance(
        self,
        entries: LevelChanges,
        exits: LevelChanges,
        horizon: float,
        *,
        ordered: bool,
        with_found: bool,
    ) -> Passage:
        """Take in more moves, and follow all that are known up to the horizon."""
        entries, waiting = self._entries + entries, self._exits
        if not ordered:
            entries, exits = entries.in_time_order(), (waiting + exits).in_time_order()
            waiting = NO_MOVES
        self._entries = NO_MOVES
        if len(entries.times) and entries.times[-1] > horizon:
            due = entries.times.searchsorted(horizon, side="right")
            entries, self._entries = entries[:due], entries[due:]
        times = Timeline.of(entries.times, (waiting.times, exits.times), self._exits_late, horizon)
        passage = Passage(self._level, entries, waiting, exits, times)
        found = np.empty(len(entries.times) + 1, np.int32) if with_found else None
        gone = passage.gone = self._walk(times, passage, found)
        if found is not None:
            passage.found = found[1:]
        new_gone = gone - len(waiting.times)
        self._exits = exits[new_gone:] if new_gone >= 0 else waiting[gone:] + exits
        self._level += len(entries.times) - gone
        self.clock, self._whole_table = horizon, None
        return passage

    def _walk(self, times: Timeline, passage: Passage, found: Ints | None) -> int:
        clock, by_class = self.clock or 0.0, self._by_class
        guess = min(self._most, by_class.side - 1) if by_class and by_class.side else self._most
        most = self._most = most_present(*times, self._level, guess)
        if by_class and most < by_class.side:
            return by_class.walk_inside(times, passage, clock, most, found)
        if by_class:
            by_class.walk_beyond(times, passage, clock, most)
        if len(self._cells) < (size := 2 * LANES * (most + 1)):
            self._cells = added(np.zeros(size, complex), self._cells)
        return walk(*times, self._level, clock, self._cells, None, None, found)

    @property
    def _table(self) -> Any:
        """A row for each number present, up to the most that was reached; see `walk`."""
        if self._whole_table is None:
            table = self._cells.reshape(-1, LANES, 2).sum(axis=1)
            if self._by_class:
                table = added(self._by_class.table_inside(), table)
            self._whole_table = table[: np.flatnonzero(table).max(initial=0) // 2 + 2]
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
