"""Rules about the customers: their order, the room for them, and how long they can take."""

from collections.abc import Iterator

import numpy as np

from lindley.model.laws import Law
from lindley.model.schema.numbers import Floats
from lindley.validation.records.counting import latest_before, range_maxima
from lindley.validation.records.customers import Mask
from lindley.validation.records.mechanics.rules import (
    Breach,
    NotShownError,
    breach,
    opened,
    require_classes,
    require_first_starts,
)
from lindley.validation.records.station import Omissions, StationRecords

_DIGITS = 1e-4
"""A bound may be missed by this share of it: a simulator may spell 1/3 as 0.33333."""


def passed_an_earlier(station: StationRecords, among: Mask | slice = slice(None)) -> Mask:
    """Who started while somebody who had come earlier went on waiting."""
    every, tie = station.customers, station.setting.tolerance.tie
    arrival = every.arrival[among]
    until = latest_before(arrival, station.waited[among], arrival - tie)
    return until > every.start[among] + tie


def passed_a_later(station: StationRecords) -> Mask:
    """Who started while somebody who had come later went on waiting."""
    every, tie = station.customers, station.setting.tolerance.tie
    firsts = every.arrival.searchsorted(every.arrival + tie, "right")
    stops = every.arrival.searchsorted(np.nan_to_num(_come_by(station), nan=-np.inf), "left")
    return range_maxima(station.waited, firsts, stops) > every.start + tie


def _come_by(station: StationRecords) -> Floats:
    """Who arrived before this was there at each start. In a slot, arrivals come first."""
    return station.customers.start + (0.5 if station.model.discrete else -station.slack)


def service_order(station: StationRecords, omitted: Omissions) -> Iterator[Breach]:
    every, discipline = station.customers, station.queue.discipline
    if not isinstance(discipline, str):
        raise NotShownError("the discipline is a plug-in")
    if discipline == "fifo":
        cause = "A customer was served before one who had come earlier, against FIFO order"
        yield breach(cause, passed_an_earlier(station), every.start)
    elif discipline == "lifo":
        cause = "A customer was served before one who had come later, against LIFO order"
        yield breach(cause, passed_a_later(station), every.start)
    elif discipline == "ps":
        cause = "A customer waited for service, which nobody does under processor sharing"
        yield breach(cause, every.start > every.arrival + station.slack, every.arrival)
    elif station.queue.ranked:
        yield from _by_priority(station)


def _by_priority(station: StationRecords) -> Iterator[Breach]:
    require_classes(station)
    require_first_starts(station)
    every, come_by = station.customers, _come_by(station)
    over_rank, within_rank = np.zeros((2, len(every)), bool)
    for rank in np.unique(station.rank).tolist():
        own, higher = (station.rank == rank), station.rank < rank
        until = latest_before(every.arrival[higher], station.waited[higher], come_by[own])
        over_rank[own] = until > every.start[own] + station.setting.tolerance.tie
        within_rank[own] = passed_an_earlier(station, own)
    cause = "A customer was served while one of higher priority waited"
    yield breach(cause, over_rank, every.start)
    cause = "A customer was served before one of its own class who had come earlier"
    yield breach(cause, within_rank, every.start)


def excess_customers(station: StationRecords, omitted: Omissions) -> Iterator[Breach]:
    if capacity := station.queue.capacity:
        present = station.sure(station.customers.arrival, station.customers.departure)
        level = present.on_entry()
        cause = f"More were in the system than its capacity of {capacity:,} (up to {{most}})"
        beyond = level > capacity
        yield Breach(cause, present.order[beyond], present.begins[beyond], level.max(initial=0))


