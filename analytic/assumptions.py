"""What a solver may assume of a model, in the words of a refusal. No test here solves anything."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from lindley.model import features
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.laws import Law
from lindley.model.laws.phase_type import constant_value, exponential_rate


@dataclass(frozen=True)
class Assumption:
    """One condition of a formula. A refusal reads "... assumes `words`, but `otherwise`"."""

    words: str
    holds: Callable[[Model], object]
    otherwise: str | Callable[[Model], str]
    distance: float = 1
    """How far from the formula a model is that breaks this; a refusal names the nearest."""

    def finding(self, model: Model) -> str:
        return self.otherwise if isinstance(self.otherwise, str) else self.otherwise(model)

    def failure(self, model: Model) -> str:
        return f"{self.words}, but {self.finding(model)}"


_FAR = 10
"""The distance of a formula for another kind of queue: one with no chance, or in slots."""

# What a formula assumes that does not support a feature, and its distance from a model with it.
_IN_PLACE_OF: dict[str, tuple[str, float]] = {
    features.TRACE: ("arrivals from a stochastic process", math.inf),
    features.PROCESSES: ("an undisturbed server", math.inf),
    **dict.fromkeys(features.ANY_SCHEDULE, ("that nothing changes with time", math.inf)),
    features.DISCRETE: ("continuous time", _FAR),
    features.SERVICE_STATES: ("independent service times", 1),
    features.SERVICE_KERNEL: ("a service time for each customer", 1),
    features.BULK: ("one customer per service", 1),
    features.MIN_BULK: ("a server that never holds back", 1),
    features.LINGER: ("a server that waits for its minimum", 1),
    features.SERVERS: ("one server", 1),
    features.CAPACITY: ("an unlimited buffer", 1),
    features.PATIENCE: ("that nobody abandons", 1),
    features.VACATION: ("a server without vacations", 1),
}
_FINDINGS: dict[str, str | Callable[[Model], str]] = {
    features.TRACE: "these replay a trace",
    **dict.fromkeys(features.ANY_SCHEDULE, "there is a schedule"),
    features.SERVERS: lambda model: f"queue.servers is {model.queue.servers}",
}


@cache
def without(feature: str) -> Assumption:
    """That a model lacks this feature, which need not be one that is known here."""
    key = feature.partition("=")[0]
    unlisted = ("FIFO order", 1) if key == "queue.discipline" else (f"no {feature}", math.inf)
    words, distance = _IN_PLACE_OF.get(feature, unlisted)
    finding = _FINDINGS.get(feature, features.described(feature))
    return Assumption(words, lambda m: feature not in m.features, finding, distance)


def having(words: str, feature: str, otherwise: str, distance: float = 1) -> Assumption:
    """That a model has this feature."""
    return Assumption(words, lambda m: feature in m.features, otherwise, distance)


def renewal_beyond(phases: int) -> Assumption:
    """One renewal stream that is not phase-type, or has more phases than this."""

    def holds(model: Model) -> bool:
        stream, *others = model.arrivals
        if others or not isinstance(stream, Renewal):
            return False
        form = stream.interarrival.canonical().phases(False)
        return form is None or len(form[0]) > phases

    words = f"one renewal stream, of over {phases} phases if it is phase-type"
    return Assumption(words, holds, "the arrivals are another process")


def discipline(words: str, feature: str) -> Assumption:
    """That the queue has this discipline."""

    def otherwise(model: Model) -> str:
        given = model.queue.discipline
        return f"queue.discipline is {given if isinstance(given, str) else 'a function'}"

    return Assumption(words, lambda model: feature in model.features, otherwise)


def service_law(words: str, test: Callable[[Law], object]) -> Assumption:
    """Every service law passes a test of what it is, however it is spelt."""
    return Assumption(words, lambda model: all(map(test, model.service_laws)), "this law is not")


def _one_service_law(model: Model) -> bool:
    if model.service.states or model.service.kernel:
        return False
    laws = model.service_laws
    return len(laws) == 1 or len({law.canonical() for law in laws}) == 1


def _semi_markov_or(otherwise: str) -> Callable[[Model], str]:
    """A finding in the words of `without` where that has one, so that a refusal gives it once."""

    def finding(model: Model) -> str:
        found = model.features & {features.SERVICE_STATES, features.SERVICE_KERNEL}
        return features.described(min(found)) if found else otherwise

    return finding


def without_phases(model: Model) -> bool:
    """Whether every stream is a Poisson stream of batches as it is written."""
    return all(process and process.phases == 1 for process in model.streams)


def _poisson(model: Model) -> bool:
    if model.largest_batch > 1 or model.discrete:
        return False
    return without_phases(model) or all(stream.poisson_rate() for stream in model.arrivals)


def _evenly_spaced(model: Model) -> bool:
    """A cycle of phases is, if it brings one arrival a turn or one in every slot."""
    if model.arrivals[0].kind == "renewal" or not (process := model.streams[0]):
        return True
    return not process.D0.any() or sum((mark.matrix > 0).sum() for mark in process.marks) == 1


def _one_scheduled_server(model: Model) -> bool:
    """One that interrupts its service to leave is nearly one that stands still."""
    servers = {each.servers for each in model.periods}
    may_leave = features.INTERRUPTING in model.features and features.BULK not in model.features
    return servers <= ({0, 1} if may_leave else {1})


DISCRETE_TIME = having("discrete time", features.DISCRETE, "time is continuous", _FAR)
SCHEDULED = having("a schedule", features.SCHEDULE, "there is none", math.inf)
BULK_SERVICE = having("bulk service", features.BULK, "a service takes one customer")
FINITE_BUFFER = having("a finite buffer", features.CAPACITY, "queue.capacity is not set")
VACATIONS = having("vacations", features.VACATION, "queue.vacation is not set")

MARKOVIAN_ARRIVALS = Assumption(
    "Markovian arrivals of a workable size",
    lambda m: all(m.streams),
    "an interarrival law is not phase-type, or has too many phases",
)
SINGLE_ARRIVALS = Assumption(
    "arrivals one at a time", lambda m: m.largest_batch == 1, "these come in batches"
)

ONE_SCHEDULED_SERVER = Assumption(
    'one server, which leaves only under shift_end = "interrupt" and without bulks',
    _one_scheduled_server,
    "schedule.servers has other numbers",
)

ONE_SERVICE_LAW = Assumption(
    "one service law for everybody",
    _one_service_law,
    _semi_markov_or("it depends on the class or the phase transition"),
)
POISSON_OR_ONE_LAW = Assumption(
    "Poisson arrivals or one service law for everybody",
    lambda m: ONE_SERVICE_LAW.holds(m) or without_phases(m),
    "these arrivals have phases and bring several laws",
)

POISSON_ARRIVALS = Assumption("Poisson arrivals", _poisson, "these are not, or come in batches")
EXPONENTIAL_SERVICE = service_law("exponential service times", exponential_rate)
CONSTANT_SERVICE = service_law("a constant service time", constant_value)
PHASE_TYPE_SERVICE = service_law(
    "phase-type service times", lambda law: law.canonical().phases(False)
)
SERVICE_BY_CLASS = Assumption(
    "service times that depend on the class alone",
    lambda m: not (m.service.states or m.service.by_transition),
    _semi_markov_or("they depend on the phase transition"),
)
EXPONENTIAL_PATIENCE = Assumption(
    "exponential patience, if any",
    lambda m: not m.queue.patience or exponential_rate(m.queue.patience),
    "queue.patience has another law",
)
NOBODY_CAN_WAIT = Assumption(
    "that nobody can wait",
    lambda m: m.queue.capacity == m.queue.servers,
    "queue.capacity is not queue.servers",
)
LIGHT_BATCHES = Assumption(
    "a capacity, or batch sizes with four finite moments",
    lambda m: m.queue.capacity or all(r.size.tail_index > 4 for _, runs in m.flows for r in runs),
    "these have a heavier tail",
)
LOAD_BELOW_ONE = Assumption("a load below 1", lambda m: m.load < 1 - 1e-12, "it is 1")
EVENLY_SPACED = Assumption(
    "constant interarrival and service times",
    lambda m: m.deterministic and len(m.arrivals) == 1 and _evenly_spaced(m),
    "these vary",
    distance=_FAR,
)
