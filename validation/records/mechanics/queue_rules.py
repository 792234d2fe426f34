"""Rules about the customers: their order, the room for them, and how long they can take."""

from collections.abc import Iterator

import numpy as np

from lindley.model.features import Trait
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
from lindley.validation.records.recorded_run import Omissions, RecordedRun

_DIGITS = 1e-4
"""A bound may be missed by this share of it: a simulator may spell 1/3 as 0.33333."""


def passed_an_earlier(records: RecordedRun, among: Mask | slice = slice(None)) -> Mask:
    """Who started while somebody who had come earlier went on waiting."""
    every, tie = records.customers, records.setting.tolerance.tie
    arrival = every.arrival[among]
    until = latest_before(arrival, records.waited[among], arrival - tie)
    return until > every.start[among] + tie


def passed_a_later(records: RecordedRun) -> Mask:
    """Who started while somebody who had come later went on waiting."""
    every, tie = records.customers, records.setting.tolerance.tie
    firsts = every.arrival.searchsorted(every.arrival + tie, "right")
    stops = every.arrival.searchsorted(np.nan_to_num(_come_by(records), nan=-np.inf), "left")
    return range_maxima(records.waited, firsts, stops) > every.start + tie


def _come_by(records: RecordedRun) -> Floats:
    """Who arrived before this was there at each start. In a slot, arrivals come first."""
    return records.customers.start + (0.5 if records.model.discrete else -records.slack)


def service_order(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    every, discipline = records.customers, records.queue.discipline
    if discipline == "fifo":
        cause = "A customer was served before one who had come earlier, against FIFO order"
        yield breach(cause, passed_an_earlier(records), every.start)
    elif discipline == "lifo":
        cause = "A customer was served before one who had come later, against LIFO order"
        yield breach(cause, passed_a_later(records), every.start)
    elif discipline == "ps":
        cause = "A customer waited for service, which nobody does under processor sharing"
        yield breach(cause, every.start > every.arrival + records.slack, every.arrival)
    elif records.queue.ranked:
        yield from _by_priority(records)


def _by_priority(records: RecordedRun) -> Iterator[Breach]:
    require_classes(records)
    require_first_starts(records)
    every, come_by = records.customers, _come_by(records)
    over_rank, within_rank = np.zeros((2, len(every)), bool)
    for rank in np.unique(records.rank).tolist():
        own, higher = (records.rank == rank), records.rank < rank
        until = latest_before(every.arrival[higher], records.waited[higher], come_by[own])
        over_rank[own] = until > every.start[own] + records.setting.tolerance.tie
        within_rank[own] = passed_an_earlier(records, own)
    cause = "A customer was served while one of higher priority waited"
    yield breach(cause, over_rank, every.start)
    cause = "A customer was served before one of its own class who had come earlier"
    yield breach(cause, within_rank, every.start)


def excess_customers(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    if capacity := records.queue.capacity:
        present = records.sure(records.customers.arrival, records.customers.departure)
        level = present.on_entry()
        cause = f"More were in the system than its capacity of {capacity:,} (up to {{most}})"
        beyond = level > capacity
        yield Breach(cause, present.order[beyond], present.begins[beyond], level.max(initial=0))


def needless_losses(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    every, capacity = records.customers, records.queue.capacity
    if not capacity:
        return
    if omitted.lost:
        raise NotShownError("the records hold no lost customer")
    if omitted.waiting:
        raise NotShownError("the records do not show how long those who gave up were waiting")
    if records.setting.instant_abandonment:
        raise NotShownError("a loss cannot be told from a customer who gave up at once")
    if records.setting.instant_service:
        raise NotShownError("a loss cannot be told from a service that was rounded to nothing")
    # A full system has no room for anybody without a row.
    (first, last), full = records.everybody, records.full
    first, last = full[0].min(initial=first), full[1].max(initial=last)
    times = every.arrival[records.lost]
    unseen = np.where((first <= times) & (times < last), 0, np.inf)
    if not (records.queue.discipline in ("ps", "preemptive") or records.setting.shared_service):
        unseen = np.minimum(unseen, records.most_unseen(times))
    present = records.possibly_present(~records.lost).at(times)
    if not (needless := present + unseen < capacity).any():
        opened((first, last))
    elif not len(full[0]):
        # The fault is proved, and it is missing places that explain these losses near the ends.
        sure = records.sure(every.arrival, every.departure)
        needless |= (present >= sure.on_entry().max(initial=0)) & (present < capacity)
    wrong = records.lost.copy()
    wrong[wrong] = needless
    cause = f"A customer was turned away with fewer than {capacity:,} in the system"
    yield breach(cause, wrong, every.arrival)


def never_served(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    every, queue = records.customers, records.queue
    if not queue.patience:
        allowed = "only a full system turns one away" if queue.capacity else "the model serves all"
        cause = f"A customer was never served, although {allowed}"
        yield breach(cause, records.unserved & ~records.lost, every.arrival)
    if queue.discipline not in ("ps", "preemptive") and (every.started & ~every.finished).any():
        full = records.surely_busy.at_least(queue.servers)[0].max(initial=-np.inf)
        stuck = ~every.finished & (every.start + records.slack < full)
        yield breach("A customer never left, although its server went on", stuck, every.start)


def _outside(records: RecordedRun, times: Floats, ends: tuple[float, float]) -> tuple[Mask, Mask]:
    reach = max(records.slack, records.setting.tolerance.resolution)
    return times < ends[0] * (1 - _DIGITS) - reach, times > ends[1] * (1 + _DIGITS) + reach


def patience_bounds(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    every, law = records.customers, records.queue.patience
    if not law or (ends := law.support()) == (0, np.inf):
        return
    require_first_starts(records)
    short, long = _outside(records, records.waited - every.arrival, ends)
    cause = f"A customer waited longer than the greatest patience, {ends[1]:g}"
    yield breach(cause, long, records.waited)
    cause = f"A customer gave up sooner than the least patience, {ends[0]:g}"
    if records.queue.capacity:  # Those may have found it full of customers without a row.
        short &= records.waited > every.arrival
    yield breach(cause, short & records.abandoned, records.waited)


def _service_ends(records: RecordedRun) -> Iterator[tuple[Mask, str, tuple[float, float]]]:
    """Customers, their name, and the shortest and the longest service that they can have."""
    model, every = records.model, records.customers

    def ends(laws: list[Law]) -> tuple[float, float]:
        return min(law.support()[0] for law in laws), max(law.support()[1] for law in laws)

    if kernel := model.service.kernel:
        yield every.finished, "A service", (1, max(map(len, kernel.values())))
    elif model.service.classes and records.setting.has_classes and len(model.classes) > 1:
        runs = [run for _, batch in model.flows for run in batch]
        for k, name in enumerate(model.classes):
            if laws := [run.law for run in runs if run.name == name and run.law]:
                yield every.cls == k, f"A service of class {name}", ends(laws)
    elif model.service_laws:
        yield every.finished, "A service", ends(list(model.service_laws))


def service_bounds(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    every, stretched = records.customers, Trait.UNINTERRUPTED not in records.model.traits
    for own, name, ends in _service_ends(records):
        short, long = _outside(records, every.departure - every.start, ends)
        if ends[0] > 0:
            cause = f"{name} was shorter than its law allows, {ends[0]:g}"
            yield breach(cause, own & short, every.start)
        if ends[1] < np.inf and not stretched:
            cause = f"{name} was longer than its law allows, {ends[1]:g}"
            yield breach(cause, own & long, every.start)
