"""Whether a schedule suits its model, and gives every customer an outcome."""

import math
from typing import Protocol

from lindley.files.places import notify
from lindley.model import features as has
from lindley.model.arrivals import Bernoulli, Poisson, Stream, TraceRows
from lindley.model.errors import InputError, UnstableError
from lindley.model.features import Trait
from lindley.model.marked import Run
from lindley.model.queue import Queue
from lindley.model.schedule import INTERRUPT, PERIODIC, STEADY, Period, Schedule
from lindley.model.schema import limits
from lindley.model.service import Service

_ROUNDING = 1e-12
"""By so much a probability that is written in decimals may pass 1."""


class _Scheduled(Protocol):
    """What is read here of a `Model`, which calls these checks."""

    @property
    def arrivals(self) -> tuple[Stream, ...]: ...
    @property
    def service(self) -> Service: ...
    @property
    def queue(self) -> Queue: ...
    @property
    def schedule(self) -> Schedule | None: ...
    @property
    def periods(self) -> tuple[Period, ...]: ...
    @property
    def discrete(self) -> bool: ...
    @property
    def trace(self) -> TraceRows | None: ...
    @property
    def features(self) -> has.Features: ...
    @property
    def traits(self) -> Trait: ...
    @property
    def classes(self) -> tuple[str, ...]: ...
    @property
    def flows(self) -> tuple[tuple[float, tuple[Run, ...]], ...]: ...
    @property
    def load(self) -> float: ...
    def load_in(self, *periods: Period) -> float: ...
    def clock_in(self, period: Period) -> float: ...
    def overloaded_at(self, load: float) -> bool: ...


def check_own_rates(model: _Scheduled) -> None:
    """Only a lone Poisson stream may leave its rate to the schedule."""
    several = len(model.arrivals) > 1
    scheduled = model.schedule and model.schedule.rate_key
    for index, each in enumerate(model.arrivals):
        if isinstance(each, Poisson) and not each.has_rate and (several or not scheduled):
            hint = ", or give schedule.rate" if model.schedule and not several else ""
            why = ", since the streams share the schedule's by their own" if scheduled else ""
            place = f"arrivals[{index}]" if several else "arrivals"
            raise InputError(f"missing; add it{hint}{why}", f"{place}.rate")


def check_schedule(model: _Scheduled, schedule: Schedule) -> None:
    """All that does not depend on the load."""
    _check_periods(model, schedule)
    if model.discrete:
        _check_slots(model, schedule)
    _check_room(model, schedule)
    _check_outcomes(model, schedule)


def check_schedule_stable(model: _Scheduled, schedule: Schedule) -> None:
    """A start in the long run needs one, and nobody may be overtaken for ever."""
    if Trait.BOUNDED in model.traits:
        return
    rate = f"schedule.{schedule.rate_key}" if schedule.rate_key else "the arrival rate"
    if schedule.start == PERIODIC:
        if model.overloaded_at(model.load):
            raise _unstable(
                f'is "periodic", but the load is {model.load:.6g} on average, so the queue is '
                f"unstable and grows from cycle to cycle; lower {rate}, raise schedule.servers or "
                "schedule.speed, or set queue.capacity or queue.patience",
                "schedule.start",
                model.load,
            )
        return
    if schedule.start == STEADY and model.overloaded_at(load := model.load_in(model.periods[0])):
        raise _unstable(
            f'is "steady", but the load of the first period is {load:.6g}, so it is unstable and '
            f"has no steady state; start from a number, or lower {rate} there",
            "schedule.start",
            load,
        )
    load = model.load_in(model.periods[-1])
    if model.overloaded_at(load * _overtaking_share(model)):
        raise _unstable(
            f"the last period goes on at a load of {load:.6g}, so under queue.discipline = "
            f'"{model.queue.discipline}" some are overtaken for ever; add a period with less load',
            rate if schedule.rate_key else "schedule",
            load,
        )


def _unstable(cause: str, key: str, load: float) -> UnstableError:
    error = UnstableError(cause, key)
    error.load = load
    return error


def _overtaking_share(model: _Scheduled) -> float:
    """The largest share of the later work that can be served before a customer who waits."""
    if not model.queue.priority:
        return float(has.LIFO in model.features)
    work = dict.fromkeys(model.classes, 0.0)
    for rate, runs in model.flows:
        for run in runs:
            work[run.name] += rate * run.size.mean() * (run.law.mean() if run.law else 1)
    return 1 - work[model.queue.priority[-1]] / sum(work.values())


