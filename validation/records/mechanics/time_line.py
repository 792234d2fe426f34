"""The customers and services around an impossible row, for the report to draw."""

from typing import Any

import numpy as np

from lindley.model.distribution import json_number
from lindley.model.schema.numbers import Floats
from lindley.validation.records.recorded_run import RecordedRun

_CUSTOMERS, _SERVER_LANES, _SERVICES, _STEPS = 16, 12, 100, 400


def time_line(records: RecordedRun, customer: int, time: float) -> dict[str, Any]:
    """The customer, those in service and at both ends of the queue at `time`, and those near it."""
    every, queue, time = records.customers, records.queue, _as_written(time, records)
    events = np.array([every.arrival, every.start, every.departure])
    distance = np.fmin.reduce(np.abs(events - time))
    nearest = np.argpartition(distance, min(_CUSTOMERS, len(every) - 1))[:_CUSTOMERS]
    nearest = nearest[np.argsort(distance[nearest], kind="stable")]
    reach = float(distance[nearest[: _CUSTOMERS // 2]].max())
    reach = 1.05 * max(reach, 1e-12 * abs(time)) if reach else records.setting.service_time or 1.0
    span = (time - reach, time + reach)
    serving = np.flatnonzero((every.start <= time) & ~(every.departure <= time))
    waiting = np.flatnonzero((every.arrival <= time) & (every.dequeued > time))
    needed = [customer, *waiting[:1], *waiting[-1:], *serving[:_CUSTOMERS]]
    shown = sorted({*needed, *nearest[distance[nearest] < reach]})
    named = records.setting.has_classes and len(records.model.classes) > 1
    stayed = ~records.unserved | ~np.isnan(every.departure)
    entry = {
        "time": time,
        "span": list(span),
        "row": int(every.row[customer]) + 1,
        "servers": queue.servers,
        "capacity": queue.capacity,
        "customers": [
            {"row": int(every.row[k]) + 1}
            | dict(
                zip(("arrival", "start", "departure"), map(json_number, events[:, k]), strict=True)
            )
            | ({"class": records.model.classes[every.cls[k]]} if named else {})
            for k in shown
        ],
        "in_system": _steps(every.arrival[stayed], every.departure[stayed], span),
    }
    if queue.discipline in ("ps", "preemptive"):
        return entry  # The records do not show who has a server.
    (begin, end), first = records.services.outer, records.services.first
    running = np.flatnonzero((begin < span[1]) & (end > span[0]))
    busy = _steps(begin[running], end[running], span)
    if max(queue.servers, *busy["count"]) > _SERVER_LANES or len(running) > _SERVICES:
        return entry | {"in_service": busy}
    rows = (every.row[first[running]] + 1).tolist()
    services = zip(begin[running].tolist(), end[running].tolist(), rows, strict=True)
    return entry | {"services": list(map(list, services))}


def _as_written(time: float, records: RecordedRun) -> float:
    """The time in the records that this one, which holds a tolerance, stands for."""
    every = records.customers
    times = np.concatenate([every.arrival, every.start, every.departure])
    nearest = float(times[np.nanargmin(np.abs(times - time))])
    return nearest if abs(nearest - time) <= records.slack else time


def _steps(begin: Floats, end: Floats, span: tuple[float, float]) -> dict[str, Any]:
    """A count of all the customers, shown or not, from each of its changes within the span."""
    begin, end = np.sort(begin), np.sort(end)
    changes = np.concatenate([t[(span[0] < t) & (t < span[1])] for t in (begin, end)])
    times = np.unique(np.append(span[0], changes))
    times = times[:: 1 + len(times) // _STEPS]
    count = begin.searchsorted(times, "right") - end.searchsorted(times, "right")
    return {"x": times.tolist(), "count": count.tolist()}
