"""One column of a table, read as numbers, times or labels."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext

import numpy as np
from numpy.typing import NDArray

from lindley.files import limits
from lindley.files.errors import InputError, shown
from lindley.files.numerals import FULL_DIGITS, PLAIN, Floats
from lindley.files.places import notify
from lindley.files.text import legible
from lindley.files.times import stamps
from lindley.files.times.spans import span_seconds
from lindley.files.times.ticks import since_earliest

Labels = tuple[tuple[str, ...], NDArray[np.int32]]
"""The distinct names in a column, and each row's index into them."""


def _style(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_MIDNIGHT = re.compile(r"[T ]00:00(?::00(?:\.0+)?)?$")
_TO_POINT = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def decimal_marks(cell: str) -> set[str]:
    """The decimal marks under which the cell is a number."""
    plain = cell.translate(PLAIN).strip()
    return {mark for mark, style in _STYLES.items() if style.fullmatch(plain)}


def is_a_day(stamp: str, *, or_midnight: bool = False) -> bool:
    """Whether a stamp has no time of day. A spreadsheet gives a date as its midnight."""
    stamp = _MIDNIGHT.sub("", stamp) if or_midnight else stamp
    return ":" not in stamp and not re.search(r"\d{8}[tT]?\d{6}", stamp)


@dataclass(frozen=True)
class Cells:
    """A column's text, with the line of each cell.

    `decimal` is the mark that the user gave, and `habit` the one that other cells show. `;`
    stands for a table that shows none, but is separated by semicolons.
    """

    name: str
    cells: list[str]
    lines: Sequence[int]
    decimal: str | None = None
    habit: str | None = None
    unit: str = "line"

    def error_at(self, row: int, cause: str) -> InputError:
        cell = shown(self.cells[row]) if self.cells[row] else "an empty cell"
        return InputError(f"{cell} {cause}", self.place(row))

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}" + (f", column {self.name}" if self.name else "")

    def refuse(self, wrong: NDArray[np.bool_], cause: str) -> None:
        if wrong.any():
            raise self.error_at(int(wrong.argmax()), cause)

    @property
    def dated(self) -> bool:
        """Whether the column holds date-times, going by its first cells."""
        compact = (re.fullmatch(r"(?:19|20)\d{12}", cell) for cell in self.cells[:20])
        if all(compact) and all(map(stamps.is_stamp, self.cells[:20])):
            return bool(self.cells)
        return any(not decimal_marks(cell) and stamps.is_stamp(cell) for cell in self.cells[:3])

    def numbers(self) -> Floats:
        return self._read()[1]

    def durations(self) -> Floats:
        """Numbers as they are, and seconds if the cells carry units."""
        if self.cells and span_seconds(self.cells[0]) is not None:
            known = {cell: span_seconds(cell) for cell in set(self.cells)}
            spans = np.array([known[cell] for cell in self.cells], float)
            self.refuse(np.isnan(spans), "has no unit, as the first row has; write it like 0.25s")
            notify(f"{self.name} holds times such as {shown(self.cells[0])}, read as seconds")
            return spans
        values = self.numbers()
        self.refuse(values < 0, "is negative; correct or remove the row")
        return values

    def times(self, day_first: bool | None) -> Floats:
        """Numbers, or the seconds of date-times, after the earliest."""
        if self.dated:
            return stamps.seconds(self.cells, day_first, self.error_at)
        cells, values = self._read()
        if abs(values.min()) <= np.ptp(values):
            return since_earliest(values)
        # A float of an epoch time has too few digits left for differences, so subtract first.
        with suppress(ValueError, OverflowError):
            whole = np.array(cells, np.int64)
            return np.asarray(whole - whole.min(), float)
        origin = Decimal(cells[values.argmin()])
        with localcontext(FULL_DIGITS):
            exact = np.array([float(Decimal(cell) - origin) for cell in cells])
        return np.asarray(exact - exact.min())

    def joined(self, others: Sequence["Cells"], day_first: bool | None) -> "Cells":
        """These dates, followed by the times of day in other columns."""
        for column in (self, *others):
            if "" in column.cells:
                raise column.error_at(column.cells.index(""), "is no date or time; fill it in")
        days = dict.fromkeys(self.cells)
        # A spreadsheet gives a date as its midnight.
        plain = stamps.spelt_out(days, day_first) or {d: _MIDNIGHT.sub("", d) for d in days}
        parts = zip(map(plain.get, self.cells), *(other.cells for other in others), strict=True)
        name = " and ".join(each.name for each in (self, *others))
        joined = replace(self, name=name, cells=list(map(" ".join, parts)))
        if not joined.dated:
            raise joined.error_at(0, "is not a date and a time; name the date's column first")
        return joined

    def labels(self, name_of: Callable[[str], str], most: limits.Limit) -> Labels:
        """`name_of` checks a cell, and gives the one spelling of its name."""
        index: dict[str, int] = {}
        codes = {}
        for cell in dict.fromkeys(self.cells):
            try:
                name = name_of(legible(cell.strip("\0")))
                codes[cell] = index.setdefault(name, len(index))
                most.check(len(index))
            except InputError as error:
                raise error.within(self.place(self.cells.index(cell))) from None
        return tuple(index), np.array([codes[cell] for cell in self.cells], np.int32)

    def _read(self) -> tuple[list[str], Floats]:
        """The cells in Python's own spelling, and their values."""
        cells = self.cells
        try:
            if (self.decimal or self.habit) in (",", ";") or "_" in "".join(cells):
                raise ValueError
            values = np.array(cells, dtype=float)
        except ValueError:
            joined = "\0".join(cells)
            if not joined.isascii():
                cells = [cell.translate(PLAIN) for cell in cells]
            table = _TO_POINT[self._mark(cells)]
            cells = "\0".join(cells).translate(table).split("\0")
            values = np.array(cells, dtype=float)
        self.refuse(~(abs(values) <= limits.LARGEST), "is not a finite number; correct the row")
        return cells, values + 0.0

    def _mark(self, cells: list[str]) -> str:
        """The decimal mark under which every cell is a number."""
        first_misfit = {
            mark: next((i for i, cell in enumerate(cells) if not style.fullmatch(cell)), None)
            for mark, style in _STYLES.items()
            if self.decimal in (None, mark)
        }
        fitting = [mark for mark, row in first_misfit.items() if row is None]
        if not fitting:
            row = max(row or 0 for row in first_misfit.values())
            if decimal_marks(cells[row]):
                raise self.error_at(
                    row, "has another decimal mark than expected; use one throughout"
                )
            raise self.error_at(row, "is not a number; correct or remove the row")
        if len(fitting) == 1:
            return fitting[0]
        marked = [row for row, cell in enumerate(cells) if "." in cell or "," in cell]
        if not marked:
            return "."
        mark = "." if "." in cells[marked[0]] else ","
        if self.habit in _STYLES:
            return str(self.habit)
        # Semicolons hint at decimal commas; there, only a mark in every cell is surely decimal.
        if len(marked) == len(cells) if self.habit == ";" else mark == ".":
            return mark
        raise self.error_at(
            marked[0],
            f'is ambiguous: its {mark!r} may mark decimals or thousands; set decimal to "." or ","',
        )
