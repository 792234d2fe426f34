"""Print the study's tables as Markdown. Seeds count up from `--first-seed`, row after row."""

import argparse
import itertools
import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import joblib

from benchmarks.calibration import chains, regrouped, schedules, simulator_faults, trials
from benchmarks.calibration.models import (
    COVERAGE,
    DEFAULTS,
    FEW_EVENTS,
    SAMPLERS,
    VERDICTS,
    model_at,
)

Row = tuple[str, Callable[[int], trials.Outcome], int]


def _label(name: str, load: float | None) -> str:
    return f"{name}, load {model_at(name, load).load:.2f}"


def coverage_rows() -> Iterator[Row]:
    for name, load, length in COVERAGE:
        customers = length.get("customers")
        how = f"{customers:,} customers" if customers else f"until ±{length['precision']:.2%}"
        yield f"{_label(name, load)}, {how}", partial(trials.coverage, name, load, length), 1000


def verdict_rows() -> Iterator[Row]:
    for name, load, customers in VERDICTS:
        run = partial(trials.verdict, name, load, customers)
        yield f"{_label(name, load)}, {customers:,} customers", run, 100


def default_rows() -> Iterator[Row]:
    for name, load, runs in DEFAULTS:
        yield _label(name, load), partial(trials.verdict, name, load, None), runs


def few_event_rows() -> Iterator[Row]:
    for name in FEW_EVENTS:
        yield name, partial(regrouped.verdict, name), 200


def sampler_rows() -> Iterator[Row]:
    for name in SAMPLERS:
        yield name, partial(trials.drawn, name), 100


def fault_rows() -> Iterator[Row]:
    for name in trials.FAULTS:
        yield f"claim: {name}", partial(trials.fault, name, 300_000), 40
    for name in simulator_faults.FAULTS:
        yield name, partial(simulator_faults.caught, name), 20


def random_rows() -> Iterator[Row]:
    yield "random models", trials.unseen, 100


STUDIES = {
    "coverage": ("Coverage", coverage_rows),
    "verdicts": ("Verdicts on a correct model", verdict_rows),
    "defaults": ("Default settings", default_rows),
    "events": ("Few events at the default length", few_event_rows),
    "samplers": ("Laws known by their draws", sampler_rows),
    "faults": ("Planted faults", fault_rows),
    "random": ("Random models", random_rows),
    "chains": ("Chains of your own", chains.chain_rows),
    "schedules": ("Schedules", schedules.schedule_rows),
    "shifts": ("Simulators with shifts", schedules.shift_rows),
}


def _cell(values: list, *, as_count: bool) -> str:
    given = [value for value in values if value is not None]
    if not given:
        return "none"
    if isinstance(given[0], tuple):  # So many out of so many.
        hits, tries = map(sum, zip(*given, strict=True))
        return f"{100 * hits / tries:.1f}"
    mean = sum(given) / len(given)
    if isinstance(given[0], float):
        return f"{mean:.2g}"
    return f"{sum(given)}" if as_count else f"{100 * mean:.1f}"


def _table(study: str, options: argparse.Namespace) -> Iterator[str]:
    headed, firsts = False, itertools.count(options.first_seed, 10_000)
    for (label, run, usual), first in zip(STUDIES[study][1](), firsts, strict=False):
        if options.only not in label:
            continue
        seeds = range(first, first + math.ceil(usual * options.share))
        outcomes = joblib.Parallel(options.jobs)(joblib.delayed(run)(seed) for seed in seeds)
        if not headed:
            yield f"| Row | Runs | {' | '.join(outcomes[0])} |"
            yield "| --- |" + " ---: |" * (len(outcomes[0]) + 1)
            headed = True
        columns = ([outcome[name] for outcome in outcomes] for name in outcomes[0])
        as_count = study not in ("coverage", "chains", "schedules")
        cells = (_cell(column, as_count=as_count) for column in columns)
        yield f"| {label} | {len(seeds)} | {' | '.join(cells)} |"


def _replace_table(page: Path, heading: str, lines: list[str]) -> None:
    before, title, after = page.read_text().partition(f"## {heading}\n")
    table = "\n".join(lines) + "\n"
    after = re.sub(r"(?m)(^\|.*\n)+", lambda _: table, after, count=1)
    page.write_text(before + title + after)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES), help=", ".join(STUDIES))
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of runs")
    parser.add_argument("--only", default="", help="the rows whose label holds this text")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--into", type=Path, help="a page whose tables are to be replaced")
    options = parser.parse_args()
    for study in options.studies:
        heading, lines = STUDIES[study][0], []
        print(f"\n## {heading}\n")
        for line in _table(study, options):
            print(line, flush=True)
            lines.append(line)
        if options.into and lines:
            _replace_table(options.into, heading, lines)


if __name__ == "__main__":
    main()
