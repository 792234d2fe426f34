"""Short tables of results, for a terminal, a notebook and the report alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from lindley.model.measures import FRACTIONS, SERVICE_LEVEL, Measure

if TYPE_CHECKING:
    from lindley.validation.verdict import Check

_MOST_ROWS, _MOST_FAILURES = 24, 8


@dataclass(frozen=True)
class Table:
    """Columns with nothing in them are left out."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    verdict: tuple[str, str] | None = None
    """The word, and its reason."""

    def __post_init__(self) -> None:
        filled = [k for k in range(len(self.header)) if not k or any(row[k] for row in self.rows)]
        object.__setattr__(self, "header", [self.header[k] for k in filled])
        object.__setattr__(self, "rows", [[row[k] for k in filled] for row in self.rows])

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in (self.header, *self.rows)
        ]
        verdict = ["", "Verdict: {}. {}".format(*self.verdict)] if self.verdict else []
        return "\n".join([self.title, "", *lines, "", *self.notes, *verdict])

    def as_html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        word, reason = map(escape, self.verdict or ("", ""))
        verdict = f"<p><b>Verdict: {word}.</b> {reason}</p>" if self.verdict else ""
        body = "".join(row(cells, "td") for cells in self.rows)
        # The class keeps a notebook from reading a name between dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{escape(self.title)}</b></p>{verdict}"
            f"<table><thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
            f"<p><small>{'<br>'.join(map(escape, self.notes))}</small></p></div>"
        )


def number_text(value: Any, digits: int = 6) -> str:
    """An empty cell for a number that is missing."""
    if value is None or math.isnan(value := float(value)):
        return ""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e10 else f"{value:.{digits}g}"


def interval_text(ends: Sequence[Any] | None, signed: bool = False) -> str:
    """Unless the number is `signed`, a part below 0 is only an allowance, and is not shown."""
    if not ends or math.isnan(float(ends[0])):
        return ""
    low = float(ends[0]) if signed or float(ends[1]) < 0 else max(float(ends[0]), 0)
    return f"[{number_text(low, 5)}, {number_text(ends[1], 5)}]"


def is_chain(facts: Mapping[str, Any]) -> bool:
    """Whether these are the facts, or the document, of a user's chain. Only a queue has a load."""
    model = facts.get("model")
    return "transitions" in model if isinstance(model, Mapping) else facts.get("load", 0) is None


def title_of(facts: Mapping[str, Any]) -> str:
    if is_chain(facts):
        return facts.get("name") or "Markov chain"
    load = f"load {number_text(facts['load'], 4)}"
    return f"{facts['name']} ({load})" if facts.get("name") else load.capitalize()


def side_names(against: str, engine: str) -> tuple[str, str]:
    """What to call the numbers on trial, and the estimates."""
    said = "simulated" if against == "simulation" else against
    return said, engine if engine in ("records", "exact") else "simulated"


def without_a_run(facts: Mapping[str, Any]) -> dict[str, Any]:
    """What stands for the simulated side, where the exact answer alone judged."""
    return {"load": facts["exact"]["load"], "engine": "exact", "replications": 0}


def run_line(facts: Mapping[str, Any]) -> str:
    if facts["engine"] == "exact":
        return "Nothing was simulated"
    customers, count, engine = f"{facts['customers']:,}", facts["replications"], facts["engine"]
    if engine == "jump":
        warm_up = f", each after {facts['warm_up']:,}+ of warm-up" * bool(facts["warm_up"])
        paths = f"; {facts['paths']:,} paths from the start" * bool(facts["paths"])
        return f"{customers} jumps in {count} replications{warm_up}{paths}; seed {facts['seed']}"
    if engine == "records" and count == 1:
        return f"{customers} records of a replay"
    if engine == "records" and not facts["warm_up"]:
        return f"{customers} records in {count:,} replications or batches"
    if engine == "records":
        return f"{customers} records in {count} batches, after {facts['warm_up']:,} of warm-up"
    if count == 1:
        return f"An exact replay of {customers} rows; {engine} engine"
    if not facts["warm_up"]:
        return (
            f"{customers} customers, {count:,} replications; {engine} engine; seed {facts['seed']}"
        )
    return (
        f"{customers} customers in {count:,} replications, each after {facts['warm_up']:,}+ of "
        f"warm-up; {engine} engine; seed {facts['seed']}"
    )


def summary_table(
    facts: Mapping[str, Any],
    summaries: Mapping[str, Mapping[str, float]],
    notes: Sequence[str],
    hidden: int,
) -> Table:
    intervals = facts.get("replications", 1) > 1
    others = [
        key for key in next(iter(summaries.values()), ()) if key not in ("mean", "low", "high")
    ]
    rows = [
        [
            name,
            number_text(row["mean"], 6 if intervals else 9),
            *([interval_text((row["low"], row["high"]), is_chain(facts))] if intervals else []),
            *(number_text(row[key], 4 if intervals else 6) for key in others),
        ]
        for name, row in summaries.items()
    ]
    header = ["measure", "mean", *["95% interval"] * intervals, *others]
    more = [f"{hidden} more measures: --all, --json or to_frame()"] * (hidden > 0)
    counted = who_counts(facts, list(summaries))
    return Table(title_of(facts), header, rows, [*counted, *notes, *more])


