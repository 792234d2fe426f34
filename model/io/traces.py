"""A log of arrivals, read into rows."""

import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindley.model.arrivals import Trace, TraceRows
from lindley.model.checks.coarse_stamps import resolution_of
from lindley.model.columns import Column, reading_table
from lindley.model.errors import InputError, shown
from lindley.model.io.cells import Cells, decimal_marks, is_a_day
from lindley.model.io.formats.source import TableSource
from lindley.model.io.formats.table_layout import Wanted
from lindley.model.io.stamps import spelt_out
from lindley.model.io.tables import open_table
from lindley.model.schema.names import folded
from lindley.model.schema.numbers import Floats
from lindley.model.schema.places import notify
from lindley.model.ticks import Tick, common_tick, running_sum

# Spreadsheets count days from 1900; these are the years 2000 to 2050.
_SERIAL_DAYS = (36_526, 54_789)
_STAMP_NAMES = ("timestamp", "@timestamp", "ts", "time", "arrival", "arrival_time")
_TIME_WORD = re.compile("^ts?$|time|stamp|date|arriv|start|offset|sec|when|slot")
_CLOCK = re.compile(r"\d\d?:[\d:.,]+( ?[apAP][mM])?")
# Times since 1970, in the years 2001 to 2033, by their number of digits.
_EPOCH_UNITS = {13: ("milli", "0.001"), 16: ("micro", "1e-6"), 19: ("nano", "1e-9")}


@dataclass(frozen=True)
class _Log:
    """A log's columns in the order of the file, before any scale is applied."""

    times: Floats
    service: Floats | None
    duration: Floats | None
    classes: tuple[tuple[str, ...], NDArray[np.int32]] | None
    places: dict[str, Cells]
    """For naming a cell in an error."""


_READ: ContextVar[dict[Hashable, _Log] | None] = ContextVar("logs", default=None)


@contextmanager
def logs_read_once() -> Iterator[None]:
    """In the block, models that differ only in scales, laws or queues share one reading."""
    token = _READ.set({})
    try:
        yield
    finally:
        _READ.reset(token)


def read_trace(trace: Trace, service: Column | None, discrete: bool) -> TraceRows:
    """The rows in order of time; equal stamps keep the order of the file."""
    with reading_table(trace.file) as source:
        log = _log_of(source, trace, service)
        times = _spread(log.times, trace.spread) * (trace.scale or 1)
        work = None if service is None or log.service is None else log.service * service.scale
        if trace.stamped == "end":
            times = _beginnings(times, trace, log, work)
        if discrete:
            times = _slots(times, log.places["time"], 0)
            work = None if work is None else _slots(work, log.places["service"], 1)
    names, classes = log.classes or ((trace.class_,), np.zeros(len(times), np.int32))
    order = np.argsort(times, kind="stable")
    classes = classes[order]
    by_appearance = np.argsort(np.unique(classes, return_index=True)[1])
    return TraceRows(
        times[order],
        tuple(names[index] for index in by_appearance),
        np.argsort(by_appearance).astype(np.int32)[classes],
        None if work is None else work[order],
        np.sort(log.times) if trace.stamped == "end" else None,
    )


def _log_of(source: Any, trace: Trace, service: Column | None) -> _Log:
    duration = trace.duration and trace.duration._with(scale=1.0)
    keys = trace._with(scale=trace.scale and 1.0, spread=None, duration=duration)
    key, read = (keys, service and service.column), _READ.get()
    log = (read or {}).get(key) or _read(source, trace, service)
    if read is not None:
        read[key] = log
    return log


