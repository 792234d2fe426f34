"""Rules about the servers: none idles while it could serve, and none does more than it can."""

from collections.abc import Iterator

import numpy as np

from lindley.model.schema.numbers import Floats
from lindley.validation.records.counting import Headcount, Spans
from lindley.validation.records.customers import Indices
from lindley.validation.records.findings import counted
from lindley.validation.records.mechanics.rules import (
    Breach,
    NotShownError,
    breach,
    opened,
    require_classes,
    require_first_starts,
)
from lindley.validation.records.recorded_run import Omissions, RecordedRun, Window


def _within(window: Window, spans: Spans) -> Spans:
    first, last = opened(window)
    begins, ends = spans[0].clip(first), spans[1].clip(max=last)
    return begins[begins < ends], ends[begins < ends]


def _surely_free(records: RecordedRun) -> Spans:
    """When a server served nobody, with or without a row."""
    busy, servers = records.possibly_busy, records.queue.servers
    if records.queue.discipline == "preemptive":
        return _within(records.every_service, busy.below(servers))
    (until, since), forever = records.unseen, np.full(servers, np.inf)
    begins = np.concatenate([busy.begins, -forever, since])
    ends = np.concatenate([busy.ends, until, forever])
    return _within(records.only_servers_unseen, Headcount(begins, ends).below(servers))


def _kept_waiting(cause: str, gaps: Spans, waits: Spans, customers: Indices) -> Breach:
    """Those whose wait ends in a gap, and for any other gap the one who waited on the longest."""
    real = np.flatnonzero(waits[0] < waits[1])
    if not (len(real) and len(gaps[0])):
        return Breach(cause, real[:0], np.empty(0))
    begin, end = waits[0][real], waits[1][real]
    gap = (gaps[0].searchsorted(end, "left") - 1).clip(0)
    ending = np.flatnonzero((gaps[0][gap] < end) & (end <= gaps[1][gap]))
    latest = np.maximum.accumulate(end)
    before = begin.searchsorted(gaps[1], "left") - 1
    spanned = (before >= 0) & (latest[before] > gaps[0])
    spanned[gap[ending]] = False
    through = latest.searchsorted(latest[before[spanned]], "left")
    who = np.append(ending, through)
    since = np.maximum(begin[who], np.append(gaps[0][gap[ending]], gaps[0][spanned]))
    return Breach(cause, customers[real[who]], since)


def _entitled(records: RecordedRun, grace: float = 0.0) -> tuple[Spans, Indices]:
    """When a free server had to start a service, and for whom. The spans begin in order."""
    every, service, half = records.customers, records.model.service, records.slack / 2
    rows = np.arange(len(every))
    begin, end = every.arrival + half + grace, records.waited - half
    if service.min_bulk == 1:
        return (begin, end), rows
    waiting = records.sure(every.arrival, records.waited)
    crowd = waiting.at_least(service.min_bulk)
    last_in = waiting.order[waiting.begins.searchsorted(crowd[0], "right") - 1]
    begin = np.append(begin + (np.inf if service.linger is None else service.linger), crowd[0])
    order = np.argsort(begin, kind="stable")
    return (begin[order], np.append(end, crowd[1])[order]), np.append(rows, last_in)[order]


