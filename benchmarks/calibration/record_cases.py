"""Models, with right and faulty simulators of them, and the ways in which users write records."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from benchmarks.calibration.small_simulators import CiwNetwork, Preemptive, Shop, processor_sharing

Draw = Callable[[np.random.Generator, int], np.ndarray]


def exponential(mean) -> Draw:
    return lambda rng, n: rng.exponential(mean, n)


def in_batches(rate, p) -> Draw:
    """Geometric batches of mean 1 / p, at this rate of batches."""
    return lambda rng, n: rng.exponential(1 / rate, n) * (rng.random(n) < p)


def alternating(rng, n, stay):
    """A chain of two states, which keeps its state with probability `stay`."""
    return (rng.integers(2) + (rng.random(n) > stay).cumsum()) % 2


def bursty(rng, n):
    """Gaps of a Poisson process whose rate is 0.3 and 1.1 in turn, for stays of mean 20."""
    stays = rng.exponential(20, n // 5 + 100)
    rates = np.array([0.3, 1.1])[(rng.integers(2) + np.arange(len(stays))) % 2]
    clock, intensity = np.append(0, stays.cumsum()), np.append(0, (stays * rates).cumsum())
    return np.diff(np.interp(rng.exponential(1, n).cumsum(), intensity, clock), prepend=0)


@dataclass(frozen=True)
class Case:
    model: dict
    gaps: Draw
    work: Draw = field(default_factory=lambda: exponential(1))
    simulator: Callable = field(default_factory=Shop)
    second_class: float = 0.0
    """The share of class b, whose work is `second_work` times as long."""
    second_work: float = 1.0
    one_generator: bool = False
    """The fault of seeding the arrivals and the services alike."""

    def records(self, rows, seed):
        rng = np.random.default_rng([seed, 1])
        arrival = self.gaps(rng, rows).cumsum()
        work = self.work(np.random.default_rng([seed, 1]) if self.one_generator else rng, rows)
        cls = (rng.random(rows) < self.second_class).astype(int)
        return self.simulator(arrival, work * np.where(cls, self.second_work, 1), cls, seed)

    def but(self, **changes):
        own = {key: changes.pop(key) for key in list(changes) if hasattr(self, key)}
        simulator = replace(self.simulator, **changes) if changes else self.simulator
        return replace(self, **{"simulator": simulator} | own)


@dataclass(frozen=True)
class CiwCase:
    model: dict
    network: CiwNetwork

    def records(self, rows, seed):
        return self.network.records(rows, seed)


def _model(arrivals, service=None, time="continuous", **queue):
    if not isinstance(arrivals, dict | list):
        arrivals = {"kind": "poisson", "rate": arrivals}
    return {"time": time, "arrivals": arrivals, "service": service or _EXPONENTIAL, "queue": queue}


def _exponential(mean):
    return {"dist": "exponential", "mean": mean}


_EXPONENTIAL = {"time": _exponential(1)}
_GAMMA = {"time": {"dist": "gamma", "shape": 2, "scale": 0.5}}
_TWO = [{"kind": "poisson", "rate": rate, "class": name} for name, rate in (("a", 0.3), ("b", 0.2))]
_BY_CLASS = {"classes": {"a": _GAMMA["time"], "b": {"dist": "gamma", "shape": 2, "scale": 1}}}


def _gamma(rng, n):
    return rng.gamma(2, 0.5, n)


def _ranked(discipline, simulator):
    model = _model(_TWO, _BY_CLASS, discipline=discipline, priority=["a", "b"])
    return Case(model, exponential(2), _gamma, simulator, second_class=0.4, second_work=2)


RIGHT = {
    "M/M/1": Case(_model(0.7), exponential(1 / 0.7)),
    "M/M/4": Case(_model(3.0, servers=4), exponential(1 / 3), simulator=Shop(4)),
    "M/G/3": Case(
        _model(2.1, {"time": {"dist": "gamma", "shape": 2.5, "scale": 0.4}}, servers=3),
        exponential(1 / 2.1),
        lambda rng, n: rng.gamma(2.5, 0.4, n),
        Shop(3),
    ),
    "M/M/1/13": Case(_model(0.95, capacity=13), exponential(1 / 0.95), simulator=Shop(1, 13)),
    "MMPP/D/1": Case(
        _model(
            {"kind": "mmpp", "Q": [[-0.05, 0.05], [0.05, -0.05]], "rates": [0.3, 1.1]},
            {"time": 0.7},
        ),
        bursty,
        lambda rng, n: np.full(n, 0.7),
    ),
    "Batches, LIFO": Case(
        _model(
            {"kind": "poisson", "rate": 0.3, "batch_size": {"dist": "geometric", "p": 0.5}},
            discipline="lifo",
        ),
        in_batches(0.3, 0.5),
        simulator=Shop(order="lifo"),
    ),
    "Random order": Case(
        _model(0.7, discipline="random"), exponential(1 / 0.7), simulator=Shop(order="random")
    ),
    "Priorities": _ranked("priority", Shop(order="priority")),
    "Preemption": _ranked("preemptive", Preemptive()),
    "Processor sharing": Case(
        _model(0.7, _GAMMA, discipline="ps"), exponential(1 / 0.7), _gamma, processor_sharing
    ),
    "M/G/5 with patience": Case(
        _model(5.0, _GAMMA, servers=5, patience=_exponential(2)),
        exponential(0.2),
        _gamma,
        Shop(5, patience=lambda rng: rng.expovariate(0.5)),
    ),
    "Vacations": Case(
        _model(0.6, vacation=_exponential(2)),
        exponential(1 / 0.6),
        simulator=Shop(vacation=lambda rng: rng.expovariate(0.5)),
    ),
    "Bulk with linger": Case(
        _model(2.0, _GAMMA | {"bulk": 6, "min_bulk": 3, "linger": 1.5}),
        exponential(0.5),
        _gamma,
        Shop(bulk=6, min_bulk=3, linger=1.5),
    ),
    "Semi-Markov service": Case(
        _model(
            0.6,
            {"switch": [[0.8, 0.2], [0.2, 0.8]], "states": [_exponential(0.5), _exponential(1.5)]},
        ),
        exponential(1 / 0.6),
        lambda rng, n: rng.exponential(0.5 + alternating(rng, n, 0.8)),
    ),
    "Geo/Geo/2/6 in slots": Case(
        _model(
            {"kind": "bernoulli", "p": 0.5},
            {"time": {"dist": "geometric", "p": 0.3}},
            "discrete",
            servers=2,
            capacity=6,
        ),
        lambda rng, n: rng.geometric(0.5, n).astype(float),
        lambda rng, n: rng.geometric(0.3, n).astype(float),
        Shop(2, 6),
    ),
}

_LIGHT = Case(_model(0.1), exponential(10))

FAULTS = {
    "Freed servers wait for the next arrival": ("idle-server", RIGHT["M/M/4"].but(fault="sleeps")),
    "3 servers for 4": ("idle-server", RIGHT["M/M/4"].but(servers=3)),
    "A pause after 1 service in 1,000": ("idle-server", RIGHT["M/M/1"].but(fault="stalls")),
    "A vacation after every service": (
        "idle-server",
        RIGHT["Vacations"].but(fault="rests", vacation=lambda rng: rng.expovariate(4)),
    ),
    "Linger ignored": ("idle-server", RIGHT["Bulk with linger"].but(linger=np.inf)),
    "5 servers for 4": ("too-many-servers", RIGHT["M/M/4"].but(servers=5)),
    "LIFO for FIFO, at load 0.1": ("service-order", _LIGHT.but(order="lifo")),
    "FIFO for random order": ("service-order", RIGHT["Random order"].but(order="fifo")),
    "Priorities ignored": ("service-order", RIGHT["Priorities"].but(order="fifo")),
    "No preemption": ("service-order", RIGHT["Preemption"].but(simulator=Shop(order="priority"))),
    "Capacity leaves out the one in service": ("capacity", RIGHT["M/M/1/13"].but(capacity=14)),
    "Capacity one short": ("capacity", RIGHT["M/M/1/13"].but(capacity=12)),
    "1 customer in 1,000 forgotten": ("never-served", RIGHT["M/M/1"].but(fault="drops")),
    "A minimum bulk of 2 for 3": ("min-bulk", RIGHT["Bulk with linger"].but(min_bulk=2)),
    "Arrivals 3% too fast": ("arrival-rate", RIGHT["M/M/1"].but(gaps=exponential(1 / 0.721))),
    "Gamma interarrival times of shape 1.1": (
        "interarrival-law",
        RIGHT["M/M/4"].but(gaps=lambda rng, n: rng.gamma(1.1, 1 / 3.3, n)),
    ),
    "MMPP interarrival times drawn independently": (
        "interarrival-law",
        RIGHT["MMPP/D/1"].but(gaps=lambda rng, n: rng.permutation(bursty(rng, n))),
    ),
    "Batches 5% too large": (
        "batch-size",
        RIGHT["Batches, LIFO"].but(gaps=in_batches(0.3, 0.5 / 1.05)),
    ),
    "42% of a class for 40%": ("class-mix", RIGHT["Priorities"].but(second_class=0.42)),
    "Services 3% too long": ("service-law", RIGHT["M/M/4"].but(work=exponential(1.03))),
    "Gamma's shape and scale swapped": (
        "service-law",
        RIGHT["M/G/3"].but(work=lambda rng, n: rng.gamma(0.4, 2.5, n)),
    ),
    "Service states drawn independently": (
        "service-law",
        RIGHT["Semi-Markov service"].but(
            work=lambda rng, n: rng.exponential(0.5 + alternating(rng, n, 0.5))
        ),
    ),
    "An interrupted service begins again": ("service-law", RIGHT["Preemption"].but(restarts=True)),
    "One seed for arrivals and services": (
        "input-correlation",
        RIGHT["M/M/1"].but(one_generator=True),
    ),
    "Patience 10% too short": (
        "patience-law",
        RIGHT["M/G/5 with patience"].but(patience=lambda rng: rng.expovariate(0.55)),
    ),
    "Vacations 10% too long": (
        "vacation-law",
        RIGHT["Vacations"].but(vacation=lambda rng: rng.expovariate(1 / 2.2)),
    ),
}


def _ciw_call_centre(ciw, room=4):
    return {
        "arrival_distributions": [ciw.dists.Exponential(3)],
        "service_distributions": [ciw.dists.Gamma(2, 0.5)],
        "reneging_time_distributions": [ciw.dists.Exponential(0.5)],
        "number_of_servers": [3],
        "queue_capacities": [room],
    }


def _ciw_preemption(ciw):
    return {
        "arrival_distributions": {
            "a": [ciw.dists.Exponential(0.3)],
            "b": [ciw.dists.Exponential(0.2)],
        },
        "service_distributions": {"a": [ciw.dists.Gamma(2, 0.5)], "b": [ciw.dists.Gamma(2, 1)]},
        "priority_classes": ({"a": 0, "b": 1}, ["resume"]),
        "number_of_servers": [1],
    }


_CALL_CENTRE = _model(3.0, _GAMMA, servers=3, capacity=7, patience=_exponential(2))
CIW_RIGHT = {
    "Ciw: M/G/3/7 with patience": CiwCase(_CALL_CENTRE, CiwNetwork(_ciw_call_centre)),
    "Ciw: preemption": CiwCase(RIGHT["Preemption"].model, CiwNetwork(_ciw_preemption)),
}
CIW_FAULTS = {
    "Ciw: the capacity given as that of its queue": (
        "capacity",
        CiwCase(_CALL_CENTRE, CiwNetwork(lambda ciw: _ciw_call_centre(ciw, room=7))),
    ),
}


def _whole(case, rows, seed):
    return case.records(rows, seed)


def _rounded(case, rows, seed):
    return case.records(rows, seed).round(3).sample(frac=1, random_state=seed)


def _cut_off(case, rows, seed):
    """The rows that were written, each as its customer left, between two times."""
    records = case.records(rows + rows // 50, seed)
    left = records["departure"].fillna(records["arrival"])
    first, last = records["arrival"].quantile([0.01, 0.99])
    return records[left.between(first, last)].sort_values("departure")


def _served_only(case, rows, seed):
    return case.records(rows, seed).dropna()


def _replicated(case, rows, seed):
    runs = [case.records(rows // 4, 4 * seed + k).assign(replication=k) for k in range(4)]
    return pd.concat(runs, ignore_index=True)


WRITINGS = {
    "whole": _whole,
    "rounded and shuffled": _rounded,
    "cut off at both ends": _cut_off,
    "served customers only": _served_only,
    "four replications": _replicated,
}
