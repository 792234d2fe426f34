"""Customers as objects while they are in the system, and as rows before and after."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, repeat
from typing import Any

import numpy as np

from lindley.files.times.ticks import Tick
from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.schema.numbers import Floats
from lindley.sim.engines.backlog import check_backlog
from lindley.sim.engines.inputs import class_ranks
from lindley.sim.records import SERVED, Interruptions, Records, Replicated, can_interrupt
from lindley.sim.streams.arrivals import Arrivals
from lindley.sim.streams.services import kernel_of


@dataclass(eq=False, slots=True)
class Customer:
    """Somebody in the queue, as a discipline sees it. Read it; do not change it.

    Attributes
    ----------
    arrival : float
        When it came.
    cls : str
        The name of its class.
    work : float or None
        Its service time. Under semi-Markov service or a kernel it is None until service starts.

    See Also
    --------
    Line : The waiting customers.

    Examples
    --------
    The shortest job first:

    >>> def shortest_first(queue):
    ...     return min(queue, key=lambda customer: customer.work)
    >>> model = lindley.load("mm1", set={"queue.discipline": shortest_first})
    >>> shortest, fifo = (lindley.records(each, seed=1) for each in (model, "mm1"))
    >>> bool(shortest["waiting"].mean() < fifo["waiting"].mean())
    True
    """

    arrival: float
    cls: str
    work: float | None
    # The same two times on the engine's clock.
    _arrival: float
    _work: float | None
    _rank: int
    _number: int
    _buffer: "RecordBuffer"
    _start: float | None = None
    _preempted: tuple[float, float] | None = None
    """When it was last preempted, and the work that was left."""
    _turn: int = 0
    """Under a schedule, the place of its service in the order of starting or resuming."""


class RecordBuffer:
    """The records of one block, filled in as its customers leave."""

    def __init__(self, model: Model, block: Arrivals, first: int) -> None:
        self.block, self.first, self.present = block, first, len(block)
        kernel = kernel_of(model.service)
        self.kernel_rows = kernel.rows(model, block) if kernel else None
        self._can_fail = Trait.SERVES_ALL not in model.traits
        self._has_batches = model.largest_batch > 1
        self._can_interrupt = can_interrupt(model)
        # A memoryview takes a single item much faster than an array does.
        self._start: Any = np.zeros(len(block)).data
        self._departure: Any = np.full(len(block), np.inf).data
        self._work: Any = np.zeros(len(block)).data
        self._outcome = np.full(len(block), SERVED, np.int8)
        self._spells: list[tuple[int, float, float]] = []

    def served(self, customer: Customer, now: float) -> None:
        row = customer._number - self.first
        self._start[row], self._departure[row] = customer._start, now
        self._work[row] = customer._work
        self.present -= 1

    def not_served(self, customer: Customer, now: float, outcome: int) -> None:
        row = customer._number - self.first
        customer._start = self._start[row] = self._departure[row] = now
        self._outcome[row] = outcome
        self.present -= 1

    def interrupted(self, customer: Customer, begin: float, end: float) -> None:
        if end > begin:
            self._spells.append((customer._number - self.first, begin, end))

    def has_left(self, customer: Customer) -> bool:
        return bool(self._departure[customer._number - self.first] < np.inf)

    def replicated(self, count: int) -> Replicated:
        """Up to so many of its first rows, as a part of a replication."""
        behind = (
            np.zeros(len(self.block), np.int32) if self.block.behind is None else self.block.behind
        )
        records = replace(self.records(), behind=behind if self._has_batches else None, batch=None)
        spells = np.array(self._spells, float).reshape(-1, 3)
        whole = Replicated(records, np.empty(0, np.int64), spells, np.empty(0), np.empty(0, bool))
        return whole.only(np.arange(len(records)) < count)

    def records(self) -> Records:
        rows, begin, end = np.array(self._spells, float).reshape(-1, 3).T.copy()
        cls = 0 * rows if self.block.cls is None else self.block.cls[rows.astype(int)]
        return Records(
            self.block.time,
            np.asarray(self._start),
            np.asarray(self._departure),
            np.asarray(self._work),
            self.block.cls,
            self.block.behind,
            self.block.batch,
            self._outcome if self._can_fail else None,
            Interruptions(begin, end, cls.astype(np.int32)) if self._can_interrupt else None,
        )


class RecordLog:
    """The buffers that have not been handed on yet, oldest first."""

    def __init__(self, model: Model, tick: Tick | None) -> None:
        self.buffers = deque[RecordBuffer]()
        self._model, self._tick, self._entered = model, tick, 0
        self._names = np.array(model.classes, object)
        self._ranks = class_ranks(model)

    def enter(self, blocks: Iterator[Arrivals]) -> Iterator[Customer]:
        return chain.from_iterable(map(self._open, blocks))

    def _open(self, block: Arrivals) -> Iterator[Customer]:
        if self.buffers:
            check_backlog(self._model, self._entered - self.buffers[0].first)
        buffer = RecordBuffer(self._model, block, self._entered)
        self.buffers.append(buffer)
        self._entered += len(block)
        cls = np.zeros(len(block), int) if block.cls is None else block.cls
        arrival, arrival_in_ticks = self._listed(block.time)
        work, work_in_ticks = self._listed(block.work)
        public = arrival, self._names[cls].tolist(), work
        private = arrival_in_ticks, work_in_ticks, self._ranks[cls].tolist(), count(buffer.first)
        return map(Customer, *public, *private, repeat(buffer))

    def _listed(self, times: Floats | None) -> tuple[Iterable[Any], Iterable[Any]]:
        """In the model's unit, and on the engine's clock."""
        if times is None:
            return repeat(None), repeat(None)
        listed = times.tolist()
        return self._tick.time(times).tolist() if self._tick else listed, listed
