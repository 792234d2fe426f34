"""What a solver may assume of a model. Each test reads the model's keys and computes nothing."""

from collections.abc import Callable
from dataclasses import dataclass

from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.laws import Law
from lindley.model.laws.phase_type import constant_value, exponential_rate, phase_type


@dataclass(frozen=True)
class Assumption:
    """One condition of a formula. A refusal reads "... assumes `words`, but `otherwise`"."""

    words: str
    holds: Callable[[Model], object]
    otherwise: str | Callable[[Model], str]
    distance: float = 1
    """How far from the formula a model is that breaks this; a refusal names the nearest."""

    def failure(self, model: Model) -> str:
        found = self.otherwise if isinstance(self.otherwise, str) else self.otherwise(model)
        return f"{self.words}, but {found}"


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


def discipline(words: str, *names: str) -> Assumption:
    """The queue has one of these disciplines."""

    def otherwise(model: Model) -> str:
        given = model.queue.discipline
        return f"queue.discipline is {given if isinstance(given, str) else 'a function'}"

    return Assumption(words, lambda model: model.queue.discipline in names, otherwise)


def service_law(words: str, test: Callable[[Law], object]) -> Assumption:
    """Every service law passes a test of what it is, however it is spelt."""
    return Assumption(words, lambda model: all(map(test, model.service_laws)), "this law is not")


def _one_service_law(model: Model) -> bool:
    laws = {law.canonical() for law in model.service_laws}
    return len(laws) == 1 and not model.service.states and not model.service.kernel


def _evenly_spaced(model: Model) -> bool:
    """A cycle of phases is, if it brings one arrival a turn or one in every slot."""
    if model.arrivals[0].kind == "renewal" or not (process := model.streams[0]):
        return True
    return not process.D0.any() or sum((mark.matrix > 0).sum() for mark in process.marks) == 1


CONTINUOUS = Assumption("continuous time", lambda m: not m.discrete, "time is discrete", 10)
DISCRETE = Assumption("discrete time", lambda m: m.discrete, "time is continuous", 10)

STOCHASTIC_ARRIVALS = Assumption(
    "arrivals from a stochastic process", lambda m: m.trace is None, "these replay a trace"
)
MARKOVIAN_ARRIVALS = Assumption(
    "Markovian arrivals of a workable size",
    lambda m: all(m.streams),
    "an interarrival law is not phase-type, or has too many phases",
)
SINGLE_ARRIVALS = Assumption(
    "arrivals one at a time", lambda m: m.largest_batch == 1, "these come in batches"
)

ONE_SERVICE_LAW = Assumption(
    "one service law for everybody",
    _one_service_law,
    "it depends on the class, the phase transition or the service state",
)
SINGLE_SERVICE = Assumption(
    "one customer per service",
    lambda m: not m.service.bulk or m.service.bulk.support()[1] <= 1,
    "service.bulk is set",
)
BULK_SERVICE = Assumption(
    "bulk service", lambda m: not SINGLE_SERVICE.holds(m), "a service takes one customer"
)
NO_MINIMUM_BULK = Assumption(
    "a server that never holds back", lambda m: m.service.min_bulk == 1, "service.min_bulk is set"
)

ONE_SERVER = Assumption(
    "one server", lambda m: m.queue.servers == 1, lambda m: f"queue.servers is {m.queue.servers}"
)
FIFO = discipline("FIFO order", "fifo")
NO_CAPACITY = Assumption(
    "an unlimited buffer", lambda m: not m.queue.capacity, "queue.capacity is set"
)
CAPACITY = Assumption("a finite buffer", lambda m: m.queue.capacity, "queue.capacity is not set")
NO_PATIENCE = Assumption(
    "that nobody abandons", lambda m: m.queue.patience is None, "queue.patience is set"
)
NO_VACATIONS = Assumption(
    "a server without vacations", lambda m: m.queue.vacation is None, "queue.vacation is set"
)
NO_PROCESSES = Assumption(
    "an undisturbed server", lambda m: not m.queue.processes, "queue.processes is set"
)

VACATIONS = Assumption("vacations", lambda m: m.queue.vacation, "queue.vacation is not set")
NO_SERVICE_STATES = Assumption(
    "independent service times", lambda m: not m.service.states, "service.states is set"
)
POISSON_OR_ONE_LAW = Assumption(
    "Poisson arrivals or one service law for everybody",
    lambda m: ONE_SERVICE_LAW.holds(m) or all(each and each.phases == 1 for each in m.streams),
    "these arrivals have phases and bring several laws",
)

POISSON_ARRIVALS = Assumption(
    "Poisson arrivals",
    lambda m: all(stream.poisson_rate() for stream in m.arrivals),
    "these are not, or come in batches",
)
EXPONENTIAL_SERVICE = service_law("exponential service times", exponential_rate)
CONSTANT_SERVICE = service_law("a constant service time", constant_value)
PHASE_TYPE_SERVICE = service_law("phase-type service times", lambda law: phase_type(law, False))
SERVICE_BY_CLASS = Assumption(
    "service times that depend on the class alone",
    lambda m: not (m.service.states or m.service.by_transition),
    "they depend on the phase transition or the service state",
)
EXPONENTIAL_PATIENCE = Assumption(
    "exponential patience, if any",
    lambda m: not m.queue.patience or exponential_rate(m.queue.patience),
    "queue.patience has another law",
)
NO_QUEUE = Assumption(
    "that nobody can wait",
    lambda m: m.queue.capacity == m.queue.servers,
    "queue.capacity is not queue.servers",
)
NO_LINGER = Assumption(
    "a server that waits for its minimum",
    lambda m: m.service.linger is None,
    "service.linger is set",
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
    distance=10,
)

OF_EVERY_FORMULA = (STOCHASTIC_ARRIVALS, NO_PROCESSES)
