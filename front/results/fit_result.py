"""What `fit` returns."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lindley.files.writing import write_atomically
from lindley.fitting.outcome import report
from lindley.model.definition import Model
from lindley.model.writing import write_model
from lindley.results.documents import Document
from lindley.results.types import Result
from lindley.validation.report.summaries import Table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Fit(Result):
    """What `fit` returns: the fitted model, and how far to trust it.

    Attributes
    ----------
    model : Model
        The fitted model, which holds nothing of the log's rows.
    phases : int
        Of the arrivals, or of the service law if that alone was fitted.
    summary : str
        What was fitted, in a sentence.
    waits : list of dict
        For exponential service, and for the log's own service times: the waits by load of the
        ``replay``, the ``fit`` and a ``poisson`` model, the ``typical`` and ``worst`` factor of
        the last two, and the ``range`` of loads over which the fit holds.
    halves : dict or None
        The ``typical`` and ``worst`` factor between the waits of the log's two halves.
    warnings : list of str
        Such as that the log is too short, or is one trend.

    Examples
    --------
    >>> import lindley
    >>> found = lindley.fit(lindley.load("example-log", service=0.01), phases=2)
    >>> found.phases, found.model.arrivals[0].kind
    (2, 'bmap')
    """

    def __init__(self, document: Document) -> None:
        self.summary = report.summary_of(document)
        super().__init__(lambda: document | {"summary": self.summary})
        self.phases: int = document["phases"]
        self.seed: int = document["seed"]
        self.waits: list[dict[str, Any]] = document.get("waits", [])
        self.halves: dict[str, float] | None = document.get("halves")
        self.warnings: list[str] = document["warnings"]

    @cached_property
    def model(self) -> Model:
        return Model.at_any_load(dict(self._document["fitted"]))

    def write(self, path: str | PathLike[str]) -> list[Path]:
        """Write the model file, with its large matrices beside it, and return every path."""
        return write_model(self.model, path)

    def report(self, path: str | PathLike[str]) -> None:
        """Write the self-contained HTML report."""
        write_atomically(path, report.render(self._document))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each load and statistic; for a service law alone, for each moment."""
        import pandas as pd

        return pd.DataFrame(report.rows_of(self._document))

    def plot(self) -> "Figure":
        """The report's figures: waits by load, the interarrival law and the burstiness."""
        from lindley.validation.report.figures import draw, new_figure, styled

        charts = report.charts_of(self._document)
        columns, rows = min(len(charts), 2), (len(charts) + 1) // 2
        figure = new_figure(figsize=(4.4 * columns, 2.9 * rows), layout="constrained")
        with styled():
            for place, (title, chart) in enumerate(charts.items(), start=1):
                draw(axes := figure.add_subplot(rows, columns, place), chart)
                axes.set_title(title, fontsize="medium")
        return figure

    def _table(self, *, everything: bool = False) -> Table:
        return report.table_of(self._document, everything=everything)
