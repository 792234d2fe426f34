"""The numbers of customers in the discrete MMAP[K]/SM[K]/1 queue, slot by slot.

Those present are the customer in service, the rest of its batch, and all who came later. So for
each amount of work that is yet to be done, one generating function is kept: of who will then be in
service, and who has come behind it so far. He's paper has no queue lengths.
"""

from abc import abstractmethod
from functools import cache, cached_property

import numpy as np

from lindley.analytic import effort
from lindley.analytic.arrivals import batches
from lindley.analytic.numerics.arrays import Complexes
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.queues.slotted.queue_length import Counted
from lindley.analytic.queues.slotted.work import Stage, Work
from lindley.analytic.transient.slotted.backlog import Backlog
from lindley.analytic.transient.slotted.chain import FIRST_SIZE, REST, SlottedChain, Stretch, grown
from lindley.analytic.transient.walk import Circle
from lindley.model.measures import END, Measure
from lindley.model.schema.numbers import Floats

_SECONDS_A_SLOT, _SECONDS_AN_ENTRY = 2e-4, 3e-9
_HIDDEN = 1e-14
"""Work that is this rare need not be followed."""


class CountedChain(SlottedChain):
    """A chain of the workload, with what it takes to count the customers in that work."""

    work: Work
    backlog: Backlog

    @property
    @abstractmethod
    def first_phases(self) -> Floats: ...

    @abstractmethod
    def found(self, index: int, before: Floats) -> Complexes: ...


