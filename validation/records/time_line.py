"""The customers around an impossible row, for the report to draw."""

from typing import Any

import numpy as np

from lindley.model.distribution import json_number
from lindley.validation.records.station import StationRecords

_MOST = 18


def time_line(station: StationRecords, customer: int, time: float) -> dict[str, Any]:
    """The customer, those in service and at both ends of the queue at `time`, and those near it."""
    every = station.customers
    events = np.array([every.arrival, every.start, every.departure])
    distance = np.nanmin(np.abs(events - time), axis=0)
    serving = np.flatnonzero((every.start <= time) & ~(every.departure <= time))
    waiting = np.flatnonzero((every.arrival <= time) & (every.dequeued > time))
    nearest = np.argsort(distance, kind="stable")[:_MOST]
    needed = [customer, *waiting[:1], *waiting[-1:], *serving[: 2 * _MOST]]
    shown = sorted(list(dict.fromkeys([*needed, *nearest]))[: max(_MOST, len(needed))])
    reach = float(distance[nearest[: _MOST * 2 // 3]].max()) or station.setting.service_time
    ends = (time - reach, time + reach)
    named = station.setting.has_classes and len(station.model.classes) > 1
    return {
        "time": time,
        "span": list(ends),
        "row": int(every.row[customer]) + 1,
        "servers": None if station.queue.discipline == "ps" else station.queue.servers,
        "shared": station.setting.shared_service,
        "capacity": station.queue.capacity,
        "customers": [
            {"row": int(every.row[k]) + 1}
            | dict(
                zip(("arrival", "start", "departure"), map(json_number, events[:, k]), strict=True)
            )
            | ({"class": station.model.classes[every.cls[k]]} if named else {})
            for k in shown
        ],
        "in_system": _steps(
            every.arrival,
            every.departure,
            ends,
            ~station.unserved | (every.departure > every.arrival),
        ),
        "in_service": _steps(*station.services.outer, ends),
    }


def _steps(begin: Any, end: Any, span: tuple[float, float], kept: Any = ...) -> dict[str, Any]:
    """A count of all the customers, shown or not, from each of its changes within the span."""
    begin, end = np.sort(begin[kept]), np.sort(end[kept])
    changes = np.concatenate([t[(span[0] < t) & (t < span[1])] for t in (begin, end)])
    times = np.unique(np.append(span[0], changes))
    times = times[:: 1 + len(times) // 400]
    count = begin.searchsorted(times, "right") - end.searchsorted(times, "right")
    return {"x": times.tolist(), "count": count.tolist()}
