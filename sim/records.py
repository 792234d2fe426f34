"""Per-customer records: what an engine emits and the statistics read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindley.files.times.ticks import Tick
from lindley.model.definition import Model
from lindley.model.features import SHARING, Trait, traits_of
from lindley.model.schema.numbers import Floats

Ints = NDArray[np.int32]

NO_FLOATS: Floats = np.empty(0)
NO_INTS: Ints = np.empty(0, np.int32)
"""A compiled loop takes an empty array for what the model lacks, and so is compiled only once."""

SERVED, LOST, ABANDONED = 0, 1, 2


def or_empty(column: Ints | None) -> Ints:
    return NO_INTS if column is None else column


def can_interrupt(model: Model) -> bool:
    """Whether its records have `interruptions`. Sharing slows a service, but never stops it."""
    return Trait.UNINTERRUPTED not in traits_of(model.features - {SHARING})


@dataclass(frozen=True, eq=False)
class Interruptions:
    """Spells that customers spent back in the queue after their service had begun."""

    begin: Floats
    end: Floats
    cls: Ints


@dataclass(frozen=True, eq=False)
class Records:
    """A block of customers in order of arrival, all of whom have left. No batch is split.

    A field that may be None is so where the model makes it constant, which saves its cost.
    """

    arrival: Floats
    start: Floats
    """The first start of service; the same as `departure` for a customer who was not served."""
    departure: Floats
    """The same as `arrival` for a lost customer."""
    work: Floats
    """The customer's service time; the whole service's in a bulk or a kernel's batch."""
    cls: Ints | None = None
    """An index into `model.classes`; None with one class."""
    behind: Ints | None = None
    """How many follow in the same batch; None if `model.largest_batch` is 1."""
    batch: Ints | None = None
    """An index into `model.batches`; None if there are none."""
    outcome: NDArray[np.int8] | None = None
    """SERVED, LOST or ABANDONED; None if the model serves all."""
    interruptions: Interruptions | None = None
    """Those of this block's customers, in any order; None if nothing can interrupt."""

    def __len__(self) -> int:
        return len(self.arrival)

    def __getitem__(self, rows: Any) -> "Records":
        """Some rows, without the interruptions."""
        columns: dict[str, Any] = {
            name: column[rows]
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        return Records(**columns)

    def in_model_time(self, tick: Tick) -> "Records":
        """Of records that are in ticks."""
        times: dict[str, Any] = {
            name: tick.time(getattr(self, name))
            for name in ("arrival", "start", "departure", "work")
        }
        if spells := self.interruptions:
            begin, end = tick.time(spells.begin), tick.time(spells.end)
            times["interruptions"] = Interruptions(begin, end, spells.cls)
        return replace(self, **times)

    def split(self, cut: int) -> tuple["Records", "Records"]:
        head, tail = self[:cut], self[cut:]
        if (spells := self.interruptions) is None:
            return head, tail
        early = spells.begin <= (head.arrival[-1] if len(tail) else np.inf)
        first, second = (
            Interruptions(spells.begin[rows], spells.end[rows], spells.cls[rows])
            for rows in (early, ~early)
        )
        return replace(head, interruptions=first), replace(tail, interruptions=second)


@dataclass(frozen=True, eq=False)
class Replicated:
    """Whole replications of a schedule, one after another, on the schedule's clock.

    Each has all who came before the end, or a whole trace. Its first rows are those present at
    time 0, or those who came at negative times to lead up to a start in the long run.
    """

    records: Records
    """Without `batch` and `interruptions`."""
    ends: NDArray[np.int64]
    """For each replication, one past its last row."""
    spells: Floats
    """The row, begin and end of each time back in the queue. In discrete time these span the
    instants at which it is observed there, so a start after a change has a spell too.
    """
    clearing: Floats
    """For each replication, the time from the last change until nobody waited."""
    cut: NDArray[np.bool_]
    """Whether it stopped before that, so that the time is only a lower bound."""

    def __len__(self) -> int:
        return len(self.ends)

    @staticmethod
    def joined(parts: Sequence["Replicated"]) -> "Replicated":
        if len(parts) == 1:
            return parts[0]
        firsts = np.cumsum([0, *(len(part.records) for part in parts[:-1])])
        placed = list(zip(parts, firsts, strict=True))
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(part.records, name) for part in parts])
            for name, column in vars(parts[0].records).items()
            if column is not None
        }
        return Replicated(
            Records(**columns),
            np.concatenate([part.ends + first for part, first in placed]),
            np.concatenate([part.spells + np.array([first, 0, 0]) for part, first in placed]),
            np.concatenate([part.clearing for part in parts]),
            np.concatenate([part.cut for part in parts]),
        )

    def only(self, kept: NDArray[np.bool_]) -> "Replicated":
        """The same replications with some of their rows."""
        before = np.append(0, np.cumsum(kept))
        spells = self.spells[kept[self.spells[:, 0].astype(int)]]
        spells[:, 0] = before[spells[:, 0].astype(int)]
        return replace(self, records=self.records[kept], ends=before[self.ends], spells=spells)

    def some(self, first: int, stop: int) -> "Replicated":
        """The replications from `first` to before `stop`."""
        low, high = np.append(0, self.ends)[[first, stop]]
        spells = self.spells[(low <= self.spells[:, 0]) & (self.spells[:, 0] < high)]
        own = slice(first, stop)
        shifted = spells - np.array([low, 0, 0])
        return Replicated(
            self.records[low:high], self.ends[own] - low, shifted, self.clearing[own], self.cut[own]
        )

    def with_spells_in_order(self) -> "Replicated":
        return replace(self, spells=self.spells[self.spells[:, 0].argsort(kind="stable")])

    def in_model_time(self, tick: Tick) -> "Replicated":
        """Of replications that are in ticks."""
        spells = np.column_stack([self.spells[:, 0], tick.time(self.spells[:, 1:])])
        records = self.records.in_model_time(tick)
        return replace(self, records=records, spells=spells, clearing=tick.time(self.clearing))
