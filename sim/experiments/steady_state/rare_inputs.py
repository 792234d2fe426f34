"""What inputs that a run saw too seldom could do to its estimates. No sample shows what it missed.

A draw far larger than any that the run saw often disturbs the queue for a time that the fluid
approximation gives (Newell, "Applications of queueing theory", 1971). The number of such draws is
Poisson, with a mean that the model gives, which bounds the error.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lindley.model.definition import Model
from lindley.model.measures import FRACTIONS, SERVICE_LEVEL, TIMES, Measure
from lindley.model.schema.numbers import Floats
from lindley.sim.experiments.steady_state.certainties import nobody_waits_by_chance
from lindley.sim.laws.registry import mean_of, survival
from lindley.sim.laws.tail_index import Input, InputTails
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.modulation import modulations

OFTEN = 100
"""An input that a run expects to see so many times shows in the spread between replications."""
FEWEST_OF_A_CLASS = 1000
_OUTSIZED = 6
"""A draw is outsized if it is so many times as far above the mean as any that is seen often."""
_CELL = 2**0.25
_SIZES = _CELL ** np.arange(-32, 200)
"""Over the mean: the edges of the cells in which a law's draws are counted."""


@dataclass(frozen=True, eq=False)
class _Events:
    """One input's draws by size, or one chain's phases."""

    name: str
    rate: Floats
    """For each customer."""
    size: Floats
    """Over the input's mean."""
    duration: Floats
    """How long the queue is disturbed."""
    work: Floats
    """How high the work present gets, for each server."""
    crowd: Floats
    """How many come at once."""
    idle: NDArray[np.bool_]
    """Whether the system may stand empty meanwhile."""
    group: str | None = None
    """The class whose own service time this is; it then says nothing of the others."""

    def seen_too_seldom(self, customers: float) -> "_Events":
        if self.name == "phase":
            chosen = (self.rate * customers < OFTEN) & (self.size > _OUTSIZED)
        else:
            often = np.cumsum(self.rate[::-1])[::-1] * customers >= min(
                OFTEN, self.rate.sum() * customers / 2
            )
            largest = self.size[often].max(initial=0)
            chosen = self.size > largest + (_OUTSIZED - 1) * max(largest / _CELL - 1, 0)
        arrays = {
            key: each[chosen] for key, each in vars(self).items() if isinstance(each, np.ndarray)
        }
        return replace(self, **arrays)  # type: ignore[arg-type]


def _by_size(given: Input) -> tuple[Floats, Floats, float] | None:
    """The rate and the upper edge of each cell that holds draws, and the mean."""
    if not given.parts or not 0 < (mean := math.exp(given.log_moment(1))) < math.inf:
        return None
    x, above = mean * _SIZES, np.zeros(len(_SIZES))
    for share, law in given.parts:
        if (tail := survival(law, x)) is not None:
            above += share * np.nan_to_num(tail).clip(0, 1)
    for n in range(1, 5):
        # Markov's inequality, against a tail that is rounding noise far out.
        bound = given.log_moment(n) - n * np.log(x)
        above = np.minimum(above, given.draws * np.exp(bound.clip(max=0)))
    rate = -np.diff(np.minimum.accumulate(above), prepend=given.draws)
    held = rate > 1e-30
    return rate[held], x[held], mean


def _longest_patience(model: Model) -> float:
    return 10 * mean_of(model.queue.patience) if model.queue.patience else math.inf


def _stretch(model: Model) -> float:
    """How long a unit of extra work stays. The spare capacity works it off, or it is lost."""
    if (load := inputs_of(model).load) >= 1:
        return 1.0
    queue = model.queue
    places = min(
        queue.capacity or math.inf, _longest_patience(model) * inputs_of(model).arrival_rate
    )
    return min(1 / (1 - load), max(places, 1), 1e6)


def held_up(model: Model) -> tuple[float, float]:
    """How many customers one draw of ordinary size can delay, and by how many places.

    In a nearly regular queue that is all that a rare short gap or small bulk leaves behind.
    """
    inputs, bulk = inputs_of(model), model.service.bulk
    if model.trace or nobody_waits_by_chance(model):
        return 1.0, 1.0
    batch = inputs.arrival_rate / sum(rate for rate, _ in inputs.flows)
    places = max(batch, mean_of(bulk) if bulk else 1)
    return places * _stretch(model), places


