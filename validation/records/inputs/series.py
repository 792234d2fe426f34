"""The model's inputs as records show them. Our own run goes through the same steps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lindley.model.features import Features, Trait
from lindley.model.schema.numbers import Floats
from lindley.model.service import Service
from lindley.validation.records.customers import Indices, Mask
from lindley.validation.records.mechanics.queue_rules import passed_a_later, passed_an_earlier
from lindley.validation.records.recorded_run import Omissions, RecordedRun
from lindley.validation.support import WITH_PLUG_INS, unsupported

_BLOCK = 16
_MOST_GROUPS = 50


@dataclass(frozen=True)
class Subject:
    """What a series is, and what a fault in it means."""

    rule: str
    name: str
    kind: Literal["law", "share", "rate", "correlation"] = "law"
    of: Literal["arrivals", "services", "waits", "counts"] = "services"
    queue_dependent: bool = False
    """Whether it depends on the queue's state, and so on the warm-up and on every other input."""
    mean: float | None = None
    """The model's own, where it has one."""


Series = Iterator[tuple[Subject, tuple[Any, ...]]]


@dataclass(frozen=True)
class Reading:
    """How both sides' records are read."""

    omitted: Omissions
    thinned: bool
    """Whether the model turns away customers of whom the records have no rows."""
    batches: bool
    """Whether those who arrive together can be told from those who arrive close together."""
    warm_up: int
    grouping_slack: float


def _rows(records: RecordedRun, reading: Reading, queue_dependent: bool) -> Mask:
    rows = np.zeros(len(records.customers), bool)
    rows[records.complete] = True
    rows[: reading.warm_up * queue_dependent] = False
    return rows


def _neighbours(values: Floats, lag: int = 1) -> tuple[Floats, Floats]:
    return values[: max(len(values) - lag, 0)], values[lag:]


def _block_means(values: Floats) -> Floats:
    return np.asarray(values[: len(values) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1))


def _arrivals(records: RecordedRun, reading: Reading) -> Series:
    """The gaps, batch sizes and classes. A trace's are held to its rows, by the mechanics."""
    model, thinned = records.model, reading.thinned
    if model.trace:
        return
    every = records.customers[_rows(records, reading, thinned)]
    gaps, mean = np.diff(every.arrival), None if thinned else 1 / model.arrival_rate

    def subject(
        rule: str, name: str, kind: Any = "law", of: Any = "arrivals", **more: Any
    ) -> Subject:
        return Subject(rule, name, kind, of, thinned, **more)

    name = "interarrival times"
    if reading.batches:
        sizes = np.diff(np.flatnonzero(gaps > 0)).astype(float)
        yield subject("batch-size", "batch sizes", of="counts"), (sizes,)
        gaps, name, mean = gaps[gaps > 0], "times between batches", None
    yield subject("interarrival-law", name, mean=mean), (gaps,)
    for which, pair in (
        (f"successive {name}", _neighbours(gaps)),
        (f"{name} two apart", _neighbours(gaps, 2)),
        (f"successive means of {_BLOCK} {name}", _neighbours(_block_means(gaps))),
    ):
        yield subject("interarrival-law", which, "correlation"), pair
    if records.setting.has_classes and len(model.classes) > 1:
        for k, name in enumerate(model.classes[: _MOST_GROUPS * 4]):
            yield (
                subject("class-mix", f"customers of class {name}", "share", "counts"),
                (every.cls == k,),
            )
        if model.largest_batch == 1:
            name = "customers of the same class as the one before"
            yield subject("class-mix", name, "share"), (np.diff(every.cls) == 0,)


def _shared_work(records: RecordedRun) -> Floats:
    """Under processor sharing, the service that each customer received."""
    every = records.customers
    times = np.append(every.arrival[every.started], every.departure[every.finished])
    order = np.argsort(times, kind="stable")
    present = np.where(order < every.started.sum(), 1, -1).cumsum()
    rate = np.minimum(1, records.queue.servers / present[:-1].clip(1))
    given = np.append(0, (rate * np.diff(times[order])).cumsum())
    begun, ended = (np.interp(t, times[order], given) for t in (every.arrival, every.departure))
    return np.asarray(ended - begun)


