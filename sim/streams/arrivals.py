"""Blocks of arriving customers, and how the blocks of independent streams are merged."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lindley.model.schema.numbers import Floats
from lindley.sim.records import Ints

SMALLEST_BLOCK, LARGEST_BLOCK = 2048, 32_768
_BLOCKS_MERGED = 3.1
"""The smallest blocks are drawn and merged together, since the calls cost as much as the work."""
_BLOCK_BYTES = 1 << 24
"""More than all the arrays that are made and dropped for the largest block."""

# glibc hands freed memory back to the system, so that each block would fault its pages in anew,
# unless it has once seen a larger piece freed (M_MMAP_THRESHOLD in mallopt(3)). None is touched.
np.empty(_BLOCK_BYTES, np.uint8)


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Customers in order of arrival, no batch split. The fields are those of `Records`.

    `work` is None where service times are drawn as services start.
    """

    time: Floats
    work: Floats | None = None
    cls: Ints | None = None
    behind: Ints | None = None
    batch: Ints | None = None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> "Arrivals":
        parts: list[Any] = [None if part is None else part[rows] for part in vars(self).values()]
        return Arrivals(*parts)

    def split(self, cut: int) -> tuple["Arrivals", "Arrivals"]:
        return self[:cut], self[cut:]

    def split_at(self, time: float) -> tuple["Arrivals", "Arrivals"]:
        """Those who come by this time, and the others."""
        return self.split(int(self.time.searchsorted(time, "right")))


def block_sizes() -> Iterator[int]:
    """Half of what came before, so that a short run draws little that it does not use.

    Below the smallest size, handling a block would cost more than its customers do.
    """
    drawn = 0
    while True:
        yield (size := min(max(drawn // 2, SMALLEST_BLOCK), LARGEST_BLOCK))
        drawn += size


def _behind_in_slot(time: Floats) -> Ints:
    """How many follow each customer, if those who come at one time are one batch."""
    last = np.flatnonzero(np.append(time[1:] != time[:-1], True))
    behind = np.repeat(last, np.diff(last, prepend=-1)) - np.arange(len(time))
    return behind.astype(np.int32)


def merged(
    streams: Sequence[Callable[[int], Arrivals]], rates: Sequence[float], discrete: bool
) -> Iterator[Arrivals]:
    """All streams in order of time, ties in the order of the streams.

    A stream, asked for a number of customers, returns its next ones: roughly that many.
    """
    pairs, total = list(zip(streams, rates, strict=True)), sum(rates)
    least = _BLOCKS_MERGED * SMALLEST_BLOCK
    # Each stream's customers who are drawn but not yet merged, in one or more blocks.
    ahead = [[stream(round(1.05 * least * rate / total) + 32)] for stream, rate in pairs]
    ready, merged_to = Arrivals(np.empty(0)), -np.inf
    for size in block_sizes():
        first = float(ready.time[0] if ready else min(parts[0].time[0] for parts in ahead))
        if (until := first + size / total) > merged_to:
            merged_to, due = first + max(size, least) / total, [ready] if ready else []
            for (stream, rate), parts in zip(pairs, ahead, strict=True):
                while (left := merged_to - float(parts[-1].time[-1])) >= 0:
                    parts.append(stream(round(1.05 * rate * left) + 32))
                head, tail = parts.pop().split_at(merged_to)
                due += [*parts, head]
                parts[:] = [tail]
            ready = _in_time_order(due)
        block, ready = ready.split_at(until)
        yield replace(block, behind=_behind_in_slot(block.time)) if discrete else block


def _in_time_order(blocks: Sequence[Arrivals]) -> Arrivals:
    by_column = zip(*[vars(block).values() for block in blocks], strict=True)
    columns: list[Any] = [None if part[0] is None else np.concatenate(part) for part in by_column]
    # As integers, times order alike and are compared faster.
    order = columns[0].view(np.int64).argsort(kind="stable")
    columns = [None if part is None else part.take(order, mode="clip") for part in columns]
    return Arrivals(*columns)
