"""Huge capacities, servers, phases and batches, and loads near 1: an answer or a refusal, soon."""

import math
import time

import numpy as np
from scipy import special

from benchmarks.audit import draws
from benchmarks.audit.judging import Outcome, against, mean, pmf

COUNT = 70
MOST_SECONDS = 10
EXPONENTIAL = {"dist": "exponential", "rate": 1}


def _slotted(load, capacity):
    arrivals = {"kind": "bernoulli", "p": load / 2, "batch_size": 2}
    queue = {"capacity": capacity}
    return {"time": "discrete", "arrivals": arrivals, "service": {"time": 1}, "queue": queue}


def _overloaded_buffer(rng):
    load = 1 + draws.between(rng, 1e-5, 0.9)
    return _slotted(load, int(draws.between(rng, 1e6, 1e7))), [(mean("loss"), 1 - 1 / load)]


def _nearly_critical_buffer(rng):
    load = 1 - draws.between(rng, 1e-9, 3e-6)
    return _slotted(load, 10**7), [(mean("in_service", relative=1e-6), load)]


def _gamma_d_1(shape, load):
    """The model, and by Spitzer's sums its mean wait and the probability of none."""
    n, scale = np.arange(1.0, 400_000), 1 / load / shape
    short = special.gammainc(n * shape, n / scale)
    wait = (short - special.gammainc(n * shape + 1, n / scale) / load).sum()
    arrivals = {
        "kind": "renewal",
        "interarrival": {"dist": "gamma", "shape": shape, "scale": scale},
    }
    return {"arrivals": arrivals, "service": {"time": 1}}, wait, math.exp(-(short / n).sum())


def _bursty_renewal(rng):
    model, wait, _ = _gamma_d_1(rng.uniform(0.1, 2.5), rng.uniform(0.3, 0.9))
    return model, [(mean("waiting"), wait)]


def _many_stages(rng):
    model, _, empty = _gamma_d_1(int(rng.integers(101, 500)), rng.uniform(0.9, 0.99))
    return model, [(pmf("in_system@arrival", 0), empty)]


def _many_servers(rng):
    servers = int(draws.between(rng, 1e4, 1e6))
    offered = servers * (1 - draws.between(rng, 1e-6, 0.1))
    time = [EXPONENTIAL, {"dist": "erlang", "k": 2, "mean": 1}][rng.integers(2)]
    model = {"arrivals": draws.poisson(offered), "service": {"time": time}}
    return model | {"queue": {"servers": servers}}, [(mean("in_service"), offered)]


def _large_batches(rng):
    size, load = int(draws.between(rng, 50, 1e4)), 1 - draws.between(rng, 1e-7, 1e-4)
    model = {"arrivals": draws.poisson(2 * load / size, batch_size=size), "queue": {"servers": 2}}
    return model | {"service": {"time": EXPONENTIAL}}, [(mean("in_service"), 2 * load)]


def _many_phases(rng):
    """Every phase has the same rate, so this is M/D/1."""
    phases, load = int(rng.integers(220, 260)), rng.uniform(0.3, 0.9)
    switching = rng.random((phases, phases)) * (1 - np.eye(phases)) / phases
    switching -= np.diag(switching.sum(axis=1))
    arrivals = {"kind": "mmpp", "Q": switching, "rates": [load] * phases}
    present = load + load**2 / (1 - load) / 2
    return {"arrivals": arrivals, "service": {"time": 1}}, [(mean("in_system"), present)]


KINDS = (
    _overloaded_buffer,
    _nearly_critical_buffer,
    _bursty_renewal,
    _many_stages,
    _many_servers,
    _large_batches,
    _many_phases,
)


def trial(rng, index):
    model, answers = KINDS[index % len(KINDS)](rng)
    began = time.process_time()
    outcome = against(model, answers)
    if (seconds := time.process_time() - began) > MOST_SECONDS:
        return Outcome("crash", f"{seconds:.0f} s of silence, in {model}")
    return outcome
