"""The tick in which the engines run a model, so that its times tie as they are written."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lindley.files.times.ticks import ROUNDING, Tick, common_tick
from lindley.model import laws
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.registry import branches, sampler
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.streams.inputs import inputs_of

Groups = list[Floats]

_EXACT_ARRIVALS = 1 << 20
"""No tick is taken that is too fine for the clock to count past this many arrivals."""
_EXACT_TURNS = 1 << 12
"""Nor past so many times the length of a schedule."""
_FEW_VALUES, _TRIAL_DRAWS = 64, 2048
_MOST_PARTS = 10_000
"""Of a tick, for a schedule's speeds or for its rates. Ratios that need more hardly ever tie."""


@dataclass(frozen=True, eq=False)
class _FixedTimes:
    """The values that have a probability of their own, in groups that get a tick or go without."""

    streams: list[Groups]
    service: Groups
    patience: Groups
    vacation: Groups
    linger: Groups
    periods: Groups

    @property
    def all(self) -> Groups:
        streams = [group for stream in self.streams for group in stream]
        return streams + self.service + self.patience + self.vacation + self.linger + self.periods

    def can_tie(self, batches: bool) -> bool:
        """Whether two events can be different sums of fixed times from one instant."""
        others = [self.service, self.patience, self.vacation, self.linger]
        if self.periods:
            return any(self.streams + others)
        if any(self.streams):
            return sum(map(bool, self.streams + others)) > 1
        return bool(self.service and (batches or self.vacation or (self.linger and self.patience)))


@once_per_object
def tick_of(model: Model) -> Tick | None:
    """None where no two events can coincide, or where the times are whole numbers already."""
    if model.discrete:
        return None
    queue, fixed = model.queue, _fixed_times(model)
    if not (queue.processes or fixed.can_tie(model.largest_batch > 1)):
        return None
    tick = common_tick(fixed.all, _span(model))
    if tick and model.schedule and (parts := _parts_of_a_tick(model, fixed)) > 1:
        tick = common_tick([*fixed.all, np.array([tick.time_of_one(1) / parts])], _span(model))
    # Shared service, users' processes and schedules make times of their own, which a tick rounds.
    makes_times = queue.discipline == "ps" or queue.processes or model.schedule
    return None if tick and not makes_times and _already_whole(fixed.all, tick) else tick


@once_per_object
def lattice_step(model: Model) -> float | None:
    """The step between the atoms of waits and sojourns, where more than service times set it."""
    fixed = _fixed_times(model)
    if not fixed.service or not (any(fixed.streams) or fixed.vacation or fixed.linger):
        return None
    if (tick := common_tick(fixed.all, _span(model))) is None:
        return None
    counts = tick.count(np.concatenate(fixed.all))
    whole = counts[(counts < 2.0**53) & (counts == np.floor(counts))]
    return tick.time_of_one(float(np.gcd.reduce(whole.astype(np.int64)))) or None


def _parts_of_a_tick(model: Model, fixed: _FixedTimes) -> int:
    """Into how many it must be cut for times to stay whole at the schedule's speeds and rates."""
    rate = inputs_of(model).arrival_rate
    speeds = {each.speed for each in model.periods if fixed.service}
    clocks = {each.rate / rate for each in model.periods if each.rate and any(fixed.streams)}
    return _parts_for(speeds) * _parts_for(clocks)


def _parts_for(factors: Iterable[float]) -> int:
    """A time is multiplied by one of these factors, and what is left of it divided by another."""
    above = below = 1
    for factor in sorted(factors):
        ratio = Fraction(factor).limit_denominator(_MOST_PARTS)
        if ratio and math.isclose(ratio, factor, rel_tol=ROUNDING):
            wider = math.lcm(above, ratio.numerator), math.lcm(below, ratio.denominator)
            if math.prod(wider) <= _MOST_PARTS:
                above, below = wider
    return above * below


def _span(model: Model) -> float | None:
    if model.trace:
        return None
    if model.schedule:
        return _EXACT_TURNS * model.periods[-1].end
    return _EXACT_ARRIVALS / inputs_of(model).arrival_rate


@once_per_object
def _fixed_times(model: Model) -> _FixedTimes:
    queue, trace, linger = model.queue, model.trace, model.service.linger
    streams = [_atoms(each.interarrival) for each in model.arrivals if isinstance(each, Renewal)]
    service = [group for law in model.service_laws for group in _atoms(law)]
    return _FixedTimes(
        streams=[[trace.times]] if trace else streams,
        service=[trace.service] if trace and trace.service is not None else service,
        patience=_atoms(queue.patience),
        vacation=_atoms(queue.vacation),
        linger=[] if linger is None else [np.array([linger])],
        periods=[np.unique([each.length for each in model.periods])] if model.schedule else [],
    )


def _already_whole(groups: Groups, tick: Tick) -> bool:
    binary = all(np.frexp(part)[0] == 0.5 for part in (tick.numerator, tick.denominator))
    return binary and all(np.array_equal(tick.time(tick.count(each)), each) for each in groups)


def _atoms(law: laws.Law | None) -> Groups:
    match law:
        case None:
            return []
        case laws.Deterministic():
            values = np.array([law.value])
        case laws.Pmf():
            values = law.values[law.p > 0]
        case _ if law.integer:
            values = np.ones(1)
        case laws.GeometricSum():
            return _atoms(law.term)
        case laws.Sampler() | laws.ScipyLaw():
            # Others' code does not say where its atoms are, but they show as repeated draws.
            drawn = sampler(law, Seeds(np.random.SeedSequence(0)))(_TRIAL_DRAWS)
            values, counts = np.unique(drawn, return_counts=True)
            values = values[counts > 1]
        case _:
            parts = [part for _, part in branches(law) if type(part) is not type(law)]
            return [group for part in parts for group in _atoms(part)]
    return list(values[:, None]) if len(values) <= _FEW_VALUES else [values]
