"""Chains of one's own: the coverage of their intervals, and the false alarms of their verdicts."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial

import lindley

Outcome = dict[str, bool | float | None]


def _retrial(state, rate):
    busy, orbit = state
    yield ((busy + 1, orbit), rate) if busy < 3 else ((busy, orbit + 1), rate, "event")
    yield (busy - 1, orbit), busy
    yield (busy + 1, orbit - 1), orbit * 0.5 * (busy < 3)


def _buffer(n, rate):
    yield (n + 1, rate) if n < 12 else (n, rate, "event")
    yield n - 1, n > 0


def _stock(level, rate):
    """In slots, with backorders."""
    yield level - 1, rate * (level > -12)
    yield level + 4, 0.2 * (level < 3), "event"


def _outages(state, rate):
    up, n = state
    yield (up, min(n + 1, 30)), rate
    yield (up, n - 1), up and n > 0
    yield (not up, n), *((2e-5, "event") if up else (0.02,))


def _chain(transitions, start, rate: float, value: Callable, **more) -> lindley.Chain:
    return lindley.Chain(
        start, transitions, parameters={"rate": rate}, measures={"x": value}, **more
    )


def _second(state):
    return state[1]


_DAY = {"period": 2, "rate": [1, 2, 4, 5, 3, 1, 0.2, 0.2]}
# By name: the chain, the measure whose intervals are counted, and the jumps of a run.
CHAINS = {
    "retrial queue": (_chain(_retrial, (0, 0), 2.2, _second), "x", 500_000),
    "rare overflow": (_chain(_buffer, 0, 0.45, lambda n: n == 12), "x", 300_000),
    "rare outages": (_chain(_outages, (True, 0), 0.5, _second), "x", 3_000_000),
    "signed, in slots": (_chain(_stock, 0, 0.55, int, time="discrete"), "x", 200_000),
    "passage time": (
        _chain(_buffer, 0, 0.7, int, time_to={"full": lambda n: n == 8}),
        "time_to[full]",
        300_000,
    ),
    "8 periods": (_chain(_retrial, (0, 0), 1, _second, schedule=_DAY), "x in periods[3]", 300_000),
}


@cache
def _solution(name: str) -> lindley.Solution:
    return lindley.solve(CHAINS[name][0])


def trial(name: str, seed: int) -> Outcome:
    """Whether the 95% intervals of one run hold the exact values, and the verdict on that run."""
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    chain, measure, jumps = CHAINS[name]
    result = lindley.validate(chain, customers=jumps, seed=seed, jobs=1)
    if result.failures:
        print(f"False alarm on {name}, seed {seed}: {result.summary}", file=sys.stderr)
    exact, run = _solution(name), result.simulated
    middle = exact[measure].quantile(0.5)
    truths = {
        "mean": (measure, (), exact[measure].mean()),
        "P(X > median)": (measure, ("sf", middle), exact[measure].sf(middle)),
        "p90": (measure, ("quantile", 0.9), exact[measure].quantile(0.9)),
        "flow": ("flow[event]", (), exact["flow[event]"].mean()),
    }
    outcome: Outcome = {}
    for column, (which, statistic, truth) in truths.items():
        ends = run[which].ci(*statistic)
        outcome[column] = ends and bool(ends[0] <= truth <= ends[1])
    return outcome | {word: result.verdict == word for word in ("agree", "disagree")}


def chain_rows() -> Iterator[tuple[str, Callable[[int], Outcome], int]]:
    for name, (_, _, jumps) in CHAINS.items():
        yield f"{name}, {jumps:,} jumps", partial(trial, name), 500
