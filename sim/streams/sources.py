"""A model's customers: each arrival stream simulated on its own, or a trace replayed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.files.times.ticks import Tick
from lindley.model.arrivals import Renewal, TraceRows
from lindley.model.compiling import in_place
from lindley.model.definition import Model
from lindley.model.laws import Exponential, Law
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.interleaved import InterleavedSampler
from lindley.sim.laws.registry import interleaved, mean_of, sampler
from lindley.sim.laws.samplers import geometric
from lindley.sim.records import Ints
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.seeds import Purpose, Seeds
from lindley.sim.sampling.variates import Variates
from lindley.sim.sampling.walks import PhaseTransitions, Walk
from lindley.sim.streams.arrivals import Arrivals, block_sizes, merged
from lindley.sim.streams.calendar import Calendar, calendar_of, periods_at
from lindley.sim.streams.inputs import Flow, inputs_of
from lindley.sim.streams.processes import PhaseProcess, service_law
from lindley.sim.streams.start import Start, first_slot

Events = Callable[[int], tuple[Floats, Ints]]


def arrival_blocks(
    model: Model, seeds: Seeds, start: Start, tick: Tick | None = None, begin: float = 0.0
) -> Iterator[Arrivals]:
    """The model's customers, in blocks that are never empty. Endless, except for a trace.

    With a `tick`, their times and their work are counted in it. The times are on the streams' own
    clock, which shows 0 when a schedule's shows `begin`.
    """
    if model.trace:
        return _replay(model, model.trace, seeds, tick)
    sources = [
        _StreamSource(model, index, seeds, phase, tick, begin)
        for index, phase in enumerate(start.phases)
    ]
    if len(sources) == 1:
        return map(sources[0], block_sizes())
    unit = tick.time_of_one(1.0) if tick else 1.0
    return merged(sources, [layout.rate * unit for layout in _layouts(model)], model.discrete)


@dataclass(frozen=True, eq=False)
class _Layout:
    """One stream's marks as customers. A role is a class together with a service law."""

    rate: float
    mean_size: float
    random_size: Law | None
    size: Ints
    """By mark, as are `last` and `batch`."""
    last: Ints
    """Where in `role` the mark's last customer is."""
    batch: Ints | None
    role: Ints
    cls: Ints
    """By role, as is `laws`."""
    laws: list[Law]


@once_per_object
def _layouts(model: Model) -> list[_Layout]:
    inputs = inputs_of(model)
    pairs = zip(inputs.flows_by_stream, inputs.streams, strict=True)
    return [_lay_out(model, flows, process) for flows, process in pairs]


def _lay_out(model: Model, flows: tuple[Flow, ...], process: PhaseProcess | None) -> _Layout:
    roles: dict[tuple[str, Law | None], int] = {}
    members, sizes, random_size = [], [], None
    for _, segments in flows:
        sizes.append(0)
        for segment in segments:
            low, high = segment.size.support()
            # A batch of random size has one segment, and all the stream's batches share its law.
            random_size = segment.size if low < high else None
            count = 1 if random_size else round(low)
            members += [roles.setdefault((segment.name, segment.law), len(roles))] * count
            sizes[-1] += count
    rate = sum(flow * mean_of(segment.size) for flow, segments in flows for segment in segments)
    batch = None
    if model.batches and process:
        numbers = {name: number for number, name in enumerate(model.batches)}
        batch = np.array([numbers[mark.batch or ""] for mark in process.marks], np.int32)
    return _Layout(
        rate=rate,
        mean_size=rate / sum(flow for flow, _ in flows),
        random_size=random_size,
        size=np.array(sizes, np.int32),
        last=np.cumsum(sizes, dtype=np.int32) - np.int32(1),
        batch=batch,
        role=np.array(members, np.int32),
        cls=np.array([model.classes.index(name) for name, _ in roles], np.int32),
        laws=[law for _, law in roles if law],
    )


class _StreamSource:
    """One stream. Called with a number of customers, it returns about that many, and never none."""

    def __init__(
        self, model: Model, index: int, seeds: Seeds, phase: int, tick: Tick | None, begin: float
    ) -> None:
        layout = self._layout = _layouts(model)[index]
        self._events = _events(model, index, seeds[Purpose.GAPS][index], phase, begin)
        size = layout.random_size
        self._sizes = sampler(size, seeds[Purpose.BATCH_SIZES][index]) if size else None
        self._work = _service_times(model, layout.laws, seeds[Purpose.WORK][index])
        self._has_classes, self._has_batches = len(model.classes) > 1, model.largest_batch > 1
        self._now, self._tick = 0.0, tick

    def __call__(self, about: int) -> Arrivals:
        layout, tick = self._layout, self._tick
        time = np.empty(0)
        while not len(time):
            time, mark = self._events(max(round(about / layout.mean_size), 1))
        time = tick.count(time) if tick else time
        self._now = _accumulate(time, self._now)
        if self._has_batches:
            size = (
                self._sizes(len(time)).astype(np.int32)
                if self._sizes
                else _look_up(layout.size, mark)
            )
            fixed = self._sizes is None
            time, mark, role, behind = _unpack(time, mark, size, layout.last, layout.role, fixed)
        else:
            role, behind = _look_up(layout.role, mark) if len(layout.role) > 1 else mark, None
        work = self._work.draw(role) if self._work else None
        return Arrivals(
            time,
            tick.count(work) if tick and work is not None else work,
            _look_up(layout.cls, role) if self._has_classes else None,
            behind,
            None if layout.batch is None else _look_up(layout.batch, mark),
        )