def _read(source: Any, trace: Trace, service: Column | None) -> _Log:
    measured = {"service": service, "duration": trace.duration}
    named = {role: each.column for role, each in measured.items() if each}
    named |= {"class": trace.class_column} if trace.class_column else {}
    with open_table(source, trace.decimal, trace.encoding, trace.separator) as table:
        given = trace.timestamp or trace.interarrival or _only_stamp(table, named.values())
        stamps = given if isinstance(given, tuple) else (given,)
        found = table.read([Wanted.given(column) for column in (*stamps, *named.values())])
    time, *others = (cells for cells in found if cells)
    if len(stamps) > 1:
        time = time.joined(others[: len(stamps) - 1], trace.day_first)
    columns = {"time": time} | dict(zip(named, others[len(stamps) - 1 :], strict=True))
    for role, each in measured.items():
        hint = dict(table.units).get(columns[role].name) if each else None
        if hint and each and each.scale == 1 and "".join(columns[role].cells[:300]).isdecimal():
            notify(f"{columns[role].name} is taken as seconds, but it holds {hint}")
    lengths = (columns[role].durations() if role in columns else None for role in measured)
    times = _times(trace, time, named=bool(given), wide=len(columns) > 1)
    classes = columns["class"].classes() if "class" in columns else None
    return _Log(times, next(lengths), next(lengths), classes, columns)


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


def _spread(times: Floats, spread: bool | float | None) -> Floats:
    """Each stamp at a uniform place in its tick, the same in every run, in the order it had."""
    tick = resolution_of(times) if spread is True else spread
    if not tick:
        return times
    places = np.sort(times + tick * np.random.default_rng(0).random(len(times)))
    spread_out = np.empty(len(times))
    spread_out[np.argsort(times, kind="stable")] = places - places[0]
    return spread_out


def _beginnings(ends: Floats, trace: Trace, log: _Log, work: Floats | None) -> Floats:
    if trace.duration and log.duration is not None:
        work = log.duration * trace.duration.scale
    if work is None:
        raise InputError(
            'stamped = "end" needs to know how long each request took; take the service times '
            "from a column, or set duration = { column = ... }"
        )
    # In whole ticks, stamps and durations written in decimals still tie once they are subtracted.
    tick = common_tick([ends, work]) or Tick(1.0, 1.0)
    starts = tick.count(ends) - tick.count(work)
    return tick.time(starts - starts.min())


def _times(trace: Trace, column: Cells, named: bool, wide: bool) -> Floats:
    if trace.interarrival:
        # The first interarrival time only places an arrival, and differencing leaves it empty.
        if column.cells[0].casefold() in ("", "nan"):
            column.cells[0] = "0"
        return np.concatenate(([0.0], running_sum(column.durations()[1:])))
    times = column.times(trace.day_first)
    if column.dated:
        if not named and wide:
            notify("the stamps are taken from the first column; timestamp = 1 says so")
        return times
    if not named:
        if (np.diff(times) < 0).any() or not times[-1]:
            raise InputError(
                "its first column may hold stamps, the times between them, or neither; name the "
                "column, as in timestamp = 1 or interarrival = 1"
            )
        notify("the trace's first column rises, so it is taken as stamps; timestamp = 1 says so")
    if trace.scale is None and _looks_like_days(column):
        notify(
            f"{shown(column.cells[0])} in {column.name} looks like a date, but is read as a "
            f'number of seconds; join it with the time of day, as in timestamp = ["{column.name}", '
            '"time"], or set scale = 1'
        )
    epoch = re.fullmatch(r"(1\d+)(\.\d*)?", column.cells[0])
    if trace.scale is None and epoch and (unit := _EPOCH_UNITS.get(len(epoch[1]))):
        notify(
            f"the stamps look like {unit[0]}seconds since 1970, and are read as they are; scale = "
            f"{unit[1]} makes them seconds, and scale = 1 suits service times in the same unit"
        )
    if trace.scale is None and times.max() < 1000 and (times % 1).any():
        low, high = _SERIAL_DAYS
        if low < column.numbers()[0] < high:
            notify(
                "the stamps look like a spreadsheet's serial dates, which count days; if they "
                "are, scale = 86400 makes them seconds, and if not, set scale = 1"
            )
    return times


def _looks_like_days(column: Cells) -> bool:
    dated = re.search("dat[eu]|day", folded(column.name)) or len(column.cells[0]) == 8
    return bool(dated and spelt_out(set(column.cells[:2000]), None))


def _slots(times: Floats, column: Cells, least: int) -> Floats:
    """Whole numbers, once the rounding of a product with `scale` is taken off."""
    whole = np.round(times)
    column.refuse(
        abs(times - whole) > 1e-9 + 1e-15 * whole,
        'does not give a whole number of slots; set scale, or time = "continuous"',
    )
    column.refuse(whole < least, "gives a service of no slots; in discrete time each takes one")
    return whole
