"""One replication's controls and waits, summed in short batches."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.model.compiling import in_place, larger, summing_part
from lindley.model.definition import Model
from lindley.model.features import Trait
from lindley.model.schema.numbers import Floats
from lindley.sim.collectors.tally import ControlSums
from lindley.sim.controls import services
from lindley.sim.controls.arrivals import (
    MORE_OF_THE_PHASE,
    ArrivalFeatures,
    arrival_features,
    fill_companions,
)
from lindley.sim.controls.products import NO_COMPANIONS, DrawnInput, InputMoment, Products
from lindley.sim.controls.scales import Scales, applies, scales_of
from lindley.sim.controls.services import ServiceFeatures, service_features
from lindley.sim.laws.registry import mean_of
from lindley.sim.laws.samplers import Reserve
from lindley.sim.records import NO_FLOATS, NO_INTS, SERVED, Ints, Records, or_empty
from lindley.sim.sampling.caching import once_per_object
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.streams.hidden import JointPhase, PhaseAtArrivals, service_states
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.services import bulk_sizes, kernel_of
from lindley.sim.streams.start import draw_start

_BATCHES, _SHORTEST_BATCH = 64, 32
_WAIT_IS_WORK = Trait.ONE_SERVER | Trait.KEEPS_ORDER | Trait.SERVES_ALL
"""With these traits a customer's wait is the work present as it comes."""


@dataclass(frozen=True, eq=False)
class ControlPlan:
    scales: Scales
    arrivals: ArrivalFeatures | None
    services: ServiceFeatures

    @property
    def checked(self) -> list[InputMoment]:
        """In the order of `ControlSums.moments`."""
        inputs = (self.arrivals, self.services)
        return [moment for each in inputs if each for moment in each.features.checked]


@once_per_object
def control_plan(model: Model) -> ControlPlan | None:
    if not applies(model):
        return None
    scales = scales_of(model)
    arrivals = arrival_features(model, scales)
    phases = len(arrivals.values) if arrivals else 1
    return ControlPlan(scales, arrivals, service_features(model, scales, phases=phases))


@in_place
def _work_present(
    arrival: Floats, work: Floats, drawn: Floats, free: Floats, found: Floats, left: Floats
) -> None:
    """Per server, before and after each arrival, if these services were taken in order."""
    for n in range(len(arrival)):
        total, first = 0.0, 0
        for k in range(len(free)):
            total += larger(free[k] - arrival[n], 0.0)
            first = k if free[k] < free[first] else first
        added = work[n] * drawn[n] if len(drawn) else work[n]
        free[first] = larger(free[first], arrival[n]) + added
        found[n], left[n] = total / len(free), (total + added) / len(free)


@in_place
def _durations(
    arrival: Floats,
    start: Floats,
    departure: Floats,
    last: float,
    gaps: Floats,
    waits: Floats,
    stays: Floats,
) -> None:
    """`stays` keeps its first place free, for the customer who came at `last`."""
    gaps[0], later, later_gaps, own_stays = arrival[0] - last, arrival[1:], gaps[1:], stays[1:]
    for n in range(len(later)):
        later_gaps[n] = later[n] - arrival[n]
    for n in range(len(arrival)):
        waits[n], own_stays[n] = start[n] - arrival[n], departure[n] - arrival[n]


@summing_part
def _add_waits(waits: Floats, served: Floats, sums: Floats) -> None:
    count = total = 0.0
    for n in range(len(waits)):
        weight = served[n] if len(served) else 1.0
        count, total = count + weight, total + weight * waits[n]
    sums[0] += count
    sums[1] += total


@in_place
def _close_batches(
    waits: Floats,
    served: Floats,
    states: tuple[Floats, Floats, Ints],
    position: int,
    length: int,
    sums: Floats,
    openings: Floats,
) -> None:
    """Each batch's number served and their wait; and the work, offset and phase as it opens."""
    (work, offset, phase), first = states, 0
    while first < len(waits):
        batch, within = divmod(position + first, length)
        if batch < len(sums) and not within:
            openings[batch, 0] = work[first]
            openings[batch, 1] = offset[first] if len(offset) else 0.0
            openings[batch, 2] = phase[first] if len(phase) else 0
        part = slice(first, first + length - within)
        _add_waits(waits[part], served[part], sums[min(batch, len(sums) - 1)])
        first += length - within


