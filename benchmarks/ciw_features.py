"""Each queue feature that Ciw also has: do the two agree, and how long does each take?

Both run the same number of independent replications. Welch's test compares their mean sojourn
times and their shares of unserved customers, at a family-wise level of 1%.
"""

import time
from dataclasses import dataclass, field
from typing import Any

import ciw
import numpy as np
from scipy import stats

from benchmarks.rows import Row
from lindley.model.definition import Model
from lindley.sim.engines import record_blocks
from lindley.sim.records import SERVED

REPLICATIONS, CUSTOMERS, LONG_RUN = 16, 4000, 2_000_000
LEVEL, TARGET = 0.01, 150


@dataclass(frozen=True)
class Feature:
    name: str
    rates: tuple[float, ...]
    """Poisson rates by class, highest priority first. Service is Erlang-2 with mean 1."""
    queue: dict[str, Any] = field(default_factory=dict)
    network: dict[str, Any] = field(default_factory=dict)
    batch: int = 1


def _features() -> list[Feature]:
    ranks, order = {"0": 0, "1": 1}, ["0", "1"]
    return [
        Feature("3 servers", (2.2,), {"servers": 3}),
        Feature("capacity 6, overloaded", (1.2,), {"capacity": 6}, {"queue_capacities": [5]}),
        Feature("batches, partly accepted", (0.3,), {"capacity": 6}, {"queue_capacities": [5]}, 3),
        # Order alone leaves the means as they are; with impatience it does not.
        *(
            Feature(
                f"{name} with patience",
                (1.1,),
                {"discipline": name, "patience": 3},
                {
                    "service_disciplines": [discipline],
                    "reneging_time_distributions": {"0": [ciw.dists.Deterministic(3)]},
                },
            )
            for name, discipline in (
                ("fifo", ciw.disciplines.FIFO),
                ("lifo", ciw.disciplines.LIFO),
                ("random", ciw.disciplines.SIRO),
            )
        ),
        Feature(
            "priority",
            (0.3, 0.4),
            {"discipline": "priority", "priority": order},
            {"priority_classes": ranks},
        ),
        Feature(
            "preemptive priority, 2 servers",
            (0.6, 0.8),
            {"discipline": "preemptive", "priority": order, "servers": 2},
            {"priority_classes": (ranks, ["resume"])},
        ),
        Feature(
            "processor sharing", (0.7,), {"discipline": "ps"}, {"number_of_servers": [float("inf")]}
        ),
    ]


def _summary(feature: Feature, arrival: Any, sojourn: Any, cls: Any, served: Any) -> list[float]:
    """Over those who came in one stretch of time, clear of both ends of the run."""
    horizon = _horizon(feature)
    kept = (arrival > 0.1 * horizon) & (arrival < 0.9 * horizon)
    means = [sojourn[kept & served & (cls == n)].mean() for n in range(len(feature.rates))]
    can_fail = feature.queue.keys() & {"capacity", "patience"}
    return [*means, 1 - served[kept].mean()] if can_fail else means


def _horizon(feature: Feature) -> float:
    return CUSTOMERS / (sum(feature.rates) * feature.batch)


def _model(feature: Feature) -> Model:
    arrivals = [
        {"kind": "poisson", "rate": rate, "class": str(n), "batch_size": feature.batch}
        for n, rate in enumerate(feature.rates)
    ]
    service = {"time": {"dist": "erlang", "k": 2, "mean": 1}}
    return Model(arrivals=arrivals, service=service, queue=feature.queue)


def _ours(feature: Feature, model: Model, seed: int) -> list[float]:
    columns = []
    for block in record_blocks(model, np.random.SeedSequence(seed), "compiled"):
        cls = np.zeros(len(block)) if block.cls is None else block.cls
        served = np.ones(len(block), bool) if block.outcome is None else block.outcome == SERVED
        columns.append((block.arrival, block.departure - block.arrival, cls, served))
        if block.arrival[-1] > 0.9 * _horizon(feature):
            break
    return _summary(feature, *map(np.concatenate, zip(*columns, strict=True)))


def _theirs(feature: Feature, seed: int) -> list[float]:
    ciw.seed(seed)
    rates = {str(n): rate for n, rate in enumerate(feature.rates)}
    keys = {
        "arrival_distributions": {n: [ciw.dists.Exponential(rate)] for n, rate in rates.items()},
        "service_distributions": {n: [ciw.dists.Gamma(2, 0.5)] for n in rates},
        "batching_distributions": {n: [ciw.dists.Deterministic(feature.batch)] for n in rates},
        "number_of_servers": [feature.queue.get("servers", 1)],
    }
    node = ciw.PSNode if feature.queue.get("discipline") == "ps" else ciw.Node
    simulation = ciw.Simulation(ciw.create_network(**keys | feature.network), node_class=node)
    simulation.simulate_until_max_time(_horizon(feature))
    rows = [
        (
            r.arrival_date,
            r.exit_date - r.arrival_date,
            int(r.customer_class),
            r.record_type == "service",
        )
        for r in simulation.get_all_records(only=["service", "renege", "rejection"])
    ]
    return _summary(feature, *map(np.array, zip(*rows, strict=True)))


def _seconds_a_customer(model: Model) -> float:
    """Where setting a run up counts for nothing."""
    began, seen = time.process_time(), 0
    for block in record_blocks(model, np.random.SeedSequence(0), "compiled"):
        if (seen := seen + len(block)) >= LONG_RUN:
            break
    return (time.process_time() - began) / seen


def features_against_ciw() -> list[Row]:
    features, rows = _features(), []
    for feature in features:
        model = _model(feature)
        _ours(feature, model, REPLICATIONS)
        began = time.process_time()
        ours = np.array([_ours(feature, model, seed) for seed in range(REPLICATIONS)])
        between = time.process_time()
        theirs = np.array([_theirs(feature, seed) for seed in range(REPLICATIONS)])
        ended = time.process_time()
        test = stats.ttest_ind(ours, theirs, equal_var=False)
        low, high = test.confidence_interval(1 - LEVEL / (len(features) * ours.shape[1]))
        if not ((low <= 0) & (high >= 0)).all():
            raise AssertionError(f"{feature.name}: {ours.mean(0)} here, {theirs.mean(0)} in Ciw")
        scale = theirs.mean(axis=0)
        apart, margin = np.abs(low + high) / 2 / scale, (high - low) / 2 / scale
        worst = apart.argmax()
        long_run = (ended - between) / (REPLICATIONS * CUSTOMERS) / _seconds_a_customer(model)
        agreement = (
            f"{apart[worst]:.1%} apart, margin {margin[worst]:.1%}; {long_run:.0f}× in a long run"
        )
        rows.append(Row(feature.name, "Ciw", between - began, ended - between, TARGET, agreement))
    return rows