def _batch_kinds(records: RecordedRun, first: Indices) -> Iterator[tuple[str, Mask]]:
    """The kernel's services by what their batch holds; the records do not show its order."""
    every, classes = records.customers, records.model.classes
    codes = np.random.default_rng(0).integers(2**40, size=len(classes))
    sums = np.append(0, codes[every.cls].cumsum())
    ends = (every.arrival.searchsorted(every.arrival[first], side) for side in ("left", "right"))
    held = -np.subtract(*(sums[end] for end in ends))
    kinds: dict[int, list[str]] = {}
    for batch in records.model.service.kernel or ():
        if set(names := batch.split("+")) <= set(classes):
            kinds.setdefault(sum(codes[classes.index(n)] for n in names), []).append(batch)
    for code, names in list(kinds.items())[:_MOST_GROUPS]:
        yield f" of batch {' or '.join(names)}", held == code


@dataclass(frozen=True, eq=False)
class _ServiceGroup:
    """Services that share a law."""

    label: str
    first: Indices
    """One customer of each service, in the order in which their times were drawn."""
    class_name: str | None = None


def _drawn_in_turn(service: Service) -> bool:
    """Whether a service time depends on the services before it."""
    return bool(service.states or service.kernel)


def _service_groups(records: RecordedRun, reading: Reading) -> list[_ServiceGroup]:
    """By kind of batch or by class, as far as the records tell those apart."""
    every, classes, service = records.customers, records.model.classes, records.model.service
    first, in_turn = records.grouped(reading.grouping_slack).first, _drawn_in_turn(service)
    first = first[np.argsort(every.start[first], kind="stable")] if in_turn else np.sort(first)
    by_class = records.setting.has_classes and len(classes) > 1
    if service.kernel and (by_class or len(classes) == 1) and len(service.kernel) > 1:
        return [_ServiceGroup(label, first[own]) for label, own in _batch_kinds(records, first)]
    if by_class and not (in_turn or service.bulk) and len(classes) <= _MOST_GROUPS:
        return [
            _ServiceGroup(f" of class {name}", first[every.cls[first] == k], name)
            for k, name in enumerate(classes)
        ]
    return [_ServiceGroup("", first)]


def _stretched(records: RecordedRun, group: _ServiceGroup) -> bool:
    """Whether the time from start to departure takes in interruptions."""
    queue = records.queue
    preempted = queue.discipline == "preemptive" and records.setting.first_starts
    highest = queue.priority and queue.priority[0] == group.class_name
    return (preempted and not highest) or bool(queue.processes)


def _service_subject(records: RecordedRun, group: _ServiceGroup, *, split: bool) -> Subject:
    """The law of a group's times. `split` says that there are other groups."""
    model, service = records.model, records.model.service
    shared, stretched = records.queue.discipline == "ps", _stretched(records, group)
    one_law = len(model.service_laws) == 1 or (split and not service.by_transition)
    # Who is turned away may depend on what they would have needed.
    selected = Trait.SERVES_ALL not in model.traits and not (one_law or service.states)
    reordered = bool(service.kernel) and records.queue.discipline != "fifo"
    law = None
    if one_law and not (service.by_transition or stretched):
        law = service.law_of(group.class_name or model.classes[0])
    name = "service times (as processor sharing implies them)" if shared else "service times"
    return Subject(
        "service-law",
        ("times from first start to departure" if stretched else name) + group.label,
        queue_dependent=stretched or selected or shared or reordered,
        mean=law.mean() if law else None,
    )


def _services(records: RecordedRun, reading: Reading) -> Series:
    """The service times of each group: their law, and their correlations where those show."""
    every, model, shared = records.customers, records.model, records.queue.discipline == "ps"
    if not ((model.service_laws or model.service.kernel) and every.finished.any()):
        return
    times = _shared_work(records) if shared else every.departure - every.start
    groups = _service_groups(records, reading)
    for group in groups:
        subject = _service_subject(records, group, split=len(groups) > 1)
        rows = group.first[_rows(records, reading, subject.queue_dependent)[group.first]]
        yield subject, (times[rows],)
        if not (shared or _stretched(records, group)):
            yield from _service_correlations(records, reading, subject, times, rows)


