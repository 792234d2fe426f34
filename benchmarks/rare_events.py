"""Importance sampling where a very rare slow class makes the tail."""

import time

import numpy as np

import lindley
from benchmarks.rows import Point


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
