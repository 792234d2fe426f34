"""From a fitted process to the tables of an ordinary model, in the log's unit of time."""

from dataclasses import replace
from typing import Any

import numpy as np

from lindley.fitting.classes import kinds_of_batch
from lindley.fitting.hyper_erlang import HyperErlang
from lindley.fitting.log import Log
from lindley.fitting.process import Process
from lindley.fitting.services import RowServices
from lindley.model.arrivals import TraceRows
from lindley.model.laws import Law, Pmf
from lindley.model.laws.phase_type import phase_type
from lindley.model.schema.numbers import Floats

Table = dict[str, Any]


def arrivals_of(
    process: Process, log: Log, rows: TraceRows, rng: np.random.Generator
) -> tuple[Table, Floats]:
    """The table `[arrivals]`, and the rate of each class in each regime."""
    names = rows.class_names
    if len(names) == 1:
        table = _one_class(process, rows.rate) | {"class": names[0]}
        return table, (rows.rate * process.regime_rates * process.mean_sizes)[:, None]
    kinds, chances = kinds_of_batch(log, rows.classes, process, rng)
    members = np.array([np.bincount(each, minlength=len(names)) for each in kinds])
    flows = process.regime_rates[:, None] * chances @ members
    pace, D = rows.rate / flows.sum(), dict[str, Floats]()
    for kind, chance in zip(kinds, chances.T, strict=True):
        name = "+".join(names[each] for each in kind)
        D[name] = D.get(name, 0) + pace * chance[process.regime, None] * process.D
    return {"kind": "mmap", "D0": pace * process.D0, "D": D}, pace * flows


def _one_class(process: Process, rate: float) -> Table:
    sizes, D0, D = process.sizes, rate * process.D0, rate * process.D
    if process.phases == 1:
        batches = {"batch_size": Pmf(values=sizes, p=process.batches[0])} if sizes[-1] > 1 else {}
        return {"kind": "poisson", "rate": float(D[0, 0])} | batches
    if sizes[-1] == 1:
        return {"kind": "map", "D0": D0, "D1": D}
    by_size = np.zeros((sizes[-1] + 1, *D.shape))
    by_size[0], by_size[sizes] = D0, process.batches.T[:, process.regime, None] * D
    return {"kind": "bmap", "D": by_size}


def written_out(law: HyperErlang) -> Law:
    """The law by name if it has one, or else by its phases."""
    brief = law.law()
    return (phase_type(brief, False) or brief) if len(law.stages) > 1 else brief


def service_of(process: Process, services: RowServices, rows: TraceRows, flows: Floats) -> Table:
    """The service times of a column. Each class keeps its mean, and so the load is the log's."""
    assert rows.service is not None
    if not services.by_regime and len(services.laws) == 1:
        return {"time": written_out(services.laws[0].with_means(float(rows.service.mean())))}
    means = np.bincount(rows.classes, rows.service) / np.bincount(rows.classes)
    kinds = services.kinds[np.unique(rows.classes, return_index=True)[1]]
    classes: Table = {}
    for name, kind, mean, flow in zip(rows.class_names, kinds, means, flows.T, strict=True):
        # A law's mean must be above 0.
        mean = max(mean, 1e-9 * rows.service.mean())
        if not services.by_regime:
            classes[name] = written_out(services.laws[kind].with_means(mean))
            continue
        weights = process.service.weights * (services.owners == kind)
        laws = replace(process.service, weights=weights / weights.sum(axis=1, keepdims=True))
        laws = replace(laws, scales=laws.scales * mean / np.average(laws.mean, weights=flow))
        by_regime = [laws.law(regime) for regime in range(len(flow))]
        matrix = [
            [by_regime[regime] if rate else 0 for rate in rates]
            for regime, rates in zip(process.regime, process.D, strict=True)
        ]
        classes[name] = matrix if len(by_regime) > 1 else by_regime[0]
    (first, *others) = classes.values()
    return {"time": first} if isinstance(first, Law) and not others else {"classes": classes}
