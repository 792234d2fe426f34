"""Charts of a measure: the exact curve over the simulated band, the tail, and the residuals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lindley.model.schema.numbers import Floats
from lindley.validation.report.charts import EXACT, SIMULATED, Area, Chart, Curve

Points = Mapping[str, Any]
"""An entry of a document's `curves`."""
Names = tuple[str, str]
"""What to call the curve on trial, and the estimate."""


def _columns(points: Points, *names: str) -> list[Floats]:
    return [np.array(points[name], dtype=float) for name in names]


def _marks(points: Points, names: Names, *, tail: bool) -> list[Curve | Area]:
    def shown(values: Floats) -> Floats:
        return np.where(values > 0, values, np.nan) if tail else 1 - values

    x = np.array(points.get("x", points.get("exact_x")), dtype=float)
    steps = bool(points["integer"] and not tail and len(x) > 1 and x[1] - x[0] == 1)
    marks: list[Curve | Area] = []
    if "low" in points:
        low, high = _columns(points, "low", "high")
        ends = (low.clip(1e-300), high) if tail else (1 - high, 1 - low)
        marks.append(Area(x, ends[0], ends[1], label="95% band", steps=steps))
    if "simulated" in points:
        seen, width = shown(*_columns(points, "simulated")), 3.2 if "exact" in points else 1.6
        marks.append(Curve(x, seen, SIMULATED, names[1], width, opacity=0.55, steps=steps))
    if "exact" in points:
        at, exact = _columns(points, "exact_x", "exact")
        dots = 3 * (len(at) < min(len(x), 13))
        marks.append(Curve(at, shown(exact), EXACT, names[0], dots=dots, steps=steps))
    return marks


def _body(points: Points) -> float:
    """Where all but a hundredth of the mass has been passed."""
    x, tail = _columns(points, *(("x", "simulated") if "x" in points else ("exact_x", "exact")))
    return float(x[min(int(np.count_nonzero(tail > 0.01)), len(x) - 1)]) + points["integer"] or 1.0


def distribution(points: Points, names: Names) -> Chart:
    marks, end = _marks(points, names, tail=False), _body(points)
    first = min(*points.get("x", points.get("exact_x"))[:1], 0)
    limits = (first - 0.02 * (end - first), end), (0.0, 1.02)
    return Chart(marks, "x", "P(X ≤ x)", *limits, integer=points["integer"], legend="lower right")


def tail_limits(least: float) -> tuple[float, float]:
    return least / 3, 1.5


def tail(points: Points, names: Names) -> Chart:
    marks = [replace(mark, label=None) for mark in _marks(points, names, tail=True)]
    far = points.get("far", {})
    if far:
        marks.append(Curve(far["x"], far["p"], SIMULATED, "importance sampling", 0, 0.7, dots=6))
    seen = np.array([*points.get("simulated", points.get("exact")), *far.get("p", ())])
    limits = tail_limits(float(seen[seen > 0].min(initial=0.03)))
    return Chart(marks, "x", "P(X > x)", ylim=limits, log=True, integer=points["integer"])


def residuals(points: Points, names: Names) -> Chart:
    x, seen = _columns(points, "x", "simulated")
    at, exact = _columns(points, "exact_x", "exact")
    inside = x <= _body(points)
    marks: list[Curve | Area] = []
    if "low" in points:
        low, high = _columns(points, "low", "high")
        marks.append(Area(x[inside], (seen - high)[inside], (seen - low)[inside]))
    _, rows, given = np.intersect1d(x[inside], at, return_indices=True)
    marks.append(Curve(x[inside], np.zeros(inside.sum()), SIMULATED, width=1.5, opacity=0.55))
    marks.append(Curve(x[rows], seen[rows] - exact[given], EXACT, dots=2.5))
    return Chart(marks, "x", f"{names[0]} − {names[1]} cdf", integer=points["integer"])


def charts_of(points: Points, names: Names) -> dict[str, Chart]:
    charts = {"Distribution function": distribution(points, names), "Tail": tail(points, names)}
    both = {"exact", "simulated"} <= set(points)
    return charts | {"Residuals": residuals(points, names)} if both else charts
