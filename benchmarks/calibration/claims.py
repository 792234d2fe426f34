"""How often a right claim is rejected, and a wrong curve caught. Prints Markdown.

The claimed curves are the solver's, which the simulation alone judges.
"""

import argparse
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import lindley
from benchmarks.calibration.models import model_at, solution_at

Curve = Callable[[float], float]

MODELS = ("mm1", "md1", "mas-ph", "he-6.3", "switch-buffer", "heavy-tail")
CUSTOMERS = 300_000


def _early_mass(exact) -> Curve:
    """A fifth of what is left at 0 comes at once, and not in its time."""
    least, soon = exact.cdf(0) + 0.2 * exact.sf(0), 1e-4 * exact.isf(0.8 * exact.sf(0))
    return lambda x: max(exact.cdf(x), least) if x >= soon else exact.cdf(x)


def _flat_stretch(exact) -> Curve:
    """It stands still while the true curve gains a tenth of what was left at 0."""
    start, end = exact.isf([0.65 * exact.sf(0), 0.55 * exact.sf(0)])
    # Across a jump the two are one point, and the jump comes late instead.
    start, end = (start, end) if start < 0.99 * end else (0.99 * start, 1.05 * end)
    return lambda x: exact.cdf(start if start < x < end else x)


def _noise(exact) -> Curve:
    scale = exact.isf(0.1 * exact.sf(0))
    return lambda x: exact.cdf(x) + 1e-3 * math.sin(1e9 * x / scale) * exact.sf(x)


def _far_fall(exact) -> Curve:
    beyond = 20 * exact.isf(1e-3 * exact.sf(0))
    return lambda x: exact.cdf(x) if x < beyond else 0.5


DAMAGES = {
    "mass too early": _early_mass,
    "a flat stretch": _flat_stretch,
    "noise of 0.001": _noise,
    "a fall far out": _far_fall,
}


def _verdict(name: str, claim: object, seed: int, against: str = "simulation") -> str:
    run = {"customers": CUSTOMERS, "seed": seed, "jobs": 1}
    model = model_at(name, None)
    return lindley.validate(model, claims={"sojourn": claim}, against=against, **run).verdict


def _estimate(name: str, against: str, seed: int) -> str:
    """Another run's mean and curve, with their 95% intervals."""
    run = {"customers": CUSTOMERS // 2, "seed": seed + 10**6, "jobs": 1}
    other = lindley.simulate(model_at(name, None), measures=["sojourn"], **run)
    return _verdict(name, other["sojourn"], seed, against)


def rows() -> Iterator[tuple[str, Callable[[int], str], int]]:
    for name in MODELS:
        curve = {"cdf": solution_at(name, None)["sojourn"].cdf}
        yield f"right curve: {name}", partial(_verdict, name, curve), 50
    for name in ("mm1", "he-6.3"):
        yield f"right estimate, both judges: {name}", partial(_estimate, name, "both"), 50
    for damage, damaged in DAMAGES.items():
        for name in ("mm1", "md1"):
            curve = damaged(solution_at(name, None)["sojourn"])
            yield f"{damage}: {name}", partial(_verdict, name, curve), 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of runs")
    parser.add_argument("--only", default="", help="the rows whose label holds this text")
    options = parser.parse_args()
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    words = ("agree", "inconclusive", "disagree")
    print("| Claim | Runs | `agree` | `inconclusive` | `disagree` |\n| --- |" + " ---: |" * 4)
    for place, (label, run, usual) in enumerate(rows()):
        if options.only in label:
            seeds = range(10_000 * place, 10_000 * place + math.ceil(usual * options.share))
            counts = Counter(map(run, seeds))
            cells = " | ".join(str(counts[word]) for word in words)
            print(f"| {label} | {len(seeds)} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
