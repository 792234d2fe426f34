"""The figure of a sweep: the exact curve, simulated intervals, and where the formula stops."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lindley.model.schema.numbers import Floats
from lindley.model.statistic import Statistic
from lindley.validation.report.charts import EXACT, SIMULATED
from lindley.validation.report.figures import styled

_SHADES = {"no formula": "#fde68a", "unstable": "#fecaca", "impossible": "#d1d5db"}


def plot_sweep(
    key: str,
    values: Sequence[Any],
    statuses: Sequence[str],
    means: Mapping[str, Sequence[Sequence[float]]],
    between: Mapping[str, Sequence[tuple[float, float]]],
    new_figure: Callable[..., Figure],
    level: float = 0.95,
) -> Figure:
    """`means` gives each measure's rows: exact, simulated, low, high."""
    numeric = all(isinstance(value, int | float) for value in values)
    x = np.array(values if numeric else range(len(values)), dtype=float)
    figure = new_figure(figsize=(6.4, 0.8 + 2.8 * len(means)), layout="constrained")
    with styled():
        grid = figure.subplots(len(means), squeeze=False)
        for axes, (name, rows) in zip(grid[:, 0], means.items(), strict=True):
            exact, simulated, low, high = np.array(rows, dtype=float).T
            _shade(axes, x, statuses)
            curve = np.array(sorted([*zip(x, exact, strict=True), *between[name]])).T
            if not np.isnan(exact).all():
                marks = np.flatnonzero(np.isin(curve[0], x)).tolist()
                axes.plot(*curve, "_-", color=EXACT, markevery=marks, ms=12, label="exact")
            spread = np.nan_to_num([simulated - low, high - simulated], posinf=0).clip(0)
            if not np.isnan(simulated).all():
                label = f"simulated, {level:.0%}"
                axes.errorbar(
                    x, simulated, spread, fmt="o", color=SIMULATED, ms=4, capsize=3, label=label
                )
            if (endless := np.isposinf(high) & np.isfinite(simulated)).any():
                label = "no upper bound"
                axes.plot(x[endless], simulated[endless], "^", color=SIMULATED, ms=8, label=label)
            shown = np.append(exact, simulated)[np.isfinite(np.append(exact, simulated))]
            if len(shown) and 0 < 1000 * shown.min() < shown.max():
                axes.set_yscale("log")
            axes.set(
                xlabel=key,
                ylabel=f"mean of {name}" if Statistic.is_mean(name) else name,
            )
            if not numeric:
                turned: Any = (
                    {"rotation": 20, "ha": "right"} if max(len(str(v)) for v in values) > 12 else {}
                )
                axes.set_xticks(x, [str(value)[:40] for value in values], **turned)
            elif (x % 1 == 0).all():
                axes.xaxis.get_major_locator().set_params(integer=True)
            if axes.get_legend_handles_labels()[0]:
                axes.legend()
    return figure


def _shade(axes: Axes, x: Floats, statuses: Sequence[str]) -> None:
    order = np.argsort(x)
    ordered = x[order]
    margin = (ordered[-1] - ordered[0]) / len(x) / 3 or 0.5
    borders = [ordered[0] - margin, *(ordered[1:] + ordered[:-1]) / 2, ordered[-1] + margin]
    labelled = set()
    for k, status in enumerate(statuses[row] for row in order):
        if status in _SHADES:
            label = None if status in labelled else status
            axes.axvspan(*borders[k : k + 2], color=_SHADES[status], alpha=0.5, lw=0, label=label)
            labelled.add(status)
    axes.set_xlim(borders[0], borders[-1])
