"""What a table offers in any format, and the lines of one that is text."""

import io
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import TextIO

from lindley.files import limits
from lindley.files.errors import InputError
from lindley.files.tables.cells import Cells
from lindley.files.tables.layout import Wanted, no_such_column

_HEAD_LINES = 300


class TableSource(ABC):
    """An open table. It is read once."""

    stamp: tuple[str, ...] = ()
    """The columns that hold the time, where the format says so."""
    units: tuple[tuple[str, str], ...] = ()
    """Columns whose whole numbers may not be seconds, each with what to do about it."""

    @abstractmethod
    def first_row(self) -> dict[str, str]:
        """Each column's name, with a cell of it."""

    @abstractmethod
    def read(self, wanted: Sequence[Wanted]) -> list[Cells | None]:
        """The wanted columns, with None for an optional one that is absent."""


def locate(wanted: Sequence[Wanted], header: Sequence[str]) -> list[int | None]:
    """Each wanted column's index, in a format whose header is beyond doubt."""
    indices = [each.find(header) for each in wanted]
    for each, index in zip(wanted, indices, strict=True):
        if each.required and (index is None or (each == Wanted() and len(header) > 1)):
            raise no_such_column(each, header)
    return indices


def no_rows() -> InputError:
    return InputError("has no rows below its header; check that it was saved in full")


class Lines:
    """A text file in blocks of whole lines. `head` holds the first lines, and stays among them."""

    def __init__(self, file: TextIO) -> None:
        blocks = _blocks(file)
        first = next(blocks, [])
        self.head = first[:_HEAD_LINES]
        self._blocks = chain([first], blocks)

    def blocks(self) -> Iterator[tuple[int, list[str]]]:
        """Each block, with the number of its first line."""
        number = 1
        for block in self._blocks:
            yield number, block
            number += len(block)

    def after(self, skipped: int) -> Iterator[str]:
        return islice(chain.from_iterable(self._blocks), skipped, None)


def _blocks(file: TextIO) -> Iterator[list[str]]:
    most = limits.LINE.most
    while text := file.read(most):
        lines = io.StringIO(text + file.readline(most + 1)).readlines()
        limits.LINE.check(max(map(len, lines)))
        yield ["\n" if line.isspace() else line for line in lines]


def filled(first: int, block: list[str]) -> tuple[Sequence[int], list[str]]:
    """The lines that are not empty, and their numbers."""
    if "\n" not in block:
        return range(first, first + len(block)), block
    numbers = [number for number, line in enumerate(block, first) if line != "\n"]
    return numbers, [block[number - first] for number in numbers]


class Gathered:
    """Columns that grow block by block."""

    def __init__(self, header: Sequence[str], indices: Sequence[int | None]) -> None:
        self._header, self._indices = header, indices
        self.columns: dict[int, list[str]] = {i: [] for i in sorted({*indices} - {None})}  # type: ignore[type-var,misc]
        self._numbers: list[int] = []

    def count(self, numbers: Sequence[int]) -> None:
        self._numbers += numbers
        limits.ROWS.check(len(self._numbers))

    def cells(self, decimal: str | None, unit: str = "line") -> list[Cells | None]:
        if not self._numbers:
            raise no_rows()
        header, numbers = self._header, self._numbers
        return [
            None if i is None else Cells(header[i], self.columns[i], numbers, decimal, ".", unit)
            for i in self._indices
        ]
