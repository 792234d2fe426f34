"""A model with a trace in, and a Markovian model out: what is fitted, and how large it may be."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from lindley.analytic import assumptions
from lindley.analytic.laws.registry import transform_of
from lindley.analytic.table import FORMULAS
from lindley.files.places import notify
from lindley.fitting.observed.log import Log
from lindley.fitting.observed.service_times import MOST_SERVICE_PHASES, fit_times
from lindley.fitting.observed.services import RowServices, depend_on_traffic
from lindley.fitting.outcome import trust
from lindley.fitting.outcome.building import arrivals_of, service_of, written_out
from lindley.fitting.outcome.classes import MOST_MIXED
from lindley.fitting.search.race import MOST_PHASES, Progress, Search
from lindley.fitting.search.targets import Objective
from lindley.model import features
from lindley.model.arrivals import TraceRows
from lindley.model.definition import Model
from lindley.model.errors import InputError, NoMethodError
from lindley.model.laws import Exponential, Law, Pmf
from lindley.model.schema import limits

SUPPORTED = features.ARRIVAL_PROCESSES | {
    features.TRACE,
    features.BATCH_SIZE,
    *(features.SERVICE_CLASSES, features.SERVICE_STATES, features.SERVICE_KERNEL),
    *(features.BULK, features.MIN_BULK, features.LINGER),
    *(features.SERVERS, features.CAPACITY, features.PATIENCE),
    *(features.VACATION, features.PROCESSES),
    *(features.LIFO, features.RANDOM_ORDER, features.PRIORITY, features.PREEMPTIVE),
    *(features.SHARING, features.OWN_DISCIPLINE),
}
"""A fit replaces the arrivals and the service times. These mean the same beside the new ones."""

_FEWEST_STAMPS = 10
_MOST_STATES = 1000
"""Arrival phases times the servers' states, as many as `solve` takes in seconds."""
_FEWEST_ARRIVAL_PHASES = 30
"""The service law leaves room for so many among those states."""
_MOST_ENTRIES = 4_000_000
"""Numbers in the fitted model's matrices, beyond which its file is unwieldy."""
_PHASES_BY_REGIME = 12
"""Of a service law, where there are several."""
_ALIKE, _CHANCE = 0.05, 4
"""Classes count as alike if their means are within this share, or so many standard errors."""


@dataclass(frozen=True)
class Fitted:
    """The model, and the keys of the result's document that describe it."""

    model: Model
    facts: dict[str, Any]


@dataclass(frozen=True)
class _Plan:
    services: RowServices | None = None
    followed: bool = False
    """Whether the waits under `services` are fitted too."""
    own_only: bool = False
    phases: int = limits.PHASES.most


def fit_model(model: Model, phases: int | None, seed: int, progress: Progress) -> Fitted:
    _require_support(model)
    # Threads only slow matrices this small, and would let the rounding depend on the machine.
    with threadpool_limits(1), np.errstate(all="ignore"):
        if model.trace:
            return _fit_trace(model, model.trace, phases, np.random.default_rng(seed), progress)
        return _fit_tables(model, phases)


def _require_support(model: Model) -> None:
    unsupported = model.features - SUPPORTED
    if features.DISCRETE in unsupported:
        raise InputError(
            'is "discrete", but a fit gives a model in continuous time; leave it out, and the '
            "slots become the unit of time, with the arrivals of one slot as a batch",
            "time",
        )
    if unsupported:
        raise InputError(
            f"a fit cannot allow for a model in which {features.described(min(unsupported))}; "
            "fit without that, and add it to the fitted model"
        )


