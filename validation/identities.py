"""Identities that hold in any queue, checked on the simulation alone.

Little, "A proof for the queuing formula L = λW" (1961), for the system, the queue and the servers.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lindley.model.definition import Model
from lindley.model.measures import Measure, measures_of
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.tally import Total
from lindley.sim.engines import Engine
from lindley.sim.estimators.intervals import Band, Replications
from lindley.sim.replication import SeedUse, seed_for
from lindley.sim.run import SimulationRun
from lindley.sim.settings import CUSTOMERS_A_SECOND, Settings
from lindley.validation.comparison import Comparison, Kind

Ratio = tuple[Floats, Floats]
"""Each replication's numerator and denominator."""

_SIDE_RUNS, _SIDE_CUSTOMERS = 32, 4000


def measures_for_identities(model: Model) -> list[Measure]:
    bases = ("in_system", "in_queue", "in_service", "sojourn")
    return [
        measure
        for measure in measures_of(model)
        if measure.base in bases and not measure.epoch and measure.behind is None
    ]


def class_rate(model: Model, name: str) -> float:
    runs = ((rate, run) for rate, batch in model.flows for run in batch)
    return sum(rate * run.size.mean() for rate, run in runs if run.name == name)


def _identity(measure: str, name: str, left: Ratio, right: Ratio, slack: float) -> Comparison:
    """The left side is shown as simulated and the right as claimed; the interval is their gap's."""
    # Control variates would make some of these hold by construction.
    plain = Replications(len(left[0]))
    sides = [(sums[:, None], weight) for sums, weight in (left, right)]
    simulated, claimed = (plain.ratio(*side) for side in sides)

    def band(alpha: float) -> Band:
        if plain.count == 1:
            return Band(simulated, simulated, simulated, np.zeros(1), np.ones(1, dtype=bool))
        gaps = plain.deviations(*sides[0]) - plain.deviations(*sides[1])
        return plain.band(simulated, gaps, alpha, strict=True)

    allowance = (1e-9 + slack) * np.abs(claimed) + 1e-12  # Both sides are free of any unit.
    return Comparison(measure, name, [None], claimed, allowance, band, Kind.IDENTITY)


def conservation_identities(run: SimulationRun) -> Iterator[Comparison]:
    """Little's law and the utilization law, with the model's own arrival rate and service mean."""
    model, totals = run.layout.model, run.totals
    customers, time = totals[:, Total.CUSTOMERS], totals[:, Total.TIME]
    end_effect = run.evidence.end_effect
    if not time.any():
        return

    def area(name: str) -> Ratio | None:
        measure = Measure.parse(name)
        if name not in run.tallies[0].measures:
            return None
        if not model.trace and run.evidence.input_tails.needed(measure, 0) > run.customers:
            return None
        return np.array([tally.measures[name].powers[0] for tally in run.tallies]), time

    def little(name: str, stays: Floats, rate: float, count: Floats) -> Iterator[Comparison]:
        if (left := area(name)) and np.count_nonzero(stays) >= min(len(stays), 8):
            # A replay starts and ends empty, so there it holds exactly, with its own rate.
            right = (stays, time) if model.trace else (rate * stays, count)
            yield _identity(name, "Little's law", left, right, end_effect)

    yield from little("in_system", totals[:, Total.IN_SYSTEM], model.arrival_rate, customers)
    yield from little("in_queue", totals[:, Total.IN_QUEUE], model.arrival_rate, customers)
    if len(model.classes) > 1 and not (model.queue.capacity or model.queue.patience):
        for name in model.classes:
            if f"sojourn[{name}]" in run.tallies[0].measures:
                parts = [tally.measures[f"sojourn[{name}]"] for tally in run.tallies]
                stays, count = np.array([(part.powers[0], part.weight) for part in parts]).T
                yield from little(f"in_system[{name}]", stays, class_rate(model, name), count)
    busy = area("in_service")
    if busy and (right := _utilization(run)):
        yield _identity("in_service", "utilization law", busy, right, end_effect)


def _utilization(run: SimulationRun) -> Ratio | None:
    """The mean number in service: the rate of those served, times their mean service time."""
    model, totals = run.layout.model, run.totals
    queue, service = model.queue, model.service
    if queue.discipline == "ps" or queue.processes or (service.kernel and model.largest_batch > 1):
        return None
    if model.trace:
        return totals[:, Total.WORK], totals[:, Total.TIME]
    if run.evidence.input_tails.tail_index <= 2:
        return None
    if service.bulk and service.states:
        return None  # A long service is followed by a full one.
    if (queue.capacity or queue.patience) and len(model.service_laws) > 1 and not service.states:
        return None  # Who is turned away then depends on what they would have needed.
    full = model.load * queue.servers * (service.bulk.mean() if service.bulk else 1)
    return full * totals[:, Total.SERVED], totals[:, Total.CUSTOMERS]


def phase_checks(run: SimulationRun, engine: Engine, settings: Settings) -> Iterator[Comparison]:
    """Kim's and Takine's relations. They need the arrival phase, so short side runs record it."""
    model = run.layout.model
    if model.trace or model.discrete or not model.marked:
        return
    from lindley.sim.identities.phase_identities import identities

    length = int(np.clip(run.customers // _SIDE_RUNS, 500, _SIDE_CUSTOMERS))
    seeds = [seed_for(settings.seed, SeedUse.IDENTITIES, index) for index in range(_SIDE_RUNS)]
    tasks = [
        partial(identities, model, seed, engine, min(run.warm_up, 2000), length) for seed in seeds
    ]
    seconds = _SIDE_RUNS * length / CUSTOMERS_A_SECOND[engine]
    found = dict(settings.workers.run(tasks, seconds))
    for name in found[0]:
        left, right, time = np.array([found[index][name] for index in range(_SIDE_RUNS)]).T
        identity = _identity(
            "in_queue" if "queue" in name else "in_system", name, (left, time), (right, time), 0
        )
        if np.count_nonzero(np.abs(left - right) > 1e-9 * np.abs(left)) in range(
            1, _SIDE_RUNS // 2
        ):
            identity = replace(
                identity, no_interval="no interval: too few replications observed it"
            )
        yield identity
