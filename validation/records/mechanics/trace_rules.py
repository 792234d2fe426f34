"""Records of a replay must have the trace's own arrivals, classes and service times."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from lindley.model.arrivals import TraceRows
from lindley.model.schema.numbers import Floats
from lindley.validation.records.customers import Indices, Mask
from lindley.validation.records.mechanics.rules import (
    Breach,
    NotShownError,
    Rule,
    breach,
    require_classes,
)
from lindley.validation.records.recorded_run import Omissions, RecordedRun
from lindley.validation.support import WITH_PLUG_INS

_PROBES = 16


def _reach(records: RecordedRun, trace: TraceRows) -> float:
    return max(records.slack, records.setting.tolerance.resolution, 1e-12 * trace.times[-1])


def _near(trace: TraceRows, times: Floats, reach: float) -> tuple[Indices, Indices]:
    return trace.times.searchsorted(times - reach), trace.times.searchsorted(times + reach, "right")


def _on_its_clock(records: RecordedRun, trace: TraceRows) -> Floats:
    """The arrivals, shifted to where they fit the trace. The records may begin anywhere in it."""
    arrival, reach = records.customers.arrival, _reach(records, trace)
    since = arrival - arrival[0]
    if len(arrival) == len(trace.times):
        return np.asarray(since)
    origins = np.concatenate([[0, arrival[0]], np.unique(trace.times)])
    spread = np.linspace(0, len(since) - 1, _PROBES).astype(int)
    for probe in (*since[:_PROBES], *since[spread]):
        if (fits := np.less(*_near(trace, origins + probe, reach))).any():
            origins = origins[fits]
    return np.asarray(since + origins[0])


def is_whole_replay(records: RecordedRun, omitted: Omissions, trace: TraceRows) -> bool:
    every = records.customers
    if (every.started & ~every.finished).any() or records.pending.any():
        return False
    if not omitted.rows:
        return len(every) == len(trace.times)
    # Whether the last rows were turned away or cut off cannot be told; the first is always served.
    times = _on_its_clock(records, trace)
    return bool(times[0] == 0 and every.end - every.arrival[0] >= trace.times[-1])


def _arrivals(trace: TraceRows, records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    arrival = records.customers.arrival
    firsts, stops = _near(trace, _on_its_clock(records, trace), _reach(records, trace))
    yield breach(
        "A customer arrived at a time that the trace does not have", firsts == stops, arrival
    )
    if (firsts == stops).any():
        return
    rows = np.arange(len(arrival))
    # Each row needs a trace row of its own, and the rows are in the same order.
    taken = rows + np.maximum.accumulate(firsts - rows)
    over = np.maximum.accumulate((taken - stops + 1).clip(0))
    surplus = (taken >= stops) & (np.diff(over, prepend=0) > 0)
    yield breach("More customers arrived at one time than the trace has", surplus, arrival)
    begin, end = records.everybody
    inside = np.flatnonzero((begin < arrival) & (arrival < end))
    if len(inside) and not omitted.rows:
        behind = np.zeros(len(arrival))
        latest = inside + np.minimum.accumulate(stops[inside] - 1 - inside)
        behind[inside] = np.maximum.accumulate((firsts[inside] - latest).clip(0))
        cause = "A row of the trace is missing before a customer"
        yield breach(cause, np.diff(behind, prepend=0) > 0, arrival)


def _unmatched(
    trace: TraceRows, records: RecordedRun, among: Mask, same: Callable[[Indices, Indices], Mask]
) -> Mask:
    """The customers for whom no row of the trace at their time is the `same`."""
    firsts, stops = _near(trace, _on_its_clock(records, trace), _reach(records, trace))
    wrong = among & (firsts < stops)
    open_, step = np.flatnonzero(wrong), 0
    while len(open_ := open_[firsts[open_] + step < stops[open_]]):
        fits = same(open_, firsts[open_] + step)
        wrong[open_[fits]], open_, step = False, open_[~fits], step + 1
    return wrong


def _classes(trace: TraceRows, records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    if len(trace.class_names) > 1:
        require_classes(records)
        every = records.customers
        everybody = np.ones(len(every), bool)
        wrong = _unmatched(trace, records, everybody, lambda i, k: every.cls[i] == trace.classes[k])
        yield breach("A customer has another class than in the trace", wrong, every.arrival)


def _services(trace: TraceRows, records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    if (service := trace.service) is None:
        return
    every, queue, reach = records.customers, records.queue, _reach(records, trace)
    interrupted = queue.discipline == "preemptive" and records.setting.first_starts
    if interrupted or queue.processes or queue.discipline == "ps":
        raise NotShownError("a service may be interrupted or shared")
    took = every.departure - every.start
    wrong = _unmatched(
        trace,
        records,
        every.finished,
        lambda i, k: abs(took[i] - service[k]) <= reach + 1e-4 * service[k],
    )
    yield breach("A service took another time than the trace gives", wrong, every.start)


def trace_rules(trace: TraceRows) -> tuple[Rule, ...]:
    return (
        Rule("trace", "the arrivals are the trace's", WITH_PLUG_INS, partial(_arrivals, trace)),
        Rule("trace", "the classes are the trace's", WITH_PLUG_INS, partial(_classes, trace)),
        Rule(
            "service-law",
            "the service times are the trace's",
            WITH_PLUG_INS,
            partial(_services, trace),
        ),
    )
