"""A log: a table with a stamp in each row, read into times and lengths of time."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

import numpy as np

from lindley.files.errors import InputError, shown
from lindley.files.numerals import Floats
from lindley.files.places import LOGS_READ, notify
from lindley.files.tables.cells import Cells, decimal_marks, is_a_day
from lindley.files.tables.layout import Wanted
from lindley.files.tables.opening import Dialect, open_table
from lindley.files.tables.source import TableSource
from lindley.files.text import folded
from lindley.files.times.stamps import spelt_out
from lindley.files.times.ticks import running_sum

# Spreadsheets count days from 1900; these are the years 2000 to 2050.
_SERIAL_DAYS = (36_526, 54_789)
_STAMP_NAMES = ("timestamp", "@timestamp", "ts", "time", "arrival", "arrival_time")
_TIME_WORD = re.compile("^ts?$|time|stamp|date|arriv|start|offset|sec|when|slot")
_CLOCK = re.compile(r"\d\d?:[\d:.,]+( ?[apAP][mM])?")
# Times since 1970, in the years 2001 to 2033, by their number of digits.
_EPOCH_UNITS = {13: ("milli", "0.001"), 16: ("micro", "1e-6"), 19: ("nano", "1e-9")}


Column = str | int
"""A name, or a position from 1."""


@dataclass(frozen=True)
class LogColumns:
    """Which columns of a log to read. Without `timestamp` or `interarrival`, a stamp is sought."""

    timestamp: Column | tuple[Column, ...] | None
    interarrival: Column | None
    lengths: tuple[tuple[str, Column], ...]
    """Columns of lengths of time, each after the role by which the caller knows it."""
    others: tuple[tuple[str, Column], ...]
    """Likewise, columns that stay text."""
    scaled: frozenset[str] = field(compare=False)
    """The roles, "time" among them, whose unit the user gave. It is not doubted in a notice."""


@dataclass(frozen=True)
class Log:
    """A log's columns in the order of the file, before any scale is applied."""

    times: Floats
    """From the earliest."""
    lengths: dict[str, Floats]
    cells: dict[str, Cells]
    """The text of "time" and of every other role."""


def read_log(source: Path | Any, columns: LogColumns, dialect: Dialect) -> Log:
    """The log in a file or a DataFrame."""
    if (read := LOGS_READ.get()) is None:
        return _read(source, columns, dialect)
    # A DataFrame is known by its id, and is kept beside its log so that no other can take that id.
    key = (source if isinstance(source, Path) else id(source), columns, dialect)
    if key not in read:
        read[key] = _read(source, columns, dialect), source
    return cast(Log, read[key][0])


def _read(source: Path | Any, columns: LogColumns, dialect: Dialect) -> Log:
    named = dict(columns.lengths + columns.others)
    with open_table(source, dialect) as table:
        given = columns.timestamp or columns.interarrival or _only_stamp(table, named.values())
        stamps = given if isinstance(given, tuple) else (given,)
        found = table.read([Wanted.given(column) for column in (*stamps, *named.values())])
    time, *others = (cells for cells in found if cells)
    if len(stamps) > 1:
        time = time.joined(others[: len(stamps) - 1], dialect.day_first)
    cells = {"time": time} | dict(zip(named, others[len(stamps) - 1 :], strict=True))
    for role, _ in columns.lengths:
        hint = role not in columns.scaled and dict(table.units).get(cells[role].name)
        if hint and "".join(cells[role].cells[:300]).isdecimal():
            notify(f"{cells[role].name} is taken as seconds, but it holds {hint}")
    if columns.interarrival:
        times = _summed(time)
    else:
        times = time.times(dialect.day_first)
        if not given:
            _check_first_column(time, times, wide=len(cells) > 1)
        if not time.dated and "time" not in columns.scaled:
            _notice_unit(time, times)
    return Log(times, {role: cells[role].durations() for role, _ in columns.lengths}, cells)


