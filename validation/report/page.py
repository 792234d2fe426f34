"""The HTML report. It depends on the saved document alone, so it can be made again."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from textwrap import shorten
from typing import Any

import jinja2

from lindley.model.measures import Measure, in_period
from lindley.model.writing import toml_text
from lindley.validation.report import summaries as tables
from lindley.validation.report.charts import Chart
from lindley.validation.report.measure_charts import Names, charts_of
from lindley.validation.report.period_charts import (
    Timetable,
    edges_of,
    names_by_period,
    period_chart,
    schedule_charts,
    with_service_levels,
)
from lindley.validation.report.svg import image
from lindley.validation.report.time_lines import time_line_image
from lindley.validation.report.trace_charts import trace_charts
from lindley.validation.verdict import Check

Document = Mapping[str, Any]

_MOST_DRAWN, _MOST_CHECKS, _LONGEST_VALUE = 200, 200, 4000
_MOST_OPEN, _MOST_TIME_LINES = 16, 4


def model_text(table: Document) -> str:
    """The model as a file would hold it, with very long values cut."""
    if tables.is_chain({"model": table}):  # Its functions are only named.
        lines = (f"{key} = {json.dumps(value)}" for key, value in table.items() if value)
        return "\n".join(shorten(line, _LONGEST_VALUE, placeholder=" ...") for line in lines)
    return toml_text(table, longest=_LONGEST_VALUE)


def _images(charts: Mapping[str, Chart]) -> dict[str, str]:
    return {title: image(chart) for title, chart in charts.items()}


def _simulated(document: Document) -> Document:
    if simulated := document.get("simulated", document):
        return simulated  # type: ignore[no-any-return]
    entries: Document = {name: {} for name in document["analytic"]["measures"]}
    return tables.without_a_run(document) | {"measures": entries}


def _measures(document: Document, checks: list[Check], names: Names) -> list[dict[str, Any]]:
    """Those that fail first, and the main ones before the others."""
    simulated = _simulated(document)
    grouped = tables.by_measure(checks)
    sections = []
    for name, entry in simulated["measures"].items():
        own = grouped.get(name, [])
        failures = [check for check in own if check.verdict == "disagree"]
        sections.append(
            {
                "name": name,
                "entry": entry,
                "verdict": tables.measure_verdict(own, document["against"]) if own else None,
                "mean": next((check for check in own if check.statistic == "mean"), None),
                "worst": max(failures, key=lambda check: check.severity, default=None),
                "checks": sorted(own, key=lambda check: check.verdict != "disagree")[:_MOST_CHECKS],
                "count": len(own),
                "main": Measure.parse(name).headline or bool(failures),
            }
        )
    sections.sort(
        key=lambda section: (not section["worst"], not Measure.parse(section["name"]).headline)
    )
    for index, section in enumerate(sections):
        section["main"] = (section["main"] and index < _MOST_OPEN) or len(sections) <= 6
        points = document["curves"].get(section["name"]) if index < _MOST_DRAWN else None
        if points and (far := simulated.get("tails", {}).get(section["name"])):
            points = {**points, "far": far}
        section["figures"] = _images(charts_of(points, names)) if points else {}
    return sections


def _periods(document: Document, checks: list[Check], names: Names) -> list[dict[str, Any]]:
    """For each measure that is given by period, its chart against time and its rows."""
    said, seen = (
        with_service_levels(side.get("periods"), document)
        for side in (document.get("analytic") or {}, _simulated(document))
    )
    if not (periods := seen or said):
        return []
    timetable = Timetable.of(document["model"], edges_of(periods))
    grouped, sections = tables.by_measure(checks), []
    for name in names_by_period(seen, said)[:_MOST_DRAWN]:
        rows = []
        for index, period in enumerate(periods):
            own = grouped.get(in_period(name, index), [])
            row = {"index": index, "start": period["start"], "end": period["end"]}
            row["entry"] = period["measures"].get(name, {}) if seen else {}
            row["mean"] = next((check for check in own if check.statistic == "mean"), None)
            row["verdict"] = tables.measure_verdict(own, document["against"]) if own else None
            rows.append(row)
        failing = [row for row in rows if row["verdict"] == "disagree"]
        figure = image(period_chart(name, said, seen, names, timetable))
        listed = rows if len(rows) <= _MOST_CHECKS else (failing or rows)[:_MOST_CHECKS]
        sections.append({"name": name, "figure": figure, "rows": listed, "failing": len(failing)})
    given = schedule_charts(periods, timetable)
    return [{"name": name, "figure": image(chart)} for name, chart in given.items()] + sections


def template(name: str, *, signed: bool = False) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    interval = partial(tables.interval_text, signed=signed)
    environment.filters |= {"number": tables.number_text, "interval": interval}
    return environment.get_template(name)


def render(document: Document) -> str:
    checks = [Check.from_dict(entry) for entry in document.get("checks", ())]
    simulated = _simulated(document)
    names = tables.side_names(document.get("against", "exact"), simulated["engine"])
    time_lines = document.get("records", {}).get("time_lines", [])[:_MOST_TIME_LINES]
    return template("report.html", signed=tables.is_chain(document)).render(
        document=document,
        simulated=simulated,
        said=names[0],
        seen=names[1],
        run=tables.run_line(simulated),
        model=model_text(document["model"]).strip(),
        failures=sorted((c for c in checks if c.verdict == "disagree"), key=lambda c: -c.severity),
        identities=[check for check in checks if check.law],
        measures=_measures(document, checks, names),
        who_counts=tables.who_counts(document, list(simulated["measures"])),
        periods=_periods(document, checks, names),
        time_lines=list(map(time_line_image, time_lines)),
        trace_figures=_images(
            trace_charts(document.get("trace", {}), document["curves"].get("waiting"))
        ),
    )
