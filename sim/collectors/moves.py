"""Entries to a place and exits from it, and the loops that put them in one order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.model.compiling import compiled, inlined
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.histogram import NO_FLOATS
from lindley.sim.records import Ints


@dataclass(frozen=True, eq=False)
class LevelChanges:
    """Entries or exits. `cls` may be None with one class, and `quiet` if none is."""

    times: Floats
    cls: Ints | None = None
    quiet: Ints | None = None
    """1 for an exit that is not a departure in the sense of `@departure`."""

    def __getitem__(self, rows: Any) -> "LevelChanges":
        cls, quiet = (None if each is None else each[rows] for each in (self.cls, self.quiet))
        return LevelChanges(self.times[rows], cls, quiet)

    def __add__(self, other: "LevelChanges") -> "LevelChanges":
        if not len(self.times):
            return other

        def join(name: str) -> Ints | None:
            columns = [(getattr(each, name), len(each.times)) for each in (self, other)]
            if all(column is None for column, _ in columns):
                return None
            return np.concatenate([np.zeros(n, np.int32) if c is None else c for c, n in columns])

        return LevelChanges(np.concatenate([self.times, other.times]), join("cls"), join("quiet"))

    def in_time_order(self) -> "LevelChanges":
        if self.cls is None and self.quiet is None:
            return LevelChanges(np.sort(self.times))
        return self[np.argsort(self.times, kind="stable")]


NO_MOVES = LevelChanges(NO_FLOATS)


@inlined
def _step(entries: Any, exits: Any, late: int, k: Any, i: Any, times: Any, entered: Ints) -> Any:
    entry, exit_ = entries[i], exits[k - i]
    times[k], entered[k] = min(entry, exit_), i
    return i + np.uint64(exit_ + late > entry)


@inlined
def _entered_before(entries: Any, exits: Any, late: int, k: int) -> Any:
    low, high = max(0, k - len(exits) + 1), min(k, len(entries))
    while low < high:
        middle = (low + high) // 2
        if exits[k - middle - 1] + late > entries[middle]:
            low = middle + 1
        else:
            high = middle
    return np.uint64(low)


@inlined
def _bits(first: Floats, second: Floats, count: int, last: float) -> Any:
    """The first `count` of two runs of times, then `last`, as integers that order alike."""
    joined = np.empty(count + 1)
    split = min(len(first), count)
    for i in range(split):
        joined[i] = first[i]
    rest = joined[split:]
    for i in range(count - split):
        rest[i] = second[i]
    joined[count] = last
    return joined.view(np.int64)


@compiled
def merge(
    due: Floats, waiting_exits: Floats, new_exits: Floats, late: int, horizon: float
) -> tuple[Floats, Ints]:
    """The times of all moves up to the horizon, and how many entries came before each.

    The last move is the horizon itself, as one more entry. Exits come first at one instant unless
    they are `late`. Each step waits for the one before, so four stretches are walked side by side.
    """
    entries = _bits(due, due, len(due), horizon)
    exits = _bits(waiting_exits, new_exits, len(waiting_exits) + len(new_exits), np.inf)
    total = len(entries) + np.searchsorted(exits, entries[-1] - late, side="right")
    times, entered = np.empty(total, np.int64), np.empty(total, np.int32)
    quarter = total // 4
    a, b = np.uint64(0), _entered_before(entries, exits, late, quarter)
    c = _entered_before(entries, exits, late, 2 * quarter)
    d = _entered_before(entries, exits, late, 3 * quarter)
    for k in range(quarter):
        a = _step(entries, exits, late, np.uint64(k), a, times, entered)
        b = _step(entries, exits, late, np.uint64(k + quarter), b, times, entered)
        c = _step(entries, exits, late, np.uint64(k + 2 * quarter), c, times, entered)
        d = _step(entries, exits, late, np.uint64(k + 3 * quarter), d, times, entered)
    for k in range(4 * quarter, total):
        d = _step(entries, exits, late, np.uint64(k), d, times, entered)
    return times.view(np.float64), entered


@compiled
def by_level(times: Floats, entered: Ints, level: int, clock: float) -> Any:
    """For each number present, a column for exits and one for entries that ended a stay at it.

    Each cell holds the number of such moves and the time of such stays, as one complex number.
    """
    last, peak = len(times) - 1, np.int32(0)
    for k in range(len(times)):
        peak = max(peak, np.int32(2 * entered[k] - k))
    table = np.zeros(2 * (level + peak + 1), np.complex128)
    later, next_entered = times[1:], entered[1:]
    stay = times[0] - clock
    for k in range(last):
        code = 2 * (level - k) + 3 * entered[k] + next_entered[k]
        table[np.uint64(code)] += complex(1.0, stay)
        stay = later[k] - times[k]
    table[2 * (level + 2 * entered[last] - last)] += complex(0.0, stay)
    return table.reshape(-1, 2)


@compiled
def levels_found(entered: Ints, level: int) -> Ints:
    """The number present just before each entry."""
    found = np.empty(entered[-1] + 1, np.int32)
    for k in range(len(entered)):
        found[np.uint32(entered[k])] = level + 2 * entered[k] - k
    return found[:-1]


@compiled
def labelled(entered: Ints, entering: Ints, leaving: Ints) -> Ints:
    """Each move as twice its customer's class, plus one for an exit."""
    labels = np.empty(len(entering) + len(leaving), np.int32)
    exits = labels[len(entering) :]
    for i in range(len(entering)):
        labels[i] = 2 * entering[i]
    for j in range(len(leaving)):
        exits[j] = 2 * leaving[j] + 1
    moves, next_entered = np.empty(len(entered) - 1, np.int32), entered[1:]
    for k in range(len(moves)):
        i = entered[k]
        moves[k] = i if next_entered[k] > i else len(entering) + k - i
    for k in range(len(moves)):
        moves[k] = labels[np.uint32(moves[k])]
    return moves
