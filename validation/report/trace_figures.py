"""Figures of a trace's burstiness."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lindley.validation.report.figures import EXACT, MUTED, SIMULATED, log_axis

Trace = Mapping[str, Any]


def draw_rate(axes: Axes, trace: Trace) -> None:
    over_time = trace["rate_over_time"]
    axes.stairs(over_time["rate"], over_time["edges"], fill=True, color=SIMULATED, alpha=0.6)
    axes.axhline(trace["rate"], color=EXACT, lw=1.2, label="mean rate")
    axes.set(xlabel="time", ylabel="arrivals per unit of time")
    axes.legend(loc="upper right")


def draw_autocorrelation(axes: Axes, trace: Trace) -> None:
    counts = trace["autocorrelation"]
    lags = counts["window"] * np.arange(1, len(counts["values"]) + 1)
    chance = 1.96 / counts["windows"] ** 0.5
    axes.axhspan(-chance, chance, label="Poisson, 95%", color=MUTED, alpha=0.2, linewidth=0)
    axes.vlines(lags, 0, counts["values"], color=SIMULATED)
    axes.set(xlabel="lag, in time", ylabel="autocorrelation of counts")
    axes.legend(loc="upper right")


def draw_against_poisson(axes: Axes, trace: Trace, waiting: Mapping[str, Any]) -> None:
    log_axis(axes, 1 / trace["rows"])
    for curve, colour, label in (
        (waiting, SIMULATED, "the trace"),
        (trace["poisson"]["curve"], EXACT, "Poisson arrivals"),
    ):
        tail = np.array(curve["simulated"])
        axes.plot(curve["x"], np.where(tail > 0, tail, np.nan), color=colour, label=label)
    axes.set(xlabel="x", ylabel="P(wait > x)")
    axes.legend(loc="upper right")
