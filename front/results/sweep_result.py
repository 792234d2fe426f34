"""What `sweep` returns."""

import csv
import io
import json
import math
from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from lindley.model.errors import suggest
from lindley.model.io.writing import write_atomically
from lindley.model.measures import MeasureError
from lindley.results.documents import Document
from lindley.results.types import Result
from lindley.validation.report.summaries import Table, interval_text, number_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PARTS = ("exact", "simulated", "low", "high")


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    if isinstance(cell, float) and math.isnan(cell):
        return ""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


class Sweep(Result):
    """A row for each value. Its `status` is "solved", "no formula", "unstable" or "impossible"."""

    def __init__(
        self,
        document: Document,
        between: Callable[[str], list[tuple[float, float]]] = lambda measure: [],
    ) -> None:
        super().__init__(lambda: document)
        self._between = between
        self.key: str = document["key"]
        self.seed: int = document["seed"]
        self.rows: list[dict[str, Any]] = document["rows"]
        self._measures: list[str] = document["measures"]

    def _means(self, row: Document, measure: str) -> list[float]:
        exact, simulated = (
            (row.get(side) or {}).get("measures", {}).get(measure, {})
            for side in ("analytic", "simulated")
        )
        ends = simulated.get("ci", {}).get("mean") or (None, None)
        numbers = (exact.get("mean"), simulated.get("mean"), *ends)
        return [math.nan if number is None else float(number) for number in numbers]

    def _columns(self) -> dict[str, list[Any]]:
        rows = self.rows
        values = [row["value"] for row in rows]
        columns = {self.key: [json.dumps(v) if isinstance(v, list | dict) else v for v in values]}
        columns.setdefault("load", [float(row["load"]) for row in rows])
        columns["status"] = [row["status"] for row in rows]
        for measure in self._measures:
            parts = zip(*(self._means(row, measure) for row in rows), strict=True)
            columns |= {f"{measure} {n}": list(part) for n, part in zip(_PARTS, parts, strict=True)}
        remarks = [[row.get("reason"), *row.get("warnings", ())] for row in rows]
        return columns | {"note": ["; ".join(filter(None, each)) for each in remarks]}

    def to_frame(self) -> "pd.DataFrame":
        """The exact mean, the simulated mean and its 95% interval, for each measure."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def to_csv(self, path: str | PathLike[str]) -> None:
        columns, text = self._columns(), io.StringIO()
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
        write_atomically(path, text.getvalue())

    def _table(self, *, everything: bool = False) -> Table:
        named = "measures" in self._document["options"]
        measures = self._measures if everything or named else self._measures[:1]
        header = [self.key, *(["load"] if self.key != "load" else [])]
        header += [
            title for m in measures for title in (f"{m}: exact", "simulated", "95% interval")
        ]
        body = []
        for row, value in zip(self.rows, self._columns()[self.key], strict=True):
            cells = [str(value), *([number_text(row["load"])] if self.key != "load" else [])]
            for measure in measures:
                exact, simulated, *ends = self._means(row, measure)
                cells += [number_text(exact), number_text(simulated), interval_text(ends)]
            short = not row.get("simulated", {}).get("settled", True)
            body.append([*cells, row["status"] + ", run too short" * short])
        reasons = {row["reason"]: None for row in self.rows if row["status"] == "no formula"}
        notes = [f"No formula: {reason}" for reason in list(reasons)[:1]]
        title = self._document["model"].get("name") or "Sweep"
        return Table(title, [*header, "status"], body, [*notes, f"Means; seed {self.seed}"])

    def plot(
        self, *measures: str, x: Sequence[float] | None = None, xlabel: str | None = None
    ) -> "Figure":
        """The exact mean with simulated intervals. `x` places the rows by something else."""
        import matplotlib.pyplot as plt

        return self._figure(measures, plt.figure, x, xlabel)

    def _figure(
        self,
        measures: Sequence[str],
        new_figure: Callable[..., "Figure"],
        x: Sequence[float] | None = None,
        xlabel: str | None = None,
    ) -> "Figure":
        """A figure that is only saved does without pyplot, which would choose a back end."""
        from lindley.validation.report.sweep_figure import plot_sweep

        names = measures or self._measures[:1]
        for name in names:
            if name not in self._measures:
                raise MeasureError(f"was not swept; {suggest(name, self._measures)}", name)
        return plot_sweep(
            xlabel or self.key,
            self._columns()[self.key] if x is None else list(x),
            [row["status"] for row in self.rows],
            {name: [self._means(row, name) for row in self.rows] for name in names},
            {name: self._between(name) if x is None else [] for name in names},
            new_figure,
        )
