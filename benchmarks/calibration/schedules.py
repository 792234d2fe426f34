"""Schedules: coverage by period, false alarms over all periods, and the power against faults."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial

import lindley
from benchmarks.calibration import shift_simulator

Outcome = dict[str, bool | tuple[int, int] | None]
Rows = Iterator[tuple[str, Callable[[int], Outcome], int]]

_POISSON, _EXPONENTIAL = {"kind": "poisson"}, {"time": {"dist": "exponential", "mean": 1}}
_BURSTY = {"kind": "mmpp", "Q": [[-0.1, 0.1], [0.2, -0.2]], "rates": [0.3, 2]}
_PATIENT = {"patience": {"dist": "exponential", "mean": 0.5}}

# By name: the arrivals, the queue, the schedule, and the customers of a run.
MODELS = {
    "day with patience": (
        *(_POISSON, _PATIENT),
        {"period": 6, "rate": [2, 8, 0, 5], "servers": [3, 8, 2, 5]},
        50_000,
    ),
    "spike, from the steady state": (
        *(_POISSON, {"servers": 2}),
        {"period": 5, "rate": [1.6, 4, 1, 1], "start": "steady"},
        30_000,
    ),
    "periodic, interrupted": (
        *(_POISSON, {}),
        {"period": 2, "rate": [3, 1, 0.1], "servers": [1, 3, 2]}
        | {"start": "periodic", "shift_end": "interrupt"},
        10_000,
    ),
    "bursts, with rare losses": (
        *(_BURSTY, {"capacity": 14}),
        {"period": 4, "rate": [0.3, 0.8, 0.4], "speed": [1, 0.5, 1]},
        10_000,
    ),
}
_ERROR = 0.15
_DAYS = 1000


@cache
def _solved(name: str) -> tuple[lindley.Model, lindley.Solution]:
    arrivals, queue, schedule, _ = MODELS[name]
    model = lindley.Model(arrivals=arrivals, service=_EXPONENTIAL, queue=queue, schedule=schedule)
    return model, lindley.solve(model)


def _covered(
    exact: lindley.Solution, run: lindley.Simulation, name: str, *at: float
) -> tuple[int, int] | None:
    """Of how many periods the 95% interval holds the exact mean or tail, and how many have one."""
    hits = []
    for truth, seen in zip(exact.periods, run.periods, strict=True):
        if name in truth and (ends := seen[name].ci("sf", *at) if at else seen[name].ci()):
            value = truth[name].sf(*at) if at else truth[name].mean()
            hits.append(ends[0] - 1e-9 <= value <= ends[1] + 1e-9)
    return (sum(hits), len(hits)) if hits else None


def trial(name: str, seed: int) -> Outcome:
    """One run judges the exact means of every period, and then one of them made too high."""
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    (model, exact), options = _solved(name), {"customers": MODELS[name][3], "seed": seed, "jobs": 1}
    result = lindley.validate(model, claims=_claims(name), against="simulation", at=[1], **options)
    if result.failures:
        print(f"False alarm on {name}, seed {seed}: {result.summary}", file=sys.stderr)
    run, shares = result.simulated, [each for each in ("loss", "abandonment") if each in exact]
    check = next(c for c in result.checks if c.measure == "in_system in periods[1]")
    return {
        "mean wait": _covered(exact, run, "waiting"),
        "P(wait > 1)": _covered(exact, run, "waiting", 1.0),
        "in system": _covered(exact, run, "in_system"),
        "in queue at the end": _covered(exact, run, "in_queue@end"),
        "not served": _covered(exact, run, shares[0]) if shares else None,
        "disagree": result.verdict == "disagree",
        f"sees {_ERROR:.0%} in one period": bool(check.analytic * (1 + _ERROR) > check.ci[1]),
    }


@cache
def _claims(name: str) -> dict[str, list[float | None]]:
    exact = _solved(name)[1]
    names = [each for each in exact if not each.startswith(("workload", "service_level"))]
    return {n: [each[n].mean() if n in each else None for each in exact.periods] for n in names}


def schedule_rows() -> Rows:
    for name, (*_, customers) in MODELS.items():
        yield f"{name}, {customers:,} customers", partial(trial, name), 500


def records_trial(shift_end: str, fault: str | None, seed: int) -> Outcome:
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    rows = shift_simulator.records(shift_end, _DAYS, seed, fault)
    model, measures = shift_simulator.model(shift_end), ["waiting", "in_system"]
    result = lindley.validate(model, records=rows, measures=measures, seed=seed, jobs=1)
    rules = [finding.rule for finding in result.findings[:1]]
    named = rules == [shift_simulator.FAULTS[fault][1]] if fault else None
    return {"disagree": result.verdict == "disagree", "named": named}


def shift_rows() -> Rows:
    for shift_end in ("finish", "interrupt"):
        yield f"correct, {shift_end}", partial(records_trial, shift_end, None), 200
    for fault, (shift_end, _) in shift_simulator.FAULTS.items():
        yield fault, partial(records_trial, shift_end, fault), 20
