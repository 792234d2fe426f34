"""Charts as Matplotlib figures, for `plot`."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from lindley.validation.report.charts import GRID, Area, Chart
from lindley.validation.report.measure_charts import Names, Points, charts_of

_STYLE: Any = {
    "text.parse_math": False,  # A class may have a dollar sign in its name.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "legend.frameon": False,
}
_IN_A_ROW: Any = {"borderpad": 0, "columnspacing": 1, "handlelength": 1.2, "fontsize": 8}


def styled() -> AbstractContextManager[None]:
    """The user's own settings are back in place after the block."""
    return mpl.rc_context(_STYLE)


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every open figure. This one is not shown twice."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        import matplotlib.pyplot as plt

        if mpl.get_backend().endswith("inline"):
            plt.close(self)
        return {}


def new_figure(**options: Any) -> Figure:
    """A figure of pyplot's. Make it outside `styled`: the first one loads the back end, and the
    end of the block would undo the settings by which a notebook shows figures.
    """
    import matplotlib.pyplot as plt

    return plt.figure(FigureClass=_ShownOnce, **options)


def draw(axes: Axes, chart: Chart) -> None:
    if chart.log:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
        axes.yaxis.set_major_formatter(
            FuncFormatter(lambda y, _: f"{y:.0e}".replace("e-0", "e-") if y < 1 else f"{y:g}")
        )
        axes.yaxis.set_minor_locator(NullLocator())
    if chart.ylim:
        axes.set_ylim(chart.ylim)
    for mark in chart.marks:
        style: dict[str, Any] = {"color": mark.colour, "alpha": mark.opacity, "label": mark.label}
        if isinstance(mark, Area):
            step: Any = "post" if mark.steps else None
            axes.fill_between(mark.x, mark.low, mark.high, step=step, linewidth=0, **style)
        else:
            style |= {"lw": mark.width, "marker": "o" * bool(mark.dots), "ms": mark.dots}
            axes.plot(mark.x, mark.y, ds="steps-post" if mark.steps else "default", **style)
    if chart.xlim:
        axes.set_xlim(chart.xlim)
    axes.set(xlabel=chart.xlabel, ylabel=chart.ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=chart.integer))
    if not (named := sum(bool(mark.label) for mark in chart.marks)):
        return
    if chart.legend == "above":
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=named, **_IN_A_ROW)
    else:
        axes.legend(loc=chart.legend)


def plot_curves(curves: Mapping[str, Points], names: Names = ("exact", "simulated")) -> Figure:
    """A row of panels for each measure."""
    rows = {name: charts_of(points, names) for name, points in curves.items()}
    columns = max(map(len, rows.values()))
    figure = new_figure(figsize=(3.7 * columns, 2.8 * len(rows)), layout="constrained")
    with styled():
        grid = figure.subplots(len(rows), columns, squeeze=False)
        for row, (name, charts) in zip(grid, rows.items(), strict=True):
            for axes, (title, chart) in zip(row, charts.items(), strict=False):
                draw(axes, chart)
                axes.set_title(f"{name}: {title.lower()}", loc="right")
            for axes in row[len(charts) :]:
                axes.set_axis_off()
    return figure


def plot_panels(
    charts: Mapping[str, Chart], new_figure: Callable[..., Figure] = new_figure
) -> Figure:
    """Charts under their titles, one above the other, on one horizontal scale."""
    figure = new_figure(figsize=(6.4, 0.5 + 2.1 * len(charts)), layout="constrained")
    with styled():
        column = figure.subplots(len(charts), sharex=True, squeeze=False)[:, 0]
        for axes, (title, chart) in zip(column, charts.items(), strict=True):
            draw(axes, chart)
            axes.set_title(title, loc="right")
            axes.label_outer()
    return figure
