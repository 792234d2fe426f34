"""Blocks of customers, handed out by number."""

from collections.abc import Iterable, Iterator
from typing import Generic, Protocol, Self, TypeVar

from lindley.sim.records import Ints


class _Block(Protocol):
    @property
    def behind(self) -> Ints | None: ...
    def __len__(self) -> int: ...
    def split(self, cut: int) -> tuple[Self, Self]: ...


Block = TypeVar("Block", bound=_Block)


class Chunks(Generic[Block]):
    """No batch is split, so a chunk may hold a few more than were wanted."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._blocks = blocks
        self._rest: Block | None = None

    def take(self, wanted: float) -> Iterator[Block]:
        while wanted > 0 and (block := self._rest or next(self._blocks, None)):
            self._rest = None
            if len(block) > wanted:
                cut = int(wanted)
                cut += 0 if block.behind is None else int(block.behind[cut - 1])
                block, self._rest = block.split(cut)
            wanted -= len(block)
            yield block

    def cut_after(self, lengths: Iterable[float]) -> Iterator[Block]:
        """All the blocks, with a boundary at the end of each of these chunks."""
        for wanted in (*lengths, float("inf")):
            yield from self.take(wanted)
