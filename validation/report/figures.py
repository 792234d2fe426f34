"""Figures of a measure: the exact curve over the simulated band, the tail, and the residuals."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from lindley.model.schema.numbers import Floats

Curve = Mapping[str, Any]

EXACT, SIMULATED, MUTED = "#c2410c", "#1d4ed8", "#6b7280"
BAND: dict[str, Any] = {"color": SIMULATED, "alpha": 0.2, "linewidth": 0}

_STYLE: Any = {
    "text.parse_math": False,  # A class may have a dollar sign in its name.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": "#e5e7eb",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "lindley",
}


def styled() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE)


def _columns(curve: Curve, *names: str) -> list[Floats]:
    return [np.array(curve[name], dtype=float) for name in names]


def _lines(axes: Axes, curve: Curve, against: str, *, tail: bool) -> None:
    def shown(values: Floats) -> Floats:
        return np.where(values > 0, values, np.nan) if tail else 1 - values

    x = np.array(curve.get("x", curve.get("exact_x")), dtype=float)
    steps = curve["integer"] and not tail and len(x) > 1 and x[1] - x[0] == 1
    style = "steps-post" if steps else "default"
    if "simulated" in curve:
        if "low" in curve:
            low, high = _columns(curve, "low", "high")
            ends = (low.clip(1e-300), high) if tail else (1 - high, 1 - low)
            step: Any = "post" if steps else None
            axes.fill_between(x, ends[0], ends[1], step=step, label="95% band", **BAND)
        width = 3.2 if "exact" in curve else 1.6
        seen = shown(*_columns(curve, "simulated"))
        axes.plot(x, seen, color=SIMULATED, alpha=0.55, lw=width, ds=style, label="simulated")
    if "exact" in curve:
        at, exact = _columns(curve, "exact_x", "exact")
        marker = "o" if len(at) < min(len(x), 13) else ""
        axes.plot(
            at, shown(exact), color=EXACT, lw=1.2, marker=marker, ms=3, ds=style, label=against
        )
    axes.set_xlabel("x")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=curve["integer"]))


def _body(curve: Curve) -> float:
    """Where all but a hundredth of the mass has been passed."""
    x, tail = _columns(curve, *(("x", "simulated") if "x" in curve else ("exact_x", "exact")))
    return float(x[min(int(np.count_nonzero(tail > 0.01)), len(x) - 1)]) + curve["integer"] or 1.0


def draw_distribution(axes: Axes, curve: Curve, against: str) -> None:
    _lines(axes, curve, against, tail=False)
    axes.set(xlim=(-0.02 * _body(curve), _body(curve)), ylim=(0, 1.02), ylabel="P(X ≤ x)")
    axes.legend(loc="lower right")


def log_axis(axes: Axes, least: float) -> None:
    axes.set_yscale("log")
    axes.set_ylim(least / 3, 1.5)
    axes.yaxis.set_major_locator(LogLocator(numticks=6))
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda y, _: f"1e{np.log10(y):.0f}" if y < 1 else "1")
    )
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylabel("P(X > x)")


def draw_tail(axes: Axes, curve: Curve, against: str) -> None:
    seen = np.array(
        [*curve.get("simulated", curve.get("exact")), *curve.get("far", {}).get("p", ())]
    )
    log_axis(axes, float(seen[seen > 0].min(initial=0.03)))
    _lines(axes, curve, against, tail=True)
    if far := curve.get("far"):
        axes.plot(far["x"], far["p"], "o", color=SIMULATED, alpha=0.7, label="importance sampling")
        axes.legend(handles=axes.lines[-1:], loc="upper right")


def draw_residuals(axes: Axes, curve: Curve, against: str) -> None:
    x, seen = _columns(curve, "x", "simulated")
    at, exact = _columns(curve, "exact_x", "exact")
    inside = x <= _body(curve)
    if "low" in curve:
        low, high = _columns(curve, "low", "high")
        axes.fill_between(x[inside], (seen - high)[inside], (seen - low)[inside], **BAND)
    _, rows, given = np.intersect1d(x[inside], at, return_indices=True)
    axes.axhline(0, color=SIMULATED, alpha=0.55)
    axes.plot(x[rows], seen[rows] - exact[given], color=EXACT, lw=1.2, marker="o", ms=2.5)
    axes.set(xlabel="x", ylabel=f"{against} − simulated cdf")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=curve["integer"]))
    axes.ticklabel_format(axis="y", scilimits=(-2, 3))


def panels_of(curve: Curve) -> dict[str, Any]:
    panels = {"Distribution function": draw_distribution, "Tail": draw_tail}
    return (
        panels | {"Residuals": draw_residuals} if {"exact", "simulated"} <= set(curve) else panels
    )


def plot_curves(curves: Mapping[str, Curve], against: str = "exact") -> Figure:
    """A row of panels for each measure."""
    import matplotlib.pyplot as plt

    columns = max(len(panels_of(curve)) for curve in curves.values())
    with styled():
        size = (3.7 * columns, 2.8 * len(curves))
        figure, grid = plt.subplots(
            len(curves), columns, figsize=size, layout="constrained", squeeze=False
        )
        for row, (name, curve) in zip(grid, curves.items(), strict=True):
            panels = panels_of(curve)
            for axes, (title, draw) in zip(row, panels.items(), strict=False):
                draw(axes, curve, against)
                axes.set_title(f"{name}: {title.lower()}", loc="right")
            for axes in row[len(panels) :]:
                axes.set_axis_off()
    return figure
