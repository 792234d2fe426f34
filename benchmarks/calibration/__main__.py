"""Print the study's tables as Markdown. Seeds count up from `--first-seed`, row after row."""

import argparse
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import joblib

from benchmarks.calibration import trials
from benchmarks.calibration.models import COVERAGE_ONLY, DEFAULT, REDUCED, SEQUENTIAL, model_at

Row = tuple[str, Callable[[int], trials.Outcome], int]


def _label(name: str, load: float | None) -> str:
    return f"{name}, load {model_at(name, load).load:.2f}"


def coverage_rows() -> Iterator[Row]:
    for name, load, customers in REDUCED:
        run = partial(trials.coverage, name, load, {"customers": customers})
        yield f"{_label(name, load)}, {customers:,} customers", run, 1000
    for name, load, precision in SEQUENTIAL:
        run = partial(trials.coverage, name, load, {"precision": precision})
        yield f"{_label(name, load)}, until ±{precision:.1%}", run, 1000


def verdict_rows() -> Iterator[Row]:
    for name, load, customers in (row for row in REDUCED if row[:2] not in COVERAGE_ONLY):
        run = partial(trials.verdict, name, load, customers)
        yield f"{_label(name, load)}, {customers:,} customers", run, 400


def default_rows() -> Iterator[Row]:
    for name, load in DEFAULT:
        yield _label(name, load), partial(trials.verdict, name, load, None), 60


def fault_rows() -> Iterator[Row]:
    for name in trials.FAULTS:
        yield f"{name}, 300,000 customers", partial(trials.fault, name, 300_000), 400


def random_rows() -> Iterator[Row]:
    yield "random models", trials.unseen, 400


STUDIES = {
    "coverage": coverage_rows,
    "verdicts": verdict_rows,
    "defaults": default_rows,
    "faults": fault_rows,
    "random": random_rows,
}


def _cell(values: list, *, as_count: bool) -> str:
    given = [value for value in values if value is not None]
    if not given:
        return "none"
    mean = sum(given) / len(given)
    if isinstance(given[0], float):
        return f"{mean:.1f}"
    if as_count:
        return f"{sum(given)}"
    error = math.sqrt(mean * (1 - mean) / len(given))
    return f"{100 * mean:.1f} ±{196 * error:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES), help=", ".join(STUDIES))
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of runs")
    parser.add_argument("--only", default="", help="the rows whose label holds this text")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for study in options.studies:
        print(f"\n### {study}\n")
        headed = False
        for (label, run, usual), first in zip(
            STUDIES[study](), itertools.count(options.first_seed, 10_000), strict=False
        ):
            if options.only not in label:
                continue
            seeds = range(first, first + math.ceil(usual * options.share))
            outcomes = joblib.Parallel(options.jobs)(joblib.delayed(run)(seed) for seed in seeds)
            if not headed:
                print("| Row | Runs |", " | ".join(outcomes[0]), "|")
                print("| --- |" + " ---: |" * (len(outcomes[0]) + 1))
                headed = True
            columns = ([outcome[name] for outcome in outcomes] for name in outcomes[0])
            cells = (_cell(column, as_count=study != "coverage") for column in columns)
            print(f"| {label} | {len(seeds)} |", " | ".join(cells), "|", flush=True)


main()
