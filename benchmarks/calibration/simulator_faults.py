"""Faults planted in the simulator, which the control variates must not hide."""

import warnings
from dataclasses import replace
from unittest import mock

import numpy as np

import lindley
from lindley.sim.engines import record_blocks
from lindley.sim.experiments.steady_state import replication

_MM1 = {
    "arrivals": {"kind": "poisson", "rate": 0.8},
    "service": {"time": {"dist": "exponential", "mean": 1}},
}


def _mmpp(speed):
    Q = speed * np.array([[-0.1, 0.1], [0.1, -0.1]])
    return _MM1 | {"arrivals": {"kind": "mmpp", "Q": Q, "rates": [0.2, 1.4]}}


def _drawn_from(keys):
    """A sampler with other parameters than the model's."""
    other = lindley.Model(**keys)
    return lambda model, *run: record_blocks(other, *run)


def _served_with(changeover=0.0, *, forgetful=False):
    """An engine of one server that loses time, or forgets its backlog between blocks."""

    def blocks(model, *run):
        free = 0.0
        for block in record_blocks(model, *run):
            before = np.cumsum(block.work + changeover) - block.work - changeover
            start = before + np.maximum.accumulate(np.maximum(block.arrival - before, free))
            start = np.where(start - block.arrival < 1e-9, block.arrival, start)
            free = 0.0 if forgetful else start[-1] + block.work[-1] + changeover
            yield replace(block, start=start, departure=start + block.work)

    return blocks


# The model, and what gives its records.
FAULTS = {
    "sampler: services 0.5% long": (
        _MM1,
        _drawn_from(_MM1 | {"service": {"time": {"dist": "exponential", "mean": 1.005}}}),
    ),
    "sampler: variance of services 2% low": (
        _MM1,
        _drawn_from(
            _MM1 | {"service": {"time": {"dist": "gamma", "shape": 1.02, "scale": 1 / 1.02}}}
        ),
    ),
    "sampler: arrivals 0.5% fast": (
        _MM1,
        _drawn_from(_MM1 | {"arrivals": {"kind": "poisson", "rate": 0.804}}),
    ),
    "sampler: phases switch 10% fast": (_mmpp(1), _drawn_from(_mmpp(1.1))),
    "engine: 0.05% of a service lost at each changeover": (_MM1, _served_with(0.0005)),
    "engine: backlog forgotten between blocks": (_MM1, _served_with(forgetful=True)),
}


def validated(name: str, seed: int) -> lindley.Validation:
    """On the shortest run that the default settings make."""
    model, faulty = FAULTS[name]
    with (
        mock.patch.object(replication, "record_blocks", faulty),
        warnings.catch_warnings(action="ignore", category=lindley.AccuracyWarning),
    ):
        return lindley.validate(model, measures=["waiting"], customers=4_000_000, seed=seed, jobs=1)


def caught(name: str, seed: int) -> dict[str, bool]:
    return {"caught": validated(name, seed).verdict == "disagree"}
