"""One run of each kind. Each returns what happened, by column; None where nothing could."""

import dataclasses
import math
import sys
import time
import warnings
from functools import cache
from typing import Any

import numpy as np

import lindley
from benchmarks.calibration.models import drawn_and_solved, model_at, solution_at
from benchmarks.calibration.random_models import random_model
from lindley.api.request import Request
from lindley.api.validation_plan import Plan
from lindley.sim.parallel.workers import Workers
from lindley.sim.settings import Settings

Outcome = dict[str, bool | float | None]


@cache
def _truths(name: str, load: float | None) -> dict[str, tuple[str, str, float, float]]:
    """For each column: the measure, the statistic, where it is taken, and its exact value."""
    exact = solution_at(name, load)
    sojourn, waiting = exact["sojourn"], exact["waiting"]
    middle, far = (float(f"{x:.2g}") for x in sojourn.quantile([0.6, 0.99]))
    usual = max(2, round(exact["in_system"].quantile(0.5)))
    return {
        "mean wait": ("waiting", "mean", 1, waiting.mean()),
        "mean in system": ("in_system", "mean", 1, exact["in_system"].mean()),
        "P(n in system)": ("in_system", "pmf", usual, exact["in_system"].pmf(usual)),
        "P(sojourn) mid": ("sojourn", "cdf", middle, sojourn.cdf(middle)),
        "P(sojourn) 1%": ("sojourn", "sf", far, sojourn.sf(far)),
        "wait p90": ("waiting", "quantile", 0.9, waiting.quantile(0.9)),
        "wait p99": ("waiting", "quantile", 0.99, waiting.quantile(0.99)),
    }


def coverage(name: str, load: float | None, length: dict[str, Any], seed: int) -> Outcome:
    """Whether each 95% interval holds the exact value."""
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    measures = ["waiting", "sojourn", "in_system"]
    run = lindley.simulate(model_at(name, load), measures=measures, seed=seed, jobs=1, **length)
    outcome: Outcome = {}
    for column, (measure, statistic, at, exact) in _truths(name, load).items():
        ends = run[measure].ci(statistic, at)
        outcome[column] = ends and bool(ends[0] <= exact <= ends[1])
    return outcome


class _SolvedOnce(Plan):
    def _solve(self) -> None:
        if not self._exact:
            super()._solve()


@cache
def _plan(name: str, load: float | None) -> Plan:
    """`validate` without its run."""
    return _SolvedOnce(Request.of(model_at(name, load), None, None), None, ([], []))


def verdict(name: str, load: float | None, customers: int | None, seed: int) -> Outcome:
    """The verdict on a correct model, with all its default measures."""
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    plan, began = _plan(name, load), time.process_time()
    result = plan.carry_out(Settings(seed, customers, workers=Workers(1)))
    outcome: Outcome = {word: result.verdict == word for word in ("agree", "disagree")}
    if result.failures:
        print(f"False alarm on {name}, seed {seed}: {result.summary}", file=sys.stderr)
    if customers:
        return outcome
    # The interval does not depend on the claim, so the same run judges a wrong mean as well.
    check = next(each for each in result["waiting"] if each.statistic == "mean")
    for column, factor in (("caught +0.1%", 1.001), ("caught -0.1%", 0.999)):
        wrong = dataclasses.replace(check, analytic=factor * check.analytic)
        outcome[column] = wrong.ci and not wrong.ci[0] <= wrong.analytic <= wrong.ci[1]
    outcome["million customers"] = result.simulated.customers / 1e6
    return outcome | {"CPU seconds": time.process_time() - began}


def drawn(name: str, seed: int) -> Outcome:
    """The verdict on the right mean and quantile, and whether their 95% intervals hold them."""
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    model, wait = drawn_and_solved(name)
    claims = {"waiting": {"mean": wait.mean(), "quantiles": {0.99: wait.quantile(0.99)}}}
    result = lindley.validate(model, claims=claims, customers=200_000, seed=seed, jobs=1)
    outcome: Outcome = {word: result.verdict == word for word in ("agree", "disagree")}
    for column, statistic, at in (("mean", "moment", 1), ("p99", "quantile", 0.99)):
        ends = result.simulated["waiting"].ci(statistic, at)
        outcome[f"{column} covered"] = ends and ends[0] <= getattr(wait, statistic)(at) <= ends[1]
    return outcome


def unseen(seed: int) -> Outcome:
    """The verdict on a model drawn at random."""
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    model = random_model(seed)
    result = lindley.validate(model, seed=seed, customers=300_000, jobs=1)
    if result.failures:
        print(f"Alarm on random model {seed}: {result.summary}", file=sys.stderr)
    word = result.verdict
    return {each: word == each for each in ("agree", "laws-only", "inconclusive", "disagree")}


def _lifo_transform(s: float, rate: float = 0.8) -> float:
    """The wait of M/M/1 under LIFO: none, or a busy period."""
    total = rate + 1 + s
    return 1 - rate + (total - math.sqrt(total * total - 4 * rate)) / 2


@cache
def planted_fault(name: str) -> tuple[str, dict[str, Any]]:
    """A model, and claims about it that a person with this fault would make."""
    if name == "one-slot shift":
        pmf = solution_at("he-6.3", None)["sojourn"].pmf(np.arange(1, 40))
        return "he-6.3", {"sojourn": pmf}
    if name == "two classes swapped":
        exact = solution_at("mas-gamma", None)
        return "mas-gamma", {"waiting[a]": exact["waiting[b]"], "waiting[b]": exact["waiting[a]"]}
    if name == "LIFO for FIFO":
        return "mm1", {"waiting": {"mean": 4.0, "laplace": _lifo_transform}}
    # The renewal stream with the same interarrival times, and no correlation between them.
    model = model_at("map-sm-busy", None)
    stream = model.arrivals[0]
    leaves = np.linalg.solve(-stream.D0, stream.D1)
    gaps = {"dist": "ph", "alpha": lindley.chains.stationary_vector(leaves), "T": stream.D0}
    renewal = lindley.Model(
        arrivals={"kind": "renewal", "interarrival": gaps}, service=model.service
    )
    return "map-sm-busy", {"waiting": lindley.solve(renewal)["waiting"]}


FAULTS = ("one-slot shift", "two classes swapped", "LIFO for FIFO", "correlation dropped")


def fault(name: str, customers: int, seed: int) -> Outcome:
    model, claims = planted_fault(name)
    result = lindley.validate(
        model, claims=claims, against="simulation", customers=customers, seed=seed, jobs=1
    )
    return {"caught": any(not check.law for check in result.failures)}
