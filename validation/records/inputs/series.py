"""The model's inputs as records show them. Our own run goes through the same steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lindley.model.schema.numbers import Floats
from lindley.validation.records.customers import Indices, Mask
from lindley.validation.records.mechanics.queue_rules import passed_a_later, passed_an_earlier
from lindley.validation.records.station import Omissions, StationRecords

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


def series_of(station: StationRecords, reading: Reading) -> Series:
    if not station.model.trace:
        yield from _arrivals(station, reading)
    if station.model.service_laws or station.model.service.kernel:
        yield from _services(station, reading)
    yield from _behaviour(station, reading)


def _rows(station: StationRecords, reading: Reading, queue_dependent: bool) -> Mask:
    rows = np.zeros(len(station.customers), bool)
    rows[station.complete] = True
    rows[: reading.warm_up * queue_dependent] = False
    return rows


def _neighbours(values: Floats, lag: int = 1) -> tuple[Floats, Floats]:
    return values[: max(len(values) - lag, 0)], values[lag:]


def _block_means(values: Floats) -> Floats:
    return np.asarray(values[: len(values) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1))


def _arrivals(station: StationRecords, reading: Reading) -> Series:
    model, thinned = station.model, reading.thinned
    every = station.customers[_rows(station, reading, thinned)]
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
    if station.setting.has_classes and len(model.classes) > 1:
        for k, name in enumerate(model.classes[: _MOST_GROUPS * 4]):
            yield (
                subject("class-mix", f"customers of class {name}", "share", "counts"),
                (every.cls == k,),
            )
        if model.largest_batch == 1:
            name = "customers of the same class as the one before"
            yield subject("class-mix", name, "share"), (np.diff(every.cls) == 0,)


def _shared_work(station: StationRecords) -> Floats:
    """Under processor sharing, the service that each customer received."""
    every = station.customers
    times = np.append(every.arrival[every.started], every.departure[every.finished])
    order = np.argsort(times, kind="stable")
    present = np.where(order < every.started.sum(), 1, -1).cumsum()
    rate = np.minimum(1, station.queue.servers / present[:-1].clip(1))
    given = np.append(0, (rate * np.diff(times[order])).cumsum())
    begun, ended = (np.interp(t, times[order], given) for t in (every.arrival, every.departure))
    return np.asarray(ended - begun)


def _batch_kinds(station: StationRecords, first: Indices) -> Iterator[tuple[str, Mask]]:
    """The kernel's services by what their batch holds; the records do not show its order."""
    every, classes = station.customers, station.model.classes
    codes = np.random.default_rng(0).integers(2**40, size=len(classes))
    sums = np.append(0, codes[every.cls].cumsum())
    ends = (every.arrival.searchsorted(every.arrival[first], side) for side in ("left", "right"))
    held = -np.subtract(*(sums[end] for end in ends))
    kinds: dict[int, list[str]] = {}
    for batch in station.model.service.kernel or ():
        if set(names := batch.split("+")) <= set(classes):
            kinds.setdefault(sum(codes[classes.index(n)] for n in names), []).append(batch)
    for code, names in list(kinds.items())[:_MOST_GROUPS]:
        yield f" of batch {' or '.join(names)}", held == code


