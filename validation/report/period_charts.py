"""Charts against time: a measure's mean in each period, exact over simulated."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.validation.report.charts import EXACT, SIMULATED, Area, Chart, Curve
from lindley.validation.report.measure_charts import Names

Periods = Sequence[Mapping[str, Any]]
"""A document's `periods`. Only the means, and their intervals, are read."""

_MOST_DOTS = 60


def names_by_period(*sides: Periods | None) -> list[str]:
    periods = (period for side in sides for period in side or ())
    return list(dict.fromkeys(name for period in periods for name in period["measures"]))


def _columns(periods: Periods, name: str, *, at_end: bool) -> Floats:
    """The times, the means, and the ends of their intervals. A step is closed at the last end."""
    rows = []
    for period in periods:
        entry = period["measures"].get(name, {})
        ends = (entry.get("ci") or {}).get("mean") or (None, None)
        rows.append([period["end" if at_end else "start"], entry.get("mean"), *ends])
    rows += [] if at_end else [[periods[-1]["end"], *rows[-1][1:]]]
    return np.array(rows, dtype=float).T


def period_chart(
    name: str, exact: Periods | None, simulated: Periods | None, names: Names
) -> Chart:
    """An average over each period is drawn as a step, and a value at its end as a point."""
    at_end = Measure.parse(name).epoch == "end"
    periods = exact or simulated or ()
    dots = 3.0 * (at_end and len(periods) <= _MOST_DOTS)
    marks: list[Curve | Area] = []
    if simulated:
        x, mean, low, high = _columns(simulated, name, at_end=at_end)
        if not np.isnan(low).all():
            marks.append(Area(x, low, high, label="95% band", steps=not at_end))
        width = 3.2 if exact else 1.6
        marks.append(Curve(x, mean, SIMULATED, names[1], width, 0.55, dots, not at_end))
    if exact and name in names_by_period(exact):
        x, mean, *_ = _columns(exact, name, at_end=at_end)
        marks.append(Curve(x, mean, EXACT, names[0], dots=dots, steps=not at_end))
    heights = np.concatenate([np.ravel(mark.y) for mark in marks if isinstance(mark, Curve)])
    last, middle = heights[-1], (np.fmin.reduce(heights) + np.fmax.reduce(heights)) / 2
    span = periods[0]["start"], periods[-1]["end"] * (1 + 0.02 * at_end)
    return Chart(
        marks, "time", "mean", span, legend="lower right" if last > middle else "upper right"
    )
