"""Charts of a trace's burstiness."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lindley.validation.report.charts import EXACT, MUTED, SIMULATED, Area, Chart, Curve
from lindley.validation.report.measure_charts import tail_limits

Entry = Mapping[str, Any]


def rate(trace: Entry) -> Chart:
    edges, rates = trace["rate_over_time"]["edges"], trace["rate_over_time"]["rate"]
    bars = Area(edges, np.zeros(len(edges)), [*rates, rates[-1]], opacity=0.6, steps=True)
    mean = Curve([edges[0], edges[-1]], [trace["rate"]] * 2, EXACT, "mean rate")
    return Chart([bars, mean], "time", "arrivals per unit of time")


def autocorrelation(trace: Entry) -> Chart:
    counts = trace["autocorrelation"]
    values = np.array(counts["values"], dtype=float)
    lags = counts["window"] * np.arange(1, len(values) + 1)
    chance = 1.96 / counts["windows"] ** 0.5
    band = Area([0, lags.max(initial=0)], [-chance] * 2, [chance] * 2, MUTED, "Poisson, 95%")
    stems = Curve(lags.repeat(3), np.outer(values, [0, 1, np.nan]).ravel(), SIMULATED, width=1.5)
    return Chart([band, stems], "lag, in time", "autocorrelation of counts")


def against_poisson(trace: Entry, waiting: Entry) -> Chart:
    marks = []
    for points, colour, label in (
        (waiting, SIMULATED, "the trace"),
        (trace["poisson"]["curve"], EXACT, "Poisson arrivals"),
    ):
        tail = np.array(points["simulated"])
        marks.append(Curve(points["x"], np.where(tail > 0, tail, np.nan), colour, label, 1.5))
    return Chart(marks, "x", "P(wait > x)", ylim=tail_limits(1 / trace["rows"]), log=True)


def trace_charts(trace: Entry, waiting: Entry | None) -> dict[str, Chart]:
    if "rate" not in trace:
        return {}
    charts = {"Arrival rate over time": rate(trace), "Autocorrelation": autocorrelation(trace)}
    if waiting and trace["poisson"].get("curve"):
        charts["The wait's tail"] = against_poisson(trace, waiting)
    return charts
