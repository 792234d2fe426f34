"""What a model uses, and what follows from it.

A *feature* is a key that is set, such as ``"queue.patience"``, with its value where that is a word:
``"queue.discipline=lifo"``. Features are read off the fields, so a new key is one at once. Whatever
answers for a model lists the features that it supports, and so refuses a key that it has not met.

A *trait* is something that code may rely on. One table says what each feature does to them.
"""

from collections.abc import Iterable, Iterator
from enum import Flag, auto
from typing import Any

from lindley.model.schema.spec import Spec, has_default

Features = frozenset[str]


class Trait(Flag):
    """What holds of a queue, whatever its laws."""

    CONSERVES_WORK = auto()
    """No server rests while somebody waits."""
    KEEPS_ORDER = auto()
    """Services start in order of arrival."""
    SERVES_ALL = auto()
    """Nobody is lost or abandons."""
    UNINTERRUPTED = auto()
    """A service runs to its end at full speed."""
    ONE_SERVER = auto()
    ONE_AT_A_TIME = auto()
    """A service takes one customer."""
    BOUNDED = auto()
    """The queue stays finite at any load."""
    FINITE_HORIZON = auto()
    """The run has an end. Nobody asks for its steady state, so it need not be stable."""


_NOTHING = Trait(0)
_PLAIN = ~(Trait.BOUNDED | Trait.FINITE_HORIZON)
"""The traits of one FIFO server. It lacks the others until a feature gives them."""

ARRIVAL_PROCESSES: Features = frozenset(
    f"arrivals.kind={kind}"
    for kind in ("poisson", "bernoulli", "mmpp", "map", "bmap", "mmap", "renewal")
)
TRACE = "arrivals.kind=trace"
BATCH_SIZE = "arrivals.batch_size"
DISCRETE = "time=discrete"
SERVICE_CLASSES = "service.classes"
SERVICE_STATES = "service.states"
SERVICE_KERNEL = "service.kernel"
BULK = "service.bulk"
MIN_BULK = "service.min_bulk"
LINGER = "service.linger"
SERVERS = "queue.servers"
CAPACITY = "queue.capacity"
PATIENCE = "queue.patience"
VACATION = "queue.vacation"
PROCESSES = "queue.processes"
LIFO = "queue.discipline=lifo"
RANDOM_ORDER = "queue.discipline=random"
PRIORITY = "queue.discipline=priority"
PREEMPTIVE = "queue.discipline=preemptive"
SHARING = "queue.discipline=ps"
OWN_DISCIPLINE = "queue.discipline=function"
SCHEDULE = "schedule"
SCHEDULED_RATE = "schedule.rate"
SCHEDULED_VOLUME = "schedule.volume"
SCHEDULED_SERVERS = "schedule.servers"
SCHEDULED_SPEED = "schedule.speed"
BACKLOG = "schedule.start"
STEADY_START = "schedule.start=steady"
PERIODIC_START = "schedule.start=periodic"
INTERRUPTING = "schedule.shift_end=interrupt"
ANY_SCHEDULE: Features = frozenset(
    (SCHEDULE, SCHEDULED_RATE, SCHEDULED_VOLUME, SCHEDULED_SERVERS, SCHEDULED_SPEED)
) | {BACKLOG, STEADY_START, PERIODIC_START, INTERRUPTING}

# What each feature turns over: it takes away traits of the plain queue, and gives the others.
_CHANGES: dict[str, Trait] = {
    **dict.fromkeys(ARRIVAL_PROCESSES, _NOTHING),
    TRACE: Trait.BOUNDED | Trait.FINITE_HORIZON,
    BATCH_SIZE: _NOTHING,
    DISCRETE: _NOTHING,
    SERVICE_CLASSES: _NOTHING,
    SERVICE_STATES: _NOTHING,
    SERVICE_KERNEL: _NOTHING,
    BULK: Trait.ONE_AT_A_TIME,
    MIN_BULK: Trait.CONSERVES_WORK,
    LINGER: _NOTHING,
    SERVERS: Trait.ONE_SERVER,
    CAPACITY: Trait.SERVES_ALL | Trait.BOUNDED,
    PATIENCE: Trait.SERVES_ALL | Trait.BOUNDED,
    VACATION: Trait.CONSERVES_WORK,
    PROCESSES: Trait.CONSERVES_WORK | Trait.KEEPS_ORDER | Trait.UNINTERRUPTED,
    LIFO: Trait.KEEPS_ORDER,
    RANDOM_ORDER: Trait.KEEPS_ORDER,
    PRIORITY: Trait.KEEPS_ORDER,
    PREEMPTIVE: Trait.KEEPS_ORDER | Trait.UNINTERRUPTED,
    SHARING: Trait.KEEPS_ORDER | Trait.UNINTERRUPTED,
    OWN_DISCIPLINE: Trait.KEEPS_ORDER,
    SCHEDULE: Trait.FINITE_HORIZON,
    **dict.fromkeys((SCHEDULED_RATE, SCHEDULED_VOLUME), _NOTHING),
    SCHEDULED_SERVERS: Trait.ONE_SERVER,
    SCHEDULED_SPEED: Trait.UNINTERRUPTED,
    **dict.fromkeys((BACKLOG, STEADY_START, PERIODIC_START), _NOTHING),
    INTERRUPTING: Trait.UNINTERRUPTED,
}

# Keys that only label the model, or give the numbers of another feature.
_PARAMETERS = {
    "": {"format", "name", "unit"},
    "arrivals.": {
        *("class_", "rate", "p", "Q", "rates", "D0", "D1", "D", "interarrival"),
        *("file", "timestamp", "class_column", "scale", "stamped", "duration", "spread"),
        *("day_first", "decimal", "encoding", "separator"),
    },
    "service.": {"time", "switch"},
    "queue.": {"priority"},
    "schedule.": {"period", "periods"},
}


def features_of(model: Spec) -> Features:
    """The keys that are set, but for a size of batch or bulk that is always 1."""
    return frozenset(
        key
        for key, value in keys_set(model)
        if not (key in (BATCH_SIZE, BULK) and value.support()[1] <= 1)
    )


def keys_set(table: Spec, place: str = "") -> Iterator[tuple[str, Any]]:
    """Each key that does not have its default, spelt as a feature, with its value."""
    if kind := getattr(table, "kind", None):
        yield f"{place}kind={kind}", table
    for name, field in type(table).model_fields.items():
        value, key = table.__dict__[name], place + name
        if value is None or name in _PARAMETERS[place]:
            continue
        if f"{key}." in _PARAMETERS:
            if field.default is None:  # A table that may be absent is a feature itself.
                yield key, value
            for part in value if isinstance(value, tuple) else (value,):
                yield from keys_set(part, f"{key}.")
        elif not has_default(field, value):
            word = "function" if callable(value) else value
            yield f"{key}={word}" if isinstance(word, str) else key, value


def traits_of(features: Iterable[str]) -> Trait:
    """What holds of a queue. A feature that the table lacks takes away all the plain traits."""
    changed = _NOTHING
    for feature in features:
        changed |= _CHANGES.get(feature, _PLAIN)
    return _PLAIN ^ changed


def described(feature: str) -> str:
    """A feature as a refusal names it: "queue.patience is set", "queue.discipline is lifo"."""
    key, _, word = feature.partition("=")
    return f"{key} is {'a function' if word == 'function' else word or 'set'}"
