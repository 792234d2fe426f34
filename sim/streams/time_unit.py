"""The tick in which the engines run a model, so that its times tie as they are written."""

import numpy as np

from lindley.model import laws
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.model.ticks import Tick, common_tick
from lindley.sim.laws.registry import branches, sampler
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.streams.inputs import inputs_of

_EXACT_ARRIVALS = 1 << 20
"""No tick is taken that is too fine for the clock to count past this many arrivals."""
_FEW_VALUES, _TRIAL_DRAWS = 64, 2048


@once_per_object
def tick_of(model: Model) -> Tick | None:
    """None where no two events can coincide, or where the times are whole numbers already."""
    queue = model.queue
    if model.discrete or not (_other_atoms(model) or queue.processes or model.largest_batch > 1):
        return None
    groups = _other_atoms(model) + _service_atoms(model)
    tick = common_tick(groups, _span(model))
    # Shared service and users' processes make times of their own, which a tick rounds.
    makes_times = queue.discipline == "ps" or queue.processes
    return None if tick and not makes_times and _already_whole(groups, tick) else tick


@once_per_object
def lattice_step(model: Model) -> float | None:
    """The step between the atoms of waits and sojourns, where more than service times set it."""
    groups = _other_atoms(model) + _service_atoms(model)
    if not (_other_atoms(model) and _service_atoms(model)):
        return None
    if (tick := common_tick(groups, _span(model))) is None:
        return None
    counts = tick.count(np.concatenate(groups))
    whole = counts[(counts < 2.0**53) & (counts == np.floor(counts))]
    return tick.time_of_one(float(np.gcd.reduce(whole.astype(np.int64)))) or None


def _span(model: Model) -> float | None:
    return None if model.trace else _EXACT_ARRIVALS / inputs_of(model).arrival_rate


@once_per_object
def _service_atoms(model: Model) -> list[Floats]:
    if model.trace and model.trace.service is not None:
        return [model.trace.service]
    return [group for law in model.service_laws for group in _atoms(law)]


@once_per_object
def _other_atoms(model: Model) -> list[Floats]:
    queue, linger = model.queue, model.service.linger
    gaps = [each.interarrival for each in model.arrivals if isinstance(each, Renewal)]
    groups = [group for law in (*gaps, queue.patience, queue.vacation) for group in _atoms(law)]
    groups += [] if linger is None else [np.array([linger])]
    return groups + ([model.trace.times] if model.trace else [])


def _already_whole(groups: list[Floats], tick: Tick) -> bool:
    binary = all(np.frexp(part)[0] == 0.5 for part in (tick.numerator, tick.denominator))
    return binary and all(np.array_equal(tick.time(tick.count(each)), each) for each in groups)


def _atoms(law: laws.Law | None) -> list[Floats]:
    """The values that have a probability of their own, in groups that get a tick or go without."""
    match law:
        case None:
            return []
        case laws.Deterministic():
            values = np.array([law.value])
        case laws.Pmf():
            values = law.values[law.p > 0]
        case _ if law.integer:
            values = np.ones(1)
        case laws.Sampler() | laws.ScipyLaw():
            # Others' code does not say where its atoms are, but they show as repeated draws.
            drawn = sampler(law, Seeds(np.random.SeedSequence(0)))(_TRIAL_DRAWS)
            values, counts = np.unique(drawn, return_counts=True)
            values = values[counts > 1]
        case _:
            parts = [part for _, part in branches(law) if type(part) is not type(law)]
            return [group for part in parts for group in _atoms(part)]
    return list(values[:, None]) if len(values) <= _FEW_VALUES else [values]
