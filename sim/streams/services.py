"""What is drawn as services start: semi-Markov times, a kernel's moves and bulk sizes."""

from dataclasses import dataclass

import numpy as np

from lindley.model.compiling import in_place
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.model.service import Service
from lindley.sim.laws.registry import interleaved, sampler
from lindley.sim.laws.samplers import Draw
from lindley.sim.records import NO_FLOATS, NO_INTS, Ints, Records
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.guide_tables import Choices, choose
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.sampling.variates import Variates
from lindley.sim.streams.arrivals import Arrivals

NO_KERNEL = (np.empty((0, 0), np.int32), NO_FLOATS, NO_FLOATS, NO_INTS)
"""In place of `Kernel.tables`."""


def bulk_sizes(service: Service, seeds: Seeds) -> Draw | None:
    return sampler(service.bulk, seeds[Purpose.BULK]) if service.bulk else None


def semi_markov_times(service: Service, seeds: Seeds, state: int) -> Draw | None:
    """The times of successive services, the first of them in `state`."""
    if not service.states:
        return None
    own = seeds[Purpose.SERVICE_STATES]
    turns = Variates(own[0])
    times = interleaved([(law, own[1][n]) for n, law in enumerate(service.states)])

    def draw(n: int) -> Floats:
        nonlocal state
        states = np.empty(n, np.int32)
        state = _switch(*_switches(service), state, turns.uniform(n), states)
        return times.draw(states)

    return draw


@once_per_object
def _switches(service: Service) -> Choices:
    assert service.switch is not None
    return Choices.of(list(service.switch))


@in_place
def _switch(guide: Ints, cumulative: Floats, state: int, uniforms: Floats, states: Ints) -> int:
    for n in range(len(uniforms)):
        states[n] = state
        state = choose(guide, cumulative, state, uniforms[n]) - state * len(guide)
    return state


def kernel_uniforms(seeds: Seeds) -> Draw:
    """One for each service under a kernel."""
    return Variates(seeds[Purpose.SERVICE_STATES]).uniform


@dataclass(frozen=True, eq=False)
class Kernel:
    """Row `first_row[batch] + state` of `choices` gives a service's time and the next state."""

    first_row: dict[str, int]
    choices: Choices
    time: Floats
    target: Ints

    @property
    def tables(self) -> tuple[Ints, Floats, Floats, Ints]:
        return *self.choices, self.time, self.target

    def rows(self, model: Model, block: Arrivals | Records) -> Ints:
        """The first row of each customer's batch."""
        if block.batch is not None:
            return np.array([self.first_row[name] for name in model.batches], np.int32)[block.batch]
        cls = np.zeros(len(block), np.int32) if block.cls is None else block.cls
        if block.behind is None:
            return np.array([self.first_row[name] for name in model.classes], np.int32)[cls]
        names, rows = [model.classes[index] for index in cls.tolist()], list[int]()
        while (first := len(rows)) < len(names):
            size = int(block.behind[first]) + 1
            rows += [self.first_row["+".join(names[first : first + size])]] * size
        return np.array(rows, np.int32)


@once_per_object
def kernel_of(service: Service) -> Kernel | None:
    if not service.kernel:
        return None
    first_row, rows, times, targets = {}, list[Floats](), [], []
    for batch, matrices in service.kernel.items():
        first_row[batch] = len(rows)
        for weights in np.swapaxes(np.array(matrices), 0, 1):
            slots, target = np.nonzero(weights)
            rows.append(weights[slots, target])
            times.append(slots + 1.0)
            targets.append(target)
    following = np.array(np.concatenate(targets), np.int32)
    return Kernel(first_row, Choices.of(rows), np.concatenate(times), following)
