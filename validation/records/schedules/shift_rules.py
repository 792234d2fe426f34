"""Rules about the servers that a schedule has on duty at each time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lindley.model import features as has
from lindley.model.schema.numbers import Floats
from lindley.sim.streams.backlog import backlog_size
from lindley.validation.horizon import SCHEDULED
from lindley.validation.records.counting import Headcount
from lindley.validation.records.customers import Indices
from lindley.validation.records.mechanics import checking, queue_rules
from lindley.validation.records.mechanics.rules import Breach, Rule, breach
from lindley.validation.records.recorded_run import Omissions
from lindley.validation.records.schedules.timeline import Timeline
from lindley.validation.support import BULKS

_SHOWS_SERVERS = SCHEDULED - {has.SHARING, has.PREEMPTIVE, has.PROCESSES}
"""Under these, whoever has begun and not left has a server, or is next to get one."""
ONE_BY_ONE = _SHOWS_SERVERS - BULKS - {has.SERVICE_KERNEL}


class _Miscount(NamedTuple):
    """Customers who show that the servers were not the schedule's, and when."""

    who: Indices
    times: Floats
    of_a_shift: bool
    """Whether the servers of the period before would explain them all."""

    def told_as(self, cause: str, *, of_a_shift: bool) -> Breach:
        """Of two rules, the one for its kind is broken, and the other kept."""
        rows = slice(None if of_a_shift == self.of_a_shift else 0)
        return Breach(cause, self.who[rows], self.times[rows])


def _excess(line: Timeline) -> _Miscount:
    """The services that began with no server free, each by its first customer."""
    first, (begin, end) = line.services.first, line.services.inner
    busy = Headcount(begin, end - line.near).at(begin)
    own = line.own.start[first]
    wrong = busy > line.servers_around(own)[1]
    explained = (busy <= line.servers_before(own))[wrong].all()
    return _Miscount(first[wrong], begin[wrong], bool(explained))


def excess_servers(line: Any, omitted: Omissions) -> Iterator[Breach]:
    cause = "A service began with as many running as the schedule has servers"
    yield _excess(line).told_as(cause, of_a_shift=False)


def starts_after_the_shift(line: Any, omitted: Omissions) -> Iterator[Breach]:
    cause = (
        "After servers had gone, a service began with as many running as the schedule then has: "
        "the shift ends late, or those who finish after it are not counted"
    )
    yield _excess(line).told_as(cause, of_a_shift=True)


def _idle(line: Timeline) -> _Miscount:
    """Those who waited while a server was free."""
    every, near, starts = line.customers, line.near, line.calendar.starts[:-1]
    # That can only begin with an arrival, a departure or a change.
    own = np.concatenate([line.own.arrival, line.own.departure, np.tile(starts, len(line.origins))])
    shift = np.concatenate([line.shift, line.shift, np.repeat(line.origins, len(starts))])
    inside = (own >= 0) & (own + 3 * near < line.end)
    own = own[inside] + 2 * near
    times = own + shift[inside]
    busy = Headcount(every.start - near, every.departure + near).at(times)
    # Of those who have come, the one who waits on the longest.
    waited = np.nan_to_num(every.dequeued, nan=-np.inf)
    latest = np.maximum.accumulate(waited)
    last = every.arrival.searchsorted(times - near) - 1
    wrong = (last >= 0) & (latest[last] > times + near) & (busy < line.servers_around(own)[0])
    who = latest.searchsorted(latest[last[wrong]])
    return _Miscount(who, times[wrong], bool((busy >= line.servers_before(own))[wrong].all()))


def idle_servers(line: Any, omitted: Omissions) -> Iterator[Breach]:
    cause = "A customer waited while fewer services ran than the schedule has servers"
    yield _idle(line).told_as(cause, of_a_shift=False)


def late_shifts(line: Any, omitted: Omissions) -> Iterator[Breach]:
    cause = "A customer waited for a server whose shift had begun: the shift starts late"
    yield _idle(line).told_as(cause, of_a_shift=True)


def missed_interruptions(line: Any, omitted: Omissions) -> Iterator[Breach]:
    # Of services that began at one instant, the records do not say which is the latest.
    if line.calendar.interrupts:
        every = line.customers
        starts = np.sort(every.start[every.started])
        alone = starts.searchsorted(every.start + line.near) == 1 + starts.searchsorted(
            every.start - line.near
        )
        cause = (
            "A service ended although it should have been interrupted when its server went, as "
            'with shift_end = "finish"'
        )
        ended = line.own.departure > line.surplus[2] + line.near
        yield breach(cause, ended & alone, every.departure)


def ends_in_outages(line: Any, omitted: Omissions) -> Iterator[Breach]:
    if not line.calendar.speed.all():
        own, near = line.own, line.near
        left = np.nan_to_num(own.departure)
        stopped = (line.work_between(left - near, left + near) == 0) & (left > own.start + near)
        yield breach("A service ended while the speed was 0", stopped, line.customers.departure)


def backlog(line: Any, omitted: Omissions) -> Iterator[Breach]:
    start = line.model.schedule.start
    if isinstance(start, int) and not (omitted.abandoned and start):
        arrival, firsts = line.own.arrival, np.cumsum(line.sizes) - line.sizes
        wrong = arrival < -line.near
        cause = "A customer arrived before time 0, although schedule.start is a number"
        yield breach(cause, wrong, line.customers.arrival)
        at_once = np.add.reduceat(arrival <= line.near, firsts, dtype=int)
        short = firsts[at_once < backlog_size(line.model)]
        cause = f"A replication began with fewer than the {start:,} rows that arrive at time 0"
        yield Breach(cause, short, line.customers.arrival[short])


_OF_THE_QUEUE = (
    *(queue_rules.service_order, queue_rules.excess_customers),
    *(queue_rules.never_served, queue_rules.patience_bounds),
)
"""The rules of the long run that do not look at the servers."""
_NEVER_RESTS = ONE_BY_ONE - {has.VACATION}


def needless_losses(line: Any, omitted: Omissions) -> Iterator[Breach]:
    if (capacity := line.queue.capacity) and not line.queue.patience:
        every, near, admitted = line.customers, line.near, ~line.lost
        present = Headcount(every.arrival[admitted] - near, every.departure[admitted] + near)
        inside = (line.own.arrival >= 0) & (line.own.arrival < line.end)
        wrong = line.lost & inside & (present.at(every.arrival) < capacity)
        cause = f"A customer was turned away with fewer than {capacity:,} in the system"
        yield breach(cause, wrong, every.arrival)


RULES = (
    Rule("start", "a replication starts as the schedule says", SCHEDULED, backlog),
    Rule("idle-server", "no server idles while a customer waits", _NEVER_RESTS, idle_servers),
    Rule("shift-start", "shifts begin on time", _NEVER_RESTS, late_shifts),
    Rule("too-many-servers", "no more services than servers", _SHOWS_SERVERS, excess_servers),
    Rule("shift-end", "shifts end on time", _SHOWS_SERVERS, starts_after_the_shift),
    Rule("shift-end", "the latest to start are interrupted", ONE_BY_ONE, missed_interruptions),
    Rule("speed", "no service ends in an outage", SCHEDULED, ends_in_outages),
    Rule("capacity", "nobody is lost with room to spare", SCHEDULED, needless_losses),
    *(
        replace(rule, supports=rule.supports | has.ANY_SCHEDULE)
        for rule in checking.RULES
        if rule.breaches in _OF_THE_QUEUE
    ),
)