def _only_stamp(table: TableSource, used: Iterable[str | int]) -> tuple[str, ...] | None:
    """The columns of the table's one stamp, among those of no other use. None if it is unclear."""
    if table.stamp:
        return table.stamp
    row = table.first_row()
    taken = {Wanted.given(column).find(list(row)) for column in used}
    free = [name for index, name in enumerate(row) if index not in taken]
    dated = [name for name in free if Cells(name, [row[name]], [1]).dated]
    clocks = [name for name in dated if _CLOCK.fullmatch(row[name])]
    days = [name for name in free if Wanted(("date", "day")).find([name]) is not None]
    days += [name for name in dated if is_a_day(row[name], or_midnight=True)]
    named = [name for name in free if folded(name) in _STAMP_NAMES and row[name]]
    if len(clocks) == 1 and len(dates := {*days} - {*clocks}) == 1:
        found = [*dates, *clocks]
    elif len(clocks) > 1 and free[0] in days:
        raise InputError(
            f"has several times of day beside its dates, so say which to use, as in timestamp = "
            f'["{free[0]}", "{clocks[0]}"]; choose from {", ".join(clocks):.200}'
        )
    else:
        # A bare date is no rival to a finer stamp, nor to the first column.
        finer = [name for name in dated if not is_a_day(row[name])]
        found = [name for name in finer if name not in clocks] or finer or named
        found = found or [name for name in dated if name == free[0]]
        first = next(iter(row), "")
        rival = first in finer or (
            first in free and _TIME_WORD.search(folded(first)) and decimal_marks(row[first])
        )
        if len(found) != 1 or (rival and found != [first]):
            return None
    if len(row) > 1:
        notify(f"the stamps are taken from {' and '.join(map(shown, found))}; timestamp says so")
    return tuple(found)


def _summed(column: Cells) -> Floats:
    # The first interarrival time only places an arrival, and differencing leaves it empty.
    if column.cells[0].casefold() in ("", "nan"):
        column.cells[0] = "0"
    return np.concatenate(([0.0], running_sum(column.durations()[1:])))


def _check_first_column(column: Cells, times: Floats, wide: bool) -> None:
    """Nobody named it. Say that it is taken as the stamps, or refuse it."""
    if column.dated:
        if wide:
            notify("the stamps are taken from the first column; timestamp = 1 says so")
    elif (np.diff(times) < 0).any() or not times[-1]:
        raise InputError(
            "its first column may hold stamps, the times between them, or neither; name the "
            "column, as in timestamp = 1 or interarrival = 1"
        )
    else:
        notify("the trace's first column rises, so it is taken as stamps; timestamp = 1 says so")


def _notice_unit(column: Cells, times: Floats) -> None:
    """Say so if plain numbers look like something other than seconds."""
    if _looks_like_days(column):
        notify(
            f"{shown(column.cells[0])} in {column.name} looks like a date, but is read as a "
            f'number of seconds; join it with the time of day, as in timestamp = ["{column.name}", '
            '"time"], or set scale = 1'
        )
    epoch = re.fullmatch(r"(1\d+)(\.\d*)?", column.cells[0])
    if epoch and (unit := _EPOCH_UNITS.get(len(epoch[1]))):
        notify(
            f"the stamps look like {unit[0]}seconds since 1970, and are read as they are; scale = "
            f"{unit[1]} makes them seconds, and scale = 1 suits service times in the same unit"
        )
    if times.max() < 1000 and (times % 1).any():
        low, high = _SERIAL_DAYS
        if low < column.numbers()[0] < high:
            notify(
                "the stamps look like a spreadsheet's serial dates, which count days; if they "
                "are, scale = 86400 makes them seconds, and if not, set scale = 1"
            )


def _looks_like_days(column: Cells) -> bool:
    dated = re.search("dat[eu]|day", folded(column.name)) or len(column.cells[0]) == 8
    return bool(dated and spelt_out(set(column.cells[:2000]), None))
