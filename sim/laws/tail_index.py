"""Which moments a queue has, and how long a run they take, judged from the tails of its inputs.

The moments of the wait exist as in Kiefer and Wolfowitz, "On the characteristics of the general
queueing process" (1956), and with several servers as in Scheller-Wolf and Vesilo, "Structural
interpretation and derivation of necessary and sufficient conditions for delay moments in FIFO
multiserver queues" (2006).
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter

import numpy as np

from lindley.model import features, laws
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.measures import FRACTIONS, TIMES, Measure
from lindley.sim.laws.drawn import DRAWS
from lindley.sim.laws.registry import log_moment, mean_of, samplers_in, tail_index
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.modulation import usual_kernel

SUPPORTED = features.ARRIVAL_PROCESSES | {
    *(features.TRACE, features.BATCH_SIZE, features.DISCRETE),
    *(features.SERVICE_CLASSES, features.SERVICE_STATES, features.SERVICE_KERNEL),
    *(features.BULK, features.MIN_BULK, features.LINGER),
    *(features.SERVERS, features.CAPACITY, features.PATIENCE),
    *(features.VACATION, features.PROCESSES),
    *(features.LIFO, features.RANDOM_ORDER, features.PRIORITY, features.PREEMPTIVE),
    *(features.SHARING, features.OWN_DISCIPLINE),
}
"""The features whose laws are among `Inputs`, from which the warm-up and the rare inputs are found.

With any other, a run is unsettled, and no moment is said to be infinite.
"""

_EFFECTIVE_DRAWS = 50
"""A power of a law must rest on so many draws of typical weight."""
_POWER_TAIL = 4
"""Up to this index, the estimate of the mean wait has no variance."""
_ORDINARY = 100
"""Up to this ratio of moments, the queue's relaxation time is the stricter limit."""


@dataclass(frozen=True, eq=False)
class Input:
    """The laws of one kind of draw, each with its number of draws for each customer."""

    parts: tuple[tuple[float, laws.Law], ...] = ()

    @property
    def draws(self) -> float:
        return sum(share for share, _ in self.parts)

    @property
    def tail_index(self) -> float:
        return min((tail_index(law) for _, law in self.parts), default=math.inf)

    @property
    def stated_index(self) -> float:
        """Without what is only estimated. No number of draws proves a moment infinite."""
        return min((law.tail_index for _, law in self.parts), default=math.inf)

    def log_moment(self, n: int) -> float:
        return _log_moment(self, n)

    def spread(self, power: int) -> float:
        """How many draws it takes to meet one that is typical of the weight in this power."""
        if 2 * power >= self.tail_index:
            return math.inf
        if not power or self.log_moment(1) == -math.inf:
            return 1.0
        return math.exp(min(self.log_moment(2 * power) - 2 * self.log_moment(power), 600))

    def customers_needed(self, power: int) -> float:
        """How long a run it takes until this power of the draws averages out."""
        if not self.draws or (spread := self.spread(power)) <= _ORDINARY:
            return 0.0
        return _EFFECTIVE_DRAWS * spread / min(self.draws, 1)


@lru_cache(maxsize=256)
def _log_moment(given: Input, n: int) -> float:
    logs = [math.log(share / given.draws) + log_moment(law, n) for share, law in given.parts]
    return float(np.logaddexp.reduce(logs, initial=-math.inf))


def _input(parts: Iterable[tuple[float, laws.Law | None]]) -> Input:
    shares: dict[laws.Law, float] = {}
    for share, law in parts:
        if law and share > 0:
            shares[law] = shares.get(law, 0.0) + share
    return Input(tuple((share, law) for law, share in shares.items()))


@dataclass(frozen=True, eq=False)
class Inputs:
    services: Input
    sizes: Input
    vacations: Input
    interarrivals: tuple[Input, ...]
    """One for each renewal stream."""
    bulks: Input
    patience: Input
    by_class: dict[str, Input]
    """The service times of each class, where classes have laws of their own."""

    @property
    def work(self) -> tuple[Input, ...]:
        """Those of which one large draw holds up many customers."""
        return self.services, self.sizes, self.vacations

    def named(self) -> list[tuple[str, Input]]:
        return [
            ("service time", self.services),
            ("batch size", self.sizes),
            ("vacation", self.vacations),
            ("patience", self.patience),
            ("bulk size", self.bulks),
            *(("interarrival time", gaps) for gaps in self.interarrivals),
        ]


