"""What a model leaves to no chance. A run alone cannot tell "never" from "very rarely"."""

import numpy as np

from lindley.model import features
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.laws import Law
from lindley.model.measures import FRACTIONS, Measure
from lindley.sim.streams.inputs import inputs_of

_BY_ITS_LAWS = features.ARRIVAL_PROCESSES | {
    *(features.TRACE, features.BATCH_SIZE, features.DISCRETE),
    *(features.SERVICE_CLASSES, features.SERVICE_STATES),
    *(features.BULK, features.MIN_BULK, features.LINGER),
    *(features.SERVERS, features.CAPACITY, features.PATIENCE, features.VACATION),
    *(features.LIFO, features.PRIORITY, features.PREEMPTIVE, features.SHARING),
}
"""The features that leave nothing to chance but the laws that `fixed_service` looks at."""
_SUPPORTED = _BY_ITS_LAWS | {
    *(features.SERVICE_KERNEL, features.RANDOM_ORDER, features.OWN_DISCIPLINE, features.PROCESSES)
}
"""With any other feature, nothing is certain."""

_OF_THE_QUEUE = ("waiting", "batch_waiting", "in_queue", "queue_ahead", "abandonment")


def fixed_service(model: Model) -> bool:
    """Whether the model leaves nothing to chance once its arrivals are given."""
    queue, service = model.queue, model.service
    laws: list[Law | None] = [*model.service_laws, service.bulk, queue.patience, queue.vacation]
    switches = service.switch is not None and not np.isin(service.switch, (0, 1)).all()
    fixed = all(law.support()[0] == law.support()[1] for law in laws if law)
    return model.features - features.ANY_SCHEDULE <= _BY_ITS_LAWS and fixed and not switches


def periodic_arrivals(model: Model) -> bool:
    """Whether the times of arrivals leave nothing to chance, once the first is given."""
    return all(
        len(set(given.interarrival.support())) == 1
        if isinstance(given, Renewal)
        else process is not None and process.discrete and np.isin(process.D0, (0, 1)).all()
        for given, process in zip(model.arrivals, inputs_of(model).streams, strict=True)
    )


def _deterministic(model: Model) -> bool:
    one_batch_each = len(inputs_of(model).flows) == len(model.arrivals) and all(
        len(set(run.size.support())) == 1 for _, runs in inputs_of(model).flows for run in runs
    )
    return one_batch_each and periodic_arrivals(model) and fixed_service(model)


def _most_present(model: Model) -> float:
    """A bound on the number present if nobody waited, from the supports of the laws."""
    service = model.service
    if model.trace or not model.features <= _SUPPORTED or Trait.CONSERVES_WORK not in model.traits:
        return np.inf
    lengths = [len(steps) for steps in (service.kernel or {}).values()]
    longest = max([*lengths, *(law.support()[1] for law in model.service_laws)])
    shortest = min(
        each.interarrival.support()[0] if isinstance(each, Renewal) else float(model.discrete)
        for each in model.arrivals
    )
    if not shortest:
        return np.inf
    together = model.largest_batch * (1 if model.discrete else len(model.arrivals))
    return float(together * np.ceil(longest / shortest * (1 - 1e-12)))


def nobody_waits_by_chance(model: Model) -> bool:
    return _deterministic(model) or _most_present(model) <= model.queue.servers


def always_zero(model: Model, measure: Measure) -> bool:
    """Whether a measure that was 0 throughout a long run must always be."""
    queue, found = model.queue, measure.epoch in ("arrival", "batch_arrival", "departure")
    if not model.features <= _SUPPORTED:
        return False
    if _deterministic(model):
        return True
    if measure.epoch in ("arrival", "departure") and model.largest_batch > 1:
        return False  # These count others of the same batch.
    if (most := _most_present(model)) <= queue.servers:
        return measure.base in (*_OF_THE_QUEUE, *FRACTIONS) or (found and most == 1)
    if measure.epoch == "departure" and queue.capacity == 1:
        return True
    held_back = Trait.CONSERVES_WORK not in model.traits
    impatient = queue.patience is not None and queue.patience.support()[1] == 0
    no_queue = queue.discipline == "ps" or queue.capacity == queue.servers
    return measure.base in _OF_THE_QUEUE and (impatient or (no_queue and not held_back))
