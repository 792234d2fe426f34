"""What a user waits for: compiling after installing, and a tail that a rare slow class makes."""

import os
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np

import lindley
from benchmarks.rows import Point

_DEMO = ("he-6.3", "bulk", "mas-gamma")
_MOST_COMPILING = 5.7


def _validation(name: str, cache: str) -> tuple[float, int]:
    """Its CPU seconds in a new process, and how many notices of compiling it gave."""
    line = f"-m lindley validate {name} --seed 1 --customers 100000 --jobs 1"
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        [sys.executable, *line.split()],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        capture_output=True,
        text=True,
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode not in (0, 3):
        raise AssertionError(f"{name}: {done.stdout}{done.stderr}")
    return sum(after[:2]) - sum(before[:2]), done.stderr.count("Compiling")


def compiling() -> list[Point]:
    """The first validation less the same one again. The demo's models share one cache."""
    points = []
    for names in (_DEMO, ("mm1",), ("call-centre",)):
        with tempfile.TemporaryDirectory() as cache:
            for order, name in enumerate(names):
                (cold, notices), (warm, again) = _validation(name, cache), _validation(name, cache)
                if again:
                    raise AssertionError(f"{name}: compiled a second time")
                missed = ", missed" * (cold - warm > _MOST_COMPILING)
                check = f"notices: {notices}; target {_MOST_COMPILING} s{missed}"
                when = f"after `{names[order - 1]}`" if order else "first"
                points.append(Point(f"Compiling for `{name}`, {when}", 1, cold - warm, check))
    return points


def _exact_tail(rate: float, mean: float, x: float) -> float:
    """Of M/H2/1, from the two roots of Lundberg's equation."""
    mu, load = 1 / mean, 0.5 + rate * mean
    roots = np.roots([1, -(0.5 + mu - rate), 0.5 * mu - rate])
    slopes = 0.5 / (1 - roots) ** 2 + rate / (mu - roots) ** 2
    return float(((1 - load) / (roots * slopes) * np.exp(-roots * x)).sum())


def rare_slow_class() -> list[Point]:
    """P(wait > x) near 1e-9, overall and in both classes, beside exponential services of mean 1."""
    points = []
    for mean in (100, 100, 1000, 10_000, 100_000):
        rate, x = 1e-3 / mean, 14.5 * mean
        laws = {name: {"dist": "exponential", "mean": m} for name, m in (("a", 1), ("b", mean))}
        rates = {"a": 0.5, "b": rate}
        arrivals = [{"kind": "poisson", "rate": r, "class": name} for name, r in rates.items()]
        model = lindley.Model(arrivals=arrivals, service={"classes": laws})
        began = time.process_time()
        found = lindley.simulate(model, tail_at=[x], customers=10_000, seed=1, jobs=1).to_dict()
        seconds = time.process_time() - began
        tail, exact = found["tails"]["waiting"], _exact_tail(rate, mean, x)
        error, reach = tail["p"][0] / exact - 1, np.ptp(tail["ci"][0]) / 2 / exact
        if abs(error) > 2 * reach or reach > 0.05:
            raise AssertionError(f"mean {mean}: {tail}, but the tail is {exact}")
        check = f"±{reach:.1%}, off by {error:+.1%}"
        points.append(Point("Rare slow class: its mean service time", mean, seconds, check))
    return points[1:]  # The first also loads the compiled loops.
