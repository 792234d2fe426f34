"""From a fitted process to the tables of an ordinary model, in the log's unit of time."""

from dataclasses import replace
from typing import Any

import numpy as np

from lindley.analytic.numerics.arrays import Array
from lindley.fitting.markov.hyper_erlang import HyperErlang
from lindley.fitting.markov.process import Process
from lindley.fitting.observed.log import Log
from lindley.fitting.observed.services import RowServices
from lindley.fitting.outcome.classes import kinds_of_batch, raked
from lindley.model.arrivals import TraceRows
from lindley.model.laws import Law, Pmf
from lindley.model.laws.phase_type import phase_type
from lindley.model.schema.numbers import Floats

_LEAST_MEAN = 1e-12
"""A law's mean must be above 0. This is a share of the mean of all classes."""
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
    means = np.maximum(means, _LEAST_MEAN * rows.service.mean())
    kinds = services.kinds[np.unique(rows.classes, return_index=True)[1]]
    if services.by_regime:
        by_class = _laws_by_phase(process, services.owners == kinds[:, None], means, flows)
    else:
        by_class = [
            written_out(services.laws[k].with_means(m)) for k, m in zip(kinds, means, strict=True)
        ]
    classes = dict(zip(rows.class_names, by_class, strict=True))
    (first, *others) = classes.values()
    return {"time": first} if isinstance(first, Law) and not others else {"classes": classes}


def _laws_by_phase(process: Process, branches: Array, means: Floats, flows: Floats) -> list[Any]:
    """For each class, which has some `branches`, a matrix of laws by transition.

    Each regime brings the share of the work that was fitted, and each class its own.
    """
    service, laws = process.service, []
    for own in branches:
        weights = service.weights * own
        laws.append(replace(service, weights=weights / weights.sum(axis=1, keepdims=True)))
    of_classes = flows.sum(axis=0) * means
    of_regimes = process.regime_rates * process.mean_sizes * service.mean
    work = flows * np.column_stack([each.mean for each in laws])
    work = raked(work / work.sum(axis=0) * of_classes, of_regimes / of_regimes.sum(), of_classes)
    matrices = []
    for each, by_regime in zip(laws, (work / flows).T, strict=True):
        scaled = each.with_means(by_regime)
        listed = [scaled.law(regime) for regime in range(len(flows))]
        phases = zip(process.regime, process.D, strict=True)
        matrix = [[listed[regime] if rate else 0 for rate in rates] for regime, rates in phases]
        matrices.append(matrix if len(listed) > 1 else listed[0])
    return matrices
