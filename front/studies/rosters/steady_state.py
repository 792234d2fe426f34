"""Staffing each period as if it lasted for ever, as a planner does with Erlang's formulas.

This is the "stationary independent period by period" method of Green, Kolesar and Soares (2001),
"Improving the SIPP approach for staffing service systems that have cyclic demands".
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lindley.model.arrivals import Poisson
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.features import SERVERS
from lindley.model.laws import Exponential, Law
from lindley.model.measures import END, Measure, can_arrive
from lindley.model.schedule import Period
from lindley.model.statistic import Target
from lindley.sim.settings import Settings
from lindley.studies.candidates import doubling
from lindley.studies.rosters.search import Bounds
from lindley.studies.search import cheapest
from lindley.studies.subjects import QueueSubject
from lindley.studies.tried_points import TriedPoints

_CUSTOMERS = 200_000
"""Of a steady state that must be simulated. This roster is for comparison, so estimates will do."""


def offered_load(model: Model, period: Period) -> float:
    """The servers that a period's arrivals would keep busy; at speed 1 during an outage."""
    return model.load_in(replace(period, servers=1, speed=period.speed or 1.0))


def steady_roster(
    model: Model, targets: Sequence[Target], bounds: Bounds, settings: Settings
) -> list[int | None]:
    """None for a period whose steady state, if it has one, meets the targets with no servers."""
    lasting = [each for target in targets if (each := _in_the_long_run(target))]
    if not settings.customers or settings.customers > _CUSTOMERS:
        settings = replace(settings, customers=_CUSTOMERS, precision=None, max_customers=None)
    found: dict[object, int | None] = {}
    roster, safety = [], 1.0
    for period in model.periods:
        load = offered_load(model, period)
        alike = period if model.trace else (period.rate, period.speed)
        if not can_arrive(model, period):
            found[alike] = bounds.least
        elif alike not in found:
            # The square-root rule, with the last period's factor, is nearly always within one.
            guess = round(load + safety * math.sqrt(load))
            found[alike] = servers = _fewest(model, period, lasting, guess, bounds, settings)
            safety = (servers - load) / math.sqrt(load) if servers and load else safety
        roster.append(found[alike])
    return roster


def _in_the_long_run(target: Target) -> Target | None:
    """A number at a period's end is then the number at any time."""
    measure = Measure.parse(target.statistic.measure)
    if measure.period is not None:
        return None
    name = str(replace(measure, epoch=None) if measure.epoch == END else measure)
    return replace(target, statistic=replace(target.statistic, measure=name))


def _fewest(
    model: Model,
    period: Period,
    targets: Sequence[Target],
    guess: int,
    bounds: Bounds,
    settings: Settings,
) -> int | None:
    if not (targets and period.speed and bounds.most):
        return None
    least = max(bounds.least, 1)
    most = min(bounds.most, 4 * bounds.plenty)
    try:
        points = TriedPoints(QueueSubject(_lasting(model, period)), (SERVERS,), targets, settings)
        servers = cheapest(points.margin, doubling(least, min(max(guess, least), most), most), 0)
    except InputError:  # A measure or a class that the long run of this period does not have.
        return None
    return None if servers is None else int(servers)


def _lasting(model: Model, period: Period) -> Model:
    """The queue that has a period's values for ever."""
    keys = {key: value for key, value in model.to_dict().items() if key != "schedule"}
    if model.trace:
        return Model.at_any_load(keys | _as_erlang(model, period))
    clock = model.clock_in(period)
    keys["arrivals"] = [each.faster(clock, model.discrete) for each in model.arrivals]
    if period.speed != 1:
        for key in keys["service"].keys() & {"time", "classes", "states"}:
            keys["service"][key] = _scaled(getattr(model.service, key), 1 / period.speed)
    return Model.at_any_load(keys)


def _scaled(laws: Any, factor: float) -> Any:
    if isinstance(laws, Law):
        return laws.scaled(factor)
    if isinstance(laws, dict):
        return {name: _scaled(each, factor) for name, each in laws.items()}
    return [_scaled(each, factor) for each in laws]


def _as_erlang(model: Model, period: Period) -> dict[str, Any]:
    """A period of a log as Poisson arrivals at its rates, and exponential service of its mean."""
    rows = model.trace
    assert rows is not None
    classes = rows.classes[rows.between(period.start, period.end)]
    counts = np.bincount(classes, minlength=len(rows.class_names))
    mean = offered_load(model, period) * period.length / len(classes)
    return {
        "time": "continuous",
        "arrivals": [
            Poisson(rate=count / period.length, class_=name)
            for name, count in zip(rows.class_names, counts.tolist(), strict=True)
            if count
        ],
        "service": {"time": Exponential(mean=mean)},
    }
