"""Entries to a place and exits from it, and the walk through them in order of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindley.model.compiling import add_to, announced, in_place, part
from lindley.model.schema.numbers import Floats
from lindley.sim.records import NO_FLOATS, Ints

Bits = NDArray[np.int64]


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
LANES = 4
"""Each step of a walk waits for the one before, so this many stretches are walked side by side."""


class Timeline(NamedTuple):
    """The times of entries and of exits, each in order, as the integers that have their bits.

    Those order alike, and adding `late`, 0 or 1, decides which goes first at one instant.
    """

    entries: Bits
    """The last is the horizon, where a walk stops."""
    exits: Bits
    """The last is infinite."""
    late: int

    @classmethod
    def of(cls, entries: Floats, exits: Sequence[Floats], late: int, horizon: float) -> "Timeline":
        closed = np.concatenate((entries, (horizon,))), np.concatenate((*exits, _NEVER))
        return cls(closed[0].view(np.int64), closed[1].view(np.int64), late)


@in_place
def most_present(entries: Bits, exits: Bits, late: int, level: int, guess: int) -> int:
    """A bound, from `guess` up, on the number present in a walk that starts at `level`."""
    most = max(guess, level)
    while True:
        # More are present only if somebody enters before the one so far ahead has left.
        later, passed = entries[most - level : -1], False
        for i in range(min(len(later), len(exits))):
            passed |= exits[i] + late > later[i]
        if not passed:
            return most
        most += most // 4 + 1


@part
def time_of(bits: Any) -> Any:
    return np.int64(bits).view(np.float64)


@part
def _after_moves(entries: Bits, exits: Bits, late: int, clock: float, moves: int) -> Any:
    """How many of the first so many moves are entries and exits, and the time of the last."""
    low, high = max(0, moves - len(exits) + 1), min(moves, len(entries))
    while low < high:
        middle = (low + high) >> 1
        if exits[moves - middle - 1] + late > entries[middle]:
            low = middle + 1
        else:
            high = middle
    if moves:
        last_entry = entries[low - 1] if low else 0
        clock = time_of(max(last_entry, exits[moves - low - 1] if moves > low else 0))
    return np.uint64(low), np.uint64(moves - low), clock


@part
def _cell(i: Any, j: Any, level: int, lane: Any, ups: Any, downs: Any) -> Any:
    """The first of the two cells of the state after i entries and j exits."""
    if ups is None:
        return np.uint64(2 * (LANES * (level + np.int64(i - j)) + lane))
    return np.uint64(np.uint32(ups[i] - downs[j]))


@part
def _move(at: Any, lane: Any, walked: Any, ups: Any, downs: Any, found: Any) -> Any:
    (i, j, since), (entries, exits, late, level, table) = at, walked
    enters, now = np.uint64(exits[j] + late > entries[i]), time_of(min(entries[i], exits[j]))
    add_to(table, _cell(i, j, level, lane, ups, downs) + enters, 1.0, now - since)
    if found is not None:
        # An exit writes in the spare place at 0, since a branch would be mispredicted.
        found[(i + np.uint64(1)) * enters] = level + np.int64(i - j)
    return i + enters, j + np.uint64(1) - enters, now


@announced
@in_place
def walk(
    entries: Bits,
    exits: Bits,
    late: int,
    level: int,
    clock: float,
    table: Any,
    ups: Ints | None,
    downs: Ints | None,
    found: Ints | None,
) -> int:
    """Follow the moves from `clock` to the horizon, and return how many were exits.

    For each state, `table` has a cell for the stays that an exit ended and one for those that an
    entry ended. A cell holds their number and their total time, as one complex number. The state
    is the number present, with a pair of cells for each lane; or, after i entries and j exits, the
    pair at `ups[i] - downs[j]`. From index 1, `found` gets the number that each entry found.
    """
    gone, high = 0, len(exits) - 1
    while gone < high:
        middle = (gone + high) >> 1
        if exits[middle] + late > entries[-1]:
            high = middle
        else:
            gone = middle + 1
    moves, walked = len(entries) - 1 + gone, (entries, exits, late, level, table)
    share = moves // LANES
    a = _after_moves(entries, exits, late, clock, 0 * share)
    b = _after_moves(entries, exits, late, clock, share)
    c = _after_moves(entries, exits, late, clock, 2 * share)
    d = _after_moves(entries, exits, late, clock, 3 * share)
    for _ in range(share):
        a = _move(a, np.int64(0), walked, ups, downs, found)
        b = _move(b, np.int64(1), walked, ups, downs, found)
        c = _move(c, np.int64(2), walked, ups, downs, found)
        d = _move(d, np.int64(3), walked, ups, downs, found)
    for _ in range(LANES * share, moves):
        d = _move(d, np.int64(3), walked, ups, downs, found)
    i, j, since = d
    table[_cell(i, j, level, np.int64(0), ups, downs)] += complex(0.0, time_of(entries[-1]) - since)
    return gone
