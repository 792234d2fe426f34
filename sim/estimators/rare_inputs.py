"""What inputs that a run saw too seldom could do to its estimates. No sample shows what it missed.

A draw far larger than any that the run saw often disturbs the queue for a time that the fluid
approximation gives (Newell, "Applications of queueing theory", 1971). The number of such draws is
Poisson, with a mean that the model gives, which bounds the error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from lindley.model.definition import Model
from lindley.model.measures import TIMES, Measure
from lindley.model.schema.numbers import Floats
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


@once_per_object
def _events(model: Model) -> list[_Events]:
    tails, queue = InputTails(model), model.queue
    inputs, rate, load = tails.inputs, inputs_of(model).arrival_rate, inputs_of(model).load
    # Without losses the backlog lasts until the spare capacity has worked it off.
    stretch = 1.0 if queue.capacity or queue.patience else 1 / max(1 - load, 1e-6)
    abandons_late = queue.discipline != "fifo" and load >= 1

    def of(
        name: str, given: Input, duration: float, work: float, crowd: float = 0
    ) -> Iterator[_Events]:
        if found := _by_size(given):
            rates, x, mean = found
            yield _Events(name, rates, x / mean, duration * x, work * x, crowd * x)

    each = load / rate
    events = [
        *of("service time", inputs.services, stretch, 1),
        *of(
            "batch size",
            inputs.sizes,
            stretch * each * (not queue.capacity),
            each * (not queue.capacity),
            1,
        ),
        *of("vacation", inputs.vacations, stretch, 1),
        *of("patience", inputs.patience, abandons_late, 0),
        *of("bulk size", inputs.bulks, 0, 0),
        *(found for gap in inputs.interarrivals for found in of("interarrival time", gap, 1, 0)),
    ]
    for name, given in inputs.by_class.items():
        events += [replace(own, group=name) for own in of("service time", given, 0, 1)]
    for chain in modulations(model):
        met = chain.stays > 0
        stays, intensity = chain.stays[met], chain.intensity[met]
        # A stay is exponential, so the squares that count are twice as large.
        work = 2 * stays / rate * (load * intensity - 1).clip(0) + np.sqrt(stays) * each
        duration, crowd = stays / rate + stretch * work, stays * (intensity - 1).clip(0)
        rates = chain.shares[met] / stays
        events.append(_Events("phase", rates, stays + crowd, duration, work, crowd))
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

    def _margin(self, effects: list[Floats], alpha: float) -> float:
        """The effect of them all, or of as many as a run can fall short by."""
        pairs = list(zip(self._events, effects, strict=True))
        whole = sum(float(events.rate @ effect) for events, effect in pairs)
        variance = sum(float(events.rate @ effect**2) for events, effect in pairs) / self._customers
        return float(min(whole, -special.ndtri(alpha / 2) * math.sqrt(variance)))

    def share(self, alpha: float) -> float:
        """How much of the time, or of the customers, a run may have been spared."""
        return min(self._margin([self._disturbed(each) for each in self._events], alpha), 1.0)

    @cached_property
    def squares(self) -> float:
        """Their part of the inputs' second moments, over the squared means."""
        return sum(float(each.rate @ each.size**2) for each in self._events if not each.group)

    def moment(self, measure: Measure, order: int, alpha: float, weight: float) -> float:
        """How much higher the moment may be. `weight` is the measure's own for each customer."""
        effects = [self._effect(each, measure, order, weight) for each in self._events]
        return self._margin(effects, alpha)

    def _effect(self, events: _Events, measure: Measure, order: int, weight: float) -> Floats:
        base, queue = measure.base, self._model.queue
        of_service = events.name == "service time"
        stays = base in ("sojourn", "batch_sojourn")
        if events.group:
            if events.group != measure.group:
                return 0 * events.work
            if stays or base == "age":
                return np.asarray(events.work ** (order + (base == "age")) / weight)
            return self._rate * events.work * (base == "in_system")
        if base == "busy_period":
            return events.duration**order * (events.work > 0) / weight
        if base == "idle_age":
            return events.duration ** (order + 1) * (events.work <= events.duration / 4) / weight
        wait = events.work if base in ("workload", "age") else self._longest_wait(events)
        disturbed = self._disturbed(events)
        if base in TIMES:
            if queue.capacity and base not in ("workload", "age"):
                disturbed = disturbed.clip(max=queue.capacity)
            return disturbed * wait**order / (order + 1) + events.work**order * (
                stays and of_service
            )
        most = queue.servers if base == "in_service" else queue.capacity or math.inf
        present = (self._rate * wait + events.crowd + 1).clip(max=most)
        return np.asarray(disturbed * np.maximum(present**order / (order + 1), 1))

    def _longest_wait(self, events: _Events) -> Floats:
        queue, load = self._model.queue, inputs_of(self._model).load
        longest = 10 * mean_of(queue.patience) if queue.patience else math.inf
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
