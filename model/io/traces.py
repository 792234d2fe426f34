"""A log of arrivals, read into rows."""

from pathlib import Path

import numpy as np

from lindley.model.arrivals import Trace, TraceRows
from lindley.model.columns import Column
from lindley.model.errors import InputError
from lindley.model.io.cells import Cells
from lindley.model.io.table_layout import Wanted
from lindley.model.io.tables import read_table
from lindley.model.schema.numbers import Floats
from lindley.model.schema.places import notify, reading

# Spreadsheets count days from 1900; these are the years 2000 to 2050.
_SERIAL_DAYS = (36_526, 54_789)


def read_trace(trace: Trace, service: Column | None, discrete: bool) -> TraceRows:
    """The rows in order of time; equal stamps keep the order of the file."""
    named = {"time": trace.timestamp or trace.interarrival}
    if trace.class_column:
        named["class"] = trace.class_column
    if service:
        named["service"] = service.column
    path = Path(trace.file)
    with reading(path):
        wanted = [Wanted.given(column) for column in named.values()]
        found = read_table(path, wanted, trace.decimal, trace.encoding)
        columns = {role: cells for role, cells in zip(named, found, strict=True) if cells}
        times = _times(trace, columns["time"]) * (trace.scale or 1)
        work = columns["service"].durations() * service.scale if service else None
        if discrete:
            times = _slots(times, columns["time"], 0)
            work = None if work is None else _slots(work, columns["service"], 1)
        if "class" in columns:
            names, classes = columns["class"].classes()
        else:
            names, classes = (trace.class_,), np.zeros(len(times), np.int32)
    order = np.argsort(times, kind="stable")
    classes = classes[order]
    by_appearance = np.argsort(np.unique(classes, return_index=True)[1])
    return TraceRows(
        times[order],
        tuple(names[index] for index in by_appearance),
        np.argsort(by_appearance).astype(np.int32)[classes],
        None if work is None else work[order],
    )


def _times(trace: Trace, column: Cells) -> Floats:
    if trace.interarrival:
        # The first gap only places the first arrival, and differencing leaves it empty.
        if column.cells[0].casefold() in ("", "nan"):
            column.cells[0] = "0"
        return np.concatenate(([0.0], np.cumsum(column.durations()[1:])))
    times = column.times(trace.day_first)
    if column.dated:
        return times
    if not trace.timestamp:
        if (np.diff(times) < 0).any() or not times[-1]:
            raise InputError(
                "may hold stamps or the gaps between them; set timestamp = 1 or interarrival = 1"
            )
        notify("the trace's only column rises, so it is taken as stamps; timestamp = 1 says so")
    if trace.scale is None and times.max() < 1000 and (times % 1).any():
        low, high = _SERIAL_DAYS
        if low < column.numbers()[0] < high:
            notify(
                "the stamps look like a spreadsheet's serial dates, which count days; if they "
                "are, scale = 86400 makes them seconds, and if not, set scale = 1"
            )
    return times


def _slots(times: Floats, column: Cells, least: int) -> Floats:
    """Whole numbers, once the rounding of a product with `scale` is taken off."""
    whole = np.round(times)
    column.refuse(
        abs(times - whole) > 1e-9 + 1e-15 * whole,
        'does not give a whole number of slots; set scale, or time = "continuous"',
    )
    column.refuse(whole < least, "gives a service of no slots; in discrete time each takes one")
    return whole