def _service_times(model: Model, laws: list[Law], seeds: Seeds) -> InterleavedSampler | None:
    shared = laws[:1] if model.service.classes is None else laws
    return interleaved([(law, seeds[n]) for n, law in enumerate(shared)]) if laws else None


def _events(model: Model, index: int, seeds: Seeds, phase: int, begin: float) -> Events:
    given, process = model.arrivals[index], inputs_of(model).streams[index]
    # Only service laws that go by the phase transition make a renewal stream need its phases.
    if isinstance(given, Renewal) and not (process and len(process.marks) > 1):
        first = first_slot(process) if process and model.discrete and not model.schedule else None
        return _renewals(given.interarrival, seeds, first)
    assert process is not None
    if model.discrete and model.schedule and model.schedule.rate_key:
        return _thinned_slots(
            float(process.marks[0].matrix[0, 0]), calendar_of(model), seeds, begin
        )
    if process.phases == len(process.marks) == 1 and not model.discrete:
        return _renewals(_poisson_gaps(process), seeds, None)
    return Walk(moves_of(process), phase, seeds).events


def _renewals(law: Law, seeds: Seeds, first_gap: int | None) -> Events:
    draw = sampler(law, seeds)

    def events(count: int) -> tuple[Floats, Ints]:
        nonlocal first_gap
        gaps = draw(count)
        if first_gap:
            gaps[0], first_gap = first_gap, None
        return gaps, np.zeros(count, np.int32)

    return events


def _thinned_slots(p: float, calendar: Calendar, seeds: Seeds, begin: float) -> Events:
    """A Bernoulli stream under a schedule (Lewis and Shedler, "Simulation of nonhomogeneous Poisson
    processes by thinning", 1979). After the calendar closes all are kept, and never come.
    """
    most = float(calendar.clock.max()) or 1.0
    gaps, chances = geometric(min(p * most, 1.0), seeds[0]), Variates(seeds[1]).uniform
    drawn_to = kept_to = begin

    def events(count: int) -> tuple[Floats, Ints]:
        nonlocal drawn_to, kept_to
        slots = drawn_to + np.cumsum(gaps(count))
        wanted = chances(count) * most < calendar.clock[periods_at(calendar, slots - 1)]
        kept = np.append(kept_to, slots[wanted | (slots > calendar.closes)])
        drawn_to, kept_to = float(slots[-1]), float(kept[-1])
        return np.diff(kept), np.zeros(len(kept) - 1, np.int32)

    return events


@once_per_object
def _poisson_gaps(process: PhaseProcess) -> Law:
    return Exponential(rate=process.marks[0].matrix[0, 0])


@once_per_object
def moves_of(process: PhaseProcess) -> PhaseTransitions:
    return PhaseTransitions.of(
        process.D0, [mark.matrix for mark in process.marks], process.discrete
    )


def _look_up(table: Ints, rows: Ints) -> Ints:
    """NumPy would first widen the rows to 64 bits, and check each. The result may be `rows`."""
    if table[-1] == len(table) - 1 and np.array_equal(table, np.arange(len(table))):
        return rows
    found = np.empty(len(rows), np.int32)
    if len(table) == 1:
        found.fill(table[0])
    else:
        _gather(table, rows, found)
    return found


@in_place
def _gather(table: Ints, rows: Ints, found: Ints) -> None:
    for n in range(len(rows)):
        found[n] = table[np.uint32(rows[n])]


@in_place
def _accumulate(gaps: Floats, now: float) -> float:
    for n in range(len(gaps)):
        now += gaps[n]
        gaps[n] = now
    return now


def _unpack(
    times: Floats, marks: Ints, sizes: Ints, last: Ints, roles: Ints, fixed: bool
) -> tuple[Floats, Ints, Ints, Ints]:
    """From a row per batch to a row per customer: the time, mark, role and number behind."""
    total = int(sizes.sum())
    mark, role, behind = np.empty((3, total), np.int32)
    rows = (np.empty(total), mark, role, behind)
    _spread((times, marks, sizes), last, roles, fixed, np.zeros(total + 1, np.int8), rows)
    return rows


@in_place
def _spread(
    batches: tuple[Floats, Ints, Ints],
    last: Ints,
    roles: Ints,
    fixed: bool,
    ended: Any,
    rows: tuple[Floats, Ints, Ints, Ints],
) -> None:
    """Without a branch on the batch's size. The sizes are overwritten."""
    (times, marks, sizes), (time, mark, role, behind) = batches, rows
    ends = sizes
    end = 0
    for event in range(len(sizes)):
        end += sizes[event]
        ends[event] = end
        ended[np.uint32(end)] = 1
    passed = 0
    for n in range(len(time)):
        passed += ended[n]
        own = np.uint32(passed)
        time[n], mark[n], behind[n] = times[own], marks[own], ends[own] - 1 - n
        role[n] = roles[np.uint32(last[np.uint32(mark[n])] - behind[n] * fixed)]


def _replay(model: Model, trace: TraceRows, seeds: Seeds, tick: Tick | None) -> Iterator[Arrivals]:
    laws = [law for name in model.classes if (law := service_law(model.service, name))]
    drawn = _service_times(model, laws, seeds[Purpose.WORK][0])
    sizes, begin = block_sizes(), 0
    while begin < len(trace.times):
        rows = slice(begin, begin + next(sizes))
        time, cls = np.array(trace.times[rows], float), np.array(trace.classes[rows], np.int32)
        work = None if trace.service is None else np.array(trace.service[rows], float)
        work = drawn.draw(cls) if drawn else work
        if tick:
            time, work = tick.count(time), None if work is None else tick.count(work)
        yield Arrivals(time, work, cls if len(model.classes) > 1 else None)
        begin = rows.stop