def idle_servers(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    queue = records.queue
    if queue.discipline == "ps":
        return
    require_first_starts(records)
    cause = "A server was idle while a customer waited"
    if (least := records.model.service.min_bulk) > 1:
        overdue = " or one had lingered long enough" * (records.model.service.linger is not None)
        cause = f"A server was idle while {least} customers waited{overdue}"
    entitled, most = _entitled(records), int(records.surely_busy.on_entry().max(initial=0))
    gaps = _surely_free(records)
    found = _kept_waiting(cause, gaps, *entitled)
    if not len(found.customers):
        few = 0 < most < queue.servers and np.less(*entitled[0]).any()
        sign = f"customers wait with at most {most:,} of the {queue.servers:,} servers busy, but "
        opened(records.every_service, sign * bool(few))
    elif 0 < most < queue.servers and not records.setting.shared_service:
        # The fault is proved, and it is missing servers that explain these waits near the ends.
        begins, ends = map(np.append, gaps, records.surely_busy.at_least(most))
        found = _kept_waiting(cause, Headcount(begins, ends).at_least(1), *entitled)
    yield Breach(cause, found.customers, found.times, most)


def early_vacations(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    """A server that ends a service takes the next at once; a vacation is no longer than its law."""
    queue, every = records.queue, records.customers
    if not queue.vacation:
        return
    if queue.processes or queue.discipline == "preemptive":
        raise NotShownError("the records do not show when an interrupted service went on")
    first, last = opened(records.every_service)
    tie, half = records.setting.tolerance.tie, records.slack / 2
    ends, starts = np.sort(records.services.outer[1]), np.sort(every.start[every.started])
    alone = starts.searchsorted(ends - tie) == starts.searchsorted(ends + tie)
    ends = ends[alone & (first <= ends) & (ends < last)]
    instants = (ends + half, ends - half) if half else (ends, ends + tie)
    yield _kept_waiting(
        "A server ended a service and went idle while a customer waited",
        instants,
        *_entitled(records),
    )
    if (longest := queue.vacation.support()[1]) < np.inf and records.model.service.min_bulk == 1:
        longest += records.setting.tolerance.resolution
        begins, ends = _surely_free(records)
        overdue = begins + longest < ends
        yield _kept_waiting(
            "A server stayed away longer than any vacation while a customer waited",
            (begins[overdue] + longest, ends[overdue]),
            *_entitled(records, longest),
        )


def _ranks(records: RecordedRun) -> Iterator[tuple[int, Floats]]:
    """Each rank, with the first starts of those who have it or a higher one."""
    for rank in np.unique(records.rank).tolist():
        yield rank, np.where(records.rank <= rank, records.customers.start, np.nan)


def excess_servers(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    queue, every = records.queue, records.customers
    if queue.discipline == "ps":
        return
    what = "services ran" if records.setting.shared_service else "customers were in service"
    cause = (
        f"More {what} than the model's {counted(queue.servers, 'server')} can take (up to {{most}})"
    )
    if queue.discipline != "preemptive":
        busy = records.surely_busy
        level = busy.on_entry()
        beyond = level > queue.servers
        who = records.services.first[busy.order[beyond]]
        yield Breach(cause, who, busy.begins[beyond], level.max(initial=0))
        return
    require_classes(records)
    require_first_starts(records)
    for rank, start in _ranks(records):
        # At a first start, nobody of that rank or a higher one is interrupted.
        own = records.rank == rank
        alike = records.sure(np.where(own, start, np.nan), every.departure)
        ahead = Headcount(start + records.slack, every.departure - records.slack)
        level = np.zeros(len(every), np.intp)
        level[own] = ahead.at(start[own]) + bool(records.slack)
        level[alike.order] = np.maximum(level[alike.order], alike.on_entry())
        yield breach(cause, level > queue.servers, every.start, int(level.max()))
        # Just before a departure, those of higher ranks leave it a server.
        times = every.departure - 0.5 * records.model.discrete
        beyond = (records.rank > rank) & every.finished & (ahead.at(times) >= queue.servers)
        yield breach(cause, beyond, every.departure, queue.servers + 1 if beyond.any() else 0)


def missed_preemptions(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    queue, every = records.queue, records.customers
    if queue.discipline != "preemptive":
        return
    require_classes(records)
    require_first_starts(records)
    if queue.vacation or queue.processes:
        raise NotShownError("a server may be away or paused")
    (begin, end), rows = _entitled(records)
    for rank, start in list(_ranks(records))[:-1]:
        ahead = records.possible(start, every.departure)
        gaps = _within(records.every_service, ahead.below(queue.servers))
        own = records.rank == rank
        cause = "A customer waited, and did not interrupt one of lower priority"
        found = _kept_waiting(cause, gaps, (begin[own], end[own]), rows[own])
        # Otherwise a server was idle, which is told as that.
        taken = records.possibly_busy.at(found.times) >= queue.servers
        yield Breach(cause, found.customers[taken], found.times[taken])


def bulk_sizes(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    if not (bulk := records.model.service.bulk):
        return
    every, services, (least, most) = records.customers, records.services, bulk.support()
    (begin, end), slack = services.inner, records.slack
    large = (services.size > most * records.queue.servers) & (begin + slack < end)
    cause = f"A service took more customers than the largest bulk of {most:g} (up to {{most}})"
    yield Breach(cause, services.first[large], begin[large], services.size[large].max(initial=0))
    waiting = Headcount(every.arrival + slack, records.waited - slack)
    small = (services.size < least) & (waiting.at(begin) > 0)
    first, last = records.everybody
    small &= (first + slack < begin) & (begin < last - slack)
    cause = f"A service took fewer than {least:g} customers and left others waiting"
    yield Breach(cause, services.first[small], begin[small])


def early_starts(records: RecordedRun, omitted: Omissions) -> Iterator[Breach]:
    service, every = records.model.service, records.customers
    if service.min_bulk == 1:
        return
    if omitted.waiting:
        raise NotShownError("the records do not show how long those who gave up were waiting")
    first, last = opened(records.everybody)
    begin, slack = records.services.outer[0], records.slack
    until = np.where(records.pending, np.inf, records.waited) + records.setting.tolerance.tie
    early = Headcount(every.arrival - slack, until).at(begin) < service.min_bulk
    cause = f"A service began with fewer than {service.min_bulk} customers waiting"
    if service.linger is not None:
        lingered = every.arrival + service.linger - slack - records.setting.tolerance.resolution
        early &= Headcount(lingered, until).at(begin) == 0
        cause += f", before any had lingered for {service.linger:g}"
    early &= (first + slack < begin) & (begin < last - slack)
    yield Breach(cause, records.services.first[early], begin[early])
