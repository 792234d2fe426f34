"""The SimPy engine, which defines how every model behaves.

A source process brings customers to a `System`, and server processes take them from its queue. Any
other feature is a part that is attached here: see `patience`, `preemption`, `sharing`, `services`.
"""

from collections.abc import Iterator, Sequence

import simpy

from lindley.model import features
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.sim.chunks import Chunks
from lindley.sim.engines.inputs import STREAM_FEATURES, EngineInputs
from lindley.sim.engines.simpy.clock import ARRIVAL, Clock, Moment, Steps
from lindley.sim.engines.simpy.disciplines import discipline_features
from lindley.sim.engines.simpy.patience import Patience
from lindley.sim.engines.simpy.preemption import Preemption
from lindley.sim.engines.simpy.record_log import Customer, RecordLog
from lindley.sim.engines.simpy.servers import ServerProcess, Vacations
from lindley.sim.engines.simpy.services import MinimumBulk, next_service
from lindley.sim.engines.simpy.sharing import Processor, Sharing
from lindley.sim.engines.simpy.station import Server, Station, start_process
from lindley.sim.engines.simpy.system import System
from lindley.sim.laws.samplers import one_by_one
from lindley.sim.records import Records
from lindley.sim.sampling.seeds import Purpose

SUPPORTED = STREAM_FEATURES | {
    features.SERVICE_STATES,
    features.SERVICE_KERNEL,
    features.BULK,
    features.MIN_BULK,
    features.LINGER,
    features.SERVERS,
    features.CAPACITY,
    features.PATIENCE,
    features.VACATION,
    features.PROCESSES,
}
"""With the disciplines, which list themselves."""

_FEW_SERVERS = 64


def unsupported(model: Model) -> features.Features:
    return model.features - SUPPORTED - discipline_features()


def source(clock: Clock, system: System, customers: Iterator[Customer]) -> Steps:
    latest, arrival = -1.0, Moment(clock)
    for customer in customers:
        if customer._arrival > latest:
            if system.sleepers or system.on_change:
                system.announce()
            latest = customer._arrival
            if clock.wait(latest, ARRIVAL, arrival):
                yield arrival
        system.admit(customer)
    system.closed = True
    system.announce()


def simpy_blocks(
    model: Model, inputs: EngineInputs, chunks: Sequence[int] = ()
) -> Iterator[Records]:
    seeds, queue = inputs.seeds, model.queue
    clock = Clock(model.discrete, inputs.tick)
    system, record_log = System(clock, model, seeds), RecordLog(model, inputs.tick)
    blocks = Chunks(inputs.arrivals).cut_after(chunks)
    clock.process(source(clock, system, record_log.enter(blocks)))
    if inputs.patience:
        Patience(clock, system, one_by_one(inputs.patience))
    servers = _servers(clock, system, model, inputs)
    for index, process in enumerate(queue.processes):
        rng = seeds[Purpose.PROCESSES][index].generator()
        start_process(
            process, Station(clock, rng, tuple(servers), system), f"queue.processes[{index}]"
        )

    while not record_log.buffers:
        clock.step()
    while record_log.buffers:
        buffer, step = record_log.buffers[0], clock.step
        try:
            while buffer.present:
                step()
        except simpy.core.EmptySchedule:
            cause = "the trace has ended and customers still wait; resume every paused server"
            raise InputError(cause, "queue.processes") from None
        yield record_log.buffers.popleft().records()


def _servers(clock: Clock, system: System, model: Model, inputs: EngineInputs) -> Sequence[Server]:
    queue, service = model.queue, model.service
    take = next_service(system, inputs)
    if queue.discipline == "ps":
        sharing = Sharing(clock, system, take, queue.servers)
        return [Processor(clock, sharing) for _ in range(queue.servers if queue.processes else 0)]
    if service.min_bulk > 1:
        MinimumBulk(clock, system, service.min_bulk, inputs.linger)
    servers: list[ServerProcess] = []

    def add_servers(wanted: int) -> None:
        for number in range(len(servers), min(wanted, queue.servers)):
            rest = system.sleep
            if queue.vacation:
                rest = Vacations(clock, one_by_one(inputs.vacations(number))).rest
            servers.append(ServerProcess(clock, system, take, rest))

    if queue.servers > _FEW_SERVERS and not (queue.vacation or queue.processes):
        # A million servers may stand for infinitely many; only those that are needed exist.
        system.on_change.append(lambda: add_servers(system.present))
    else:
        add_servers(queue.servers)
    if queue.discipline == "preemptive":
        Preemption(clock, system, servers)
    return servers
