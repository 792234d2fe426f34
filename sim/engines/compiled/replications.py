"""Many replications of a schedule in one call of compiled code.

The ring of customers never wraps here: it holds each replication after the one before.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lindley.model.compiling import announced, in_place, part
from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.schema.numbers import Floats
from lindley.sim.engines.backlog import check_backlog, check_length
from lindley.sim.engines.compiled import event_loop
from lindley.sim.engines.compiled.any_queue import NO_LIMIT, FedLoop
from lindley.sim.engines.compiled.event_loop import admit, run_events
from lindley.sim.engines.compiled.heaps import push
from lindley.sim.engines.compiled.state import (
    NOBODY,
    ArrivalArrays,
    Draws,
    ScheduleArrays,
    SystemArrays,
    Table,
)
from lindley.sim.engines.schedule_inputs import ScheduleInputs
from lindley.sim.laws.samplers import Reserve
from lindley.sim.records import NO_FLOATS, NO_INTS, Ints, Records, Replicated, or_empty
from lindley.sim.streams.arrivals import Arrivals
from lindley.sim.streams.calendar import first_change, stream_time_at, time_of_change

# The stages of a replication.
_OPENING, _RUNNING, _SEEKING, _SKIPPING = range(4)


class _Batch(NamedTuple):
    """What the replications are given, and then by replication what they leave."""

    begins: Floats
    present: int
    backlog: ArrivalArrays
    gap: float
    behind: Ints
    """Of the block of arrivals."""
    first_rows: NDArray[np.int64]
    """Of its arrivals, among all that the stream has brought."""
    ends: NDArray[np.int64]
    clearing: Floats
    cut: NDArray[np.bool_]


@announced
@in_place
def _replicate(
    states: Table,
    system: SystemArrays,
    block: ArrivalArrays,
    draws: Draws,
    vacations: Floats,
    vacations_left: Ints,
    schedule: ScheduleArrays,
    batch: _Batch,
) -> Any:
    """Go on until all replications are done, or something is needed."""
    state = states[0]
    while state.replication < len(batch.begins):
        if state.stage >= _SEEKING and not _start_afresh(state, block, batch):
            return event_loop.NEEDS_ARRIVALS
        if state.stage == _OPENING:
            if state.arrived + batch.present > len(system.customers):
                return event_loop.NEEDS_ROOM
            _empty(state, system, schedule, batch.begins[state.replication])
            _open(state, system, schedule, batch)
        need = run_events(states, system, block, draws, vacations, vacations_left, schedule)
        if need != event_loop.BLOCK_DONE:
            return need
        _close(state, system, batch)
    return event_loop.BLOCK_DONE


@part
def _start_afresh(state: Any, block: ArrivalArrays, batch: _Batch) -> bool:
    """See `gap_between_replications`. False if the block runs out first."""
    while state.stage != _OPENING:
        row = state.arrived - state.block_begin
        if row == len(block.time):
            return False
        if state.stage == _SEEKING:
            state.origin, state.stage = block.time[row] + batch.gap, _SKIPPING
        if batch.gap and block.time[row] > state.origin:
            state.stage = _OPENING
        else:
            state.block_begin -= 1
            if not batch.gap and not (len(batch.behind) and batch.behind[row]):
                state.stage = _OPENING
    return True


@part
def _empty(state: Any, system: SystemArrays, schedule: ScheduleArrays, begin: float) -> None:
    calendar, away = schedule.calendar, len(schedule.off_duty)
    for heap in (system.services, system.deadlines, system.returns):
        heap[0].order, heap[1].time = 0, math.inf
    for server in range(away):
        schedule.off_duty[server] = False
        push(system.returns, begin, server - away, NOBODY, server)
    state.now, state.next_departure, state.observed_at = begin, math.inf, -math.inf
    state.present = state.head = state.tail = state.set_aside = state.period = 0
    state.attained = state.since = state.rate = 0.0
    state.servers, state.speed = calendar.servers[0], calendar.speed[0]
    state.idle = 1 if state.shared else 0 if away else state.servers
    state.change = first_change(calendar, begin)
    state.next_change = time_of_change(calendar, state.change)
    state.shown_at_origin = stream_time_at(calendar, begin)
    state.past_end = state.may_preempt = False
    state.cleared_at = math.inf


@part
def _open(state: Any, system: SystemArrays, schedule: ScheduleArrays, batch: _Batch) -> None:
    batch.first_rows[state.replication] = state.rows_before + state.arrived - state.block_begin
    state.awaited, state.awaited_end = 1 + batch.present, NO_LIMIT
    for n in range(batch.present):
        row = np.uint64(state.replication * batch.present + n)
        admit(state, system, batch.backlog, row, schedule.patience, np.uint64(state.admitted))
        state.admitted += 1
    state.block_begin += batch.present
    state.backlog_end, state.stage = state.arrived, _RUNNING


@part
def _close(state: Any, system: SystemArrays, batch: _Batch) -> None:
    """Those who came after the end are forgotten, and their places used again."""
    spells, kept = system.interruptions, state.spells_closed
    for index in range(kept, state.interruptions):
        spell = spells[index]
        if spell.customer < state.awaited_end:
            to = spells[kept]
            to.begin, to.end, to.customer = spell.begin, spell.end, spell.customer
            kept += 1
    state.interruptions = state.spells_closed = kept
    state.block_begin -= state.arrived - state.awaited_end
    state.arrived = batch.ends[state.replication] = state.awaited_end
    batch.cut[state.replication] = state.cleared_at > state.now
    batch.clearing[state.replication] = min(state.cleared_at, state.now) - state.clears_from
    state.replication, state.stage = state.replication + 1, _SEEKING


class Replicator(FedLoop):
    """The replications of a schedule that share one set of random streams."""

    def __init__(self, model: Model, inputs: ScheduleInputs, customers: float) -> None:
        """About so many `customers` are expected in all."""
        calendar, count = inputs.calendar, len(inputs.begins)
        servers = int(calendar.servers.max())
        super().__init__(model, inputs, servers, 1 << math.ceil(math.log2(1.1 * customers + 256)))
        self._present, self._backlog = inputs.present, inputs.backlog
        self._limits = inputs.patience and Reserve(inputs.patience)
        self._labels: list[tuple[Ints | None, Ints | None]] = []
        off_duty = np.zeros(len(self._vacations), bool)
        self._schedule = ScheduleArrays(calendar, off_duty, np.empty(servers, np.int64), NO_FLOATS)
        backlog = self._arrays(inputs.backlog, NO_FLOATS) if inputs.present else self._block
        first_rows, ends = np.zeros((2, count), np.int64)
        self._batch = _Batch(
            *(inputs.begins, inputs.present, backlog, inputs.gap, NO_INTS),
            *(first_rows, ends, np.zeros(count), np.zeros(count, bool)),
        )
        self._state["clears_from"] = inputs.clears_from
        self._state["most_later"] = inputs.most_later

    def _step(self) -> int:
        arrays = (self._states, self._system, self._block, self._draws, self._vacations)
        return int(_replicate(*arrays, self._vacations_left, self._schedule, self._batch))

    def _open_block(self) -> None:
        state, block = self._state, next(self._inputs.arrivals)
        check_length(self._model, int(state["arrived"] - state["backlog_end"]))
        if state["past_end"] and state["awaited"] > 1:
            check_backlog(self._model, int(state["arrived"] - state["awaited_end"]))
        state["rows_before"] += len(self._block.time)
        state["block_begin"] = state["arrived"]
        self._labels.append((block.cls, block.behind))
        self._block = self._arrays(block, NO_FLOATS)
        self._batch = self._batch._replace(behind=or_empty(block.behind))
        to_come = len(block) + len(self._backlog)
        if self._limits:
            self._limits.take(int(state["admitted"]))
            self._schedule = self._schedule._replace(patience=self._limits.peek(to_come))
            state["admitted"] = 0
        self._draw_ahead(int(state["tail"] - state["head"]) + to_come)

    def run(self) -> Replicated:
        self._open_block()
        self._run()
        batch, state = self._batch, self._state
        rows = self._system.customers[: batch.ends[-1]]
        times = ("arrival", "start", "departure", "work")
        columns: dict[str, Any] = {name: rows[name].copy() for name in times}
        outcome = None if Trait.SERVES_ALL in self._model.traits else rows["status"].copy()
        classes, behind = zip(*self._labels, strict=True)
        columns |= {
            "cls": self._column(classes, self._backlog),
            "behind": self._column(behind, None),
        }
        spells = self._system.interruptions[: state["interruptions"]]
        return Replicated(
            Records(**columns, outcome=outcome),
            batch.ends,
            np.column_stack([spells["customer"], spells["begin"], spells["end"]]),
            batch.clearing,
            batch.cut,
        )

    def _column(self, parts: tuple[Any, ...], backlog: Arrivals | None) -> Ints | None:
        """A label of the stream's rows, for those that became customers."""
        if parts[0] is None:
            return None
        batch = self._batch
        sizes = np.diff(batch.ends, prepend=0)
        places = np.arange(batch.ends[-1]) - np.repeat(batch.ends - sizes + self._present, sizes)
        rows = (np.repeat(batch.first_rows, sizes) + places).clip(0)
        column: Ints = np.concatenate(parts)[rows]
        column[places < 0] = 0 if backlog is None or backlog.cls is None else backlog.cls
        return column
