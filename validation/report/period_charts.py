"""Charts against time: a measure in each period, exact over simulated, and the schedule itself."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindley.model.measures import SERVICE_LEVEL, TIMES
from lindley.model.schema.numbers import Floats
from lindley.model.statistic import Statistic
from lindley.validation.report.charts import EXACT, MUTED, SIMULATED, Area, Chart, Curve
from lindley.validation.report.measure_charts import Names

Periods = Sequence[Mapping[str, Any]]
"""A document's `periods`. Only the means, and their intervals, are read."""

_MOST_DOTS = 60
_BESIDE_SERVERS = ("in_system", "in_service")


@dataclass(frozen=True)
class Timetable:
    """What a queue's schedule holds in each period. A chain's has nothing to show."""

    unit: str = ""
    servers: Sequence[float] = ()
    rate: Sequence[float] = ()
    speed: Sequence[float] = ()

    @classmethod
    def of(cls, model: Mapping[str, Any], edges: ArrayLike) -> "Timetable":
        """From a model as a document holds it. A rate or a speed that is not set is left empty."""
        if "transitions" in model or not (schedule := model.get("schedule")):
            return cls()
        lengths = np.diff(edges).tolist()

        def each(value: Any) -> list[float]:
            return [] if value is None else np.broadcast_to(value, len(lengths)).tolist()

        volumes = zip(each(schedule.get("volume")), lengths, strict=False)
        return cls(
            model.get("unit", ""),
            each(schedule.get("servers", model.get("queue", {}).get("servers", 1))),
            each(schedule.get("rate")) or [volume / length for volume, length in volumes],
            each(schedule.get("speed")),
        )

    def columns(self) -> dict[str, Sequence[float]]:
        given = {"rate": self.rate, "servers": self.servers, "speed": self.speed}
        return {name: values for name, values in given.items() if values}


def names_by_period(*sides: Periods | None) -> list[str]:
    periods = (period for side in sides for period in side or ())
    return list(dict.fromkeys(name for period in periods for name in period["measures"]))


def level_source(names: Collection[str], model: Mapping[str, Any]) -> str | None:
    """The measure whose distribution function is the share who are served within a wait.

    `waiting` leaves out those who are lost or abandon, and so will do only if there are none.
    """
    queue = model.get("queue", {})
    serves_all = queue.get("capacity") is None and queue.get("patience") is None
    sources = (SERVICE_LEVEL, "waiting") if serves_all else (SERVICE_LEVEL,)
    return next((name for name in sources if name in names), None)


def with_service_levels(periods: Periods | None, document: Mapping[str, Any]) -> Periods | None:
    """With `service_level(x)` first among the measures, for each `x` that the user asked for."""
    options = document["options"]

    def levels(measures: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        entry = measures.get(level_source(measures, document["model"]) or "", {})
        table, ends = entry.get("cdf") or {"x": []}, (entry.get("ci") or {}).get("cdf")
        for place, x in enumerate(table["x"]):
            if x in options.get("at", ()):
                share = {"mean": table["p"][place], "ci": {"mean": ends and ends[place]}}
                yield f"{SERVICE_LEVEL}({x:g})", share

    return periods and [
        {**each, "measures": dict(levels(each["measures"])) | each["measures"]} for each in periods
    ]


def edges_of(periods: Periods) -> Floats:
    return np.array([*(period["start"] for period in periods), periods[-1]["end"]], dtype=float)


def as_steps(values: ArrayLike) -> Floats:
    """A value for each edge: the last step is closed at the last end."""
    rows = np.array(values, dtype=float)
    return np.concatenate([rows, rows[-1:]])


def time_label(unit: str) -> str:
    return f"time, {unit}" if unit else "time"


def _columns(periods: Periods, name: str, *, at_end: bool) -> tuple[Floats, Floats]:
    """The times; and the means over the ends of their intervals."""
    entries = (period["measures"].get(name, {}) for period in periods)
    rows = [[e.get("mean"), *((e.get("ci") or {}).get("mean") or (None, None))] for e in entries]
    if at_end:
        return edges_of(periods)[1:], np.array(rows, dtype=float).T
    return edges_of(periods), as_steps(rows).T


def _height_label(name: str, timetable: Timetable) -> str:
    if not timetable.servers:
        return "mean"
    statistic = Statistic.parse(name, timetable.unit)
    if statistic.parsed.base == SERVICE_LEVEL and statistic.kind == "mean":
        return "share who are ever served"
    if statistic.is_share:
        return "share"
    timed = statistic.parsed.base in TIMES and timetable.unit
    return f"{statistic.kind}, {timetable.unit}" if timed else statistic.kind


def period_chart(
    name: str, exact: Periods | None, simulated: Periods | None, names: Names, timetable: Timetable
) -> Chart:
    """An average over each period is drawn as a step, and a value at its end as a point."""
    at_end = "@end" in name
    periods = exact or simulated or ()
    dots = 3.0 * (at_end and len(periods) <= _MOST_DOTS)
    marks: list[Curve | Area] = []
    if simulated:
        x, (mean, low, high) = _columns(simulated, name, at_end=at_end)
        if not np.isnan(low).all():
            marks.append(Area(x, low, high, label="95% band", steps=not at_end))
        width = 3.2 if exact else 1.6
        marks.append(Curve(x, mean, SIMULATED, names[1], width, 0.55, dots, not at_end))
    if exact and name in names_by_period(exact):
        x, (mean, *_) = _columns(exact, name, at_end=at_end)
        marks.append(Curve(x, mean, EXACT, names[0], dots=dots, steps=not at_end))
    if timetable.servers and name.removesuffix("@end") in _BESIDE_SERVERS:
        servers = as_steps(timetable.servers)
        marks.append(Curve(edges_of(periods), servers, MUTED, "servers", 0.8, steps=True))
    span = periods[0]["start"], periods[-1]["end"] * (1 + 0.02 * at_end)
    labels = time_label(timetable.unit), _height_label(name, timetable)
    return Chart(marks, *labels, span, legend="above")


def schedule_charts(periods: Periods, timetable: Timetable) -> dict[str, Chart]:
    """The servers, and the rate and the speed if they change."""
    x, unit = edges_of(periods), timetable.unit
    heights = {"rate": f"arrivals per {unit}" if unit else "arrivals in a unit of time"}
    return {
        name: Chart(
            [Curve(x, as_steps(values), MUTED, width=1.6, steps=True)],
            time_label(unit),
            heights.get(name, name),
            (x[0], x[-1]),
            (0, 1.1 * max(values) or 1),
        )
        for name, values in timetable.columns().items()
        if name == "servers" or min(values) < max(values)
    }
