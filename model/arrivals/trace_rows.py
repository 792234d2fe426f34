"""From the columns of a log to the arrivals that they stand for."""

import zlib

import numpy as np

from lindley.files.logs import Log, LogColumns, read_log
from lindley.files.tables.cells import Cells
from lindley.files.tables.opening import Dialect
from lindley.files.times.ticks import Tick, common_tick, resolution_of
from lindley.model.arrivals.trace import Trace, TraceRows
from lindley.model.columns import Column, reading_table
from lindley.model.errors import InputError
from lindley.model.schema import limits
from lindley.model.schema.names import class_name
from lindley.model.schema.numbers import Floats


def read_trace(trace: Trace, service: Column | None, discrete: bool) -> TraceRows:
    """The rows in order of time; equal stamps keep the order of the file."""
    with reading_table(trace.file) as source:
        dialect = Dialect(trace.decimal, trace.encoding, trace.separator, trace.day_first)
        log = read_log(source, _columns(trace, service), dialect)
        names: tuple[str, ...] = (trace.class_,)
        classes = np.zeros(len(log.times), np.int32)
        if trace.class_column:
            names, classes = log.cells["class"].labels(class_name, limits.CLASSES)
        times = _spread(log.times, trace.spread) * (trace.scale or 1)
        work = log.lengths["service"] * service.scale if service else None
        if trace.stamped == "end":
            times = _beginnings(times, trace, log, work)
        if discrete:
            times = _slots(times, log.cells["time"], 0)
            work = None if work is None else _slots(work, log.cells["service"], 1)
    order = np.argsort(times, kind="stable")
    classes = classes[order]
    by_appearance = np.argsort(np.unique(classes, return_index=True)[1])
    return TraceRows(
        times[order],
        tuple(names[index] for index in by_appearance),
        np.argsort(by_appearance).astype(np.int32)[classes],
        None if work is None else work[order],
        np.sort(log.times) if trace.stamped == "end" else None,
        zlib.crc32(np.sort(log.times).astype("<f8").tobytes()),
    )


def _columns(trace: Trace, service: Column | None) -> LogColumns:
    lengths = {"service": service, "duration": trace.duration}
    scaled = {role for role, each in lengths.items() if each and each.scale != 1}
    return LogColumns(
        trace.timestamp,
        trace.interarrival,
        lengths=tuple((role, each.column) for role, each in lengths.items() if each),
        others=(("class", trace.class_column),) if trace.class_column else (),
        scaled=frozenset(scaled | {"time"} if trace.scale else scaled),
    )


def _spread(times: Floats, spread: bool | float | None) -> Floats:
    """Each stamp at a uniform place in its tick, the same in every run, in the order it had."""
    tick = resolution_of(times) if spread is True else spread
    if not tick:
        return times
    places = np.sort(times + tick * np.random.default_rng(0).random(len(times)))
    spread_out = np.empty(len(times))
    spread_out[np.argsort(times, kind="stable")] = places - places[0]
    return spread_out


def _beginnings(ends: Floats, trace: Trace, log: Log, work: Floats | None) -> Floats:
    if trace.duration:
        work = log.lengths["duration"] * trace.duration.scale
    if work is None:
        raise InputError(
            'stamped = "end" needs to know how long each request took; take the service times '
            "from a column, or set duration = { column = ... }"
        )
    # In whole ticks, stamps and durations written in decimals still tie once they are subtracted.
    tick = common_tick([ends, work]) or Tick(1.0, 1.0)
    starts = tick.count(ends) - tick.count(work)
    return tick.time(starts - starts.min())


def _slots(times: Floats, column: Cells, least: int) -> Floats:
    """Whole numbers, once the rounding of a product with `scale` is taken off."""
    whole = np.round(times)
    column.refuse(
        abs(times - whole) > 1e-9 + 1e-15 * whole,
        'does not give a whole number of slots; set scale, or time = "continuous"',
    )
    column.refuse(whole < least, "gives a service of no slots; in discrete time each takes one")
    return whole