def who_counts(facts: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    """Where some customers are not served, whom the rows of a table count."""
    bases = set() if is_chain(facts) else {Measure.parse(name).base for name in names}
    times = [base for base in ("waiting", "sojourn") if base in bases]
    notes = []
    if times and bases & {*FRACTIONS, SERVICE_LEVEL}:
        notes.append(f"{', '.join(times)}: of the served customers only")
    if SERVICE_LEVEL in bases:
        notes.append(
            "service_level: of all arrivals; its mean is the share served, --at X within X"
        )
    return notes


def reasons(by_name: Mapping[str, str]) -> list[str]:
    """A line for each reason, after the measures that it holds for."""
    grouped: dict[str, dict[str, None]] = {}
    for name, reason in by_name.items():
        base = name if name.startswith("time_to[") else name.partition("[")[0]
        grouped.setdefault(reason, {})[base] = None
    return [f"{', '.join(names)}: {reason}" for reason, names in grouped.items()]


def worst_of(checks: Sequence["Check"]) -> str:
    """One word for several checks: one failure spoils them, and one agreement carries them."""
    words = {check.verdict for check in checks}
    return next((word for word in ("disagree", "agree") if word in words), "inconclusive")


def by_measure(checks: Sequence["Check"]) -> dict[str, list["Check"]]:
    grouped: dict[str, list[Check]] = {}
    for check in checks:
        if not check.law:
            grouped.setdefault(check.measure, []).append(check)
    return grouped


def check_cells(check: "Check", signed: bool) -> list[str]:
    return [
        number_text(check.analytic, 6 if check.exact is None else 8),
        number_text(check.exact, 8),
        number_text(check.simulated),
        interval_text(check.ci, signed),
    ]


def measure_verdict(checks: Sequence["Check"], against: str) -> str:
    """One word for the checks of one measure."""
    from lindley.validation.verdict import confirmed

    word = worst_of(checks)
    sure = confirmed(checks, checks[0].measure, in_full=against == "claimed")
    return "inconclusive" if word == "agree" and not sure else word


def measure_row(name: str, checks: Sequence["Check"], against: str, signed: bool) -> list[str]:
    mean = next((check for check in checks if check.statistic in ("mean", "value")), None)
    return [
        name,
        *(check_cells(mean, signed) if mean else [""] * 4),
        str(len(checks)),
        measure_verdict(checks, against),
    ]


def _periods_row(name: str, periods: Sequence[Sequence["Check"]], against: str) -> list[str]:
    """A claim must be confirmed in every period, and the solver in any."""
    words = {measure_verdict(checks, against) for checks in periods}
    order = ("inconclusive", "agree") if against == "claimed" else ("agree", "inconclusive")
    word = next(word for word in ("disagree", *order) if word in words)
    title = f"{name}, in {len(periods)} period{'s' * (len(periods) > 1)}"
    return [title, *[""] * 4, str(sum(map(len, periods))), word]


def checks_by_measure(
    facts: Mapping[str, Any],
    checks: Sequence["Check"],
    unjudged: Mapping[str, Mapping[str, float]],
    *,
    everything: bool,
) -> Table:
    """The means of the main measures and of any that fail, and one line for the rest."""
    grouped, against = by_measure(checks), facts["against"]
    periods: dict[str, list[list[Check]]] = {}
    for name in () if everything else list(grouped):
        if (measure := Measure.parse(name)).period is not None:
            periods.setdefault(str(measure.whole), []).append(grouped.pop(name))
    names = list(grouped)
    if not everything and len(names) > 10 and not is_chain(facts):
        main = [name for name in names if Measure.parse(name).headline]
        main = main if len(main) <= _MOST_ROWS else [name for name in main if "[" not in name]
        telling = (
            ("disagree", "inconclusive") if facts["verdict"] == "inconclusive" else ("disagree",)
        )
        failing = [n for n in names if measure_verdict(grouped[n], against) in telling][
            :_MOST_FAILURES
        ]
        names = [name for name in names if name in main or name in failing]
    rows = [measure_row(name, grouped[name], against, is_chain(facts)) for name in names]
    if rest := [check for name in grouped if name not in names for check in grouped[name]]:
        rows.append(
            [
                f"{len(grouped) - len(names)} more measures",
                *[""] * 4,
                str(len(rest)),
                worst_of(rest),
            ]
        )
    rows += [_periods_row(name, own, against) for name, own in periods.items()]
    for name, row in unjudged.items():
        ends = interval_text((row["low"], row["high"]), is_chain(facts))
        rows.append([name, "", "", number_text(row["mean"]), ends, "", ""])
    if laws := [check for check in checks if check.law]:
        rows.append(["identities", *[""] * 4, str(len(laws)), worst_of(laws)])
    failed = sorted((c for c in checks if c.verdict == "disagree"), key=lambda c: -c.severity)
    # What is wrong with the records explains their failures; the verdict has the first finding.
    findings = facts.get("findings", ())
    most = None if everything else 0 if findings else _MOST_FAILURES
    notes = [f"{each['rule']}: {each['message']}" for each in findings[1:]]
    # A claimed pmf, its cdf and their scans may all fail at one point.
    clearest: dict[tuple[str, str], Check] = {}
    for check in failed:
        clearest.setdefault((check.measure, check.what), check)
    notes += [f"fails: {check}" for check in list(clearest.values())[:most]]
    notes += who_counts(facts, [*names, *unjudged])
    notes += [f"far tail: {check}" for check in checks if check.statistic == "tail"]
    notes += reasons(
        {c.measure: c.note for c in checks if c.note and c.measure in names and not c.malformed}
    )
    notes += [f"exact: {facts['exact']['method']}"] if facts.get("exact") else []
    notes += [f"No formula: {facts['no_method']}"] if facts["no_method"] else []
    said, seen = side_names(against, facts["engine"])
    header = ["measure", f"{said} mean", "exact", seen, "interval", "checks", "verdict"]
    if against == "laws":
        header[4] = "95% interval"
    notes += [*facts["notes"], run_line(facts)]
    return Table(title_of(facts), header, rows, notes, (facts["verdict"], facts["summary"]))
