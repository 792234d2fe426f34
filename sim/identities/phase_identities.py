"""Identities between any queue and the phase of its Markovian arrivals, on one replication.

They are Theorems 1 to 3 and Corollary 1 of Kim, Chae and Lee, and Theorems 5.1 and 5.2 of Takine.
Each is an equation between vector generating functions, taken here at one z and times one vector.
The observed stretch runs between stopping times, and the change of state from its start to its end
is counted in, so left minus right has mean exactly zero from any start.
"""

import math

import numpy as np

from lindley.model import features
from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.schema.numbers import Floats
from lindley.sim.engines import Engine, record_blocks
from lindley.sim.identities.history import History, ObservationWindow, Sides
from lindley.sim.identities.matrices import by_batch_size, flow
from lindley.sim.laws.registry import samplers_in
from lindley.sim.records import Ints, Records
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.paths import has_phase_path, phase_path
from lindley.sim.streams.processes import PhaseProcess
from lindley.sim.streams.sources import moves_of

_SUPPORTED = features.ARRIVAL_PROCESSES | {
    features.BATCH_SIZE,
    *(features.SERVICE_CLASSES, features.SERVICE_STATES, features.BULK, features.MIN_BULK),
    *(features.SERVERS, features.CAPACITY, features.PATIENCE),
    *(features.VACATION, features.PROCESSES),
    *(features.LIFO, features.RANDOM_ORDER, features.PRIORITY, features.PREEMPTIVE),
    *(features.SHARING, features.OWN_DISCIPLINE),
}
"""Each customer comes once, from the arrival process, and nothing in the queue moves its phase."""

_LEAST_WARM_UP, _MOST_WARM_UP = 256, 20_000
_MOST_PHASES_FOR_EXPONENTIALS = 50
_MOST_MOVES_PER_ARRIVAL = 200


def identities(
    model: Model, seed: np.random.SeedSequence, engine: Engine, warm_up: int, customers: int
) -> dict[str, Sides]:
    """Both sides of each identity that applies to the model. The keys depend on the model alone.

    The warm-up serves only to choose a z that suits the queue's length, so a long one is cut short.
    """
    if not _applies(model):
        return {}
    first = min(max(warm_up, _LEAST_WARM_UP), _MOST_WARM_UP)
    last = first + customers
    blocks, count = list[Records](), 0
    # Go on until the last observed customer has left, and those who came meanwhile are known.
    leaves = math.inf
    for block in record_blocks(model, seed, engine):
        blocks.append(block)
        if count <= last < count + len(block):
            leaves = (block.departure if _in_order(model) else block.arrival)[last - count]
        count += len(block)
        if block.arrival[-1] > leaves:
            break
    return judge(model, blocks, phase_path(model, Seeds(seed), blocks[-1].arrival[-1]), first, last)


def _applies(model: Model) -> bool:
    if not model.features <= _SUPPORTED or not has_phase_path(model):
        return False
    sizes = [run.size for _, runs in inputs_of(model).flows for run in runs]
    return not any(map(samplers_in, sizes)) and all(
        process and moves_of(process).per_event <= _MOST_MOVES_PER_ARRIVAL
        for process in inputs_of(model).streams
    )


def _in_order(model: Model) -> bool:
    """Takine's Assumption 5.1: they leave in order of arrival, unaffected by later arrivals."""
    queue, service = model.queue, model.service
    no_overtaking = queue.servers == 1 or (
        len({bound for law in model.service_laws for bound in law.support()}) == 1
        and not (queue.vacation or service.bulk)
    )
    in_turn = Trait.KEEPS_ORDER | Trait.SERVES_ALL | Trait.UNINTERRUPTED
    return no_overtaking and in_turn in model.traits and service.min_bulk == 1


