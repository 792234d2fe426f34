"""Charts of a roster against time, beside that of staffing each period by its steady state."""

from collections.abc import Sequence

import numpy as np

from lindley.validation.report.charts import EXACT, MUTED, SIMULATED, Area, Chart, Curve
from lindley.validation.report.period_charts import Periods, as_steps, edges_of, time_label

_OURS, _STEADY = "roster", "by steady state"


def servers_chart(periods: Periods, steady: Periods | None, unit: str) -> Chart:
    """The servers, over those that the arrivals would keep busy."""
    x, load = edges_of(periods), as_steps([each["offered_load"] for each in periods])
    marks: list[Curve | Area] = [Area(x, 0 * load, load, MUTED, "offered load", steps=True)]
    for rows, colour, label in ((steady, SIMULATED, _STEADY), (periods, EXACT, _OURS)):
        if rows:
            servers = as_steps([each["servers"] for each in rows])
            marks.append(Curve(x, servers, colour, label, steps=True))
    return Chart(marks, time_label(unit), "servers", (x[0], x[-1]), legend="above")


def target_chart(
    periods: Periods,
    numbers: Sequence[Sequence[float]],
    steady: Sequence[float],
    bounds: Sequence[float],
    unit: str,
) -> Chart:
    """`numbers` has each period's statistic, and the ends of its interval."""
    x, (value, low, high) = edges_of(periods), as_steps(numbers).T
    marks: list[Curve | Area] = [Curve(x[[0, -1]], [each] * 2, MUTED, "target") for each in bounds]
    if not np.isnan(low).all():
        marks.append(Area(x, low, high, EXACT, "99% band", steps=True))
    if steady:
        marks.append(Curve(x, as_steps(steady), SIMULATED, _STEADY, steps=True))
    marks.append(Curve(x, value, EXACT, _OURS, steps=True))
    return Chart(marks, time_label(unit), "", (x[0], x[-1]), legend="above")
