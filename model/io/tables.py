"""Tables in text files: traces, records and samples. No row is dropped quietly."""

import csv
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from lindley.model.errors import InputError
from lindley.model.io.cells import Cells, decimal_marks
from lindley.model.io.table_layout import TableLayout, Wanted, find_layout, split
from lindley.model.io.text import HEAD_BYTES, check_file, damaged, encoding_of
from lindley.model.schema import limits
from lindley.model.schema.names import folded
from lindley.model.schema.places import notify

_HEAD_LINES = 300
_SUMMARIES = frozenset(("total", "totals", "grand total", "summe", "gesamt"))


def read_table(
    path: Path, wanted: Sequence[Wanted], decimal: str | None = None, encoding: str | None = None
) -> list[Cells | None]:
    """The wanted columns, with None for an optional one that is absent."""
    check_file(path, limits.TABLE_BYTES)
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(HEAD_BYTES), encoding)
    try:
        with path.open(encoding=encoding, errors="surrogateescape") as file:
            lines = _lines(file)
            head = _head(lines)
            layout = find_layout(head, wanted, decimal)
            body = head[layout.skipped :]
            columns, numbers = _gather(chain(body, lines), layout)
    except UnicodeError:
        raise damaged(encoding) from None
    habit = _habit(body, layout.separator)
    return [
        None if i is None else Cells(layout.header[i], columns[i], numbers, decimal, habit)
        for i in layout.indices
    ]


def _lines(file: TextIO) -> Iterator[str]:
    most = limits.LINE.most
    while line := file.readline(most + 1):
        if len(line) > most:
            limits.LINE.check(len(line))
        yield "\n" if line.isspace() else line


def _head(lines: Iterator[str]) -> list[str]:
    """The first lines, and fewer where they are long."""
    head, size = [], 0
    for line in islice(lines, _HEAD_LINES):
        head.append(line)
        if (size := size + len(line)) > limits.LINE.most:
            break
    return head


def _gather(
    lines: Iterator[str], layout: TableLayout
) -> tuple[dict[int, list[str]], Sequence[int]]:
    """The text of the wanted columns by their index, and the line of each row."""
    width, most = len(layout.header), limits.ROWS.most
    columns: dict[int, list[str]] = {i: [] for i in layout.indices if i is not None}
    takers = [(i, cells.append) for i, cells in columns.items()]
    probe = takers[0][0]
    numbers = array("q")
    reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True, strict=True)
    last: list[str] = []
    empty_cells: list[int] = []
    try:
        for row in reader:
            line = layout.skipped + reader.line_num
            if len(row) != width or not row[probe].strip() or row[0] == "```":
                if "".join(row).strip() in ("", "```", "\x1a"):
                    if len(row) == width == 1 and not row[0]:
                        empty_cells.append(line)
                    continue
                row = _fitted(row, layout, line)
            for index, take in takers:
                take(row[index].strip())
            numbers.append(line)
            last = row
            if line > most:
                limits.ROWS.check(len(numbers))
    except csv.Error as error:
        line = (numbers[-1] if numbers else layout.skipped) + 1
        raise InputError(f"cannot be split ({error}); check its quotes", f"line {line}") from None
    if not numbers:
        raise InputError("has no rows below its header; check that it was saved in full")
    if empty_cells:
        notify(f"skipped {len(empty_cells)} empty cell(s), the first on line {empty_cells[0]}")
    label = folded(next(filter(None, last), "")).rstrip(":")
    used = any(folded(cells[-1]) == label for cells in columns.values())
    if label in _SUMMARIES and not used:
        raise InputError("is a summary, not data; remove it", f"line {numbers[-1]}")
    return columns, numbers


def _fitted(row: list[str], layout: TableLayout, line: int) -> list[str]:
    """The row at the header's width, if only empty fields at its end make the difference."""
    width = len(layout.header)
    if "".join(row[width:]).strip() or (len(row) < width and layout.separator == " "):
        raise InputError(
            f"has {len(row)} fields where the table has {width}; put quotes around a field that "
            f"holds {layout.separator!r}",
            f"line {line}",
        )
    return row + [""] * (width - len(row))


def _habit(body: list[str], separator: str) -> str | None:
    """The decimal mark that the first rows show in any column."""
    marks = (decimal_marks(cell) for line in body for cell in split(line, separator))
    certain = {mark for fitting in marks if len(fitting) == 1 for mark in fitting}
    if len(certain) == 1:
        return certain.pop()
    return ";" if separator == ";" else None
