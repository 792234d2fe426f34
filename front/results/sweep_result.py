"""What `sweep` returns."""

import csv
import io
import json
import math
from collections.abc import Callable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from lindley.files.writing import write_atomically
from lindley.model.errors import suggest
from lindley.model.measures import MeasureError
from lindley.model.schema.names import folded
from lindley.model.statistic import Statistic
from lindley.results.documents import Document
from lindley.results.types import Result
from lindley.validation.report.summaries import Table, interval_text, is_chain, number_text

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
    """What `sweep` returns: a row for each value.

    Attributes
    ----------
    key : str
        The key that was varied.
    seed : int
        The seed that all rows share.
    rows : list of dict
        Each has ``value``, ``load`` and ``status``: "solved", "no formula", "unstable" or
        "impossible". A chain's load is None.

    Examples
    --------
    >>> import lindley
    >>> rows = lindley.sweep("mm1", {"load": [0.5]}, measures=["sojourn.p99"], customers=100_000)
    >>> rows.to_frame()["sojourn.p99 exact"].round(4).tolist()
    [9.2103]
    """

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
        self._unit: str = document["model"].get("unit", "")

    def _numbers(self, row: Document, name: str) -> list[float]:
        """Exact, simulated, and the ends of its interval."""
        is_mean = Statistic.is_mean(name)
        table, key = ("measures", "mean") if is_mean else ("statistics", "value")
        exact, simulated = (
            (row.get(side) or {}).get(table, {}).get(name, {}) for side in ("analytic", "simulated")
        )
        ends = simulated.get("ci", {}).get("mean") if is_mean else simulated.get("ci")
        numbers = (exact.get(key), simulated.get(key), *(ends or (None, None)))
        return [math.nan if number is None else float(number) for number in numbers]

    def _columns(self) -> dict[str, list[Any]]:
        rows = self.rows
        values = [row["value"] for row in rows]
        columns = {self.key: [json.dumps(v) if isinstance(v, list | dict) else v for v in values]}
        if not is_chain(self._document):
            columns.setdefault("load", [float(row["load"]) for row in rows])
        columns["status"] = [row["status"] for row in rows]
        for measure in self._measures:
            parts = zip(*(self._numbers(row, measure) for row in rows), strict=True)
            columns |= {f"{measure} {n}": list(part) for n, part in zip(_PARTS, parts, strict=True)}
        remarks = [[row.get("reason"), *row.get("warnings", ())] for row in rows]
        return columns | {"note": ["; ".join(filter(None, each)) for each in remarks]}

    def to_frame(self) -> "pd.DataFrame":
        """The exact value, the simulated one and its 95% interval, for each statistic."""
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
        for measure in measures:
            # An empty column is not shown, so the first that is must carry the name.
            solved = not all(math.isnan(self._numbers(row, measure)[0]) for row in self.rows)
            title = "simulated" if solved else f"{measure}: simulated"
            header += [f"{measure}: exact", title, "95% interval"]
        body, signed = [], is_chain(self._document)
        for row, value in zip(self.rows, self._columns()[self.key], strict=True):
            cells = [str(value), *([number_text(row["load"])] if self.key != "load" else [])]
            for measure in measures:
                exact, simulated, *ends = self._numbers(row, measure)
                cells += [number_text(exact), number_text(simulated), interval_text(ends, signed)]
            short = not row.get("simulated", {}).get("settled", True)
            body.append([*cells, row["status"] + ", run too short" * short])
        reasons = {row["reason"]: None for row in self.rows if row["status"] == "no formula"}
        notes = [f"No formula: {reason}" for reason in list(reasons)[:1]]
        means = all(Statistic.is_mean(name) for name in measures)
        title = self._document["model"].get("name") or "Sweep"
        return Table(
            title,
            [*header, "status"],
            body,
            [*notes, f"{'Means; seed' if means else 'Seed'} {self.seed}"],
        )

    def plot(
        self, *measures: str, x: Sequence[float] | None = None, xlabel: str | None = None
    ) -> "Figure":
        """The exact curve with simulated intervals. `x` places the rows by something else."""
        from lindley.validation.report.figures import new_figure

        return self._figure(measures, new_figure, x, xlabel)

    def _figure(
        self,
        measures: Sequence[str],
        new_figure: Callable[..., "Figure"],
        x: Sequence[float] | None = None,
        xlabel: str | None = None,
    ) -> "Figure":
        """A figure that is only saved does without pyplot, which would choose a back end."""
        from lindley.validation.report.sweep_figure import plot_sweep

        spelt = {folded(name): name for name in self._measures}
        given = (str(Statistic.parse(name, self._unit)) for name in measures)
        names = [
            name if name in self._measures else spelt.get(folded(name), name) for name in given
        ]
        names = names or self._measures[:1]
        for name in names:
            if name not in self._measures:
                raise MeasureError(f"was not swept; {suggest(name, self._measures)}", name)
        return plot_sweep(
            xlabel or self.key,
            self._columns()[self.key] if x is None else list(x),
            [row["status"] for row in self.rows],
            {name: [self._numbers(row, name) for row in self.rows] for name in names},
            {name: self._between(name) if x is None else [] for name in names},
            new_figure,
        )