@once_per_object
def _events(model: Model) -> list[_Events]:
    tails, queue = InputTails(model), model.queue
    inputs, rate, load = tails.inputs, inputs_of(model).arrival_rate, inputs_of(model).load
    each, stretch = load / rate, _stretch(model)
    abandons_late = queue.discipline != "fifo" and load >= 1
    # The most work that can be waiting.
    room = min(queue.capacity * each if queue.capacity else math.inf, _longest_patience(model))

    def blocking(x: Floats) -> tuple[Floats, Floats, Floats]:
        return x + stretch * np.minimum(min(load, 1) * x, room), x, 0 * x

    def crowding(x: Floats) -> tuple[Floats, Floats, Floats]:
        work = np.minimum(each * x, room)
        return stretch * work, work, x

    def lasting(x: Floats) -> tuple[Floats, Floats, Floats]:
        return x, 0 * x, 0 * x

    def of(name: str, given: Input, effect: Callable[[Floats], Any]) -> Iterator[_Events]:
        if found := _by_size(given):
            rates, x, mean = found
            idle = np.full(len(x), name == "interarrival time")
            duration, work, crowd = effect(x)
            yield _Events(name, rates, x / mean, duration, work, crowd, idle)

    events = [
        *of("service time", inputs.services, blocking),
        *of("batch size", inputs.sizes, crowding),
        *of("vacation", inputs.vacations, blocking),
        *of("patience", inputs.patience, lambda x: lasting(x * abandons_late)),
        *of("bulk size", inputs.bulks, lambda x: lasting(0 * x)),
        *(found for gap in inputs.interarrivals for found in of("interarrival time", gap, lasting)),
    ]
    for name, given in inputs.by_class.items():
        own = of("service time", given, lambda x: (0 * x, x, 0 * x))
        events += [replace(found, group=name) for found in own]
    for chain in modulations(model):
        met = chain.stays > 0
        stays, intensity = chain.stays[met], chain.intensity[met]
        # A stay is exponential, so the squares that count are twice as large.
        work = 2 * stays / rate * (load * intensity - 1).clip(0) + np.sqrt(stays) * each
        duration = stays / rate + stretch * np.minimum(work, room)
        crowd, rates = stays * (intensity - 1).clip(0), chain.shares[met] / stays
        events.append(_Events("phase", rates, stays + crowd, duration, work, crowd, intensity < 1))
    return events


