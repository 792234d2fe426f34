"""Identities that hold in any queue, checked on the simulation alone.

Little, "A proof for the queuing formula L = λW" (1961), for the system, the queue and the servers.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from lindley.model import features as has
from lindley.model.definition import Model
from lindley.model.features import Features, Trait
from lindley.model.measures import Measure, measures_of
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.tally import Total
from lindley.sim.controls.collector import control_plan
from lindley.sim.engines import Engine
from lindley.sim.estimators.intervals import Band, Replications
from lindley.sim.experiment import Run
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.experiments.steady_state.rare_inputs import class_share
from lindley.sim.experiments.steady_state.run import SimulationRun
from lindley.sim.laws.registry import mean_of
from lindley.sim.settings import CUSTOMERS_A_SECOND, Settings
from lindley.sim.streams.inputs import inputs_of
from lindley.validation.comparison import Comparison, Kind
from lindley.validation.support import BUILT_IN, WITH_PLUG_INS, not_checked, unsupported

AnyRun = TypeVar("AnyRun", bound=Run)
Ratio = tuple[Floats, Floats]
"""Each replication's numerator and denominator."""

_SIDE_RUNS, _SIDE_CUSTOMERS = 32, 4000
_ANY_RATE = 1e-5
"""Below the false-alarm rate of any one identity."""
_MOMENT_ACCURACY = 1e-7


def measures_for_identities(model: Model) -> list[Measure]:
    bases = ("in_system", "in_queue", "in_service", "sojourn")
    return [
        measure
        for measure in measures_of(model)
        if measure.base in bases and not measure.epoch and measure.behind is None
    ]


def identity(measure: str, name: str, left: Ratio, right: Ratio, slack: float) -> Comparison:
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


def _area(run: SimulationRun, name: str) -> Ratio | None:
    """The time average of a count, if the run has one that can be trusted."""
    if name not in run.tallies[0].measures:
        return None
    needed = run.evidence.input_tails.needed(Measure.parse(name), 0)
    if not run.layout.model.trace and needed > run.customers:
        return None
    areas = np.array([tally.measures[name].powers[0] for tally in run.tallies])
    return areas, run.totals[:, Total.TIME]


def _unseen_share(run: SimulationRun) -> float:
    """How far the two sides may be apart, as a share, without any spread that shows it."""
    evidence = run.evidence
    # A nearly regular queue shows no spread until one of its rare draws has come.
    never_seen = 0 if run.layout.model.trace else -math.log(_ANY_RATE) * evidence.held_up[0]
    return evidence.end_effect + evidence.rare.share(_ANY_RATE) + never_seen


def _littles_law(run: SimulationRun) -> Iterator[Comparison]:
    """With the model's own arrival rate."""
    model, totals = run.layout.model, run.totals
    customers, time = totals[:, Total.CUSTOMERS], totals[:, Total.TIME]
    rate = inputs_of(model).arrival_rate
    if not time.any():
        return

    def little(name: str, stays: Floats, rate: float, count: Floats) -> Iterator[Comparison]:
        if (left := _area(run, name)) and np.count_nonzero(stays) >= min(len(stays), 8):
            # A replay starts and ends empty, so there it holds exactly, with its own rate.
            right = (stays, time) if model.trace else (rate * stays, count)
            yield identity(name, "Little's law", left, right, _unseen_share(run))

    yield from little("in_system", totals[:, Total.IN_SYSTEM], rate, customers)
    yield from little("in_queue", totals[:, Total.IN_QUEUE], rate, customers)
    if len(model.classes) > 1 and Trait.SERVES_ALL in model.traits:
        for name in model.classes:
            if f"sojourn[{name}]" in run.tallies[0].measures:
                parts = [tally.measures[f"sojourn[{name}]"] for tally in run.tallies]
                stays, count = np.array([(part.powers[0], part.weight) for part in parts]).T
                yield from little(
                    f"in_system[{name}]", stays, class_share(model, name) * rate, count
                )


def _utilization_law(run: SimulationRun) -> Iterator[Comparison]:
    """With the model's own mean service time."""
    busy = _area(run, "in_service")
    if busy and busy[1].any() and (right := _utilization(run)):
        law = identity("in_service", "utilization law", busy, right, _unseen_share(run))
        yield replace(law, allowance=law.allowance + run.evidence.rare.share(_ANY_RATE))


