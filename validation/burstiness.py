"""How bursty a trace is, and what Poisson arrivals of the same rate would have predicted."""

from typing import Any

import numpy as np

from lindley.model.arrivals import TraceRows
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.laws import Pmf
from lindley.model.schema.numbers import Floats
from lindley.sim.engines import why_not_compiled
from lindley.sim.experiment import simulate_long_run
from lindley.sim.parallel.workers import Workers
from lindley.sim.settings import Settings
from lindley.validation.curves import simulated_curve

_WINDOWS, _FINE_WINDOWS, _LAGS = 120, 2000, 40
_MOST_VALUES = 4096


def describe_trace(model: Model, rows: TraceRows, seed: int) -> dict[str, Any]:
    span, gaps = float(rows.times[-1]), np.diff(rows.times)
    described: dict[str, Any] = {"rows": len(rows.times), "span": span}
    if span <= 0:
        return described
    counts, edges = np.histogram(rows.times, min(_WINDOWS, len(gaps)), (0, span))
    fine = np.histogram(rows.times, int(np.clip(len(gaps) // 4, 2, _FINE_WINDOWS)), (0, span))[0]
    return described | {
        "rate": model.arrival_rate,
        "gap_variation": float(gaps.std() / gaps.mean()),
        "rate_over_time": {"edges": edges.tolist(), "rate": (counts / np.diff(edges)).tolist()},
        "autocorrelation": {
            "window": span / len(fine),
            "windows": len(fine),
            "values": _autocorrelation(fine - fine.mean()),
        },
        "poisson": _poisson_prediction(model, rows, seed),
    }


def _autocorrelation(centred: Floats) -> list[float]:
    """Of the counts in equal windows, from lag 1."""
    variance = float(centred @ centred)
    lags = range(1, min(_LAGS, len(centred) // 2) + 1)
    return [float(centred[lag:] @ centred[:-lag]) / variance if variance else 0.0 for lag in lags]


def _law_of(sample: Floats) -> Pmf:
    values, counts = np.unique(sample, return_counts=True)
    if len(values) > _MOST_VALUES and (values % 1).any():
        groups = np.array_split(np.sort(sample), _MOST_VALUES)
        values, counts = np.array([(group.mean(), len(group)) for group in groups]).T
    return Pmf(values=values, p=counts / counts.sum())


def _poisson_prediction(model: Model, rows: TraceRows, seed: int) -> dict[str, Any]:
    """Independent arrivals of each class at its rate, with service times drawn from the trace."""
    if model.schedule:
        return {"note": "one rate would not stand for a log under a schedule"}
    table = model.to_dict()
    kind, key = ("bernoulli", "p") if model.discrete else ("poisson", "rate")
    rates = np.bincount(rows.classes) / len(rows.times) * model.arrival_rate
    named = list(zip(rows.class_names, rates.tolist(), strict=True))
    table["arrivals"] = [{"kind": kind, key: rate, "class": name} for name, rate in named]
    try:
        if rows.service is not None:
            del table["service"]["time"]
            by_class = {
                name: _law_of(rows.service[rows.classes == k])
                for k, name in enumerate(rows.class_names)
            }
            single = len(by_class) == 1 or model.service.bulk
            table["service"] |= {"time": _law_of(rows.service)} if single else {"classes": by_class}
        poisson = Model(**table)
        customers = 100_000 if why_not_compiled(poisson) else 1_000_000
        run = simulate_long_run(poisson, [], (), Settings(seed, customers, workers=Workers(1)))
    except InputError as error:
        return {"note": f"no Poisson model of this rate can be run: {error.cause}"}
    waiting = run.distribution("waiting")
    entry = waiting.to_dict()
    if run.unsettled or "ci" not in entry:
        return {"note": "a Poisson model of this rate does not settle in a short run"}
    kept = {name: entry[name] for name in ("mean", "quantiles") if name in entry}
    return kept | {"ci": {"mean": entry["ci"]["mean"]}, "curve": simulated_curve(waiting)}
