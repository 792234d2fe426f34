"""FIFO queues by recursion, in one pass over each block of arrivals.

Under the features listed here, nobody's times depend on a later arrival, so no list of
events is needed. One server follows Lindley (The theory of queues with a single server, 1952), and
several follow Kiefer and Wolfowitz (On the theory of queues with many servers, 1955).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindley.model import features
from lindley.model.compiling import in_place, inlined, larger, part, select
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.engines.inputs import STREAM_FEATURES, EngineInputs
from lindley.sim.laws.samplers import Reserve
from lindley.sim.records import LOST, NO_FLOATS, NO_INTS, Ints, Records, or_empty
from lindley.sim.sampling.guide_tables import choose
from lindley.sim.streams.arrivals import Arrivals
from lindley.sim.streams.services import NO_KERNEL

SUPPORTED = STREAM_FEATURES | {
    features.SERVICE_STATES,
    features.SERVICE_KERNEL,
    features.BULK,
    features.SERVERS,
    features.CAPACITY,
}


def fifo_blocks(model: Model, inputs: EngineInputs) -> Iterator[Records]:
    queue, service = model.queue, model.service
    plain = queue.servers == 1 and not (queue.capacity or service.kernel)
    server = (_OneBulkServer if service.bulk else _OneServer) if plain else _Servers
    return map(server(model, inputs).serve, inputs.arrivals)


class _OneServer:
    """One server that takes everybody, one at a time."""

    def __init__(self, model: Model, inputs: EngineInputs) -> None:
        self._times = inputs.lengths
        self._free = 0.0

    def serve(self, block: Arrivals) -> Records:
        work = self._times(len(block)) if self._times else block.work
        assert work is not None
        start, departure = np.empty(len(block)), np.empty(len(block))
        _lindley(block.time, work, self._free, start, departure)
        self._free = float(departure[-1])
        return Records(block.time, start, departure, work, block.cls, block.behind, block.batch)


@part
def _serve_one(n: Any, free: float, columns: tuple[Floats, Floats, Floats, Floats]) -> Any:
    arrival, work, start, departure = columns
    start[n] = begin = larger(free, arrival[n])
    end: float = begin + work[n]
    departure[n] = end
    return end


@in_place
def _lindley(arrival: Floats, work: Floats, free: float, start: Floats, departure: Floats) -> None:
    """Each step waits for the one before, so the two halves of the block are served side by side.

    The second half starts from an empty queue, and is then served again until a start is the same.
    """
    columns, half = (arrival, work, start, departure), np.uint64(len(arrival) // 2)
    second, free_later = np.uint64(len(arrival)) - half, -np.inf
    for n in range(half):
        free = _serve_one(n, free, columns)
        free_later = _serve_one(second + n, free_later, columns)
    for n in range(half, np.uint64(len(arrival))):
        if n >= second and start[n] >= free:
            break
        free = _serve_one(n, free, columns)


class _OneBulkServer:
    """One server that takes everybody, several at a time."""

    def __init__(self, model: Model, inputs: EngineInputs) -> None:
        assert inputs.bulks
        self._sizes, self._times = Reserve(inputs.bulks), inputs.lengths and Reserve(inputs.lengths)
        self._latest = np.zeros(3)

    def serve(self, block: Arrivals) -> Records:
        count, times = len(block), self._times
        start, departure, work = np.empty(count), np.empty(count), np.empty(count)
        lengths = times.peek(count) if times else block.work
        assert lengths is not None
        sizes, records = self._sizes.peek(count), (start, departure, work)
        services = _in_bulk(block.time, sizes, lengths, bool(times), self._latest, records)
        self._sizes.take(services)
        if times:
            times.take(services)
        return Records(block.time, start, departure, work, block.cls, block.behind, block.batch)


@in_place
def _in_bulk(
    arrival: Floats,
    sizes: Floats,
    lengths: Floats,
    by_service: bool,
    latest: Floats,
    records: tuple[Floats, Floats, Floats],
) -> Any:
    """`_serve` for one server and no capacity. Returns how many services began.

    A customer opens a new service if the latest is full or has begun, and otherwise joins it. That
    is too random for the processor to predict, so both cases are computed and one is selected.
    `lengths` go by service if `by_service`, and else by the customer who opens it.
    """
    start, departure, work = records
    # Times order as the integers that have their bits, which are compared and selected sooner.
    begin, length, room = np.float64(latest[0]).view(np.int64), latest[1], np.int64(latest[2])
    end, services = latest[0] + length, np.uint64(0)
    for n in range(len(arrival)):
        opens = (room < 1) | (np.float64(arrival[n]).view(np.int64) > begin)
        own_start = larger(arrival[n], end)
        own_length = lengths[services if by_service else np.uint64(n)]
        begin = select(opens, np.float64(own_start).view(np.int64), begin)
        end, length = select(opens, own_start + own_length, end), select(opens, own_length, length)
        room = select(opens, np.int64(sizes[services]), room) - 1
        services += np.uint64(opens)
        start[n], departure[n], work[n] = np.int64(begin).view(np.float64), end, length
    latest[0], latest[1], latest[2] = np.int64(begin).view(np.float64), length, room
    return services


class _Servers:
    """Any number of servers and places, with services that may take several customers."""

    def __init__(self, model: Model, inputs: EngineInputs) -> None:
        self._model, self._state, self._kernel = model, inputs.service_state, inputs.kernel
        draws, sizes = inputs.lengths, inputs.bulks
        self._draws, self._sizes = draws and Reserve(draws), sizes and Reserve(sizes)
        self._servers = self._places = NO_FLOATS
        self._latest = np.zeros(3)

    def serve(self, block: Arrivals) -> Records:
        queue, kernel, count = self._model.queue, self._kernel, len(block)
        self._servers = _heap(self._servers, queue.servers, block)
        self._places = _heap(self._places, queue.capacity or 0, block)
        start, departure, outcome = np.empty(count), np.empty(count), np.zeros(count, np.int8)
        work = np.empty(count) if block.work is None else block.work
        services, self._state = _serve(
            block.time,
            or_empty(block.behind),
            self._servers,
            self._places,
            self._latest,
            self._sizes.peek(count) if self._sizes else NO_FLOATS,
            self._draws.peek(count) if self._draws else NO_FLOATS,
            kernel.rows(self._model, block) if kernel else NO_INTS,
            kernel.tables if kernel else NO_KERNEL,
            self._state,
            (start, departure, work, outcome),
        )
        for reserve in (self._sizes, self._draws):
            if reserve:
                reserve.take(services)
        labels = (block.cls, block.behind, block.batch, outcome if queue.capacity else None)
        return Records(block.time, start, departure, work, *labels)


def _heap(free_at: Floats, limit: int, block: Arrivals) -> Floats:
    """When each server, or place, is free. Holds no more of them than the block could fill."""
    if len(free_at) == limit:
        return free_at
    taken = np.sort(free_at[free_at > block.time[0]])
    return np.concatenate([np.zeros(min(limit - len(taken), len(block))), taken])


@inlined
def _replace_least(heap: Floats, value: float) -> None:
    hole, child = 0, 1
    while child < len(heap):
        if child + 1 < len(heap):
            child += heap[child + 1] < heap[child]
        if value <= heap[child]:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = value


@in_place
def _serve(
    arrival: Floats,
    behind: Ints,
    servers: Floats,
    places: Floats,
    latest: Floats,
    sizes: Floats,
    draws: Floats,
    rows: Ints,
    kernel: tuple[Ints, Floats, Floats, Ints],
    state: int,
    records: tuple[Floats, Floats, Floats, NDArray[np.int8]],
) -> tuple[int, int]:
    """Fill in the records, and return how many services began and the kernel's state.

    An empty array stands for a feature that the model lacks. `latest` carries the newest service
    from block to block: its start, its length and how many more it can take.
    """
    start, departure, work, outcome = records
    guide, cumulative, times, target = kernel
    begin, length, room = latest[0], latest[1], latest[2]
    services = 0
    for n in range(len(arrival)):
        now = arrival[n]
        if len(places) and places[0] > now:
            start[n], departure[n], work[n], outcome[n] = now, now, 0.0, LOST
            continue
        if room < 1 or now > begin:
            begin, length, room = larger(now, servers[0]), work[n], 1.0
            if len(rows):
                move = choose(guide, cumulative, rows[n] + state, draws[services])
                length, state = times[move], target[move]
                room += behind[n] if len(behind) else 0
            elif len(draws):
                length = draws[services]
            if len(sizes):
                room = sizes[services]
            services += 1
            _replace_least(servers, begin + length)
        room -= 1
        end = begin + length
        start[n], departure[n], work[n] = begin, end, length
        if len(places):
            # A service of no length ends after the arrivals of its instant, not before them.
            _replace_least(places, end if end > begin else np.nextafter(end, np.inf))
    latest[0], latest[1], latest[2] = begin, length, room
    return services, state