class RareInputs:
    """The outsized inputs that a run of this length cannot be expected to have seen often."""

    def __init__(self, model: Model, customers: float) -> None:
        self._model, self._customers = model, max(customers, 1)
        self._rate, self._tails = inputs_of(model).arrival_rate, InputTails(model)
        found = () if model.trace else (each.seen_too_seldom(customers) for each in _events(model))
        # The draws of a plain power tail are allowed for as such.
        plain = self._tails.unseen(self._customers, math.exp(-OFTEN))
        self._events = [
            each
            for each in found
            if len(each.rate) and not (plain and each.rate @ self._disturbed(each) <= plain)
        ]

    def _disturbed(self, events: _Events) -> Floats:
        """In customers."""
        return self._rate * events.duration + events.crowd

    def _margin(self, inputs: list[_Events], effects: list[Floats], alpha: float) -> float:
        """The effect of them all, or of as many as a run can fall short by."""
        pairs = list(zip(inputs, effects, strict=True))
        whole = sum(float(events.rate @ effect) for events, effect in pairs)
        variance = sum(float(events.rate @ effect**2) for events, effect in pairs) / self._customers
        return float(min(whole, -special.ndtri(alpha / 2) * math.sqrt(variance)))

    def _focus(self, events: _Events, measure: Measure, weight: float) -> Floats | float:
        """How many times as much they weigh in a measure that is averaged over a part of the run.

        A long service is all busy time, a long gap is all idle time, and a rare phase or batch may
        bring just one class.
        """
        if measure.base == "age":
            return np.where(events.work > 0, max(1 / (self._rate * weight), 1), 1)
        if measure.base == "idle_age":
            return np.where(events.idle, max(1 / (self._rate * weight), 1), 1)
        by_customer = measure.base in (*TIMES, *FRACTIONS, SERVICE_LEVEL)
        if measure.base == "workload" or not (by_customer and measure.group):
            return 1.0
        return max(1 / weight, 1) if events.name in ("phase", "batch size") else 1.0

    def share(self, alpha: float, measure: Measure | None = None, weight: float = 0.0) -> float:
        """How much of the time, or of the customers, a run may have been spared.

        With a measure, how much of its `weight`, which is given for each customer.
        """
        effects = [self._share(each, measure, weight) for each in self._events]
        return min(self._margin(self._events, effects, alpha), 1.0)

    def _share(self, events: _Events, measure: Measure | None, weight: float) -> Floats:
        if not (measure and weight):
            return self._disturbed(events)
        if events.group and events.group == measure.group and measure.base == "age":
            return events.work / weight
        return self._disturbed(events) * self._focus(events, measure, weight)

    @cached_property
    def squares(self) -> float:
        """Their part of the inputs' second moments, over the squared means."""
        return sum(float(each.rate @ each.size**2) for each in self._events if not each.group)

    def moment(self, measure: Measure, order: int, alpha: float, weight: float) -> float:
        """How much higher the moment may be. `weight` is the measure's own for each customer."""
        events = self._events
        if order > 1 and not self._model.trace:
            # A higher power rests on the longest stays in a phase, and so takes more visits.
            fewer = self._customers / math.comb(2 * min(order, 20) + 2, min(order, 20) + 1) * 6
            phases = [each for each in _events(self._model) if each.name == "phase"]
            events = [each for each in events if each.name != "phase"]
            events += [each.seen_too_seldom(fewer) for each in phases]
        effects = [
            self._effect(each, measure, order, weight)
            * (special.factorial(order) if each.name == "phase" else 1)
            for each in events
        ]
        return self._margin(events, effects, alpha)

    def _effect(self, events: _Events, measure: Measure, order: int, weight: float) -> Floats:
        base, queue = measure.base, self._model.queue
        of_service = events.name == "service time"
        stays = base in ("sojourn", "batch_sojourn")
        if events.group:
            if events.group != measure.group:
                return 0 * events.work
            if stays or base in ("age", "workload"):
                return np.asarray(events.work ** (order + (not stays)) / weight)
            return self._rate * events.work * (base == "in_system")
        if base == "busy_period":
            return events.duration**order * (events.work > 0) / weight
        if base == "idle_age":
            return events.duration ** (order + 1) * events.idle / weight
        wait = events.work if base in ("workload", "age") else self._longest_wait(events)
        disturbed = self._disturbed(events)
        if base in TIMES:
            if queue.capacity and base not in ("workload", "age"):
                # Those who find a place wait for all of it.
                disturbed = disturbed.clip(max=queue.capacity * (order + _stretch(self._model)))
            disturbed = disturbed * self._focus(events, measure, weight)
            return disturbed * wait**order / (order + 1) + events.work**order * (
                stays and of_service
            )
        most = queue.servers if base == "in_service" else queue.capacity or math.inf
        peak = self._rate * wait + events.crowd + 1
        # An arrival counts those ahead in its own batch, even if they are lost.
        present = np.minimum(peak, most + events.crowd * (measure.epoch == "arrival"))
        # The number climbs evenly, and stays at its bound once it has reached that.
        power = present**order * (1 - order / (order + 1) * present / peak)
        return np.asarray(disturbed * np.maximum(power, 1))

    def _longest_wait(self, events: _Events) -> Floats:
        queue, load = self._model.queue, inputs_of(self._model).load
        longest = _longest_patience(self._model)
        spare = 1 - load if queue.discipline == "ps" else queue.servers * (1 - load) - 1
        if events.name in ("service time", "vacation") and spare > 0:
            longest = min(longest, 2 * self._tails.long_service() / spare)
        return events.work.clip(max=longest)

    def chief(self) -> tuple[str, float] | None:
        """The input that weighs most, and the run that would see it often."""
        weights = [
            each.rate * self._disturbed(each) * (1 + self._rate * each.work)
            for each in self._events
        ]
        if not any(weight.any() for weight in weights):
            return None
        events, weight = max(
            zip(self._events, weights, strict=True), key=lambda pair: pair[1].sum()
        )
        k = int(weight.argmax())
        if events.name == "phase":
            return "a rare phase", OFTEN / float(events.rate[k])
        name = f"a rare {events.name} of about {float(f'{events.size[k]:.1g}'):,.0f} times the mean"
        return name, OFTEN / float(events.rate[k:].sum())


def class_share(model: Model, name: str) -> float:
    inputs = inputs_of(model)
    runs = ((rate, run) for rate, batch in inputs.flows for run in batch if run.name == name)
    return sum(rate * mean_of(run.size) for rate, run in runs) / inputs.arrival_rate


def customers_for_class(model: Model, measure: Measure) -> float:
    """A rare class with a law of its own owes much to the rarer times that two of it meet."""
    if not measure.group or model.trace or len(model.service_laws) == 1:
        return 0.0
    return FEWEST_OF_A_CLASS / min(class_share(model, name) for name in measure.group.split("+"))
