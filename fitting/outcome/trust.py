"""How far to trust a fit: its error at loads that it did not use, and what the log cannot tell."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg, special

from lindley.fitting.markov.hyper_erlang import HyperErlang
from lindley.fitting.markov.process import Process
from lindley.fitting.markov.waits import Waits
from lindley.fitting.observed.log import Log
from lindley.fitting.observed.replay import factors, ratios
from lindley.fitting.observed.services import RowServices
from lindley.fitting.search.refining import FAILURES
from lindley.fitting.search.targets import EXPONENTIAL, POOLED, replayed
from lindley.model.laws import Pmf
from lindley.model.schema.numbers import Floats

Document = dict[str, Any]

LOADS = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95])
"""The fit uses none of these."""
SCORED = np.isin(LOADS, (0.3, 0.5, 0.7, 0.85))
WITHIN = {"exponential": 1.25, "own": 1.6}
"""The factor within which a fit is said to hold, by service times."""
ENOUGH_ROWS = 2_000


def compared(
    process: Process, log: Log, services: RowServices | None, rng: np.random.Generator
) -> Document:
    """The waits by load of the replay, the fit and a Poisson model, in mean service times."""
    name, law = ("own", services.pooled) if services else ("exponential", EXPONENTIAL)
    replay = replayed(log, services or EXPONENTIAL, LOADS, rng)
    fit = _waits(process, None if services else EXPONENTIAL, replay)
    poisson = _waits(Process.poisson(), law, replay)
    entry: Document = {"service": name, "loads": LOADS.tolist(), "within": WITHIN[name]}
    for key, values in (("replay", replay), ("fit", fit), ("poisson", poisson)):
        entry[key] = {"mean": _listed(values[:, 0]), "p99": _listed(values[:, -1])}
        if key != "replay":
            typical, worst = _listed(np.array(factors(values[SCORED], replay[SCORED])))
            entry[key] |= {"typical": typical, "worst": worst}
    holds = np.abs(np.log(ratios(fit, replay))).max(axis=1) <= np.log(WITHIN[name])
    return entry | {"range": _longest_run(holds)}


def _waits(process: Process, service: HyperErlang | None, guess: Floats) -> Floats:
    found = np.full_like(guess, np.nan)
    for k in range(len(LOADS)):
        with suppress(*FAILURES):
            found[k] = Waits(process, service, LOADS[k : k + 1], guess[k : k + 1]).values[0].clip(0)
    return found


def _listed(values: Floats) -> list[float | None]:
    return [float(f"{each:.6g}") if np.isfinite(each) else None for each in values]


def _longest_run(holds: Any) -> list[float] | None:
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    runs = [[float(LOADS[first]), float(LOADS[end - 1])] for first, end in edges]
    return max(runs, key=lambda run: run[1] - run[0], default=None)


def halves(log: Log, rng: np.random.Generator) -> Document | None:
    """How the waits of the first and the second half of the rows differ, at equal loads."""
    parts = np.array_split(log.gaps, 2)
    if not all(part[1:].any() for part in parts):
        return None
    first, second = (
        replayed(Log.of(part.cumsum()), EXPONENTIAL, LOADS[SCORED], rng, POOLED // 2)
        for part in parts
    )
    typical, worst = factors(second, first)
    return {"typical": typical, "worst": worst, "rate_ratio": parts[0].mean() / parts[1].mean()}


def cautions(log: Log) -> list[str]:
    """What makes the log a poor guide to other times."""
    said, rows = [], len(log.gaps)
    if rows < ENOUGH_ROWS:
        said.append(
            f"the log is too short to trust a fit: its {rows:,} rows say little of the tail or of "
            f"high loads; use {ENOUGH_ROWS:,} or more"
        )
    counts = np.histogram(log.gaps.cumsum(), 12)[0]
    # Kendall's tau of the rate against time.
    tau = np.triu(np.sign(counts - counts[:, None])).sum() / 66
    first, last = counts[:3].sum(), counts[-3:].sum()
    if abs(tau) > 0.7 and abs(np.log(last / first)) > max(0.2, 4 / np.sqrt(min(first, last))):
        said.append(
            f"the log is one {'rising' if tau > 0 else 'falling'} trend: its last quarter has "
            f"{last / first:.2g} times the arrival rate of its first. The model repeats that "
            "without end, and does not forecast; fit a steady stretch, or whole cycles"
        )
    return said


def interarrival_law(process: Process, log: Log) -> Document:
    """P(T > x) for the time before a customer, with x in mean interarrival times."""
    gaps = np.sort(log.gaps[1:])
    positive = gaps[gaps > 0]
    x = np.geomspace(min(np.quantile(positive, 0.02), 0.1), 1.5 * positive[-1], 60)
    entering = process.pi @ process.D
    fitted = np.array([entering @ linalg.expm(process.D0 * each).sum(axis=1) for each in x])
    second = 2 * process.pi @ np.linalg.solve(-process.D0, np.ones(process.phases))
    return {
        "x": _listed(x),
        "log": _listed(1 - gaps.searchsorted(x, "right") / len(gaps)),
        "fit": _listed(fitted),
        "poisson": _listed(np.exp(-x)),
        "scv": {"log": float(gaps.var()), "fit": float(second - 1)},
    }


def burstiness(process: Process, log: Log) -> Document:
    """The variance over the mean of the count in a window of x mean interarrival times."""
    times = log.gaps.cumsum()
    x = np.geomspace(0.1, max(len(times) / 10, 1), 40)
    seen = []
    for window in x:
        # A step that is no fraction keeps the windows out of time with a clock's ticks.
        starts = times[0] + (np.arange(20_000) * 0.6180339887 % 1) * (np.ptp(times) - window)
        starts.sort()
        seen.append((times.searchsorted(starts + window) - times.searchsorted(starts)).var())
    Q, pi, regime = process.D0 + process.D, process.pi, process.regime
    D1 = process.mean_sizes[regime, None] * process.D
    squares = process.regime_rates @ process.batches @ process.sizes.astype(float) ** 2
    once = np.linalg.solve(pi - Q, D1.sum(axis=1) - 1)
    twice = np.linalg.solve(pi - Q, once)
    fitted = [squares + 2 * pi @ D1 @ (once - (twice - linalg.expm(Q * t) @ twice) / t) for t in x]
    lines = {"x": x, "log": np.array(seen) / x, "fit": np.array(fitted), "poisson": np.ones(len(x))}
    return {name: _listed(values) for name, values in lines.items()}


def service_law(law: HyperErlang, sample: Pmf) -> Document:
    """The moments and P(S > x) of a sample and of the law fitted to it."""
    order = np.argsort(sample.values)
    values, p = sample.values[order], sample.p[order]
    x = np.linspace(0, values[min(int(p.cumsum().searchsorted(0.9995)), len(p) - 1)] * 1.1, 120)
    seen = np.r_[p[::-1].cumsum()[::-1], 0][values.searchsorted(x, "right")]
    stages = np.outer(x, law.stages / (law.means * law.scales[0]))
    return {
        "phases": law.phases,
        "moments": {
            "log": [float(p @ values**k) for k in (1, 2, 3)],
            "fit": [float(law.moment(k)[0]) for k in (1, 2, 3)],
        },
        "x": _listed(x),
        "log": _listed(seen),
        "fit": _listed(special.gammaincc(law.stages, stages) @ law.weights[0]),
    }
