"""Tables whose fields are parted by commas, tabs or the like. No row is dropped quietly."""

import csv
from array import array
from collections.abc import Iterator, Sequence

from lindley.files import limits
from lindley.files.errors import InputError
from lindley.files.places import notify
from lindley.files.tables.cells import Cells, decimal_marks
from lindley.files.tables.layout import (
    SUMMARIES,
    TableLayout,
    Wanted,
    find_layout,
    first_row,
    split,
)
from lindley.files.tables.source import Lines, TableSource, no_rows
from lindley.files.text import folded


class Delimited(TableSource):
    def __init__(self, lines: Lines, decimal: str | None, separator: str | None) -> None:
        self._lines, self._decimal, self._separator = lines, decimal, separator

    def first_row(self) -> dict[str, str]:
        return first_row(self._lines.head, self._separator)

    def read(self, wanted: Sequence[Wanted]) -> list[Cells | None]:
        head, decimal = self._lines.head, self._decimal
        layout = find_layout(head, wanted, decimal, self._separator)
        columns, numbers = _gather(self._lines.after(layout.skipped), layout)
        habit = _habit(head[layout.skipped :], layout.separator)
        return [
            None if i is None else Cells(layout.header[i], columns[i], numbers, decimal, habit)
            for i in layout.indices
        ]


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
        raise no_rows()
    if empty_cells:
        notify(f"skipped {len(empty_cells)} empty cell(s), the first on line {empty_cells[0]}")
    label = folded(next(filter(None, last), "")).rstrip(":")
    used = any(folded(cells[-1]) == label for cells in columns.values())
    if label in SUMMARIES and not used:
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
