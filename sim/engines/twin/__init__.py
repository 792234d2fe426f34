"""The SimPy engine, which defines how every model behaves.

A source process brings customers to a `Room`, and server processes take them from its line. Every
other feature is a part that is attached here: see `patience`, `preemption`, `sharing`, `services`.
"""

from collections.abc import Iterator, Sequence

import simpy

from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.sim.engines.twin.clock import ARRIVAL, Clock, Moment, Steps
from lindley.sim.engines.twin.ledger import Customer, Ledger
from lindley.sim.engines.twin.patience import Patience
from lindley.sim.engines.twin.preemption import Preemption
from lindley.sim.engines.twin.room import Room
from lindley.sim.engines.twin.servers import ServerProcess, Vacations
from lindley.sim.engines.twin.services import MinimumBulk, next_service
from lindley.sim.engines.twin.sharing import Processor, Sharing
from lindley.sim.engines.twin.station import Server, Station, start_process
from lindley.sim.portions import Portions
from lindley.sim.records import Records
from lindley.sim.streams.samplers import one_by_one, sampler
from lindley.sim.streams.seeds import Purpose, Seeds
from lindley.sim.streams.sources import arrival_blocks
from lindley.sim.streams.start import draw_start

_FEW_SERVERS = 64


def source(clock: Clock, room: Room, customers: Iterator[Customer]) -> Steps:
    latest, arrival = -1.0, Moment(clock)
    for customer in customers:
        if customer.arrival > latest:
            if room.sleepers or room.on_change:
                room.announce()
            latest = customer.arrival
            if clock.wait(latest, ARRIVAL, arrival):
                yield arrival
        room.admit(customer)
    room.closed = True
    room.announce()


def simpy_blocks(model: Model, seeds: Seeds, portions: Sequence[int] = ()) -> Iterator[Records]:
    start, queue = draw_start(model, seeds), model.queue
    clock = Clock(model.discrete)
    room, ledger = Room(clock, model, seeds), Ledger(model)
    blocks = Portions(arrival_blocks(model, seeds, start)).cut_after(portions)
    clock.process(source(clock, room, ledger.enter(blocks)))
    if queue.patience:
        Patience(clock, room, one_by_one(sampler(queue.patience, seeds[Purpose.PATIENCE])))
    servers = _servers(clock, room, model, seeds, start.service_state)
    for index, process in enumerate(queue.processes):
        rng = seeds[Purpose.PROCESSES][index].generator()
        start_process(
            process, Station(clock, rng, tuple(servers), room), f"queue.processes[{index}]"
        )

    while not ledger.sheets:
        clock.step()
    while ledger.sheets:
        sheet, step = ledger.sheets[0], clock.step
        try:
            while sheet.present:
                step()
        except simpy.core.EmptySchedule:
            cause = "the trace has ended and customers still wait; resume every paused server"
            raise InputError(cause, "queue.processes") from None
        yield ledger.sheets.popleft().records()


def _servers(clock: Clock, room: Room, model: Model, seeds: Seeds, state: int) -> Sequence[Server]:
    queue, service = model.queue, model.service
    take = next_service(room, model, seeds, state)
    if queue.discipline == "ps":
        sharing = Sharing(clock, room, take, queue.servers)
        return [Processor(clock, sharing) for _ in range(queue.servers if queue.processes else 0)]
    if service.min_bulk > 1:
        MinimumBulk(clock, room, service.min_bulk, service.linger)
    servers: list[ServerProcess] = []

    def hire(wanted: int) -> None:
        for number in range(len(servers), min(wanted, queue.servers)):
            rest = room.sleep
            if queue.vacation:
                lengths = one_by_one(sampler(queue.vacation, seeds[Purpose.VACATIONS][number]))
                rest = Vacations(clock, lengths).rest
            servers.append(ServerProcess(clock, room, take, rest))

    if queue.servers > _FEW_SERVERS and not (queue.vacation or queue.processes):
        # A million servers may stand for infinitely many; only those that are needed exist.
        room.on_change.append(lambda: hire(room.present))
    else:
        hire(queue.servers)
    if queue.discipline == "preemptive":
        Preemption(clock, room, servers)
    return servers