def judge(
    model: Model, blocks: list[Records], path: tuple[Floats, Ints], first: int, last: int
) -> dict[str, Sides]:
    """The identities on given records and phases, from customer `first` to customer `last`."""
    process = inputs_of(model).marked
    assert process is not None
    arrival, start, departure = (
        np.concatenate([getattr(block, name) for block in blocks])
        for name in ("arrival", "start", "departure")
    )
    v = np.linspace(1.0, 2.0, process.phases)
    system = History.of(arrival, departure, path)
    found = {}
    for place, history in (("system", system), ("queue", History.of(arrival, start, path))):
        z = history.suitable_z(first)
        stretch = history.between_arrivals(first, last)
        capacity = model.queue.capacity if place == "system" else None
        for name, sides in _kim(stretch, process, v, z, model.largest_batch > 1, capacity).items():
            found[f"Kim, {name}, {place}"] = sides
    if model.largest_batch == 1:
        cls = np.concatenate([np.zeros(len(b), int) if b.cls is None else b.cls for b in blocks])
        found |= _takine(model, process, v, system, cls, first, last)
    return found


def _takine(
    model: Model,
    process: PhaseProcess,
    v: Floats,
    system: History,
    cls: Ints,
    first: int,
    last: int,
) -> dict[str, Sides]:
    z = system.suitable_z(first) ** np.linspace(1.5, 0.5, len(model.classes))
    Dz = process.D0 + sum(
        z[model.classes.index(mark.runs[0].name)] * mark.matrix for mark in process.marks
    )
    found = {}
    if len(model.classes) > 1:
        stretch = system.between_arrivals(first, last, np.log(z)[cls])
        found["Takine, Theorem 5.1"] = stretch.balance(np.exp(stretch.level), v, Dz @ v)
    if _in_order(model) and process.phases <= _MOST_PHASES_FOR_EXPONENTIALS:
        # (36) is (35) with those left behind replaced by those expected during the sojourn.
        stretch = system.between_departures(first, last, np.log(z)[cls])
        g, own = np.exp(stretch.level), slice(first + 1, last + 1)
        came, went = system.arrivals[own], system.departures[own]
        expected = flow(Dz, v, system.time[went] - system.time[came])
        right = (z[cls[own]] - 1) @ expected[np.arange(len(came)), system.phase[came]]
        right += g[-1] * v[stretch.phase[-1]] - g[0] * v[stretch.phase[0]]
        left = stretch.integral(g * (Dz @ v)[stretch.phase])
        found["Takine, Theorem 5.2"] = stretch.sides(left, right)
    return found


def _kim(
    stretch: ObservationWindow,
    process: PhaseProcess,
    v: Floats,
    z: float,
    batches: bool,
    capacity: int | None,
) -> dict[str, Sides]:
    Dk_v = by_batch_size(process, v, math.ceil(40 / (1 - z)))
    partial = np.cumsum(z ** np.arange(len(Dk_v))[:, None] * Dk_v, axis=0)
    Dz_v, D_v, phase = partial[-1], process.D @ v, stretch.phase
    g = np.exp(math.log(z) * stretch.level)
    found = {"Theorem 1": stretch.balance(g, v, Dz_v)}

    comes = stretch.change[1:] > 0
    seen = g[:-1] * v[phase[1:]]
    leads = comes & ((stretch.change[:-1] <= 0) | (np.diff(stretch.time) > 0))
    found["Theorem 2"] = stretch.sides(seen @ leads, stretch.integral(g * (D_v - Dk_v[0])[phase]))
    if batches:
        expected = stretch.integral(g * (D_v - Dz_v)[phase]) / (1 - z)
        found["Theorem 3"] = stretch.sides(seen @ comes, expected)
    if capacity:
        # Equations (9), weighted by z ** i and added up.
        below = g * (stretch.level < capacity)
        largest = np.clip(capacity - 1 - stretch.level, 0, len(partial) - 1).astype(int)
        found["Corollary 1"] = stretch.balance_of(below, v, below * partial[largest, phase])
    return found
