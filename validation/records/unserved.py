"""Customers who were not served, but whose rows have a start.

Many simulators write the end of every wait as the start, followed by a service that is empty or
takes no time. Only the model can tell those rows from customers who were served.
"""

import math
from dataclasses import replace

import numpy as np

from lindley.model.errors import InputError
from lindley.validation.records.customers import Customers, Indices, Mask
from lindley.validation.records.recorded_run import RecordedRun, Setting


def _unserved(every: Customers, who: Mask) -> Customers:
    return replace(
        every,
        start=np.where(who, np.nan, every.start),
        departure=np.where(who, every.start, every.departure),
    ).in_order()


def _busy(setting: Setting, every: Customers) -> Indices:
    return RecordedRun(setting, every).surely_busy.at(every.start)


def without_empty_services(setting: Setting, every: Customers) -> Customers:
    """For records of waits and service times, in which a wait may have no service time."""
    queue, empty = setting.model.queue, every.started & ~every.finished
    if empty.sum() <= queue.servers:
        return every
    # Any whose wait ended after the servers were last seen full may be in service at the cut.
    full = RecordedRun(setting, every).surely_busy.at_least(queue.servers)[1]
    last = max(full.max(initial=-np.inf), every.end - setting.longest_service)
    kept = ~(empty & (every.start >= last))
    return _unserved(every[kept], empty[kept]) if kept.any() else every


def without_instant_services(
    setting: Setting, replications: list[Customers], expected: float
) -> tuple[list[Customers], bool]:
    """Rounding explains `expected` services of no length. Also says if those were taken too."""
    queue, slack = setting.model.queue, setting.tolerance.slack
    least = queue.patience.support()[0] - slack if queue.patience else np.inf
    instant = [
        (every.departure == every.start)
        & (
            ((every.start == every.arrival) & bool(queue.capacity))
            | (every.start - every.arrival >= least)
        )
        for every in replications
    ]
    count = sum(int(each.sum()) for each in instant)
    if count <= expected + 6 * math.sqrt(expected):
        if not count or queue.discipline in ("ps", "preemptive"):
            return replications, False
        # Too few to be sure of, but for those that no server was free to take.
        return [
            _unserved(every, who & (_busy(setting, every) >= queue.servers))
            for every, who in zip(replications, instant, strict=True)
        ], False
    if expected > math.sqrt(count):
        raise InputError(
            f"{count:,} services take no time, so they seem to be of customers who were not "
            "served, but the times are too coarse to tell those from short services; leave their "
            "start empty, or add an outcome column"
        )
    return list(map(_unserved, replications, instant)), expected > 0
