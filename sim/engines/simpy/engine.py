"""The SimPy engine, which defines how every model behaves.

A source process brings customers to a `System`, and server processes take them from its queue.
Every other feature is a rule: a file of `rules/`, which attaches itself to those two.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import simpy

from lindley.model import features
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.sim.chunks import Chunks
from lindley.sim.engines.inputs import STREAM_FEATURES, EngineInputs
from lindley.sim.engines.simpy.disciplines import discipline_features
from lindley.sim.engines.simpy.instants import Arrival, Steps
from lindley.sim.engines.simpy.record_log import Customer, RecordLog
from lindley.sim.engines.simpy.rules.capacity import limit_capacity
from lindley.sim.engines.simpy.rules.minimum_bulk import MinimumBulk
from lindley.sim.engines.simpy.rules.patience import Patience
from lindley.sim.engines.simpy.rules.preemption import PreemptivePriority
from lindley.sim.engines.simpy.rules.processes import start_processes
from lindley.sim.engines.simpy.rules.shifts import Shifts
from lindley.sim.engines.simpy.rules.vacations import take_vacations
from lindley.sim.engines.simpy.servers import Servers
from lindley.sim.engines.simpy.sharing import SharedServers
from lindley.sim.engines.simpy.system import System
from lindley.sim.records import Records

RULES: dict[str, Callable[[System, Any], object]] = {
    features.SCHEDULE: Shifts,
    features.CAPACITY: limit_capacity,
    features.PATIENCE: Patience,
    features.MIN_BULK: MinimumBulk,
    features.VACATION: take_vacations,
    features.PREEMPTIVE: PreemptivePriority,
    features.PROCESSES: start_processes,
}
"""By feature. Each is called at time 0, in this order, with the system and its servers."""

_WITHOUT_A_RULE = STREAM_FEATURES | {
    features.SERVICE_STATES,
    features.SERVICE_KERNEL,
    features.BULK,
    features.LINGER,
    features.SERVERS,
    *features.ANY_SCHEDULE,
}


def supported() -> features.Features:
    return _WITHOUT_A_RULE.union(RULES, discipline_features())


def source(system: System, customers: Iterator[Customer]) -> Steps:
    """All who come at one instant are in the queue before any server hears of them."""
    env, instant = system.env, None
    for customer in customers:
        if customer._arrival != instant:
            system.announce()
            instant = customer._arrival
            yield env.at(instant, Arrival)
        system.admit(customer)
    system.closed = True
    system.announce()


def equip(system: System, customers: Iterator[Customer]) -> None:
    """Give a system its source, its servers and its model's rules."""
    has = system.model.features
    system.env.process(source(system, customers))
    servers = SharedServers(system) if features.SHARING in has else Servers(system)
    for feature, attach in RULES.items():
        if feature in has:
            attach(system, servers)


def simpy_blocks(
    model: Model, inputs: EngineInputs, chunks: Sequence[int] = ()
) -> Iterator[Records]:
    """Each block of records, as soon as its last customer has left."""
    system, log = System(model, inputs), RecordLog(model, inputs.tick)
    equip(system, log.enter(Chunks(inputs.arrivals).cut_after(chunks)))
    step = system.env.step
    while not log.buffers:
        step()
    while log.buffers:
        oldest = log.buffers[0]
        try:
            while oldest.present:
                step()
        except simpy.core.EmptySchedule:
            cause = "the trace has ended and customers still wait; resume every paused server"
            raise InputError(cause, "queue.processes") from None
        yield log.buffers.popleft().records()