@once_per_object
def _inputs(model: Model) -> Inputs:
    service, queue, inputs = model.service, model.queue, inputs_of(model)
    rate = inputs.arrival_rate
    runs = [(flow / rate, run) for flow, batch in inputs.flows for run in batch]
    times = [(share * mean_of(run.size), run.law) for share, run in runs]
    own = {
        name: _input(time for time, (_, run) in zip(times, runs, strict=True) if run.name == name)
        for name in (model.classes if service.classes else ())
    }
    if service.states and service.switch is not None:
        times = list(zip(stationary_vector(service.switch).tolist(), service.states, strict=True))
    if service.kernel:
        kernel = usual_kernel(model)
        p = kernel.sum(axis=2) @ stationary_vector(kernel.sum(axis=0))
        batches = sum(flow for flow, _ in inputs.flows) / rate
        times = [(batches, laws.Pmf(values=np.flatnonzero(p) + 1, p=p[p > 0] / p.sum()))]
    services = 1 / mean_of(service.bulk) if service.bulk else 1.0
    idle = max(1 - inputs.load, 0.01) * queue.servers / rate
    gaps = [each.interarrival for each in model.arrivals if isinstance(each, Renewal)]
    return Inputs(
        _input((share * services, law) for share, law in times),
        _input((share, run.size) for share, run in runs),
        _input([(idle / mean_of(queue.vacation), queue.vacation)] if queue.vacation else []),
        tuple(_input([(1 / (rate * mean_of(law)), law)]) for law in gaps),
        _input([(services, service.bulk)]),
        _input([(1.0, queue.patience)]),
        own,
    )


