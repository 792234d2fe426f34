"""How often each input brings a draw of each size, and how that disturbs the queue.

A large draw disturbs it for a time that the fluid approximation gives (Newell, "Applications of
queueing theory", 1971). The inputs are those of the features in `tail_index.SUPPORTED`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.schema.numbers import Floats
from lindley.sim.experiments.steady_state.certainties import nobody_waits_by_chance
from lindley.sim.laws.registry import mean_of, survival
from lindley.sim.laws.tail_index import Input, InputTails
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.modulation import modulations

OFTEN = 100
"""An input that a run expects to see so many times shows in the spread between replications."""
_OUTSIZED = 6
"""A draw is outsized if it is so many times as far above the mean as any that is seen often."""
_UNUSUAL = 0.02
"""Whatever the run's length, the largest draws of this share are not the law's usual ones."""
_NEVER = 1e-30
_PATIENT = 10
"""Hardly anybody waits for longer than so many times the mean patience."""
_MOST_PERSISTENT = 1e6
_CELL = 2**0.25
_SIZES = _CELL ** np.arange(-32, 200)
"""Over the mean: the edges of the cells in which a law's draws are counted."""
_COLUMNS = ("rate", "size", "duration", "work", "crowd", "idle")


@dataclass(frozen=True, eq=False)
class Disturbances:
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

    def seen_too_seldom(self, customers: float) -> "Disturbances":
        if self.name == "phase":
            chosen = (self.rate * customers < OFTEN) & (self.size > _OUTSIZED)
        else:
            often = np.cumsum(self.rate[::-1])[::-1] * customers >= min(
                OFTEN, self.rate.sum() * customers / 2
            )
            largest = self.size[often].max(initial=0)
            chosen = self.size > largest + (_OUTSIZED - 1) * max(largest / _CELL - 1, 0)
        return self.only(chosen)

    def outsized(self) -> "Disturbances":
        """Those far above the usual ones, however often a run sees them."""
        return self.seen_too_seldom(
            OFTEN / _UNUSUAL / (1 if self.name == "phase" else self.rate.sum())
        )

    def only(self, chosen: NDArray[Any]) -> "Disturbances":
        return replace(self, **{key: getattr(self, key)[chosen] for key in _COLUMNS})


def _by_size(given: Input) -> tuple[Floats, Floats, float] | None:
    """The rate and the upper edge of each cell that holds draws, and the mean."""
    if not given.parts or not 0 < (mean := math.exp(given.log_moment(1))) < math.inf:
        return None
    x, above = mean * _SIZES, np.zeros(len(_SIZES))
    for share, law in given.parts:
        above += share * np.nan_to_num(survival(law, x)).clip(0, 1)
    for n in range(1, 5):
        # Markov's inequality, against a tail that is rounding noise far out.
        bound = given.log_moment(n) - n * np.log(x)
        above = np.minimum(above, given.draws * np.exp(bound.clip(max=0)))
    rate = -np.diff(np.minimum.accumulate(above), prepend=given.draws)
    held = rate > _NEVER
    return rate[held], x[held], mean


def longest_patience(model: Model) -> float:
    return _PATIENT * mean_of(model.queue.patience) if model.queue.patience else math.inf


def persistence(model: Model) -> float:
    """How long a unit of extra work stays. The spare capacity works it off, or it is lost."""
    if (load := inputs_of(model).load) >= 1:
        return 1.0
    queue = model.queue
    places = min(
        queue.capacity or math.inf, longest_patience(model) * inputs_of(model).arrival_rate
    )
    return min(1 / (1 - load), max(places, 1), _MOST_PERSISTENT)


def held_up(model: Model) -> tuple[float, float]:
    """How many customers one draw of ordinary size can delay, and by how many places.

    In a nearly regular queue that is all that a rare short gap or small bulk leaves behind.
    """
    inputs, bulk = inputs_of(model), model.service.bulk
    if model.trace or nobody_waits_by_chance(model):
        return 1.0, 1.0
    batch = inputs.arrival_rate / sum(rate for rate, _ in inputs.flows)
    places = max(batch, mean_of(bulk) if bulk else 1)
    return places * persistence(model), places


@once_per_object
def disturbances(model: Model) -> list[Disturbances]:
    tails, queue = InputTails(model), model.queue
    inputs, rate, load = tails.inputs, inputs_of(model).arrival_rate, inputs_of(model).load
    each, stretch = load / rate, persistence(model)
    abandons_late = Trait.KEEPS_ORDER not in model.traits and load >= 1
    # The most work that can be waiting.
    room = min(queue.capacity * each if queue.capacity else math.inf, longest_patience(model))

    def blocking(x: Floats) -> tuple[Floats, Floats, Floats]:
        return x + stretch * np.minimum(min(load, 1) * x, room), x, 0 * x

    def crowding(x: Floats) -> tuple[Floats, Floats, Floats]:
        work = np.minimum(each * x, room)
        return stretch * work, work, x

    def lasting(x: Floats) -> tuple[Floats, Floats, Floats]:
        return x, 0 * x, 0 * x

    def of(name: str, given: Input, effect: Callable[[Floats], Any]) -> Iterator[Disturbances]:
        if found := _by_size(given):
            rates, x, mean = found
            idle = np.full(len(x), name == "interarrival time")
            duration, work, crowd = effect(x)
            yield Disturbances(name, rates, x / mean, duration, work, crowd, idle)

    effects: dict[str, Callable[[Floats], Any]] = {
        "service time": blocking,
        "batch size": crowding,
        "vacation": blocking,
        "patience": lambda x: lasting(x * abandons_late),
        "bulk size": lambda x: lasting(0 * x),
        "interarrival time": lasting,
    }
    events = [found for name, given in inputs.named() for found in of(name, given, effects[name])]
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
        events.append(
            Disturbances("phase", rates, stays + crowd, duration, work, crowd, intensity < 1)
        )
    return events


@once_per_object
def overlaps(model: Model) -> list[Disturbances]:
    """Outsized services or vacations that hold several servers at once, by the shortest of them.

    One alone may delay hardly anybody, so that far fewer events are behind the mean wait than the
    run has long draws. Their number under way is Poisson, as at infinitely many servers.
    """
    servers, inputs = model.queue.servers, inputs_of(model)
    holding = [
        each.outsized()
        for each in disturbances(model)
        if each.name in ("service time", "vacation") and not each.group
    ]
    if servers == 1 or not holding:
        return []
    # A long service and a long vacation hold two servers just as two of a kind do.
    columns = (np.concatenate([getattr(each, key) for each in holding]) for key in _COLUMNS)
    draws = Disturbances("overlap", **dict(zip(_COLUMNS, columns, strict=True)), group=None)
    draws = draws.only(np.argsort(draws.work))
    length, started = draws.work, np.cumsum(draws.rate[::-1])[::-1]
    under_way = inputs.arrival_rate * np.cumsum((draws.rate * length)[::-1])[::-1]
    idle_servers = servers * max(1 - inputs.load, 0) + under_way
    usual, found = InputTails(model).long_service(), []
    for held in range(2, min(servers, math.ceil(idle_servers.max(initial=0)) + 1) + 1):
        others = special.xlogy(held - 1, under_way) - under_way - math.lgamma(held)
        rate = -np.diff(started * np.exp(others), append=0).clip(max=0)
        if rate.sum() < _NEVER:
            break
        # With servers to spare the queue settles higher; with none it grows while they last.
        wait = np.minimum(length, usual / (idle_servers - held).clip(_NEVER))
        duration = length + persistence(model) * wait
        found.append(replace(draws, rate=rate, duration=duration, work=wait))
    return found
