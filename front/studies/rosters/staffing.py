"""From a model with a schedule to its roster, and to the one that steady states would give."""

import math
from collections.abc import Sequence

from lindley.model.definition import Model
from lindley.model.distribution import json_number
from lindley.model.errors import InputError
from lindley.model.features import SCHEDULED_SERVERS
from lindley.model.measures import can_arrive
from lindley.model.schema import limits
from lindley.model.statistic import Target
from lindley.results.documents import Document
from lindley.sim.settings import Settings
from lindley.studies.assessment import status_of
from lindley.studies.rosters.search import Bounds, Roster, least_roster
from lindley.studies.rosters.steady_state import offered_load, steady_roster
from lindley.studies.rosters.tried_rosters import Readings, TriedRosters

_DEVIATIONS = 8
"""Poisson arrivals keep so many deviations more servers busy than their mean with odds of 1e-15."""


def staffed_by_period(
    model: Model, targets: Sequence[Target], ends: Sequence[float] | None, settings: Settings
) -> Document:
    """The body of the result's document. `seeded` says whether chance had a part in it."""
    if not model.schedule:
        raise InputError(
            "this model has no [schedule]; add one with its periods, or vary queue.servers",
            SCHEDULED_SERVERS,
        )
    bounds = _bounds(model, ends)
    trials = TriedRosters(model, targets, bounds, settings)
    steady = steady_roster(model, targets, bounds, settings)
    roster = least_roster(trials, _first_roster(model, steady, bounds), bounds)
    shown = roster or (trials.ample(),) * len(model.periods)
    if not (account := trials.account(shown)):
        raise InputError(
            f"with {shown[0]:,} servers the queue is still unstable, or leaves somebody waiting "
            "for ever; allow more",
            "range" if ends else "queue.capacity",
        )
    found, readings = account
    periods = [
        {"start": period.start, "end": period.end, "offered_load": offered_load(model, period)}
        | _entry(servers, own, found.estimated)
        for period, servers, own in zip(model.periods, shown, readings, strict=True)
    ]
    statuses = {"meets": "met", "undecided": "undecided", "fails": "unmet"}
    doubtful = roster and found.estimated
    return {
        "value": roster and list(roster),
        "by": found.by,
        "status": statuses[status_of(found.readings)] if roster else "unmet",
        "server_time": roster and _server_time(model, roster),
        "undecided": [i for i in range(len(shown)) if doubtful and trials.might_lose_one(shown, i)],
        "periods": periods,
        "steady_state": roster and _compared(model, steady, roster, trials),
        "tried": len(trials.tried),
        "notes": [],
        "warnings": found.warnings,
        "seeded": found.estimated,
    }


def _bounds(model: Model, ends: Sequence[float] | None) -> Bounds:
    least, most = 0, model.queue.capacity or limits.SERVERS.most
    if ends:
        least, most = max(math.ceil(ends[0]), 0), min(math.floor(ends[1]), most)
        if least > most or not most:
            raise InputError(f"holds no number of servers from 1 to {most or 1}; widen it", "range")
    peak = max(offered_load(model, period) for period in model.periods)
    backlog = (
        model.schedule.start if model.schedule and isinstance(model.schedule.start, int) else 0
    )
    plenty = math.ceil(peak + _DEVIATIONS * (math.sqrt(peak) + 1)) + backlog
    return Bounds(least, most, min(max(plenty, least), most))


def _first_roster(model: Model, steady: Sequence[int | None], bounds: Bounds) -> Roster:
    """A period without arrivals begins with the servers of the one before, to finish its queue."""
    roster = [1]
    for period, servers in zip(model.periods, steady, strict=True):
        if not can_arrive(model, period):
            servers = roster[-1]
        servers = servers or math.floor(offered_load(model, period)) + 1
        roster.append(min(max(servers, bounds.least), bounds.most))
    return tuple(roster[1:])


def _compared(
    model: Model, steady: Sequence[int | None], roster: Roster, trials: TriedRosters
) -> Document | None:
    """The steady states' roster in the schedule as it is. Where they say nothing, it has ours."""
    if not any(steady):
        return None
    filled = [
        own if servers is None else servers for servers, own in zip(steady, roster, strict=True)
    ]
    # The last period's servers go on until everybody has been served.
    filled[-1] = max(filled[-1], min(roster[-1], 1))
    compared = {"value": filled, "server_time": _server_time(model, filled), "periods": None}
    compared["without"] = [index for index, servers in enumerate(steady) if servers is None]
    if not (account := trials.account(tuple(filled))):
        return compared | {"misses": None}
    found, readings = account
    periods = [_entry(*each, found.estimated) for each in zip(filled, readings, strict=True)]
    misses = [index for index, entry in enumerate(periods) if entry["status"] == "fails"]
    return compared | {"periods": periods, "misses": misses}


def _entry(servers: int, readings: Readings, estimated: bool) -> Document:
    named = {str(target.statistic): reading for target, reading in readings.items()}
    entry = {
        "servers": servers,
        "status": status_of(list(readings.values())),
        "statistics": {name: json_number(each.value) for name, each in named.items()},
    }
    if estimated:
        entry["ci"] = {name: each.interval_entry() for name, each in named.items()}
    return entry


def _server_time(model: Model, roster: Sequence[int]) -> float:
    return math.fsum(n * period.length for n, period in zip(roster, model.periods, strict=True))