class InputTails:
    """The model's input laws, as far as their tails limit what a run can tell."""

    def __init__(self, model: Model) -> None:
        self._model, self.inputs = model, _inputs(model)
        inputs = inputs_of(model)
        self._load, self._rate = inputs.load, inputs.arrival_rate
        self.unlisted = model.features - SUPPORTED

    @property
    def tail_index(self) -> float:
        return min(each.tail_index for each in self.inputs.work)

    @property
    def unverified(self) -> bool:
        """Whether a law is a user's sampler, which may not have the mean that it states."""
        inputs = self.inputs
        given = (*inputs.work, inputs.bulks, *inputs.interarrivals)
        return any(samplers_in(law) for each in given for _, law in each.parts)

    def sampler_doubts(self) -> Iterator[str]:
        """Where the draws of a user's sampler belie its stated mean, or show a heavy tail."""
        for name, given in self.inputs.named():
            for entry in (found for _, law in given.parts for found in samplers_in(law)):
                sample, stated = entry.sample, entry.mean()
                low, high = sample.mean_bounds
                if not low <= stated <= high:
                    rest = ", unless rarer draws make up the rest" * bool(stated > high)
                    yield (
                        f"the Sampler of the {name} has expected={stated:.6g}, but {DRAWS:,} of "
                        f"its draws average {sample.mean:.6g}; correct it{rest}"
                    )
                if sample.tail_index <= _POWER_TAIL and given in self.inputs.work:
                    yield (
                        f"the Sampler of the {name} has a heavy tail: its draws fall off like a "
                        f"power of index about {sample.tail_index:.2g}, so some means have no "
                        "interval; give the law itself if you know it"
                    )

    def long_service(self) -> float:
        """The mean time left of a service or vacation under way; from 1 to 30 times its mean."""
        longest = self._load * self._model.queue.servers / self._rate
        for each in (self.inputs.services, self.inputs.vacations):
            if (first := each.log_moment(1)) > -math.inf:
                spread = math.exp(min(each.log_moment(2) - 2 * first, 60)) / 2
                longest = max(longest, math.exp(first) * min(max(spread, 1), 30))
        return longest

    def least_customers(self) -> float:
        """The shortest run whose distributions can be trusted, if any length is enough."""
        given = (*self.inputs.work, *self.inputs.interarrivals, self.inputs.bulks)
        needs = (each.customers_needed(1) for each in given)
        return max((need for need in needs if need < math.inf), default=0.0)

    def customers_per_overlap(self) -> float:
        """How seldom two large draws hold up the same customers, judged by the moments."""
        found, inputs = 0.0, self.inputs
        for each in inputs.work:
            if each.log_moment(1) > -math.inf and each.tail_index > _POWER_TAIL:
                apart = each.spread(2) / min(each.draws, 1)
                large = math.exp((each.log_moment(4) - each.log_moment(2)) / 2)
                held_up = large * (1 if each is inputs.sizes else self._rate)
                found = max(found, apart * max(1, apart * max(1 - self._load, 0.05) / held_up))
        return found

    @property
    def lopsided(self) -> bool:
        """Whether the mean wait rests on rare draws, although their tail is not a power's."""
        return any(0 < each.customers_needed(2) < math.inf for each in self.inputs.work)

    def needed(self, measure: Measure, order: int) -> float:
        """The shortest run that gives this moment an interval; infinite with its variance."""
        queue, base = self._model.queue, measure.base
        is_count = base not in TIMES
        if base == "idle_age":
            needs = (each.customers_needed(order + 1) for each in self.inputs.interarrivals)
            return max(needs, default=0.0)
        if base in (*FRACTIONS, "in_service", "service_level") or (is_count and queue.capacity):
            return 0.0
        patient = not queue.patience or self.inputs.patience.tail_index < math.inf
        if not patient and (is_count or base.endswith("waiting")):
            return 0.0
        # One long service holds up a number of others, or a time, in proportion to its length.
        spreads = patient and not queue.capacity and queue.discipline != "ps"
        biased = base in ("workload", "age") or (spreads and base != "busy_period")
        return max(each.customers_needed(order + biased) for each in self.inputs.work)

    def first_infinite_moment(
        self, measure: Measure, index: Callable[[Input], float] = attrgetter("stated_index")
    ) -> float:
        """The order from which the measure's moments are infinite, with these tail indices."""
        model, inputs, base = self._model, self.inputs, measure.base
        queue, service = model.queue, model.service
        of_a_batch = measure.group and base.startswith("batch_")
        if self.unlisted or model.trace or queue.processes or of_a_batch:
            return math.inf
        if base == "idle_age":
            lone = len(model.arrivals) == len(inputs.interarrivals) == 1
            return index(inputs.interarrivals[0]) - 1 if lone else math.inf
        own = index(inputs.by_class.get(measure.group or "", inputs.services))
        longest = index(inputs.services)
        of_own_service = {"workload": own - 1, "age": own - 1, "sojourn": own, "busy_period": own}
        found = of_own_service.get(base.removeprefix("batch_"), math.inf)
        found = math.inf if measure.behind is not None else found
        unbounded_bulk = service.bulk and service.bulk.support()[1] == math.inf
        if queue.patience or base in (*FRACTIONS, "in_service", "service_level"):
            return found
        if queue.capacity:
            # Then anybody who is let in may wait for the rest of one long service.
            one_by_one = Trait.ONE_SERVER | Trait.ONE_AT_A_TIME | Trait.UNINTERRUPTED
            unranked = not queue.ranked and features.OWN_DISCIPLINE not in model.features
            queued = one_by_one in model.traits and unranked and queue.capacity > 1
            blocked = queued and base in ("waiting", "sojourn") and not measure.group
            return min(found, longest) if blocked and model.largest_batch == 1 else found
        if measure.behind is not None or unbounded_bulk or base == "busy_period":
            return found
        if queue.discipline == "ps":
            shared = base in ("in_system", "sojourn", "workload") and not measure.group
            return min(found, index(inputs.sizes) - 1) if shared else found
        if queue.discipline == "preemptive" and measure.group:
            ranks = queue.priority or ()
            ahead = ranks[: ranks.index(measure.group) + 1]
            longest = min(index(inputs.by_class.get(name, inputs.services)) for name in ahead)
        plain = Trait.KEEPS_ORDER | Trait.ONE_AT_A_TIME
        if queue.servers > 1 and plain not in model.traits:
            return found
        # So many long services must be under way at once for the others not to keep up.
        spare = math.floor(queue.servers * (1 - self._load) + 1e-9) + (queue.servers > 1)
        found = min(found, (longest - 1) * min(max(spare, 1), queue.servers))
        if queue.servers == 1 and queue.discipline != "preemptive":
            found = min(found, index(inputs.vacations) - 1)
        ranked = queue.ranked and measure.group
        return found if ranked else min(found, index(inputs.sizes) - 1)

    def no_interval(self, measure: Measure, order: int, customers: float) -> str | None:
        """Why a run of this length has no honest interval for the moment, if it has none."""
        what = "the mean" if order == 1 else f"moment {order}"
        if order >= self.first_infinite_moment(measure):
            return f"no interval for {what}: a heavy tail makes it infinite"
        if order >= self.first_infinite_moment(measure, attrgetter("tail_index")):
            return f"no interval for {what}: the heavy tail of a Sampler may make it infinite"
        needed = self.needed(measure, order)
        if needed == math.inf:
            return (
                f"no interval for {what}: a heavy tail makes its estimate's variance infinite, "
                "and most runs show too little"
            )
        if customers < needed:
            return (
                f"no interval for {what}: it rests on rare long draws, "
                f"which take about {needed:.0e} customers to average out"
            )
        return None

    def unseen(self, customers: float, alpha: float) -> float:
        """A bound on the share of time that services too long to have been seen would take.

        With a power tail, draws rarer than k in n carry (k/n)^(1 - 1/index) of the work.
        """
        if (index := self.tail_index) > _POWER_TAIL:
            return 0.0
        queue, load = self._model.queue, self._load
        stretch = 1.0 if queue.capacity or queue.patience or load >= 1 else load / (1 - load)
        return min(1.0, float(stretch * (-math.log(alpha) / customers) ** (1 - 1 / index)))