def needless_losses(station: StationRecords, omitted: Omissions) -> Iterator[Breach]:
    every, capacity = station.customers, station.queue.capacity
    if not capacity:
        return
    if omitted.lost:
        raise NotShownError("the records hold no lost customer")
    if omitted.waiting:
        raise NotShownError("the records do not show how long those who gave up were waiting")
    if station.setting.instant_abandonment:
        raise NotShownError("a loss cannot be told from a customer who gave up at once")
    if station.setting.instant_service:
        raise NotShownError("a loss cannot be told from a service that was rounded to nothing")
    # A full system has no room for anybody without a row.
    (first, last), full = station.everybody, station.full
    first, last = full[0].min(initial=first), full[1].max(initial=last)
    times = every.arrival[station.lost]
    unseen = np.where((first <= times) & (times < last), 0, np.inf)
    if not (station.queue.discipline in ("ps", "preemptive") or station.setting.shared_service):
        unseen = np.minimum(unseen, station.most_unseen(times))
    present = station.possibly_present(~station.lost).at(times)
    if not (needless := present + unseen < capacity).any():
        opened((first, last))
    elif not len(full[0]):
        # The fault is proved, and it is missing places that explain these losses near the ends.
        sure = station.sure(every.arrival, every.departure)
        needless |= (present >= sure.on_entry().max(initial=0)) & (present < capacity)
    wrong = station.lost.copy()
    wrong[wrong] = needless
    cause = f"A customer was turned away with fewer than {capacity:,} in the system"
    yield breach(cause, wrong, every.arrival)


def never_served(station: StationRecords, omitted: Omissions) -> Iterator[Breach]:
    every, queue = station.customers, station.queue
    if not queue.patience:
        allowed = "only a full system turns one away" if queue.capacity else "the model serves all"
        cause = f"A customer was never served, although {allowed}"
        yield breach(cause, station.unserved & ~station.lost, every.arrival)
    if queue.discipline not in ("ps", "preemptive") and (every.started & ~every.finished).any():
        full = station.surely_busy.at_least(queue.servers)[0].max(initial=-np.inf)
        stuck = ~every.finished & (every.start + station.slack < full)
        yield breach("A customer never left, although its server went on", stuck, every.start)


def _outside(
    station: StationRecords, times: Floats, ends: tuple[float, float]
) -> tuple[Mask, Mask]:
    reach = max(station.slack, station.setting.tolerance.resolution)
    return times < ends[0] * (1 - _DIGITS) - reach, times > ends[1] * (1 + _DIGITS) + reach


def patience_bounds(station: StationRecords, omitted: Omissions) -> Iterator[Breach]:
    every, law = station.customers, station.queue.patience
    if not law or (ends := law.support()) == (0, np.inf):
        return
    require_first_starts(station)
    short, long = _outside(station, station.waited - every.arrival, ends)
    cause = f"A customer waited longer than the greatest patience, {ends[1]:g}"
    yield breach(cause, long, station.waited)
    cause = f"A customer gave up sooner than the least patience, {ends[0]:g}"
    if station.queue.capacity:  # Those may have found it full of customers without a row.
        short &= station.waited > every.arrival
    yield breach(cause, short & station.abandoned, station.waited)


def _service_ends(station: StationRecords) -> Iterator[tuple[Mask, str, tuple[float, float]]]:
    """Customers, their name, and the shortest and the longest service that they can have."""
    model, every = station.model, station.customers

    def ends(laws: list[Law]) -> tuple[float, float]:
        return min(law.support()[0] for law in laws), max(law.support()[1] for law in laws)

    if kernel := model.service.kernel:
        yield every.finished, "A service", (1, max(map(len, kernel.values())))
    elif model.service.classes and station.setting.has_classes and len(model.classes) > 1:
        runs = [run for _, batch in model.flows for run in batch]
        for k, name in enumerate(model.classes):
            if laws := [run.law for run in runs if run.name == name and run.law]:
                yield every.cls == k, f"A service of class {name}", ends(laws)
    elif model.service_laws:
        yield every.finished, "A service", ends(list(model.service_laws))


def service_bounds(station: StationRecords, omitted: Omissions) -> Iterator[Breach]:
    every, queue = station.customers, station.queue
    stretched = bool(queue.processes) or queue.discipline in ("ps", "preemptive")
    for own, name, ends in _service_ends(station):
        short, long = _outside(station, every.departure - every.start, ends)
        if ends[0] > 0:
            cause = f"{name} was shorter than its law allows, {ends[0]:g}"
            yield breach(cause, own & short, every.start)
        if ends[1] < np.inf and not stretched:
            cause = f"{name} was longer than its law allows, {ends[1]:g}"
            yield breach(cause, own & long, every.start)
