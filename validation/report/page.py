"""The HTML report. It depends on the saved document alone, so it can be made again."""

import base64
import io
import json
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lindley.model.measures import Measure
from lindley.validation.report import summaries as tables
from lindley.validation.report import trace_figures
from lindley.validation.report.figures import panels_of, styled
from lindley.validation.verdict import Check

Document = Mapping[str, Any]

_MOST_DRAWN, _MOST_CHECKS, _LONGEST_VALUE = 80, 200, 4000


def _image(draw: Callable[[Axes], None]) -> str:
    with styled():
        figure = Figure(figsize=(3.9, 2.7))
        # Fixed margins: laying out each of a hundred figures would take longer than the run.
        draw(figure.add_axes((0.19, 0.17, 0.78, 0.75)))
        svg = io.BytesIO()
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    compact = re.sub(rb"\s+", b" ", svg.getvalue()[svg.getvalue().index(b"<svg") :])
    return "data:image/svg+xml;base64," + base64.b64encode(compact).decode()


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)


def model_text(table: Document, path: str = "") -> str:
    """The model as a file would hold it, with very long values cut."""
    plain, sections = [], []
    for name, value in table.items():
        place = f"{path}.{_key(name)}".lstrip(".")
        if isinstance(value, dict) and (not path or name in ("D", "classes", "kernel")):
            body = model_text(value, place)
            sections.append(body if body.startswith("\n") else f"\n[{place}]\n{body}")
        elif place == "arrivals":
            sections += [f"\n[[{place}]]\n{model_text(stream, place)}" for stream in value]
        else:
            text = _toml(value)
            cut = len(text) > _LONGEST_VALUE
            plain.append(f"{_key(name)} = " + (f"{text[:200]} ... # cut" if cut else text))
    return "\n".join(plain + sections)


def _measures(document: Document, checks: list[Check]) -> list[dict[str, Any]]:
    simulated = document.get("simulated", document)
    grouped = tables.by_measure(checks)
    against = document.get("against", "exact")
    sections = []
    for name, entry in simulated["measures"].items():
        own = grouped.get(name, [])
        verdict = tables.measure_verdict(own, against) if own else None
        sections.append(
            {
                "name": name,
                "entry": entry,
                "verdict": verdict,
                "mean": next((check for check in own if check.statistic == "mean"), None),
                "checks": sorted(own, key=lambda check: check.verdict != "disagree")[:_MOST_CHECKS],
                "count": len(own),
                "main": Measure.parse(name).headline or verdict == "disagree",
            }
        )
    sections.sort(key=lambda section: (section["verdict"] != "disagree", not section["main"]))
    for index, section in enumerate(sections):
        section["main"] = (section["main"] and index < 16) or len(sections) <= 6
        curve = document["curves"].get(section["name"]) if index < _MOST_DRAWN else None
        if curve and (far := simulated.get("tails", {}).get(section["name"])):
            curve = {**curve, "far": far}
        panels = panels_of(curve) if curve else {}
        section["figures"] = {
            title: _image(partial(draw, curve=curve, against=against))
            for title, draw in panels.items()
        }
    return sections


def _trace_figures(document: Document) -> dict[str, str]:
    trace = document.get("trace", {})
    if "rate" not in trace:
        return {}
    drawn: dict[str, Any] = {
        "Arrival rate over time": trace_figures.draw_rate,
        "Autocorrelation": trace_figures.draw_autocorrelation,
    }
    if trace["poisson"].get("curve") and (waiting := document["curves"].get("waiting")):
        drawn["The wait's tail"] = partial(trace_figures.draw_against_poisson, waiting=waiting)
    return {title: _image(partial(draw, trace=trace)) for title, draw in drawn.items()}


def render(document: Document) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": tables.number_text, "interval": tables.interval_text}
    checks = [Check.from_dict(entry) for entry in document.get("checks", ())]
    simulated = document.get("simulated", document)
    return environment.get_template("report.html").render(
        document=document,
        simulated=simulated,
        run=tables.run_line(simulated),
        model=model_text(document["model"]).strip(),
        failures=sorted((c for c in checks if c.verdict == "disagree"), key=lambda c: -c.severity),
        laws=[check for check in checks if check.law],
        measures=_measures(document, checks),
        trace_figures=_trace_figures(document),
    )
