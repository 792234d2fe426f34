"""Shorthands for the tests of streams and engines."""

from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
from scipy import stats

from lindley import load
from lindley.model.definition import Model
from lindley.sim.engines import record_blocks, why_not_compiled
from lindley.sim.records import SERVED
from lindley.validation.engine_check import check_engines

CASES = Path(__file__).parents[1] / "cases"


def small_blocks():
    """A context or decorator in which a few hundred customers span several blocks."""
    return mock.patch("lindley.sim.streams.arrivals.SMALLEST_BLOCK", 128)


def case(name):
    return load(CASES / f"{name}.toml")


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def poisson(rate, name=None, **keys):
    return {"kind": "poisson", "rate": rate, **keys} | ({"class": name} if name else {})


def markovian(rate, mean=1.0, **queue):
    return Model(arrivals=poisson(rate), service={"time": exponential(mean)}, queue=queue)


def blocks(model, customers, engine="simpy", seed=1):
    found, count = [], 0
    for block in record_blocks(model, np.random.SeedSequence(seed), engine):
        found.append(block)
        if (count := count + len(block)) >= customers:
            break
    return found


def joined(parts):
    def column(name):
        values = [getattr(part, name) for part in parts]
        return np.concatenate(values) if isinstance(values[0], np.ndarray) else None

    return SimpleNamespace(**{field.name: column(field.name) for field in fields(parts[0])})


def run(model, customers, engine="simpy", seed=1):
    parts = blocks(model, customers, engine, seed)
    records = joined(parts)
    records.wait = records.start - records.arrival
    records.sojourn = records.departure - records.arrival
    records.served = None if records.outcome is None else records.outcome == SERVED
    if parts[0].interruptions is not None:
        records.interruptions = joined([part.interruptions for part in parts])
    return records


def replay(folder, rows, *, service=None, time="continuous", **queue):
    """The records of a trace whose rows are (arrival, service time) or (..., class).

    Both engines must give them.
    """
    lines = ["at,work,kind", *(",".join(map(str, (*row, "a")[:3])) for row in rows)]
    (path := folder / "trace.csv").write_text("\n".join(lines))
    arrivals = {"kind": "trace", "file": str(path), "timestamp": "at", "class_column": "kind"}
    service = service or {"time": {"column": "work"}}
    model = Model(time=time, arrivals=arrivals, service=service, queue=queue)
    if not why_not_compiled(model):
        check_engines(model, 1)
    return run(model, np.inf)


def assert_mean(values, exact, within=0.1):
    """By batch means at the 99.9% level, and with an interval narrow enough to mean something."""
    means = np.array([part.mean() for part in np.array_split(values, 21)[1:]])
    half_width = stats.t.ppf(0.9995, len(means) - 1) * stats.sem(means)
    assert abs(means.mean() - exact) <= half_width <= within * exact
