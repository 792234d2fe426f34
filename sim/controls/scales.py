"""Whether a model's inputs can be controlled, and the scales that the controls share."""

import math
from dataclasses import dataclass

import numpy as np

from lindley.model import features
from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.laws import Law
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.registry import log_moment, mean_of
from lindley.sim.laws.tail_index import InputTails
from lindley.sim.records import Ints
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.streams.inputs import inputs_of

_ANY_ORDER = features.ARRIVAL_PROCESSES | {
    features.BATCH_SIZE,
    features.DISCRETE,
    features.SERVICE_CLASSES,
    features.SERVERS,
    features.CAPACITY,
    features.VACATION,
    features.LIFO,
    features.RANDOM_ORDER,
    features.PRIORITY,
    features.PREEMPTIVE,
    features.SHARING,
    features.OWN_DISCIPLINE,
}
_IN_ORDER = _ANY_ORDER | {
    features.SERVICE_STATES,
    features.SERVICE_KERNEL,
    features.BULK,
    features.PATIENCE,
}
"""Out of order, later arrivals would decide who is served, or with which draw."""

HIGHEST_MOMENT = 4
"""A control holds the square of a draw, and needs a variance."""
_MOST_SERVERS = 64
"""The work present costs a step for each server and customer."""
_UNIT = 3
"""In arrivals' worth of work: about how far the effect of an empty queue reaches."""


def applies(model: Model) -> bool:
    """Whether each draw is independent of the work that the records show before it."""
    if not model.features <= (_IN_ORDER if Trait.KEEPS_ORDER in model.traits else _ANY_ORDER):
        return False
    service, inputs, tails = model.service, inputs_of(model), InputTails(model)
    if tails.unverified or tails.tail_index <= HIGHEST_MOMENT:
        return False
    if model.queue.servers > _MOST_SERVERS or not inputs.load:
        return False
    if service.by_transition and (len(model.arrivals) > 1 or not inputs.marked):
        return False
    return not service.bulk or service.bulk.tail_index > HIGHEST_MOMENT


def moments_of(law: Law, unit: float = 1.0) -> Floats:
    """The moments of order 0 to 4, in this unit."""
    logs = [log_moment(law, n) - n * math.log(unit) for n in range(1, 5)]
    return np.exp([0.0, *logs])


def relative_values(chain: Floats, gains: Floats, costs: Floats) -> Floats:
    """Poisson's equation: the total gain to come from each state, less its usual share per cost."""
    shares = stationary_vector(chain)
    excess = gains - np.multiply.outer(costs, shares @ gains / (shares @ costs))
    return np.asarray(np.linalg.solve(np.eye(len(chain)) - chain + shares, excess))


@dataclass(frozen=True, eq=False)
class Scales:
    unit: float
    """Of time and of work. All else is in this unit."""
    laws: tuple[Law, ...]
    """The service laws that are known on arrival, by a customer's kind."""
    kinds: Ints | None
    """By mark and class, where the law goes by the phase transition. Else the kind is the class."""
    work: Floats
    """By kind: what a customer adds to the work present, on average."""


def scales_of(model: Model) -> Scales:
    inputs, service, servers = inputs_of(model), model.service, model.queue.servers
    segments = [(rate, segment) for rate, batch in inputs.flows for segment in batch]
    kinds = None
    if service.by_transition:
        laws = tuple(dict.fromkeys(segment.law for _, segment in segments if segment.law))
        assert inputs.marked
        kinds = np.zeros((len(inputs.marked.marks), len(model.classes)), np.int32)
        for row, mark in zip(kinds, inputs.marked.marks, strict=True):
            for segment in mark.runs:
                row[model.classes.index(segment.name)] = laws.index(segment.law)
    else:
        laws = tuple(law for name in model.classes if (law := service.law_of(name)))
    usual = inputs.load / inputs.arrival_rate
    work = np.full(len(model.classes), usual)
    if service.kernel:
        counts = [
            [batch.split("+").count(name) for name in model.classes] for batch in service.kernel
        ]
        times = [
            np.arange(1, len(steps) + 1) @ np.sum(steps, axis=2).mean(axis=1)
            for steps in service.kernel.values()
        ]
        work = np.linalg.lstsq(np.array(counts, float), np.array(times))[0] / servers
    elif laws and not service.bulk:
        work = np.array([mean_of(law) for law in laws]) / servers
    batch = inputs.arrival_rate / sum(rate for rate, _ in inputs.flows)
    unit = _UNIT * max(InputTails(model).long_service(), batch * usual)
    return Scales(unit, laws, kinds, work / unit)
