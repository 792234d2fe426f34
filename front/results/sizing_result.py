"""What `size` returns."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from lindley.model.errors import suggest
from lindley.model.measures import MeasureError
from lindley.model.statistic import Statistic, Target
from lindley.results.documents import Document
from lindley.results.types import Result
from lindley.validation.report.summaries import Table, interval_text, is_chain, number_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

HOW = {"exact": "exactly", "replay": "by replaying the log", "simulation": "by simulation"}
_WHICH = {"queue.servers": "the fewest", "queue.capacity": "the least", "load": "the greatest"}


class Sizing(Result):
    """What `size` returns: the value that meets the targets, and the values that were tried.

    Attributes
    ----------
    key : str
        The key that was varied.
    value : int, float, list of int or None
        None if no value meets the targets. If the status is "undecided", the best estimate. For
        `schedule.servers` it is a list, and the result also has `server_time`, `periods` and
        `steady_state`.
    by : {"exact", "replay", "simulation"}
        How the value and its neighbour were judged.
    status : {"met", "unmet", "undecided"}
        The last means that the simulation could not tell two values apart.
    summary : str
        The answer, in a sentence.
    rows : list of dict
        Each value that was tried, with its ``status`` and its ``statistics``.

    Examples
    --------
    >>> import lindley
    >>> found = lindley.size("mm1", "load", "waiting.mean <= 1")
    >>> round(found.value, 4), found.by, found.status
    (0.5, 'exact', 'met')
    """

    def __init__(self, document: Document) -> None:
        self.key: str = document["key"]
        self.value: Any = document["value"]
        self.by: str = document["by"]
        self.status: str = document["status"]
        self.rows: list[dict[str, Any]] = self._rows(document)
        self._unit: str = document["model"].get("unit", "")
        self._targets = [Target.parse(each, self._unit) for each in document["targets"]]
        self._names = list(dict.fromkeys(str(each.statistic) for each in self._targets))
        self.summary: str = document.get("summary") or " ".join(
            [self._sentence(document), *document["notes"]]
        )
        super().__init__(lambda: document | {"summary": self.summary})

    def _rows(self, document: Document) -> list[dict[str, Any]]:
        return list(document["rows"])

    def _sentence(self, document: Document) -> str:
        targets, how = " and ".join(document["targets"]), HOW.get(self.by, "")
        if self.status == "undecided":
            values = " and ".join(f"{each:g}" for each in document["undecided"])
            guess = "no value" if self.value is None else f"{self.value:g}"
            longer = "" if self.by == "replay" else "; a longer run (--customers) may tell"
            verb = "meet" if len(document["undecided"]) > 1 else "meets"
            return (
                f"The simulation cannot tell whether {self.key} = {values} {verb} {targets}. "
                f"The best estimate is {guess}{longer}."
            )
        if self.value is None:
            first, last = (f"{self.rows[end]['value']:.8g}" for end in (0, -1))
            return f"No {self.key} from {first} to {last} meets {targets}{how and ', '}{how}."
        which = _WHICH.get(self.key, "the last value")
        if is_chain(document) and not document["at_limit"]:
            met_below = any(r["status"] == "meets" and r["value"] < self.value for r in self.rows)
            which = "the greatest value" if met_below else "the least value"
        if document["at_limit"]:
            which = "the end of the range, and" if self.key not in _WHICH else f"{which} tried, and"
            return f"{self.key} = {self.value:.8g} is {which} meets {targets}, {how}."
        return f"{self.key} = {self.value:.8g} is {which} that meets {targets}, {how}."

    def _numbers(self, row: Document, name: str) -> list[float]:
        """The statistic, and the ends of its interval."""
        found = (row.get("statistics", {}).get(name), *(row.get("ci", {}).get(name) or [None] * 2))
        return [math.nan if each is None else float(each) for each in found]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each value that was tried. Simulated statistics have 99% intervals."""
        import pandas as pd

        frame = pd.DataFrame({self.key: [row["value"] for row in self.rows]})
        for name in ("load", "status", "by")[self.key == "load" or is_chain(self._document) :]:
            frame[name] = [row.get(name) for row in self.rows]
        for name in self._names:
            frame[[name, f"{name} low", f"{name} high"]] = [
                self._numbers(r, name) for r in self.rows
            ]
        return frame

    def _table(self, *, everything: bool = False) -> Table:
        near, body = (self.value, *self._document["neighbours"]), []
        for row in self.rows:
            if not (everything or self.value is None or row["value"] in near):
                continue
            cells = [f"{row['value']:.8g}", number_text(row.get("load")) * (self.key != "load")]
            for name in self._names:
                value, *ends = self._numbers(row, name)
                cells += [number_text(value), interval_text(ends, is_chain(self._document))]
            body.append([*cells, row.get("by", ""), row["status"]])
        titles = [title for name in self._names for title in (name, "99% interval")]
        seed = self._document["seed"]
        notes = [f"{len(self.rows)} values tried" + ("" if seed is None else f"; seed {seed}")]
        title = self._document["model"].get("name") or "Sizing"
        return Table(
            title, [self.key, "load", *titles, "by", "status"], body, [*notes, self.summary]
        )

    def plot(self, *statistics: str) -> "Figure":
        """Each target's statistic at the values that were tried, with its bound."""
        from lindley.validation.report.figures import new_figure

        return self._figure(statistics, new_figure)

    def _chosen(self, statistics: Sequence[str]) -> list[str]:
        names = [str(Statistic.parse(each, self._unit)) for each in statistics] or self._names
        if unknown := [name for name in names if name not in self._names]:
            raise MeasureError(f"has no target; {suggest(unknown[0], self._names)}", unknown[0])
        return names

    def _figure(self, statistics: Sequence[str], new_figure: Callable[..., "Figure"]) -> "Figure":
        from lindley.validation.report.sweep_figure import plot_sweep

        names = self._chosen(statistics)

        def point(row: Document, name: str) -> list[float]:
            numbers = self._numbers(row, name)
            return [math.nan, *numbers] if "ci" in row else [numbers[0], *[math.nan] * 3]

        figure = plot_sweep(
            self.key,
            [row["value"] for row in self.rows],
            [row["status"] for row in self.rows],
            {name: [point(row, name) for row in self.rows] for name in names},
            {name: [] for name in names},
            new_figure,
            level=0.99,
        )
        for target in self._targets:
            if (name := str(target.statistic)) in names:
                figure.axes[names.index(name)].axhline(target.bound, color="grey", ls=":")
        return figure
