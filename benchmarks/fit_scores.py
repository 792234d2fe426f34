"""How far a fitted model's exact waits are from a log's replay. It shares no code with the fit."""

from collections.abc import Callable, Sequence

import numba
import numpy as np

import lindley
from lindley.model.laws import Law

LOADS = (0.3, 0.5, 0.7, 0.85)
Draw = Callable[[np.random.Generator, int], np.ndarray]

# By name: a law of mean 1, and how to draw from it.
LAWS: dict[str, tuple[Law, Draw]] = {
    "exponential": (lindley.Exponential(mean=1), lambda rng, n: rng.exponential(size=n)),
    "constant": (lindley.Deterministic(value=1), lambda rng, n: np.ones(n)),
    "lognormal": (lindley.Lognormal(mu=-0.5, sigma=1), lambda rng, n: rng.lognormal(-0.5, 1, n)),
}


@numba.njit
def _waits(times, service, servers):
    free, waits = np.zeros(servers), np.empty(len(times), np.float32)
    for i in range(len(times)):
        first = free.argmin()
        waits[i] = wait = max(free[first] - times[i], 0.0)
        free[first] = times[i] + wait + service[i]
    return waits


def _log_ratios(model: lindley.Model, waits: np.ndarray, mean_service: float) -> np.ndarray:
    """A wait of under a hundredth of a service time is as good as none."""
    exact = lindley.solve(model, measures=["waiting"])["waiting"]
    sides = (
        [exact.mean(), exact.quantile(0.99)],
        [waits.mean(dtype=float), np.quantile(waits, 0.99)],
    )
    return np.subtract(*np.log(np.maximum(sides, 0.01 * mean_service)))


def with_law(
    arrivals: dict,
    times: np.ndarray,
    law: str = "exponential",
    loads: Sequence[float] = LOADS,
    servers: int = 1,
    pooled: int = 20_000_000,
) -> np.ndarray:
    """The logarithms of model over replay, for the mean and the 99% quantile at each load."""
    (unit, draw), rng, found = LAWS[law], np.random.default_rng(2024), []
    passes = 1 if law == "constant" else max(pooled // len(times), 1)
    for load in loads:
        mean = load * servers * np.ptp(times) / (len(times) - 1)
        waits = [_waits(times, mean * draw(rng, len(times)), servers) for _ in range(passes)]
        service, queue = {"time": unit.scaled(mean)}, {"servers": servers}
        model = lindley.Model(arrivals=arrivals, service=service, queue=queue)
        found.append(_log_ratios(model, np.concatenate(waits), mean / servers))
    return np.concatenate(found)


def with_own_service(fitted: lindley.Model, times: np.ndarray, service: np.ndarray) -> np.ndarray:
    """The same with the log's service times. The arrivals are made faster or slower."""
    found, own_load = [], service.mean() * (len(times) - 1) / np.ptp(times)
    for load in LOADS:
        waits = _waits(times * own_load / load, service, 1)
        found.append(_log_ratios(lindley.load(fitted, set={"load": load}), waits, service.mean()))
    return np.concatenate(found)


def factors(log_ratios: np.ndarray) -> tuple[float, float]:
    """The typical factor, which is the geometric mean, and the worst."""
    return float(np.exp(np.abs(log_ratios).mean())), float(np.exp(np.abs(log_ratios).max()))
