"""What one replication's records show of the station: who was where, and when that is certain.

Records may begin and end in the middle of a run, with customers present who have no row. Those
can only add to a count, so an excess is proof at any time, but a shortfall only in a window.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.validation.records.counting import Headcount, Spans, together
from lindley.validation.records.customers import Customers, Indices, Mask, Tolerance

Window = tuple[float, float]
NEVER: Window = (math.inf, -math.inf)

_UNLIKELY = 1e-4
"""A coincidence that rounding would cause in fewer runs than this is not allowed for."""


@dataclass(frozen=True)
class Setting:
    """What holds for all the replications of a file."""

    model: Model
    tolerance: Tolerance
    rows: int
    has_classes: bool = True
    first_starts: bool = True
    """False where a start was worked out from the service time, which may be interrupted."""
    longest_service: float = math.inf
    """No service of the model lasts longer, interruptions included."""
    instant_abandonment: bool = False
    """Whether a customer can give up so soon that the records do not tell it from a loss."""
    has_outcomes: bool = False
    instant_service: bool = False
    """Whether a service can be so short that the records do not tell it from a loss."""
    arrives_on_a_grid: bool = False

    @property
    def service_time(self) -> float:
        model = self.model
        bulk = model.service.bulk.mean() if model.service.bulk else 1
        return model.load * model.queue.servers * bulk / model.arrival_rate

    @property
    def services_differ(self) -> bool:
        """Whether two services will hardly be rounded to the same start and the same end."""
        share = 2 * self.tolerance.resolution / self.service_time if self.service_time else 1.0
        return self.rows * self.model.queue.servers * share**2 < _UNLIKELY

    @property
    def shared_service(self) -> bool:
        service = self.model.service
        return bool(service.bulk or (service.kernel and self.model.largest_batch > 1))


@dataclass(frozen=True, eq=False)
class Services:
    """Customers who began and ended together, in one service or in several at once."""

    first: Indices
    """One customer of each."""
    size: Indices
    inner: tuple[Floats, Floats]
    """The latest start and the earliest departure."""
    outer: tuple[Floats, Floats]


class RecordedRun:
    """`sure` counts leave out whatever rounding may have added, and `possible` ones take it in."""

    def __init__(self, setting: Setting, customers: Customers) -> None:
        self.setting, self.customers = setting, customers
        self.model, self.queue = setting.model, setting.model.queue
        self.slack = setting.tolerance.slack

    def sure(self, begin: Floats, end: Floats, weight: Indices | None = None) -> Headcount:
        return Headcount(begin + self.slack / 2, end - self.slack / 2, weight)

    def possible(self, begin: Floats, end: Floats, weight: Indices | None = None) -> Headcount:
        end = np.where(np.isnan(end), np.inf, end)
        return Headcount(begin - self.slack / 2, end + self.slack / 2, weight)

    @cached_property
    def rank(self) -> Indices:
        """Each customer's place in the list of priorities."""
        ranks = self.queue.priority
        if not (ranks and self.setting.has_classes):
            return np.zeros(len(self.customers), np.intp)
        return np.array([ranks.index(name) for name in self.model.classes])[self.customers.cls]

    @cached_property
    def services(self) -> Services:
        return self.grouped(self.slack)

    def grouped(self, slack: float) -> Services:
        every = self.customers
        rows = np.flatnonzero(every.finished)
        start, departure = every.start[rows], every.departure[rows]
        if not (self.setting.shared_service and len(rows)):
            return Services(rows, np.ones(len(rows), np.intp), *[(start, departure)] * 2)
        batch = (every.arrival[rows],) if self.model.service.kernel else ()
        order, firsts = together(slack, start, departure, *batch)
        low, high = (
            [extreme.reduceat(time[order], firsts) for time in (start, departure)]
            for extreme in (np.minimum, np.maximum)
        )
        sizes = np.diff(firsts, append=len(rows))
        first = np.minimum.reduceat(rows[order], firsts)
        return Services(first, sizes, (high[0], low[1]), (low[0], high[1]))

    @cached_property
    def surely_busy(self) -> Headcount:
        """Servers, by their services. Under preemption, everybody who has begun and not left."""
        services, bulk = self.services, self.model.service.bulk
        if not bulk:
            return self.sure(*services.inner)
        needed = np.ceil(services.size / bulk.support()[1]).clip(1).astype(np.intp)
        # One service that is too large for all the servers is a fault of its own.
        return self.sure(*services.inner, np.where(needed > self.queue.servers, 1, needed))

    @cached_property
    def possibly_busy(self) -> Headcount:
        every, services, bulk = self.customers, self.services, self.model.service.bulk
        unfinished = every.start[every.started & ~every.finished]
        begin = np.append(services.outer[0], unfinished)
        end = np.append(services.outer[1], np.full(len(unfinished), np.inf))
        if not bulk:
            return self.possible(begin, end)
        least = max(bulk.support()[0], 1) if self.setting.services_differ else 1
        taken = np.minimum(np.ceil(services.size / least), self.queue.servers).astype(np.intp)
        return self.possible(begin, end, np.append(taken, np.ones(len(unfinished), np.intp)))

    @cached_property
    def _witnesses(self) -> Indices:
        """Customers whose start shows that nobody who came earlier was still waiting."""
        every, queue, service = self.customers, self.queue, self.model.service
        if queue.discipline in ("fifo", "ps"):
            return np.flatnonzero(every.started)
        found = np.zeros(len(every), bool)
        if queue.priority and self.setting.has_classes and self.setting.first_starts:
            found = every.started & (self.rank == len(queue.priority) - 1)
        takes_all = service.min_bulk == 1 or (
            service.bulk is not None
            and service.bulk.support()[0] >= service.min_bulk
            and self.model.largest_batch == 1
        )
        if takes_all and not (found.any() or queue.vacation or queue.discipline == "preemptive"):
            found = every.start == every.arrival
            ends = np.sort(every.departure[every.finished])
            times, tie = every.arrival[found], self.setting.tolerance.tie
            found[found] = ends.searchsorted(times - tie) == ends.searchsorted(times + tie)
        if self.model.largest_batch > 1:  # The cut may have split the first batch.
            found &= every.arrival > every.arrival[0] + self.slack
        return np.flatnonzero(found)

    @cached_property
    def _queue_cleared(self) -> float:
        """From this time, nobody waits who came before the first row."""
        every, starts = self.customers, np.unique(self.customers.start[self._witnesses])
        doubtful, setting = 0, self.setting
        ties = self.model.discrete or setting.arrives_on_a_grid
        coarse = setting.tolerance.resolution > _UNLIKELY * setting.service_time
        if (ties or coarse) and self.queue.discipline != "fifo":
            # An arrival may have tied with the departure of each of those without a row.
            present = self.sure(every.arrival, every.departure).on_entry()
            doubtful = 10 + 2 * int(present.max(initial=0))
            chance = doubtful * self.slack * self.model.arrival_rate
            if not ties and chance < 1:
                doubtful = min(doubtful, int(math.log(_UNLIKELY, chance)))
        return float(starts[doubtful]) if doubtful < len(starts) else math.inf

    @cached_property
    def every_service(self) -> Window:
        """When every service that is running has a row."""
        every, servers = self.customers, self.queue.servers
        if not every.finished.any():
            return NEVER
        longest = self.setting.longest_service
        if self.queue.discipline == "ps":
            return every.arrival[0] + longest, min(every.end - longest, every.arrival[-1])
        if self.queue.discipline == "preemptive":
            starts = np.sort(every.start[self._witnesses])
            # One who began at the same instant may have interrupted the witness.
            others = Headcount(
                every.start + self.setting.tolerance.tie, every.departure - self.slack
            )
            full = (starts[others.at(starts) + 1 >= servers],) * 2
        else:
            full = self.surely_busy.at_least(servers)
        cleared = self._queue_cleared
        first = min(full[0][full[1] >= cleared].min(initial=np.inf), cleared + longest)
        last = max(full[1].max(initial=-np.inf), every.end - longest)
        if self.queue.discipline != "fifo":
            last = min(last, every.arrival[-1])  # Later arrivals would have gone ahead.
        return max(first, cleared, every.departure[every.finished].min()), last

    @cached_property
    def unseen(self) -> tuple[Floats, Floats]:
        """Until when, and from when, each server may be serving somebody without a row.

        Such a service began before the queue cleared or lasts to the end, so it has no room
        beyond a time at which the rows alone fill that many servers.
        """
        busy, cleared, longest = self.surely_busy, self._queue_cleared, self.setting.longest_service
        levels = np.arange(1, self.queue.servers + 1)

        def reached(times: Floats, counts: Indices, otherwise: float) -> Floats:
            return np.append(times, otherwise)[np.maximum.accumulate(counts).searchsorted(levels)]

        rises = np.append(cleared, busy.begins[busy.begins > cleared])
        falls = busy.ends[::-1]
        before = busy.begins.searchsorted(falls) - busy.ends.searchsorted(falls)
        return (
            reached(rises, busy.at(rises), np.inf).clip(max=cleared + longest),
            reached(falls, before, -np.inf).clip(self.customers.end - longest),
        )

    @cached_property
    def only_servers_unseen(self) -> Window:
        """When nobody without a row can be in service but those who are `unseen`."""
        every = self.customers
        if not every.finished.any():
            return NEVER
        last = every.end if self.queue.discipline == "fifo" else every.arrival[-1]
        return max(self._queue_cleared, every.departure[every.finished].min()), last

    def most_unseen(self, times: Floats) -> Floats:
        """How many without a row may be in the system, if the unserved have rows."""
        every, (until, since) = self.customers, self.unseen
        # Whoever was there had begun by the time that a later witness did.
        later = every.arrival[self._witnesses].searchsorted(times + self.setting.tolerance.tie)
        begun = np.append(every.start[self._witnesses], np.inf)[later] + self.slack
        count = (
            len(until) - until.searchsorted(times - self.slack) + since[::-1].searchsorted(begun)
        )
        known = (self.only_servers_unseen[0] + self.slack <= times) & (begun < every.end)
        return np.where(known, count, np.inf)

    @cached_property
    def everybody(self) -> Window:
        """When everybody in the system has a row, if the unserved have rows."""
        every, (first, last) = self.customers, self.every_service
        witnesses = self._witnesses[every.start[self._witnesses] <= last]
        return (first, every.arrival[witnesses[-1]]) if len(witnesses) else NEVER

    @cached_property
    def full(self) -> Spans:
        """When every place was surely taken."""
        present = self.sure(self.customers.arrival, self.customers.departure)
        return present.at_least(self.queue.capacity or len(self.customers) + 1)

    @cached_property
    def pending(self) -> Mask:
        """Those who were not served, and may have been waiting when the run ended."""
        every = self.customers
        passed = every.arrival[self._witnesses].max(initial=-np.inf) - self.slack
        if not np.isfinite(passed) and self.queue.capacity:
            # A system that is full without them has no place for them.
            passed = self.full[0].max(initial=-np.inf)
        if not np.isfinite(passed) and self.queue.patience and every.finished.any():
            passed = every.end - 2 * self._stays.max()
        left = every.departure < every.end - self.slack
        if self.queue.capacity or self.queue.patience:
            left |= every.departure == every.arrival
        return np.asarray(~(every.started | left | every.turned_away) & (every.arrival >= passed))

    @cached_property
    def unserved(self) -> Mask:
        return ~self.customers.started & ~self.pending

    @cached_property
    def lost(self) -> Mask:
        """Those whom the records show as turned away, rightly or not."""
        every = self.customers
        if not self.queue.capacity:
            return np.zeros(len(every), bool)
        if self.setting.has_outcomes:
            return every.turned_away
        if not self.queue.patience:
            return self.unserved & ~(every.departure > every.arrival + self.slack)
        lost = self.unserved & ~(every.departure > every.arrival)
        if self.setting.instant_abandonment:
            lost[lost] = self.possibly_present(~lost).at(every.arrival[lost]) >= self.queue.capacity
        return lost

    def possibly_present(self, among: Mask) -> Headcount:
        """As an arrival finds them. In a slot, arrivals come after departures only."""
        every = self.customers
        later = np.where(every.started, self.slack, self.setting.tolerance.tie)
        end = np.nan_to_num(every.departure, nan=np.inf) + later
        return Headcount(every.arrival[among] - self.slack, end[among])

    @cached_property
    def abandoned(self) -> Mask:
        return self.unserved & ~self.lost & bool(self.queue.patience)

    @cached_property
    def waited(self) -> Floats:
        """When each customer left the queue in a way that the model knows; else NaN."""
        return np.where(self.customers.started | self.abandoned, self.customers.dequeued, np.nan)

    @cached_property
    def complete(self) -> slice:
        """The rows between which hardly a customer can be missing or unfinished."""
        every, count = self.customers, len(self.customers)
        if not every.finished.any():
            return slice(0, count)
        first = every.departure[every.finished].min()
        last = every.end - np.quantile(self._stays, 0.999)
        quarter = every.arrival[[count // 4, count - 1 - count // 4]]
        return slice(
            int(every.arrival.searchsorted(min(first, quarter[0]), "left")),
            int(every.arrival.searchsorted(max(last, quarter[1]), "right")),
        )

    @cached_property
    def _stays(self) -> Floats:
        return (self.customers.departure - self.customers.arrival)[self.customers.finished]

    @cached_property
    def missing(self) -> float:
        """About how many customers the two cuts can have taken from the complete rows."""
        every = self.customers
        if not every.finished.any():
            return float(len(every))
        arrivals = every.arrival[self.complete]
        early = np.count_nonzero(arrivals < every.departure[every.finished].min())
        beyond = (self._stays - (every.end - arrivals[-1])).clip(0).mean()
        return 1 + float(early + 2 * beyond * self.model.arrival_rate)


@dataclass(frozen=True)
class Omissions:
    """What a simulator did not write of the customers whom it did not serve."""

    lost: bool
    abandoned: bool
    undated: bool
    """They have rows, but not the time at which they gave up."""

    @classmethod
    def of(cls, recorded: list[RecordedRun]) -> "Omissions":
        queue = recorded[0].queue
        dated = any((each.abandoned & ~np.isnan(each.waited)).any() for each in recorded)
        undated = bool(queue.patience and not dated) and any(
            (each.unserved & np.isnan(each.customers.departure)).any() for each in recorded
        )
        return cls(
            lost=bool(queue.capacity) and not undated and not any(s.lost.any() for s in recorded),
            abandoned=bool(queue.patience) and not (dated or undated),
            undated=undated,
        )

    @property
    def rows(self) -> bool:
        return self.lost or self.abandoned

    @property
    def waiting(self) -> bool:
        """Whether somebody may have been in the queue unseen."""
        return self.abandoned or self.undated
