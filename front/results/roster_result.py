"""What `size` returns for `schedule.servers`."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from lindley.model.units import in_hours
from lindley.results.documents import Document
from lindley.results.sizing_result import HOW, Sizing
from lindley.validation.report.summaries import Table, interval_text, number_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_NAMED = 96, 8


class Roster(Sizing):
    """A `Sizing` whose value is a list: the servers of each period.

    Attributes
    ----------
    server_time : float or None
        The sum of the servers times the periods' lengths.
    periods, rows : list of dict
        Each period's ``start``, ``end``, ``servers``, ``status`` and ``statistics``.
    steady_state : dict or None
        What staffing each period by its steady state would give: its ``value``, ``server_time``
        and ``periods``, and in ``misses`` the periods in which it misses a target.
    """

    def __init__(self, document: Document) -> None:
        self.server_time: float | None = document["server_time"]
        self.periods: list[dict[str, Any]] = document["periods"]
        self.steady_state: dict[str, Any] | None = document["steady_state"]
        super().__init__(document)

    def _rows(self, document: Document) -> list[dict[str, Any]]:
        return self.periods

    def _sentence(self, document: Document) -> str:
        targets, how = " and ".join(document["targets"]), HOW[self.by]
        unproven = [i for i, row in enumerate(self.periods) if row["status"] != "meets"]
        if self.server_time is None:
            return (
                f"No roster meets {targets}, {how}: with {self.periods[0]['servers']:,} servers "
                f"throughout, it is still missed in {_named(unproven)}."
            )
        servers = [row["servers"] for row in self.periods]
        span = " to ".join(f"{each:,}" for each in sorted({min(servers), max(servers)}))
        span += " server" if span == "1" else " servers"
        roster = f"This roster of {span}, {self._effort(self.server_time)} in all,"
        if unproven:
            found = (
                f"{roster} is the best estimate. The simulation cannot tell whether it meets "
                f"{targets} in {_named(unproven)}."
            )
        elif open_ := document["undecided"]:
            found = (
                f"{roster} meets {targets} in every period, {how}. It is on the safe side: the "
                f"runs cannot tell whether {_named(open_)} could lose a server."
            )
        else:
            found = f"{roster} meets {targets} in every period, {how}, and none can lose a server."
        return " ".join([found, *self._comparison()])

    def _comparison(self) -> list[str]:
        if not (steady := self.steady_state):
            return []
        misses = steady["misses"]
        open_ = [i for i, row in enumerate(steady["periods"] or ()) if row["status"] == "undecided"]
        if misses is None:
            outcome = "and be unstable"
        elif misses:
            outcome = f"and miss in {_named(misses)}"
        else:
            outcome = f"and may miss in {_named(open_)}" if open_ else "and miss in none"
        effort = self._effort(steady["server_time"])
        said = [f"Staffing each period by its steady state would take {effort}, {outcome}."]
        if steady["without"]:
            said.append(f"It has no answer for {_named(steady['without'])}, and takes ours there.")
        return said

    def _effort(self, server_time: float) -> str:
        if (hours := in_hours(server_time, self._unit)) and hours >= 1:
            return f"{hours:,.6g} server-hours"
        return f"{server_time:,.6g} server-{self._unit or 'units of time'}"

    def _steady_rows(self) -> list[Document]:
        steady = self.steady_state
        if not steady:
            return [{} for _ in self.periods]
        return list(steady["periods"] or ({"servers": each} for each in steady["value"]))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each period. Simulated statistics have 99% intervals.

        The columns that begin with `steady` are of staffing each period by its steady state.
        """
        import pandas as pd

        keys = ["start", "end", "offered_load", "servers", "status"]
        frame = pd.DataFrame(self.periods, columns=keys).rename_axis("period")
        for name in self._names:
            frame[[name, f"{name} low", f"{name} high"]] = [
                self._numbers(row, name) for row in self.periods
            ]
        if self.steady_state:
            steady = self._steady_rows()
            for key in ("servers", "status"):
                frame[f"steady {key}"] = [row.get(key) for row in steady]
            for name in self._names:
                frame[f"steady {name}"] = [self._numbers(row, name)[0] for row in steady]
        return frame

    def _table(self, *, everything: bool = False) -> Table:
        body = []
        rows = list(zip(self.periods, self._steady_rows(), strict=True))
        for index, (row, steady) in enumerate(rows if everything else rows[:_MOST_ROWS]):
            cells = [str(index), number_text(row["start"]), number_text(row["offered_load"], 4)]
            cells.append(str(row["servers"]))
            for name in self._names:
                value, *ends = self._numbers(row, name)
                cells += [number_text(value, 4), interval_text(ends)]
            cells += [_unless_met(row), str(steady.get("servers", ""))]
            cells += [number_text(self._numbers(steady, name)[0], 4) for name in self._names]
            body.append([*cells, _unless_met(steady)])
        header = ["period", f"start, {self._unit}" if self._unit else "start", "offered load"]
        header += ["servers", *(each for name in self._names for each in (name, "99% interval"))]
        header += ["status", "by steady state", *self._names, ""]
        seed, hidden = self._document["seed"], len(rows) - len(body)
        notes = [f"{hidden:,} more periods: --all, --json or to_frame()"] * bool(hidden)
        notes += [
            f"{self._document['tried']:,} rosters tried" + f"; seed {seed}" * (seed is not None)
        ]
        title = self._document["model"].get("name") or "Roster"
        return Table(title, header, body, [*notes, self.summary])

    def plot(self, *statistics: str) -> "Figure":
        """The servers and each target's statistic against time, beside the steady states'."""
        return super().plot(*statistics)

    def _figure(self, statistics: Sequence[str], new_figure: Callable[..., "Figure"]) -> "Figure":
        from lindley.validation.report.figures import plot_panels
        from lindley.validation.report.roster_charts import servers_chart, target_chart

        steady = self._steady_rows() if self.steady_state else None
        charts = {"servers": servers_chart(self.periods, steady, self._unit)}
        for name in self._chosen(statistics):
            bounds = [each.bound for each in self._targets if str(each.statistic) == name]
            ours = [self._numbers(row, name) for row in self.periods]
            theirs = [self._numbers(row, name)[0] for row in steady or ()]
            if not all(math.isnan(numbers[0]) for numbers in ours):
                charts[name] = target_chart(self.periods, ours, theirs, bounds, self._unit)
        return plot_panels(charts, new_figure)


def _unless_met(row: Document) -> str:
    return {"fails": "misses", "undecided": "undecided"}.get(row.get("status", ""), "")


def _named(periods: Sequence[int]) -> str:
    """Such as "periods 2, 5 to 9 and 12"."""
    runs = [
        [period for _, period in run]
        for _, run in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])
    ]
    parts = [
        part for run in runs for part in ([f"{run[0]} to {run[-1]}"] if run[2:] else map(str, run))
    ]
    if len(parts) > _MOST_NAMED:
        return f"{len(periods):,} periods, the first of them period {periods[0]}"
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return f"period{'s' * (len(periods) > 1)} {listed}"