def _services(station: StationRecords, reading: Reading) -> Series:
    every, model, setting = station.customers, station.model, station.setting
    service, queue = model.service, model.queue
    if not every.finished.any():
        return
    first = station.grouped(reading.grouping_slack).first
    in_turn = bool(service.states or service.kernel)
    first = first[np.argsort(every.start[first], kind="stable")] if in_turn else np.sort(first)
    times, name, exact = every.departure - every.start, "service times", not queue.processes
    interrupted = queue.discipline == "preemptive" and setting.first_starts
    if queue.discipline == "ps":
        times, name = _shared_work(station), "service times (as processor sharing implies them)"
    by_class = setting.has_classes and len(model.classes) > 1
    groups: list[tuple[str, Any]] = [("", slice(None))]
    if service.kernel and (by_class or len(model.classes) == 1) and len(service.kernel) > 1:
        groups = list(_batch_kinds(station, first))
    elif by_class and not (in_turn or service.bulk) and len(model.classes) <= _MOST_GROUPS:
        groups = [(f" of class {n}", every.cls[first] == k) for k, n in enumerate(model.classes)]
    one_law = len(model.service_laws) == 1 or (len(groups) > 1 and not service.by_transition)
    selected = bool(queue.capacity or queue.patience) and not (one_law or service.states)
    for k, (group, own) in enumerate(groups):
        top = bool(group and queue.priority and queue.priority[0] == model.classes[k])
        stretched = (interrupted and not top) or bool(queue.processes)
        dependent = stretched or selected or queue.discipline == "ps"
        dependent |= bool(service.kernel) and queue.discipline != "fifo"
        rows = first[own][_rows(station, reading, dependent)[first[own]]]
        law = service.law_of(model.classes[k]) if one_law and not service.by_transition else None
        mean = law.mean() if law and exact and not stretched else None
        named = ("times from first start to departure" if stretched else name) + group
        yield Subject("service-law", named, queue_dependent=dependent, mean=mean), (times[rows],)
        if stretched or queue.discipline == "ps":
            continue
        if queue.servers == 1 or not service.bulk or setting.services_differ:
            serial = Subject(
                "service-law", f"successive {named}", "correlation", "services", dependent
            )
            yield serial, _neighbours(times[rows])
        if not (setting.shared_service or model.trace):
            rows = rows[(rows > 0) & (rows < len(every) - 1)]
            for side, later in (("before", rows), ("after", rows + 1)):
                pair = (times[rows], every.arrival[later] - every.arrival[later - 1])
                which = f"{named} and the interarrival times {side} them"
                depends = dependent or reading.thinned or (in_turn and queue.discipline != "fifo")
                yield Subject("input-correlation", which, "correlation", "services", depends), pair


def _behaviour(station: StationRecords, reading: Reading) -> Series:
    """Draws that the records show only through what the queue made of them."""
    every, queue, service = station.customers, station.queue, station.model.service
    rows, waits = _rows(station, reading, True), station.waited - every.arrival
    if queue.discipline == "random":
        served = rows & every.started
        for whom, passed in (("earlier", passed_an_earlier), ("later", passed_a_later)):
            name = f"customers who were served while one who had come {whom} waited"
            yield Subject("service-order", name, "share", "waits", True), (passed(station)[served],)
    if not station.setting.first_starts:
        return
    if queue.patience and not reading.omitted.waiting:
        known = rows & ~np.isnan(waits)
        if queue.capacity and station.setting.instant_abandonment:
            name = f"customers who left at once with fewer than {queue.capacity:,} in the system"
            at_once = station.abandoned & (waits < station.setting.tolerance.tie)
            yield Subject("capacity", name, "share", "waits", True), (at_once[rows],)
        name = "abandonments per unit of time spent waiting"
        pair = (station.abandoned[known], waits[known])
        yield Subject("patience-law", name, "rate", "waits", True), pair
        name = "the waits of those who gave up"
        yield (
            Subject("patience-law", name, "law", "waits", True),
            (waits[known & station.abandoned],),
        )
    if queue.vacation:
        left = np.append(-np.inf, np.fmax.accumulate(every.departure)[:-1])
        alone = rows & every.started & (left + station.setting.tolerance.tie < every.arrival)
        name = "the waits of those who found the system empty"
        yield Subject("vacation-law", name, "law", "waits", True), (waits[alone],)
    if service.bulk and station.setting.services_differ:
        services = station.grouped(reading.grouping_slack)
        order = np.argsort(services.first)
        sizes = services.size[order][rows[services.first[order]]].astype(float)
        yield Subject("bulk-size", "the sizes of services", "law", "counts", True), (sizes,)