def _check_periods(model: _Scheduled, schedule: Schedule) -> None:
    if schedule.count is None and not model.trace:
        raise InputError("missing; no list gives the number of periods", "schedule.periods")
    for index, period in enumerate(model.periods):
        if not math.isclose(period.end - period.start, period.length, rel_tol=1e-3):
            raise InputError(
                f"{period.length:g} is too short to tell apart from its start at {period.start:g}",
                _place(schedule, "period", index),
            )
        if period.rate and not limits.SMALLEST <= model.clock_in(period) <= limits.LARGEST:
            raise InputError(
                "is too far from the streams' own rate to compute with; change the unit of time",
                _place(schedule, schedule.rate_key or "rate", index),
            )
    end = model.periods[-1].end
    if model.trace and (late := int((model.trace.times >= end).sum())):
        notify(
            f"the schedule ends at {end:g}, so the last {late:,} of the log's "
            f"{len(model.trace.times):,} rows belong to no period; add periods to count them"
        )


def _check_slots(model: _Scheduled, schedule: Schedule) -> None:
    key = schedule.rate_key
    streams = [each for each in model.arrivals if isinstance(each, Bernoulli)]
    if key and len(streams) < len(model.arrivals):
        kind = next(each.kind for each in model.arrivals if not isinstance(each, Bernoulli))
        raise InputError(
            f'cannot be combined with arrivals.kind = "{kind}" under time = "discrete": slots '
            'cannot be sped, so only a "bernoulli" stream may vary; change one of them',
            f"schedule.{key}",
        )
    likeliest = max((each.as_written.p for each in streams), default=0.0)
    for index, period in enumerate(model.periods):
        if not period.length.is_integer():
            raise InputError(
                f'is {period.length:.15g}; under time = "discrete" give a whole number of slots',
                _place(schedule, "period", index),
            )
        if period.speed not in (0, 1):
            raise InputError(
                f'is {period.speed:.15g}, but under time = "discrete" a service ends on a whole '
                "slot; give 1, or 0 for an outage",
                _place(schedule, "speed", index),
            )
        if key and (p := likeliest * model.clock_in(period)) > 1 + _ROUNDING:
            raise InputError(
                f"would make arrivals.p {p:.6g}, but a stream brings at most one batch in a slot; "
                "lower it, or raise arrivals.batch_size",
                _place(schedule, key, index),
            )


def _check_room(model: _Scheduled, schedule: Schedule) -> None:
    capacity = model.queue.capacity or math.inf
    present = schedule.start if isinstance(schedule.start, int) else 0
    if present > capacity:
        raise InputError(
            f"is {present}, above queue.capacity; lower it to {capacity}, or raise that",
            "schedule.start",
        )
    for index, period in enumerate(model.periods):
        if period.servers > capacity:
            raise InputError(
                f"is {period.servers}, above queue.capacity, which counts those in service too; "
                f"lower it to {capacity}, or raise that",
                _place(schedule, "servers", index),
            )
    if present and (kernel := model.service.kernel):
        for name in model.classes:
            if name not in kernel:
                raise InputError(
                    f"cannot be a number with this service.kernel: each of those present is a "
                    f"batch of its own, and {name!r} alone has no kernel; start from 0",
                    "schedule.start",
                )


def _check_outcomes(model: _Scheduled, schedule: Schedule) -> None:
    """What goes on after the end must serve those who stay."""
    periods, service = model.periods, model.service
    cyclic = schedule.start == PERIODIC
    onward, last = periods if cyclic else periods[-1:], len(periods) - 1

    def refuse(key: str, why: str, cure: str) -> InputError:
        if cyclic:
            return InputError(f"is 0 in every period{why}; {cure}", f"schedule.{key}")
        cause = f"is 0 in the last period, whose values go on{why}; {cure}"
        return InputError(cause, _place(schedule, key, last))

    ever_served = any(period.servers for period in periods)
    waits = ", so some customers would wait for ever"
    if not any(period.servers for period in onward):
        stranded = ever_served and (
            schedule.shift_end == INTERRUPT or has.SHARING in model.features
        )
        if stranded or not model.queue.patience or has.PREEMPTIVE in model.features:
            raise refuse("servers", waits, "give it a server, or add a period that has one")
    if ever_served and not any(each.speed for each in onward if each.servers or not cyclic):
        why = f" that has servers{waits}" if cyclic else waits
        raise refuse("speed", why, "add a period in which the outage is over")
    held_back = service.min_bulk > 1 and service.linger is None and not model.queue.patience
    if held_back and all(period.rate == 0 for period in onward):
        why = f"{waits} to make up service.min_bulk"
        raise refuse(schedule.rate_key or "rate", why, "set service.linger")


def _place(schedule: Schedule, key: str, index: int) -> str:
    return f"schedule.{key}" + f"[{index}]" * isinstance(getattr(schedule, key), tuple)
