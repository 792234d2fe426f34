"""Entries to a place and exits from it, and the loops that put them in one order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.model.compiling import announced, in_place, part
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.histogram import NO_FLOATS
from lindley.sim.records import Ints


@dataclass(eq=False, slots=True)
class LevelChanges:
    """Entries or exits. `cls` may be None with one class, and `quiet` if none is."""

    times: Floats
    cls: Ints | None = None
    quiet: Ints | None = None
    """1 for an exit that is not a departure in the sense of `@departure`."""

    def __getitem__(self, rows: Any) -> "LevelChanges":
        cls = None if self.cls is None else self.cls[rows]
        return LevelChanges(self.times[rows], cls, None if self.quiet is None else self.quiet[rows])

    def __add__(self, other: "LevelChanges") -> "LevelChanges":
        if not len(self.times):
            return other

        def join(first: Ints | None, second: Ints | None) -> Ints | None:
            if first is None and second is None:
                return None
            first = np.zeros(len(self.times), np.int32) if first is None else first
            second = np.zeros(len(other.times), np.int32) if second is None else second
            return np.concatenate((first, second))

        times = np.concatenate((self.times, other.times))
        return LevelChanges(times, join(self.cls, other.cls), join(self.quiet, other.quiet))

    def in_time_order(self) -> "LevelChanges":
        if self.cls is None and self.quiet is None:
            return LevelChanges(np.sort(self.times))
        return self[np.argsort(self.times, kind="stable")]


NO_MOVES = LevelChanges(NO_FLOATS)
_NEVER = np.array([np.inf])


def merge(
    due: Floats, waiting_exits: Floats, new_exits: Floats, late: int, horizon: float
) -> tuple[Floats, Ints, int]:
    """The times of all moves up to the horizon, how many entries came before each, and the most
    by which entries led exits.

    The last move is the horizon itself, as one more entry. Exits come first at one instant unless
    they are `late`.
    """
    # As integers, times order alike, and adding 1 makes an exit just late.
    entries = np.concatenate((due, (horizon,))).view(np.int64)
    exits = np.concatenate((waiting_exits, new_exits, _NEVER)).view(np.int64)
    total = len(entries) + int(exits.searchsorted(entries[-1] - late, "right"))
    times, entered = np.empty(total, np.int64), np.empty(total, np.int32)
    lead = _merge(entries, exits, late, times, entered)
    return times.view(np.float64), entered, lead


@part
def _step(entries: Any, exits: Any, late: int, k: Any, i: Any, times: Any, entered: Ints) -> Any:
    entry, exit_ = entries[i], exits[k - i]
    times[k], entered[k] = min(entry, exit_), i
    return i + np.uint64(exit_ + late > entry)


@part
def _entered_before(entries: Any, exits: Any, late: int, k: int) -> Any:
    low, high = max(0, k - len(exits) + 1), min(k, len(entries))
    while low < high:
        middle = (low + high) >> 1
        if exits[k - middle - 1] + late > entries[middle]:
            low = middle + 1
        else:
            high = middle
    return np.uint64(low)


@announced
@in_place
def _merge(entries: Any, exits: Any, late: int, times: Any, entered: Ints) -> int:
    """Each step waits for the one before, so four stretches are walked side by side."""
    quarter = len(times) >> 2
    a, b = np.uint64(0), _entered_before(entries, exits, late, quarter)
    c = _entered_before(entries, exits, late, 2 * quarter)
    d = _entered_before(entries, exits, late, 3 * quarter)
    for k in range(quarter):
        a = _step(entries, exits, late, np.uint64(k), a, times, entered)
        b = _step(entries, exits, late, np.uint64(k + quarter), b, times, entered)
        c = _step(entries, exits, late, np.uint64(k + 2 * quarter), c, times, entered)
        d = _step(entries, exits, late, np.uint64(k + 3 * quarter), d, times, entered)
    for k in range(4 * quarter, len(times)):
        d = _step(entries, exits, late, np.uint64(k), d, times, entered)
    lead: Any = np.int32(0)
    for k in range(len(times)):
        lead = max(lead, np.int32(2 * entered[k] - k))
    return lead  # type: ignore[no-any-return]


@in_place
def by_level(times: Floats, entered: Ints, level: int, clock: float, table: Any) -> None:
    """`table` has, for each number present, a cell for exits and one for entries that ended a stay.

    Each cell holds the number of such moves and the time of such stays, as one complex number.
    """
    last, later, next_entered = len(times) - 1, times[1:], entered[1:]
    stay = times[0] - clock
    for k in range(last):
        code = 2 * (level - k) + 3 * entered[k] + next_entered[k]
        table[np.uint64(code)] += complex(1.0, stay)
        stay = later[k] - times[k]
    table[2 * (level + 2 * entered[last] - last)] += complex(0.0, stay)


def levels_found(entered: Ints, level: int) -> Ints:
    """The number present just before each entry."""
    _levels_found(entered, level, found := np.empty(entered[-1] + 1, np.int32))
    return found[:-1]


@in_place
def _levels_found(entered: Ints, level: int, found: Ints) -> None:
    for k in range(len(entered)):
        found[np.uint32(entered[k])] = level + 2 * entered[k] - k