class Counts:
    def __init__(self, chain: CountedChain) -> None:
        self._chain, self._streams = chain, chain.streams
        self._solved = cache(self._solve)

    @cached_property
    def _depth(self) -> int:
        """The most work that is ever present."""
        tables = (
            t.sum(axis=1)[:-1] for each in self._chain.periods for t in (each.start, each.seen)
        )
        most = max(np.count_nonzero(poly.at_least(t) > _HIDDEN * t.sum()) for t in tables)
        return min(int(most) + 1, self._chain.circle.size)

    def _size(self, name: str | None) -> int:
        """A first guess at the most customers."""
        streams, work = self._streams, self._chain.work
        rates = [mark.matrix.sum() for mark in streams.marks]
        customers = [
            poly.mean(batches.customers(m.runs, streams.tables, name)) for m in streams.marks
        ]
        slots = [poly.mean(total.sum(axis=(1, 2))) / work.states for total in work.total]
        return max(
            FIRST_SIZE, round(1.5 * self._depth * np.dot(rates, customers) / np.dot(rates, slots))
        )

    @property
    def seconds(self) -> float:
        return self._seconds(self._size(None))

    def _seconds(self, size: int) -> float:
        chain, depth, phases = self._chain, self._depth, self._streams.phases
        slots = sum(each[1] for each in self._stretches())
        entries = min(depth, slots) * size * phases * (2 + phases / 4)
        return slots * (_SECONDS_A_SLOT + _SECONDS_AN_ENTRY * entries + chain.seconds_a_slot)

    def while_busy(self, measure: Measure, index: int) -> Floats:
        """A period's instants, or its last, at which somebody is in service, by the number."""
        if measure.base == "in_system" and not (measure.group or self._chain.work.by_batch):
            queue = self._solved("in_queue", None)
            return np.append(0.0, queue[:-1, index, int(measure.epoch == END)])
        return self._solved(measure.base, measure.group)[:-1, index, int(measure.epoch == END)]

    def _solve(self, base: str, name: str | None) -> Floats:
        def enough(tables: Floats) -> bool:
            rest = abs(tables[3 * len(tables) // 4 :].sum(axis=0))
            return bool((rest <= REST * np.maximum(tables.sum(axis=0), 1)).all())

        return grown(lambda size: self._tables(base, name, Circle(size)), enough, self._size(name))

    def _tables(self, base: str, name: str | None, numbers: Circle) -> Floats:
        """[number, period, whether at its end]"""
        chain, streams, depth = self._chain, self._streams, self._depth
        effort.require(self._seconds(numbers.size), base)
        check_entries(depth * numbers.size * streams.phases, f"the table of {base}")
        own, waiting_count = self._own_batch(base, name), base != "in_service"
        powers = numbers.z ** np.arange(own.shape[3])[:, None]
        sizes = [batches.customers(mark.runs, streams.tables, name) for mark in streams.marks]
        spectra = [numbers.spectrum(size if waiting_count else np.ones(1)) for size in sizes]

        def arrivals(index: int) -> Complexes:
            D0, matrices = streams.during(index)
            return np.asarray(D0 + np.tensordot(spectra, matrices, (0, 0)))

        def newcomers(index: int, before: Floats, kept: int) -> Complexes:
            """[point, work to be done, phase]: the slots in service of a batch that comes now."""
            work = np.einsum("pas,jab->pbjs", chain.found(index, before), streams.during(index)[1])
            slots = work.reshape(*work.shape[:2], -1) @ own.reshape(len(own), -1, len(powers))
            return np.tensordot(powers, chain.circle.table(slots)[:kept], (0, 2))

        state = np.zeros((len(numbers.z), depth, streams.phases), dtype=complex)
        if chain.line.backlog:
            serving, later = numbers.z ** (base != "in_queue"), numbers.z**waiting_count
            state += chain.backlog.in_service(chain.first_phases, name, serving, later, depth)
        elif chain.line.settled and not chain.line.repeats:
            state, D = newcomers(0, chain.start, depth), arrivals(0)
            for work in reversed(range(depth - 1)):
                state[:, work] += (state[:, work + 1, None] @ D)[:, 0]
        stretches, found = self._stretches(), []
        left = sum(slots * int(chain.line.speeds[index]) for index, slots, _ in stretches)
        for index, slots, start in stretches:
            D, speed, total, table = arrivals(index), int(chain.line.speeds[index]), 0, start
            for _ in range(slots):
                # Work that cannot be done by the end of the schedule is never looked at.
                kept = min(depth, (left := left - speed) + 1)
                moved, state = state[:, speed : speed + kept], newcomers(index, table, kept)
                state[:, : moved.shape[1]] += moved * D if len(D[0]) == 1 else moved @ D
                total, table = total + state[:, 0].sum(axis=1), chain.advance(table, index, 1).end
            found.append((total, state[:, 0].sum(axis=1)))
        return numbers.table(np.moveaxis(np.array(found[-chain.line.count :]), 2, 0))

    def _stretches(self) -> list[Stretch]:
        """The periods, after the cycles in which those who are present at time 0 came."""
        chain = self._chain
        return [*(chain.history(self._depth) if chain.line.repeats else ()), *chain.schedule]

    def _own_batch(self, base: str, name: str | None) -> Complexes:
        """[point, mark, state, count]: a batch's slots in service, by those of it who count."""
        chain, parts = self._chain, []
        counted = Counted.QUEUE if base == "in_queue" else Counted.SYSTEM
        for pieces in chain.work.pieces:
            delays = []
            for piece in pieces:
                size = piece.size(name)
                later = batches.customers(piece.later, self._streams.tables, name)
                behind = piece.services.behind(apart=size > 0)
                weights = poly.scaled_by(behind.T, batches.sum_law(later, counted.of(size))).T
                delays.append(piece.services.reach(weights, Stage.ANY))
            parts.append(delays)
        columns = max(delay.shape[2] for delays in parts for delay in delays)
        shape = len(chain.circle.z), len(parts), chain.work.states, columns
        check_entries(np.prod(shape), f"the table of {base}")
        own = np.zeros(shape, dtype=complex)
        for mark, delays in enumerate(parts):
            for delay in delays:
                own[:, mark, :, : delay.shape[2]] += chain.circle.spectrum(delay)
        return own
