"""How many are in a place over time, by class and jointly, from the times they enter and leave."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.model.compiling import compiled
from lindley.model.errors import InputError
from lindley.model.numbers import Floats
from lindley.sim.records import Ints
from lindley.sim.statistics.histogram import NO_FLOATS, NO_INTS

_JOINT_CELLS = 1 << 14


@dataclass(frozen=True, eq=False)
class Moves:
    """Entries or exits. `cls` may be None with one class, and `quiet` if none is."""

    times: Floats
    cls: Ints | None = None
    quiet: Ints | None = None
    """1 for an exit that is not a departure in the sense of `@departure`."""

    def __getitem__(self, rows: Any) -> "Moves":
        cls, quiet = (None if each is None else each[rows] for each in (self.cls, self.quiet))
        return Moves(self.times[rows], cls, quiet)

    def __add__(self, other: "Moves") -> "Moves":
        if not len(self.times):
            return other

        def join(name: str) -> Ints | None:
            columns = [(getattr(each, name), len(each.times)) for each in (self, other)]
            if all(column is None for column, _ in columns):
                return None
            return np.concatenate([np.zeros(n, np.int32) if c is None else c for c, n in columns])

        return Moves(np.concatenate([self.times, other.times]), join("cls"), join("quiet"))

    def in_time_order(self) -> "Moves":
        if self.cls is None and self.quiet is None:
            return Moves(np.sort(self.times))
        return self[np.argsort(self.times, kind="stable")]


NO_MOVES = Moves(NO_FLOATS)


@compiled
def _merge(
    entries: Any, exits: Any, exits_late: int, level: int, clock: float, time_at: Floats
) -> tuple[Ints, Ints]:
    """Walk through entries and exits up to the last entry, without a branch to mispredict.

    Times come as the bits of floats, which order alike and compare faster. Returns the number
    that each entry found, and that each exit so far left behind.
    """
    found, left = np.empty(len(entries), np.int32), np.empty(len(exits), np.int32)
    i = j = np.uint64(0)
    while i < np.uint64(len(entries)):
        entry, exit_ = entries[i], exits[j]
        leaving = exit_ + exits_late <= entry
        now = np.int64(min(entry, exit_)).view(np.float64)
        time_at[np.uint64(level)] += now - clock
        found[i], left[j] = level, level - 1
        clock = now
        level += 1 - 2 * leaving
        i += np.uint64(not leaving)
        j += np.uint64(leaving)
    return found, left[:j]


@compiled
def _interleave(
    entries: tuple[Floats, Ints, Ints], exits: tuple[Floats, Ints, Ints], level: int
) -> tuple[Floats, Ints]:
    """The moves of a merge in order: times, and twice the class, plus one for an exit."""
    (entered_at, entering, found), (left_at, leaving, left) = entries, exits
    times = np.empty(len(found) + len(left))
    moves = np.empty(len(times), np.int32)
    for i in range(len(found)):
        place = np.uint64(2 * i + level - found[i])
        times[place], moves[place] = entered_at[i], 2 * entering[i]
    for j in range(len(left)):
        place = np.uint64(2 * j + left[j] + 1 - level)
        times[place], moves[place] = left_at[j], 2 * leaving[j] + 1
    return times, moves


@compiled
def _by_class(times: Floats, moves: Ints, levels: Any, since: Floats, time_at: Floats) -> None:
    for k in range(len(times)):
        cls = np.uint64(moves[k] >> 1)
        time_at[cls, np.uint64(levels[cls])] += times[k] - since[cls]
        since[cls] = times[k]
        levels[cls] += 1 - 2 * (moves[k] & 1)


@compiled
def _jointly(times: Floats, moves: Ints, steps: Any, code: int, clock: float, box: Floats) -> None:
    """`code` is the flat index of the numbers present, which all stay inside the box."""
    for k in range(len(times)):
        box[np.uint64(code)] += times[k] - clock
        clock = times[k]
        code += steps[np.uint64(moves[k])]


@compiled
def _jointly_clipped(
    times: Floats, moves: Ints, levels: Any, side: int, clock: float, box: Floats
) -> None:
    for k in range(len(times)):
        code, inside = 0, True
        for level in levels:
            code, inside = code * side + level, inside and level < side
        if inside:
            box[code] += times[k] - clock
        clock = times[k]
        levels[moves[k] >> 1] += 1 - 2 * (moves[k] & 1)


@dataclass(frozen=True, eq=False)
class Passage:
    """What one stretch of entries and exits saw. `exits` goes on beyond those that happened."""

    level: int
    entries: Moves
    exits: Moves
    found: Ints
    left: Ints


class Occupancy:
    """Time spent at each number present. At one instant exits come first, unless `exits_late`."""

    def __init__(self, *, exits_late: bool, classes: int = 1, joint: bool = False) -> None:
        self._exits_late = int(exits_late)
        self._entries = self._exits = NO_MOVES
        self._level, self._clock = 0, np.nan
        self._levels = np.zeros(classes, np.int64)
        self._side = int(_JOINT_CELLS ** (1 / classes) + 1e-9) if joint and classes > 1 else 0
        if self._side == 1:
            raise InputError(f"a joint distribution of {classes} classes is too large to simulate")
        self.reset()

    def reset(self) -> None:
        classes = len(self._levels)
        self._time_at = np.zeros(1)
        self._class_time_at = np.zeros((classes, 1))
        self._box = np.zeros(self._side**classes)
        self._peak = self._level
        self.moves = 0

    def advance(self, entries: Moves, exits: Moves, horizon: float, *, ordered: bool) -> Passage:
        """Take in more moves, and follow all that are known up to the horizon."""
        entries, exits = self._entries + entries, self._exits + exits
        if not ordered:
            entries, exits = entries.in_time_order(), exits.in_time_order()
        due = int(entries.times.searchsorted(horizon, side="right"))
        entries, self._entries = entries[:due], entries[due:]
        if np.isnan(self._clock):
            self._clock = min([horizon, *entries.times[:1]])
        if (room := self._level + due + 2) > len(self._time_at):
            self._time_at = np.pad(self._time_at, (0, 2 * room - len(self._time_at)))
        # A last entry, which is then taken back, carries the walk to the horizon.
        found, left = _merge(
            np.append(entries.times, horizon).view(np.int64),
            np.append(exits.times, np.inf).view(np.int64),
            self._exits_late,
            self._level,
            self._clock,
            self._time_at,
        )
        passage = Passage(self._level, entries, exits, found[:-1], left)
        peak = max(int(found.max()) + 1, self._level)
        self._peak = max(self._peak, peak)
        if len(self._levels) > 1:
            self._follow_classes(passage, horizon, peak)
        self._exits, self._level, self._clock = exits[len(left) :], int(found[-1]), horizon
        self.moves += due
        return passage

    def _follow_classes(self, passage: Passage, horizon: float, peak: int) -> None:
        entries, exits, levels = passage.entries, passage.exits, self._levels
        times, moves = _interleave(
            (entries.times, NO_INTS if entries.cls is None else entries.cls, passage.found),
            (exits.times, NO_INTS if exits.cls is None else exits.cls, passage.left),
            passage.level,
        )
        classes, side, before = len(levels), self._side, levels.copy()
        time_at, since = np.zeros((classes, peak + 1)), np.full(classes, self._clock)
        _by_class(times, moves, levels, since, time_at)
        time_at[np.arange(classes), levels] += horizon - since
        if (short := peak + 1 - self._class_time_at.shape[1]) > 0:
            self._class_time_at = np.pad(self._class_time_at, ((0, 0), (0, short)))
        self._class_time_at[:, : peak + 1] += time_at
        if not side:
            return
        strides = side ** np.arange(classes)[::-1]
        if peak < side:
            steps = np.outer(strides, [1, -1]).ravel()
            _jointly(times, moves, steps, int(before @ strides), self._clock, self._box)
        else:
            _jointly_clipped(times, moves, before, side, self._clock, self._box)
        if levels.max() < side:
            self._box[levels @ strides] += horizon - (times[-1] if len(times) else self._clock)

    def time_at(self, cls: int | None = None) -> Floats:
        if cls is None or len(self._levels) == 1:
            return self._time_at[: self._peak + 1]
        return self._class_time_at[cls]  # type: ignore[no-any-return]

    def joint_time_at(self) -> Floats:
        """The time at each vector of numbers, up to a box's side."""
        if not self._side:
            return self.time_at().copy()
        box = self._box.reshape((self._side,) * len(self._levels))
        reached = np.argwhere(box > 0).max(axis=0, initial=0)
        return box[tuple(slice(most + 1) for most in reached)].copy()
