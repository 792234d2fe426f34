"""Feed the event loop with arrivals and random numbers, and cut its customers into blocks."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from lindley.model import features
from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.features import Trait
from lindley.model.schema.numbers import Floats
from lindley.sim.engines.backlog import check_backlog
from lindley.sim.engines.compiled import event_loop
from lindley.sim.engines.compiled.heaps import empty_heap
from lindley.sim.engines.compiled.rules.patience import SPARE_DEADLINES
from lindley.sim.engines.compiled.state import (
    AT_RANDOM,
    CUSTOMER,
    FIRST,
    INTERRUPTION,
    LAST,
    NOBODY,
    STATE,
    ArrivalArrays,
    Draws,
    SystemArrays,
    Table,
)
from lindley.sim.engines.inputs import STREAM_FEATURES, EngineInputs, class_ranks
from lindley.sim.laws.samplers import Reserve
from lindley.sim.records import NO_FLOATS, NO_INTS, Interruptions, Records, or_empty
from lindley.sim.streams.arrivals import Arrivals
from lindley.sim.streams.services import NO_KERNEL

CHOICES = {
    "fifo": FIRST,
    "lifo": LAST,
    "random": AT_RANDOM,
    "priority": FIRST,
    "preemptive": FIRST,
    "ps": FIRST,
}
"""The disciplines that are compiled."""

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
    *features.ANY_SCHEDULE,
    *(f"queue.discipline={name}" for name in CHOICES),
}

_FIRST_ROOM = 4096
NO_LIMIT = np.iinfo(np.int64).max
_VACATIONS_AT_ONCE = 1 << 14
_NO_ARRIVALS = ArrivalArrays(NO_FLOATS, NO_FLOATS, NO_INTS, NO_INTS, NO_FLOATS, NO_INTS)


class FedLoop(ABC):
    """The event loop's arrays, which are filled or enlarged whenever it asks."""

    def __init__(self, model: Model, inputs: EngineInputs, servers: int, room: int) -> None:
        """`room` for customers is a power of 2."""
        self._model, self._inputs = model, inputs
        self._ranks = class_ranks(model) if model.queue.ranked else None
        self._states = _first_state(model, inputs)
        self._state: Any = self._states[0]
        on_vacation = servers if model.queue.vacation else 0
        self._system = _empty_system(on_vacation, room)
        self._vacation_draws = [inputs.vacations(server) for server in range(on_vacation)]
        depth = max(_VACATIONS_AT_ONCE // (on_vacation or 1), 16)
        self._vacations = np.empty((on_vacation, depth))
        self._vacations_left = np.zeros(on_vacation, np.int32)

        kernel = inputs.kernel
        self._kernel = kernel.tables if kernel else NO_KERNEL
        draws = (inputs.lengths, inputs.bulks, inputs.choices)
        self._reserves = [draw and Reserve(draw) for draw in draws]
        self._draws = Draws(NO_FLOATS, NO_FLOATS, NO_FLOATS, *self._kernel)
        self._block = _NO_ARRIVALS

    @abstractmethod
    def _step(self) -> int:
        """Run the loop, and return why it stopped."""

    @abstractmethod
    def _open_block(self) -> None: ...

    def _run(self) -> None:
        while True:
            need = self._step()
            if need == event_loop.BLOCK_DONE:
                return
            if need == event_loop.NEEDS_ARRIVALS:
                self._open_block()
            elif need == event_loop.NEEDS_ROOM:
                self._system = _doubled(self._system)
            elif need == event_loop.OUT_OF_TIME:
                raise InputError("a time that was drawn is too large for a float", "service")
            else:
                depth = self._vacations_left[need] = self._vacations.shape[1]
                self._vacations[need, ::-1] = self._vacation_draws[need](depth)

    def _arrays(self, block: Arrivals, patience: Floats) -> ArrivalArrays:
        kernel = self._inputs.kernel
        return ArrivalArrays(
            block.time,
            NO_FLOATS if block.work is None else block.work,
            NO_INTS if self._ranks is None or block.cls is None else block.cls,
            or_empty(self._ranks),
            patience,
            kernel.rows(self._model, block) if kernel else NO_INTS,
        )

    def _draw_ahead(self, customers: int) -> None:
        """Each customer who has yet to start uses at most one number of each kind."""
        state, ahead = self._state, []
        used = (state["services_drawn"], state["services_drawn"], state["choices_drawn"])
        for reserve, count in zip(self._reserves, used, strict=True):
            if reserve:
                reserve.take(int(count))
            ahead.append(reserve.peek(customers) if reserve else NO_FLOATS)
        state["services_drawn"] = state["choices_drawn"] = 0
        self._draws = self._draws._replace(lengths=ahead[0], bulks=ahead[1], choices=ahead[2])


class AnyQueue(FedLoop):
    """One endless replication of a model with any of the built-in features."""

    def __init__(self, model: Model, inputs: EngineInputs) -> None:
        super().__init__(model, inputs, model.queue.servers, _FIRST_ROOM)
        self._open = deque[Arrivals]()

    def __iter__(self) -> Iterator[Records]:
        state = self._state
        while state["oldest_kept"] != state["trace_end"]:
            if not self._open:
                self._open_block()
            oldest = self._open[0]
            begin = int(state["oldest_kept"])
            state["awaited_end"], state["awaited"] = begin + len(oldest), -1
            self._run()
            state["oldest_kept"] = begin + len(oldest)
            yield self._records(self._open.popleft(), begin)

    def _step(self) -> int:
        arrays = (self._states, self._system, self._block, self._draws, self._vacations)
        return int(event_loop.run_events(*arrays, self._vacations_left, None))

    def _open_block(self) -> None:
        inputs, state = self._inputs, self._state
        check_backlog(self._model, int(state["arrived"] - state["oldest_kept"]))
        self._open.append(block := next(inputs.arrivals))
        state["block_begin"] = state["arrived"]
        patience = inputs.patience(len(block)) if inputs.patience else NO_FLOATS
        self._block = self._arrays(block, patience)
        if any(self._reserves):
            self._draw_ahead(int(state["tail"] - state["head"]) + len(block))

    def _records(self, block: Arrivals, begin: int) -> Records:
        ring, queue = self._system.customers, self._model.queue
        rows = ring[begin % len(ring) :][: len(block)]
        wrapped = ring[: len(block) - len(rows)]

        def column(name: str) -> Any:
            return (
                np.concatenate((rows[name], wrapped[name])) if len(wrapped) else rows[name].copy()
            )

        return Records(
            block.time,
            column("start"),
            column("departure"),
            column("work"),
            block.cls,
            block.behind,
            block.batch,
            None if Trait.SERVES_ALL in self._model.traits else column("status"),
            self._interruptions(block, begin) if queue.discipline == "preemptive" else None,
        )

    def _interruptions(self, block: Arrivals, begin: int) -> Interruptions:
        spells = self._system.interruptions[: self._state["interruptions"]]
        is_own = spells["customer"] < begin + len(block)
        own, later = spells.compress(is_own), spells.compress(~is_own)
        rows = own["customer"] - begin
        cls = np.zeros(len(rows), np.int32) if block.cls is None else block.cls[rows]
        self._state["interruptions"] = len(later)
        if len(later):
            spells[: len(later)] = later
        return Interruptions(own["begin"].copy(), own["end"].copy(), cls)


def _first_state(model: Model, inputs: EngineInputs) -> Table:
    queue, states = model.queue, np.zeros(1, STATE)
    values = {
        "servers": queue.servers,
        "capacity": queue.capacity or NO_LIMIT,
        "choice": CHOICES[str(queue.discipline)],
        "preemptive": queue.discipline == "preemptive",
        "shared": queue.discipline == "ps",
        "in_ticks": inputs.tick is not None,
        "min_bulk": model.service.min_bulk,
        "linger": inputs.linger,
        "trace_end": len(model.trace.times) if model.trace else NOBODY,
        "speed": 1.0,
        "observed_at": -math.inf,
        "next_departure": math.inf,
        "idle": 0 if queue.vacation else queue.servers,
        "service_state": inputs.service_state,
    }
    for name, value in values.items():
        states[name] = value
    return states


def _empty_system(on_vacation: int, room: int) -> SystemArrays:
    """No customer causes more than one interruption, so those of the ring's customers fit too."""
    returns = empty_heap(on_vacation)
    if on_vacation:
        servers = returns[1:-1]
        returns["order"][0], servers["time"] = on_vacation, 0.0
        servers["order"], servers["server"] = np.arange(-on_vacation, 0), np.arange(on_vacation)
    return SystemArrays(
        customers=np.empty(room, CUSTOMER),
        followers=np.empty(room, np.int64),
        queue=np.empty(room, np.int64),
        services=empty_heap(room),
        deadlines=empty_heap(2 * room + SPARE_DEADLINES),
        returns=returns,
        interruptions=np.empty(room, INTERRUPTION),
    )


def _doubled(system: SystemArrays) -> SystemArrays:
    """A ring that is followed by a copy of itself still has each number in its place."""

    def ring(old: Table) -> Table:
        return np.tile(old.view(np.uint8), 2).view(old.dtype)

    def longer(old: Table, used: int) -> Table:
        new = np.empty(2 * len(old), old.dtype)
        new[:used] = old[:used]
        return new

    return SystemArrays(
        ring(system.customers),
        ring(system.followers),
        ring(system.queue),
        longer(system.services, system.services["order"][0] + 2),
        longer(system.deadlines, system.deadlines["order"][0] + 2),
        system.returns,
        longer(system.interruptions, len(system.interruptions)),
    )
