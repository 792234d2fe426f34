"""The discrete MMAP[K]/SM[K]/1 queue in time, by the chain of its workload.

He, "Workload process, waiting times, and sojourn times in a discrete time MMAP[K]/SM[K]/1/FCFS
queue": the chain (3.4), and (5.2) and (5.3) for each slot. Phases are (arrival phase, service
state).
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import linalg

from lindley.analytic.arrivals import batches
from lindley.analytic.arrivals.discrete import recurrent
from lindley.analytic.chains.gth import gth
from lindley.analytic.numerics.arrays import Complexes
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.truncation import check_entries
from lindley.analytic.queues.slotted.work import Stage, Work
from lindley.analytic.transient.slotted.backlog import Backlog
from lindley.analytic.transient.slotted.chain import Slots
from lindley.analytic.transient.slotted.counts import CountedChain, Counts
from lindley.analytic.transient.slotted.streams import Streams
from lindley.analytic.transient.walk import seconds_to_walk
from lindley.model.measures import END, Measure
from lindley.model.schema.numbers import Floats


class WorkChain(CountedChain):
    def __init__(self, streams: Streams, size: int, work: Work) -> None:
        super().__init__(streams, size)
        self.work, self.backlog = work, Backlog(streams, self.circle)
        self.shape = streams.phases, work.states
        self.phases = streams.phases * work.states
        entries = size * (self.phases**2 + len(work.total) * work.states**2)
        check_entries(entries, "the blocks of the workload's chain")
        self._totals = np.array([self.circle.spectrum(total) for total in work.total])
        self._A, self._own = lru_cache(maxsize=2)(self._arrivals), cache(self._own_batch)
        self._counts = Counts(self)

    @property
    def seconds_a_slot(self) -> float:
        return seconds_to_walk(1, self.circle.size, self.phases)

    def _joint(self, matrices: Floats, works: Complexes) -> Complexes:
        """Σ over the marks of matrix ⊗ work, at each point."""
        joint = np.tensordot(works, matrices, (0, 0)).transpose(0, 3, 1, 4, 2)
        return np.asarray(joint.reshape(len(joint), self.phases, self.phases))

    def _quiet(self, index: int) -> Floats:
        return np.asarray(np.kron(self.streams.during(index)[0], np.eye(self.work.states)))

    def _arrivals(self, index: int) -> Complexes:
        return self._quiet(index) + self._joint(self.streams.during(index)[1], self._totals)

    @cached_property
    def first_phases(self) -> Floats:
        """By arrival phase and service state."""
        streams, service = self.streams, self.streams.model.service
        phases = streams.first_phases()
        if self.work.states == 1:
            return phases[:, None]
        matrices = np.array([mark.matrix for mark in streams.marks])
        quiet = streams.written.counting().sum(axis=0) - matrices.sum(axis=0)
        moves = self._joint(matrices, self._totals[:, -1:])[0].real
        moves = moves + np.kron(quiet.clip(0), np.eye(self.work.states))
        kept, joint = recurrent(moves, "pairs of arrival phase and service state"), 0 * moves[0]
        joint[kept] = gth(moves[np.ix_(kept, kept)])
        by_phase = joint.reshape(self.shape)
        if service.switch is not None and len(kept) == self.phases:
            return np.outer(phases, gth(service.switch))
        return np.asarray(by_phase * (phases / by_phase.sum(axis=1))[:, None])

    def fresh(self) -> Floats:
        work = self.first_phases @ self.backlog.work(self.line.backlog)
        return self.circle.table(work.reshape(-1, self.phases))

    def advance(self, table: Floats, index: int, slots: int) -> Slots:
        circle, falling = self.circle, bool(self.line.speeds[index])
        A = self._A(index)
        end, before, _ = circle.walk(circle.spectrum(table), A, np.ones(slots), falling=falling)
        return Slots(table, circle.table(before), circle.table(end))

    def found(self, index: int, before: Floats) -> Complexes:
        """[point, arrival phase, state]: the work that a batch finds in the slot after a table."""
        work = self.circle.spectrum(before)
        if self.line.speeds[index]:
            work = (work - before[0]) / self.circle.z[:, None] + before[0]
        return work.reshape(-1, *self.shape)

    def work_ahead(self, measure: Measure, index: int, before: Floats) -> Floats:
        due, own = self.streams.during(index)[1].sum(axis=2), self._own(measure)
        column = np.tensordot(own, due, (0, 0)).transpose(0, 2, 1)
        return self.circle.table((self.found(index, before) * column).sum(axis=(1, 2)))[:-1]

    def _own_batch(self, measure: Measure) -> Complexes:
        """[mark, point, state]: the measure's customers by the work since their batch's start."""
        stage = Stage.FIRST if measure.base == "waiting" else Stage.AFTER
        found = np.zeros(self._totals.shape[:3], dtype=complex)
        for j, mark in enumerate(self.streams.marks):
            for index, weights in batches.chosen(mark, measure, self.streams.tables):
                if self.work.by_batch:
                    index, weights = 0, weights.sum(keepdims=True)
                delay = self.work.pieces[j][index].services.reach(weights[:, None], stage)
                found[j] += self.circle.spectrum(delay[:, :, 0])
        return found

    def weights(self, measure: Measure, index: int) -> Floats:
        if self.line.closed[index] and measure.base == "in_service":
            return np.array([self.slots[index]], dtype=float)
        if self.line.closed[index] and measure.base == "in_queue":
            measure = replace(measure, base="in_system")
        period = self.periods[index]
        work = (period.end if measure.epoch == END else period.seen)[:-1].sum(axis=1)
        if measure.base == "workload":
            return np.asarray(work)
        if measure.base == "in_service" and not self.work.by_batch:
            return np.array([work[0], work[1:].sum()])
        return poly.added(self._counts.while_busy(measure, index), work[:1])

    def seconds(self, measure: Measure) -> float:
        counted = measure.base in ("in_system", "in_queue")
        return self._counts.seconds * (
            counted or (measure.base == "in_service" and self.work.by_batch)
        )

    def clearing(self, index: int) -> Iterator[tuple[Floats, Floats]]:
        """Nobody waits once the work ahead of the latest service is done.

        Further phases, a set for each kind of service, follow that work until it is 0.
        """
        circle, main = self.circle, self.phases
        kinds = self.backlog.kinds
        size = main * len(kinds)
        check_entries(circle.size * (main + size) ** 2, "the blocks of the clearing time's chain")
        lasts = [pieces[-1].services for pieces in self.work.pieces]
        ahead = np.array([circle.spectrum(each.before_last()) for each in lasts])
        of_mark = np.array([self.backlog.last_kind(mark) for mark in self.streams.marks])
        one = np.eye(self.shape[0])[None]
        own = np.concatenate([self._joint(one, kernel[None]) for kernel in kinds], axis=1)

        @lru_cache(maxsize=2)
        def blocks(period: int) -> tuple[Complexes, Floats]:
            matrices = self.streams.during(period)[1]
            joins = [
                self._joint(matrices * (of_mark == k)[:, None, None], ahead)
                for k in range(len(kinds))
            ]
            return np.concatenate(joins, axis=2), linalg.block_diag(
                *[self._quiet(period)] * len(kinds)
            )

        before = self.first_phases @ self.backlog.work(max(self.line.backlog - 1, 0))
        waiting = circle.table(np.kron(self.backlog.shares, before.reshape(-1, main)))
        for period, slots, table in (*self.history(circle.size), *self.schedule[:index]):
            joins, quiet = blocks(period)
            A = np.zeros((len(joins), main + size, main + size), dtype=complex)
            A[:, :main, :main], A[:, :main, main:], A[:, main:, main:] = (
                self._A(period),
                joins,
                quiet,
            )
            start, falling = circle.spectrum(np.c_[table, waiting]), bool(self.line.speeds[period])
            reflected = (np.arange(main + size) < main).astype(float)
            end = circle.walk(start, A, np.ones(slots), falling=falling, reflected=reflected)[0]
            waiting = circle.table(end[:, main:])
        waiting[0, 0] += 1 - waiting.sum()
        for period, slots in self.stretches(index):
            joins, quiet = blocks(period)
            end, _, cleared = circle.walk(
                circle.spectrum(waiting),
                quiet + own @ joins,
                np.ones(slots),
                falling=bool(self.line.speeds[period]),
                reflected=np.zeros(size),
            )
            yield cleared.sum(axis=1), (waiting := circle.table(end))
