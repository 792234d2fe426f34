"""Replications of a schedule in SimPy, each in a new system.

One ends with the first instant at which the schedule is over and all who came in it have left.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.sim.engines.backlog import check_length
from lindley.sim.engines.schedule_inputs import ScheduleInputs
from lindley.sim.engines.simpy.engine import equip
from lindley.sim.engines.simpy.record_log import Customer, RecordBuffer, RecordLog
from lindley.sim.engines.simpy.system import System
from lindley.sim.records import Replicated
from lindley.sim.streams.arrivals import Arrivals
from lindley.sim.streams.calendar import arrival_times, stream_time_at

_FIRST_BLOCK, _LARGEST_BLOCK = 32, 4096


class _Stream:
    """The arrivals on their own clock. Each replication reads on where the last one stopped."""

    def __init__(self, inputs: ScheduleInputs) -> None:
        self._inputs, self._blocks, self._origin = inputs, list[Arrivals](), 0.0

    def _ahead(self) -> Iterator[Arrivals]:
        yield from tuple(self._blocks)
        while block := next(self._inputs.arrivals, None):
            self._blocks.append(block)
            yield block

    def on_the_clock(self, begin: float) -> Iterator[Arrivals]:
        """In blocks that grow, since a replication may use only a few."""
        calendar, size = self._inputs.calendar, _FIRST_BLOCK
        shown, latest = stream_time_at(calendar, begin), begin
        for rest in self._ahead():
            while rest:
                cut = min(size, len(rest))
                cut += 0 if rest.behind is None else int(rest.behind[cut - 1])
                block, rest = rest.split(cut)
                arrival_times(calendar, times := (block.time - self._origin) + shown, latest)
                size, latest = min(2 * size, _LARGEST_BLOCK), float(times[-1])
                yield replace(block, time=times)

    def start_afresh(self, used: int) -> None:
        """See `gap_between_replications`."""
        self._drop(used)
        block, gap = next(self._ahead()), self._inputs.gap
        self._origin = float(block.time[0]) + gap
        if not gap:
            self._drop(1 + (0 if block.behind is None else int(block.behind[0])))
        while gap and (passed := next(self._ahead()).split_at(self._origin)[0]):
            self._drop(len(passed))

    def _drop(self, count: int) -> None:
        while count:
            block = self._blocks.pop(0)
            if count < len(block):
                self._blocks.insert(0, block[count:])
            count -= min(count, len(block))


def _has_left(customer: Customer) -> bool:
    return customer._buffer.has_left(customer)


class _Replication:
    def __init__(self, model: Model, inputs: ScheduleInputs, index: int, stream: _Stream) -> None:
        inputs.begin = float(inputs.begins[index])
        self._model, self._inputs, self._system = model, inputs, System(model, inputs)
        self._log, self._finished = RecordLog(model, inputs.tick), list[RecordBuffer]()
        self._in_order: list[Customer] = []
        self._left = 0
        """So many of the first customers are known to have left."""
        self._counted: int | None = None
        """How many came before the end, once that has passed."""
        self._cleared_at = math.inf
        self._system.on_arrival.append(self._in_order.append)
        self._system.on_end.append(self._note_end)
        backlog = inputs.backlog[index * inputs.present : (index + 1) * inputs.present]
        equip(self._system, self._log.enter(self._blocks(backlog, stream)))

    def _blocks(self, backlog: Arrivals, stream: _Stream) -> Iterator[Arrivals]:
        if backlog:
            yield backlog
        for block in stream.on_the_clock(self._inputs.begin):
            while self._log.buffers and not self._log.buffers[0].present:
                self._finished.append(self._log.buffers.popleft())
            check_length(self._model, self.arrived)
            yield block

    @property
    def arrived(self) -> int:
        return len(self._in_order)

    def _note_end(self) -> None:
        trace = self._model.trace
        self._counted = len(trace.times) if trace else self.arrived

    def run(self) -> Replicated:
        env = self._system.env
        while True:
            if env.peek() == math.inf:
                cause = "nobody more comes and customers still wait; resume every paused server"
                raise InputError(cause, "queue.processes")
            env.step()
            if env.peek() > env.now and self._is_over():
                return self._records()

    def _is_over(self) -> bool:
        now, inputs, counted = self._system.env.now, self._inputs, self._counted
        if inputs.clears_from <= now < self._cleared_at and not self._system.waiting:
            self._cleared_at = now
        if counted is None or self.arrived < counted:
            return False
        while self._left < counted and _has_left(self._in_order[self._left]):
            self._left += 1
        cleared = self._cleared_at <= now or self.arrived - counted >= inputs.most_later
        return self._left == counted and cleared

    def _records(self) -> Replicated:
        assert self._counted is not None
        now, buffers = self._system.env.now, (*self._finished, *self._log.buffers)
        parts = [buffer.replicated(self._counted - buffer.first) for buffer in buffers]
        return replace(
            Replicated.joined(parts),
            ends=np.array([self._counted]),
            clearing=np.array([min(self._cleared_at, now) - self._inputs.clears_from]),
            cut=np.array([self._cleared_at > now]),
        )


def simpy_replications(model: Model, inputs: ScheduleInputs) -> Replicated:
    stream, parts = _Stream(inputs), []
    for index in range(len(inputs.begins)):
        replication = _Replication(model, inputs, index, stream)
        parts.append(replication.run())
        if index + 1 < len(inputs.begins):
            stream.start_afresh(replication.arrived - inputs.present)
    return Replicated.joined(parts)