def _input_band(seen: Floats, draws: Floats, error: Floats, floor: float, alpha: float) -> Band:
    plain = Replications(len(draws))
    band = plain.band(seen, plain.deviations(error[:, None], draws), alpha, strict=True)
    # The model's own variance covers the rare draws that the run did not see.
    reach = np.full(1, plain.critical(alpha) * floor)
    return band.allowing(reach, reach, strict=False)


def _input_moments(run: SimulationRun) -> Iterator[Comparison]:
    """The inputs' own moments. The control variates would hide a sampler that gets them wrong."""
    plan = control_plan(run.layout.model)
    sums = [tally.controls for tally in run.tallies if tally.controls]
    if not plan or not sums:
        return
    for moment, (seen, expected, draws) in zip(
        plan.checked, np.array([each.moments for each in sums]).transpose(1, 2, 0), strict=True
    ):
        if not (count := draws.sum()):
            continue
        simulated, claimed = (
            np.full(1, side.sum() * moment.unit / count) for side in (seen, expected)
        )
        floor = moment.unit * math.sqrt(max(moment.variance, 0) / count)
        band = partial(_input_band, simulated, draws, (seen - expected) * moment.unit, floor)
        allowance = _MOMENT_ACCURACY * np.abs(claimed)
        yield Comparison("inputs", moment.name, [None], claimed, allowance, band, Kind.IDENTITY)
    if (explained := run.explained_waits) is not None:
        served, waits = np.array([each.totals[-2:] for each in sums]).T
        waits = waits * plan.scales.unit
        sides = (waits, served), (waits - explained, served)
        yield identity(
            "inputs", "mean wait without control variates", *sides, run.evidence.end_effect
        )


def _utilization(run: SimulationRun) -> Ratio | None:
    """The mean number in service: the rate of those served, times their mean service time."""
    model, totals = run.layout.model, run.totals
    queue, service = model.queue, model.service
    if service.kernel and model.largest_batch > 1:
        return None
    if model.trace:
        return totals[:, Total.WORK], totals[:, Total.TIME]
    if run.evidence.input_tails.tail_index <= 2:
        return None
    if service.bulk and service.states:
        return None  # A long service is followed by a full one.
    if Trait.SERVES_ALL not in model.traits and len(model.service_laws) > 1 and not service.states:
        return None  # Who is turned away then depends on what they would have needed.
    full = inputs_of(model).load * queue.servers * (mean_of(service.bulk) if service.bulk else 1)
    return full * totals[:, Total.SERVED], totals[:, Total.CUSTOMERS]


def _phase_relations(
    run: SimulationRun, engine: Engine, settings: Settings
) -> Iterator[Comparison]:
    """Kim's and Takine's relations. They need the arrival phase, so short side runs record it."""
    model = run.layout.model
    if model.trace or model.discrete or not inputs_of(model).marked:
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
        law = identity(
            "in_queue" if "queue" in name else "in_system", name, (left, time), (right, time), 0
        )
        if np.count_nonzero(np.abs(left - right) > 1e-9 * np.abs(left)) in range(
            1, _SIDE_RUNS // 2
        ):
            law = replace(law, no_interval="no interval: too few replications observed it")
        yield law


@dataclass(frozen=True)
class IdentityCheck(Generic[AnyRun]):
    name: str
    supports: Features
    comparisons: Callable[[AnyRun], Iterator[Comparison]]
    """Yields nothing where the run holds too little to compare."""


IDENTITIES = (
    IdentityCheck("Little's law", WITH_PLUG_INS, _littles_law),
    IdentityCheck(
        "the utilization law", BUILT_IN - {has.SHARING} | {has.OWN_DISCIPLINE}, _utilization_law
    ),
    IdentityCheck("the inputs' moments", WITH_PLUG_INS, _input_moments),
)


def with_side_runs(engine: Engine, settings: Settings) -> tuple[IdentityCheck[SimulationRun], ...]:
    """All the identities, those too that need runs of their own."""
    relations = partial(_phase_relations, engine=engine, settings=settings)
    return (*IDENTITIES, IdentityCheck("the relations by phase", WITH_PLUG_INS, relations))


def check_identities(
    run: AnyRun, checks: tuple[IdentityCheck[Any], ...] = IDENTITIES
) -> tuple[list[Comparison], list[str]]:
    """The comparisons of those that support the model, and a note for each that stands aside."""
    comparisons, notes = list[Comparison](), []
    for check in checks:
        if why := unsupported(run.layout.model, check.supports):
            notes.append(not_checked(check.name, why))
        else:
            comparisons += check.comparisons(run)
    return comparisons, notes