def _service_correlations(
    records: RecordedRun, reading: Reading, law: Subject, times: Floats, rows: Indices
) -> Series:
    """With the next service time, and with the interarrival times on either side."""
    arrival, model, setting = records.customers.arrival, records.model, records.setting
    dependent = law.queue_dependent
    if model.traits & (Trait.ONE_SERVER | Trait.ONE_AT_A_TIME) or setting.services_differ:
        name = f"successive {law.name}"
        serial = Subject("service-law", name, "correlation", "services", dependent)
        yield serial, _neighbours(times[rows])
    if setting.shared_service or model.trace:
        return
    rows = rows[(rows > 0) & (rows < len(arrival) - 1)]
    dependent |= reading.thinned
    dependent |= _drawn_in_turn(model.service) and records.queue.discipline != "fifo"
    for side, later in (("before", rows), ("after", rows + 1)):
        name = f"{law.name} and the interarrival times {side} them"
        pair = (times[rows], arrival[later] - arrival[later - 1])
        yield Subject("input-correlation", name, "correlation", "services", dependent), pair


# The draws below show only through what the queue made of them.


def _random_order(records: RecordedRun, reading: Reading) -> Series:
    if records.queue.discipline != "random":
        return
    served = _rows(records, reading, True) & records.customers.started
    for whom, passed in (("earlier", passed_an_earlier), ("later", passed_a_later)):
        name = f"customers who were served while one who had come {whom} waited"
        yield Subject("service-order", name, "share", "waits", True), (passed(records)[served],)


def _patience(records: RecordedRun, reading: Reading) -> Series:
    queue, setting = records.queue, records.setting
    if not (queue.patience and setting.first_starts) or reading.omitted.waiting:
        return
    rows, waits = _rows(records, reading, True), records.waited - records.customers.arrival
    known = rows & ~np.isnan(waits)
    if queue.capacity and setting.instant_abandonment:
        name = f"customers who left at once with fewer than {queue.capacity:,} in the system"
        at_once = records.abandoned & (waits < setting.tolerance.tie)
        yield Subject("capacity", name, "share", "waits", True), (at_once[rows],)
    name = "abandonments per unit of time spent waiting"
    pair = (records.abandoned[known], waits[known])
    yield Subject("patience-law", name, "rate", "waits", True), pair
    name = "the waits of those who gave up"
    yield Subject("patience-law", name, "law", "waits", True), (waits[known & records.abandoned],)


def _vacations(records: RecordedRun, reading: Reading) -> Series:
    every, setting = records.customers, records.setting
    if not (records.queue.vacation and setting.first_starts):
        return
    left = np.append(-np.inf, np.fmax.accumulate(every.departure)[:-1])
    alone = every.started & (left + setting.tolerance.tie < every.arrival)
    waits = (records.waited - every.arrival)[alone & _rows(records, reading, True)]
    name = "the waits of those who found the system empty"
    yield Subject("vacation-law", name, "law", "waits", True), (waits,)


def _bulk_sizes(records: RecordedRun, reading: Reading) -> Series:
    setting = records.setting
    if not (records.model.service.bulk and setting.services_differ and setting.first_starts):
        return
    services = records.grouped(reading.grouping_slack)
    order = np.argsort(services.first)
    sizes = services.size[order][_rows(records, reading, True)[services.first[order]]]
    subject = Subject("bulk-size", "the sizes of services", "law", "counts", True)
    yield subject, (sizes.astype(float),)


@dataclass(frozen=True)
class InputReader:
    """How one input is read off the records."""

    rule: str
    name: str
    supports: Features
    series: Callable[[RecordedRun, Reading], Series]
    """Yields nothing where the model has no such input."""


READERS = (
    InputReader("interarrival-law", "arrivals", WITH_PLUG_INS, _arrivals),
    InputReader("service-law", "service times", WITH_PLUG_INS, _services),
    InputReader("service-order", "random choices", WITH_PLUG_INS, _random_order),
    InputReader("patience-law", "patience", WITH_PLUG_INS, _patience),
    InputReader("vacation-law", "vacations", WITH_PLUG_INS, _vacations),
    InputReader("bulk-size", "the sizes of services", WITH_PLUG_INS, _bulk_sizes),
)


def series_of(records: RecordedRun, reading: Reading) -> Series:
    """From each reader that supports the model."""
    for reader in READERS:
        if not unsupported(records.model, reader.supports):
            yield from reader.series(records, reading)