class ControlCollector:
    """Takes the blocks of one replication in order, and sums those after `open`."""

    def __init__(self, model: Model, plan: ControlPlan, seeds: Seeds) -> None:
        self._model, self._plan = model, plan
        queue, start, process = model.queue, draw_start(model, seeds), inputs_of(model).marked
        self._values = plan.arrivals.values if plan.arrivals else np.zeros((1, 1))
        self._moves = self._joint_phase = None
        if len(model.arrivals) > 1:
            self._joint_phase = JointPhase(model, start, seeds) if len(self._values) > 1 else None
        elif process and (len(self._values) > 1 or plan.scales.kinds is not None):
            self._moves = PhaseAtArrivals(process, start.phases[0], seeds)
        self._states, self._kernel = service_states(model, start, seeds), kernel_of(model.service)
        sizes = bulk_sizes(model.service, seeds)
        self._bulks, self._newest_service = sizes and Reserve(sizes), np.zeros(2)
        if bulk := model.service.bulk:
            self._bulk_units = 1 / mean_of(bulk), -float(plan.scales.work[0])
        self._free = None if _WAIT_IS_WORK in model.traits else np.zeros(queue.servers)
        self._arrival = self._work = self._offset = 0.0
        self._phase = 0
        self._position: int | None = None

    def open(self, customers: int) -> None:
        """About so many will be observed."""
        plan = self._plan
        self._length = max(math.ceil(customers / _BATCHES), _SHORTEST_BATCH)
        batches = math.ceil(customers / self._length)
        self._arrivals = plan.arrivals and Products(plan.arrivals.features, batches)
        self._services = Products(plan.services.features, batches)
        has_states = np.ptp(plan.services.values) > 0
        self._arrivals_by_state = (
            Products(plan.arrivals.features, batches) if plan.arrivals and has_states else None
        )
        self._waits = np.zeros((batches, 2))
        self._openings = np.zeros((batches + 1, 3))
        self._position = 0

    def add(self, records: Records) -> None:
        count, outcome = len(records), records.outcome
        served = NO_FLOATS if outcome is None else (outcome == SERVED).astype(float)
        gaps, waits, left = np.empty(count), np.empty(count), np.empty(count + 1)
        _durations(
            records.arrival, records.start, records.departure, self._arrival, gaps, waits, left
        )
        left[0] = self._work
        arrivals, kinds, following, phases = self._arrival_draws(records, gaps, left[:-1])
        draws, offset = self._service_draws(
            records, waits, served, kinds, following, arrivals.drawn
        )
        if self._free is not None:
            found = np.empty(count)
            _work_present(records.arrival, records.work, draws.drawn, self._free, found, left[1:])
            draws = draws._replace(work=found)
        if len(offset):
            arrivals = arrivals._replace(offset=np.concatenate(([self._offset], offset[:-1])))
        if (position := self._position) is not None:
            batches = position, self._length
            if self._arrivals:
                self._arrivals.add(arrivals, *batches)
            if self._arrivals_by_state:
                self._arrivals_by_state.add(self._by_state(arrivals), *batches)
            self._services.add(draws, *batches)
            states = (left, arrivals.offset, arrivals.kind)
            _close_batches(waits, served, states, *batches, self._waits, self._openings)
            self._position = position + count
        self._arrival, self._work = float(records.arrival[-1]), left[-1]
        self._offset = offset[-1] if len(offset) else 0.0
        self._phase = phases[-1] if len(phases) else 0

    def _by_state(self, arrivals: DrawnInput) -> DrawnInput:
        """The same draws times functions of the server's state, and one of it and the work."""
        values, unit = self._plan.services.values, self._plan.scales.unit
        state = ((arrivals.offset - values.min()) / np.ptp(values)).clip(0)
        return arrivals._replace(work=state * unit, offset=state / (1 + arrivals.work / unit) ** 2)

    def _arrival_draws(
        self, records: Records, gaps: Floats, work: Floats
    ) -> tuple[DrawnInput, Ints, Floats, Ints]:
        """Also each customer's kind and the work known to follow it, and the batches' phases."""
        model, scales, count = self._model, self._plan.scales, len(records)
        kinds = or_empty(records.cls)
        behind = or_empty(records.behind)
        phases = NO_INTS
        if self._moves:
            phases, marks = self._moves.take(count - int(np.count_nonzero(behind)))
            if scales.kinds is not None:
                sizes = np.diff(np.flatnonzero(behind == 0), prepend=-1) if len(behind) else 1
                kinds = scales.kinds[marks.repeat(sizes), kinds if len(kinds) else 0]
        elif self._joint_phase:
            phases = self._joint_phase.at(
                records.arrival[behind == 0] if len(behind) else records.arrival
            )
        phases = np.append(np.int32(self._phase), phases) if len(self._values) > 1 else NO_INTS
        if not (len(phases) or len(behind) or len(kinds)):
            return DrawnInput(gaps, work), kinds, NO_FLOATS, phases
        companions = np.empty((MORE_OF_THE_PHASE + self._values.shape[1] - 1, count))
        leads, following = np.empty((2, count))
        before = np.empty(count * bool(len(phases)), np.int32)
        fill_companions(
            behind, kinds, scales.work, phases, self._values, companions, (leads, before, following)
        )
        leads = leads if model.largest_batch > 1 else NO_FLOATS
        return (
            DrawnInput(gaps, work, NO_FLOATS, leads, before, companions),
            kinds,
            following,
            phases,
        )

    def _service_draws(
        self,
        records: Records,
        waits: Floats,
        served: Floats,
        kinds: Ints,
        following: Floats,
        leads: Floats,
    ) -> tuple[DrawnInput, Floats]:
        """Also what the server's state and room are worth after each customer."""
        plan, count, bulk = self._plan, len(records), self._model.service.bulk
        features, offset = plan.services.features, NO_FLOATS
        used = (
            *features.crossed,
            *features.plain,
            services.ROOM_SQUARED * bool(bulk),
            services.BY_BEHIND,
        )
        needed = bulk or features.crossed or features.plain
        companions = np.empty((max(used) + 1, count)) if needed else NO_COMPANIONS
        drawn = leads if self._kernel else served
        if bulk and self._bulks:
            drawn, offset = np.empty((2, count))
            rows = (drawn, companions[services.ROOM], companions[services.ROOM_SQUARED], offset)
            times, sizes = (records.arrival, records.start), self._bulks.peek(count)
            state = (self._bulk_units, self._newest_service)
            self._bulks.take(services.replay_bulks(*times, served, sizes, *state, rows))
        if self._states:
            kinds = (
                self._kernel.rows(self._model, records)
                if self._kernel
                else np.zeros(count, np.int32)
            )
            opens = drawn > 0
            states = self._states.take(kinds[opens] if len(drawn) else kinds)
            begun: Any = np.cumsum(opens) if len(drawn) else slice(1, None)
            kinds = kinds + (states[begun - opens] if len(drawn) else states[:-1])
            values = plan.services.values.take(states[begun])
            offset = offset + values if len(offset) else values
            if services.STATE in features.crossed:
                companions[services.STATE] = values * drawn if len(drawn) else values
                np.square(companions[services.STATE], out=companions[services.STATE_SQUARED])
        kinds = kinds if len(features.means) > 1 else NO_INTS
        if services.BY_FOLLOWING in features.plain:
            crossed = np.array(features.crossed, np.int32)
            behind = or_empty(records.behind)
            services.fill_deviations(
                records.work,
                features.unit,
                kinds,
                features.means,
                drawn,
                following,
                behind,
                crossed,
                companions,
            )
        return DrawnInput(records.work, waits, NO_FLOATS, drawn, kinds, companions), offset

    def _changes_of_state(self) -> Floats:
        """Over each batch. They telescope, and take out what one batch hands on to the next."""
        self._openings[-1] = self._work, self._offset, self._phase
        work, offset = self._openings[:, 0] / self._plan.scales.unit, self._openings[:, 1]
        values = self._values[self._openings[:, 2].astype(int)]
        level, near, u = work + offset, 1 / (1 + work), values[:, 0]
        functions = [level, level**2, near, near**3, np.log1p(work)]
        if len(self._values) > 1:
            functions += [*values.T, u * level, u * near]
        if self._bulks or self._states:
            functions += [offset, offset * near]
        return np.diff(np.column_stack(functions), axis=0)

    def sums(self) -> ControlSums:
        inputs = [each for each in (self._arrivals, self._services) if each]
        controls = [each.controls() for each in (*inputs, self._arrivals_by_state) if each]
        waits = self._waits / (1, self._plan.scales.unit)
        batches = np.hstack([*controls, self._changes_of_state(), waits])
        moments = np.vstack([each.moments() for each in inputs])
        return ControlSums(batches.sum(axis=0), batches.T @ batches, moments)