def _fit_trace(
    model: Model, rows: TraceRows, phases: int | None, rng: np.random.Generator, progress: Progress
) -> Fitted:
    log = _log_of(rows)
    for caution in trust.cautions(log):
        notify(caution)
    plan = _plan(model, rows, log, rng)
    services = plan.services
    target = Objective(log, services if plan.followed else None, plan.own_only, rng)
    most = min(phases or MOST_PHASES, plan.phases, _most_for_memory(log, rows, services))
    process = Search(target, progress).best(most)
    if services and not plan.followed:
        process = services.attached(process, log)

    keys = model.to_dict()
    keys["arrivals"], flows = arrivals_of(process, log, rows, rng)
    if model.name:
        keys["name"] = f"Fitted to {model.name}"[:200]
    how = "kept"
    if rows.service is not None and services is None:
        keys["service"]["time"], how = float(rows.service[0]), "constant"
    elif rows.service is not None and services:
        del keys["service"]["time"]
        keys["service"] |= service_of(process, services, rows, flows)
        how = "one law" if "time" in keys["service"] else "laws by class"
    fitted = Model.at_any_load(keys)
    _warn_if_unstable(fitted)

    waits = [trust.compared(process, log, None, rng)]
    if services and services.times is not None:
        waits.append(trust.compared(process, log, services, rng))
    for entry in waits[-1:] if plan.own_only else waits:
        if (worst := entry["fit"]["worst"]) is None or worst > entry["within"]:
            notify(_miss(entry, process.phases, phases))
    facts = {
        "rows": len(log.gaps),
        "arrival_rate": rows.rate,
        "phases": process.phases,
        "largest_batch": int(log.sizes.max()),
        "mean_batch": {"log": float(log.sizes.mean()), "fit": 1 / process.regime_rates.sum()},
        "service": "laws by phase" if fitted.service.by_transition and how != "kept" else how,
        "waits": waits,
        "halves": trust.halves(log, rng),
        "interarrival": trust.interarrival_law(process, log),
        "burstiness": trust.burstiness(process, log),
    }
    return Fitted(fitted, facts)


def _log_of(rows: TraceRows) -> Log:
    if (stamps := 1 + int(np.count_nonzero(np.diff(rows.times)))) < _FEWEST_STAMPS:
        raise InputError(
            f"the log is too short to fit: it has {stamps} distinct stamp(s), and a fit needs "
            f"{_FEWEST_STAMPS} to start and {trust.ENOUGH_ROWS:,} rows to be trusted",
            "arrivals.file",
        )
    if rows.class_names[1:] and (joined := [name for name in rows.class_names if "+" in name]):
        raise InputError(
            f'the class "{joined[0]}" holds a +, which in a fitted model joins the classes of a '
            "batch; rename it in the log, or fit without classes",
            "arrivals.class_column",
        )
    log = Log.of(rows.times)
    if (largest := int(log.sizes.max())) > limits.BATCH_KINDS.most:
        raise InputError(
            f"{largest:,} rows share one stamp, and a model's batches end at "
            f"{limits.BATCH_KINDS.most:,}; set spread = true, or use finer stamps",
            "arrivals.file",
        )
    return log


