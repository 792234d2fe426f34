"""Answers by period, of anything that has a schedule."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lindley.model.measures import SERVICE_LEVEL, TIMES, Measure, in_period
from lindley.model.statistic import Statistic
from lindley.validation.report.period_charts import Timetable, level_source
from lindley.validation.report.summaries import Table, interval_text, number_text

if TYPE_CHECKING:
    import pandas as pd

Summaries = Callable[[Sequence[str]], Mapping[str, Mapping[str, float]]]
"""From names to each one's mean, interval and quantiles."""

_MOST_ROWS = 96
_LEVEL = 0.95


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


def statistic_entry(statistic: Statistic, answer: Any) -> dict[str, Any]:
    """As a document holds a mean, which is what tables and charts by period read."""
    ends = statistic.interval(answer, _LEVEL) if hasattr(answer, "ci") else None
    return {"mean": statistic.value(answer), "ci": {"mean": ends}}


def shown_statistics(
    names: Sequence[str], at: Sequence[float] | None, model: Mapping[str, Any]
) -> dict[str, Statistic]:
    """By title: the service level at each point asked for, and then each measure's mean.

    Without a service level, each time has its distribution function there. The mean of
    `service_level` is the share who are ever served, which would be misread.
    """
    if source := level_source(names, model):
        levels = {f"{SERVICE_LEVEL}({x:g})": Statistic(source, "cdf", x) for x in at or ()}
    else:
        levels = {
            f"{name}.cdf({x:g})": Statistic(name, "cdf", x)
            for x in at or ()
            for name in names
            if Measure.parse(name).base in (*TIMES, SERVICE_LEVEL)
        }
    means = {name: Statistic(name) for name in names}
    return levels | {name: each for name, each in means.items() if name != SERVICE_LEVEL} or means


def statistics_by_period(
    periods: Sequence[Period], statistics: Mapping[str, Statistic]
) -> list[dict[str, Any]]:
    """Like a document's `periods`, with these statistics in the place of the measures."""
    return [
        {"start": each.start, "end": each.end, "measures": _entries(each, statistics)}
        for each in periods
    ]


def _entries(answers: Mapping[str, Any], statistics: Mapping[str, Statistic]) -> dict[str, Any]:
    return {
        title: statistic_entry(statistic, answers[statistic.measure])
        for title, statistic in statistics.items()
        if statistic.measure in answers
    }


def period_table(
    title: str,
    periods: Sequence[Period],
    whole: Mapping[str, Any],
    statistics: Mapping[str, Statistic],
    timetable: Timetable,
    *,
    everything: bool,
) -> Table:
    """A row for each period, and one for the whole. What no period has is told in a note."""
    columns = {t: s for t, s in statistics.items() if any(s.measure in each for each in periods)}
    shown, given = periods if everything else periods[:_MOST_ROWS], timetable.columns()
    overall = _entries(whole, statistics)

    def cells(entries: Mapping[str, Any]) -> list[str]:
        return [_mean_text(entries[name]) if name in entries else "" for name in columns]

    body = [
        [
            str(each.index),
            *map(number_text, (each.start, each.end)),
            *(number_text(values[each.index], 4) for values in given.values()),
            *cells(_entries(each, columns)),
        ]
        for each in shown
    ]
    span = map(number_text, (periods[0].start, periods[-1].end))
    body.append(["whole", *span, *[""] * len(given), *cells(overall)])
    others = [
        f"{name}: {'mean ' * (statistics[name].kind == 'mean')}{mean} "
        f"{interval_text(entry['ci']['mean'], signed=True)}".strip()
        for name, entry in overall.items()
        if name not in columns and (mean := number_text(entry["mean"]))
    ]
    estimated = any(entry["ci"]["mean"] for entry in overall.values())
    about = "Means" + ", with the half-widths of their 95% intervals" * estimated
    lines = [about + f"; times in {timetable.unit}" * bool(timetable.unit)]
    if given and "waiting" in columns and all(each.kind == "mean" for each in columns.values()):
        lines.append("The share who are served within a wait X: --at X")
    if hidden := len(periods) - len(shown):
        lines.append(f"{hidden} more periods: --all, --json or to_frame()")
    header = ["period", "start", "end", *given, *columns]
    return Table(title, header, body, [*lines, *others])


def _mean_text(entry: Mapping[str, Any]) -> str:
    if (ends := entry["ci"]["mean"]) and (reach := number_text((ends[1] - ends[0]) / 2, 2)):
        return f"{number_text(entry['mean'], 5)} ± {reach}"
    return number_text(entry["mean"])
