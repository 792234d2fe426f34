"""Answers by period, of anything that has a schedule."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lindley.model.measures import in_period
from lindley.validation.report.summaries import Table, interval_text, number_text

if TYPE_CHECKING:
    import pandas as pd

Summaries = Callable[[Sequence[str]], Mapping[str, Mapping[str, float]]]
"""From names to each one's mean, interval and quantiles."""

_MOST_ROWS = 48


@dataclass(frozen=True, eq=False, repr=False)
class Period(Mapping[str, Any]):
    """One period of a result: a mapping from measure names to distributions.

    Attributes
    ----------
    index : int
        Its place in the result's `periods`.
    start, end : float
        Its first and last instant.
    """

    index: int
    start: float
    end: float
    _names: Sequence[str]
    _answer: Callable[[str], Any]

    def __getitem__(self, name: str) -> Any:
        return self._answer(in_period(name, self.index))

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<period from {self.start:g} to {self.end:g}: {', '.join(self)}>"


def period_entries(
    periods: Sequence[Period], entry_of: Callable[[str], dict[str, Any]], only: Sequence[str] = ()
) -> list[dict[str, Any]]:
    """A document's `periods`. `entry_of` takes a name with its period."""
    return [
        {
            "start": period.start,
            "end": period.end,
            "measures": {
                name: entry_of(in_period(name, period.index))
                for name in only or period
                if name in period
            },
        }
        for period in periods
    ]


def _rows(period: Period, names: Sequence[str], summaries: Summaries) -> dict[str, Any]:
    present = {in_period(name, period.index): name for name in names if name in period}
    return {present[name]: row for name, row in summaries(list(present)).items()}


def period_frame(periods: Sequence[Period], summaries: Summaries) -> "pd.DataFrame":
    """A measure's mean is under its name, and the rest under `NAME low`, `NAME p99` and so on."""
    import pandas as pd

    rows = [
        {"start": period.start, "end": period.end}
        | {
            name if key == "mean" else f"{name} {key}": value
            for name, row in _rows(period, list(period), summaries).items()
            for key, value in row.items()
        }
        for period in periods
    ]
    return pd.DataFrame(rows).dropna(axis="columns", how="all").rename_axis("period")


def period_table(
    title: str,
    periods: Sequence[Period],
    whole: Mapping[str, Mapping[str, float]],
    summaries: Summaries,
    notes: Sequence[str],
    *,
    everything: bool,
) -> Table:
    """The means of the measures in `whole`: by period where they have that, and else in a note."""
    names = [name for name in whole if any(name in period for period in periods)]
    shown = periods if everything else periods[:_MOST_ROWS]

    def cells(rows: Mapping[str, Mapping[str, float]]) -> list[str]:
        return [_mean_text(rows[name]) if name in rows else "" for name in names]

    body = [
        [
            str(each.index),
            *map(number_text, (each.start, each.end)),
            *cells(_rows(each, names, summaries)),
        ]
        for each in shown
    ]
    body.append(["whole", *map(number_text, (periods[0].start, periods[-1].end)), *cells(whole)])
    others = [
        f"{name}: mean {number_text(row['mean'])} {interval_text(_ends(row), signed=True)}".strip()
        for name, row in whole.items()
        if name not in names and number_text(row["mean"])
    ]
    estimated = any("low" in row for row in whole.values())
    about = ["Means, with the half-widths of their 95% intervals" if estimated else "Means"]
    if hidden := len(periods) - len(shown):
        about.append(f"{hidden} more periods: --all, --json or to_frame()")
    return Table(title, ["period", "start", "end", *names], body, [*about, *others, *notes])


def _ends(row: Mapping[str, float]) -> tuple[float, float] | None:
    return (row["low"], row["high"]) if "low" in row else None


def _mean_text(row: Mapping[str, float]) -> str:
    if (ends := _ends(row)) and (reach := number_text((ends[1] - ends[0]) / 2, 2)):
        return f"{number_text(row['mean'], 5)} ± {reach}"
    return number_text(row["mean"])