def _plan(model: Model, rows: TraceRows, log: Log, rng: np.random.Generator) -> _Plan:
    times, classes = rows.service, rows.classes
    if times is None:
        services = _class_laws(model, rows)
        return _Plan(services, followed=services is not None)
    if not times.any():
        raise InputError("holds only 0, so no law fits; name another column", "service.time")
    if times.min() == times.max():
        return _Plan()
    depends = depend_on_traffic(log, times, classes, trust.LOADS[trust.SCORED], rng)
    counts = np.bincount(classes)
    apart = np.abs(np.bincount(classes, times) / counts - times.mean())
    if (apart > np.maximum(_ALIKE * times.mean(), _CHANCE * times.std() / np.sqrt(counts))).any():
        services = RowServices.of_column(times, classes, _PHASES_BY_REGIME - 4 * depends, depends)
        return _Plan(services, followed=True)
    if not _needs_one_law(model):
        order = _PHASES_BY_REGIME if depends else MOST_SERVICE_PHASES
        return _Plan(RowServices.of_column(times, 0 * classes, order, depends), followed=depends)

    def states(order: int) -> int:
        return math.comb(model.queue.servers + order - 1, order - 1)

    room = _MOST_STATES / _FEWEST_ARRIVAL_PHASES
    order = max(k for k in range(1, _PHASES_BY_REGIME + 1) if k == 1 or states(k) <= room)
    services = RowServices.of_column(times, 0 * classes, order, False)
    if depends:
        notify(
            "service times depend on the traffic, but this queue's formulas take one service law, "
            "so the fitted arrivals stand for the work that comes. That is rougher, and suits no "
            "other service times; fit with one FIFO server and no bounds to get laws by phase"
        )
    return _Plan(services, depends, depends, _MOST_STATES // states(services.laws[0].phases))


def _class_laws(model: Model, rows: TraceRows) -> RowServices | None:
    """Stand-ins for the classes' own laws, where the mix of classes moves the work."""
    laws = [model.service.law_of(name) for name in rows.class_names]
    means = np.array([law.mean() for law in laws if law])
    if len(means) < len(laws) or means.max() < (1 + _ALIKE) * means.min():
        return None
    return RowServices.of_moments(
        means, np.array([_second(law) for law in laws if law]), rows.classes
    )


def _second(law: Law) -> float:
    try:
        return transform_of(law).moment(2)
    except NoMethodError:
        return 2 * law.mean() ** 2


def _needs_one_law(model: Model) -> bool:
    """Whether a formula would take the queue with one service law, but none with laws by phase."""
    D0, D1 = [[-2, 1], [1, -3]], [[1, 0], [0, 2]]
    keys = model.to_dict()
    keys["service"]["time"] = Exponential(mean=1)
    keys["arrivals"] = [
        {"kind": "map", "D0": D0, "D1": D1, "class": name} for name in model.classes
    ]
    probe = Model.at_any_load(keys)
    fitting = [formula for formula in FORMULAS if formula.applies(probe)]
    single = {assumptions.ONE_SERVICE_LAW, assumptions.POISSON_OR_ONE_LAW}
    return bool(model.service.bulk) or (
        bool(fitting) and all(single & set(formula.assumptions) for formula in fitting)
    )


def _most_for_memory(log: Log, rows: TraceRows, services: RowServices | None) -> int:
    """Each kind of batch, with each of its laws, is a whole matrix."""
    kinds, classes = len(log.kept_sizes), len(rows.class_names)
    written = int(log.sizes.max()) if classes == 1 else classes + MOST_MIXED * (kinds > 1)
    held = (kinds if classes == 1 else written) * (21 if services and services.by_regime else 1)
    return math.isqrt(min(_MOST_ENTRIES // written, limits.ENTRIES.most // (held + 1)))


def _warn_if_unstable(model: Model) -> None:
    if model.load >= 1 and not (model.queue.capacity or model.queue.patience):
        least = math.floor(model.load * model.queue.servers) + 1
        notify(
            f"the load is {model.load:.4g}, so the fitted queue is unstable as it stands; use it "
            f"with --set queue.servers={least} or more, or with --set load=0.8"
        )


def _miss(entry: dict[str, Any], phases: int, bound: int | None) -> str:
    times = "the log's" if entry["service"] == "own" else "exponential"
    if (worst := entry["fit"]["worst"]) is None:
        return f"the fit could not be checked at every load with {times} service times"
    hint = "; allow more phases" if phases == (bound or MOST_PHASES) else ""
    return f"with {times} service times, the fit misses the replay by a factor of {worst:.3g}{hint}"


def _fit_tables(model: Model, phases: int | None) -> Fitted:
    """Each tabulated service law, such as an `empirical` one, becomes a phase-type law."""
    entries: list[dict[str, Any]] = []

    def fitted(key: str, law: Any) -> Any:
        if not isinstance(law, Pmf):
            return law
        found = fit_times(law.values, phases or MOST_SERVICE_PHASES, law.p)
        entries.append({"key": f"service.{key}"} | trust.service_law(found, law))
        return written_out(found)

    keys, service = model.to_dict(), model.service
    if service.time:
        keys["service"]["time"] = fitted("time", service.time)
    if service.classes:
        by_class = service.classes.items()
        keys["service"]["classes"] = {n: fitted(f"classes.{n}", law) for n, law in by_class}
    if service.states:
        keys["service"]["states"] = [
            fitted(f"states[{k}]", s) for k, s in enumerate(service.states)
        ]
    if not entries:
        raise InputError(
            'has nothing to fit; give a log, as kind = "trace", or a column of service times, as '
            'dist = "empirical"',
            "arrivals",
        )
    facts = {"phases": max(entry["phases"] for entry in entries), "laws": entries}
    return Fitted(Model.at_any_load(keys), facts | {"service": "phase-type"})
