"""Per-customer records: what an engine emits and the statistics read."""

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
