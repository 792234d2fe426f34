"""A fit in words, as a table and as charts. All is drawn from its document alone."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lindley.validation.report.charts import EXACT, MUTED, SIMULATED, Chart, Curve
from lindley.validation.report.summaries import Table, number_text

Document = Mapping[str, Any]

_SCORED = (0.3, 0.5, 0.7, 0.85)
_TIMES = {"exponential": "exponential service", "own": "the log's service times"}
_SERVICE = {
    "kept": "the service is kept as it was",
    "constant": "the service time is constant",
    "one law": "service has one phase-type law",
    "laws by class": "service has a phase-type law for each class",
    "laws by phase": "service depends on the traffic, so it has a law for each phase",
}


def summary_of(document: Document) -> str:
    phases = f"{document['phases']} phase{'s' * (document['phases'] > 1)}"
    if "laws" in document:
        return f"A phase-type service law of {phases}."
    batches = f", in batches of up to {document['largest_batch']:,}"
    return (
        f"{document['rows']:,} rows at the rate {document['arrival_rate']:.6g}"
        f"{batches * (document['largest_batch'] > 1)}, fitted with {phases}; "
        f"{_SERVICE[document['service']]}."
    )


def _factors(entry: Document) -> str:
    if entry["typical"] is None:
        return "unknown"
    return "{:#.3g} typical, {:#.3g} at worst".format(entry["typical"], entry["worst"]).replace(
        ". ", " "
    )


def statements(document: Document) -> Iterator[str]:
    """How far to trust the fit."""
    for entry in document.get("waits", ()):
        loads = "from load {:g} to {:g}".format(*entry["range"]) if entry["range"] else "at no load"
        yield (
            f"With {_TIMES[entry['service']]}, the factor between fit and replay is "
            f"{_factors(entry['fit'])} (Poisson: {_factors(entry['poisson'])}). The fit holds "
            f"within {entry['within']:g} {loads}."
        )
    sizes = document.get("mean_batch")
    if sizes and abs(sizes["fit"] / sizes["log"] - 1) > 0.1:
        yield (
            f"To match the waits, the mean batch is {sizes['fit']:.3g} where the log's is "
            f"{sizes['log']:.3g}. If the ties come from a coarse clock, --spread undoes them."
        )
    if halves := document.get("halves"):
        yield (
            f"Between the log's two halves, at equal loads, it is {_factors(halves)}, and the "
            f"second has {halves['rate_ratio']:.3g} times the rate of the first. Expect another "
            "log to differ as much."
        )


def rows_of(document: Document) -> list[dict[str, Any]]:
    """A row for each load and statistic, or for each moment of a law."""
    if "laws" in document:
        return [
            {"law": law["key"], "moment": k + 1, "log": seen, "fit": law["moments"]["fit"][k]}
            for law in document["laws"]
            for k, seen in enumerate(law["moments"]["log"])
        ]
    return [
        {"service": entry["service"], "load": load, "statistic": name}
        | {side: entry[side][name][k] for side in ("replay", "fit", "poisson")}
        for entry in document["waits"]
        for k, load in enumerate(entry["loads"])
        for name in ("mean", "p99")
    ]


def table_of(document: Document, *, everything: bool = False) -> Table:
    title = document["fitted"].get("name") or "Fit"
    if "laws" in document:
        body = [
            [row["law"], *(number_text(row[name]) for name in ("moment", "log", "fit"))]
            for row in rows_of(document)
        ]
        return Table(title, ["law", "moment", "sample", "fit"], body, [summary_of(document)])
    body = [
        [entry["service"], f"{load:g}"]
        + [
            number_text(entry[side][name][k], 4)
            for name in ("mean", "p99")
            for side in ("replay", "fit", "poisson")
        ]
        for entry in document["waits"]
        for k, load in enumerate(entry["loads"])
        if everything or load in _SCORED
    ]
    header = ["service", "load", "mean: replay", "fit", "Poisson", "p99: replay", "fit", "Poisson"]
    unit = "Waits at one FIFO server, in mean service times, at loads that the fit did not use"
    notes = [f"{unit}; seed {document['seed']}.", summary_of(document), *statements(document)]
    return Table(title, header, body, notes)


def _chart(x: Any, lines: Mapping[str, Any], xlabel: str, ylabel: str, least: float) -> Chart:
    """The first line is the log's. Values under `least` are left out."""
    styles: list[dict[str, Any]] = [
        {"colour": SIMULATED, "width": 3.2, "opacity": 0.55},
        {"colour": EXACT},
        {"colour": MUTED},
    ]
    values = np.array(list(lines.values()), dtype=float)
    values[~(values > least)] = np.nan
    marks = [Curve(x, y, label=n, **s) for n, y, s in zip(lines, values, styles, strict=False)]
    rises = np.nan_to_num(values[0, -2]) >= np.nan_to_num(values[0, 0])
    low, high = np.nanmin(values, initial=1), np.nanmax(values, initial=1)
    # The room below rising lines is the legend's.
    room = (high / low) ** 0.3 * 2
    if rises:
        return Chart(
            marks, xlabel, ylabel, ylim=(low / room, high * 2), log=True, legend="lower right"
        )
    return Chart(marks, xlabel, ylabel, ylim=(low / 2, high * 2), log=True)


def charts_of(document: Document) -> dict[str, Chart]:
    charts = {}
    for law in document.get("laws", ()):
        lines = {"sample": law["log"], "fit": law["fit"]}
        charts[f"The law of {law['key']}"] = _chart(law["x"], lines, "x", "P(service > x)", 1e-5)
    for entry in document.get("waits", ()):
        for name, words in (("mean", "Mean wait"), ("p99", "99% quantile of the wait")):
            lines = {n: entry[n.lower()][name] for n in ("replay", "fit", "Poisson")}
            charts[f"{words}, with {_TIMES[entry['service']]}"] = _chart(
                entry["loads"], lines, "load", "in mean service times", 1e-3
            )
    for key, title, across, up, least in (
        ("interarrival", "The interarrival law", "x", "P(interarrival time > x)", 1e-6),
        (
            "burstiness",
            "Burstiness over time scales",
            "the window",
            "variance ÷ mean of counts",
            1e-3,
        ),
    ):
        if entry := document.get(key):
            x = np.log10(np.array(entry["x"]) / document["arrival_rate"])
            lines = {n: entry[n.lower()] for n in ("log", "fit", "Poisson")}
            charts[title] = _chart(x, lines, f"log₁₀ of {across}", up, least)
    return charts


def render(document: Document) -> str:
    """The self-contained page."""
    from lindley.validation.report.page import model_text, template
    from lindley.validation.report.svg import image

    return template("fit.html").render(
        document=document,
        summary=summary_of(document),
        statements=list(statements(document)),
        table=table_of(document, everything=True),
        figures={title: image(chart) for title, chart in charts_of(document).items()},
        model=model_text(document["fitted"]).strip(),
    )
